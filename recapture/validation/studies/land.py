"""The intervals of `diffusion` on a narrow island and beside a wood, for insects that are walked one by one."""

from functools import cache

import numpy as np
import pandas as pd

from recapture.inference.fitter import Fitter
from recapture.inference.result import Row
from recapture.names import Name
from recapture.results.analysis import AnalysisBuilder
from recapture.validation.simulators.landscapes import LANDSCAPES
from recapture.validation.studies import scores
from recapture.validation.studies.runner import Task, fitter_of, one_chain

TRIALS = 200


@cache
def _fitter(name: str) -> Fitter:
    own = LANDSCAPES[name]
    wanted = [Name.parse(each).base for each in own.truth]
    return fitter_of(own.trial(own.counts(np.random.default_rng(0))), {"model": "diffusion"}, wanted)


def intervals_on(name: str, seed: np.random.SeedSequence) -> list[Row]:
    landscape, fitter = LANDSCAPES[name], _fitter(name)
    rows = fitter.data.rows
    trap = abs((rows["x"] + 1j * rows["y"]).to_numpy()[:, None] - landscape.traps).argmin(axis=1)
    counts = landscape.counts(np.random.default_rng(seed)).reshape(-1, landscape.traps.size)
    fitter.load(counts[rows["end"].to_numpy(int) - 1, trap])
    one_chain(fitter, seed, draws=600)
    estimates = fitter.estimates
    return [
        {"ground": name, "quantity": quantity} | row
        for quantity, truth in landscape.truth.items()
        for row in scores.of_both_intervals(truth, estimates[Name.parse(quantity)])
    ]


def tasks(trials: int) -> list[Task]:
    return [Task(intervals_on, (name,), trial) for name in LANDSCAPES for trial in range(trials)]


def report(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    caption = "95% intervals of the model diffusion in simulated trials on land, in percent"
    scores.tabulate(found, ["ground", "quantity", "interval"], "land", caption, TRIALS, analysis)
