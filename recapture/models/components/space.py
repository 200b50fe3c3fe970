"""The spaces that insects walk in, and the mixture of their heat kernels that every random walk is.

An insect that has diffused for tau, the integral of D over its time in motion, and has been carried by c, is at a
normal place with mean c and variance 2 tau along each axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.components.numerics import gamma_classes
from recapture.ops.mixture import MeanDistance, ShareInDisc, summed_densities

Cell = tuple[float, float] | None
_DURATIONS = 96  # classes of a walk without time


class Space(ABC):
    dimension: ClassVar[int]

    @abstractmethod
    def at_sites(self, clouds: "Mixture", starts: np.ndarray, sites: np.ndarray, cell: Cell) -> TensorVariable:
        """Return the density of each run of classes at sites, or its mean over a `cell` of these sides.

        Sites are rows of x, y and a radius. Those whose radius is positive come last, and sample that disc about the
        release point.
        """

    @abstractmethod
    def within(self, clouds: "Mixture", radii: TensorLike) -> TensorVariable:
        """Return the share within each radius of the release point."""

    @abstractmethod
    def mean_distance(self, clouds: "Mixture") -> TensorVariable: ...


class Endless(Space):
    """An even space without an edge, where each class has closed forms. `shift` is the length of c, or None."""

    @abstractmethod
    def densities(
        self, clouds: "Mixture", starts: np.ndarray, x: np.ndarray, y: np.ndarray, cell: Cell
    ) -> TensorLike: ...

    @abstractmethod
    def share_of_each(
        self, tau: TensorVariable, shift: TensorVariable | None, radius: TensorLike
    ) -> TensorVariable: ...

    @abstractmethod
    def mean_of_each(self, tau: TensorVariable, shift: TensorVariable | None) -> TensorVariable: ...

    @abstractmethod
    def ground_within(self, radius: np.ndarray) -> np.ndarray:
        """Return the area, or the length, that lies within a radius."""

    def at_sites(self, clouds: "Mixture", starts: np.ndarray, sites: np.ndarray, cell: Cell) -> TensorVariable:
        points, radii = sites[sites[:, 2] == 0], sites[sites[:, 2] > 0, 2]
        parts = [self.densities(clouds, starts, points[:, 0], points[:, 1], cell)] if len(points) else []
        run = np.arange(starts.size - 1).repeat(np.diff(starts))
        for radius in radii:
            inside = clouds.shares * self.share_of_each(clouds.tau, clouds.shift, radius)
            parts.append(pt.zeros(starts.size - 1)[run].inc(inside)[:, None] / self.ground_within(radius))
        return pt.concatenate(parts, axis=1)

    def within(self, clouds: "Mixture", radii: TensorLike) -> TensorVariable:
        return (clouds.shares * self.share_of_each(clouds.tau, clouds.shift, pt.shape_padright(radii))).sum(axis=-1)

    def mean_distance(self, clouds: "Mixture") -> TensorVariable:
        return (clouds.shares * self.mean_of_each(clouds.tau, clouds.shift)).sum(axis=-1)


class Line(Endless):
    dimension = 1

    def densities(self, clouds: "Mixture", starts: np.ndarray, x: np.ndarray, y: np.ndarray, cell: Cell) -> TensorLike:
        """Along its axis, a cloud in the plane has the shape of that on a line."""
        planar = replace(clouds, shares=clouds.shares * pt.sqrt(4 * np.pi * clouds.tau))
        return Plane().densities(planar, starts, x, 0 * x, None)

    def share_of_each(self, tau: TensorVariable, shift: TensorVariable | None, radius: TensorLike) -> TensorVariable:
        unit = 2 * pt.sqrt(tau)
        if shift is None:
            return 1 - pt.erfc(radius / unit)
        return (pt.erfc((shift - radius) / unit) - pt.erfc((shift + radius) / unit)) / 2

    def mean_of_each(self, tau: TensorVariable, shift: TensorVariable | None) -> TensorVariable:
        unit, far = 2 * pt.sqrt(tau), 0.0 if shift is None else shift
        return unit * pt.exp(-((far / unit) ** 2)) / np.sqrt(np.pi) + far * (1 - pt.erfc(far / unit))

    def ground_within(self, radius: np.ndarray) -> np.ndarray:
        return 2 * radius


class Plane(Endless):
    dimension = 2

    def densities(self, clouds: "Mixture", starts: np.ndarray, x: np.ndarray, y: np.ndarray, cell: Cell) -> TensorLike:
        return summed_densities([clouds.shares, clouds.tau, *(clouds.carried or (0.0, 0.0))], starts, x, y, cell)

    def share_of_each(self, tau: TensorVariable, shift: TensorVariable | None, radius: TensorLike) -> TensorVariable:
        reach = radius**2 * (0.25 / tau)
        return -pt.expm1(-reach) if shift is None else ShareInDisc()(reach, shift**2 / (4 * tau))[0]

    def mean_of_each(self, tau: TensorVariable, shift: TensorVariable | None) -> TensorVariable:
        return pt.sqrt(np.pi * tau) if shift is None else MeanDistance()(pt.sqrt(4 * tau), shift**2 / (4 * tau))[0]

    def ground_within(self, radius: np.ndarray) -> np.ndarray:
        return np.pi * radius**2


SPACES = {space.dimension: space for space in (Line(), Plane())}


@dataclass(frozen=True)
class Mixture:
    """Insects in `size` classes. Each class has its share, its tau, and with drift its c: all are vectors."""

    space: Space
    size: int
    shares: TensorVariable
    tau: TensorVariable
    carried: tuple[TensorVariable, TensorVariable] | None = None

    @classmethod
    def joined(cls, parts: Sequence["Mixture"], weights: Sequence[float] | None = None) -> "Mixture":
        """Return the sum of mixtures, of which all or none are carried."""
        shares = [each.shares * weight for each, weight in zip(parts, weights or [1.0] * len(parts), strict=True)]
        shifts = [each.carried for each in parts if each.carried]
        carried = (pt.concatenate([x for x, _ in shifts]), pt.concatenate([y for _, y in shifts])) if shifts else None
        size, tau = sum(each.size for each in parts), pt.concatenate([each.tau for each in parts])
        return cls(parts[0].space, size, pt.concatenate(shares), tau, carried)

    @property
    def shift(self) -> TensorVariable | None:
        return self.carried and pt.sqrt(self.carried[0] ** 2 + self.carried[1] ** 2 + 1e-200)

    def at_sites(self, starts: np.ndarray, sites: np.ndarray, cell: Cell) -> TensorVariable:
        return self.space.at_sites(self, starts, sites, cell)

    def density(self, x: np.ndarray, y: np.ndarray | float) -> TensorVariable:
        return self.at_sites(np.array([0, self.size]), np.column_stack([x, y + 0 * x, 0 * x]), None)[0]

    def within(self, radii: TensorLike) -> TensorVariable:
        return self.space.within(self, radii)

    @property
    def mean(self) -> TensorVariable:
        return self.space.mean_distance(self)


def mixture_of(kernel: Any, space: Space) -> Mixture:
    """Return the end points of a kernel with `walks`, whose parameters are scalars, in this space."""
    parts = []
    for share, walk in kernel.walks:
        shares, durations = gamma_classes(walk.shape_and_scale[0], _DURATIONS)
        parts.append(Mixture(space, _DURATIONS, share * shares, walk.mean_mobility * durations))
    return Mixture.joined(parts)
