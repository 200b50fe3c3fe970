"""Checking a plan by simulation: trials are drawn, fitted, and their profile intervals measured."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from recapture.catalog import Dispersal
from recapture.inference.result import Interval, Row
from recapture.names import Name
from recapture.workers import Workers

log = logging.getLogger(__name__)

CAPTION = ". A simulated precision is the median of the trials, and coverage the percent of them that held the truth"
_AT_ONCE = 25  # trials for each task. Each task has its own seed, so this must not depend on the workers


def judged(model: Dispersal) -> dict[Name, str]:
    """Return the quantities whose precision is given, with their columns' prefixes. The first is the aim."""
    survival = {Name("mortality"): "mortality_"} if model.has_time else {}
    return {Name(model.typical_distance): "", Name("r95"): "r95_", **survival}


def precision(truth: float, interval: Interval) -> float:
    """Half the width, in percent of the truth."""
    low, high = interval
    return np.inf if high is None else 50 * (high - (low or 0.0)) / truth


def outcome(prefix: str, truth: float, interval: Interval) -> Row:
    held = (interval[0] or 0.0) <= truth <= (interval[1] or np.inf)
    return {f"simulated_{prefix}precision": precision(truth, interval), f"{prefix}coverage": 100.0 * held}


def run(
    work: Callable[..., list[Row]], cases: Sequence[tuple[Any, ...]], trials: int, seed: int, workers: Workers
) -> list[Row]:
    """`work` takes a case, a number of trials and a seed, and gives their outcomes. Returns a row for each case."""
    parts = [(index, start) for index in range(len(cases)) for start in range(0, trials, _AT_ONCE)]
    tasks = [(*cases[i], min(_AT_ONCE, trials - at), np.random.SeedSequence([seed, i, at])) for i, at in parts]
    found: list[list[Row]] = [[] for _ in cases]
    for count, (index, rows) in enumerate(workers.results(work, tasks), 1):
        found[parts[index][0]] += rows
        log.info("Simulating: %d%%", 100 * count // len(tasks))
    return [
        {
            str(name): float(np.quantile(values, 0.5, method="inverted_cdf") if "precision" in name else values.mean())
            for name, values in pd.DataFrame(rows).items()
        }
        for rows in found
    ]
