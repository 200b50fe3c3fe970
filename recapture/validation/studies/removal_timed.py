"""Exact removal with time, and for the gamma kernel, against insects followed one by one and beside no correction."""

from functools import cache

import numpy as np
import pandas as pd

from recapture.data.reading.reader import read
from recapture.inference.fitter import Fitter
from recapture.inference.result import Row
from recapture.names import Name
from recapture.results.analysis import AnalysisBuilder
from recapture.validation.simulators.open_traps import RELEASED, design
from recapture.validation.studies import scores
from recapture.validation.studies.runner import Task, fitter_of

TRIALS = 70  # on each of three layouts
_MODELS = ("diffusion", "gamma-diffusion", "gamma")
_CASES = [
    (layout, percent, model) for model in _MODELS for percent in (5, 50) for layout in ("rings", "lattice", "cross")
]


@cache
def _fitter(layout: str, percent: int, model: str, removal: str) -> Fitter:
    trial = design(layout, percent, model)
    first = read(trial.layout.assign(count=trial.counts(np.random.default_rng(0))))
    return fitter_of(first, {"model": model, "removal": removal, "drift": False}, trial.truth)


def intervals_of_a_trial(layout: str, percent: int, model: str, seed: np.random.SeedSequence) -> list[Row]:
    trial, rows = design(layout, percent, model), []
    counts = trial.counts(np.random.default_rng(seed))
    about = {"model": model, "aim": percent, "layout": layout, "recaptured": 100 * counts.sum() / RELEASED}
    for removal in ("exact", "none"):
        fitter = _fitter(layout, percent, model, removal)
        fitter.load(counts)
        estimates = fitter.estimates
        for name, truth in trial.truth.items():
            outcome = scores.outcome(truth, estimates[Name(name)].mle, estimates[Name(name)].profile)
            rows.append(about | {"correction": removal, "quantity": name} | outcome)
    return rows


def tasks(trials: int) -> list[Task]:
    return [Task(intervals_of_a_trial, case, trial) for trial in range(trials) for case in _CASES]


def report(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    caption = (
        f"Simulated trials of {RELEASED:,} insects among traps that are alike, in percent: the MLE and its 95% "
        "profile interval, on each layout and on all three"
    )
    keys = ["model", "quantity", "correction", "layout"]
    both = pd.concat([found, found.assign(layout="all")])
    for (_, *labels), outcomes in both.groupby(["aim", *keys]):
        row = dict(zip(keys, labels, strict=True)) | {"recaptured": outcomes["recaptured"].mean()}
        analysis.add("removal_timed", caption, row | scores.summary(outcomes))
