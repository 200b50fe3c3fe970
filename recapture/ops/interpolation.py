"""An Op that interpolates values on an even grid, by the polynomial through the eight nodes about each place.

A place is counted in steps from the first node. The polynomial of each cell is worked out once, in powers of the offset
from its middle, so a place costs the same whatever the size of the grid.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import carray
from numpy.polynomial import polynomial
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable

from recapture.compiling import compiled
from recapture.ops.base import GradientOp, ShapedOp

_NODES = 8
_BEFORE = _NODES // 2 - 1  # the nodes before the cell of a place
_OFFSETS = np.arange(_NODES) - _BEFORE - 0.5
_LAGRANGE = np.array(  # by node and power
    [polynomial.polyfromroots(rest := _OFFSETS[own != _OFFSETS]) / np.prod(own - rest) for own in _OFFSETS]
)


def grid_about(points: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Return an even grid with enough nodes on both sides of the points, and their places on it."""
    places = (points - points.min()) / step + _BEFORE
    return points.min() + step * (np.arange(int(places.max()) + _NODES - _BEFORE + 1) - _BEFORE), places


@compiled(fastmath={"contract"})
def _fill_interpolated(values: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    powers = np.zeros((values.size - _NODES + 1, _NODES))
    for first in range(len(powers)):
        for node in range(_NODES):
            for power in range(_NODES):
                powers[first, power] += values[first + node] * _LAGRANGE[node, power]
    for i in range(places.size):
        whole = int(places[i])
        cell, offset, total = np.uint64(whole - _BEFORE), places[i] - whole - 0.5, 0.0
        for power in range(_NODES - 1, -1, -1):
            total = total * offset + powers[cell, power]
        out[i] = total


@compiled(fastmath={"contract", "reassoc"})
def _fill_pulled_back(places: np.ndarray, cotangent: np.ndarray, out: np.ndarray) -> None:
    moments = np.zeros((out.size - _NODES + 1, _NODES))
    for i in range(places.size):
        whole = int(places[i])
        cell, offset, term = np.uint64(whole - _BEFORE), places[i] - whole - 0.5, cotangent[i]
        for power in range(_NODES):
            moments[cell, power] += term
            term *= offset
    out[:] = 0.0
    for first in range(len(moments)):
        for node in range(_NODES):
            total = 0.0
            for power in range(_NODES):
                total += moments[first, power] * _LAGRANGE[node, power]
            out[first + node] += total


@compiled()
def _interpolated(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    found = np.empty(places.size)
    _fill_interpolated(values, places, found)
    return found


@compiled()
def _pulled_back(values: np.ndarray, places: np.ndarray, cotangent: np.ndarray) -> np.ndarray:
    found = np.empty(values.size)
    _fill_pulled_back(places, cotangent, found)
    return found


@compiled()
def _interpolated_instruction(given: Any, sizes: Any, out: Any) -> None:
    nodes, places = np.int64(sizes[0]), np.int64(sizes[1])
    flat = carray(given, nodes + places)
    _fill_interpolated(flat[:nodes], flat[nodes:], carray(out, places))


@compiled()
def _pulled_back_instruction(given: Any, sizes: Any, out: Any) -> None:
    nodes, places = np.int64(sizes[0]), np.int64(sizes[1])
    flat = carray(given, nodes + 2 * places)
    _fill_pulled_back(flat[nodes : nodes + places], flat[nodes + places :], carray(out, nodes))


class _OfVectors(ShapedOp):
    def make_node(self, *inputs: TensorLike) -> Apply:
        return Apply(self, [pt.as_tensor(each).astype("float64") for each in inputs], [pt.dvector()])


class _PulledBack(_OfVectors, GradientOp):
    of = "Interpolated"
    core = _pulled_back
    instruction = _pulled_back_instruction


class Interpolated(_OfVectors):
    """Arguments: the values at the nodes, which have a gradient, and places from `grid_about`."""

    core = _interpolated
    instruction = _interpolated_instruction

    def result_shapes(self, shapes: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        return [shapes[1]]

    def chain_rule(
        self, inputs: Sequence[TensorVariable], slopes: Sequence[TensorVariable], cotangent: TensorVariable
    ) -> list[TensorVariable]:
        pulled = _PulledBack()(*inputs, cotangent)
        return [inputs[0].type.filter_variable(pulled), grad_not_implemented(self, 1, inputs[1])]
