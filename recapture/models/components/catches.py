"""From a density at the traps to the counts. Expected catch is released x trap area x effort x density."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.models.building.model_data import ModelData
from recapture.models.building.priors import Prior
from recapture.models.building.spec import ModelSpec, Quantity
from recapture.models.building.transforms import LOG, LOGIT
from recapture.models.components.counts import FAMILIES
from recapture.models.components.special import log_sums


def is_conditional(data: ModelData, counts: str) -> bool:
    return counts == "multinomial" and data.released is None


def released(spec: ModelSpec, data: ModelData) -> TensorVariable:
    """In each group."""
    return spec.data("released", data.for_groups(data.group_released))


def share(spec: ModelSpec, data: ModelData, name: str) -> TensorVariable:
    """The share of each group's insects that traps take."""
    start = data.for_groups(np.minimum(data.group_caught / data.group_released, 0.9))
    return spec.parameter(name, Prior("LogitNormal", (-3.0, 3.0)), LOGIT, (1e-12, 1 - 1e-9), start, spec.by_group)


def _total(spec: ModelSpec, data: ModelData) -> TensorVariable:
    if data.released is not None:
        return released(spec, data) * share(spec, data, "recapture_rate")
    prior = Prior.log_normal(len(data.rows) / len(data.group_caught), 3)
    return spec.parameter("total_catch", prior, LOG, (1e-3, 1e16), data.for_groups(data.group_caught), spec.by_group)


def _log_split(spec: ModelSpec, level: TensorVariable, caught: np.ndarray, owner: np.ndarray) -> TensorVariable:
    """Each group's level, shared out between its strata. Those of a group are adjacent."""
    log_level = pt.log(level)[owner] if level.ndim else pt.log(level) + pt.zeros(owner.size)
    for group in np.flatnonzero(np.bincount(owner) > 1):
        strata, name = np.flatnonzero(owner == group), f"catch_split_{group + 1}" if spec.groups else "catch_split"
        shares = spec.split(name, caught[strata] / caught[strata].sum())
        log_level = log_level[strata[0] : strata[-1] + 1].inc(pt.log(shares))
    return log_level


def observe(
    spec: ModelSpec,
    data: ModelData,
    counts: str,
    log_density: TensorVariable,
    constant: TensorVariable | None = None,
    total: TensorVariable | None = None,
    per: str = "",
) -> TensorVariable:
    """Observe the counts, and return each group's trap constant: released x trap area, summed over its strata.

    Unless the model supplies that or the total catch, the total is sampled, because the data determine it.
    """
    weight = data["effort"]
    if data.one_trap_area and data.released is not None:
        weight = weight * data.released / data.group_released[data.group]
    log_shape = log_density + spec.data("log_weight", np.log(weight))
    stratum, caught = spec.data("stratum", data.stratum), np.bincount(data.stratum, data["count"])
    owner = data.group[np.unique(data.stratum, return_index=True)[1]]
    if constant is not None:
        log_constants = _log_split(spec, constant, caught, owner)
    else:
        if is_conditional(data, counts):
            spec.notes.append("Without the number released, multinomial counts take the total catch as given.")
            log_totals = pt.log(spec.data("stratum_catch", caught))
        else:
            log_totals = _log_split(spec, _total(spec, data) if total is None else total, caught, owner)
        log_constants = log_totals - log_sums(log_shape, stratum, caught.size)
    log_mean = log_shape + log_constants[stratum]
    expected = pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
    levels, unit = pt.exp(log_constants), ("m^2" if data.dimension == 2 else "m") + per
    constant = pt.zeros(len(spec.groups))[owner].inc(levels) if spec.groups else levels.sum()
    if data.released is not None:
        spec.report("trap_area", Quantity(constant / released(spec, data), unit, spatial=False))
    if not is_conditional(data, counts):
        spec.report("trap_constant", Quantity(constant, unit, spatial=False))
    spec.moments = expected, FAMILIES[counts](spec, data, log_mean)
    return constant
