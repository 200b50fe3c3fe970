"""The count families.

They take the log of the expected catch, and write their own log likelihoods in it. Far traps expect catches
that underflow, and there PyMC's negative binomial gives NaN.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.priors import Prior
from recapture.models.building.transforms import LOG, Transform
from recapture.models.components.numerics import log_add, log_one_plus_exp, log_rising
from recapture.models.components.random_effects import with_random_effects

_EXCESSES, _SHAPES = (0.01, 0.1, 0.5), (1000.0, 100.0, 20.0)  # the ladders of the two parts of the variance


class _Law(NamedTuple):
    name: str  # as a printed model shows it
    parameters: list[Tensor]  # the first is the log mean
    variance: Tensor
    logp: Callable[..., Tensor]
    random: Callable[..., np.ndarray]
    signature: str | None = None


def _poisson_logp(count: Tensor, log_mean: Tensor) -> Tensor:
    return _kernel(count, log_mean) - pt.exp(log_mean)


def _kernel(count: Tensor, log_mean: Tensor) -> Tensor:
    """log(mean^count / count!)"""
    return count * log_mean - pt.gammaln(count + 1.0)


def negbin_cells(count: Tensor, log_mean: Tensor, log_shape: Tensor) -> Tensor:
    """The part of the log likelihood that holds the mean. It is linear in the count."""
    return count * log_mean - (pt.exp(log_shape) + count) * log_one_plus_exp(log_mean - log_shape)


def _negbin_logp(count: Tensor, log_mean: Tensor, log_shape: Tensor) -> Tensor:
    rest = negbin_cells(count, log_mean, log_shape) - pt.gammaln(count + 1.0)
    if not (count.ndim == rest.ndim == 1 and not count.broadcastable[0]):
        return rest + log_rising(log_shape, count)
    several = pt.flatnonzero(count > 1)  # most counts are 0 or 1, where that costly term is 0
    return rest[several].inc(
        log_rising(log_shape if all(log_shape.broadcastable) else log_shape[several], count[several])
    )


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


def _poisson(model: ModelBuilder, log_mean: Tensor) -> _Law:
    """The papers' likelihood: Yamamura (2002), Eq. 26."""
    log_mean = with_random_effects(model, log_mean, excess=0.0, spread=0.0)
    return _Law("Poisson", [log_mean], pt.exp(log_mean), _poisson_logp, _draw_poisson)


def _negbin(log_mean: Tensor, log_shape: Tensor) -> _Law:
    variance = pt.exp(log_mean) * (1 + pt.exp(log_mean - log_shape))
    return _Law("NegativeBinomial", [log_mean, log_shape], variance, _negbin_logp, _draw_negbin)


def _shape(model: ModelBuilder, median: float, most: float, ladder: tuple[float, ...] = ()) -> Tensor:
    shape = model.spec.parameter("negbin_shape", Prior.log_normal(median, 2), LOG, (1e-4, most), ladder=ladder)
    model.report("negbin_shape", shape, nuisance=True)
    return shape


def _excess(model: ModelBuilder, median: float, least: float, ladder: tuple[float, ...] = ()) -> Tensor:
    excess = model.spec.parameter("excess_variance", Prior.log_normal(median, 2), LOG, (least, 1e7), ladder=ladder)
    model.report("phi", 1 + excess, "", Transform("log", least=1.0), nuisance=True)
    return excess


def _negbin_quadratic(model: ModelBuilder, log_mean: Tensor) -> _Law:
    """Variance mean + mean^2 / shape, as when traps differ in efficiency."""
    shape = _shape(model, median=5, most=1e12, ladder=_SHAPES if model.settings.random else ())
    return _negbin(with_random_effects(model, log_mean, excess=0.0, spread=1 / shape), pt.log(shape))


def _negbin_linear(model: ModelBuilder, log_mean: Tensor) -> _Law:
    """Variance phi x mean: Yamamura (2002), Eq. 28."""
    excess = _excess(model, median=3, least=1e-8, ladder=_EXCESSES if model.settings.random else ())
    log_mean = with_random_effects(model, log_mean, excess, spread=0.0)
    return _negbin(log_mean, log_mean - pt.log(excess))


def _negbin_both(model: ModelBuilder, log_mean: Tensor) -> _Law:
    """Variance phi x mean + mean^2 / shape. Two parts share the scatter, so each prior expects less of it."""
    excess = _excess(model, median=1, least=1e-6, ladder=_EXCESSES)
    shape = _shape(model, median=10, most=1e9, ladder=_SHAPES)
    log_mean = with_random_effects(model, log_mean, excess, spread=1 / shape)
    return _negbin(log_mean, -log_add(pt.log(excess) - log_mean, -pt.log(shape)))


def _multinomial(model: ModelBuilder, log_mean: Tensor) -> _Law:
    """Each insect is caught once or not at all. Without the number released, the totals are taken as given."""
    spec, data = model.spec, model.data
    if data.released is None:
        group, sizes = data.stratum, np.bincount(data.stratum, data["count"])
    else:
        _, first, group = np.unique(data["release"], return_index=True, return_inverse=True)
        sizes = data.released[first]
    index, size = spec.constant("count_group", group.astype(np.int64)), spec.constant("group_size", sizes)
    variance = pt.exp(log_mean) * (1 - pt.exp(log_mean) / size[index])
    return _Law(
        "Multinomial", [log_mean, index, size], variance, _multinomial_logp, _draw_multinomial, "(n),(n),(g)->(n)"
    )


_FAMILIES = {
    "poisson": _poisson,
    "negbin": _negbin_quadratic,
    "negbin-linear": _negbin_linear,
    "negbin-both": _negbin_both,
    "multinomial": _multinomial,
}


def observe_counts(model: ModelBuilder, name: str, log_mean: Tensor, observed: np.ndarray) -> None:
    """Add the observed variable, of the family that `counts` names, with any `random` effects on its mean."""
    law, counted = _FAMILIES[str(model.settings.counts)](model, log_mean), model.spec.constant("counted", observed)
    functions = {"logp": law.logp, "random": law.random, "signature": law.signature, "class_name": law.name}
    pm.CustomDist(name, *law.parameters, **functions, dtype="int64", observed=counted, dims="row")
    model.spec.moments = pt.exp(law.parameters[0]), law.variance
