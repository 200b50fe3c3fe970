"""Plant & Cunningham (1991): the medfly counts of their Fig. 1, refitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from recapture.api import fit
from recapture.classical.by_day import daily
from recapture.data.datasets import dataset
from recapture.data.reading.reader import read
from recapture.fitting import computing
from recapture.ops import Motion, settling_density
from recapture.results.fit import Fit
from recapture.validation.papers.checks import Findings, Found


def _published_model(paper: Mapping[str, Any]) -> Findings:
    side, angle = paper["spacing"], paper["drift_angle"]
    drift = paper["drift_speed"] * np.array([np.cos(angle), np.sin(angle)])
    motion = Motion(paper["diffusion"], paper["settling_rate"], paper["mortality"], *drift)
    for day in (1, 3, 7):
        cells = settling_density(motion, side * np.arange(3), 0, day, cell=(side, side)).eval() * side**2
        yield from (Found(f"cell {day} {step}", paper["initial_catch"] * cell) for step, cell in enumerate(cells))

    def alive(motion: Motion) -> float:
        return float(1e8 * settling_density(motion, 0, 0, 1, cell=(1e4, 1e4)).eval()[0])

    yield Found("dead", 100 * (1 - alive(motion)))
    # Those that still move are the living, if to settle were to die.
    yield Found("settled", 100 * (1 - alive(Motion(paper["diffusion"], 0.0, paper["settling_rate"]))))


def _by_day(paper: Mapping[str, Any]) -> Findings:
    """From the means as printed: ten times each is a whole number."""
    catches = dataset("medfly").catches.rename(columns={"end": "day"})
    tenths = np.round(10 * catches["count"] / catches["effort"])
    trial = read(catches[["x", "y", "day"]].assign(count=tenths, effort=10))
    tables = daily(trial, initial_catch=paper["initial_catch"], mortality=paper["mortality"]).tables
    for name in ("pattern", "settling", "curves"):
        for row in tables[name].to_dict("records"):
            curve = f" {row.pop('curve')}" if name == "curves" else ""
            yield from (Found(f"{column}{curve} {row['day']:g}", value) for column, value in row.items())
    first = read(catches[["x", "y"]].assign(count=tenths)[catches["day"] == 1])
    yield Found("point beta", daily(first, cells="points").tables["curves"]["beta"][0])


def findings(paper: Mapping[str, Any], default: Fit) -> Findings:
    with computing():
        yield from list(_published_model(paper))
    yield from _by_day(paper)
    mode = fit(default.trial, "settling", counts="poisson", mle_only=True).summary()["mle"]
    yield from (Found(name, mode[name]) for name in ("initial_catch", "mortality", "settling_scale"))
