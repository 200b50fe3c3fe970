"""Yamamura (2002): the gamma-duration kernel, and the speed of spread."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from recapture.fitting import computing
from recapture.kernels import Gamma
from recapture.planning.spread.invasion import spread
from recapture.results.fit import Fit
from recapture.validation.papers.checks import Findings, Found
from recapture.validation.papers.intervals import estimate


def _density(kernel: Gamma, distance: np.ndarray) -> np.ndarray:
    with computing():
        return np.exp(kernel.log_density(distance).eval())


def findings(paper: Mapping[str, Any], simulated: Fit) -> Findings:
    for inverse in paper["inverse_shapes"]:
        found = spread(growth=2, shape=1 / inverse, mobility=1, generations=range(10_001, 10_011)).to_dict()
        yield from (Found(f"speed {inverse}", found["speed"]), Found(f"front {inverse}", found.get("front_slope")))

    step, shape = 0.05, 1 / paper["inverse_shape"]
    r = np.exp(np.arange(-12, 5, step))
    yield Found("mean_square", step * np.sum(2 * np.pi * r**4 * _density(Gamma(shape, 1.0), r)))
    for name, k in [("2/3", 1.5), ("2", 0.5)]:
        exact, rough = (_density(Gamma(k, 1.0, approximate=far), np.arange(1.0, 11)) for far in (False, True))
        yield Found(f"approximation {name}", max(rough / exact, key=lambda ratio: abs(ratio - 1)))

    yield estimate(simulated, "inverse_shape", "inverse_shape")
    yield from (estimate(simulated, name, name, unit=1e6) for name in ("mobility", "trap_area"))
