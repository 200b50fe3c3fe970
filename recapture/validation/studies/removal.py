"""Exact removal against insects followed one by one, beside no correction, Eq. 14 and Cronin's depletion correction."""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm

from recapture.catalog import model_named
from recapture.classical.cronin import share_left
from recapture.data.reading.reader import read
from recapture.inference.fitter import Fitter
from recapture.inference.result import Row
from recapture.results.analysis import AnalysisBuilder
from recapture.validation.simulators.removal_designs import RELEASED, design
from recapture.validation.studies import scores
from recapture.validation.studies.runner import Task, fitter_of, one_chain

TRIALS = 200
_CASES = [
    *((layout, percent, "k0") for layout in ("rings", "lattice", "random") for percent in (5, 30, 55)),
    *(("cross", percent, "k0") for percent in (5, 38, 55)),
    ("cross", 38, "two-population"),
    ("cross, traps alike", 55, "k0"),
]


@cache
def _fitter(layout: str, percent: int, model: str, correction: str) -> Fitter:
    trial = design(layout, percent, model)
    first = read(trial.layout.assign(count=trial.counts(np.random.default_rng(0))))
    removal = correction if correction in ("exact", "quick") else "none"
    return fitter_of(first, {"model": model, "removal": removal}, ["mean_distance"])


def corrections_of_a_trial(layout: str, percent: int, model: str, seed: np.random.SeedSequence) -> list[Row]:
    """The posterior is drawn where removal is heaviest, for `k0`."""
    trial, rows = design(layout, percent, model), []
    counts = trial.counts(np.random.default_rng(seed))
    about = {"layout": layout, "aim": percent, "model": model, "recaptured": 100 * counts.sum() / RELEASED}
    for correction in ("exact", "none", "depletion", *({"quick"} & {*model_named(model).removals})):
        fitter = _fitter(layout, percent, model, correction)
        fitter.load(counts)
        if correction == "depletion":
            left = share_left(fitter.data["distance"], counts, RELEASED)
            pm.set_data({"log_weight": np.log(left)}, fitter.spec.model)
        [mean] = fitter.estimates.values()
        found = {correction: (mean.mle, mean.profile)}
        if (correction, percent) == ("exact", 55):
            one_chain(fitter, seed)
            [mean] = fitter.estimates.values()
            found["exact, posterior"] = mean.median, mean.interval
        rows += [about | {"correction": k} | scores.outcome(trial.mean_distance, *v) for k, v in found.items()]
    return rows


def tasks(trials: int) -> list[Task]:
    return [Task(corrections_of_a_trial, case, trial) for trial in range(trials) for case in _CASES]


def report(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    caption = (
        f"The mean distance in simulated trials of {RELEASED:,} insects, in percent: the MLE and its 95% profile "
        "interval, or the posterior's. quick is Yamamura's Eq. 14, and depletion is Cronin's correction"
    )
    for (layout, _, model, correction), outcomes in found.groupby(["layout", "aim", "model", "correction"], sort=False):
        row = {"layout": layout, "model": model, "correction": correction, "recaptured": outcomes["recaptured"].mean()}
        analysis.add("removal", caption, row | scores.summary(outcomes))
