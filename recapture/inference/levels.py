"""Intervals for a covariate that has one value a day, or a release, and for the wind.

Such a covariate has only as many replicates as there are days or releases, and those differ for other reasons too. So
the model is built again with a lognormal departure of each day and release, in the catch and in any rate that has a
covariate, and under wind with a normal one in the drift. Its log likelihood is taken as quadratic about a fit with wide
departures. The effect is then normal for given SDs of the departures, and those are integrated out. In a linear model
that gives Student's interval, nearly.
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
from recapture.models.building.spec import ModelSpec, Term
from recapture.models.components.departures import DEPARTURE, DEPARTURE_SD
from recapture.names import SD, Name
from recapture.settings import Settings
from recapture.warning_codes import WarningCode

_OF_SCATTER = ("negbin_shape", "excess_variance", SD)
_OF_RATES = ("distance_factor", "mortality_factor")
_OPEN = 230  # in the log of a factor
_WEAK, _FLAT = 0.05, 1e-6  # precisions, for the other parameters and for an effect
_POINTS, _ROUNDS, _LOG_SDS = 128, 2, (-9, 3)
_ENOUGH = 5  # levels, beyond those that the model's own parameters use up


class Limits(NamedTuple):
    """Of a term's effect, beside its MLE in the plain model: by the data alone, and under its prior."""

    term: Term
    mle: float
    se: float
    likelihood: np.ndarray
    posterior: np.ndarray | None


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

    def _peak(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the likeliest log SDs, and their errors. Large catches can put those far from what is usual."""
        start = np.full(size := max(self.factor.max() + 1, 1), math.log(USUAL_SD))
        usual = self.given(start, [])[0]  # a large constant would end the search at once

        def loss(log_sds: np.ndarray) -> float:
            return usual - self.given(log_sds, [])[0]

        top = optimize.minimize(loss, start, method="L-BFGS-B", bounds=[_LOG_SDS] * size, options={"eps": 1e-3})
        curvatures = [4 * (loss(top.x + step) + loss(top.x - step) - 2 * top.fun) for step in np.eye(size) / 2]
        return top.x, np.maximum(curvatures, 0.7) ** -0.5

    def mixture(self, places: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return weights, means and variances, from importance sampling of the SDs at fixed points."""
        centre, spread = self._peak()
        scores = stats.t.ppf(stats.qmc.Sobol(centre.size, scramble=False).random(_POINTS) + 0.5 / _POINTS, 6)
        for _ in range(_ROUNDS):
            log_sds = np.clip(centre + spread * scores, *_LOG_SDS)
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
    is_effect = np.isin(owner, [each.parameter for each in likelihood.spec.terms.values()])
    weak = np.where(is_effect, _FLAT, _WEAK * ~is_departure)[is_kept]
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


def _under_the_priors(quadratic: _Quadratic, priors: Mapping[int, tuple[float, float]]) -> _Quadratic:
    """Add a normal prior at some places, from its quantiles one SD to either side of the median."""
    information, slope = quadratic.information.copy(), quadratic.slope.copy()
    for place, (low, high) in priors.items():
        information[place, place] += 4 / (high - low) ** 2
        slope[place] += 2 * (high + low) / (high - low) ** 2
    return _Quadratic(information, slope, quadratic.factor)


def limits(spec: ModelSpec, data: ModelData, settings: Settings, mles: Mapping[str, np.ndarray]) -> dict[Name, Limits]:
    """Return the limits of each effect that goes by day or by release. `mles` are those of the plain model."""
    if not (terms := {name: each for name, each in spec.terms.items() if each.goes_by and name in spec.quantities}):
        return {}
    random = tuple(name for name in settings.random if name not in (DAY, RELEASE))
    own = model_on(replace(data, has_departures=True), replace(settings, random=random, priors={}, pool=False))
    likelihood, sizes = LogLikelihood(own), [math.prod(each.shape) for each in own.parameters.values()]
    top = maximize(likelihood, likelihood.start({name: x for name, x in mles.items() if name != SD}))
    quadratic, kept = _quadratic(likelihood, top.free)
    firsts = dict(zip(own.parameters, np.cumsum([0, *sizes]), strict=False))
    places = np.searchsorted(kept, [firsts[each.parameter] + each.place for each in terms.values()]).tolist()
    errors = np.sqrt(quadratic.given(np.full(quadratic.factor.size, math.log(DEPARTURE_SD)), places)[2])
    units, priors = [own.parameters[each.parameter].scale.unit for each in terms.values()], {}
    for place, unit, term in zip(places, units, terms.values(), strict=True):
        if not _is_pooled(term, spec):
            prior = spec.parameters[term.parameter].prior
            low, high = (prior.quantile(x, (-np.inf, np.inf)) / unit for x in special.ndtr([-1, 1]))
            priors[place] = low, high
    mixtures, found = [x.mixture(places) for x in (quadratic, _under_the_priors(quadratic, priors))], {}
    for index, ((name, term), unit) in enumerate(zip(terms.items(), units, strict=True)):
        alone, informed = (_interval(w, m[:, index], v[:, index], settings.level) for w, m, v in mixtures)
        if name.measure in _OF_RATES:
            moved = [_along_the_profile(likelihood, top, kept[places[index]], errors[index], each) for each in alone]
            alone = np.array([min(alone[0], moved[0]), max(alone[1], moved[1])])
        weights, means, variances = mixtures[0]
        variance = weights @ (variances[:, index] + (means[:, index] - weights @ means[:, index]) ** 2)
        posterior = None if _is_pooled(term, spec) else unit * informed
        found[name] = Limits(term, float(term.effect_in(mles)), unit * math.sqrt(variance), unit * alone, posterior)
    return found


def _is_pooled(term: Term, spec: ModelSpec) -> bool:
    """The chance differences between pooled groups are in their spread, and so their posterior is left as it is."""
    return term.parameter not in spec.parameters


def _natural(estimate: Estimate, found: Limits) -> tuple[list[float | None], float]:
    """Return an effect's limits and error as those of its quantity. None is an open end."""
    if unit := found.term.unit:
        ends = [math.exp(x) if abs(x) < _OPEN else None for x in found.likelihood / unit]
        return ends, found.se / unit * (estimate.mle or 0.0)
    if estimate.mle is None or estimate.at_limit or not found.mle:
        # Other parameters leave the size open, so only the sign is known.
        pairs = zip(estimate.profile, found.likelihood, strict=True)
        return [end if end and end * limit > 0 else None for end, limit in pairs], 0.0
    rate = estimate.mle / found.mle
    return (rate * found.likelihood).tolist(), rate * found.se


def widened(estimate: Estimate, found: Limits) -> Estimate:
    """Return the MLE with the wider of the two errors, and of each pair of limits. An open end stays open."""
    (low, high), ((least, most), se) = estimate.profile, _natural(estimate, found)
    profile: Interval = (
        None if low is None or least is None else min(low, least),
        None if high is None or most is None else max(high, most),
    )
    return replace(estimate, se=estimate.se and max(estimate.se, se), profile=profile)


def stretched(name: Name, draws: Mapping[str, np.ndarray], found: Limits, level: float) -> np.ndarray:
    """Return a quantity's draws, with its effect spread about its median until their interval holds those limits."""
    if found.posterior is None:
        return draws[name]
    effects = found.term.effect_in(draws, axes=2)
    low, middle, high = np.quantile(effects, low_median_high(level))
    below, above = np.maximum((found.posterior - middle) / (np.array([low, high]) - middle), 1.0)
    wider = middle + (effects - middle) * np.where(effects < middle, below, above)
    return np.asarray(np.exp(wider / found.term.unit) if found.term.unit else draws[name] * wider / effects)


def _of_covariates(spec: ModelSpec, unit: str) -> dict[Name, Term]:
    return {name: each for name, each in spec.terms.items() if each.goes_by == unit and each.unit}


def _of_wind(spec: ModelSpec) -> dict[Name, Term]:
    return {name: each for name, each in spec.terms.items() if not each.unit}


def notes(spec: ModelSpec) -> Iterator[str]:
    for unit in (DAY, RELEASE):
        if names := _of_covariates(spec, unit):
            yield (
                f"The error and both intervals of {listed(names)} allow for chance differences between {unit}s, since "
                f"the covariate has one value a {unit}, or nearly. The other figures do so only with `random={unit!r}`."
            )
    if term := next(iter(_of_wind(spec).values()), None):
        yield (
            f"The error and {'the profile interval' if _is_pooled(term, spec) else 'both intervals'} of wind_drift "
            f"allow for a drift of each {term.goes_by} that the record misses, as from gusts. The other figures take "
            "the record as the wind that the insects met."
        )


def few_levels(spec: ModelSpec) -> Iterator[Diagnostic]:
    """In the catch, its level takes one degree of freedom, and over days the mortality another. The wind takes one."""
    for unit, used in [(DAY, 2), (RELEASE, 1)]:
        factors = _of_covariates(spec, unit)
        winds = {name: each for name, each in _of_wind(spec).items() if each.goes_by == unit}
        for terms, needed in [(factors, used + len(factors) + _ENOUGH), (winds, 1 + _ENOUGH)]:
            if terms and (levels := min(each.levels for each in terms.values())) < needed:
                bear = f"{levels} {unit}s bear" if levels > 1 else f"one {unit} bears"
                yield Diagnostic(
                    WarningCode.FEW_LEVELS,
                    f"{listed(terms)}: only {bear} on this, however many were caught. That is too few to show how "
                    f"much {unit}s differ by chance, so the intervals rest partly on what is usual, and anything else "
                    f"that {f'differed between those {unit}s' if levels > 1 else 'acted then'} could be the cause. It "
                    f"takes {needed} {unit}s or more.",
                )
