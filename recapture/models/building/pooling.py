"""Partial pooling: the groups' values of a parameter scatter normally about a centre, on its free scale."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.models.building.priors import Prior
from recapture.models.building.spec import ModelSpec, Quantity
from recapture.models.building.transforms import LOG, Transform


def parameter(
    spec: ModelSpec, name: str, prior: Prior, scale: Transform, limits: tuple[float, float], unit: str
) -> TensorVariable:
    centre = spec.parameter(f"{name}_centre", prior, scale, limits)
    # This prior fades linearly to 0, which spares the sampler a long tail in the log of the spread.
    spread = spec.parameter(f"{name}_spread", Prior("Gamma", (2.0, 5.0)), LOG, (1e-6, 100.0))
    # Offsets in units of the spread leave no funnel where the groups are alike.
    offsets = pm.Normal(f"{name}_offsets", dims="group", shape=len(spec.groups))
    spec.report(f"{name}_centre", Quantity(centre, unit))
    spec.report(f"{name}_spread", Quantity(spread, ""))
    return scale.backward(scale.forward(centre, pt) + spread * offsets, pt)
