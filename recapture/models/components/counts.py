"""The four count families. Each observes `catch`, and returns its variance.

They take the log of the expected catch, and write their own log likelihoods in it. Far traps expect catches
that underflow, and there PyMC's negative binomial gives NaN.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from recapture.models.building.model_data import ModelData
from recapture.models.building.priors import Prior
from recapture.models.building.spec import ModelSpec, Quantity
from recapture.models.building.transforms import LOG, Transform
from recapture.models.components.special import log_one_plus_exp, log_rising


def _poisson_logp(count: Tensor, log_mean: Tensor) -> Tensor:
    return _kernel(count, log_mean) - pt.exp(log_mean)


def _kernel(count: Tensor, log_mean: Tensor) -> Tensor:
    """log(mean^count / count!)"""
    return count * log_mean - pt.gammaln(count + 1.0)


def negbin_cells(count: Tensor, log_mean: Tensor, log_shape: Tensor) -> Tensor:
    """The part of the log likelihood that holds the mean. It is linear in the count."""
    return count * log_mean - (pt.exp(log_shape) + count) * log_one_plus_exp(log_mean - log_shape)


def _negbin_logp(count: Tensor, log_mean: Tensor, log_shape: Tensor) -> Tensor:
    return negbin_cells(count, log_mean, log_shape) + log_rising(log_shape, count) - pt.gammaln(count + 1.0)


def _draw_poisson(log_mean: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None) -> np.ndarray:
    return rng.poisson(np.exp(np.minimum(log_mean, 40)), size)


def _draw_negbin(
    log_mean: np.ndarray, log_shape: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None
) -> np.ndarray:
    shape = np.exp(log_shape) + np.zeros_like(log_mean)
    rate = rng.gamma(shape, 1.0, size) * np.exp(log_mean - log_shape)
    return rng.poisson(np.minimum(rate, np.exp(40)))


def _multinomial_logp(count: Tensor, log_mean: Tensor, group: Tensor, size: Tensor) -> Tensor:
    """Each group shares `size` insects between its rows and, if any are left, those not caught."""
    missed = size - pt.zeros_like(size)[group].inc(count)
    caught = pt.zeros_like(size)[group].inc(pt.exp(log_mean)) / size
    log_missed = pt.log1p(-pt.minimum(caught, 1 - 1e-15))
    logp = _kernel(count, log_mean).sum() + pt.sum(
        log_rising(pt.log(missed + 1), size - missed)
        + (size - missed) * pt.log((missed + 1) / size)
        + missed * log_missed
    )
    return pt.switch(pt.all(caught <= 1 + 1e-9), logp, -np.inf)


def _draw_multinomial(
    log_mean: np.ndarray,
    group: np.ndarray,
    insects: np.ndarray,
    rng: np.random.Generator,
    size: tuple[int, ...] | None,
) -> np.ndarray:
    means = np.broadcast_to(np.exp(log_mean), (*(size or log_mean.shape[:-1]), log_mean.shape[-1]))
    count = np.zeros(means.shape, dtype=np.int64)
    for index, number in enumerate(insects.ravel()):
        rows = group.ravel() == index
        total = means[..., rows].sum(axis=-1, keepdims=True)
        shares = np.concatenate([means[..., rows], np.maximum(number - total, 0)], axis=-1)
        count[..., rows] = rng.multinomial(int(number), shares / np.maximum(total, number))[..., :-1]
    return count


def _observe(spec: ModelSpec, data: ModelData, *parameters: Tensor, **law: object) -> None:
    pm.CustomDist("catch", *parameters, **law, dtype="int64", observed=spec.data("counted", data["count"]), dims="row")


def poisson(spec: ModelSpec, data: ModelData, log_mean: Tensor) -> Tensor:
    """The papers' likelihood: Yamamura (2002), Eq. 26."""
    _observe(spec, data, log_mean, logp=_poisson_logp, random=_draw_poisson)
    return pt.exp(log_mean)


def _negbin(spec: ModelSpec, data: ModelData, log_mean: Tensor, log_shape: Tensor) -> Tensor:
    _observe(spec, data, log_mean, log_shape, logp=_negbin_logp, random=_draw_negbin)
    return pt.exp(log_mean) * (1 + pt.exp(log_mean - log_shape))


def negbin(spec: ModelSpec, data: ModelData, log_mean: Tensor) -> Tensor:
    """Variance mean + mean^2 / shape, as when traps differ in efficiency."""
    shape = spec.parameter("negbin_shape", Prior.log_normal(5, 2), LOG, (1e-4, 1e12))
    spec.report("negbin_shape", Quantity(shape, "", nuisance=True))
    return _negbin(spec, data, log_mean, pt.log(shape))


def negbin_linear(spec: ModelSpec, data: ModelData, log_mean: Tensor) -> Tensor:
    """Variance phi x mean: Yamamura (2002), Eq. 28."""
    excess = spec.parameter("excess_variance", Prior.log_normal(3, 2), LOG, (1e-8, 1e7))
    spec.report("phi", Quantity(1 + excess, "", Transform("log", least=1.0), nuisance=True))
    return _negbin(spec, data, log_mean, log_mean - pt.log(excess))


def multinomial(spec: ModelSpec, data: ModelData, log_mean: Tensor) -> Tensor:
    """Each insect is caught once or not at all. Without the number released, the totals are taken as given."""
    if data.released is None:
        group, sizes = data.stratum, np.bincount(data.stratum, data["count"])
    else:
        _, first, group = np.unique(data["release"], return_index=True, return_inverse=True)
        sizes = data.released[first]
    index, size = spec.data("count_group", group.astype(np.int64)), spec.data("group_size", sizes)
    law = {"logp": _multinomial_logp, "random": _draw_multinomial, "signature": "(n),(n),(g)->(n)"}
    _observe(spec, data, log_mean, index, size, **law)
    return pt.exp(log_mean) * (1 - pt.exp(log_mean) / size[index])


FAMILIES = {"poisson": poisson, "negbin": negbin, "negbin-linear": negbin_linear, "multinomial": multinomial}
