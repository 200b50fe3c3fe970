"""Distances with a gamma distribution. In the model `gamma` it is the durations that have one."""

from dataclasses import dataclass
from typing import Any

from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder
from recapture.models.empirical.generalized_gamma import GammaPower


@dataclass(frozen=True)
class GammaDistance(GammaPower):
    """Distance has a density proportional to r^(a-1) exp(-r/b). `scale` is b and `shape` is a."""

    scale: TensorLike
    shape: TensorLike

    @property
    def _b_a_c(self) -> tuple[Any, Any, Any]:
        return self.scale, self.shape, 1.0


def define(model: ModelBuilder) -> None:
    shape = model.shape("shape", 1.5, (0.01, 1e4), starts=(0.3, 8))
    model.catch_from(model.scaled(GammaDistance(1.0, shape)))
