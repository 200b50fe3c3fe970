"""How much the priors matter, from the posterior's draws alone."""

from collections.abc import Iterable

import numpy as np
from scipy import special, stats

from recapture.inference.bayes.posterior import Posterior
from recapture.models.building.spec import ModelSpec

_SCORES = np.linspace(-6, 6, 121)


def shift(draws: np.ndarray, log_weight: np.ndarray) -> float:
    """How far these weights would move a limit of the 95% interval, to first order and in posterior SDs."""
    score = special.ndtri((stats.rankdata(draws) - 0.5) / draws.size)
    centred = log_weight - log_weight.mean()
    return float(abs(np.mean(score * centred)) + 1.96 * abs(np.mean(score**2 * centred)) / 2)


def to_priors(spec: ModelSpec, posterior: Posterior, names: Iterable[str]) -> dict[str, float]:
    """Each prior is a standard normal on the scale of its own quantiles. The weights halve that variance."""
    log_weight = np.zeros(np.prod(posterior.shape))
    for name, each in spec.parameters.items():
        values = [each.prior.quantile(share, each.scale.domain) for share in special.ndtr(_SCORES)]
        scores = np.interp(posterior.draws[name], values, _SCORES).reshape(log_weight.size, -1)
        log_weight -= 0.5 * np.sum(scores**2, axis=1)
    return {name: shift(posterior.draws[name].ravel(), log_weight) for name in names}
