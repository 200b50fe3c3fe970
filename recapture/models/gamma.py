"""A random walk whose duration is gamma distributed: Yamamura (2002), Eq. 9 in the plane and Eq. 22 on a line."""

from dataclasses import dataclass, replace
from typing import Any, Self

from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.spec import Quantity
from recapture.models.components.walk import Walk


@dataclass(frozen=True)
class Gamma(Walk):
    """f(r) = (k/m) z^(k-1) K_(k-1)(z) / (2^k pi Gamma(k)), with z = r sqrt(k/m).

    `shape` is k, of the durations. `mobility` is m, in m^2: D times the mean duration.
    """

    shape: TensorLike
    mobility: TensorLike

    @property
    def _shape_and_scale(self) -> tuple[Any, Any]:
        return self.shape, (self.mobility / self.shape) ** 0.5

    def stretched(self, factor: TensorLike) -> Self:
        return replace(self, mobility=self.mobility * factor**2)


def define(model: ModelBuilder) -> None:
    shape = model.shape("shape", 1, (0.01, 1e4), starts=(0.2, 10))
    kernel = model.scaled(Gamma(shape, 1.0, approximate=model.settings.approximate))
    model.spec.report("inverse_shape", Quantity(1 / shape, ""))
    model.spec.report("mobility", Quantity(kernel.mobility, "m^2"))
    model.catch_from(kernel)
