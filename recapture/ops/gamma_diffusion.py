"""Diffusion with drift and mortality, of insects whose activity is gamma distributed, as a PyTensor Op.

Activity in the gamma-diffusion solver: one quadrature over tau = g t, the time that an insect has been active.

With G(tau) the Gaussian cloud of `cloud.py`, and q the density of log g, the living are

    n(t) = exp(-mu t) x integral of q(log tau - log t) G(tau) d log tau.

All times share one set of nodes in tau, so each cloud is computed once. The rule is the trapezoid in u, where
log tau = u - exp(u0 - u). To the left of u0 the cloud no longer changes, and the nodes spread out so fast that a few
cover the long tail of a small shape. A trap that stands open sums the weights of Gauss-Legendre nodes in t.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pytensor.tensor import TensorLike

from recapture.compiling import compiled
from recapture.ops.cloud import BATCH
from recapture.ops.elementary import exp_in_loop
from recapture.ops.gamma_tail import digamma
from recapture.ops.sites import (
    NEGLIGIBLE,
    NODES,
    ROOT_WIDTH,
    WEIGHTS,
    add_weighted,
    clouds_at,
    extent,
    kinds_of_rows,
    of_rows,
    panel_end,
    solver_arguments,
    store_solution,
    time_alive,
    workspace,
)
from recapture.ops.solver import BaseMotion, MotionSolver

_MOST_NODES = 4000  # bounds the work at absurd values
_UNDERFLOW = 500.0
_RESOLVED = 30.0  # densities below exp(-30) of the peak may lose digits


@compiled()
def _range_of_log_activity(k: float, front: float, sweep: float) -> tuple[float, float]:
    """Return where log g matters, if the farthest cloud falls as exp(-front / g) and the nearest as exp(-sweep g)."""
    peak = 0.5 + np.sqrt(0.25 + front / k)
    high = (min(k * (peak - 1.0 - np.log(peak)) + front / peak, _UNDERFLOW) + NEGLIGIBLE) / k
    low = (NEGLIGIBLE + 4.0) / k
    return -np.log1p(sweep / k) - np.sqrt(2.0 * low) - low, np.log1p(np.sqrt(2.0 * high) + high)


@compiled(fastmath={"contract"})
def _add_day(weights: np.ndarray, nodes: np.ndarray, k: float, day: float, size: float, constants: np.ndarray) -> None:
    """Add `size` times the weights of one day, and their derivatives in k and mu.

    nodes: log tau, tau, and the width in log tau of each.
    constants: log q at g = 1, its derivative in k, the first u, the step, and `front` and `sweep` on day 1.
    """
    at_one, by_k, first, step, front, sweep = constants
    log_day, per_day = np.log(day), 1.0 / day
    low, high = _range_of_log_activity(k, front * per_day, sweep * day)
    start = int(min(max((log_day + low - first) / step, 0.0), nodes.shape[1]))
    stop = int(min(max((log_day + high + 0.2 - first) / step + 2.0, 0.0), nodes.shape[1]))
    logs, taus, widths = nodes[0, start:stop], nodes[1, start:stop], nodes[2, start:stop]
    value, in_k, in_mu = weights[0, start:stop], weights[1, start:stop], weights[2, start:stop]
    size *= np.exp(at_one)
    for j in range(logs.size):
        drop = 1.0 + logs[j] - log_day - taus[j] * per_day
        weight = size * widths[j] * exp_in_loop(min(k * drop, 0.0))
        value[j] += weight
        in_k[j] += weight * (by_k + drop)
        in_mu[j] -= weight * day


@compiled()
def _take_batch(weights: np.ndarray, begun: int, batch: np.ndarray) -> bool:
    """Fill `batch` with the weights from node `begun` on, and return whether any is positive."""
    is_used = False
    for j in range(BATCH):
        for row in range(3):
            batch[row, j] = weights[row, begun + j] if begun + j < weights.shape[1] else 0.0
        is_used |= batch[0, j] > 0.0
    return is_used


@compiled()
def solve(
    motion: np.ndarray,
    places: np.ndarray,
    cell: np.ndarray,
    times: np.ndarray,
    sites: np.ndarray,
    rows: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """As `settling.solve`, for the motion D, k, mu, and the drift along x and y."""
    diffusion, k, mu = motion[0], motion[1], motion[2]
    speed = math.hypot(motion[3], motion[4])
    nearest, farthest = extent(places, cell, sites)
    if not (diffusion > 1e-100 and k > 1e-6 and mu >= 0.0 and diffusion + k + mu + speed + farthest < 1e100):
        return np.full(rows.shape[0], math.nan), np.zeros((rows.shape[0], 5))
    has_instants, has_intervals = kinds_of_rows(rows)
    front = farthest * farthest / (4.0 * diffusion)
    sweep = speed * speed / (4.0 * diffusion) if nearest < math.inf else 0.0

    # Nothing has reached a site before tau is `quiet`, not even the most active before the day `dawn`.
    quiet = max(min(nearest * nearest / (4.4 * diffusion * NEGLIGIBLE), 0.05 * nearest / (speed + 1e-300)), 1e-100)
    early = min(times[1], 1.0 / mu) * (1e-3 if nearest < math.inf else 1e-7)
    dawn = min(quiet * np.exp(-_range_of_log_activity(k, 0.0, 0.0)[1]), early)
    knee = min(np.log(quiet) - 1.0, np.log(dawn if has_intervals else times[1]) - 3.0)
    first = knee - max(np.log(NEGLIGIBLE / k), 1.0)
    last = np.log(times[-1]) + _range_of_log_activity(k, front / times[-1], 0.0)[1] + 0.2
    curvature = k + min(2.0 * np.sqrt(k * front / times[1]), _RESOLVED) + 2.0 * np.sqrt(front * sweep)
    step = max(0.9 / np.sqrt(7.0 + curvature), (last - first) / _MOST_NODES)
    nodes = np.empty((3, int((last - first) / step) + 2))
    for j in range(nodes.shape[1]):
        spread = np.exp(knee - first - j * step)
        nodes[0, j] = first + j * step - spread
        nodes[1, j], nodes[2, j] = np.exp(nodes[0, j]), step * (1.0 + spread)

    at_one = k * np.log(k) - k - math.lgamma(k)
    constants = np.array([at_one, np.log(k) - digamma(k), first, step, front, sweep])
    weights = np.zeros((2, times.size, 3, nodes.shape[1]))  # of the instants, and of the intervals that end then
    for index in range(1, times.size):
        start, end = times[index - 1], times[index]
        if has_instants:
            _add_day(weights[0, index], nodes, k, end, np.exp(-mu * end), constants)
        if not has_intervals:
            continue
        if start == 0.0:
            weights[1, index, 0, 0], weights[1, index, 2, 0] = time_alive(0.0, dawn, mu)
            start = dawn
        stop = min(end, max(start + NEGLIGIBLE / mu, (np.sqrt(np.sqrt(front * mu)) + 6.0) ** 2 / mu))
        rise = min(700.0, max(1.0, min(front / end, np.sqrt(k * front / end)) - mu * end))
        root_width = max(ROOT_WIDTH, np.sqrt(mu * stop + min(sweep * stop, k)) / 200.0)
        while start < stop:
            # Drift empties a site as death does, but only as sharply as the insects are alike.
            edge = panel_end(start, stop, mu + min(sweep, k / start) + 1e-300, root_width, rise)
            span = np.log(edge / start)
            for node in range(NODES.size):
                day = start * np.exp(span * NODES[node])
                _add_day(weights[1, index], nodes, k, day, day * span * WEIGHTS[node] * np.exp(-mu * day), constants)
            start = edge

    instant = np.zeros((times.size if has_instants else 0, len(sites), 6))
    interval = np.zeros((times.size if has_intervals else 0, len(sites), 6))
    room, taus, own = workspace(cell, sites), np.empty(BATCH), np.empty((3, BATCH))
    for begun in range(0, nodes.shape[1], BATCH):
        for j in range(BATCH):
            taus[j] = max(nodes[1, min(begun + j, nodes.shape[1] - 1)], 1e-100)
        clouds = clouds_at(taus, motion, places, cell, sites, room)
        for kind, table in enumerate((instant, interval)):
            for index in range(1, len(table)):
                if _take_batch(weights[kind, index], begun, own):
                    add_weighted(table[index], clouds, own)
    return of_rows(rows, instant, interval)


@compiled()
def _instruction(given: Any, sizes: Any, out: Any) -> None:
    store_solution(out, *solve(*solver_arguments(given, sizes)))


class GammaDiffusionSolver(MotionSolver):
    """The living insects: exp(-mu t) times the mean over g of the normal density of mean g v t and variance 2 g D t.

    The activity g is gamma distributed, with mean 1 and shape k. The motion is (D, k, mu, v_x, v_y).
    """

    core = solve
    instruction = _instruction


@dataclass(frozen=True)
class GammaMotion(BaseMotion):
    """D and v are means over the insects. Each field is a number or a scalar tensor."""

    diffusion: TensorLike  # D, m^2/day
    shape: TensorLike  # k
    mortality: TensorLike = 0.0  # mu, per day
    drift_x: TensorLike = 0.0  # m/day
    drift_y: TensorLike = 0.0
    solver: ClassVar[MotionSolver] = GammaDiffusionSolver()
