"""What a wrong model costs: another count family, traps that differ day after day, and one population for two."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

from recapture.inference.bayes import predictive
from recapture.inference.fitter import Fitter
from recapture.inference.result import Checks, Row
from recapture.results.analysis import AnalysisBuilder
from recapture.settings import COUNTS
from recapture.validation.simulators import scenarios
from recapture.validation.studies import scores
from recapture.validation.studies.runner import Task, fitter_of

TRIALS = 200
# What made the counts, and for each fit, the option that it changes
_CASES: dict[str, tuple[Callable[[], scenarios.Scenario], str, tuple[str, ...]]] = {
    **{f"{family} counts": (partial(scenarios.rings, family), "counts", COUNTS) for family in COUNTS},
    "traps differ daily": (scenarios.medfly, "model", ("settling",)),
    "traps differ for good": (partial(scenarios.medfly, lasting=True), "model", ("settling",)),
    "two populations": (scenarios.clerid, "model", ("k0",)),
}


@cache
def _fitter(truth: str, fitted: str) -> Fitter:
    make, option, _ = _CASES[truth]
    scenario = make()
    quantities = ["mean_distance", *scenario.rates]
    return fitter_of(scenario.trial(np.random.default_rng(0)), {**scenario.options, option: fitted}, quantities)


def _misfits(fitter: Fitter, seed: np.random.SeedSequence) -> bool:
    """Return whether a predictive check at the MLE fails."""
    values = {
        name: each.repeat(300, axis=0) for name, each in fitter.likelihood.natural([fitter.mode.point.free]).items()
    }
    return bool(Checks(**predictive.p_values(fitter.data.rows, _simulator(fitter)(values, seed))).failed)


@cache
def _simulator(fitter: Fitter) -> Callable[..., predictive.Replicates]:
    return predictive.simulator(fitter.spec)


def fits_of_a_trial(truth: str, seed: np.random.SeedSequence) -> list[Row]:
    make, _, fits = _CASES[truth]
    scenario, rows = make(), []
    counts = scenario.counts(np.random.default_rng(seed))
    for fitted in fits:
        fitter = _fitter(truth, fitted)
        fitter.load(counts)
        about = {"truth": truth, "fitted": fitted, "warned": _misfits(fitter, seed)}
        for name, each in fitter.estimates.items():
            outcome = scores.outcome(scenario.truth[name], each.mle, each.profile)
            rows.append(about | {"quantity": str(name)} | outcome)
    return rows


def tasks(trials: int) -> list[Task]:
    return [Task(fits_of_a_trial, (truth,), trial) for truth in _CASES for trial in range(trials)]


def report(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    caption = (
        "The MLE and its 95% profile interval under right and wrong models, in simulated trials and in percent. "
        "warned: a predictive check failed. unwarned_miss: the interval missed, and every check passed"
    )
    for (truth, fitted, quantity), outcomes in found.groupby(["truth", "fitted", "quantity"], sort=False):
        silent = ~(outcomes["held"] | outcomes["warned"])
        warnings = {"warned": 100 * outcomes["warned"].mean(), "unwarned_miss": 100 * silent.mean()}
        row = {"truth": truth, "fitted": fitted, "quantity": quantity} | scores.summary(outcomes) | warnings
        analysis.add("wrong_models", caption, row)
