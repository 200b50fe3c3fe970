"""Distances with a gamma distribution. In the model `gamma` it is the durations that have one."""

from dataclasses import dataclass
from typing import Any

from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.model_data import ModelData
from recapture.models.empirical.generalized_gamma import GammaPower
from recapture.models.empirical.shared import observe, shape, sized


@dataclass(frozen=True)
class GammaDistance(GammaPower):
    """Distance has a density proportional to r^(a-1) exp(-r/b). `scale` is b and `shape` is a."""

    scale: TensorLike
    shape: TensorLike

    @property
    def _b_a_c(self) -> tuple[Any, Any, Any]:
        return self.scale, self.shape, 1.0


def build(model: ModelBuilder, data: ModelData) -> None:
    a = shape(model, "shape", median=1.5, sigma=1, search=Search(0.01, 1e4, starts=(0.3, 8)))
    observe(model, data, sized(model, GammaDistance(1.0, a)))
