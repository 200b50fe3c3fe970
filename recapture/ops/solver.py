"""What the solvers of movement share: their Op, and how traps, radii and days are laid out for them.

A motion is a dataclass of any number of parameters, in the order that its `solver` takes them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable

from recapture.ops.base import ShapedOp
from recapture.ops.sites import DENSITY, DISC, DISTANCE

LONG_RUN = 60.0  # mean lifetimes, after which exp(-60) of the insects are left


class MotionSolver(ShapedOp):
    """The living insects, for one released at the origin.

    Arguments: the motion, then the places, cell, times, sites and rows that `settling.solve` describes. Only the motion
    has a gradient.
    Results: a value for each row, and its derivatives in the motion, with a column for each parameter.
    """

    gufunc_signature = "(p),(s,a),(a),(t),(s,b),(n,b)->(n),(n,p)"

    def make_node(self, *inputs: TensorLike) -> Apply:
        kinds = ["float64"] * 4 + ["int64"] * 2
        tensors = [pt.as_tensor(value).astype(kind) for value, kind in zip(inputs, kinds, strict=True)]
        [parameters], rows = tensors[0].type.shape, tensors[-1].type.shape[0]
        return Apply(
            self, tensors, [pt.tensor(dtype="float64", shape=shape) for shape in [(rows,), (rows, parameters)]]
        )

    def result_shapes(self, shapes: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        (parameters,), (rows, _) = shapes[0], shapes[-1]
        return [(rows,), (rows, parameters)]

    def chain_rule(
        self, inputs: Sequence[TensorVariable], slopes: Sequence[TensorVariable], cotangent: TensorVariable
    ) -> list[TensorVariable]:
        layout = [grad_not_implemented(self, i, inputs[i]) for i in range(1, len(inputs))]
        return [(cotangent[:, None] * slopes[0]).sum(axis=0), *layout]


class BaseMotion:
    solver: ClassVar[MotionSolver]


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


def density_at_data(motion: BaseMotion, traps: TensorVariable, cell: tuple[float, float] | None) -> TensorVariable:
    """As `density_at_traps`, for rows that are a tensor, such as one of `pm.Data`. Each row is a site of its own."""

    def first_alike(values: TensorVariable) -> TensorVariable:
        order = pt.argsort(values, kind="mergesort")
        return order[pt.searchsorted(values[order], values)]

    index, times = pt.arange(traps.shape[0]), pt.unique(pt.concatenate([np.zeros(1), traps[:, 2], traps[:, 3]]))
    sites = pt.stack([pt.full_like(index, DENSITY), first_alike(traps[:, 0]), first_alike(traps[:, 1])], axis=1)
    rows = pt.stack([index, pt.searchsorted(times, traps[:, 2]), pt.searchsorted(times, traps[:, 3])], axis=1)
    return _solve(motion, traps[:, :2], np.array(cell or (0.0, 0.0), dtype=float), times, sites, rows)


@dataclass(frozen=True)
class Solution:
    """The living, per insect released: on a day, or summed over the time until then.

    At a mortality of 1, that sum over the `LONG_RUN` is where the insects die.
    """

    motion: BaseMotion
    day: TensorLike
    is_summed: bool = False

    def _at(self, kind: int, radii: TensorLike) -> TensorVariable:
        radii = pt.as_tensor(radii)
        index = pt.arange(radii.shape[0])
        ones = pt.ones_like(index)
        return _solve(
            self.motion,
            pt.stack([radii, pt.zeros_like(radii)], axis=1),
            np.zeros(2),
            np.array([0.0, 1.0]) * self.day,
            pt.stack([kind * ones, index, index], axis=1),
            pt.stack([index, 0 * ones if self.is_summed else ones, ones], axis=1),
        )

    def within(self, radii: TensorLike) -> TensorVariable:
        """Return the share within each of a vector of radii."""
        return self._at(DISC, radii)

    def density_along_x(self, distances: TensorLike) -> TensorVariable:
        return self._at(DENSITY, distances)

    @property
    def mean(self) -> TensorVariable:
        """The sum of their distances from the release point."""
        return self._at(DISTANCE, pt.zeros(1))[0]
