"""What the solvers' cores share: the cloud at all the sites, panels of time, and the rows of a solution."""

import math

import numpy as np

from recapture.compiling import compiled
from recapture.ops.bessel_core import LOWEST_EXPONENT, exp_in_loop
from recapture.ops.cloud import along_axis, in_disc, mean_radius

# What a site measures: density at a point or in a cell, the share in a disc, or the mean distance.
DENSITY, DISC, DISTANCE = 0, 1, 2
# The columns of a solution: its value, then its derivatives in the order of the parameters.
# The second of those is the settling rate, or the shape of the activities.
VALUE, BY_D, BY_SECOND, BY_MU, BY_VX, BY_VY = range(6)

_nodes, _weights = np.polynomial.legendre.leggauss(14)
NODES, WEIGHTS = 0.5 * (_nodes + 1.0), 0.5 * _weights
_LOG_WIDTH = 1.7  # widest panel, in log tau
ROOT_WIDTH = 1.6  # widest panel, in sqrt(rate x tau)
NEGLIGIBLE = 36.0


@compiled(fastmath={"contract"})
def _fill_at_points(tau: float, motion: np.ndarray, x: np.ndarray, y: np.ndarray, cloud: np.ndarray) -> None:
    """Scattered points share no factor, and one plain loop lets the processor take several at a time."""
    per_d, east, north = 1.0 / motion[0], motion[3] * tau, motion[4] * tau
    per_square = 0.25 * per_d / tau
    peak, value, by_d, by_vx, by_vy = per_square / math.pi, cloud[VALUE], cloud[BY_D], cloud[BY_VX], cloud[BY_VY]
    for i in range(x.size):
        drop = ((x[i] - east) ** 2 + (y[i] - north) ** 2) * per_square
        value[i] = peak * exp_in_loop(-drop) * (drop < LOWEST_EXPONENT)
        by_d[i] = value[i] * (min(drop, LOWEST_EXPONENT) - 1.0) * per_d
    for i in range(x.size):
        by_vx[i], by_vy[i] = value[i] * (x[i] - east) * 0.5 * per_d, value[i] * (y[i] - north) * 0.5 * per_d


@compiled(forceinline=True)
def fill_cloud(
    tau: float,
    motion: np.ndarray,
    places: np.ndarray,
    cell: np.ndarray,
    sites: np.ndarray,
    lines: tuple[np.ndarray, np.ndarray, np.ndarray],
    axes: np.ndarray,
    cloud: np.ndarray,
) -> None:
    """Fill `cloud` with G(tau) at each site. `axes` takes the two factors of a cell's density. See `lines_of`."""
    diffusion, vx, vy = motion[0], motion[3], motion[4]
    width = np.sqrt(4.0 * diffusion * tau)
    per_d, pull = 1.0 / diffusion, 0.5 * tau / diffusion
    shift = 0.5 * (vx * vx + vy * vy) * pull
    points = lines[2].shape[1]
    if points:
        _fill_at_points(tau, motion, lines[2][0], lines[2][1], cloud)
    elif lines[0].size:
        along_axis(places[:, 0], lines[0], vx * tau, cell[0], width, axes[0])
        along_axis(places[:, 1], lines[1], vy * tau, cell[1], width, axes[1])
    for i in range(points, sites.shape[0]):
        kind, ix, iy = sites[i, 0], np.uint64(sites[i, 1]), np.uint64(sites[i, 2])
        if kind == DENSITY:
            fx, fy = axes[0, 0, ix], axes[1, 0, iy]
            value, by_log_d = fx * fy, axes[0, 1, ix] * fy + fx * axes[1, 1, iy]
            by_vx, by_vy = axes[0, 2, ix] * fy * tau, fx * axes[1, 2, iy] * tau
        else:
            if kind == DISC:
                reach = (places[i, 0] / width) ** 2
                value, by_reach, by_shift = in_disc(reach, shift)
                by_log_d = -by_reach * reach if by_reach > 0.0 else 0.0
            else:
                value, by_shift = mean_radius(shift)
                value, by_shift = value * width, by_shift * width
                by_log_d = 0.5 * value
            by_log_d -= by_shift * shift
            by_vx, by_vy = by_shift * vx * pull, by_shift * vy * pull
        cloud[VALUE, i], cloud[BY_D, i], cloud[BY_VX, i], cloud[BY_VY, i] = value, by_log_d * per_d, by_vx, by_vy


@compiled(fastmath={"contract"})
def add_scaled(total: np.ndarray, part: np.ndarray, weight: float, by_second: float, by_mu: float) -> None:
    """total += weight x part, for a weight that depends on the second parameter and mu."""
    value = part[VALUE]
    for column in range(6):
        sums, terms = total[column], part[column]
        if column in (BY_SECOND, BY_MU):
            extra = by_second if column == BY_SECOND else by_mu
            for i in range(sums.size):
                sums[i] += weight * terms[i] + extra * value[i]
        else:
            for i in range(sums.size):
                sums[i] += weight * terms[i]


@compiled()
def time_alive(start: float, end: float, mu: float) -> tuple[float, float]:
    """W, the integral of exp(-mu t) from `start` to `end`, and its derivative in mu."""
    span = end - start
    x = mu * span
    if abs(x) < 1e-3:
        mean, moment = 1.0 - x / 2 + x * x / 6 - x**3 / 24, 0.5 - x / 3 + x * x / 8 - x**3 / 30
    else:
        mean = -np.expm1(-x) / x
        moment = (mean - np.exp(-x)) / x
    scale = span * np.exp(-mu * start)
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
def _grid_lines(sites: np.ndarray, column: int) -> np.ndarray:
    """The sites that are the first with their x, or their y."""
    found, count = np.empty(sites.shape[0], np.uint64), 0
    for i in range(sites.shape[0]):
        if sites[i, 0] == DENSITY and sites[i, column] == i:
            found[count], count = i, count + 1
    return found[:count]


@compiled()
def lines_of(places: np.ndarray, cell: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the grid's lines along each axis; and without cells, x and y of the points, which are the first sites."""
    points = 0
    while cell[0] == 0.0 and points < sites.shape[0] and sites[points, 0] == DENSITY:
        points += 1
    coordinates = np.empty((2, points))
    for i in range(points):
        coordinates[0, i], coordinates[1, i] = places[i, 0], places[i, 1]
    return _grid_lines(sites, 1), _grid_lines(sites, 2), coordinates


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
            value[row] += table[step, VALUE, site]
            for parameter in range(5):
                slopes[row, parameter] += table[step, parameter + 1, site]
    return value, slopes
