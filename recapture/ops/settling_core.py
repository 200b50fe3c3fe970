"""Time in the settling solver: one quadrature over the moment tau at which an insect settles.

With G(tau) the Gaussian cloud of `cloud.py`, Plant & Cunningham's (1991) living insects are

    n(t) = exp(-mu t) [exp(-sigma t) G(t) + C(t)],    C(t) = integral to t of sigma exp(-sigma tau) G(tau).

A trap open from a to b sees the integral of n, which is still a single one:

    C(a) W(a) + integral from a to b of exp(-sigma tau) [exp(-mu tau) + sigma W(tau)] G(tau),

where W(tau) is the integral of exp(-mu t) from tau to b. The solver steps once through all the trial's
times and carries C along, so days share their nodes, and sites in one grid line share a factor.
"""

import math

import numpy as np

from recapture.compiling import compiled
from recapture.ops.cloud import along_axis, in_disc, mean_radius

# What a site measures: density at a point or in a cell, the share in a disc, or the mean distance.
DENSITY, DISC, DISTANCE = 0, 1, 2
# The columns of a solution: its value, then its derivatives in the order of the parameters.
VALUE, BY_D, BY_SIGMA, BY_MU, BY_VX, BY_VY = range(6)

_nodes, _weights = np.polynomial.legendre.leggauss(14)
_NODES, _WEIGHTS = 0.5 * (_nodes + 1.0), 0.5 * _weights
_LOG_WIDTH = 1.7  # widest panel, in log tau
_ROOT_WIDTH = 1.6  # widest panel, in sqrt(rate x tau)
_NEGLIGIBLE = 36.0


@compiled(forceinline=True)
def _fill_cloud(
    tau: float,
    motion: np.ndarray,
    places: np.ndarray,
    cell: np.ndarray,
    sites: np.ndarray,
    lines: tuple[np.ndarray, np.ndarray],
    axes: np.ndarray,
    cloud: np.ndarray,
) -> None:
    """Fill `cloud` with G(tau) at each site. `axes` takes the two factors of a density, along the grid `lines`."""
    diffusion, vx, vy = motion[0], motion[3], motion[4]
    width = np.sqrt(4.0 * diffusion * tau)
    per_d, pull = 1.0 / diffusion, 0.5 * tau / diffusion
    shift = 0.5 * (vx * vx + vy * vy) * pull
    if lines[0].size:
        along_axis(places[:, 0], lines[0], vx * tau, cell[0], width, axes[0])
        along_axis(places[:, 1], lines[1], vy * tau, cell[1], width, axes[1])
    for i in range(sites.shape[0]):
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


@compiled(forceinline=True)
def _add(total: np.ndarray, part: np.ndarray, weight: float, by_sigma: float, by_mu: float) -> None:
    """total += weight x part, for a weight that depends on sigma and mu."""
    for column in range(6):
        extra = by_sigma if column == BY_SIGMA else by_mu if column == BY_MU else 0.0
        for i in range(total.shape[1]):
            total[column, i] += weight * part[column, i] + extra * part[VALUE, i]


@compiled()
def _time_alive(start: float, end: float, mu: float) -> tuple[float, float]:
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
def _extent(places: np.ndarray, cell: np.ndarray, sites: np.ndarray) -> tuple[float, float]:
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
def _lines(sites: np.ndarray, column: int) -> np.ndarray:
    """The sites that are the first with their x, or their y."""
    found, count = np.empty(sites.shape[0], np.uint64), 0
    for i in range(sites.shape[0]):
        if sites[i, 0] == DENSITY and sites[i, column] == i:
            found[count], count = i, count + 1
    return found[:count]


@compiled()
def _panel_end(start: float, stop: float, rate: float, root_width: float, rise: float) -> float:
    """Panels are even in log tau while little has happened, and even in sqrt(tau) afterwards.

    They shrink towards `stop`, where the cloud's front rises `rise` e-folds per unit of log tau.
    """
    remaining = np.log(stop / start)
    width = min(_LOG_WIDTH, 2.0 * np.log1p(root_width / np.sqrt(rate * start)))
    width = min(width, max(0.75 * remaining, 12.0 / rise))
    return stop if width >= remaining else start * np.exp(width)


@compiled()
def solve(
    motion: np.ndarray,
    places: np.ndarray,
    cell: np.ndarray,
    times: np.ndarray,
    sites: np.ndarray,
    rows: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The solution for each row, per insect released, and its derivatives in `motion`.

    motion: D, sigma, mu, and the drift along x and y.
    places: x and y of each site. A disc has its radius in place of x.
    cell: the sides of a grid cell, or zeros for point densities.
    times: increasing, from 0.
    sites: the kind of each site, the first site with its x, and the first with its y.
    rows: a site, and the indices of the times at which it opened and closed. Equal ones are an instant.
    """
    value, slopes = np.zeros(rows.shape[0]), np.zeros((rows.shape[0], 5))
    diffusion, sigma, mu = motion[0], motion[1], motion[2]
    speed = math.hypot(motion[3], motion[4])
    nearest, farthest = _extent(places, cell, sites)
    # Drift empties a site as settling does, but does not end the growth of the mean distance.
    loss = sigma + (speed * speed / (4.0 * diffusion) if nearest < math.inf else 0.0)
    rate = loss + mu
    if not (diffusion > 0.0 and sigma >= 0.0 and mu >= 0.0 and diffusion + rate + speed + farthest < 1e100):
        value[:] = math.nan
        return value, slopes

    has_instants = has_intervals = False
    for row in range(rows.shape[0]):
        has_instants |= rows[row, 1] == rows[row, 2]
        has_intervals |= rows[row, 1] < rows[row, 2]
    # Nothing has reached a site before `quiet`, and nothing that matters arrives after `over`.
    quiet = min(nearest * nearest / (4.0 * diffusion * _NEGLIGIBLE), 0.1 / rate, 0.1 * times[1])
    quiet = max(quiet, 1e-100)
    over = (np.sqrt(0.5 * farthest * np.sqrt(loss / diffusion)) + np.sqrt(_NEGLIGIBLE)) ** 2 / loss

    count = sites.shape[0]
    lines = _lines(sites, 1), _lines(sites, 2)
    axes, cloud, settled = np.zeros((2, 3, count)), np.zeros((6, count)), np.zeros((6, count))
    instant = np.zeros((times.size if has_instants else 0, 6, count))
    interval = np.zeros((times.size if has_intervals else 0, 6, count))
    for step in range(1, times.size):
        start, end = times[step - 1], times[step]
        stop = min(end, over)
        if has_intervals:
            alive, by_mu = _time_alive(start, end, mu)
            _add(interval[step], settled, alive, 0.0, by_mu)
            if sigma * start < 2.0 * _NEGLIGIBLE:
                stop = min(end, max(over, start + _NEGLIGIBLE / loss))
        rise = min(700.0, max(1.0, farthest * farthest / (4.0 * diffusion * end) - loss * end))
        root_width = max(_ROOT_WIDTH, np.sqrt(rate * stop) / 200.0)  # bounds the work at absurd values
        while start < stop:
            edge = quiet if start == 0.0 else _panel_end(start, stop, rate, root_width, rise)
            span = np.log(edge / start)
            for node in range(_NODES.size):
                if start == 0.0:
                    tau, weight = edge * _NODES[node] ** 2, 2.0 * edge * _NODES[node] * _WEIGHTS[node]
                else:
                    tau = start * np.exp(span * _NODES[node])
                    weight = tau * span * _WEIGHTS[node]
                _fill_cloud(tau, motion, places, cell, sites, lines, axes, cloud)
                weight *= np.exp(-sigma * tau)
                _add(settled, cloud, sigma * weight, (1.0 - sigma * tau) * weight, 0.0)
                if has_intervals:
                    alive, by_mu = _time_alive(tau, end, mu)
                    survival = np.exp(-mu * tau)
                    exposure = weight * (survival + sigma * alive)
                    by_sigma = weight * alive - tau * exposure
                    _add(interval[step], cloud, exposure, by_sigma, weight * (sigma * by_mu - tau * survival))
            start = edge
        if has_instants:
            _fill_cloud(end, motion, places, cell, sites, lines, axes, cloud)
            survival, moving = np.exp(-mu * end), np.exp(-(mu + sigma) * end)
            _add(instant[step], cloud, moving, -end * moving, -end * moving)
            _add(instant[step], settled, survival, 0.0, -end * survival)

    for row in range(rows.shape[0]):
        site, opened, closed = rows[row, 0], rows[row, 1], rows[row, 2]
        table = instant if opened == closed else interval
        for step in range(min(opened + 1, closed), closed + 1):
            value[row] += table[step, VALUE, site]
            for parameter in range(5):
                slopes[row, parameter] += table[step, parameter + 1, site]
    return value, slopes
