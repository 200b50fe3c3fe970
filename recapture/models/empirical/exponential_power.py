"""The curves of Taylor (1980), and of Plant & Cunningham (1991), Table 2."""

from dataclasses import dataclass
from typing import Any

from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.spec import Quantity
from recapture.models.empirical.generalized_gamma import POWER_LIMITS, GammaPower


@dataclass(frozen=True)
class ExponentialPower(GammaPower):
    """f(r) is proportional to exp[-(r/b)^c]. `scale` is b, the paper's beta, and `power` is c, its gamma."""

    scale: TensorLike
    power: TensorLike

    @property
    def _b_a_c(self) -> tuple[Any, Any, Any]:
        return self.scale, self.dimension / self.power, self.power


def define(model: ModelBuilder) -> None:
    power = model.shape("power", 1, POWER_LIMITS, starts=(0.3, 3), sigma=0.7)
    kernel = model.scaled(ExponentialPower(1.0, power), report_scale=False)
    model.spec.report("scale", Quantity(kernel.scale, "m", nuisance=True, spatial=False))
    model.catch_from(kernel)
