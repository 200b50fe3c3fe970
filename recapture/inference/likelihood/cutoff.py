"""How far a profile likelihood must drop, where a quantity's error comes from a few days or releases.

The SD of their random effects is then itself uncertain, and its MLE too small, so the chi-squared cutoff gives short
intervals. In a linear model of n values with v residual degrees of freedom, the exact cutoff of the deviance is

    n log(1 + t^2 / v),    with t the quantile of Student's distribution on v degrees.

Here the model is linearised into a mixed model. Satterthwaite's rule then gives each quantity its own n and v, from the
share of its variance that each factor causes. One that owes nothing to days or releases keeps the chi-squared cutoff.
The SD itself gets the exact cutoff of a residual SD in that linear model.
"""

from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special
from scipy.sparse.linalg import SuperLU, splu

from recapture.data.factors import DAY, RELEASE, USUAL_SD
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.names import SD, Name

_MANY = 500  # levels, which leave no doubt of their SD
_LEAST_DEGREES = 0.2  # as good as none: Student's t is then near a million
_STEP, _RIDGE, _TINY = 1e-3, 1e-9, 1e-12


class _Factor(NamedTuple):
    """Days or releases. A level counts for less than 1 as far as its counts are too few to show its effect."""

    covariance: np.ndarray  # of its offsets with the parameters
    levels: float
    residual: float  # the degrees of freedom that the parameters leave
    used: float  # and those that they take


def _slopes(likelihood: LogLikelihood, point: np.ndarray, at_point: np.ndarray) -> Iterator[sparse.csc_array]:
    """Yield the slope of the rows' log means in each element of the point. An SD only shifts the catch level."""
    steps = np.diag(np.where(point > likelihood.upper - _STEP, -_STEP, _STEP))
    for name, step in zip(likelihood.names, steps, strict=True):
        moved = at_point if name == SD else likelihood.mean_and_weight(point + step)[0]
        with np.errstate(invalid="ignore"):
            yield sparse.csc_array(np.nan_to_num((moved - at_point) / step.sum(), posinf=0, neginf=0)[:, None])


def _with_empty_levels(weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the rows' information, raised so that each level has one insect's worth.

    A day on which the MLE expects nothing says nothing there, and yet its zeros are what set the limit.
    """
    for level in levels.T:
        weights = weights + np.maximum(1 - np.bincount(level, weights), 0)[level] / np.bincount(level)[level]
    return weights


def _factorised(matrix: sparse.csc_array) -> SuperLU:
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)


def _columns_of_inverse(factors: SuperLU, places: np.ndarray) -> np.ndarray:
    units = np.zeros((factors.shape[0], places.size))
    units[places, np.arange(places.size)] = 1
    return np.asarray(factors.solve(units))


def _satterthwaite(shares: np.ndarray, degrees: np.ndarray) -> float:
    """Return the degrees of freedom of a variance, from those of some shares of it. The rest is known."""
    return 1 / max(float(np.sum(shares**2 / degrees)), _TINY)


def _root_for_an_sd(n: float, v: float, level: float) -> float:
    """The deviance of a variance is n (r - 1 - log r), where r is its MLE over it, and n r is chi-squared on v."""

    def surplus(deviance: float) -> float:
        ends = -n * special.lambertw(-np.exp(-1 - deviance / n), [0, -1]).real
        return float(np.diff(special.chdtr(v, ends))[0] - level)

    return float(np.sqrt(optimize.brentq(surplus, 1e-6, 600 * n)))


class Cutoff:
    """The root of the deviance at which an interval ends, for the quantities of a model whose MLE is `point`."""

    def __init__(self, likelihood: LogLikelihood, point: np.ndarray, level: float) -> None:
        self._share = (1 + level) / 2
        self.usual = NormalDist().inv_cdf(self._share)
        self._factors: list[_Factor] = []
        self.of_sds: dict[Name, float] = {}
        self._least_degrees = 1.0  # unless the parameters leave a factor fewer, as they do two days
        self._most = self.usual  # the cutoff if one factor made all the error. Sparse levels make the rule overshoot it
        if (effects := likelihood.spec.effects) is None:
            return
        is_few = np.isin(effects.names, (DAY, RELEASE)) & (np.bincount(effects.factor) < _MANY)
        if not is_few.any():
            return
        # Intervals are shortest where the SD came out too low, so its MLE cannot say how much the factor matters.
        sd = np.maximum(likelihood.parameters_at(point)[SD], USUAL_SD * is_few)
        rows, levels = np.indices(effects.levels.shape)[0].ravel(), effects.levels.ravel()
        of_offsets = sparse.csc_array((sd[effects.factor][levels], (rows, levels)))
        log_means, weights = likelihood.mean_and_weight(point)
        design = sparse.hstack([of_offsets, *_slopes(likelihood, point, log_means)])
        weights = _with_empty_levels(weights, effects.levels[:, is_few])
        information = design.T @ sparse.diags_array(weights) @ design
        offsets, own = effects.factor.size, information.diagonal()
        # A parameter near its limit hardly moves the counts, and yet it counts. So each is scaled to unit information.
        self._scale = np.divide(1, np.sqrt(own[offsets:]), out=np.zeros(point.size), where=own[offsets:] > 0)
        scale = sparse.diags_array(np.r_[np.ones(offsets), self._scale])
        prior = sparse.diags_array(np.r_[np.ones(offsets), np.full(point.size, _RIDGE)])
        precision = sparse.csc_array(scale @ information @ scale + prior)
        of_all, of_effects = _factorised(precision), _factorised(precision[:offsets, :offsets])
        self._covariance = _columns_of_inverse(of_all, offsets + np.arange(point.size))[offsets:]
        for index in np.flatnonzero(is_few):
            places = np.flatnonzero(effects.factor == index)
            joint, alone = _columns_of_inverse(of_all, places), _columns_of_inverse(of_effects, places)
            whole, left = (np.eye(places.size) - each[places] for each in (alone, joint))
            self._factors.append(_Factor(joint[offsets:].T, np.sum(whole**2), np.sum(left**2), np.trace(whole - left)))
            v = max(np.trace(np.linalg.solve(whole, left)), _LEAST_DEGREES)
            self._least_degrees = min(self._least_degrees, v)
            self.of_sds[Name(SD, effects.names[index])] = _root_for_an_sd(places.size, v, level)
            self._most = max(self._most, self._root(places.size, v, places.size / v))

    def _root(self, n: float, v: float, understated: float) -> float:
        """`understated` is the true variance over its MLE."""
        return float(np.sqrt(n * np.log1p(understated * special.stdtrit(v, self._share) ** 2 / n)))

    @property
    def varies(self) -> bool:
        return bool(self._factors)

    def of(self, gradient: np.ndarray) -> float:
        """Return the cutoff of a quantity with this gradient at the MLE."""
        gradient = gradient * self._scale
        if not (variance := gradient @ self._covariance @ gradient) > 0:
            return self.usual
        shares = np.array([np.sum((each.covariance @ gradient) ** 2) / variance for each in self._factors])
        levels, residual, used = np.maximum([each[1:] for each in self._factors], _TINY).T
        n, v = max(_satterthwaite(shares, levels), 2), max(_satterthwaite(shares, residual), self._least_degrees)
        return min(max(self._root(n, v, min(1 + np.sum(shares * used / residual), n)), self.usual), self._most)
