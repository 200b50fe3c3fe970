"""Partial pooling of one figure over the rounds of a programme, from each round's estimate and interval.

On a scale that is free of limits, the rounds' true values are normal about a centre, and each estimate is normal about
its round's. The centre has a flat prior, and the spread a half-Cauchy one. The next round is one more from the same
normal (Higgins et al. 2009).
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from recapture.inference.result import SPREAD, low_median_high

_SPREADS = SPREAD * np.tan(np.arctan(5 / SPREAD) * (np.arange(200) + 0.5) / 200)  # its quantiles, up to 5


class Pooled(NamedTuple):
    """Each is a lower limit, a median and an upper limit."""

    centre: np.ndarray
    next: np.ndarray


def _quantiles(weights: np.ndarray, means: np.ndarray, sds: np.ndarray, level: float) -> np.ndarray:
    def gap(value: float, share: float) -> float:
        return float(weights @ special.ndtr((value - means) / sds) - share)

    ends = (means - 10 * sds).min(), (means + 10 * sds).max()
    return np.array([optimize.brentq(gap, *ends, args=(share,)) for share in low_median_high(level)])


def pooled(rounds: np.ndarray, level: float, correlation: np.ndarray | None = None) -> Pooled:
    """`rounds` has a row of lower limit, estimate and upper limit for each. Their errors may have a `correlation`."""
    low, values, high = rounds.T
    errors, ones = (high - low) / (2 * special.ndtri((1 + level) / 2)), np.ones(len(rounds))
    covariance = np.outer(errors, errors) * (np.eye(ones.size) if correlation is None else correlation)
    sizes, axes = np.linalg.eigh(covariance)
    variances, values, ones = np.maximum(sizes, 0) + _SPREADS[:, None] ** 2, values @ axes, ones @ axes
    precision = (ones**2 / variances).sum(axis=1)
    centres = (ones * values / variances).sum(axis=1) / precision
    misfit = ((values - centres[:, None] * ones) ** 2 / variances).sum(axis=1)
    weights = special.softmax(-(misfit + np.log(variances).sum(axis=1) + np.log(precision)) / 2)
    return Pooled(*(_quantiles(weights, centres, np.sqrt(1 / precision + x), level) for x in (0.0, _SPREADS**2)))
