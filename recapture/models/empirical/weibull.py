"""Distances with a Weibull distribution."""

from dataclasses import dataclass
from typing import Any

from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.model_data import ModelData
from recapture.models.empirical.generalized_gamma import POWER_LIMITS, GammaPower
from recapture.models.empirical.shared import observe, shape, sized


@dataclass(frozen=True)
class Weibull(GammaPower):
    """The share beyond r is exp[-(r/b)^c]. `scale` is b and `shape` is c."""

    scale: TensorLike
    shape: TensorLike

    @property
    def _b_a_c(self) -> tuple[Any, Any, Any]:
        return self.scale, 1.0, self.shape


def build(model: ModelBuilder, data: ModelData) -> None:
    c = shape(model, "shape", median=1.3, sigma=0.6, search=Search(*POWER_LIMITS, starts=(0.4, 4)))
    observe(model, data, sized(model, Weibull(1.0, c)))
