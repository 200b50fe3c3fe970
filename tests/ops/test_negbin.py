import mpmath
import numpy as np
import pytensor.tensor as pt
import pytest

from recapture.backend import CompiledGraph, compile_graph
from recapture.ops import negbin

COUNTS = np.array([0, 0, 1, 1, 2, 3, 12, 13, 40, 5000, 0, 2, 3])
LOG_MEANS = np.array([-30, 2, -8, 1, 0.3, -2, 2, 4, 3.5, 8, 9, -40, -400.0])


def by_mpmath(shift, excess, spread):
    total = 0
    for count, log_mean in zip(COUNTS.tolist(), LOG_MEANS, strict=True):
        mean = mpmath.exp(log_mean + shift)
        size = 1 / (excess / mean + spread)
        total += mpmath.log(mpmath.rf(size, count) / mpmath.factorial(count))
        total += count * mpmath.log(mean / (size + mean)) - size * mpmath.log1p(mean / size)
    return total


@pytest.mark.parametrize("backend", [compile_graph, CompiledGraph])
@pytest.mark.parametrize("point", [(0.0, 2.0, 0.3), (0.5, 1e-5, 40.0), (-1.0, 300.0, 1e-6), (0.0, 1e-4, 1e-5)])
def test_the_summed_log_likelihood_and_its_gradient_are_those_of_mpmath(backend, point):
    given = pt.dvector()
    graph = negbin.log_likelihood(COUNTS, LOG_MEANS + given[0], given[1], given[2])
    value, gradient = backend([given], [graph, pt.grad(graph, given)])(np.array(point))
    with mpmath.workdps(50):
        assert value == pytest.approx(float(by_mpmath(*map(mpmath.mpf, point))), rel=1e-11)
        assert gradient == pytest.approx([float(mpmath.diff(by_mpmath, point, x)) for x in np.eye(3, dtype=int)], 1e-7)
