"""Running a PyTensor graph from a tape, so that no model waits for a compiler.

PyTensor's Numba backend takes from several seconds to over a minute for each new graph, and its interpreter spends
most of its time between operations.
"""

import logging
from collections.abc import Sequence
from operator import is_
from typing import Any

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable

from recapture.backend.compiled_graph import LOCK, OFF_THE_TAPE, CompiledGraph, say_once
from recapture.backend.recorder import Recorder
from recapture.backend.recording import Recording
from recapture.backend.tape import Tape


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
