"""log K and both its derivatives, against SciPy for speed and against mpmath for error."""

from functools import partial
from pathlib import Path

import mpmath
import numpy as np

from benchmarks import plain_bessel
from benchmarks.timing import DifferentAnswersError, in_turn, seconds, show, timed
from recapture.ops.bessel import log_k

_POINTS, _CHECKED = 100_000, 40


@mpmath.workdps(30)
def _exact(order: float, z: float) -> list[float]:
    def value(order: float, z: float) -> float:
        return mpmath.log(mpmath.besselk(order, z))

    return [float(mpmath.diff(value, (order, z), orders)) for orders in [(0, 0), (1, 0), (0, 1)]]


def bessel(_: Path) -> None:
    rng = np.random.default_rng(0)
    z = 10 ** rng.uniform(-2, 1.5, _POINTS)
    for name, order in [("one order", np.full(_POINTS, 0.3)), ("an order each", rng.uniform(0, 5, _POINTS))]:
        sides = {"ours": log_k, "scipy": plain_bessel.log_k}
        runs = in_turn({side: timed(partial(function, order, z)) for side, function in sides.items()}, rounds=9)
        ours, theirs = (np.array(runs[side][0].printed) for side in sides)
        if not np.allclose(ours, theirs, rtol=1e-6, atol=1e-6):
            raise DifferentAnswersError("log K")
        exact = np.array(list(map(_exact, order[:_CHECKED], z[:_CHECKED]))).T
        errors = [np.max(abs(each[:, :_CHECKED] - exact) / np.maximum(abs(exact), 1)) for each in (ours, theirs)]
        ratio, detail = seconds(runs["scipy"]) / seconds(runs["ours"]), "errors {:.0e}, {:.0e}".format(*errors)
        show(f"log K and its derivatives, {name}", ratio, "2 or more", detail)
