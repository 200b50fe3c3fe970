"""From a density at the traps to the counts. Expected catch is released x trap area x effort x density."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.models.building.model_data import Observations
from recapture.models.building.priors import Prior
from recapture.models.building.spec import Blueprint, Quantity
from recapture.models.building.transforms import LOG, LOGIT
from recapture.models.components.counts import FAMILIES
from recapture.models.components.special import log_sums


def is_conditional(seen: Observations, counts: str) -> bool:
    return counts == "multinomial" and seen.released is None


def released(plan: Blueprint, seen: Observations) -> TensorVariable:
    """In each group."""
    return plan.data("released", seen.for_groups(seen.group_released))


def share(plan: Blueprint, seen: Observations, name: str) -> TensorVariable:
    """The share of each group's insects that traps take."""
    start = seen.for_groups(np.minimum(seen.group_caught / seen.group_released, 0.9))
    return plan.parameter(name, Prior("LogitNormal", (-3.0, 3.0)), LOGIT, (1e-12, 1 - 1e-9), start, plan.by_group)


def _total(plan: Blueprint, seen: Observations) -> TensorVariable:
    if seen.released is not None:
        return released(plan, seen) * share(plan, seen, "recapture_rate")
    prior = Prior.log_normal(len(seen.rows) / len(seen.group_caught), 3)
    return plan.parameter("total_catch", prior, LOG, (1e-3, 1e16), seen.for_groups(seen.group_caught), plan.by_group)


def _log_split(plan: Blueprint, level: TensorVariable, caught: np.ndarray, owner: np.ndarray) -> TensorVariable:
    """Each group's level, shared out between its strata. Those of a group are adjacent."""
    log_level = pt.log(level)[owner] if level.ndim else pt.log(level) + pt.zeros(owner.size)
    for group in np.flatnonzero(np.bincount(owner) > 1):
        strata, name = np.flatnonzero(owner == group), f"catch_split_{group + 1}" if plan.groups else "catch_split"
        shares = plan.split(name, caught[strata] / caught[strata].sum())
        log_level = log_level[strata[0] : strata[-1] + 1].inc(pt.log(shares))
    return log_level


def observe(
    plan: Blueprint,
    seen: Observations,
    counts: str,
    log_density: TensorVariable,
    constant: TensorVariable | None = None,
    total: TensorVariable | None = None,
    per: str = "",
) -> TensorVariable:
    """Observe the counts, and return each group's trap constant: released x trap area, summed over its strata.

    Unless the model supplies that or the total catch, the total is sampled, because the data determine it.
    """
    weight = seen["effort"]
    if seen.one_trap_area and seen.released is not None:
        weight = weight * seen.released / seen.group_released[seen.group]
    log_shape = log_density + plan.data("log_weight", np.log(weight))
    stratum, caught = plan.data("stratum", seen.stratum), np.bincount(seen.stratum, seen["count"])
    owner = seen.group[np.unique(seen.stratum, return_index=True)[1]]
    if constant is not None:
        log_levels = _log_split(plan, constant, caught, owner)
    else:
        if is_conditional(seen, counts):
            plan.notes.append("Without the number released, multinomial counts take the total catch as given.")
            log_totals = pt.log(plan.data("stratum_catch", caught))
        else:
            log_totals = _log_split(plan, _total(plan, seen) if total is None else total, caught, owner)
        log_levels = log_totals - log_sums(log_shape, stratum, caught.size)
    log_mean = log_shape + log_levels[stratum]
    expected = pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
    levels, unit = pt.exp(log_levels), ("m^2" if seen.dimension == 2 else "m") + per
    constant = pt.zeros(len(plan.groups))[owner].inc(levels) if plan.groups else levels.sum()
    if seen.released is not None:
        plan.report("trap_area", Quantity(constant / released(plan, seen), unit, spatial=False))
    if not is_conditional(seen, counts):
        plan.report("trap_constant", Quantity(constant, unit, spatial=False))
    plan.moments = expected, FAMILIES[counts](plan, seen, log_mean)
    return constant
