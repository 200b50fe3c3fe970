"""The 2Dt kernel of Clark et al. (1999): Yamamura (2002), Eq. 32."""

from dataclasses import dataclass

from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.components.kernel import log_beyond_along_axis
from recapture.models.empirical.power_tail import PowerTail, build_power_tail


@dataclass(frozen=True)
class TwoDt(PowerTail):
    """f(r) is proportional to (1 + r^2/b^2)^-c. `scale` is b and `power` is c, which is above half the dimension."""

    p = 2

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        if self.dimension == 1:
            return log_beyond_along_axis(TwoDt(self.scale, self.power + 0.5), distance)
        return self._log_base(distance) * (1 - self.power)


def build(model: ModelBuilder, data: ModelData) -> None:
    build_power_tail(model, data, TwoDt)
