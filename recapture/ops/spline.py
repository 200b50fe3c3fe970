"""Weighted sums of a tabulated function of two numbers, as a PyTensor Op."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable

from recapture.ops import spline_core
from recapture.ops.base import TapeOp


class SplineOp(TapeOp):
    """It holds the coefficients of a bicubic B-spline, by x, y and column, and where the nodes of each sum start."""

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
        storage[0][0] = spline_core.sums(*self._arguments(inputs))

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
        storage[0][0] = spline_core.slopes(*self._arguments(inputs))
