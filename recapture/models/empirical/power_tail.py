"""Kernels whose tail falls as a power of distance: f(r) proportional to [1 + (r/b)^p]^-c.

The share beyond r falls as r^-alpha, where the tail index alpha is p c less the dimension. The mean distance is
infinite unless alpha is above 1. The priors are core_distance ~ LogNormal(log R, 1.5), for R the median distance of
the traps, and tail_index ~ LogNormal(log 3, 1). `shared` has the catch.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.model_data import ModelData
from recapture.models.components.distances import report_distances
from recapture.models.components.kernel import Kernel, Size, log_beyond_along_axis, tensor
from recapture.models.empirical.shared import length, observe, shape


def _log_beta(first: TensorLike, second: TensorLike) -> TensorVariable:
    return pt.gammaln(tensor(first)) + pt.gammaln(tensor(second)) - pt.gammaln(tensor(first) + second)


@dataclass(frozen=True)
class PowerTail(Kernel):
    """`scale` is b and `power` is c. (r/b)^p is the ratio of two gamma variables."""

    scale: TensorLike
    power: TensorLike
    p: ClassVar[int]

    @property
    def _shapes(self) -> tuple[float, Any]:
        return self.dimension / self.p, self.power - self.dimension / self.p

    def _log_base(self, distance: TensorLike) -> TensorVariable:
        return pt.log1p((distance / tensor(self.scale)) ** self.p)

    def log_density(self, distance: TensorLike) -> TensorVariable:
        log_ground = self.log_perimeter(self.scale) + pt.log(tensor(self.scale) / self.p) + _log_beta(*self._shapes)
        return -self._log_base(distance) * self.power - log_ground

    @property
    def mean(self) -> TensorVariable:
        upper, lower = self._shapes
        spare = tensor(lower) - 1 / self.p
        log_ratio = _log_beta(upper + 1 / self.p, pt.maximum(spare, 1e-100)) - _log_beta(upper, lower)
        return pt.switch(spare > 0, self.scale * pt.exp(log_ratio), np.inf)

    def draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        upper, lower = (rng.standard_gamma(shape, size) for shape in self._shapes)
        return self.scale * (upper / np.maximum(lower, 1e-200)) ** (1 / self.p)

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        """The mean may not exist, so the width of the peak is sampled. It stays finite as c grows."""
        core = length(model, "core_distance")
        alpha = shape(model, "tail_index", median=3, sigma=1, search=Search(0.05, 1e4, starts=(0.7, 30)))
        c = (alpha + data.dimension) / cls.p
        kernel = cls(core * c ** (1 / cls.p), c, dimension=data.dimension)
        report_distances(model, kernel, kernel.mean, typical=core * 2 ** (1 / alpha))
        model.report("scale", kernel.scale, "m", nuisance=True, spatial=False)
        model.report("power", c, nuisance=True)
        observe(model, data, kernel)


@dataclass(frozen=True)
class TwoDt(PowerTail):
    """f(r) is proportional to (1 + r^2/b^2)^-c: Clark et al. (1999), and Yamamura (2002), Eq. 32.

    `scale` is b and `power` is c, which is above half the dimension.
    """

    p = 2

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        if self.dimension == 1:
            return log_beyond_along_axis(TwoDt(self.scale, self.power + 0.5), distance)
        return self._log_base(distance) * (1 - self.power)


@dataclass(frozen=True)
class PowerLaw(PowerTail):
    """f(r) is proportional to (1 + r/b)^-c. `scale` is b and `power` is c, which is above the dimension."""

    p = 1

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        less = tensor(self.power) - 1
        return (self.dimension - 1) * pt.log1p(less * distance / self.scale) - less * self._log_base(distance)
