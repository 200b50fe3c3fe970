"""The densities of a mixture of heat kernels, and their gradients, against SciPy."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import optimize, stats

from recapture.backend import compile_graph
from recapture.ops.mixture import summed_densities

X, Y, STARTS = np.array([0.0, 20, 40, 20, -75]), np.array([0.0, 0, 10, 30, 10]), np.array([0, 1, 21])


def by_scipy(flat, cell):
    weight, tau, east, north = flat.reshape(4, -1, 1)

    def along(places, centre, side):
        normal = stats.norm(centre, np.sqrt(2 * tau))
        return (normal.cdf(places + side / 2) - normal.cdf(places - side / 2)) / side if side else normal.pdf(places)

    each = weight * along(X, east, cell and cell[0]) * along(Y, north, cell and cell[1])
    return np.add.reduceat(each, STARTS[:-1])


@pytest.mark.parametrize("cell", [None, (20.0, 10.0)])
def test_densities_and_their_gradient(cell):
    rng, flat = np.random.default_rng(0), pt.dvector()
    point = np.r_[rng.uniform(1, 2, 21), rng.uniform(50, 900, 21), rng.normal(0, 20, 42)]
    found, pull = (
        summed_densities([flat[21 * i : 21 * i + 21] for i in range(4)], STARTS, X, Y, cell),
        rng.random((2, 5)),
    )
    value, gradient = compile_graph([flat], [found, pt.grad((found * pull).sum(), flat)])(point)
    assert value == pytest.approx(by_scipy(point, cell), rel=1e-9)
    slopes = optimize.approx_fprime(point, lambda at: (by_scipy(at, cell) * pull).sum(), 1e-5)
    assert gradient == pytest.approx(slopes, rel=1e-4, abs=1e-11)
