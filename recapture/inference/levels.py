"""Intervals for a covariate that has one value a day, or a release.

Such a covariate has only as many replicates as there are days or releases, and those differ for other reasons too. So
the model is built again with a lognormal departure of each day and release, in the catch and in any rate that has a
covariate. Its log likelihood is taken as quadratic about a fit with wide departures. The effect is then normal for
given SDs of the departures, and those are integrated out. In a linear model that gives Student's interval, nearly.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special, stats

from recapture.data.factors import DAY, RELEASE, USUAL_SD
from recapture.errors import listed
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.mode import Point, maximize
from recapture.inference.result import Diagnostic, Estimate, Interval, low_median_high
from recapture.models.building.assembly import model_on
from recapture.models.building.model_data import ModelData
from recapture.models.building.spec import ModelSpec
from recapture.models.components.covariates import DEPARTURE, DEPARTURE_SD
from recapture.names import SD, Name
from recapture.settings import Settings
from recapture.warning_codes import WarningCode

_OF_SCATTER = ("negbin_shape", "excess_variance", SD)
_WEAK, _FLAT = 0.05, 1e-6  # precisions, for the other parameters and for an effect
_POINTS, _ROUNDS = 128, 3
_ENOUGH = 5  # levels, beyond those that the model's own parameters use up


class Limits(NamedTuple):
    """Of a covariate's factor: by the data alone, and under the effect's prior."""

    likelihood: tuple[float, float]
    posterior: tuple[float, float]
    log_se: float


class _Quadratic(NamedTuple):
    """The log likelihood is slope . z - z . information . z / 2, but for a constant."""

    information: np.ndarray
    slope: np.ndarray
    factor: np.ndarray  # of each element of z: which SD it has, or -1 if it is no departure

    def given(self, log_sds: np.ndarray, places: list[int]) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the log posterior density of these log SDs, and the means and variances of some elements."""
        logs = log_sds[self.factor] * (self.factor >= 0)
        root = linalg.cho_factor(self.information + np.diag(np.exp(-2 * logs) * (self.factor >= 0)))
        solved = linalg.cho_solve(root, np.column_stack([self.slope, np.eye(self.slope.size)[:, places]]))
        evidence = self.slope @ solved[:, 0] / 2 - np.log(np.diag(root[0])).sum() - logs.sum()
        prior = np.sum(log_sds - np.exp(log_sds) / USUAL_SD)  # exponential
        return evidence + prior, solved[places, 0], np.diag(solved[places, 1:])

    def mixture(self, places: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return weights, means and variances, from importance sampling of the SDs at fixed points."""
        size = max(self.factor.max() + 1, 1)
        even = stats.qmc.Sobol(size, scramble=False).random(_POINTS) + 0.5 / _POINTS
        scores, centre, spread = stats.t.ppf(even, 6), np.full(size, math.log(USUAL_SD) - 0.5), np.full(size, 1.2)
        for _ in range(_ROUNDS):
            log_sds = np.clip(centre + spread * scores, -9, 3)
            logs, means, variances = map(np.array, zip(*(self.given(x, places) for x in log_sds), strict=True))
            weights = special.softmax(logs - stats.t.logpdf(scores, 6).sum(axis=1))
            centre = weights @ log_sds
            spread = np.maximum(np.sqrt(weights @ (log_sds - centre) ** 2), spread / 2.5)
        return weights, means, variances


def _quadratic(likelihood: LogLikelihood, point: np.ndarray) -> tuple[_Quadratic, np.ndarray]:
    """Return the approximation about the maximum, and its places in that point. The counts' scatter is held."""
    owner = np.array(likelihood.names)
    is_kept, is_departure = ~np.isin(owner, _OF_SCATTER), np.char.startswith(owner, DEPARTURE)
    cost = is_departure / DEPARTURE_SD**2
    curvatures, directions = np.linalg.eigh((likelihood.information(point) - np.diag(cost))[np.ix_(is_kept, is_kept)])
    weak = np.where(np.char.endswith(owner, "_effect"), _FLAT, _WEAK * ~is_departure)[is_kept]
    information = directions * np.maximum(curvatures, 0) @ directions.T + np.diag(weak)
    slope = (cost * point)[is_kept] + information @ point[is_kept]
    kinds = sorted({*owner[is_departure]})
    factor = np.array([kinds.index(each) if each in kinds else -1 for each in owner[is_kept]])
    return _Quadratic(information, slope, factor), np.flatnonzero(is_kept)


def _interval(weights: np.ndarray, means: np.ndarray, variances: np.ndarray, level: float) -> np.ndarray:
    errors = np.sqrt(variances)

    def gap(value: float, share: float) -> float:
        return float(weights @ special.ndtr((value - means) / errors) - share)

    ends = (means - 9 * errors).min(), (means + 9 * errors).max()
    return np.array([optimize.brentq(gap, *ends, args=(share,)) for share in low_median_high(level)[::2]])


def _along_the_profile(likelihood: LogLikelihood, top: Point, index: int, error: float, limit: float) -> float:
    """Return a limit of an effect, moved out until the likelihood has dropped as far as its parabola has there.

    The effect on a rate saturates: once all the deaths fall on one day, a larger factor changes nothing.
    """
    centre, side = top.free[index], np.sign(limit - top.free[index])
    wanted, last = abs(limit - centre) / error, [top.free]

    def gap(effect: float) -> float:
        start = np.where(np.arange(top.free.size) == index, effect, last[0])
        found = maximize(likelihood, start, [index], floor=np.inf)
        depth = math.sqrt(2 * max(top.log_likelihood - found.log_likelihood, 0.0))
        last[0] = found.free if depth < wanted else last[0]
        return depth - wanted

    inner, shortfall = limit, gap(limit)
    for step in side * min(error, 0.5) * 1.6 ** np.arange(12):
        if shortfall > -0.03:
            return inner
        if (beyond := gap(outer := inner + step)) > 0:
            return float(inner + step * shortfall / (shortfall - beyond))
        inner, shortfall = outer, beyond
    return float(side * np.inf)


def limits(spec: ModelSpec, data: ModelData, settings: Settings, mles: Mapping[str, np.ndarray]) -> dict[Name, Limits]:
    """Return the limits of each factor that goes by day or by release. `mles` are those of the plain model."""
    if not (terms := {name: each for name, each in spec.terms.items() if each.goes_by and name in spec.quantities}):
        return {}
    random = tuple(name for name in settings.random if name not in (DAY, RELEASE))
    own = model_on(replace(data, has_departures=True), replace(settings, random=random, priors={}, pool=False))
    start = {name: np.exp(x) if name.endswith("_effect") else x for name, x in mles.items() if name != SD}
    likelihood, sizes = LogLikelihood(own), [math.prod(each.shape) for each in own.parameters.values()]
    top = maximize(likelihood, likelihood.start(start))
    (quadratic, kept), firsts = (
        _quadratic(likelihood, top.free),
        dict(zip(own.parameters, np.cumsum([0, *sizes]), strict=False)),
    )
    places = np.searchsorted(kept, [firsts[each.parameter] + each.place for each in terms.values()]).tolist()
    errors = np.sqrt(quadratic.given(np.full(quadratic.factor.size, math.log(DEPARTURE_SD)), places)[2])
    information, slope = quadratic.information.copy(), quadratic.slope.copy()
    for place, term in zip(places, terms.values(), strict=True):
        low, high = (
            spec.parameters[term.parameter].prior.quantile(x, (-np.inf, np.inf)) for x in special.ndtr([-1, 1])
        )
        information[place, place] += 4 / (high - low) ** 2
        slope[place] += 2 * (high + low) / (high - low) ** 2
    mixtures, found = [x.mixture(places) for x in (quadratic, _Quadratic(information, slope, quadratic.factor))], {}
    for index, (name, term) in enumerate(terms.items()):
        alone, informed = (_interval(w, m[:, index], v[:, index], settings.level) for w, m, v in mixtures)
        if name.measure != "catch_factor":
            moved = [_along_the_profile(likelihood, top, kept[places[index]], errors[index], each) for each in alone]
            alone = np.array([min(alone[0], moved[0]), max(alone[1], moved[1])])
        (least, most), (low, high) = np.exp(np.clip(np.array([alone, informed]) / term.unit, -700, 700)).tolist()
        weights, means, variances = mixtures[0]
        variance = weights @ (variances[:, index] + (means[:, index] - weights @ means[:, index]) ** 2)
        found[name] = Limits((least, most), (low, high), math.sqrt(variance) / term.unit)
    return found


def widened(estimate: Estimate, found: Limits) -> Estimate:
    """Return the MLE with the wider of the two errors, and of each pair of limits. An open end stays open."""
    (low, high), (least, most) = estimate.profile, found.likelihood
    profile: Interval = (
        low and (min(low, least) if least > 1e-100 else None),
        high and (max(high, most) if most < 1e100 else None),
    )
    se = estimate.se and estimate.mle and max(estimate.se, found.log_se * estimate.mle)
    return replace(estimate, se=se, profile=profile)


def stretched(draws: np.ndarray, found: Limits, level: float) -> np.ndarray:
    """Return draws of a factor, spread about their median on each side until their interval holds those limits."""
    logs = np.log(draws)
    low, middle, high = np.quantile(logs, low_median_high(level))
    below, above = np.maximum((np.log(found.posterior) - middle) / (np.array([low, high]) - middle), 1.0)
    return np.asarray(np.exp(middle + (logs - middle) * np.where(logs < middle, below, above)))


def notes(spec: ModelSpec) -> Iterator[str]:
    for unit in (DAY, RELEASE):
        if names := [name for name, each in spec.terms.items() if each.goes_by == unit]:
            yield (
                f"The error and both intervals of {listed(names)} allow for chance differences between {unit}s, since "
                f"the covariate has one value a {unit}, or nearly. The other figures do so only with `random={unit!r}`."
            )


def few_levels(spec: ModelSpec) -> Iterator[Diagnostic]:
    """The catch level takes one degree of freedom, and over days the mortality takes another."""
    for unit, used in [(DAY, 2), (RELEASE, 1)]:
        terms = {name: each for name, each in spec.terms.items() if each.goes_by == unit}
        if terms and (levels := min(each.levels for each in terms.values())) - used - len(terms) < _ENOUGH:
            yield Diagnostic(
                WarningCode.FEW_LEVELS,
                f"{listed(terms)}: only {levels} {unit}s bear on this, however many were caught. That is too few to "
                f"show how much {unit}s differ by chance, so the intervals rest partly on what is usual, and anything "
                f"else that differed between those {unit}s could be the cause. It takes "
                f"{used + len(terms) + _ENOUGH} {unit}s or more.",
            )
