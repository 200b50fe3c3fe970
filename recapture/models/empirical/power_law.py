"""A density that falls as an inverse power of distance."""

from dataclasses import dataclass

import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.components.kernel import tensor
from recapture.models.empirical.power_tail import PowerTail, build_power_tail


@dataclass(frozen=True)
class PowerLaw(PowerTail):
    """f(r) is proportional to (1 + r/b)^-c. `scale` is b and `power` is c, which is above the dimension."""

    p = 1

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        less = tensor(self.power) - 1
        return (self.dimension - 1) * pt.log1p(less * distance / self.scale) - less * self._log_base(distance)


def build(model: ModelBuilder, data: ModelData) -> None:
    build_power_tail(model, data, PowerLaw)
