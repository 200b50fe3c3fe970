"""A random walk of fixed duration: the limit of Yamamura's (2002) kernel as k grows."""

from dataclasses import dataclass
from typing import Any

from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.empirical.generalized_gamma import GammaPower
from recapture.models.empirical.shared import observe, sized


@dataclass(frozen=True)
class Gaussian(GammaPower):
    """f(r) = exp(-r^2 / 2s^2) / (2 pi s^2). `scale` is s, the standard deviation along each axis."""

    scale: TensorLike

    @property
    def _b_a_c(self) -> tuple[Any, Any, Any]:
        return 2**0.5 * self.scale, self.dimension / 2, 2.0


def build(model: ModelBuilder, data: ModelData) -> None:
    observe(model, data, sized(model, Gaussian(1.0)))
