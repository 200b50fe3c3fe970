"""What the solvers' cores share: the cloud at all the sites, panels of time, and the rows of a solution."""

import math
from typing import Any

import numpy as np
from numba import carray

from recapture.compiling import compiled
from recapture.ops.cloud import (
    BATCH,
    BY_REACH,
    BY_SHIFT,
    PER_WIDTH,
    SERIES_ROWS,
    SHIFT,
    SUM,
    TAU,
    along_axis,
    in_disc,
    mean_radius,
)
from recapture.ops.elementary import decay, mean_decay

# What a site measures: density at a point or in a cell, the share in a disc, or the mean distance.
DENSITY, DISC, DISTANCE = 0, 1, 2
# The columns of a solution: its value, then its derivatives in the order of the parameters.
# The second of those is the settling rate, or the shape of the activities.
VALUE, BY_D, BY_SECOND, BY_MU, BY_VX, BY_VY = range(6)
# A cloud has the first two of those and the drift's. A weight has a value, and derivatives in the other two.
_CLOUD_BY_VX, _CLOUD_BY_VY = 2, 3
WEIGHT_BY_SECOND, WEIGHT_BY_MU = 1, 2

_nodes, _weights = np.polynomial.legendre.leggauss(14)
NODES, WEIGHTS = 0.5 * (_nodes + 1.0), 0.5 * _weights
_LOG_WIDTH = 1.7  # widest panel, in log tau
ROOT_WIDTH = 1.6  # widest panel, in sqrt(rate x tau)
NEGLIGIBLE = 36.0
Workspace = tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@compiled(fastmath={"contract"})
def _fill_at_points(count: int, motion: np.ndarray, places: np.ndarray, moments: np.ndarray, out: np.ndarray) -> None:
    per_d, vx, vy = 1.0 / motion[0], motion[3], motion[4]
    for i in range(count):
        x, y = places[i, 0], places[i, 1]
        for k in range(BATCH):
            east, north, per_square = x - vx * moments[TAU, k], y - vy * moments[TAU, k], moments[PER_WIDTH, k] ** 2
            drop = (east * east + north * north) * per_square
            value = per_square * (1.0 / math.pi) * decay(drop)
            out[i, VALUE, k], out[i, BY_D, k] = value, value * (min(drop, 1e3) - 1.0) * per_d
            out[i, _CLOUD_BY_VX, k], out[i, _CLOUD_BY_VY, k] = value * east * 0.5 * per_d, value * north * 0.5 * per_d


@compiled(fastmath={"contract"})
def _fill_in_cells(count: int, per_d: float, sites: np.ndarray, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    """A cell's density is the product of one along x and one along y."""
    for i in range(count):
        ix, iy = np.uint64(sites[i, 1]), np.uint64(sites[i, 2])
        for k in range(BATCH):
            fx, fy = x[ix, 0, k], y[iy, 0, k]
            out[i, VALUE, k], out[i, BY_D, k] = fx * fy, (x[ix, 1, k] * fy + fx * y[iy, 1, k]) * per_d
            out[i, _CLOUD_BY_VX, k], out[i, _CLOUD_BY_VY, k] = x[ix, 2, k] * fy, fx * y[iy, 2, k]


@compiled(fastmath={"contract"})
def _fill_about_the_release(
    first: int, motion: np.ndarray, places: np.ndarray, sites: np.ndarray, moments: np.ndarray, out: np.ndarray
) -> None:
    per_d, vx, vy, series = 1.0 / motion[0], motion[3], motion[4], np.empty((SERIES_ROWS, BATCH))
    for i in range(first, len(sites)):
        if sites[i, 0] == DISC:
            radius = places[i, 0]
            in_disc(radius, moments, series)
            for k in range(BATCH):
                reach = min((radius * moments[PER_WIDTH, k]) ** 2, 1e300)
                out[i, BY_D, k] = -series[BY_REACH, k] * reach
        else:
            mean_radius(moments, series)
            for k in range(BATCH):
                series[SUM, k] /= moments[PER_WIDTH, k]
                series[BY_SHIFT, k] /= moments[PER_WIDTH, k]
                out[i, BY_D, k] = 0.5 * series[SUM, k]
        for k in range(BATCH):
            by_shift, pull = series[BY_SHIFT, k], 0.5 * moments[TAU, k] * per_d
            out[i, VALUE, k], out[i, BY_D, k] = series[SUM, k], (out[i, BY_D, k] - by_shift * moments[SHIFT, k]) * per_d
            out[i, _CLOUD_BY_VX, k], out[i, _CLOUD_BY_VY, k] = by_shift * vx * pull, by_shift * vy * pull


@compiled()
def _grid_lines(sites: np.ndarray, column: int) -> np.ndarray:
    """The sites that are the first with their x, or their y."""
    found, count = np.empty(sites.shape[0], np.uint64), 0
    for i in range(sites.shape[0]):
        if sites[i, 0] == DENSITY and sites[i, column] == i:
            found[count], count = i, count + 1
    return found[:count]


@compiled()
def workspace(cell: np.ndarray, sites: np.ndarray) -> Workspace:
    """Return how many sites are densities, which come first; the grid's lines; and room for `clouds_at`."""
    count = 0
    while count < len(sites) and sites[count, 0] == DENSITY:
        count += 1
    axes = np.empty((2, count if cell[0] else 0, 3, BATCH))
    return count, _grid_lines(sites, 1), _grid_lines(sites, 2), axes, np.empty((len(sites), 4, BATCH))


@compiled()
def clouds_at(
    taus: np.ndarray, motion: np.ndarray, places: np.ndarray, cell: np.ndarray, sites: np.ndarray, room: Workspace
) -> np.ndarray:
    """Return G(tau) and its derivatives by site, for a batch of times. The next call overwrites them."""
    count, x_lines, y_lines, axes, clouds = room
    diffusion, vx, vy, moments = motion[0], motion[3], motion[4], np.empty((3, BATCH))
    for k in range(BATCH):
        moments[TAU, k], moments[PER_WIDTH, k] = taus[k], 1.0 / np.sqrt(4.0 * diffusion * taus[k])
        moments[SHIFT, k] = 0.25 * (vx * vx + vy * vy) / diffusion * taus[k]
    if cell[0] == 0.0:
        _fill_at_points(count, motion, places, moments, clouds)
    else:
        along_axis(places[:, 0], x_lines, vx, cell[0], moments, moments[TAU], axes[0])
        along_axis(places[:, 1], y_lines, vy, cell[1], moments, moments[TAU], axes[1])
        _fill_in_cells(count, 1.0 / diffusion, sites, axes[0], axes[1], clouds)
    if count < len(sites):
        _fill_about_the_release(count, motion, places, sites, moments, clouds)
    return clouds


@compiled(fastmath={"contract", "reassoc"})
def add_weighted(total: np.ndarray, clouds: np.ndarray, weights: np.ndarray) -> None:
    """Add to each site's solution the weighted sum of its batch of clouds."""
    for i in range(len(total)):
        value = by_d = by_second = by_mu = by_vx = by_vy = 0.0
        for k in range(BATCH):
            weight, cloud = weights[VALUE, k], clouds[i, VALUE, k]
            value += weight * cloud
            by_d += weight * clouds[i, BY_D, k]
            by_second += weights[WEIGHT_BY_SECOND, k] * cloud
            by_mu += weights[WEIGHT_BY_MU, k] * cloud
            by_vx += weight * clouds[i, _CLOUD_BY_VX, k]
            by_vy += weight * clouds[i, _CLOUD_BY_VY, k]
        for column, each in enumerate((value, by_d, by_second, by_mu, by_vx, by_vy)):
            total[i, column] += each


@compiled(forceinline=True, fastmath={"contract"})
def time_alive(start: float, end: float, mu: float) -> tuple[float, float]:
    """W, the integral of exp(-mu t) from `start` to `end`, and its derivative in mu."""
    span = end - start
    x = mu * span
    left = decay(x)
    mean = mean_decay(x, left)
    moment = 0.5 - x / 3 + x * x / 8 - x**3 / 30 if x < 1e-3 else (mean - left) / x
    scale = span * decay(mu * start)
    return scale * mean, -scale * (start * mean + span * moment)


@compiled()
def extent(places: np.ndarray, cell: np.ndarray, sites: np.ndarray) -> tuple[float, float]:
    """The distances from the release point at which the sites first see a change, and last."""
    nearest, farthest = math.inf, 0.0
    for i in range(sites.shape[0]):
        if sites[i, 0] == DISTANCE:
            continue
        x, y = abs(places[i, 0]), abs(places[i, 1])
        farthest = max(farthest, math.hypot(x, y))
        if sites[i, 0] == DISC or cell[0] == 0.0:
            nearest = min(nearest, math.hypot(x, y))
            continue
        for edge in (abs(x - 0.5 * cell[0]), abs(y - 0.5 * cell[1]), 0.5 * min(cell[0], cell[1])):
            if edge > 1e-9 * cell[0]:  # an edge through the release point halves the cloud at all times
                nearest = min(nearest, edge)
    return nearest, farthest


@compiled()
def panel_end(start: float, stop: float, rate: float, root_width: float, rise: float) -> float:
    """Panels are even in log tau while little has happened, and even in sqrt(tau) afterwards.

    They shrink towards `stop`, where the cloud's front rises `rise` e-folds per unit of log tau.
    """
    remaining = np.log(stop / start)
    width = min(_LOG_WIDTH, 2.0 * np.log1p(root_width / np.sqrt(rate * start)))
    width = min(width, max(0.75 * remaining, 12.0 / rise))
    return stop if width >= remaining else start * np.exp(width)


@compiled()
def kinds_of_rows(rows: np.ndarray) -> tuple[bool, bool]:
    """Return whether any row is an instant, and whether any is an interval."""
    has_instants = has_intervals = False
    for row in range(rows.shape[0]):
        has_instants |= rows[row, 1] == rows[row, 2]
        has_intervals |= rows[row, 1] < rows[row, 2]
    return has_instants, has_intervals


@compiled()
def of_rows(rows: np.ndarray, instant: np.ndarray, interval: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's value and slopes, from those of each site at each time and since the time before."""
    value, slopes = np.zeros(rows.shape[0]), np.zeros((rows.shape[0], 5))
    for row in range(rows.shape[0]):
        site, opened, closed = rows[row, 0], rows[row, 1], rows[row, 2]
        table = instant if opened == closed else interval
        for step in range(min(opened + 1, closed), closed + 1):
            value[row] += table[step, site, VALUE]
            for parameter in range(5):
                slopes[row, parameter] += table[step, site, parameter + 1]
    return value, slopes


@compiled()
def solver_arguments(given: Any, sizes: Any) -> Any:
    """Return the arguments of a solver's core, from the first two pointers of its instruction."""
    ends = np.cumsum(carray(sizes, 6).astype(np.int64))
    flat = carray(given, ends[5])
    table, sites = flat[ends[3] :].astype(np.int64).reshape(-1, 3), (ends[4] - ends[3]) // 3
    places = flat[ends[0] : ends[1]].reshape(sites, 2)
    return flat[: ends[0]], places, flat[ends[1] : ends[2]], flat[ends[2] : ends[3]], table[:sites], table[sites:]


@compiled()
def store_solution(out: Any, value: np.ndarray, slopes: np.ndarray) -> None:
    """Put a solver's results where the last pointer of its instruction says."""
    rows, parameters = slopes.shape
    for row in range(rows):
        out[row] = value[row]
        for column in range(parameters):
            out[rows + parameters * row + column] = slopes[row, column]
