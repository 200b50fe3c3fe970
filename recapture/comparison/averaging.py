"""One quantity under several models: each model's own figure, and their weighted average."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recapture.classical.common import Row
from recapture.comparison import weights
from recapture.comparison.candidates import Candidate
from recapture.inference.result import Estimate, low_median_high

CLOSE = 4.0  # in elpd or in AIC
SOME_WEIGHT = 0.05  # unlike two standard errors, this does not excuse a model for a few dreadful predictions


def row_of(estimate: Estimate, is_sampled: bool) -> Row:
    middle, (low, high) = (estimate.median, estimate.interval) if is_sampled else (estimate.best, estimate.profile)
    return {"unit": estimate.unit, "estimate": middle, "low": low, "high": high}


def rows_of(candidates: Sequence[Candidate], name: str) -> Iterator[Row]:
    for each in candidates:
        if name in each.estimates:
            yield {"quantity": name} | each.labels | row_of(each.estimates[name], bool(each.draws))


def averaged(candidates: Sequence[Candidate], shares: Sequence[float], name: str) -> Estimate:
    """Return the mixed posteriors, the weighted median of the MLEs, and the span of the profiles that have weight."""
    kept = [(each, share) for each, share in zip(candidates, shares, strict=True) if name in each.estimates and share]
    found, own = [each.estimates[name] for each, _ in kept], np.array([share for _, share in kept])
    if len(found) == 1:
        return found[0]
    mles = [np.array([each.best or (0.0 if each.runs_off == "lower" else np.inf)]) for each in found]
    [mle] = weights.mixed_quantiles(mles, own, [0.5])
    ends = np.array([each.profile for each in found], float)[own >= min(SOME_WEIGHT, own.max())]
    low, high = (None if np.isnan(end) else float(end) for end in (ends[:, 0].min(), ends[:, 1].max()))
    estimate = Estimate(found[0].unit, float(mle) if 0 < mle < np.inf else None, None, (low, high))
    if not kept[0][0].draws:
        return estimate
    shares = low_median_high(kept[0][0].settings.level)
    low, median, high = map(float, weights.mixed_quantiles([each.draws[name] for each, _ in kept], own, shares))
    return replace(estimate, median=median, interval=(low, high))
