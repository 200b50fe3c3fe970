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
from recapture.ops.sites import (
    NEGLIGIBLE,
    NODES,
    ROOT_WIDTH,
    WEIGHTS,
    add_scaled,
    extent,
    fill_cloud,
    kinds_of_rows,
    lines_of,
    of_rows,
    panel_end,
    time_alive,
)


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

    count = sites.shape[0]
    lines = lines_of(places, cell, sites)
    axes, cloud, settled = np.zeros((2, 3, count)), np.zeros((6, count)), np.zeros((6, count))
    instant = np.zeros((times.size if has_instants else 0, 6, count))
    interval = np.zeros((times.size if has_intervals else 0, 6, count))
    for step in range(1, times.size):
        start, end = times[step - 1], times[step]
        stop = min(end, over)
        if has_intervals:
            alive, by_mu = time_alive(start, end, mu)
            add_scaled(interval[step], settled, alive, 0.0, by_mu)
            if sigma * start < 2.0 * NEGLIGIBLE:
                stop = min(end, max(over, start + NEGLIGIBLE / loss))
        rise = min(700.0, max(1.0, farthest * farthest / (4.0 * diffusion * end) - loss * end))
        root_width = max(ROOT_WIDTH, np.sqrt(rate * stop) / 200.0)  # bounds the work at absurd values
        while start < stop:
            edge = quiet if start == 0.0 else panel_end(start, stop, rate, root_width, rise)
            span = np.log(edge / start)
            for node in range(NODES.size):
                if start == 0.0:
                    tau, weight = edge * NODES[node] ** 2, 2.0 * edge * NODES[node] * WEIGHTS[node]
                else:
                    tau = start * np.exp(span * NODES[node])
                    weight = tau * span * WEIGHTS[node]
                fill_cloud(tau, motion, places, cell, sites, lines, axes, cloud)
                weight *= np.exp(-sigma * tau)
                add_scaled(settled, cloud, sigma * weight, (1.0 - sigma * tau) * weight, 0.0)
                if has_intervals:
                    alive, by_mu = time_alive(tau, end, mu)
                    survival = np.exp(-mu * tau)
                    exposure = weight * (survival + sigma * alive)
                    by_sigma = weight * alive - tau * exposure
                    add_scaled(interval[step], cloud, exposure, by_sigma, weight * (sigma * by_mu - tau * survival))
            start = edge
        if has_instants:
            fill_cloud(end, motion, places, cell, sites, lines, axes, cloud)
            survival, moving = np.exp(-mu * end), np.exp(-(mu + sigma) * end)
            add_scaled(instant[step], cloud, moving, -end * moving, -end * moving)
            add_scaled(instant[step], settled, survival, 0.0, -end * survival)

    return of_rows(rows, instant, interval)
