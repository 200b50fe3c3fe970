"""An Op for sums over a mixture of a function that is known from a table, such as the heat kernel of an island.

The table has the coefficients of a cubic B-spline, by slab, knot and column. They are positive, and so is every sum.
One slab holds the coefficients themselves. Several are blended: the last is a top, and a coefficient is
exp(top - exp(g)), where g is the weighted sum of the others.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import carray, types
from numba.extending import intrinsic
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable

from recapture.compiling import compiled
from recapture.ops.base import TapeOp
from recapture.ops.elementary import decay, exp_in_loop
from recapture.ops.mixture import store


def b_spline(offset: Any, xp: Any = np) -> Any:
    """Return the weight of a knot at this offset, in steps. `xp` is NumPy or `pytensor.tensor`."""
    outer, inner = (xp.maximum(reach - abs(offset), 0.0) for reach in (2, 1))
    return (outer * outer * outer - 4 * inner * inner * inner) / 6


@compiled(forceinline=True)
def _about(position: float, knots: int) -> Any:
    """Return the first of four knots, their weights, and the slopes of those. Beyond its ends the table is level."""
    at = min(max(position, 1.0), knots - 2.000001) if position == position else 1.0
    t, inside = at - int(at), 1.0 if at == position else 0.0
    s = 1.0 - t
    weights = s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6
    slopes = -inside * s * s / 2, inside * t * (1.5 * t - 2), inside * s * (2 - 1.5 * s), inside * t * t / 2
    return int(at) - 1, weights, slopes


@compiled()
def on_knots(shares: np.ndarray, positions: np.ndarray, starts: np.ndarray, knots: int) -> np.ndarray:
    """Return the weight of each knot, for each run of classes from one of the `starts` to the next."""
    found = np.zeros((starts.size - 1, knots))
    for run in range(starts.size - 1):
        for n in range(starts[run], starts[run + 1]):
            first, weights, _ = _about(positions[n], knots)
            for i in range(4):
                found[run, first + i] += shares[n] * weights[i]
    return found


@compiled(fastmath={"contract"})
def _row(table: np.ndarray, knot: int, blend: np.ndarray, values: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Return one knot's coefficients. If they are blended, they are put in `values`, and exp(g) in `depths`."""
    if len(table) == 1:
        return table[0, knot]
    depths[:] = 0.0
    for slab in range(blend.size):
        if blend[slab] != 0.0:
            own, weight = table[slab, knot], blend[slab]
            for i in range(depths.size):
                depths[i] += weight * own[i]
    top = table[blend.size, knot]
    for i in range(depths.size):
        depths[i] = exp_in_loop(depths[i])
        values[i] = decay(depths[i] - top[i])
    return values


@compiled(fastmath={"contract"})
def sums(shares: np.ndarray, positions: np.ndarray, starts: np.ndarray, blend: np.ndarray, table: np.ndarray) -> Any:
    """Return, by run and column, the sum of each class's share times the spline at its position."""
    weights, columns = on_knots(shares, positions, starts, table.shape[1]), table.shape[2]
    found, room = np.zeros((len(weights), columns)), np.empty((2, columns))
    for knot in range(table.shape[1]):
        if weights[:, knot].any():
            row = _row(table, knot, blend, room[0], room[1])
            for run in range(len(weights)):
                weight = weights[run, knot]
                if weight != 0.0:
                    for i in range(columns):
                        found[run, i] += weight * row[i]
    return found


@compiled(fastmath={"contract", "reassoc"})
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@compiled(fastmath={"contract"})
def pulled_back(
    shares: np.ndarray,
    positions: np.ndarray,
    starts: np.ndarray,
    blend: np.ndarray,
    table: np.ndarray,
    pull: np.ndarray,
) -> np.ndarray:
    """Return the gradient of the sum of `sums` times the `pull`: in the shares, the positions and the blend."""
    size, (_, knots, columns) = shares.size, table.shape
    weights, used = on_knots(shares, positions, starts, knots), on_knots(np.ones(size), positions, starts, knots)
    found, by_knot, room = np.zeros(2 * size + blend.size), np.zeros(weights.shape), np.empty((3, columns))
    for knot in range(knots):
        if not used[:, knot].any():
            continue
        row, by_g = _row(table, knot, blend, room[0], room[1]), room[2]
        by_g[:] = 0.0
        for run in range(len(weights)):
            if used[run, knot] != 0.0:
                by_knot[run, knot] = _dot(pull[run], row)
                for i in range(columns * (len(table) > 1)):
                    by_g[i] -= weights[run, knot] * pull[run, i] * row[i] * room[1, i]
        for slab in range(len(table) - 1):
            if blend[slab] != 0.0:
                found[2 * size + slab] += _dot(by_g, table[slab, knot])
    for run in range(len(weights)):
        for n in range(starts[run], starts[run + 1]):
            first, own, slopes = _about(positions[n], knots)
            for i in range(4):
                found[n] += own[i] * by_knot[run, first + i]
                found[size + n] += shares[n] * slopes[i] * by_knot[run, first + i]
    return found


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.double)(address), generate


@compiled()
def _arguments(given: Any, sizes: Any, count: int) -> Any:
    """Return the arguments of `sums`, and any fifth input. The last of so many operands locates the table."""
    ends = np.cumsum(carray(sizes, count).astype(np.int64))
    flat = carray(given, ends[-1])
    address, slabs, knots, columns = flat[-4:].astype(np.int64)
    table, starts = carray(_pointer(address), (slabs, knots, columns)), flat[ends[1] : ends[2]].astype(np.int64)
    return flat[: ends[0]], flat[ends[0] : ends[1]], starts, flat[ends[2] : ends[3]], table, flat[ends[3] : -4]


@compiled()
def _sums_instruction(given: Any, sizes: Any, out: Any) -> None:
    shares, positions, starts, blend, table, _ = _arguments(given, sizes, 5)
    store(out, sums(shares, positions, starts, blend, table))


@compiled()
def _pulled_back_instruction(given: Any, sizes: Any, out: Any) -> None:
    shares, positions, starts, blend, table, pull = _arguments(given, sizes, 6)
    store(out, pulled_back(shares, positions, starts, blend, table, pull.reshape(starts.size - 1, -1)))


class _OfATable(TapeOp):
    """The table stays with the Op. The tape is given its address, and so does not copy it at every step."""

    def __init__(self, table: np.ndarray) -> None:
        self.table = np.ascontiguousarray(table, float)

    def held(self) -> list[np.ndarray]:
        return [np.array([self.table.ctypes.data, *self.table.shape], float)]

    def _node(self, inputs: Sequence[TensorLike], result: TensorVariable) -> Apply:
        tensors = [pt.as_tensor(each).astype("int64" if at == 2 else "float64") for at, each in enumerate(inputs)]
        return Apply(self, tensors, [result])


class _PulledBack(_OfATable):
    instruction = _pulled_back_instruction

    def make_node(self, *inputs: TensorLike) -> Apply:
        return self._node(inputs, pt.dvector())

    def perform(self, node: Any, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        *first, pull = (each.copy() for each in inputs)
        storage[0][0] = pulled_back(*first, self.table, pull)

    def result_shapes(self, shapes: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        return [(2 * shapes[0][0] + shapes[3][0],)]


class Tabulated(_OfATable):
    """The function `sums`, with a gradient in the shares, the positions and the blend."""

    instruction = _sums_instruction

    def make_node(self, *inputs: TensorLike) -> Apply:
        return self._node(inputs, pt.dmatrix())

    def perform(self, node: Any, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        storage[0][0] = sums(*(each.copy() for each in inputs), self.table)

    def result_shapes(self, shapes: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        return [(shapes[2][0] - 1, self.table.shape[2])]

    def pullback(
        self, inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable], cotangents: Sequence[TensorVariable]
    ) -> list[TensorVariable]:
        flat, size = _PulledBack(self.table)(*inputs, cotangents[0]), inputs[0].shape[0]
        shares, positions, blend = (
            inputs[at].type.filter_variable(part)
            for at, part in [(0, flat[:size]), (1, flat[size : 2 * size]), (3, flat[2 * size :])]
        )
        return [shares, positions, grad_not_implemented(self, 2, inputs[2]), blend]
