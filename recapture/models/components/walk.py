"""What follows from the density of a random walk of gamma-distributed duration: its tail, its mean and its draws.

The densities themselves are in the papers' files, `k0` and `gamma`. k is the shape of the durations.
"""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.components.kernel import Kernel, Size, log_beyond_along_axis, tensor
from recapture.ops import log_bessel_k
from recapture.ops.gamma_tail import log_gamma_tail


@dataclass(frozen=True)
class Walk(Kernel):
    """`approximate` puts the far-field form in the place of K: Yamamura (2002), Eqs. 12 to 14 and 23.

    Distance is then gamma distributed, and f no longer integrates to 1.
    """

    approximate: bool = field(default=False, kw_only=True, repr=False)

    @property
    @abstractmethod
    def shape_and_scale(self) -> tuple[Any, Any]:
        """k, and sqrt(m / k)."""

    @property
    def mean_mobility(self) -> Any:
        """m: D times the mean duration."""
        k, scale = self.shape_and_scale
        return k * scale**2

    @property
    def walks(self) -> list[tuple[Any, "Walk"]]:
        """The walks that the kernel is a mixture of, with their shares: here, itself alone."""
        return [(1.0, self)]

    @property
    def _far_field_shape(self) -> Any:
        return self.shape_and_scale[0] + (self.dimension - 1) / 2

    def log_k(self, order: TensorLike, z: TensorLike) -> TensorVariable:
        """Return the log of the Bessel function K, or of its far-field form."""
        return 0.5 * pt.log(np.pi / (2 * z)) - z if self.approximate else log_bessel_k(order, z)

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        k, scale = map(tensor, self.shape_and_scale)
        if self.approximate:
            return log_gamma_tail(self._far_field_shape, pt.log(distance / scale))
        if self.dimension == 1:
            return log_beyond_along_axis(replace(self, dimension=2), distance)
        z = distance / scale
        return np.log(2.0) + k * pt.log(z / 2) + self.log_k(k, z) - pt.gammaln(k)

    @property
    def _mean_root_duration(self) -> TensorVariable:
        k = tensor(self.shape_and_scale[0])
        return pt.exp(pt.gammaln(k + 0.5) - pt.gammaln(k))

    @property
    def mean(self) -> TensorVariable:
        scale = tensor(self.shape_and_scale[1])
        if self.approximate:
            return scale * self._far_field_shape
        return scale * self._mean_root_duration * (np.sqrt(np.pi) if self.dimension == 2 else 2 / np.sqrt(np.pi))

    @property
    def log_mass(self) -> TensorLike:
        if not self.approximate:
            return 0.0
        on_line = (1 - tensor(self.shape_and_scale[0])) * np.log(2.0)
        return on_line + (self.dimension - 1) * pt.log(np.sqrt(np.pi / 2) * self._mean_root_duration)

    @property
    def tail_rate(self) -> np.ndarray:
        return 1 / np.asarray(self.shape_and_scale[1])

    def draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        k, scale = self.shape_and_scale
        if self.approximate:
            return scale * rng.standard_gamma(self._far_field_shape, size)
        return scale * np.sqrt(2 * rng.standard_gamma(k, size) * rng.chisquare(self.dimension, size))
