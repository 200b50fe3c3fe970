"""Weights of models, and figures averaged with them."""

from collections.abc import Sequence

import numpy as np
from scipy import special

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
    """Of the mixture of the models' posteriors."""
    each = np.concatenate([np.full(own.size, weight / own.size) for own, weight in zip(draws, weights, strict=True)])
    return np.quantile(np.concatenate(draws), shares, weights=each, method="inverted_cdf")
