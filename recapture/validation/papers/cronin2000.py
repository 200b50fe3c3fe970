"""Cronin et al. (2000): the quantiles that follow from the published curves, through `regress`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from recapture.classical.cronin import regress
from recapture.data.reading.reader import read
from recapture.results.fit import Fit
from recapture.validation.papers.checks import Findings, Found
from recapture.validation.papers.intervals import estimate
from recapture.validation.simulators.designs import cronin_cross

_RADII = ("median_distance", "r66.7", "r95")
_TIMES = 1e7  # the curves' catches are multiplied by this, so that rounding them does no harm


def _tables(releases: Sequence[Sequence[Sequence[float]]]) -> Mapping[str, pd.DataFrame]:
    """Each release is a sum of curves of Eq. 1, given as A and B in km."""
    cross = cronin_cross()
    km = np.hypot(cross["x"], cross["y"]) / 1000
    catches = [sum(a * np.exp(-km / b) / np.sqrt(km) for a, b in curves) for curves in releases]
    tables = [cross.assign(release=number, count=np.round(_TIMES * each)) for number, each in enumerate(catches, 1)]
    return regress(read(pd.concat(tables, ignore_index=True)), resamples=100).tables


def findings(paper: Mapping[str, Any], simulated: Fit) -> Findings:
    one = _tables([[row[:2]] for row in paper["releases"]])
    for _, row in one["releases"].iterrows():
        yield from (Found(f"{name} {row['release']}", row[name] / 1000) for name in _RADII)
    means = one["means"].set_index("quantity")
    for name in ("a", "b", *_RADII):
        unit = _TIMES * np.sqrt(1000) if name == "a" else 1000
        yield from (Found(f"{name} {part}", means[part][name] / unit) for part in ("estimate", "low", "high"))

    kinds = [[paper[f"{kind}_amplitude"], paper[f"{kind}_scale"]] for kind in ("slow", "fast")]
    two = _tables([kinds])["two_populations"].set_index("quantity")["estimate"]
    yield from (Found(f"{name} two", two[name] / 1000) for name in _RADII)
    yield from (estimate(simulated, name, name, unit=1000) for name in ("slow_scale", "fast_scale"))
