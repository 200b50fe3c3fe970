"""What the solvers of movement share: their Op, and how traps, radii and days are laid out for them.

A motion is a dataclass of five parameters, in the order that its `solver` takes them.
"""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any, ClassVar, Self

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable

from recapture.ops.base import SensitivityOp
from recapture.ops.sites import DENSITY, DISC, DISTANCE

LONG_RUN = 60.0  # mean lifetimes, after which exp(-60) of the insects are left


class MotionSolver(SensitivityOp):
    """The living insects, for one released at the origin.

    Arguments: the motion, then the places, cell, times, sites and rows of `settling_core.solve`. Only the motion has
    a gradient.
    Results: a value for each row, and its derivatives in the motion, with five columns.
    """

    gufunc_signature = "(p),(s,a),(a),(t),(s,b),(n,b)->(n),(n,p)"

    def make_node(self, *inputs: TensorLike) -> Apply:
        kinds = ["float64"] * 4 + ["int64"] * 2
        tensors = [pt.as_tensor(value).astype(kind) for value, kind in zip(inputs, kinds, strict=True)]
        rows = tensors[-1].type.shape[0]
        return Apply(self, tensors, [pt.tensor(dtype="float64", shape=shape) for shape in [(rows,), (rows, 5)]])

    def infer_shape(self, *context: Any) -> list[Any]:
        rows = context[-1][-1][0]
        return [(rows,), (rows, 5)]

    def chain_rule(
        self, inputs: Sequence[TensorVariable], slopes: Sequence[TensorVariable], cotangent: TensorVariable
    ) -> list[TensorVariable]:
        layout = [grad_not_implemented(self, i, inputs[i]) for i in range(1, len(inputs))]
        return [(cotangent[:, None] * slopes[0]).sum(axis=0), *layout]


class BaseMotion:
    solver: ClassVar[MotionSolver]

    def stretched(self, factor: TensorLike) -> Self:
        """With every distance multiplied by this."""
        own: Any = self
        drift = {"drift_x": own.drift_x * factor, "drift_y": own.drift_y * factor}
        stretched: Self = replace(own, diffusion=own.diffusion * factor**2, **drift)
        return stretched


def _solve(motion: Any, *layout: TensorLike) -> TensorVariable:
    values = [pt.as_tensor(np.float64(0) + getattr(motion, each.name)) for each in fields(motion)]
    return motion.solver(pt.stack(values), *layout)[0]


def _first_alike(keys: np.ndarray) -> np.ndarray:
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first[group.ravel()]


def density_at_traps(
    motion: BaseMotion,
    traps: np.ndarray,
    cell: tuple[float, float] | None,
    disc: np.ndarray,
    hold: Callable[[str, np.ndarray], TensorLike],
) -> TensorVariable:
    """Return the density of the living for rows of x, y, start and end. `hold` puts each array into the graph.

    Where `disc` is positive, the density is averaged over that radius about the release point.
    """
    keys = np.where(disc[:, None] > 0, np.outer(disc, [1.0, 0.0]), traps[:, :2])
    unique, site = np.unique(np.column_stack([np.where(disc > 0, DISC, DENSITY), keys]), axis=0, return_inverse=True)
    sites = np.column_stack([unique[:, 0], _first_alike(unique[:, :2]), _first_alike(unique[:, ::2])])
    times = np.union1d([0.0], traps[:, 2:])
    rows = np.column_stack([site.ravel(), np.searchsorted(times, traps[:, 2:])])
    solution = _solve(
        motion,
        hold("site_places", np.ascontiguousarray(unique[:, 1:])),
        hold("cell_sides", np.array(cell or (0.0, 0.0), dtype=float)),
        hold("solver_times", times),
        hold("site_links", sites.astype(np.int64)),
        hold("solver_rows", rows.astype(np.int64)),
    )
    return solution / hold("disc_area", np.where(disc > 0, np.pi * disc**2, 1.0))


def _about_the_release(
    motion: BaseMotion, kind: int, radii: TensorLike, day: TensorLike, summed: bool
) -> TensorVariable:
    """Return the solution on a day, or `summed` over the time until then."""
    radii = pt.as_tensor(radii)
    index = pt.arange(radii.shape[0])
    ones = pt.ones_like(index)
    return _solve(
        motion,
        pt.stack([radii, pt.zeros_like(radii)], axis=1),
        np.zeros(2),
        np.array([0.0, 1.0]) * day,
        pt.stack([kind * ones, index, index], axis=1),
        pt.stack([index, 0 * ones if summed else ones, ones], axis=1),
    )


def alive_within(motion: BaseMotion, radii: TensorLike, day: TensorLike) -> TensorVariable:
    """Share of those released that are alive within each of a vector of radii on this day."""
    return _about_the_release(motion, DISC, radii, day, summed=False)


def summed_distance(motion: BaseMotion, day: TensorLike) -> TensorVariable:
    """Distance from the release point, summed over the living on this day, per insect released."""
    return _about_the_release(motion, DISTANCE, pt.zeros(1), day, summed=False)[0]


def dying_within(motion: BaseMotion, radii: TensorLike) -> TensorVariable:
    """Return the share that dies within each of a vector of radii, for a motion whose mortality is 1."""
    return _about_the_release(motion, DISC, radii, LONG_RUN, summed=True)


def distance_at_death(motion: BaseMotion) -> TensorVariable:
    """Return its mean, for a motion whose mortality is 1."""
    return _about_the_release(motion, DISTANCE, pt.zeros(1), LONG_RUN, summed=True)[0]


def density_along_x(motion: BaseMotion, distances: TensorLike, day: TensorLike, summed: bool) -> TensorVariable:
    """Return the density of the living at places along x: on a day, or `summed` over the time until then."""
    return _about_the_release(motion, DENSITY, distances, day, summed)


def density_at_death(motion: BaseMotion, distances: TensorLike) -> TensorVariable:
    """Return the deaths per square metre at a vector of places along x, for a motion whose mortality is 1."""
    return density_along_x(motion, distances, LONG_RUN, summed=True)
