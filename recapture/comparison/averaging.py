"""The weights of models, each model's own figure for a quantity, and their weighted average."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from recapture.comparison.candidates import Candidate
from recapture.data.trial import Trial
from recapture.inference.result import Estimate, Row, low_median_high
from recapture.names import Name

CLOSE = 4.0  # in elpd or in AIC
SOME_WEIGHT = 0.05  # unlike two standard errors, this does not excuse a model for a few dreadful predictions
_BOOTSTRAPS = 1000


def akaike(aic: Sequence[float]) -> np.ndarray:
    return special.softmax(-np.array(aic) / 2)


def pseudo_bma(elpd: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Pseudo-BMA+ (Yao et al. 2018): the weights are averaged over a Bayesian bootstrap of the rows, one a column."""
    rows = elpd.shape[1]
    return np.mean([special.softmax(rows * elpd @ rng.dirichlet(np.ones(rows))) for _ in range(_BOOTSTRAPS)], axis=0)


def total_error(pointwise: np.ndarray) -> float:
    """The standard error of a sum over rows."""
    return float(np.sqrt(pointwise.size * pointwise.var(ddof=1)))


def mixed_quantiles(draws: Sequence[np.ndarray], weights: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Return quantiles of the mixture of the models' posteriors."""
    each = np.concatenate([np.full(own.size, weight / own.size) for own, weight in zip(draws, weights, strict=True)])
    return np.quantile(np.concatenate(draws), shares, weights=each, method="inverted_cdf")


def row_of(estimate: Estimate, is_sampled: bool) -> Row:
    middle, (low, high) = (estimate.median, estimate.interval) if is_sampled else (estimate.best, estimate.profile)
    return {"unit": estimate.unit, "estimate": middle, "low": low, "high": high}


def rows_of(candidates: Sequence[Candidate], name: Name) -> Iterator[Row]:
    for each in candidates:
        if name in each.estimates:
            yield {"quantity": str(name)} | each.labels | row_of(each.estimates[name], bool(each.draws))


def averaged_row(candidates: Sequence[Candidate], shares: Sequence[float], name: Name, trial: Trial) -> Row:
    mixed = _averaged(candidates, shares, name, trial.all_found)
    bounds = {"mle": mixed.best, "profile_low": mixed.profile[0], "profile_high": mixed.profile[1]}
    return {"quantity": str(name)} | row_of(mixed, bool(candidates[0].draws)) | bounds


def _averaged(candidates: Sequence[Candidate], shares: Sequence[float], name: Name, all_found: bool) -> Estimate:
    """Return the mixed posteriors, the weighted median of the MLEs, and the span of the profiles that have weight.

    An open end of one model opens the span, since it stands for insects that no trap would have seen. Where all were
    found there are none, and the limits are those of the models that have any.
    """
    kept = [(each, share) for each, share in zip(candidates, shares, strict=True) if name in each.estimates and share]
    found, own = [each.estimates[name] for each, _ in kept], np.array([share for _, share in kept])
    if not found:  # only models without weight have it
        return candidates[0].estimates[name]
    if len(found) == 1:
        return found[0]
    mles = [np.array([each.best or (0.0 if each.runs_off == "lower" else np.inf)]) for each in found]
    [mle] = mixed_quantiles(mles, own, [0.5])
    ends = np.array([each.profile for each in found], float)[own >= min(SOME_WEIGHT, own.max())]
    least, most = (np.fmin, np.fmax) if all_found else (np.minimum, np.maximum)
    low, high = (None if np.isnan(end) else float(end) for end in (least.reduce(ends[:, 0]), most.reduce(ends[:, 1])))
    estimate = Estimate(found[0].unit, float(mle) if 0 < mle < np.inf else None, None, (low, high))
    if not kept[0][0].draws:
        return estimate
    shares = low_median_high(kept[0][0].settings.level)
    low, median, high = map(float, mixed_quantiles([each.draws[name] for each, _ in kept], own, shares))
    return replace(estimate, median=median, interval=(low, high))
