"""Ops for a mixture of heat kernels in the plane: its density at traps, its share in a disc, and its mean distance.

A cloud of weight w, centre c and diffusion time tau has the density w exp(-|x - c|^2 / 4 tau) / (4 pi tau). The clouds
come in runs, such as those of one collection, and the densities of each run are summed.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import carray
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable

from recapture.compiling import compiled
from recapture.ops.base import GradientOp, ShapedOp, SpecialFunction
from recapture.ops.cloud import (
    BATCH,
    BY_REACH,
    BY_SHIFT,
    PER_WIDTH,
    SERIES_ROWS,
    SHIFT,
    SUM,
    TAU,
    along_axis,
    in_disc,
    mean_radius,
)
from recapture.ops.elementary import decay

_WEIGHT, _TAU, _EAST, _NORTH = range(4)  # the rows of `clouds`


@compiled()
def _in_strips(clouds: np.ndarray, axis: int, lines: np.ndarray, side: float, out: np.ndarray) -> None:
    """Fill in `along_axis` for a batch of clouds or fewer. The last one fills the batch."""
    moments = np.ones((3, BATCH))
    for k in range(BATCH):
        at = min(k, clouds.shape[1] - 1)
        moments[TAU, k], moments[PER_WIDTH, k] = clouds[axis, at], 0.5 / np.sqrt(clouds[_TAU, at])
    along_axis(lines, np.arange(lines.size).astype(np.uint64), 1.0, side, moments, moments[SHIFT], out)


@compiled(fastmath={"contract", "reassoc"})
def _over_cells(
    clouds: np.ndarray, xs: np.ndarray, ys: np.ndarray, sites: np.ndarray, cell: np.ndarray, total: np.ndarray
) -> None:
    """Add one run's densities in the cells to the `total`."""
    across, up, (ix, iy) = np.empty((xs.size, 3, BATCH)), np.empty((ys.size, 3, BATCH)), sites.astype(np.uint64)
    for first in range(0, clouds.shape[1], BATCH):
        batch, weights = clouds[:, first : first + BATCH], np.zeros(BATCH)
        weights[: batch.shape[1]] = batch[_WEIGHT]
        _in_strips(batch, _EAST, xs, cell[0], across)
        _in_strips(batch, _NORTH, ys, cell[1], up)
        for i in range(total.size):
            summed = 0.0
            for k in range(BATCH):
                summed += weights[k] * across[ix[i], 0, k] * up[iy[i], 0, k]
            total[i] += summed


@compiled(fastmath={"contract"})
def _back_from_cells(
    clouds: np.ndarray, xs: np.ndarray, ys: np.ndarray, sites: np.ndarray, cell: np.ndarray, pull: np.ndarray
) -> np.ndarray:
    """Return, for each of one run's clouds, the sum of its densities times the `pull`, and that sum's derivatives."""
    across, up, (ix, iy) = np.empty((xs.size, 3, BATCH)), np.empty((ys.size, 3, BATCH)), sites.astype(np.uint64)
    found = np.empty(clouds.shape)
    for first in range(0, clouds.shape[1], BATCH):
        batch, sums = clouds[:, first : first + BATCH], np.zeros((4, BATCH))
        _in_strips(batch, _EAST, xs, cell[0], across)
        _in_strips(batch, _NORTH, ys, cell[1], up)
        for i in range(pull.size):
            for k in range(BATCH):
                fx, fy = pull[i] * across[ix[i], 0, k], pull[i] * up[iy[i], 0, k]
                sums[_WEIGHT, k] += fx * up[iy[i], 0, k]
                sums[_TAU, k] += fy * across[ix[i], 1, k] + fx * up[iy[i], 1, k]
                sums[_EAST, k] += fy * across[ix[i], 2, k]
                sums[_NORTH, k] += fx * up[iy[i], 2, k]
        for row in range(4):
            for k in range(batch.shape[1]):
                found[row, first + k] = sums[row, k]
    return found


@compiled(fastmath={"contract"})
def densities(
    clouds: np.ndarray, starts: np.ndarray, xs: np.ndarray, ys: np.ndarray, sites: np.ndarray, cell: np.ndarray
) -> np.ndarray:
    """Return the density of each run at each site, or its mean over the site's `cell` if that has a size.

    A run's clouds go from its start to the next. `sites` has two rows: each site's index in `xs`, and in `ys`.
    """
    found, x, y = np.zeros((starts.size - 1, sites.shape[1])), xs[sites[0]], ys[sites[1]]
    for run in range(starts.size - 1):
        total = found[run]
        if cell[0] > 0.0:
            _over_cells(clouds[:, starts[run] : starts[run + 1]], xs, ys, sites, cell, total)
            continue
        for n in range(starts[run], starts[run + 1]):
            per_square, east, north = 0.25 / clouds[_TAU, n], clouds[_EAST, n], clouds[_NORTH, n]
            peak = clouds[_WEIGHT, n] * per_square / math.pi
            for i in range(x.size):
                total[i] += peak * decay(((x[i] - east) ** 2 + (y[i] - north) ** 2) * per_square)
    return found


@compiled(fastmath={"contract"})
def _at_points(x: np.ndarray, y: np.ndarray, east: float, north: float, per_square: float, out: np.ndarray) -> None:
    for i in range(x.size):
        out[i] = decay(((x[i] - east) ** 2 + (y[i] - north) ** 2) * per_square)


@compiled(fastmath={"contract", "reassoc"})
def _moments(x: np.ndarray, y: np.ndarray, east: float, north: float, bell: np.ndarray, pull: np.ndarray) -> Any:
    total = squares = along_x = along_y = 0.0
    for i in range(x.size):
        term, dx, dy = pull[i] * bell[i], x[i] - east, y[i] - north
        total += term
        squares += term * (dx * dx + dy * dy)
        along_x += term * dx
        along_y += term * dy
    return total, squares, along_x, along_y


@compiled(fastmath={"contract"})
def pulled_back(
    clouds: np.ndarray,
    starts: np.ndarray,
    xs: np.ndarray,
    ys: np.ndarray,
    sites: np.ndarray,
    cell: np.ndarray,
    cotangent: np.ndarray,
) -> np.ndarray:
    """Return the gradient in `clouds` of the sum of `densities` times the cotangent."""
    found, x, y, bell = np.zeros(clouds.shape), xs[sites[0]], ys[sites[1]], np.empty(sites.shape[1])
    for run in range(starts.size - 1):
        first, last = starts[run], starts[run + 1]
        if cell[0] > 0.0:
            sums = _back_from_cells(clouds[:, first:last], xs, ys, sites, cell, cotangent[run])
            for row in range(4):
                for n in range(first, last):
                    found[row, n] = sums[row, n - first]
            continue
        for n in range(first, last):
            per_square, east, north = 0.25 / clouds[_TAU, n], clouds[_EAST, n], clouds[_NORTH, n]
            _at_points(x, y, east, north, per_square, bell)
            total, squares, along_x, along_y = _moments(x, y, east, north, bell, cotangent[run])
            peak = per_square / math.pi
            found[_WEIGHT, n], found[_TAU, n] = peak * total, peak * (squares * per_square - total)
            found[_EAST, n], found[_NORTH, n] = peak * (2.0 * per_square * along_x), peak * (2.0 * per_square * along_y)
    for n in range(clouds.shape[1]):
        found[_TAU, n] *= clouds[_WEIGHT, n] / clouds[_TAU, n]
        found[_EAST, n] *= clouds[_WEIGHT, n]
        found[_NORTH, n] *= clouds[_WEIGHT, n]
    return found


@compiled()
def _arguments(given: Any, sizes: Any) -> Any:
    """Return the first six arguments of either core, from the first two pointers of its instruction."""
    ends = np.cumsum(carray(sizes, 6).astype(np.int64))
    flat = carray(given, ends[5])
    starts, sites = flat[ends[0] : ends[1]].astype(np.int64), flat[ends[3] : ends[4]].astype(np.int64).reshape(2, -1)
    return (
        flat[: ends[0]].reshape(4, -1),
        starts,
        flat[ends[1] : ends[2]],
        flat[ends[2] : ends[3]],
        sites,
        flat[ends[4] :],
    )


@compiled()
def store(out: Any, found: np.ndarray) -> None:
    flat = found.ravel()
    for i in range(flat.size):
        out[i] = flat[i]


@compiled()
def _densities_instruction(given: Any, sizes: Any, out: Any) -> None:
    store(out, densities(*_arguments(given, sizes)))


@compiled()
def _pulled_back_instruction(given: Any, sizes: Any, out: Any) -> None:
    clouds, starts, xs, ys, sites, cell = _arguments(given, sizes)
    flat, size = carray(given, carray(sizes, 7).astype(np.int64).sum()), np.int64(sizes[6])
    store(out, pulled_back(clouds, starts, xs, ys, sites, cell, flat[flat.size - size :].reshape(starts.size - 1, -1)))


class _OfClouds(ShapedOp):
    """Its one result is a matrix."""

    def make_node(self, *inputs: TensorLike) -> Apply:
        kinds = "float64", "int64", "float64", "float64", "int64", "float64", "float64"
        tensors = [pt.as_tensor(value).astype(kind) for value, kind in zip(inputs, kinds, strict=False)]
        return Apply(self, tensors, [pt.dmatrix()])


class _PulledBack(_OfClouds, GradientOp):
    of = "Densities"
    core = pulled_back
    instruction = _pulled_back_instruction


class Densities(_OfClouds):
    """The function `densities`, with a gradient in the clouds."""

    core = densities
    instruction = _densities_instruction

    def result_shapes(self, shapes: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        return [(shapes[1][0] - 1, shapes[4][1])]

    def chain_rule(
        self, inputs: Sequence[TensorVariable], slopes: Sequence[TensorVariable], cotangent: TensorVariable
    ) -> list[TensorVariable]:
        layout = [grad_not_implemented(self, i, inputs[i]) for i in range(1, len(inputs))]
        return [_PulledBack()(*inputs, cotangent), *layout]


def summed_densities(
    clouds: Sequence[TensorLike], starts: np.ndarray, x: np.ndarray, y: np.ndarray, cell: tuple[float, float] | None
) -> TensorVariable:
    """Return `densities` at these places. `clouds` are the weights, tau, and the centres' x and y."""
    (xs, ix), (ys, iy) = (np.unique(each.astype(float), return_inverse=True) for each in (x, y))
    stacked = pt.stack(pt.broadcast_arrays(*(pt.as_tensor(each).astype("float64") for each in clouds)))
    return Densities()(stacked, starts, xs, ys, np.array([ix, iy]), np.array(cell or (0.0, 0.0), float))


@compiled()
def _fill_about_the_release(is_disc: bool, first: np.ndarray, shift: np.ndarray, out: np.ndarray) -> None:
    """Fill in the value, and its derivatives in the first argument and in the shift."""
    moments, series = np.ones((3, BATCH)), np.empty((SERIES_ROWS, BATCH))
    for begun in range(0, first.size, BATCH):
        for k in range(BATCH):
            at = min(begun + k, first.size - 1)
            moments[PER_WIDTH, k], moments[SHIFT, k] = np.sqrt(first[at]), shift[at]
        if is_disc:
            in_disc(1.0, moments, series)
        else:
            mean_radius(moments, series)
        for k in range(min(BATCH, first.size - begun)):
            scale = 1.0 if is_disc else first[begun + k]
            out[0, begun + k], out[2, begun + k] = scale * series[SUM, k], scale * series[BY_SHIFT, k]
            out[1, begun + k] = series[BY_REACH if is_disc else SUM, k]


@compiled()
def share_in_disc(reach: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found = np.empty((3, reach.size))
    _fill_about_the_release(True, reach.flatten(), shift.flatten(), found)
    return found[0].reshape(reach.shape), found[1].reshape(reach.shape), found[2].reshape(reach.shape)


@compiled()
def mean_distance(width: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found = np.empty((3, width.size))
    _fill_about_the_release(False, width.flatten(), shift.flatten(), found)
    return found[0].reshape(width.shape), found[1].reshape(width.shape), found[2].reshape(width.shape)


@compiled()
def _disc_instruction(given: Any, sizes: Any, out: Any) -> None:
    inputs = carray(given, (2, np.int64(sizes[0])))
    _fill_about_the_release(True, inputs[0], inputs[1], carray(out, (3, np.int64(sizes[0]))))


@compiled()
def _distance_instruction(given: Any, sizes: Any, out: Any) -> None:
    inputs = carray(given, (2, np.int64(sizes[0])))
    _fill_about_the_release(False, inputs[0], inputs[1], carray(out, (3, np.int64(sizes[0]))))


class ShareInDisc(SpecialFunction):
    """A cloud's share within r of the release point. Arguments: r^2 / 4 tau, and |c|^2 / 4 tau."""

    core = share_in_disc
    instruction = _disc_instruction


class MeanDistance(SpecialFunction):
    """A cloud's mean distance from the release point. Arguments: sqrt(4 tau), and |c|^2 / 4 tau."""

    core = mean_distance
    instruction = _distance_instruction
