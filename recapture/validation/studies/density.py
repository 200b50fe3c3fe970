"""The interval of the wild density, where marked and wild insects are followed one by one among traps that differ."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from recapture.data.reading.reader import read
from recapture.inference.fitter import Fitter
from recapture.inference.result import Row
from recapture.inference.wild import estimate, exposure
from recapture.results.analysis import AnalysisBuilder
from recapture.validation.simulators.open_traps import DAY_SD, DAYS, TRAP_SD, WILD_DENSITY, among_wild
from recapture.validation.studies import scores
from recapture.validation.studies.runner import Task, fitter_of, one_chain
from recapture.validation.studies.scores import LEVEL

TRIALS = 200
_FITS: dict[str, dict[str, Any]] = {
    "diffusion with random effects": {"model": "diffusion", "counts": "negbin-both", "random": ("trap", "day")},
    "diffusion": {"model": "diffusion"},
    "k0": {"model": "k0"},
}


@cache
def _fitter(name: str) -> Fitter:
    return fitter_of(read(among_wild().with_wild(np.random.default_rng(0))), _FITS[name], ())


def densities_of_a_trial(seed: np.random.SeedSequence) -> list[Row]:
    """Without time, the truth is the number that emerged while the traps stood."""
    trial, rows = read(among_wild().with_wild(np.random.default_rng(seed))), []
    for name in _FITS:
        fitter = _fitter(name)
        spec, data, collections = exposure.with_wild(trial, fitter.settings)
        fitter.load(data["count"])
        draws = {key: each[0] for key, each in one_chain(fitter, seed, 400).draws.items()}
        # The two models scale their priors alike, since they have one layout.
        found = estimate.summary(estimate.estimate(exposure.at_values(spec, data, collections, draws)).total, LEVEL)
        truth = WILD_DENSITY * (1 if data.has_time else among_wild().mortality * DAYS[-1])
        rows.append({"fit": name} | scores.outcome(truth, found.estimate, (found.low, found.high)))
    return rows


def tasks(trials: int) -> list[Task]:
    return [Task(densities_of_a_trial, (), trial) for trial in range(trials)]


def report(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    caption = (
        f"The wild density and its 95% interval in simulated trials, in percent. Traps and days differ with SDs of "
        f"{TRAP_SD} and {DAY_SD}"
    )
    for name, outcomes in found.groupby("fit", sort=False):
        analysis.add("density", caption, {"fit": name} | scores.summary(outcomes))
