"""Running a PyTensor graph from a tape, so that no model waits for a compiler.

PyTensor's Numba backend takes from several seconds to over a minute for each new graph, and its interpreter spends
most of its time between operations. Here the data are fixed, so all that depends only on them is computed once, and
indexing becomes a choice of slots. An Op that the tape does not know runs its own `perform`.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce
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
from pytensor.tensor import TensorVariable, basic, subtensor
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape

from recapture.backend.recording import Recording, span
from recapture.backend.tape import Tape
from recapture.backend.tape_core import BESSEL, GAMMA_TAIL, Code
from recapture.compat import INDEXING_OPS, SCALAR_SYNONYMS
from recapture.ops.bessel import LogBesselK
from recapture.ops.gamma_tail import LogGammaTail
from recapture.ops.settling import SettlingSolver

_UNCHANGED = (ViewOp, DeepCopyOp, CheckAndRaise, SpecifyShape, basic.ScalarFromTensor, basic.TensorFromScalar)
_MOVERS = (Reshape, basic.Alloc, basic.Split, *INDEXING_OPS)  # they only rearrange their first input
_SPECIAL = {LogBesselK: BESSEL, LogGammaTail: GAMMA_TAIL}
_LOGIC = {"AND": "MINIMUM", "OR": "MAXIMUM"}
_NEUTRAL: dict[int, float] = {Code.ADD: 0.0, Code.MUL: 1.0, Code.MAXIMUM: -np.inf, Code.MINIMUM: np.inf}


def _perform(node: Apply, values: Sequence[Any]) -> list[np.ndarray]:
    arguments = [
        np.asarray(v) if isinstance(each, TensorVariable) else v for each, v in zip(node.inputs, values, strict=True)
    ]
    results: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, arguments, results)
    return [cell[0] for cell in results]


def _code(node: Apply) -> int | None:
    name = type(node.op.scalar_op).__name__.upper()
    synonyms = SCALAR_SYNONYMS | (_LOGIC if node.outputs[0].dtype == "bool" else {})
    return Code.__members__.get(synonyms.get(name, name))


class _Recorder:
    """Each variable is either `known`, or has `slots` on the tape."""

    def __init__(self, known: dict[Variable, Any]) -> None:
        self.tape, self.known, self.slots = Tape(), known, dict[Variable, np.ndarray]()

    def slots_of(self, variable: Variable) -> np.ndarray:
        if variable not in self.slots:
            self.slots[variable] = self.tape.constant(self.known[variable])
        return self.slots[variable]

    def _shape(self, variable: Variable) -> tuple[int, ...]:
        return np.shape(self.known[variable] if variable in self.known else self.slots[variable])

    def repeat(self, first: Apply, node: Apply) -> None:
        for earlier, output in zip(first.outputs, node.outputs, strict=True):
            store = self.known if earlier in self.known else self.slots
            store[output] = store[earlier]

    def record(self, node: Apply) -> None:
        op, inputs = node.op, node.inputs
        if isinstance(op, Elemwise) and isinstance(op.scalar_op, ps.Second):
            store = self.known if inputs[1] in self.known else self.slots
            store[node.outputs[0]] = np.broadcast_to(store[inputs[1]], np.broadcast_shapes(*map(self._shape, inputs)))
        elif isinstance(op, CheckParameterValue):  # as PyMC has it, the log density is then minus infinity
            value = self.slots_of(inputs[0])
            for condition in inputs[1:]:
                if not self.known.get(condition, False):
                    value = self.tape.each(Code.SWITCH, [self.slots_of(condition), value, self.tape.constant(-np.inf)])
            self.slots[node.outputs[0]] = value
        elif all(each in self.known for each in inputs):
            self.known.update(zip(node.outputs, _perform(node, [self.known[each] for each in inputs]), strict=True))
        elif isinstance(op, Shape | Shape_i):
            self.known[node.outputs[0]] = _perform(node, [self.slots[inputs[0]]])[0]
        else:
            results = self._natively(node) or self._by_perform(node)
            self.slots.update(zip(node.outputs, map(np.asarray, results), strict=True))

    def _natively(self, node: Apply) -> list[np.ndarray] | None:
        op, inputs = node.op, node.inputs
        if isinstance(op, _UNCHANGED):
            return [self.slots_of(inputs[0])]
        if isinstance(op, Elemwise):
            return self._elementwise(node)
        if type(op) in _SPECIAL:
            return self.tape.special(_SPECIAL[type(op)], [self.slots_of(each) for each in inputs])
        if isinstance(op, SettlingSolver):
            return self.tape.settling([self.slots_of(each) for each in inputs])
        if isinstance(op, CAReduce) and (code := _code(node)) in _NEUTRAL and all(self._shape(inputs[0])):
            terms = self.slots[inputs[0]]
            kept = [1 if op.axis is None or axis in op.axis else size for axis, size in enumerate(terms.shape)]
            places = np.broadcast_to(np.arange(int(np.prod(kept))).reshape(kept), terms.shape)
            start = np.broadcast_to(self.tape.constant(_NEUTRAL[code]), np.sum(terms, axis=op.axis).shape)
            return [self.tape.accumulate(code, start, terms, places)]
        if isinstance(op, basic.MakeVector):
            return [np.array([self.slots_of(each) for each in inputs])]
        if isinstance(op, basic.Join):
            parts = [self.slots_of(each).astype(float) if each.ndim else self.known[each] for each in inputs]
            return [_perform(node, parts)[0].astype(np.int32)] if node.outputs[0].dtype == "float64" else None
        with suppress(KeyError):  # an index that is not known
            if isinstance(op, DimShuffle) or (isinstance(op, _MOVERS) and node.outputs[0].dtype == "float64"):
                moved = _perform(
                    node, [self.slots[inputs[0]].astype(float), *(self.known[each] for each in inputs[1:])]
                )
                return [np.asarray(each).astype(np.int32) for each in moved]
            if "IncSubtensor" in type(op).__name__ and not op.set_instead_of_inc and node.outputs[0].ndim == 1:
                return self._increment(node)
        return None

    def _elementwise(self, node: Apply) -> list[np.ndarray] | None:
        operands, kinds = [self.slots_of(each) for each in node.inputs], (node.inputs[0].dtype, node.outputs[0].dtype)
        if isinstance(node.op.scalar_op, ps.Cast):
            return operands if kinds[0] == "bool" or kinds[1].startswith("float") else None
        if (code := _code(node)) is None:
            return None
        if code in _NEUTRAL:
            return [reduce(lambda total, term: self.tape.each(code, [total, term]), operands)]
        return [self.tape.each(code, operands)]

    def _increment(self, node: Apply) -> list[np.ndarray] | None:
        """x[index] += y, for a vector x and one index."""
        target, terms, *index = node.inputs
        start, values = self.slots_of(target), [self.known[each] for each in index]
        if isinstance(node.op, subtensor.IncSubtensor):
            values = subtensor.indices_from_subtensor(values, node.op.idx_list)
        if len(values) != 1:
            return None
        return [
            self.tape.accumulate(Code.ADD, start, self.slots_of(terms), np.asarray(np.arange(start.size)[values[0]]))
        ]

    def _by_perform(self, node: Apply) -> list[np.ndarray]:
        arguments = [self.known.get(each) for each in node.inputs]
        varying = [
            (i, self.slots[each].astype(np.intp), each.dtype)
            for i, each in enumerate(node.inputs)
            if each not in self.known
        ]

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


def _twins(nodes: Sequence[Apply]) -> dict[Apply, Apply]:
    """For each node that repeats the work of an earlier one, that one."""
    names, first, twins = dict[Variable, Any](), dict[Any, Apply](), {}
    for node in nodes:
        key = (
            node.op,
            *(each.signature() if isinstance(each, Constant) else names.get(each, each) for each in node.inputs),
        )
        if (twin := first.setdefault(key, node)) is not node:
            twins[node] = twin
            names.update(zip(node.outputs, twin.outputs, strict=True))
    return twins


class CompiledGraph:
    """A function of float64 values, which several threads may call at once.

    It checks nothing, and draws nothing at random. Each shape of input gets its own tape. So do new values of any
    `pm.Data`.
    """

    def __init__(self, inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable]) -> None:
        self._inputs, self._outputs = list(inputs), list(outputs)
        self._nodes = list(toposort(self._outputs, self._inputs))
        self._twins = _twins(self._nodes)
        used = {*outputs, *(each for node in self._nodes for each in node.inputs)}
        self._constants = {each: each.data for each in used if isinstance(each, Constant)}
        self._cells = {each: each.container.storage for each in used if isinstance(each, SharedVariable)}
        self._tapes: dict[tuple[Any, ...], tuple[list[Any], Recording]] = {}

    def _recorded(self, examples: Sequence[Any], data: Sequence[Any]) -> Recording:
        recorder = _Recorder(self._constants | dict(zip(self._cells, data, strict=True)))
        inputs = [recorder.tape.new(np.shape(example)) for example in examples]
        recorder.slots.update(zip(self._inputs, inputs, strict=True))
        for node in self._nodes:
            if twin := self._twins.get(node):
                recorder.repeat(twin, node)
            else:
                recorder.record(node)
        outputs = [recorder.slots_of(each) for each in self._outputs]
        return Recording(*recorder.tape.finish(), inputs, outputs)

    def fixed(self, *values: Any) -> Recording:
        """For values of these shapes, and the data as they now are. It is quicker to call."""
        shapes, data = (
            tuple([getattr(value, "shape", ()) for value in values]),
            [cell[0] for cell in self._cells.values()],
        )
        if shapes not in self._tapes or not all(map(is_, data, self._tapes[shapes][0])):
            with np.errstate(all="ignore"):
                self._tapes[shapes] = data, self._recorded(values, data)
        return self._tapes[shapes][1]

    def __call__(self, *values: Any) -> list[Any]:
        return self.fixed(*values)(*values)

    def over(self, *batches: np.ndarray) -> list[np.ndarray]:
        """For each point along the first axis."""
        return self.fixed(*(each[0] for each in batches)).over(batches)
