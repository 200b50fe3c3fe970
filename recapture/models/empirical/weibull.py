"""Distances with a Weibull distribution."""

from dataclasses import dataclass
from typing import Any

from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder
from recapture.models.empirical.generalized_gamma import POWER_LIMITS, GammaPower


@dataclass(frozen=True)
class Weibull(GammaPower):
    """The share beyond r is exp[-(r/b)^c]. `scale` is b and `shape` is c."""

    scale: TensorLike
    shape: TensorLike

    @property
    def _b_a_c(self) -> tuple[Any, Any, Any]:
        return self.scale, 1.0, self.shape


def define(model: ModelBuilder) -> None:
    shape = model.shape("shape", 1.3, POWER_LIMITS, starts=(0.4, 4), sigma=0.6)
    model.catch_from(model.scaled(Weibull(1.0, shape)))
