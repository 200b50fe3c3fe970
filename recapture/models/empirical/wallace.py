"""A log density that is straight in the root of distance: Wallace (1966), and Yamamura et al. (2003), Eq. 19."""

from dataclasses import dataclass
from typing import Any

from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.empirical.generalized_gamma import GammaPower
from recapture.models.empirical.shared import observe, sized


@dataclass(frozen=True)
class Wallace(GammaPower):
    """f(r) is proportional to exp[-sqrt(r/b)]. `scale` is b, and the mean distance in the plane is 20 b."""

    scale: TensorLike

    @property
    def _b_a_c(self) -> tuple[Any, Any, Any]:
        return self.scale, 2.0 * self.dimension, 0.5


def build(model: ModelBuilder, data: ModelData) -> None:
    observe(model, data, sized(model, Wallace(1.0)))
