"""Distances whose logarithm is normal."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.model_data import ModelData
from recapture.models.components.kernel import Kernel, Size, log_distance, tensor
from recapture.models.components.numerics import log_normal_tail
from recapture.models.empirical.shared import observe, shape, sized


@dataclass(frozen=True)
class Lognormal(Kernel):
    """`scale` is the median distance, and `log_sd` the standard deviation of the log of distance."""

    scale: TensorLike
    log_sd: TensorLike

    def _standard(self, distance: TensorLike) -> TensorVariable:
        return (log_distance(distance) - pt.log(tensor(self.scale))) / self.log_sd

    def log_density(self, distance: TensorLike) -> TensorVariable:
        log_normal = -0.5 * self._standard(distance) ** 2 - pt.log(np.sqrt(2 * np.pi) * tensor(self.log_sd))
        return log_normal - log_distance(distance) - self.log_perimeter(distance)

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        return log_normal_tail(self._standard(distance))

    @property
    def mean(self) -> TensorVariable:
        return self.scale * pt.exp(tensor(self.log_sd) ** 2 / 2)

    def draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        return self.scale * np.exp(self.log_sd * rng.standard_normal(size))

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        log_sd = shape(model, "log_sd", median=1, sigma=0.5, search=Search(0.01, 10, starts=(0.3, 2)))
        observe(model, data, sized(model, cls(1.0, log_sd)))
