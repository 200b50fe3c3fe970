import mpmath
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph.replace import vectorize_graph
from scipy import special

from recapture.ops import log_bessel_k

ORDERS = [0, 1e-6, 0.3, -0.5, 1, 2.7, -19.5, 150.25, 1000, -10_000, 10_000]
ARGUMENTS = [1e-8, 1e-4, 0.02, 0.7, 3, 40, 700, 9000, 1e5]


@pytest.fixture(scope="module")
def log_k():
    order, argument = pt.dvectors("order", "argument")
    value = log_bessel_k(order, argument)
    return pytensor.function([order, argument], [value, *pt.grad(value.sum(), [order, argument])], mode="NUMBA")


def by_mpmath(order, argument):
    """Its own Bessel function where that converges, and adaptive quadrature of the definition beyond."""
    with mpmath.workdps(40):
        v, z = mpmath.mpf(order), mpmath.mpf(argument)
        if abs(order) < 200:

            def log_k(v, z):
                return mpmath.log(mpmath.besselk(v, z))

            h = mpmath.mpf("1e-13")
            by_order = (log_k(v + h, z) - log_k(v - h, z)) / (2 * h)
            return log_k(v, z), by_order, v / z - mpmath.exp(log_k(v + 1, z) - log_k(v, z))
        peak, width = mpmath.asinh(v / z), mpmath.hypot(v, z) ** -0.5
        top = v * peak - z * mpmath.cosh(peak)
        total, moment, cosh = (
            mpmath.quad(
                lambda t, weight=weight: weight(t) * mpmath.exp(v * t - z * mpmath.cosh(t) - top),
                [peak + width * step for step in (-20, -4, 0, 4, 20)],
                method="gauss-legendre",
            )
            for weight in (lambda t: 1, lambda t: t, mpmath.cosh)
        )
        return top + mpmath.log(total / 2), moment / total, -cosh / total


@pytest.mark.parametrize("order", ORDERS)
def test_log_k_and_its_derivatives_match_mpmath(log_k, order):
    ours = np.array(log_k(np.full(len(ARGUMENTS), float(order)), ARGUMENTS)).T
    for argument, (value, *slopes) in zip(ARGUMENTS, ours, strict=True):
        expected, *expected_slopes = map(float, by_mpmath(order, argument))
        assert abs(value - expected) <= 1e-12 * max(1, abs(expected)) + 1e-15 * (abs(order) + argument)
        assert slopes == pytest.approx(expected_slopes, rel=1e-9, abs=1e-9)


def test_gradients_match_finite_differences(log_k):
    rng = np.random.default_rng(1)
    order, argument, h = rng.uniform(-30, 30, 50), 10 ** rng.uniform(-3, 2, 50), 1e-6
    _, by_order, by_argument = log_k(order, argument)
    across_order = log_k(order + h, argument)[0] - log_k(order - h, argument)[0]
    across_argument = log_k(order, argument * (1 + h))[0] - log_k(order, argument * (1 - h))[0]
    np.testing.assert_allclose(by_order, across_order / (2 * h), rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(by_argument, across_argument / (2 * h * argument), rtol=1e-6)


def test_order_and_argument_broadcast_also_when_vectorised():
    order, orders, argument = pt.dscalar(), np.array([0.0, 0.5, 4.0]), np.array([0.1, 2.0])
    batch = vectorize_graph(log_bessel_k(order, argument), {order: pt.as_tensor(orders)})
    expected = np.log(special.kv(orders[:, None], argument))
    np.testing.assert_allclose(batch.eval(mode="FAST_COMPILE"), expected, rtol=1e-12)


def test_second_derivatives_are_refused_and_never_silently_zero():
    argument = pt.dscalar()
    with pytest.raises(NotImplementedError, match="second derivatives"):
        pt.grad(pt.grad(log_bessel_k(0.0, argument), argument), argument)


@pytest.mark.parametrize("order", [0, 1e-6, 0.3, -2.7, 19.5])
@pytest.mark.parametrize("span", [(1e-5, 100), (1e-5, 1e-4), (0.5, 2), (60, 100)])
def test_arguments_that_share_their_nodes_are_as_exact(log_k, order, span):
    arguments = np.geomspace(*span, 5)
    ours = np.array(log_k(np.full(5, float(order)), arguments)).T
    expected = np.array([by_mpmath(order, argument) for argument in arguments], dtype=float)
    assert ours == pytest.approx(expected, rel=1e-13, abs=1e-13)


def test_an_odd_argument_spoils_no_other(log_k):
    arguments = np.r_[np.nan, -1, 0, np.inf, np.geomspace(1e-7, 600, 700)]
    value = log_k(np.full(arguments.size, 1.5), arguments)[0]
    np.testing.assert_allclose(np.exp(value), special.kv(1.5, arguments), rtol=1e-12)
