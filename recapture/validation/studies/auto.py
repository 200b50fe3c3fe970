"""The intervals of `--model auto` where traps and days differ, and their cost where those are alike.

Each trial takes the steps of `comparison.automatic`, with models that are compiled once and with one short chain each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pandas as pd

from recapture.catalog import AUTO
from recapture.classical.common import Row, middle
from recapture.comparison import averaging, candidates, choice
from recapture.comparison.candidates import Candidate
from recapture.data.reading.reader import read
from recapture.data.trial import Trial
from recapture.inference.refitter import LEVEL, Refitter
from recapture.inference.result import Estimate
from recapture.models.building.names import AT_DEATH, WITHIN_TRAPS
from recapture.models.building.settings import Settings
from recapture.results.analysis import AnalysisBuilder
from recapture.validation.simulators.field_trials import BY_MODEL, DAY_SD, LAYOUT, MIDDLE_DAY, TRAP_SD
from recapture.validation.studies import scores
from recapture.validation.studies.runner import Task
from recapture.warning_codes import WarningCode

TRIALS = 200
_SPREADS = {"differ": (TRAP_SD, DAY_SD), "alike": (0.0, 0.0)}
_ONE_ALIKE_IN = 8  # their widths vary little, and need few trials


@cache
def _trial() -> Trial:
    return read(LAYOUT.assign(count=BY_MODEL["diffusion"].counts(np.random.default_rng(0), 0.0, 0.0)))


@cache
def _entries() -> list[Settings]:
    return choice.entries(_trial(), Settings(AUTO))


def _at_death(name: str, settings: Settings) -> str:
    long_run = settings.record.long_run
    return name if name == "mortality" or long_run is None or long_run.is_at_death else f"{name}{AT_DEATH}"


@cache
def _screener(index: int) -> Refitter:
    settings = _entries()[index]
    names = [_at_death(name, settings) for name in candidates.SCREENED if not name.endswith(AT_DEATH)]
    return Refitter(_trial(), asdict(settings), names)


@cache
def _refitter(model: str, drift: bool | None) -> Refitter:
    """Return that of one of auto's models, or where `drift` is None that of the model with no option."""
    chosen = (each for each in _entries() if (each.model, each.drift) == (model, drift))
    settings = next(chosen, Settings(model, is_chosen=True))
    names = ["mortality", f"mean_distance_day_{MIDDLE_DAY}", _at_death(WITHIN_TRAPS, settings)]
    return Refitter(_trial(), asdict(settings), names)


def _fitted(settings: Settings, counts: np.ndarray, seed: np.random.SeedSequence | None) -> Candidate:
    """Without a seed it has no posterior."""
    refitter = _refitter(str(settings.model), settings.drift)
    refitter.load(counts)
    mode, profiles = refitter.likelihood()
    estimates = {
        name: Estimate("", each.mle, each.se, profiles[name], each.at_limit) for name, each in mode.values.items()
    }
    if seed is None:
        return choice.at_death(Candidate(settings, estimates=estimates))
    posterior = refitter.brief_posterior(seed, mode)
    draws = {name: posterior.draws[name].ravel() for name in estimates}
    for name, each in draws.items():
        low, high = middle(each, LEVEL)
        estimates[name] = replace(estimates[name], median=float(np.median(each)), interval=(low, high))
    return choice.at_death(Candidate(settings, estimates=estimates, draws=draws, converged=not posterior.divergences))


def _close_models(counts: np.ndarray, seed: np.random.SeedSequence) -> tuple[list[Candidate], Sequence[float]]:
    screened = []
    for index, settings in enumerate(_entries()):
        _screener(index).load(counts)
        screened.append(candidates.screened(_screener(index).log_likelihood, settings))
    close, shares = choice.contenders(screened)
    return [_fitted(each.settings, counts, seed) for each in close], shares.tolist()


def _outcomes(truth: float, estimate: Estimate) -> Iterator[Row]:
    if estimate.median is not None:
        yield {"interval": "posterior"} | scores.outcome(truth, estimate.median, estimate.interval)
    yield {"interval": "profile"} | scores.outcome(truth, estimate.mle, estimate.profile)


def intervals_of_a_trial(model: str, traps_and_days: str, seed: np.random.SeedSequence) -> list[Row]:
    insects, rows = BY_MODEL[model], []
    counts = insects.counts(np.random.default_rng(seed), *_SPREADS[traps_and_days])
    close, shares = _close_models(counts, seed)
    plain = _fitted(Settings(model), counts, seed if traps_and_days == "alike" else None)
    about = {"truth": model, "traps_and_days": traps_and_days, "chose_truth": close[0].settings.model == model}
    about |= {"sampled": len(close), "diverged": not close[0].converged}
    for name, truth in insects.truth.items():
        fits = {
            "findings": averaging.averaged(close, shares, name),
            "best": close[0].estimates[name],
            "plain": plain.estimates[name],
        }
        for fit, estimate in fits.items():
            rows += [about | {"quantity": name, "fit": fit} | each for each in _outcomes(truth, estimate)]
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
        f"95% intervals of --model {AUTO} in simulated trials, in percent. Traps and days are alike, or differ with "
        f"SDs of {TRAP_SD} and {DAY_SD}. findings: averaged over the close models. best: the chosen model alone. "
        "plain: the true model with no option. Distances within the traps are those at death"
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
            f"{each['sampled']:.1f} models on average. The best one's chain had a divergence in {each['diverged']:.1%}."
        )
