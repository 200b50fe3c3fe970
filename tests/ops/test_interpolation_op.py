import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import interpolate

from recapture.backend import CompiledGraph, compile_graph
from recapture.ops.interpolation import Interpolated, grid_about


@pytest.mark.parametrize("backend", [compile_graph, CompiledGraph])
def test_values_and_gradient_are_those_of_the_polynomial_through_the_nearest_eight_nodes(backend):
    rng = np.random.default_rng(0)
    points = np.r_[1.0, 1.5, 4.0, rng.uniform(1, 4, 30)]  # both ends, and a node
    grid, places = grid_about(points, 0.25)
    weights = np.zeros((points.size, grid.size))
    for row, point in zip(weights, points, strict=True):
        nearest = np.argsort(abs(grid - point))[:8]
        row[nearest] = interpolate.BarycentricInterpolator(grid[nearest], np.eye(8))(point)
    values, pull, given = rng.normal(size=grid.size), rng.normal(size=points.size), pt.dvector()
    graph = Interpolated()(given, places)
    found, gradient = backend([given], [graph, pt.grad((graph * pull).sum(), given)])(values)
    np.testing.assert_allclose(found, weights @ values, atol=1e-12)
    np.testing.assert_allclose(gradient, pull @ weights, atol=1e-12)
