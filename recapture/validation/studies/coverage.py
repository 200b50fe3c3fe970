"""The bias, coverage and width of three kinds of interval, for each dispersal model on its paper's design."""

from functools import cache
from statistics import NormalDist

import numpy as np
import pandas as pd

from recapture.inference.diagnostics.dispersal_fit import beyond_traps
from recapture.inference.dispersal import share_beyond
from recapture.inference.fitter import Fitter
from recapture.inference.result import Interval, Row
from recapture.names import Name
from recapture.results.analysis import AnalysisBuilder
from recapture.validation.simulators.scenarios import BY_MODEL
from recapture.validation.studies import scores
from recapture.validation.studies.runner import Task, fitter_of, one_chain
from recapture.validation.studies.scores import LEVEL
from recapture.warning_codes import WarningCode

TRIALS = 400


@cache
def _fitter(model: str) -> Fitter:
    scenario = BY_MODEL[model]()
    return fitter_of(scenario.trial(np.random.default_rng(0)), scenario.options, scenario.truth)


def intervals_of_a_trial(model: str, seed: np.random.SeedSequence) -> list[Row]:
    scenario, fitter, rows = BY_MODEL[model](), _fitter(model), []
    fitter.load(scenario.counts(np.random.default_rng(seed)))
    posterior, estimates = one_chain(fitter, seed), fitter.estimates
    values = {name: draws[0, ::10] for name, draws in posterior.draws.items()}
    beyond = any(beyond_traps(share_beyond(fitter.spec, fitter.evaluate, fitter.data, values), estimates, fitter.data))
    for name, truth in scenario.truth.items():
        value = estimates[Name(name)]
        reach = NormalDist().inv_cdf((1 + LEVEL) / 2) * (value.se or np.nan)
        found: dict[str, tuple[float | None, Interval]] = {
            "wald": (value.mle, ((value.mle or np.nan) - reach, (value.mle or np.nan) + reach)),
            "profile": (value.mle, value.profile),
            "posterior": (value.median, value.interval),
        }
        warned = value.is_open or (beyond and name not in scenario.rates)
        about = {"model": model, "quantity": name, "warned": warned, "diverged": posterior.divergences > 0}
        rows += [about | {"interval": kind} | scores.outcome(truth, *each) for kind, each in found.items()]
    return rows


def tasks(trials: int) -> list[Task]:
    return [Task(intervals_of_a_trial, (model,), trial) for model in BY_MODEL for trial in range(trials)]


def report(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    caption = (
        "95% intervals in simulated trials on the papers' designs, all in percent. bias and width are medians, "
        "relative to the truth, and _mc is a Monte Carlo error. warned: the profile is open, or much of the "
        "dispersal lies beyond the traps"
    )
    for (model, quantity, kind), outcomes in found.groupby(["model", "quantity", "interval"], sort=False):
        row = {"model": model, "quantity": quantity, "interval": kind} | scores.summary(outcomes)
        analysis.add("coverage", caption, row | {"warned": 100 * outcomes["warned"].mean()})
        judged = (quantity, kind) == ("mean_distance", "posterior") and len(outcomes) >= TRIALS
        if judged and not scores.TARGET[0] <= row["coverage"] <= scores.TARGET[1]:
            analysis.warn(
                WarningCode.COVERAGE,
                f"{model}: the posterior interval of the mean distance held the truth in {row['coverage']:.1f}% of "
                f"simulated trials, outside the target of {scores.TARGET[0]:g}% to {scores.TARGET[1]:g}%. "
                f"A fit would have warned in {outcomes['warned'].mean():.0%} of them.",
            )
    diverged = found.groupby("model", sort=False)["diverged"].mean()
    shares = ", ".join(f"{model} {share:.1%}" for model, share in diverged.items())
    analysis.note(f"coverage: each trial has one chain, and none is run again. Share with a divergence: {shares}.")
