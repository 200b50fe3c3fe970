"""A density that falls exponentially with distance: in the plane, Yamamura's (2002) kernel at k = 3/2."""

from dataclasses import dataclass
from typing import Any

from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.empirical.generalized_gamma import GammaPower
from recapture.models.empirical.shared import observe, sized


@dataclass(frozen=True)
class Exponential(GammaPower):
    """f(r) = exp(-r/b) / (2 pi b^2). `scale` is b, in metres."""

    scale: TensorLike

    @property
    def _b_a_c(self) -> tuple[Any, Any, Any]:
        return self.scale, float(self.dimension), 1.0


def build(model: ModelBuilder, data: ModelData) -> None:
    observe(model, data, sized(model, Exponential(1.0)))
