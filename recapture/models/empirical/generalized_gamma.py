"""Yamamura (2002), Eq. 15: f(r) proportional to r^-epsilon exp[-(r/b)^c]. Six other kernels are special cases."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.model_data import ModelData
from recapture.models.building.transforms import Transform
from recapture.models.components.kernel import Kernel, Size, log_distance, tensor
from recapture.models.empirical.shared import observe, shape, sized
from recapture.ops.gamma_tail import log_gamma_tail

POWER_LIMITS = (0.05, 50.0)


@dataclass(frozen=True)
class GammaPower(Kernel):
    """(r/b)^c is gamma distributed with shape a."""

    @property
    @abstractmethod
    def _b_a_c(self) -> tuple[Any, Any, Any]: ...

    def log_density(self, distance: TensorLike) -> TensorVariable:
        b, a, c = map(tensor, self._b_a_c)
        log_x = c * (log_distance(distance) - pt.log(b))
        log_pdf = pt.log(c) + a * log_x - pt.exp(pt.minimum(log_x, 300.0)) - pt.gammaln(a) - log_distance(distance)
        return log_pdf - self.log_perimeter(distance)

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        b, a, c = map(tensor, self._b_a_c)
        return log_gamma_tail(a, c * pt.log(distance / b))

    @property
    def mean(self) -> TensorVariable:
        b, a, c = map(tensor, self._b_a_c)
        return b * pt.exp(pt.gammaln(a + 1 / c) - pt.gammaln(a))

    @property
    def tail_rate(self) -> np.ndarray:
        b, _, c = self._b_a_c
        return np.where(c == 1, 1 / b, np.where(c > 1, np.inf, 0.0))

    def draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        b, a, c = self._b_a_c
        # Gamma(a) is Gamma(a + 1) times a uniform to the power 1/a, and in that form does not underflow.
        return b * rng.standard_gamma(a + 1, size) ** (1 / c) * rng.random(size) ** (1 / (a * c))


@dataclass(frozen=True)
class GeneralizedGamma(GammaPower):
    """`scale` is b, `shape` is a and `power` is c. The paper's epsilon is the dimension less a c."""

    scale: TensorLike
    shape: TensorLike
    power: TensorLike

    @property
    def _b_a_c(self) -> tuple[Any, Any, Any]:
        return self.scale, self.shape, self.power


def build(model: ModelBuilder, data: ModelData) -> None:
    # Near the release point the share within r grows as r^(a c). The data see that product, not a.
    inner = shape(model, "inner_power", median=2, sigma=1, search=Search(0.02, 500, starts=(0.5, 6)))
    c = shape(model, "power", median=1, sigma=0.7, search=Search(*POWER_LIMITS, starts=(0.3, 3)))
    kernel = sized(model, GeneralizedGamma(1.0, inner / c, c), nuisance=True, spatial=False)
    model.report("shape", kernel.shape, nuisance=True)
    model.report("epsilon", kernel.dimension - inner, "", Transform("signed"), nuisance=True)
    observe(model, data, kernel)
