"""The logarithm of the regularised upper incomplete gamma function, as a PyTensor Op.

log Q(a, x) and its derivatives: by the series for 1 - Q below x = a + 1, and Legendre's continued fraction above.

Both are summed at a + ih for a tiny h, so the imaginary part carries the derivative in a.
"""

import math
from typing import Any

import numpy as np
from pytensor.tensor import TensorLike, TensorVariable

from recapture.compiling import compiled
from recapture.ops.base import SpecialFunction

_H = 1e-100
_MOST_TERMS = 100_000


@compiled()
def digamma(a: float) -> float:
    shift = 0.0
    if not a > 0.0:
        if not a - np.floor(a) > 0.0:  # a pole, or not a number
            return -1.0 / a if a == 0.0 else math.nan
        shift, a = -math.pi / math.tan(math.pi * (a - np.rint(a))), 1.0 - a  # by reflection
    while a < 20.0:  # two steps to a division
        shift, a = shift - (2.0 * a + 1.0) / (a * (a + 1.0)), a + 2.0
    square = 1.0 / (a * a)
    return shift + np.log(a) - 0.5 / a - square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))


@compiled()
def _series(a: complex, x: float) -> complex:
    term = total = 1.0 / a
    for n in range(1, _MOST_TERMS):
        term *= x / (a + n)
        total += term
        if term.real < 1e-17 * total.real:
            break
    return total


@compiled()
def _fraction(a: complex, x: float) -> complex:
    """From the far end, which is at rounding level after this many terms for any x above a + 1."""
    rest = 0j
    for n in range(int(25 + 100 / x + 3 * np.sqrt(a.real)), 0, -1):
        rest = n * (a - n) / (x + 2 * n + 1 - a + rest)
    return 1.0 / (x + 1 - a + rest)


@compiled()
def log_q_at(a: float, log_x: float) -> tuple[float, float, float]:
    if not (0.0 < a < 1e8 and log_x == log_x):
        return math.nan, math.nan, math.nan
    log_x = min(max(log_x, -1e200), 300.0)
    x = np.exp(log_x)
    lower = x < a + 1.0
    total = _series(complex(a, _H), x) if lower else _fraction(complex(a, _H), x)
    value = a * log_x - x - math.lgamma(a) + np.log(total.real)
    by_shape = log_x - digamma(a) + total.imag / _H / total.real
    if not lower:
        return value, by_shape, -1.0 / total.real
    odds = 1.0 / np.expm1(-value)
    return -np.log1p(odds), -odds * by_shape, -odds / total.real


@compiled()
def log_q(shape: np.ndarray, log_x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    results = np.empty(shape.shape), np.empty(shape.shape), np.empty(shape.shape)
    value, by_shape, by_log_x = results[0].ravel(), results[1].ravel(), results[2].ravel()
    for i, (a, at) in enumerate(zip(shape.ravel(), log_x.ravel())):  # noqa: B905 (Numba has no `strict`)
        value[i], by_shape[i], by_log_x[i] = log_q_at(a, at)
    return results


@compiled()
def _instruction(given: Any, sizes: Any, out: Any) -> None:
    n = np.int64(sizes[0])
    for i in range(n):
        out[i], out[n + i], out[2 * n + i] = log_q_at(given[i], given[n + i])


class LogGammaTail(SpecialFunction):
    """log Q(a, x), where Q(a, x) is the integral of t^(a - 1) exp(-t) / Gamma(a) over t above x.

    Arguments: the shape a, between 0 and 1e8, and log x. They broadcast.
    Results: log Q(a, x), its derivative in a, and its derivative in log x.

    PyTensor's own `gammaincc` underflows, and its gradient in a is a loop that runs in Python when interpreted.
    """

    core = log_q
    instruction = _instruction


def log_gamma_tail(shape: TensorLike, log_x: TensorLike) -> TensorVariable:
    """Return the log of the chance that a Gamma(shape, 1) variable exceeds exp(log_x)."""
    return LogGammaTail()(shape, log_x)[0]
