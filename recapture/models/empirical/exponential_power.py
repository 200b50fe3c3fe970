"""The curves of Taylor (1980), and of Plant & Cunningham (1991), Table 2."""

from dataclasses import dataclass
from typing import Any

from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.model_data import ModelData
from recapture.models.empirical.generalized_gamma import POWER_LIMITS, GammaPower
from recapture.models.empirical.shared import observe, shape, sized


@dataclass(frozen=True)
class ExponentialPower(GammaPower):
    """f(r) is proportional to exp[-(r/b)^c]. `scale` is b, the paper's beta, and `power` is c, its gamma."""

    scale: TensorLike
    power: TensorLike

    @property
    def _b_a_c(self) -> tuple[Any, Any, Any]:
        return self.scale, self.dimension / self.power, self.power


def build(model: ModelBuilder, data: ModelData) -> None:
    c = shape(model, "power", median=1, sigma=0.7, search=Search(*POWER_LIMITS, starts=(0.3, 3)))
    observe(model, data, sized(model, ExponentialPower(1.0, c), nuisance=True, spatial=False))
