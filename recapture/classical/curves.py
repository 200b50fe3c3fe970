"""Exponential-power curves by least squares on one day's frequencies: Plant & Cunningham (1991), Table 2."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy import optimize

from recapture.backend import compile_graph
from recapture.classical.common import r_squared
from recapture.data.geometry import Catchment
from recapture.inference.result import Row
from recapture.models.empirical.gamma_power import POWER_LIMITS, ExponentialPower

Curve = Callable[[float, float], np.ndarray]  # of the mean distance and the power


@cache
def _kernel() -> Callable[..., list[np.ndarray]]:
    """The density and the share within, at some radii, and the scale."""
    mean, power, radii = pt.dscalar(), pt.dscalar(), pt.dvector()
    kernel = ExponentialPower(mean / ExponentialPower(1.0, power).mean, power)
    return compile_graph([mean, power, radii], [pt.exp(kernel.log_density(radii)), kernel.within(radii), kernel.scale])


def _cell_masses(traps: pd.DataFrame, cell: tuple[float, float]) -> Curve:
    """A cell is the signed sum of four rectangles that each reach from the release point to one of its corners."""
    radii, weights = [], []
    for (x, y), (right, up) in product(traps[["x", "y"]].to_numpy(), product((-1, 1), repeat=2)):
        corner = np.array([x + right * cell[0] / 2, y + up * cell[1] / 2])
        width, height = np.maximum(2 * abs(corner), 1e-9 * cell[0])
        at, weight = Catchment((width, height), 0.0).quadrature(nodes=24)
        radii.append(at)
        weights.append(weight * right * up * corner.prod())
    distinct, index = np.unique(radii, return_inverse=True)
    shape = (len(traps), -1)
    return lambda mean, power: (
        _kernel()(mean, power, distinct)[1][index.reshape(shape)] * np.reshape(weights, shape)
    ).sum(axis=1)


def _point_values(traps: pd.DataFrame, cell: tuple[float, float] | None) -> Curve:
    distance, area = traps["distance"].to_numpy(float), np.prod(cell or 1.0)
    return lambda mean, power: area * _kernel()(mean, power, distance)[0]


def fits(
    traps: pd.DataFrame, cell: tuple[float, float] | None, integrate: bool, radii: Sequence[float], whole: bool
) -> Iterator[Row]:
    """Fit the curve with gamma at 1, at 2, and free. A fit that runs to the end of its range has no estimate.

    Unless the traps sample the `whole` ground, a curve is scaled to add up to 1 over them, as the shares do.
    """
    masses = _cell_masses(traps, cell) if cell and integrate else _point_values(traps, cell)

    def curve(mean: float, power: float) -> np.ndarray:
        values = masses(mean, power)
        return values if whole else values / max(values.sum(), 1e-300)

    share, farthest = traps["share"].to_numpy(), traps["distance"].max()
    for name, powers in [("1", [1.0]), ("2", [2.0]), ("free", [0.4, 1.0, 2.0])]:
        size = 1 + (name == "free")
        lower, upper = np.log([(farthest / 1e3, farthest * 10), POWER_LIMITS]).T[:, :size]

        def values(x: np.ndarray, fixed: float = powers[0]) -> tuple[float, float]:
            return float(np.exp(x[0])), float(np.exp(x[1])) if x.size > 1 else fixed

        starts = [np.log([farthest * part, power])[:size] for part in (0.05, 0.2, 0.7) for power in powers]
        options = {"bounds": (lower, upper), "ftol": 1e-12, "xtol": 1e-12, "gtol": 1e-14}
        found = [
            optimize.least_squares(lambda x, at=values: curve(*at(x)) - share, start, **options) for start in starts
        ]
        best = min(found, key=lambda each: each.cost)
        mean, power = values(best.x)
        _, within, scale = _kernel()(mean, power, np.array([*radii, 1.0]))
        row = {"beta": float(scale), "gamma": power, "mean_distance": mean} | {
            f"within_{r:g}": w for r, w in zip(radii, within, strict=False)
        }
        settled = np.minimum(best.x - lower, upper - best.x).min() > 1e-3 and np.linalg.svd(best.jac)[1].min() > 1e-5
        yield (
            {"curve": f"gamma {name}"}
            | (row if settled else dict.fromkeys(row, np.nan))
            | {"r_squared": r_squared(share, 2 * best.cost)}
        )
