"""What a dispersal kernel provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.backend import CompiledGraph, compile_graph

Size = int | tuple[int, ...] | None

# Nodes t and weights for the mean over directions: 1 / cos(angle) = cosh(t), by the trapezoid rule.
_SECANTS = np.cosh(np.arange(0, 19, 0.25))
_WEIGHTS = np.r_[0.5, 1 / _SECANTS[1:]] / (0.5 + np.sum(1 / _SECANTS[1:]))


@dataclass(frozen=True)
class Kernel(ABC):
    """Where insects end up, the same in all directions: in the plane, or with `dimension=1` along a line.

    Parameters and distances are numbers, arrays or tensors, and broadcast.
    """

    dimension: int = field(default=2, kw_only=True, repr=False)
    is_costly: ClassVar[bool] = False  # its density needs a quadrature, and is better interpolated

    @abstractmethod
    def log_density(self, distance: TensorLike) -> TensorVariable:
        """log f(r): per square metre in the plane, and per metre on a line."""

    @abstractmethod
    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        """The log of the share that ends farther out than this."""

    @property
    @abstractmethod
    def mean(self) -> TensorVariable:
        """The mean distance, which may be infinite."""

    def draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        """Random distances. The parameters must be numbers or arrays, and `size` must cover their shape.

        Unless a kernel has a quicker way, they come from inverting `log_beyond` by bisection.
        """
        wanted = np.log(rng.random(size))
        values = [np.broadcast_to(each, wanted.shape).astype(float).ravel() for each in self.parameters.values()]
        log_beyond, log_r = _compiled_log_beyond(type(self), self.dimension), np.zeros(wanted.size)
        for step in 32 / 2 ** np.arange(30):
            log_r += np.where(log_beyond(np.exp(log_r), *values)[0] > wanted.ravel(), step, -step)
        return np.exp(log_r).reshape(wanted.shape)

    def within(self, distance: TensorLike) -> TensorVariable:
        """The share that ends within this distance."""
        return -pt.expm1(self.log_beyond(distance))

    def log_pdf(self, distance: TensorLike) -> TensorVariable:
        """The log density of the distance itself: 2 pi r f(r) in the plane, and 2 f(r) on a line."""
        return self.log_density(distance) + self.log_perimeter(distance) - self.log_mass

    def log_perimeter(self, distance: TensorLike) -> TensorVariable:
        return np.log(2.0) + (self.dimension - 1) * (np.log(np.pi) + log_distance(distance))

    @property
    def log_mass(self) -> TensorLike:
        """The log of the integral of f. Only a paper's approximation has one other than 0."""
        return 0.0

    @property
    def tail_rate(self) -> np.ndarray:
        """The largest q for which exp(q r) has a mean, for parameters that are numbers. A fat tail has 0.

        Unless a kernel has a formula, it is the slope of the log density at the farthest distances that have one.
        """
        inputs, radii = {name: pt.dscalar() for name in self.parameters}, 4.0 ** np.arange(16)
        graph = replace(self, **inputs).log_density(inputs["scale"] * radii)
        values = np.broadcast_arrays(*map(np.atleast_1d, self.parameters.values()))
        [logs] = compile_graph(list(inputs.values()), [graph]).over(*values)
        last = np.maximum(np.isfinite(logs).cumprod(axis=1).sum(axis=1) - 2, 1)
        with np.errstate(all="ignore"):
            slopes = -np.diff(logs) / np.diff(radii)
            nearer, farther = (slopes[np.arange(last.size), index] for index in (last - 1, last))
            rate = np.where(farther < 0.9 * nearer, 0.0, farther / self.parameters["scale"])
            return np.where(farther <= 1.1 * nearer, rate, np.inf)

    @property
    def parameters(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self) if not each.kw_only}

    def stretched(self, factor: TensorLike) -> Self:
        """Return the kernel with every distance multiplied by this."""
        lengths = {name: value * factor for name, value in self.parameters.items() if name.endswith("scale")}
        return replace(self, **lengths)

    def with_mean(self, mean: TensorLike) -> Self:
        """Stretched to this mean distance."""
        return self.stretched(mean / self.mean)


@cache
def _compiled_log_beyond(family: type[Kernel], dimension: int) -> CompiledGraph:
    distance, inputs = pt.dvector(), {each.name: pt.dvector() for each in fields(family) if not each.kw_only}
    return compile_graph([distance, *inputs.values()], [family(**inputs, dimension=dimension).log_beyond(distance)])


def log_beyond_along_axis(planar: Kernel, distance: TensorLike) -> TensorVariable:
    """`log_beyond` for one coordinate of a kernel in the plane: the mean over directions of that at x / cos(angle)."""
    shape = (-1,) + (1,) * max(tensor(value).ndim for value in (distance, *planar.parameters.values()))
    nearest = planar.log_beyond(distance)
    farther = pt.exp(planar.log_beyond(tensor(distance) * _SECANTS.reshape(shape)) - nearest)
    return nearest + pt.log((farther * _WEIGHTS.reshape(shape)).sum(axis=0))


def tensor(value: TensorLike) -> TensorVariable:
    """Return a value in double precision. PyTensor would hold a constant such as 30.0 in single."""
    return pt.as_tensor(value).astype("float64")


def log_distance(distance: TensorLike) -> TensorVariable:
    """Finite at 0, so that a density with no power of r in it can be read there."""
    return pt.log(pt.maximum(tensor(distance), 1e-300))
