"""A random walk that ends at a constant rate: Yamamura et al. (2003), Eq. 6 in the plane and Eq. 16 on a line."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.spec import Quantity
from recapture.models.components import exact_removal, removal
from recapture.models.components.kernel import tensor
from recapture.models.components.walk import Walk


@dataclass(frozen=True)
class K0(Walk):
    """f(r) = K0(r / scale) / (2 pi scale^2), with scale = sqrt(D / lambda) in metres.

    On a line it is exp(-r / scale) / (2 scale).
    """

    scale: TensorLike

    @property
    def _shape_and_scale(self) -> tuple[Any, Any]:
        return 1.0, self.scale

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        return -(distance / tensor(self.scale)) if self.dimension == 1 else super().log_beyond(distance)


def report_amplitude(model: ModelBuilder, name: str, constant: TensorVariable, scale: TensorLike) -> None:
    """The A of Cronin et al. (2000), Eq. 1, for a curve that is `constant` times the approximate kernel."""
    if model.settings.approximate and model.data.dimension == 2 and model.has_trap_constant:
        model.spec.report(name, Quantity(constant / pt.sqrt(8 * np.pi * scale**3), "m^0.5"))


def define(model: ModelBuilder) -> None:
    natural = model.scaled(K0(1.0, approximate=model.settings.approximate))
    model.spec.report("lambda_d", Quantity(natural.scale**-2, "1/m^2"))
    if model.settings.removal == "none":
        report_amplitude(model, "amplitude", model.catch_from(natural), natural.scale)
    elif model.settings.removal == "exact":
        exact_removal.correct(model, [(1.0, natural)], natural.mean)
    else:
        removal.correct(model, natural, natural.scale)
