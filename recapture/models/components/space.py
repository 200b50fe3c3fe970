"""The spaces that insects walk in, and the mixture of their heat kernels that every random walk is.

An insect that has diffused for tau, the integral of D over its time in motion, and has been carried by c, is at a
normal place with mean c and variance 2 tau along each axis.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.components.numerics import gauss_legendre

_FRACTIONS, _WEIGHTS = gauss_legendre(20)  # of a right angle
_SINES, _COSINES = np.sin(np.pi / 2 * _FRACTIONS), np.cos(np.pi / 2 * _FRACTIONS)
_REACH = 7.0  # standard deviations


def _normal(x: TensorLike, tau: TensorVariable) -> TensorVariable:
    return pt.exp(-(x**2) / (4 * tau)) / pt.sqrt(4 * np.pi * tau)


def _share_between(middle: TensorLike, half_width: TensorLike, tau: TensorVariable) -> TensorVariable:
    unit, far = 2 * pt.sqrt(tau), abs(middle)
    return (pt.erfc((far - half_width) / unit) - pt.erfc((far + half_width) / unit)) / 2


def _folded_mean(shift: TensorLike, tau: TensorVariable) -> TensorVariable:
    return 4 * tau * _normal(shift, tau) + shift * (1 - pt.erfc(shift / (2 * pt.sqrt(tau))))


class Space(ABC):
    """Arguments broadcast. `shift` is the length of c, or None without drift."""

    dimension: ClassVar[int]

    @abstractmethod
    def density(
        self, tau: TensorVariable, x: TensorLike, y: TensorLike, cell: tuple[float, float] | None
    ) -> TensorLike:
        """Return the heat kernel at this offset from c, or its mean over a rectangle of these sides there."""

    @abstractmethod
    def within(self, tau: TensorVariable, shift: TensorVariable | None, radius: TensorVariable) -> TensorVariable:
        """Return the share within this radius of the release point."""

    @abstractmethod
    def mean_distance(self, tau: TensorVariable, shift: TensorVariable | None) -> TensorVariable: ...


class Line(Space):
    dimension = 1

    def density(
        self, tau: TensorVariable, x: TensorLike, y: TensorLike, cell: tuple[float, float] | None
    ) -> TensorLike:
        return _share_between(x, cell[0] / 2, tau) / cell[0] if cell else _normal(x, tau)

    def within(self, tau: TensorVariable, shift: TensorVariable | None, radius: TensorVariable) -> TensorVariable:
        return _share_between(0.0 if shift is None else shift, radius, tau)

    def mean_distance(self, tau: TensorVariable, shift: TensorVariable | None) -> TensorVariable:
        return _folded_mean(0.0 if shift is None else shift, tau)


class Plane(Space):
    dimension = 2

    def density(
        self, tau: TensorVariable, x: TensorLike, y: TensorLike, cell: tuple[float, float] | None
    ) -> TensorLike:
        return Line().density(tau, x, y, cell) * Line().density(tau, y, x, cell and (cell[1], cell[0]))

    def within(self, tau: TensorVariable, shift: TensorVariable | None, radius: TensorVariable) -> TensorVariable:
        """With drift, the disc is cut into chords along it."""
        if shift is None:
            return -pt.expm1(-(radius**2) / (4 * tau))
        tau, shift, radius = tau[..., None], shift[..., None], radius[..., None]
        widest = pt.minimum(radius, _REACH * pt.sqrt(2 * tau))
        across = widest * _SINES
        chords = _normal(across, tau) * _share_between(shift, pt.sqrt(radius**2 - across**2), tau)
        return (chords * widest * (np.pi * _COSINES * _WEIGHTS)).sum(axis=-1)

    def mean_distance(self, tau: TensorVariable, shift: TensorVariable | None) -> TensorVariable:
        """A length is pi / 2 times the mean length of its shadows in all directions."""
        if shift is None:
            return pt.sqrt(np.pi * tau)
        return (_folded_mean(shift[..., None] * _COSINES, tau[..., None]) * (np.pi / 2 * _WEIGHTS)).sum(axis=-1)


SPACES = {space.dimension: space for space in (Line(), Plane())}


@dataclass(frozen=True)
class Mixture:
    """Insects in classes, which lie along the last axis. Each class has its share, its tau, and with drift its c."""

    space: Space
    shares: TensorVariable
    tau: TensorVariable
    carried: tuple[TensorVariable, TensorVariable] | None = None

    @property
    def _shift(self) -> TensorVariable | None:
        return self.carried and pt.sqrt(self.carried[0] ** 2 + self.carried[1] ** 2 + 1e-200)

    def density(self, x: TensorLike, y: TensorLike, cell: tuple[float, float] | None = None) -> TensorVariable:
        east, north = self.carried or (0.0, 0.0)
        offsets = pt.shape_padright(x) - east, pt.shape_padright(y) - north
        return (self.shares * self.space.density(self.tau, *offsets, cell)).sum(axis=-1)

    def within(self, radii: TensorLike) -> TensorVariable:
        return (self.shares * self.space.within(self.tau, self._shift, pt.shape_padright(radii))).sum(axis=-1)

    @property
    def mean(self) -> TensorVariable:
        return (self.shares * self.space.mean_distance(self.tau, self._shift)).sum(axis=-1)
