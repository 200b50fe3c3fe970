"""Elementary functions and erfcx, for loops. A call to the C library's would stop a loop from being vectorised."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from recapture.compiling import compiled

LOWEST_EXPONENT = 600.0  # its negative is where `exp_in_loop` stops falling
_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves a whole number, plus the bias of an exponent, in the low bits
_BITS_OF_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_PIVOT = 3.75  # (1 + 2 x) erfcx(x) is smooth in (x - 3.75) / (x + 3.75)
Series = tuple[tuple[float, ...], tuple[float, ...]]


def _even_and_odd(coefficients: Iterable[float]) -> Series:
    """Return the even and odd terms of a series, the highest first. Two short sums wait less than one long one."""
    rising = tuple(coefficients)
    return rising[::2][::-1], rising[1::2][::-1]


def _smooth_erfcx(t: Any) -> Any:
    x = _PIVOT * (1 + t) / (1 - t)
    return (1 + 2 * x) * special.erfcx(x)


_MEAN_OF_EXP = _even_and_odd(1 / math.factorial(power + 1) for power in range(12))  # (exp(x) - 1) / x
_ATANH = _even_and_odd(1 / (2 * power + 1) for power in range(12))  # atanh(s) / s, in s^2
_ERFCX = _even_and_odd(chebyshev.cheb2poly(chebyshev.chebinterpolate(_smooth_erfcx, 23)))


@compiled(forceinline=True, fastmath={"contract"})
def _polynomial(series: Series, x: float) -> float:
    even = odd = 0.0
    for coefficient in series[0]:
        even = even * (x * x) + coefficient
    for coefficient in series[1]:
        odd = odd * (x * x) + coefficient
    return even + x * odd


@compiled(forceinline=True, fastmath={"contract"})
def exp_in_loop(x: float) -> float:
    """Return exp(x), for x up to 700."""
    x = max(x, -LOWEST_EXPONENT)
    rounded = x * 1.4426950408889634 + _ROUNDER
    twos = rounded - _ROUNDER
    rest = (x - twos * 0.6931471803691238) - twos * 1.9082149292705877e-10
    power = np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
    return (1.0 + rest * _polynomial(_MEAN_OF_EXP, rest)) * power


@compiled(forceinline=True, fastmath={"contract"})
def decay(x: float) -> float:
    """Return exp(-x), or 0 where that is far below anything that matters."""
    return exp_in_loop(-x) * (x < LOWEST_EXPONENT)


@compiled(forceinline=True, fastmath={"contract"})
def mean_decay(x: float, at_x: float) -> float:
    """Return (1 - exp(-x)) / x, given exp(-x)."""
    return _polynomial(_MEAN_OF_EXP, -x) if x < 0.25 else (1.0 - at_x) / x


@compiled(forceinline=True, fastmath={"contract"})
def erfcx_in_loop(x: float) -> float:
    """Return exp(x^2) erfc(x), for x of at least 0."""
    return _polynomial(_ERFCX, (x - _PIVOT) / (x + _PIVOT)) / (1.0 + 2.0 * x)


@compiled(forceinline=True, fastmath={"contract"})
def log1p_in_loop(x: float) -> float:
    """For finite x above -1. The sum is a power of 2 times a number near 1, and the last term undoes its rounding."""
    total = 1.0 + x
    bits = np.float64(total).view(np.int64)
    twos = (bits - _BITS_OF_ROOT_HALF) >> 52
    near_one = np.int64(bits - (twos << 52)).view(np.float64)
    s = (near_one - 1.0) / (near_one + 1.0)
    return np.int32(twos) * math.log(2.0) + (2.0 * s * _polynomial(_ATANH, s * s) + (x - (total - 1.0)) / total)
