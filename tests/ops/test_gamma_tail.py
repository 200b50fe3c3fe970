import mpmath
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special

from recapture.backend import compile_graph
from recapture.models.components.numerics import log_normal_tail
from recapture.ops.gamma_tail import log_gamma_tail, log_q_at


def exact(a, log_x):
    x = mpmath.exp(log_x)
    if x < a:
        return mpmath.log1p(-mpmath.gammainc(a, 0, x, regularized=True))
    return mpmath.log(mpmath.gammainc(a, x, regularized=True))


@pytest.mark.parametrize("a", [0.0004, 0.01, 0.5, 1.0, 1.5, 4.0, 40.3, 1000.0, 1e4])
def test_the_value_and_both_derivatives_equal_mpmaths(a):
    with mpmath.workdps(40):
        for log_x in [-2000.0, -20.0, *np.log((a + 1) * np.array([0.3, 0.97, 0.9999, 1.0001, 1.03, 3, 900]))]:
            slopes = [mpmath.diff(exact, (a, log_x), orders, h=1e-12) for orders in [(1, 0), (0, 1)]]
            assert log_q_at(a, log_x) == pytest.approx(
                [float(each) for each in (exact(a, log_x), *slopes)], rel=1e-9, abs=1e-200
            )


def test_the_op_runs_under_pytensors_numba_backend():
    shape = pt.dvector()
    function = pytensor.function([shape], log_gamma_tail(shape, 1.0), mode="NUMBA")
    assert function([0.5, 7.0]) == pytest.approx(np.log(special.gammaincc([0.5, 7.0], np.e)), rel=1e-12)


def test_the_normal_tail_holds_where_erfc_underflows():
    z, at = pt.dvector(), np.array([-40, -3, 0, 2, 29.9, 30.1, 60, 1e4])
    assert compile_graph([z], [log_normal_tail(z)])(at)[0] == pytest.approx(special.log_ndtr(-at), rel=1e-12, abs=1e-15)
