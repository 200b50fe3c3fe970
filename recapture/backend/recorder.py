"""Putting the nodes of a PyTensor graph on a tape.

The data are fixed, so all that depends only on them is computed once, and indexing becomes a choice of slots. A node
with no instruction runs its own `perform`, if its shape is sure. Anything else raises NotImplementedError.

Running a PyTensor graph from a tape, so that no model waits for a compiler.

PyTensor's Numba backend takes from several seconds to over a minute for each new graph, and its interpreter spends
most of its time between operations.
"""

import logging
import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate
from operator import is_
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile import SharedVariable
from pytensor.compile.ops import DeepCopyOp, ViewOp
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable, basic, extra_ops, subtensor
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.math import Argmax, Dot
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.sort import ArgSortOp, SortOp

from recapture.backend.compiled_graph import LOCK, OFF_THE_TAPE, CompiledGraph, say_once
from recapture.backend.tape import Recording, Tape, span
from recapture.backend.tape_core import Code
from recapture.compat import INCREMENT_OPS, INDEXING_OPS, SCALAR_SYNONYMS, inner_graph
from recapture.ops.base import TapeOp

_UNCHANGED = (ViewOp, DeepCopyOp, basic.ScalarFromTensor, basic.TensorFromScalar)
_REARRANGING = (DimShuffle, Reshape, SpecifyShape, basic.Alloc, basic.Split, *INDEXING_OPS)
# The shapes of their results follow from those of their inputs, and their `perform` is safe in several threads.
_FIXED_SHAPE = (Elemwise, CAReduce, CheckAndRaise, Dot, Argmax, TapeOp, *INCREMENT_OPS)
_FIXED_SHAPE += (extra_ops.CumOp, extra_ops.SearchsortedOp, SortOp, ArgSortOp)
_FEW = 8
_LOGIC = {"AND": "MINIMUM", "MUL": "MINIMUM", "OR": "MAXIMUM"}
_NEUTRAL: dict[int, float] = {Code.ADD: 0.0, Code.MUL: 1.0, Code.MAXIMUM: -np.inf, Code.MINIMUM: np.inf}
# These round nothing, so they are right in any dtype.
_EXACT = {Code[name] for name in ("IDENTITY SWITCH MAXIMUM MINIMUM CLIP LT GT LE GE EQ NEQ ISNAN ISINF").split()}  # noqa: SIM905


def _prepared(node: Apply) -> Apply:
    """Return the node, ready to perform. NumPy would otherwise take the sine of a small integer in half precision."""
    if isinstance(node.op, Elemwise) and "float" in node.outputs[0].dtype and "float" not in node.inputs[0].dtype:
        node.op.prepare_node(node, None, None, "py")
    return node


def _perform(node: Apply, values: Sequence[Any]) -> list[np.ndarray]:
    arguments = [
        np.asarray(v) if isinstance(each, TensorVariable) else v for each, v in zip(node.inputs, values, strict=True)
    ]
    results: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, arguments, results)
    return [cell[0] for cell in results]


def _code(node: Apply) -> int | None:
    """Return the instruction for an Elemwise or a reduction, if its arithmetic in float64 is that of the node."""
    kind, dtype = type(node.op.scalar_op), node.outputs[0].dtype
    name, synonyms = kind.__name__.upper(), SCALAR_SYNONYMS | (_LOGIC if dtype == "bool" else {})
    code = Code.__members__.get(synonyms.get(name, name)) if kind.__module__.startswith("pytensor.") else None
    whole = dtype == "int64" and code in (Code.ADD, Code.SUB) and all(np.can_cast(v.dtype, dtype) for v in node.inputs)
    same_total = getattr(node.op, "acc_dtype", None) in (None, dtype)
    return code if same_total and (dtype == "float64" or whole or code in _EXACT) else None


class Recorder:
    """Each variable is either `known`, or has `slots` on the tape."""

    def __init__(self, tape: Tape, known: dict[Variable, Any], slots: dict[Variable, np.ndarray]) -> None:
        self.tape, self.known, self.slots = tape, known, slots

    def slots_of(self, variable: Variable) -> np.ndarray:
        if variable not in self.slots:
            self.slots[variable] = self.tape.constant(self.known.get(variable, getattr(variable, "data", None)))
        return self.slots[variable]

    def _shape(self, variable: Variable) -> tuple[int, ...]:
        return np.shape(self.known[variable] if variable in self.known else self.slots[variable])

    def _is_all(self, variable: Variable, number: float) -> bool:
        return variable in self.known and bool(np.all(self.known[variable] == number))

    def copy(self, targets: Sequence[Variable], source: "Recorder", originals: Sequence[Variable]) -> None:
        """Give the `targets` the values or slots that the `originals` have in `source`."""
        for target, original in zip(targets, originals, strict=True):
            if original in source.known:
                self.known[target] = source.known[original]
            else:
                self.slots[target] = source.slots_of(original)

    def record(self, node: Apply) -> None:
        op, inputs = node.op, node.inputs
        self.known.update((each, each.data) for each in inputs if isinstance(each, Constant))
        if isinstance(op, Elemwise) and isinstance(op.scalar_op, ps.Second):
            store = self.known if inputs[1] in self.known else self.slots
            store[node.outputs[0]] = np.broadcast_to(store[inputs[1]], np.broadcast_shapes(*map(self._shape, inputs)))
        elif isinstance(op, CheckParameterValue) and op.can_be_replaced_by_ninf:
            value = self.slots_of(inputs[0])
            for condition in inputs[1:]:
                if not self.known.get(condition, False):
                    value = self.tape.each(Code.SWITCH, [self.slots_of(condition), value, self.tape.constant(-np.inf)])
            self.slots[node.outputs[0]] = value
        elif graph := inner_graph(node):
            inner = Recorder(self.tape, {}, {})
            inner.copy(graph[0], self, inputs)
            for each in toposort(graph[1]):
                inner.record(each)
            self.copy(node.outputs, inner, graph[1])
        elif all(each in self.known for each in inputs):
            values = _perform(_prepared(node), [self.known[each] for each in inputs])
            self.known.update(zip(node.outputs, values, strict=True))
        elif isinstance(op, Shape | Shape_i):
            self.known[node.outputs[0]] = _perform(node, [self.slots[inputs[0]]])[0]
        elif any(each.dtype.startswith("complex") for each in node.outputs):
            raise NotImplementedError(f"{op} is complex.")
        else:
            results = self._natively(node) or self._by_perform(_prepared(node))
            self.slots.update(zip(node.outputs, map(np.asarray, results), strict=True))

    def _rearranged(self, node: Apply, moved: Sequence[Variable]) -> list[np.ndarray] | None:
        """Return what the node makes of the slots of the inputs that it moves, if all its other inputs are known."""
        if not all(each in moved or each in self.known for each in node.inputs):
            return None
        values = [self.slots_of(each).astype(float) if each in moved else self.known[each] for each in node.inputs]
        return [np.asarray(each).astype(np.int32) for each in _perform(node, values)]

    def _natively(self, node: Apply) -> list[np.ndarray] | None:
        op, inputs, double = node.op, node.inputs, node.outputs[0].dtype == "float64"
        if isinstance(op, _UNCHANGED) or (isinstance(op, CheckAndRaise) and all(map(self.known.get, inputs[1:]))):
            return [self.slots_of(inputs[0])]
        if isinstance(op, Elemwise):
            return self._elementwise(node)
        if isinstance(op, TapeOp) and type(op).instruction:
            operands = [
                (np.asarray(self.known[x]), True) if x in self.known else (self.slots[x], False) for x in inputs
            ]
            operands += [(each, True) for each in op.held()]
            shapes = op.result_shapes([each.shape for each, _ in operands])
            return self.tape.instruction(type(op).instruction, operands, shapes)
        if isinstance(op, CAReduce) and (code := _code(node)) in _NEUTRAL:
            terms = self.slots[inputs[0]]
            if not terms.size:
                return [self.tape.constant(_perform(node, [terms.astype(float)])[0])]
            if op.axis is not None and len(op.axis) == 1 and terms.shape[op.axis[0]] <= _FEW < terms.size // _FEW:
                parts = np.moveaxis(terms, op.axis[0], 0)  # whole vectors add more quickly than scattered terms
                return [reduce(lambda total, part: self.tape.each(code, [total, part]), parts)]
            kept = [1 if op.axis is None or axis in op.axis else size for axis, size in enumerate(terms.shape)]
            places = np.broadcast_to(np.arange(int(np.prod(kept))).reshape(kept), terms.shape)
            start = np.broadcast_to(self.tape.constant(_NEUTRAL[code]), np.sum(terms, axis=op.axis).shape)
            return [self.tape.accumulate(code, start, terms, places)]
        if isinstance(op, extra_ops.CumOp) and op.mode == "add" and double and all(self._shape(inputs[0])):
            axis, terms = op.axis or 0, self.slots[inputs[0]]
            parts = np.moveaxis(terms.ravel() if op.axis is None else terms, axis, 0)
            sums = accumulate(parts, lambda total, part: self.tape.each(Code.ADD, [total, part]))
            return [np.moveaxis(np.array(list(sums)), 0, axis)]
        if isinstance(op, basic.MakeVector):
            return [np.array([self.slots_of(each) for each in inputs])]
        if isinstance(op, basic.Join):
            wide = op.make_node(*(each.astype("float64") if each.ndim else each for each in inputs))
            self.copy(wide.inputs, self, inputs)
            return self._rearranged(wide, [each for each in wide.inputs if each.ndim])
        if isinstance(op, _REARRANGING) and inputs[0] not in inputs[1:]:
            return self._rearranged(node, inputs[:1])
        if isinstance(op, INCREMENT_OPS) and double and all(each in self.known for each in inputs[2:]):
            return self._rearranged(node, inputs[:2]) if op.set_instead_of_inc else self._increment(node)
        return None

    def _elementwise(self, node: Apply) -> list[np.ndarray] | None:
        dtype, shape = node.outputs[0].dtype, np.broadcast_shapes(*map(self._shape, node.inputs))
        for each in node.inputs:
            if self._shape(each) != tuple(
                1 if unit else size for unit, size in zip(each.broadcastable, shape, strict=True)
            ):
                raise NotImplementedError(
                    "PyTensor refuses to broadcast an axis that is not declared to have length 1."
                )
        if (code := _code(node)) in _NEUTRAL:
            terms = [self.slots_of(each) for each in node.inputs if not self._is_all(each, _NEUTRAL[code])]
            return [np.broadcast_to(reduce(lambda total, term: self.tape.each(code, [total, term]), terms), shape)]
        operands = [self.slots_of(each) for each in node.inputs]
        if isinstance(node.op.scalar_op, ps.Cast) and np.can_cast(node.inputs[0].dtype, dtype):
            return operands
        if isinstance(node.op.scalar_op, ps.Invert) and dtype == "bool":
            return [self.tape.each(Code.EQ, [*operands, self.tape.constant(0.0)])]
        if code is None:
            if "int" in dtype:
                raise NotImplementedError(f"{node.op} may give integers that a float64 cannot hold.")
            return None
        return [self.tape.each(code, operands)]

    def _increment(self, node: Apply) -> list[np.ndarray] | None:
        """x[index] += y, for slices and arrays of positions."""
        target, terms, *index = node.inputs
        shape, values = self._shape(target), [self.known[each] for each in index]
        if getattr(node.op, "ignore_duplicates", False):
            return None
        if hasattr(node.op, "idx_list"):  # or else its slices are among the inputs
            values = subtensor.indices_from_subtensor(values, node.op.idx_list)
        places = np.asarray(np.arange(math.prod(shape)).reshape(shape)[tuple(values)])
        if self._is_all(target, 0) and np.bincount(places.ravel()).max(initial=0) <= 1:  # the terms are only placed
            found = np.full(math.prod(shape), self.tape.constant(0.0))
            found[places] = self.slots_of(terms)
            return [found.reshape(shape)]
        start = np.broadcast_to(self.tape.constant(0.0), shape) if self._is_all(target, 0) else self.slots_of(target)
        return [self.tape.accumulate(Code.ADD, start, self.slots_of(terms), places)]

    def _by_perform(self, node: Apply) -> list[np.ndarray]:
        arguments = [self.known.get(each) for each in node.inputs]
        varying = [
            (i, self.slots[v].astype(np.intp), v.dtype) for i, v in enumerate(node.inputs) if v not in self.known
        ]
        # A mask or the end of a slice decides the shape of a selection. An array of positions does not.
        positions = all(slots.ndim and dtype != "bool" for i, slots, dtype in varying if i)
        selects = isinstance(node.op, INDEXING_OPS) and (positions or not node.outputs[0].ndim)
        if not (selects or isinstance(node.op, _FIXED_SHAPE)):
            raise NotImplementedError(f"The shape of the result of {node.op} may depend on its values.")

        # The incomplete beta function bounds the prior of the self-marking model, which is tiny.
        if not (getattr(node.op, "is_heavy", False) or "Beta" in str(node.op)):
            say_once(logging.WARNING, f"{node.op} has no instruction on the tape, and runs more slowly, in Python.")

        def compute(read: Callable[[np.ndarray], Any]) -> list[np.ndarray]:
            values = list(arguments)
            for index, slots, kind in varying:
                values[index] = np.asarray(read(slots), kind)
            return _perform(node, values)

        outputs = [self.tape.new(np.shape(example)) for example in compute(np.ones_like)]
        spans = list(map(span, outputs))

        @np.errstate(all="ignore")  # each of nutpie's threads has its own setting
        def step(memory: np.ndarray) -> None:
            for place, result in zip(spans, compute(memory.take), strict=True):
                memory[place] = np.ravel(result)

        self.tape.call(step)
        return outputs


def _duplicates(nodes: Sequence[Apply]) -> dict[Apply, Apply]:
    """Return the earlier node for each that repeats the work of one."""
    names, first, duplicates = dict[Variable, Any](), dict[Any, Apply](), {}
    for node in nodes:
        inputs = (each.signature() if isinstance(each, Constant) else names.get(each, each) for each in node.inputs)
        if (original := first.setdefault((node.op, *inputs), node)) is not node:
            duplicates[node] = original
            names.update(zip(node.outputs, original.outputs, strict=True))
    return duplicates


class TapeGraph(CompiledGraph):
    """Each shape of input gets its own tape, as do new values of any `pm.Data`. PyTensor runs what no tape can."""

    def __init__(self, inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable]) -> None:
        super().__init__(inputs, outputs)
        self._plain = CompiledGraph(inputs, outputs)
        self._nodes = [*toposort(self._outputs, self._inputs)]
        self._duplicates = _duplicates(self._nodes)
        used = {*outputs, *(each for node in self._nodes for each in node.inputs)}
        self._cells = {each: each.container.storage for each in used if isinstance(each, SharedVariable)}
        self._tapes: dict[tuple[Any, ...], tuple[list[Any], Recording | CompiledGraph]] = {}

    def _recorded(self, examples: Sequence[Any], data: Sequence[Any]) -> Recording:
        if any(each.dtype not in ("float64", "int64") for each in self._inputs):
            raise NotImplementedError("An input is neither float64 nor int64.")
        tape = Tape()
        inputs = [tape.new(np.shape(example)) for example in examples]
        recorder = Recorder(
            tape, dict(zip(self._cells, data, strict=True)), dict(zip(self._inputs, inputs, strict=True))
        )
        for node in self._nodes:
            if original := self._duplicates.get(node):
                recorder.copy(node.outputs, recorder, original.outputs)
            else:
                recorder.record(node)
        outputs = [recorder.slots_of(each) for each in self._outputs]
        return Recording(*tape.finish(), inputs, outputs)

    def fixed(self, *values: Any) -> Recording | CompiledGraph:
        shapes = tuple([getattr(value, "shape", ()) for value in values])
        data = [cell[0] for cell in self._cells.values()]
        if shapes not in self._tapes or not all(map(is_, data, self._tapes[shapes][0])):
            try:
                with LOCK, np.errstate(all="ignore"):
                    self._tapes[shapes] = data, self._recorded(values, data)
            except Exception as error:  # if the graph itself is at fault, PyTensor will say so
                say_once(logging.WARNING, OFF_THE_TAPE.format(error))
                self._tapes[shapes] = data, self._plain
        return self._tapes[shapes][1]

    def __call__(self, *values: Any) -> list[Any]:
        return self.fixed(*values)(*values)

    def over(self, *batches: np.ndarray) -> list[np.ndarray]:
        return self.fixed(*(each[0] for each in batches)).over(*batches)
