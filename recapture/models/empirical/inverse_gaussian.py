"""Distances with an inverse Gaussian distribution, also called the Wald kernel."""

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
class InverseGaussian(Kernel):
    """`scale` is the mean distance, mu. `shape` is lambda / mu: the squared mean over the variance."""

    scale: TensorLike
    shape: TensorLike

    def _standard(self, distance: TensorLike, sign: int) -> TensorVariable:
        u = distance / tensor(self.scale)
        return pt.sqrt(self.shape / u) * (u + sign)

    def log_density(self, distance: TensorLike) -> TensorVariable:
        log_front = pt.log(tensor(self.shape) * self.scale / (2 * np.pi)) - 3 * log_distance(distance)
        return 0.5 * (log_front - self._standard(distance, -1) ** 2) - self.log_perimeter(distance)

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        direct, mirrored = (log_normal_tail(self._standard(distance, sign)) for sign in (-1, 1))
        return direct + pt.log1p(-pt.exp(pt.minimum(2 * tensor(self.shape) + mirrored - direct, -1e-15)))

    @property
    def mean(self) -> TensorVariable:
        return tensor(self.scale)

    @property
    def tail_rate(self) -> np.ndarray:
        return np.asarray(self.shape / (2 * self.scale))

    def draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        return self.scale * rng.wald(1.0, self.shape, size)

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        ratio = shape(model, "shape", median=1, sigma=1.5, search=Search(1e-6, 1e4, starts=(0.1, 8)))
        observe(model, data, sized(model, cls(1.0, ratio)))
