"""Seven kernels of one family: Yamamura (2002), Eq. 15, in which f(r) is proportional to r^-epsilon exp[-(r/b)^c].

Each class says which, and its `build` has the priors of its shape. `shared` has those of the size and the catch.
"""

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
    def generalized_gamma_parameters(self) -> tuple[Any, Any, Any]:
        """b, a and c."""

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        """Build the model of a kernel that has only a scale."""
        observe(model, data, sized(model, cls(1.0)))  # type: ignore[call-arg, arg-type]

    def log_density(self, distance: TensorLike) -> TensorVariable:
        b, a, c = map(tensor, self.generalized_gamma_parameters)
        log_x = c * (log_distance(distance) - pt.log(b))
        log_pdf = pt.log(c) + a * log_x - pt.exp(pt.minimum(log_x, 300.0)) - pt.gammaln(a) - log_distance(distance)
        return log_pdf - self.log_perimeter(distance)

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        b, a, c = map(tensor, self.generalized_gamma_parameters)
        return log_gamma_tail(a, c * pt.log(distance / b))

    @property
    def mean(self) -> TensorVariable:
        b, a, c = map(tensor, self.generalized_gamma_parameters)
        return b * pt.exp(pt.gammaln(a + 1 / c) - pt.gammaln(a))

    @property
    def tail_rate(self) -> np.ndarray:
        b, _, c = self.generalized_gamma_parameters
        return np.where(c == 1, 1 / b, np.where(c > 1, np.inf, 0.0))

    def draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        b, a, c = self.generalized_gamma_parameters
        # Gamma(a) is Gamma(a + 1) times a uniform to the power 1/a, and in that form does not underflow.
        return b * rng.standard_gamma(a + 1, size) ** (1 / c) * rng.random(size) ** (1 / (a * c))


@dataclass(frozen=True)
class GeneralizedGamma(GammaPower):
    """`scale` is b, `shape` is a and `power` is c. The paper's epsilon is the dimension less a c."""

    scale: TensorLike
    shape: TensorLike
    power: TensorLike

    @property
    def generalized_gamma_parameters(self) -> tuple[Any, Any, Any]:
        return self.scale, self.shape, self.power

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        # Near the release point the share within r grows as r^(a c). The data see that product, not a.
        inner = shape(model, "inner_power", median=2, sigma=1, search=Search(0.02, 500, starts=(0.5, 6)))
        c = shape(model, "power", median=1, sigma=0.7, search=Search(*POWER_LIMITS, starts=(0.3, 3)))
        kernel = sized(model, cls(1.0, inner / c, c), nuisance=True, spatial=False)
        model.report("shape", kernel.shape, nuisance=True)
        model.report("epsilon", kernel.dimension - inner, "", Transform("signed"), nuisance=True)
        observe(model, data, kernel)


@dataclass(frozen=True)
class ExponentialPower(GammaPower):
    """f(r) is proportional to exp[-(r/b)^c]: Taylor (1980), and Plant & Cunningham (1991), Table 2.

    `scale` is b, the paper's beta, and `power` is c, its gamma.
    """

    scale: TensorLike
    power: TensorLike

    @property
    def generalized_gamma_parameters(self) -> tuple[Any, Any, Any]:
        return self.scale, self.dimension / self.power, self.power

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        c = shape(model, "power", median=1, sigma=0.7, search=Search(*POWER_LIMITS, starts=(0.3, 3)))
        observe(model, data, sized(model, cls(1.0, c), nuisance=True, spatial=False))


@dataclass(frozen=True)
class GammaDistance(GammaPower):
    """Distance has a density proportional to r^(a-1) exp(-r/b). `scale` is b and `shape` is a."""

    scale: TensorLike
    shape: TensorLike

    @property
    def generalized_gamma_parameters(self) -> tuple[Any, Any, Any]:
        return self.scale, self.shape, 1.0

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        a = shape(model, "shape", median=1.5, sigma=1, search=Search(0.01, 1e4, starts=(0.3, 8)))
        observe(model, data, sized(model, cls(1.0, a)))


@dataclass(frozen=True)
class Weibull(GammaPower):
    """The share beyond r is exp[-(r/b)^c]. `scale` is b and `shape` is c."""

    scale: TensorLike
    shape: TensorLike

    @property
    def generalized_gamma_parameters(self) -> tuple[Any, Any, Any]:
        return self.scale, 1.0, self.shape

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        c = shape(model, "shape", median=1.3, sigma=0.6, search=Search(*POWER_LIMITS, starts=(0.4, 4)))
        observe(model, data, sized(model, cls(1.0, c)))


@dataclass(frozen=True)
class Gaussian(GammaPower):
    """f(r) = exp(-r^2 / 2s^2) / (2 pi s^2). A walk of fixed duration; `scale` s is the SD on each axis."""

    scale: TensorLike

    @property
    def generalized_gamma_parameters(self) -> tuple[Any, Any, Any]:
        return 2**0.5 * self.scale, self.dimension / 2, 2.0


@dataclass(frozen=True)
class Exponential(GammaPower):
    """f(r) = exp(-r/b) / (2 pi b^2). `scale` is b, in metres. In the plane it is `Gamma` at k = 3/2."""

    scale: TensorLike

    @property
    def generalized_gamma_parameters(self) -> tuple[Any, Any, Any]:
        return self.scale, float(self.dimension), 1.0


@dataclass(frozen=True)
class Wallace(GammaPower):
    """f(r) is proportional to exp[-sqrt(r/b)]: Wallace (1966), and Yamamura et al. (2003), Eq. 19.

    `scale` is b, and the mean distance in the plane is 20 b.
    """

    scale: TensorLike

    @property
    def generalized_gamma_parameters(self) -> tuple[Any, Any, Any]:
        return self.scale, 2.0 * self.dimension, 0.5
