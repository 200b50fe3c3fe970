import mpmath
import numpy as np
import pytest

from recapture.ops.elementary import decay, erfcx_in_loop, exp_in_loop, log1p_in_loop, mean_decay

SMALL_TO_LARGE = np.geomspace(1e-12, 590, 400)
EXACT = {
    "exp": (exp_in_loop, mpmath.exp),
    "decay": (decay, lambda x: mpmath.exp(-x)),
    "mean decay": (lambda x: mean_decay(x, decay(x)), lambda x: -mpmath.expm1(-x) / x),
    "log1p": (log1p_in_loop, mpmath.log1p),
    "erfcx": (erfcx_in_loop, lambda x: mpmath.erfc(x) * mpmath.exp(x * x)),
}


@pytest.mark.parametrize("name", EXACT)
def test_it_agrees_with_mpmath_to_rounding(name):
    ours, exact = EXACT[name]
    with mpmath.workdps(40):
        wanted = [float(exact(mpmath.mpf(x))) for x in SMALL_TO_LARGE]
    np.testing.assert_allclose([ours(x) for x in SMALL_TO_LARGE], wanted, rtol=1e-14)


def test_the_limits_are_exact():
    assert (decay(0.0), decay(1e3), decay(np.inf), mean_decay(0.0, 1.0)) == (1, 0, 0, 1)
