"""Partial pooling: the groups' values of a parameter scatter normally about a centre, on its free scale."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.models.building.priors import Prior
from recapture.models.building.spec import Blueprint, Quantity
from recapture.models.building.transforms import LOG, Scale


def parameter(
    plan: Blueprint, name: str, prior: Prior, scale: Scale, limits: tuple[float, float], unit: str
) -> TensorVariable:
    centre = plan.parameter(f"{name}_centre", prior, scale, limits)
    # This prior fades linearly to 0, which spares the sampler a long tail in the log of the spread.
    spread = plan.parameter(f"{name}_spread", Prior("Gamma", (2.0, 5.0)), LOG, (1e-6, 100.0))
    # Offsets in units of the spread leave no funnel where the groups are alike.
    offsets = pm.Normal(f"{name}_offsets", dims="group", shape=len(plan.groups))
    plan.report(f"{name}_centre", Quantity(centre, unit))
    plan.report(f"{name}_spread", Quantity(spread, ""))
    return scale.backward(scale.forward(centre, pt) + spread * offsets, pt)
