"""Recording array instructions for `tape_core.run`, and the finished tape as a function.

An array here is its slots: where its elements lie in memory.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from numba import types

from recapture.backend.tape_core import ACCUMULATE, CALL, EACH, GATHER, SUM, Code, run, run_each
from recapture.compiling import callback
from recapture.workers import in_threads

_INSTRUCTION = types.void(*map(types.CPointer, (types.double, types.uint32, types.double)))
_SHARED_FROM, _LARGE = 500, 5_000_000  # points, and slots


class Loop(NamedTuple):
    """A step that needs no Python."""

    instructions: np.ndarray
    places: np.ndarray

    def __call__(self, memory: np.ndarray) -> None:
        run(self.instructions, self.places, memory)


Operand = tuple[np.ndarray, bool]  # its slots, or else its values; and whether those are known
Step = Loop | Callable[[np.ndarray], None]  # acts on the memory


class Tape:
    def __init__(self) -> None:
        self._size = 0
        self._constants: list[tuple[np.ndarray, np.ndarray]] = []
        self._steps: list[Step] = []
        self._instructions: list[list[int]] = []
        self._places: list[np.ndarray] = []
        self._place_count = 0

    def new(self, shape: tuple[int, ...]) -> np.ndarray:
        start, self._size = self._size, self._size + math.prod(shape)
        return np.arange(start, self._size, dtype=np.int32).reshape(shape)

    def constant(self, value: Any) -> np.ndarray:
        kind = (value := np.asarray(value)).dtype.kind
        if kind not in "bf" and not (kind in "iu" and (abs(value.astype(float)) < 2**53).all()):
            raise NotImplementedError("A float64 cannot hold this constant.")
        slots = self.new(value.shape)
        self._constants.append((slots, value))
        return slots

    def _keep(self, places: np.ndarray) -> int:
        self._places.append(places.ravel())
        self._place_count += places.size
        return self._place_count - places.size

    def _emit(self, kind: int, code: int, out: np.ndarray, size: int, *operands: int) -> None:
        if size:
            self._instructions.append([kind, code, out.flat[0], size, *operands, *[0] * (6 - len(operands))])

    def _operand(self, slots: np.ndarray, shape: tuple[int, ...]) -> tuple[int, int]:
        """Return an operand's start and step. Scattered slots are gathered first."""
        if slots.size <= 1:
            return (slots.flat[0] if slots.size else 0), 0
        flat = np.broadcast_to(slots, shape).ravel()
        gaps = flat[1:] - flat[:-1]
        if not gaps.size or (gaps[0] >= 0 and (gaps == gaps[0]).all()):
            return slots.flat[0], gaps[0] if gaps.size else 0
        gathered = self.new(flat.shape)
        self._emit(GATHER, 0, gathered, flat.size, 0, 0, self._keep(flat))
        return gathered[0], 1

    def each(self, code: int, operands: Sequence[np.ndarray]) -> np.ndarray:
        """Record an operation element by element, with broadcasting."""
        shape = np.broadcast_shapes(*(slots.shape for slots in operands))
        sources = [number for slots in operands for number in self._operand(slots, shape)]
        self._emit(EACH, code, out := self.new(shape), out.size, *sources)
        return out

    def instruction(self, function: Any, operands: Sequence[Operand], shapes: Sequence[Any]) -> list[np.ndarray]:
        """Record a call of an Op's own compiled function, whose results have these shapes."""
        first = self._size
        for each, is_known in operands:
            if is_known:
                self.constant(each)
            else:
                self._emit(GATHER, 0, self.new(each.shape), each.size, 0, 0, self._keep(each))
        results = [self.new(shape) for shape in shapes]
        if results[0].size:
            sizes, address = np.array([each.size for each, _ in operands]), callback(function, _INSTRUCTION).address
            self._emit(CALL, 0, results[0], results[0].size, first, 0, self._keep(sizes), 0, address)
        return results

    def accumulate(self, code: int, start: np.ndarray, terms: np.ndarray, places: np.ndarray) -> np.ndarray:
        """A copy of `start`, with each of the `terms` combined into the element at its flat place."""
        if code == Code.ADD and start.size == 1 and places.size:
            self._emit(
                SUM, 0, out := self.new(start.shape), places.size, *self._operand(terms, places.shape), start.item()
            )
            return out
        source, out = self._operand(terms, places.shape), self.each(Code.IDENTITY, [start])
        self._emit(ACCUMULATE, code, out, places.size, *source, self._keep(places))
        return out

    def _flush(self) -> None:
        if self._instructions:
            instructions = np.array(self._instructions, dtype=np.uint64)
            places = np.concatenate([np.zeros(0, np.int32), *self._places]).astype(np.uint32)
            self._steps.append(Loop(instructions, places))
            self._instructions, self._places, self._place_count = [], [], 0

    def call(self, step: Step) -> None:
        """Something that the loop cannot do, between two runs of it."""
        self._flush()
        self._steps.append(step)

    def finish(self) -> tuple[list[Step], np.ndarray]:
        """Return the steps, and a memory that holds the constants."""
        self._flush()
        memory = np.zeros(self._size + 1)
        for slots, value in self._constants:
            memory[slots] = value
        return self._steps, memory


def span(slots: np.ndarray) -> slice:
    """Return the slice of new slots, which are adjacent."""
    return slice(int(slots.flat[0]), int(slots.flat[0]) + slots.size) if slots.size else slice(0)


class Recording:
    """The inputs have the first slots of the memory."""

    def __init__(
        self,
        steps: Sequence[Step],
        blank: np.ndarray,
        inputs: Sequence[np.ndarray],
        outputs: Sequence[np.ndarray],
    ) -> None:
        self._steps, self.blank, self._idle = steps, blank, list[np.ndarray]()
        self.held = tuple[Any, ...]()
        self.loop = steps[0] if len(steps) == 1 and isinstance(steps[0], Loop) else None  # if that is all
        self.outputs = np.concatenate([[], *(slots.ravel() for slots in outputs)]).astype(np.intp)
        self._inputs = [span(slots) if slots.ndim <= 1 else slots for slots in inputs]
        self._outputs = [slots.astype(np.intp)[()] for slots in outputs]

    def __call__(self, *values: Any) -> list[Any]:
        try:  # each caller gets a memory of its own; nutpie's threads would lose a thread-local one between calls
            memory = self._idle.pop()
        except IndexError:
            memory = self.blank.copy()
        for place, value in zip(self._inputs, (*values, *self.held), strict=True):
            memory[place] = value
        for step in self._steps:
            step(memory)
        results = [memory[slots] for slots in self._outputs]
        self._idle.append(memory)
        return results

    def with_last(self, *last: Any) -> "Recording":
        """Return a function of the first input alone. It shares the memories of this one."""
        bound = copy(self)
        bound.held = last
        return bound

    def new_memory(self) -> np.ndarray:
        """Return a memory with the constants and the held inputs in their slots."""
        memory = self.blank.copy()
        for place, value in zip(self._inputs[1:], self.held, strict=True):
            memory[place] = value
        return memory

    def over(self, *batches: np.ndarray) -> list[np.ndarray]:
        """Return the outputs for each point along the first axis."""
        if (loop := self.loop) is None:
            return [np.array(column) for column in zip(*map(self, *batches), strict=True)]
        points = np.concatenate([np.reshape(each, (len(each), -1)) for each in batches], axis=1, dtype=float)

        def at_points(part: np.ndarray) -> np.ndarray:
            return run_each(loop.instructions, loop.places, self.blank.copy(), part.copy(), self.outputs)

        # In parts, so that Ctrl-C is heard.
        parts = np.array_split(points, 1 + len(points) // _SHARED_FROM)
        is_small = self.blank.size < _LARGE  # so that a copy for each thread costs little
        found = np.concatenate(in_threads(at_points, parts) if is_small else list(map(at_points, parts)))
        columns = np.split(found, np.cumsum([slots.size for slots in self._outputs])[:-1], axis=1)
        return [each.reshape(len(points), *slots.shape) for each, slots in zip(columns, self._outputs, strict=True)]
