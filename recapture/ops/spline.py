"""Weighted sums of a tabulated function of two numbers, as a PyTensor Op.

Weighted sums of a bicubic B-spline whose values are vectors, and their derivatives.

The weights of a sum's nodes are first gathered on the spline's grid, so each of its vectors is read once a sum.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable

from recapture.compiling import compiled
from recapture.ops.base import TapeOp


@compiled()
def _basis(place: float, size: int, values: np.ndarray, slopes: np.ndarray) -> int:
    """Fill in the four B-splines about a place, and return the index of the first. Beyond the grid they are level."""
    inside = min(place, size - 2.0) if place > 1.0 else 1.0
    whole = min(int(inside), size - 3)
    t, live = inside - whole, 1.0 * (inside == place)
    s = 1.0 - t
    values[0], values[1] = s**3 / 6, (3 * t**3 - 6 * t * t + 4) / 6
    values[2], values[3] = (3 * s**3 - 6 * s * s + 4) / 6, t**3 / 6
    slopes[0], slopes[1] = -live * s * s / 2, live * (1.5 * t * t - 2 * t)
    slopes[2], slopes[3] = -live * (1.5 * s * s - 2 * s), live * t * t / 2
    return whole - 1


@compiled(fastmath={"contract"})
def sums(table: np.ndarray, starts: np.ndarray, x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return a row for each sum, whose nodes run from its start to the next. x and y count steps of the grid."""
    across, up, columns = table.shape
    found, grid, basis = np.zeros((starts.size - 1, columns)), np.zeros((across, up)), np.empty((3, 4))
    touched = np.empty((across * up, 2), np.int64)
    is_touched = np.zeros((across, up), np.bool_)
    for row in range(starts.size - 1):
        count = 0
        for node in range(starts[row], starts[row + 1]):
            left, low = _basis(x[node], across, basis[0], basis[2]), _basis(y[node], up, basis[1], basis[2])
            for i in range(left, left + 4):
                for j in range(low, low + 4):
                    grid[i, j] += weight[node] * basis[0, i - left] * basis[1, j - low]
                    if not is_touched[i, j]:
                        is_touched[i, j], touched[count, 0], touched[count, 1] = True, i, j
                        count += 1
        total = found[row]
        for cell in range(count):
            i, j = touched[cell, 0], touched[cell, 1]
            share, vector = grid[i, j], table[i, j]
            for column in range(columns):
                total[column] += share * vector[column]
            grid[i, j], is_touched[i, j] = 0.0, False
    return found


@compiled(fastmath={"reassoc", "contract"})
def slopes(
    table: np.ndarray, starts: np.ndarray, x: np.ndarray, y: np.ndarray, weight: np.ndarray, cotangent: np.ndarray
) -> np.ndarray:
    """Return the derivatives of the sum of `cotangent` times `sums`: a row each for x, y and the weights."""
    across, up, columns = table.shape
    found, basis = np.zeros((3, x.size)), np.empty((4, 4))
    products, made_for = np.empty((across, up)), np.full((across, up), -1)
    for row in range(starts.size - 1):
        given = cotangent[row]
        for node in range(starts[row], starts[row + 1]):
            left, low = _basis(x[node], across, basis[0], basis[2]), _basis(y[node], up, basis[1], basis[3])
            for i in range(left, left + 4):
                for j in range(low, low + 4):
                    if made_for[i, j] != row:
                        total, vector = 0.0, table[i, j]
                        for column in range(columns):
                            total += given[column] * vector[column]
                        products[i, j], made_for[i, j] = total, row
                    found[0, node] += weight[node] * basis[2, i - left] * basis[1, j - low] * products[i, j]
                    found[1, node] += weight[node] * basis[0, i - left] * basis[3, j - low] * products[i, j]
                    found[2, node] += basis[0, i - left] * basis[1, j - low] * products[i, j]
    return found


class SplineOp(TapeOp):
    """An Op that holds a bicubic B-spline's coefficients, by x, y and column, and where each sum's nodes start."""

    is_heavy = True

    def __init__(self, table: np.ndarray, starts: np.ndarray) -> None:
        self.table, self.starts = table, np.array(starts, np.int64)

    def _node(self, inputs: Sequence[TensorLike], shape: tuple[int, int]) -> Apply:
        tensors = [pt.as_tensor(each).astype("float64") for each in inputs]
        return Apply(self, tensors, [pt.tensor(dtype="float64", shape=shape)])

    def _arguments(self, inputs: Sequence[Any]) -> list[np.ndarray]:
        # Numba would compile again for an array that is read-only, or a view.
        return [self.table, self.starts, *(np.array(each, order="C") for each in inputs)]


class SplineSums(SplineOp):
    """For each sum, the spline at its nodes, times their weights, added up.

    Arguments: x, y and the weight of each node. x and y count steps of the grid.
    Result: a row for each sum, with the spline's columns.
    """

    gufunc_signature = "(n),(n),(n)->(s,c)"

    def make_node(self, x: TensorLike, y: TensorLike, weight: TensorLike) -> Apply:
        return self._node([x, y, weight], (self.starts.size - 1, self.table.shape[2]))

    def perform(self, node: Any, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        storage[0][0] = sums(*self._arguments(inputs))

    def pullback(
        self,
        inputs: Sequence[TensorVariable],
        outputs: Sequence[TensorVariable],
        cotangents: Sequence[TensorVariable],
    ) -> list[TensorVariable]:
        slopes = _Slopes(self.table, self.starts)(*inputs, cotangents[0])
        return [each.type.filter_variable(slopes[index]) for index, each in enumerate(inputs)]


class _Slopes(SplineOp):
    gufunc_signature = "(n),(n),(n),(s,c)->(a,n)"

    def make_node(self, *inputs: TensorLike) -> Apply:
        return self._node(inputs, (3, int(self.starts[-1])))

    def perform(self, node: Any, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        storage[0][0] = slopes(*self._arguments(inputs))
