"""The bias, coverage and width of three kinds of interval, for each dispersal model on its paper's design."""

from functools import cache
from statistics import NormalDist

import numpy as np
import pandas as pd

from recapture.classical.common import Row, middle
from recapture.inference.refitter import LEVEL, Refitter
from recapture.inference.result import Interval
from recapture.results.analysis import AnalysisBuilder
from recapture.validation.simulators.scenarios import BY_MODEL
from recapture.validation.studies import scores
from recapture.validation.studies.runner import Task
from recapture.warning_codes import WarningCode

TRIALS = 400


@cache
def _refitter(model: str) -> Refitter:
    scenario = BY_MODEL[model]()
    return Refitter(scenario.trial(np.random.default_rng(0)), scenario.options, scenario.truth)


def intervals_of_a_trial(model: str, seed: np.random.SeedSequence) -> list[Row]:
    scenario, refitter, rows = BY_MODEL[model](), _refitter(model), []
    refitter.load(scenario.counts(np.random.default_rng(seed)))
    (mode, profiles), posterior = refitter.likelihood(), refitter.posterior(seed)
    beyond = refitter.reaches_beyond_traps(posterior)
    for name, truth in scenario.truth.items():
        value, draws = mode.values[name], posterior.draws[name].ravel()
        low, high = middle(draws, LEVEL)
        reach = NormalDist().inv_cdf((1 + LEVEL) / 2) * (value.se or np.nan)
        found: dict[str, tuple[float | None, Interval]] = {
            "wald": (value.mle, ((value.mle or np.nan) - reach, (value.mle or np.nan) + reach)),
            "profile": (value.mle, profiles[name]),
            "posterior": (np.median(draws), (low, high)),
        }
        warned = None in profiles[name] or (beyond and name not in scenario.rates)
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
