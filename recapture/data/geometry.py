"""What the layout of the traps allows: a grid, a drift, and a catchment at the release point."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

# By dimension: the square metres or metres in the unit of ground, and its name.
GROUND_UNITS = {2: (1e4, "hectare"), 1: (1e3, "kilometre")}
_ROUNDING = 0.01  # of the spacing
_GRID_FILL = 0.6
_ONE_RING = 1.1  # the farthest trap over the nearest. Rounding and a GPS's error stay within this
_gauss_legendre = cache(np.polynomial.legendre.leggauss)


def _grid_axis(values: np.ndarray) -> tuple[float, np.ndarray] | None:
    """The spacing of evenly spaced lines, and each value's line."""
    lines = np.unique(values)
    gaps = np.diff(lines)
    gaps = gaps[gaps > 2 * _ROUNDING * gaps.max(initial=0.0)]
    if gaps.size < 2:
        return None
    step = np.ptp(lines) / np.round(gaps / gaps.min()).sum()
    index = (values - lines[0]) / step
    return (step, np.round(index)) if abs(index - np.round(index)).max() <= _ROUNDING else None


def grid_cell(x: np.ndarray, y: np.ndarray) -> tuple[float, float] | None:
    """The sides of a cell, if the traps fill most of a grid along x and y. A cross does not."""
    across, up = _grid_axis(x), _grid_axis(y)
    if across is None or up is None:
        return None
    filled = len(np.unique(np.column_stack([across[1], up[1]]), axis=0))
    cells = (across[1].max() + 1) * (up[1].max() + 1)
    return (float(across[0]), float(up[0])) if filled >= _GRID_FILL * cells else None


def is_one_ring(nearest: Any, farthest: Any) -> Any:
    """Whether traps between these distances stand at what is in effect one. They may be arrays."""
    return farthest <= _ONE_RING * nearest


def spans_the_plane(x: np.ndarray, y: np.ndarray) -> bool:
    """False for traps along one line, which cannot show a drift across it."""
    spread = np.linalg.svd(np.column_stack([x - x.mean(), y - y.mean()]), compute_uv=False)
    return bool(spread.size == 2 and spread[1] > 0.05 * spread[0])


def spans_the_line(rows: Any) -> bool:
    """Whether the rows of a trial on a line are known to lie on both sides of the release, and so can show a drift."""
    return "position" in rows and bool(rows["position"].min() < 0 < rows["position"].max())


@dataclass(frozen=True)
class Catchment:
    """The ground over which a trap at the release point is averaged: a cell, a disc, or a stretch of a line."""

    cell: tuple[float, float] | None
    radius: float
    dimension: int = 2

    def quadrature(self, nodes: int = 12) -> tuple[np.ndarray, np.ndarray]:
        """Radii and weights such that the mean density is the weighted sum of the shares within the radii."""
        if self.dimension == 1:
            return np.array([self.radius]), np.array([1 / (2 * self.radius)])
        if self.cell is None:
            return np.array([self.radius]), np.array([1 / (np.pi * self.radius**2)])
        points, weights = _gauss_legendre(nodes)
        sides = np.array(self.cell)[:, None]
        to_corner = np.arctan2(sides[::-1], sides)
        radii = 0.5 * sides / np.cos(0.5 * to_corner * (points + 1))
        return radii.ravel(), (to_corner * weights / (np.pi * sides.prod())).ravel()

    def __str__(self) -> str:
        if self.dimension == 1:
            return f"{self.radius:.4g} m to either side, half way to the next trap"
        if self.cell is None:
            return f"a disc of radius {self.radius:.4g} m, half way to the next trap"
        return f"its cell of {self.cell[0]:.4g} by {self.cell[1]:.4g} m"


def in_unit_square(count: int) -> np.ndarray:
    """Return places of which every first part is spread evenly. A grid's would keep step with a grid of traps."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(2, seed=0).random_base2(int(np.ceil(np.log2(count))))[:count] @ np.array([1, 1j]))


def spread_over(shape: Any, count: int) -> np.ndarray:
    """Return about so many places, as x plus i times y, that are spread evenly over a shapely polygon."""
    import shapely

    west, south, east, north = shape.bounds
    unit = in_unit_square(int(min(count * (east - west) * (north - south) / shape.area, 4e6)))
    x, y = west + unit.real * (east - west), south + unit.imag * (north - south)
    return np.asarray((x + 1j * y)[shapely.intersects_xy(shape, x, y)])
