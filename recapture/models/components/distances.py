"""The mean distance and the radii, which lead the table of every dispersal fit."""

from collections.abc import Sequence

import numpy as np
from pytensor.tensor import TensorVariable

from recapture.models.building.builder import ModelBuilder, at
from recapture.models.building.names import radius_name
from recapture.models.building.spec import Quantity, Radius, Within
from recapture.models.components.kernel import Kernel


def report_radius(
    model: ModelBuilder, name: str, within: Sequence[Within], share: float, guess: TensorVariable
) -> None:
    radii = [Radius(each, share, at(guess, index)) for index, each in enumerate(within)]
    model.spec.report_each(name, [Quantity(each, "m", headline=name == "r95") for each in radii], model.spec.by_group)


def report_distances(
    model: ModelBuilder, where: Kernel | Sequence[Within], mean: TensorVariable, typical: TensorVariable | None = None
) -> None:
    """The searches for the radii start from the mean, or from a `typical` distance if the mean may be infinite."""
    spec, earlier = model.spec, model.spec.quantities
    spec.within = [each.within for each in model.each_group(where)] if isinstance(where, Kernel) else where
    spec.quantities = {}
    model.report("mean_distance", mean, "m", headline=True)
    for share in sorted({0.5, 0.9, 0.95, *model.settings.quantiles}):
        guess = (mean if typical is None else typical) * (-np.log1p(-share)) ** 0.8
        report_radius(model, radius_name(share), spec.within, share, guess)
    spec.quantities |= earlier
    if model.settings.approximate:
        model.note("The kernel is the far-field approximation, and the distances are that curve's.")
