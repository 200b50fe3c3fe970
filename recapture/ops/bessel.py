"""The logarithm of the modified Bessel function of the second kind, as a PyTensor Op.

log K and both its derivatives, by the trapezoid rule on Yamamura (2002), Eq. 8.

K_v(z) is half the integral of exp(v t - z cosh t) over all t. The exponent peaks at t0 = asinh(v/z), and
at t0 + s it lies below its peak by

    a (e^s - 1 - s) + b (e^-s - 1 + s),    a + b = hypot(v, z),    a - b = v.

Both terms are positive, so nothing cancels or overflows at any order. The integrand is analytic and dies
double-exponentially, which makes the trapezoid rule exact to rounding.

Many ordinary arguments at one order share their nodes instead, and the processor then takes several at a time.
"""

import math
from typing import Any

import numpy as np
from numba import carray
from pytensor.tensor import TensorLike, TensorVariable

from recapture.compiling import compiled
from recapture.ops.base import SpecialFunction
from recapture.ops.elementary import exp_in_loop

NEGLIGIBLE = 42.0  # exp(-42) is below rounding
SMALLEST_ARGUMENT = 1e-150  # b holds the argument's square
_LOW, _HIGH, _HIGH_ORDER = 1e-5, 100.0, 20.0  # what is ordinary
_FEW, _BLOCK = 4, 256


@compiled(forceinline=True)
def _step(curvature: float) -> float:
    return 1.0 / (1.5 * np.sqrt(9.0 + curvature))


@compiled()
def log_k_at(order: float, z: float) -> tuple[float, float, float]:
    v = abs(order)
    if z == 0.0:
        return math.inf, math.nan, -math.inf
    if z == math.inf and v < math.inf:
        return -math.inf, 0.0, -1.0
    if not (z >= SMALLEST_ARGUMENT and v < math.inf):
        return math.nan, math.nan, math.nan

    curvature = math.hypot(v, z)
    a = 0.5 * curvature + 0.5 * v
    b = 0.25 * z * (z / a)
    step = _step(curvature)
    growth = np.expm1(step)

    total, first_moment, z_cosh = 1.0, 0.0, curvature
    for side in (1.0, -1.0):
        if v == 0.0 and side < 0:  # K0's integrand is even
            total, first_moment, z_cosh = 2.0 * total - 1.0, 0.0, 2.0 * z_cosh - curvature
            break
        rising, falling = (a, b) if side > 0 else (b, a)
        node, drop, up = 0, 0.0, 0.0
        while drop < NEGLIGIBLE:
            node += 1
            s = node * step
            up += growth * (1.0 + up)  # e^s - 1
            down = -up / (1.0 + up)
            if s > 1e-4:
                drop = rising * (up - s) + falling * (down + s)
            else:
                drop = s * s * (curvature * (0.5 + s * s / 24.0) + side * v * s / 6.0)
            weight = np.exp(-drop)
            total += weight
            first_moment += side * s * weight
            z_cosh += weight * (rising * (1.0 + up) + falling / (1.0 + up))

    peak = math.asinh(v / z)
    value = v * peak - curvature + np.log(0.5 * step * total)
    by_order = peak + first_moment / total
    return value, by_order if order >= 0 else -by_order, -z_cosh / total / z


@compiled(fastmath={"contract"})
def _together(order: float, z: np.ndarray, value: np.ndarray, by_order: np.ndarray, by_z: np.ndarray) -> None:
    """K_v(z) exp(z) is the integral of exp(-z (cosh t - 1)) cosh(v t) over positive t."""
    least, most = _HIGH, _LOW
    for i in range(z.size):
        least, most = min(least, max(z[i], _LOW)), max(most, min(z[i], _HIGH))
        value[i], by_order[i], by_z[i] = 0.5, 0.0, 0.0
    step = _step(math.hypot(order, most))
    last = np.log((2 * NEGLIGIBLE + 6 + 3 * (abs(order) + math.hypot(order, least))) / least)
    for node in range(1, int(last / step) + 2):
        t = node * step
        rise, even, odd = 2 * math.sinh(t / 2) ** 2, math.cosh(order * t), t * math.sinh(order * t)
        for i in range(z.size):
            weight = exp_in_loop(-z[i] * rise)
            value[i] += weight * even
            by_order[i] += weight * odd
            by_z[i] += weight * (even * rise)
    for i in range(z.size):
        if _LOW <= z[i] <= _HIGH:
            total = value[i]
            value[i], by_order[i], by_z[i] = np.log(step * total) - z[i], by_order[i] / total, -1 - by_z[i] / total
        else:
            value[i], by_order[i], by_z[i] = log_k_at(order, z[i])


@compiled()
def fill_log_k(order: np.ndarray, z: np.ndarray, value: np.ndarray, by_order: np.ndarray, by_z: np.ndarray) -> None:
    """All five are vectors of one length."""
    start = 0
    while start < z.size:
        end = start + 1
        while end < min(z.size, start + _BLOCK) and order[end] == order[start]:
            end += 1
        if end - start > _FEW and abs(order[start]) <= _HIGH_ORDER:
            _together(order[start], z[start:end], value[start:end], by_order[start:end], by_z[start:end])
        else:
            for i in range(start, end):
                value[i], by_order[i], by_z[i] = log_k_at(order[i], z[i])
        start = end


@compiled()
def log_k(order: np.ndarray, argument: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log K and its derivatives in the order and the argument, for two arrays of one shape."""
    value, by_order, by_z = np.empty(order.shape), np.empty(order.shape), np.empty(order.shape)
    fill_log_k(order.flatten(), argument.flatten(), value.ravel(), by_order.ravel(), by_z.ravel())
    return value, by_order, by_z


@compiled()
def _instruction(given: Any, sizes: Any, out: Any) -> None:
    inputs, results = carray(given, (2, np.int64(sizes[0]))), carray(out, (3, np.int64(sizes[0])))
    fill_log_k(inputs[0], inputs[1], results[0], results[1], results[2])


class LogBesselK(SpecialFunction):
    """log K_v(z), where K_v(z) is the integral of exp(-z cosh t) cosh(v t) over positive t.

    Arguments: the order v, and z of 1e-150 or more. They broadcast.
    Results: log K_v(z), its derivative in v, and its derivative in z.

    PyTensor's own `kve` has no gradient in the order, and overflows at large orders.
    """

    core = log_k
    instruction = _instruction


def log_bessel_k(order: TensorLike, argument: TensorLike) -> TensorVariable:
    """Return the log of the modified Bessel function K, differentiable in both its arguments.

    Parameters
    ----------
    order, argument : tensor_like
        They broadcast. The argument must be 1e-150 or more.

    Returns
    -------
    TensorVariable
        log K_order(argument).

    Examples
    --------
    >>> print(f"{log_bessel_k(0.5, np.pi / 2).eval():.4f}")  # K is exp(-pi / 2) there
    -1.5708
    """
    return LogBesselK()(order, argument)[0]
