"""What the models of the empirical kernels share. With R the median distance of the traps, and f the kernel:

mean_distance  ~ LogNormal(log R, 1.5)
recapture_rate ~ LogitNormal(-3, 3)        fixes the trap area. Without the number released, the total catch does
expected_catch = released x trap area x effort x f(r)
catch          ~ NegativeBinomial(expected_catch, negbin_shape), or another family of counts
"""

from dataclasses import replace
from math import log
from typing import Any, TypeVar

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.model_data import ModelData
from recapture.models.components.background import with_background
from recapture.models.components.catches import log_density_at_traps, log_effort, log_trap_constant
from recapture.models.components.counts import observe_counts
from recapture.models.components.covariates import log_effects
from recapture.models.components.distances import report_distances
from recapture.models.components.individuals import observe_distances
from recapture.models.components.kernel import Kernel

KernelT = TypeVar("KernelT", bound=Kernel)


def length(model: ModelBuilder, name: str) -> TensorVariable:
    """Return a parameter in metres, with a prior on the scale of the trap layout."""
    typical = model.data.median_trap_distance
    return model.prior(name, pm.LogNormal, mu=log(typical), sigma=1.5, search=model.distance_search)


def shape(model: ModelBuilder, name: str, median: float, sigma: float, search: Search) -> TensorVariable:
    """Return a positive parameter without a unit, and report it."""
    value = model.prior(name, pm.LogNormal, mu=log(median), sigma=sigma, search=search)
    model.report(name, value, headline=True)
    return value


def sized(model: ModelBuilder, unit: KernelT, **traits: Any) -> KernelT:
    """Return a kernel of any size, stretched to a sampled mean distance. Report its distances and its scale."""
    if not model.settings.definition.has_mean:
        raise TypeError("A mean that may be infinite cannot be sampled. Sample the scale, as power_tail.py does.")
    mean = length(model, "mean_distance")
    kernel = replace(unit, dimension=model.data.dimension).with_mean(mean)
    report_distances(model, kernel, mean)
    model.report("scale", kernel.parameters["scale"], "m", **traits)
    return kernel


def observe(model: ModelBuilder, data: ModelData, kernel: Kernel) -> None:
    if data.trial.individuals:
        return observe_distances(model, kernel)
    log_shape = log_density_at_traps(model, kernel) + log_effects(model) + log_effort(model)
    log_mean = log_trap_constant(model, log_shape) + log_shape
    log_mean = with_background(model, log_mean)
    pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
    observe_counts(model, "catch", log_mean, observed=data["count"])
