"""Plant & Cunningham's (1991) diffusion with drift, settling and mortality, as a PyTensor Op.

Time in the settling solver: one quadrature over the moment tau at which an insect settles.

With G(tau) the Gaussian cloud of `cloud.py`, Plant & Cunningham's (1991) living insects are

    n(t) = exp(-mu t) [exp(-sigma t) G(t) + C(t)],    C(t) = integral to t of sigma exp(-sigma tau) G(tau).

A trap open from a to b sees the integral of n, which is still a single one:

    C(a) W(a) + integral from a to b of exp(-sigma tau) [exp(-mu tau) + sigma W(tau)] G(tau),

where W(tau) is the integral of exp(-mu t) from tau to b. The solver steps once through all the trial's
times and carries C along, so days share their nodes, and sites in one grid line share a factor.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph.basic import Variable
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorLike, TensorVariable

from recapture.compiling import compiled
from recapture.ops.cloud import BATCH
from recapture.ops.elementary import decay, exp_in_loop
from recapture.ops.sites import (
    BY_MU,
    NEGLIGIBLE,
    NODES,
    ROOT_WIDTH,
    VALUE,
    WEIGHT_BY_MU,
    WEIGHT_BY_SECOND,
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
from recapture.ops.solver import BaseMotion, MotionSolver, density_at_data, density_at_traps

# A panel is one batch. Its spare nodes have no weight, and lie at its end.
_NODES, _WEIGHTS = np.r_[NODES, np.ones(BATCH - NODES.size)], np.r_[WEIGHTS, np.zeros(BATCH - NODES.size)]


@compiled(fastmath={"contract"})
def _fill_panel(start: float, edge: float, taus: np.ndarray, sizes: np.ndarray) -> None:
    """The nodes are even in log tau, or from 0 in its root."""
    if start == 0.0:
        for k in range(BATCH):
            taus[k], sizes[k] = edge * _NODES[k] ** 2, 2.0 * edge * _NODES[k] * _WEIGHTS[k]
        return
    span = np.log(edge / start)
    for k in range(BATCH):
        taus[k] = start * exp_in_loop(span * _NODES[k])
        sizes[k] = taus[k] * span * _WEIGHTS[k]


@compiled(fastmath={"contract"})
def _weigh_settling(taus: np.ndarray, sizes: np.ndarray, sigma: float, weights: np.ndarray) -> None:
    for k in range(BATCH):
        moving = sizes[k] * decay(sigma * taus[k])
        weights[VALUE, k], weights[WEIGHT_BY_SECOND, k] = sigma * moving, (1.0 - sigma * taus[k]) * moving
        weights[WEIGHT_BY_MU, k] = 0.0


@compiled(fastmath={"contract"})
def _weigh_exposure(
    taus: np.ndarray, sizes: np.ndarray, end: float, sigma: float, mu: float, weights: np.ndarray
) -> None:
    for k in range(BATCH):
        tau = taus[k]
        moving, survival, (alive, by_mu) = sizes[k] * decay(sigma * tau), decay(mu * tau), time_alive(tau, end, mu)
        exposure = moving * (survival + sigma * alive)
        weights[VALUE, k], weights[WEIGHT_BY_SECOND, k] = exposure, moving * alive - tau * exposure
        weights[WEIGHT_BY_MU, k] = moving * (sigma * by_mu - tau * survival)


@compiled(fastmath={"contract"})
def _add_settled(total: np.ndarray, settled: np.ndarray, weight: float, by_mu: float) -> None:
    for i in range(len(total)):
        for column in range(6):
            total[i, column] += weight * settled[i, column]
        total[i, BY_MU] += by_mu * settled[i, VALUE]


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
    sites: the kind of each site, the first site with its x, and the first with its y. Densities come first.
    rows: a site, and the indices of the times at which it opened and closed. Equal ones are an instant.
    """
    diffusion, sigma, mu = motion[0], motion[1], motion[2]
    speed = math.hypot(motion[3], motion[4])
    nearest, farthest = extent(places, cell, sites)
    # Drift empties a site as settling does, but does not end the growth of the mean distance.
    loss = sigma + (speed * speed / (4.0 * diffusion) if nearest < math.inf else 0.0)
    rate = loss + mu
    if not (diffusion > 0.0 and sigma >= 0.0 and mu >= 0.0 and diffusion + rate + speed + farthest < 1e100):
        return np.full(rows.shape[0], math.nan), np.zeros((rows.shape[0], 5))

    has_instants, has_intervals = kinds_of_rows(rows)
    # Nothing has reached a site before `quiet`, and nothing that matters arrives after `over`.
    quiet = min(nearest * nearest / (4.0 * diffusion * NEGLIGIBLE), 0.1 / rate, 0.1 * times[1])
    quiet = max(quiet, 1e-100)
    over = (np.sqrt(0.5 * farthest * np.sqrt(loss / diffusion)) + np.sqrt(NEGLIGIBLE)) ** 2 / loss

    room, settled = workspace(cell, sites), np.zeros((len(sites), 6))
    taus, sizes, weights = np.zeros(BATCH), np.empty(BATCH), np.empty((3, BATCH))
    instant = np.zeros((times.size if has_instants else 0, len(sites), 6))
    interval = np.zeros((times.size if has_intervals else 0, len(sites), 6))
    for step in range(1, times.size):
        start, end = times[step - 1], times[step]
        stop = min(end, over)
        if has_intervals:
            _add_settled(interval[step], settled, *time_alive(start, end, mu))
            if sigma * start < 2.0 * NEGLIGIBLE:
                stop = min(end, max(over, start + NEGLIGIBLE / loss))
        rise = min(700.0, max(1.0, farthest * farthest / (4.0 * diffusion * end) - loss * end))
        root_width = max(ROOT_WIDTH, np.sqrt(rate * stop) / 200.0)  # bounds the work at absurd values
        while start < stop:
            edge = quiet if start == 0.0 else panel_end(start, stop, rate, root_width, rise)
            _fill_panel(start, edge, taus, sizes)
            clouds = clouds_at(taus, motion, places, cell, sites, room)
            _weigh_settling(taus, sizes, sigma, weights)
            add_weighted(settled, clouds, weights)
            if has_intervals:
                _weigh_exposure(taus, sizes, end, sigma, mu, weights)
                add_weighted(interval[step], clouds, weights)
            start = edge
        if has_instants:
            if start < end:  # or else the last node of the last panel lies there
                taus[:] = end
                clouds = clouds_at(taus, motion, places, cell, sites, room)
            survival, moving = np.exp(-mu * end), np.exp(-(mu + sigma) * end)
            weights[:] = 0.0
            weights[VALUE, -1], weights[WEIGHT_BY_SECOND:, -1] = moving, -end * moving
            add_weighted(instant[step], clouds, weights)
            _add_settled(instant[step], settled, survival, -end * survival)

    return of_rows(rows, instant, interval)


@compiled()
def _instruction(given: Any, sizes: Any, out: Any) -> None:
    store_solution(out, *solve(*solver_arguments(given, sizes)))


class SettlingSolver(MotionSolver):
    """The living insects u + s, where u are moving and s have settled. The motion is (D, sigma, mu, v_x, v_y).

    du/dt = D laplacian(u) - v . grad(u) - (sigma + mu) u,    ds/dt = sigma u - mu s
    """

    core = solve
    instruction = _instruction


@dataclass(frozen=True)
class Motion(BaseMotion):
    """How insects move and die. Each field is a number or a scalar tensor."""

    diffusion: TensorLike  # D, m^2/day
    settling_rate: TensorLike = 0.0  # sigma, per day
    mortality: TensorLike = 0.0  # mu, per day
    drift_x: TensorLike = 0.0  # c cos(theta), m/day
    drift_y: TensorLike = 0.0  # c sin(theta), m/day
    solver: ClassVar[MotionSolver] = SettlingSolver()


def settling_density(
    motion: Motion,
    x: ArrayLike,
    y: ArrayLike,
    start: ArrayLike,
    end: ArrayLike | None = None,
    *,
    cell: tuple[float, float] | None = None,
) -> TensorVariable:
    """Return the living insects per square metre, for one released at the origin. It is differentiable in `motion`.

    Parameters
    ----------
    motion : Motion
        How they move and die.
    x, y, start, end : array_like or pm.Data
        In metres and days. With `start` alone it is the density on that day; with `end`, its integral between the two.
    cell : tuple of float, optional
        The sides of a rectangle about each place, to average over.

    Returns
    -------
    TensorVariable
        A vector.

    Examples
    --------
    >>> settling_density(Motion(diffusion=1 / (4 * np.pi)), x=1e-6, y=0, start=1).eval().round(6)
    array([1.])
    """
    if cell is not None and not min(cell) > 0:
        raise ValueError("Both sides of a cell must be positive.")
    given = (x, y, start, start if end is None else end)
    xp: Any = pt if any(isinstance(each, Variable) for each in given) else np
    columns = xp.broadcast_arrays(*(each if isinstance(each, Variable) else np.asarray(each, float) for each in given))
    traps = xp.stack([column.ravel() for column in columns], axis=1).astype("float64")
    opened, closed = traps[:, 2], traps[:, 3]
    needs = {
        "Places and times must be finite, with 0 <= start <= end.": (
            (abs(traps) < np.inf).all() & (opened >= 0).all() & (closed >= opened).all()
        ),
        "There is no density at the moment of release: give times after it.": (closed > 0).all() & (closed > 0).any(),
        "The density at the release point is infinite: give a cell to average it over.": (
            (abs(traps[:, :2]).sum(axis=1) > 0).all() | np.array(cell is not None)
        ),
    }
    for message, holds in needs.items():
        if xp is pt:
            traps = CheckAndRaise(ValueError, message)(traps, holds)
        elif not holds:
            raise ValueError(message)
    if xp is pt:
        return density_at_data(motion, traps, cell)
    return density_at_traps(motion, traps, cell, np.zeros(len(traps)), lambda _, values: values)
