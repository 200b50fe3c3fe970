"""The intervals of `model='auto'` where traps and days differ, and their cost where those are alike."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.catalog import AUTO
from recapture.data.reading.reader import read
from recapture.inference.fitter import Fitter
from recapture.inference.result import Estimate, Row
from recapture.names import Name
from recapture.results.analysis import AnalysisBuilder
from recapture.settings import Settings
from recapture.validation.simulators.field_trials import BY_MODEL, DAY_SD, LAYOUT, TRAP_SD
from recapture.validation.studies import scores
from recapture.validation.studies.choosing import chosen_for
from recapture.validation.studies.runner import Task
from recapture.warning_codes import WarningCode

TRIALS = 200
_SPREADS = {"differ": (TRAP_SD, DAY_SD), "alike": (0.0, 0.0)}
_ONE_ALIKE_IN = 8  # their widths vary little, and need few trials


def _outcomes(truth: float, estimate: Estimate) -> Iterator[Row]:
    if estimate.median is not None:
        yield {"interval": "posterior"} | scores.outcome(truth, estimate.median, estimate.interval)
    yield {"interval": "profile"} | scores.outcome(truth, estimate.mle, estimate.profile)


def intervals_of_a_trial(model: str, traps_and_days: str, seed: np.random.SeedSequence) -> list[Row]:
    insects, rows = BY_MODEL[model], []
    rng = np.random.default_rng(seed)
    trial = read(LAYOUT.assign(count=insects.counts(rng, *_SPREADS[traps_and_days])))
    given = Settings(AUTO, seed=int(rng.integers(10**6)))
    truths = {Name.parse(name): truth for name, truth in insects.truth.items()}

    def has_truth(name: Name, _: object) -> bool:
        return Name(name.measure, day=name.day) in truths

    chosen = chosen_for(trial, given, truths, has_truth)
    settings = replace(given, model=model, is_chosen=True, chains=1, draws=1000).resolved(trial)
    plain = Fitter(trial, settings, has_truth)
    if traps_and_days == "alike":
        plain.sample()
    about = {"truth": model, "traps_and_days": traps_and_days, "chose_truth": chosen.best.settings.model == model}
    about |= {"sampled": sum(row["weight"] > 0 for row in chosen.ranking.models)}
    about |= {"diverged": bool(chosen.best.posterior and chosen.best.posterior.divergences)}
    fits = {"findings": chosen.ranking.averages, "best": chosen.best.estimates, "plain": plain.estimates}
    for name, truth in truths.items():
        for fit, estimates in fits.items():
            estimate = estimates.get(Name(name, at_death=True), estimates[name])
            rows += [about | {"quantity": str(name), "fit": fit} | each for each in _outcomes(truth, estimate)]
    return rows


def tasks(trials: int) -> list[Task]:
    return [
        Task(intervals_of_a_trial, (model, kind), trial)
        for trial in range(trials)
        for kind in _SPREADS
        for model in BY_MODEL
        if kind == "differ" or trial % _ONE_ALIKE_IN == 0
    ]


def report(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    caption = (
        f"95% intervals of `model='{AUTO}'` in simulated trials, in percent. Traps and days are alike, or differ with "
        f"SDs of {TRAP_SD} and {DAY_SD}. findings: averaged over the close models. best: the chosen model alone. "
        "plain: the true model with no option. Only the findings are drawn to convergence where that matters, so the "
        "other posteriors cover a little less than a user's. Distances within the traps are those at death"
    )
    keys = ["traps_and_days", "truth", "quantity", "fit", "interval"]
    for labels, outcomes in sorted(found.groupby(keys, sort=False), key=lambda group: group[0][0] != "differ"):
        analysis.add(AUTO, caption, row := dict(zip(keys, labels, strict=True)) | scores.summary(outcomes))
        is_judged = (row["fit"], row["interval"]) == ("findings", "posterior") and len(outcomes) >= TRIALS
        if is_judged and not scores.TARGET[0] <= row["coverage"] <= scores.TARGET[1]:
            analysis.warn(
                WarningCode.COVERAGE,
                f"{AUTO}: under {row['truth']}, the interval of {row['quantity']} held the truth in "
                f"{row['coverage']:.1f}% of simulated trials, outside the target of {scores.TARGET[0]:g}% to "
                f"{scores.TARGET[1]:g}%.",
            )
    differing = found[found["traps_and_days"] == "differ"].groupby("truth", sort=False)
    for truth, each in differing[["chose_truth", "sampled", "diverged"]].mean().iterrows():
        analysis.note(
            f"{AUTO}: under {truth}, it chose that model in {each['chose_truth']:.0%} of the trials and sampled "
            f"{each['sampled']:.1f} models on average. The best one had a divergence in {each['diverged']:.1%}."
        )
