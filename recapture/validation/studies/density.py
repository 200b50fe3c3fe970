"""The interval of the wild density, where marked and wild insects are followed one by one among traps that differ."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from recapture.classical.common import Row
from recapture.data.reading.reader import read
from recapture.inference.refitter import LEVEL, Refitter
from recapture.inference.wild import estimate, exposure
from recapture.models.building.settings import Settings
from recapture.results.analysis import AnalysisBuilder
from recapture.validation.simulators.open_traps import DAY_SD, DAYS, TRAP_SD, WILD_DENSITY, among_wild
from recapture.validation.studies import scores
from recapture.validation.studies.runner import Task

TRIALS = 200
_FITS: dict[str, dict[str, Any]] = {
    "diffusion with random effects": {"model": "diffusion", "counts": "negbin-both", "random": ("trap", "day")},
    "diffusion": {"model": "diffusion"},
    "k0": {"model": "k0"},
}


@cache
def _refitter(name: str) -> Refitter:
    return Refitter(read(among_wild().with_wild(np.random.default_rng(0))), _FITS[name], ())


def densities_of_a_trial(seed: np.random.SeedSequence) -> list[Row]:
    """Without time, the truth is the number that emerged while the traps stood."""
    trial, rows = read(among_wild().with_wild(np.random.default_rng(seed))), []
    for name, options in _FITS.items():
        settings, refitter = Settings(**options).resolved(trial), _refitter(name)
        has_time = settings.record.has_time
        spec, data, collections = exposure.with_wild(trial, settings)
        refitter.load(data["count"])
        draws = refitter.parameter_draws(seed)
        # The two models scale their priors alike, since they have one layout.
        seen = exposure.at(spec, data, collections, draws, has_time)
        found = estimate.summary(estimate.estimate(seen, has_time).whole, LEVEL)
        truth = WILD_DENSITY * (1 if has_time else among_wild().mortality * DAYS[-1])
        rows.append({"fit": name} | scores.outcome(truth, found["estimate"], (found["low"], found["high"])))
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
