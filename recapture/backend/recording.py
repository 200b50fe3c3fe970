"""A finished tape, as a function."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from recapture.backend.tape import Loop, Step
from recapture.backend.tape_core import run_each
from recapture.workers import in_threads

_SHARED_FROM, _LARGE = 500, 500_000  # points, and slots


def span(slots: np.ndarray) -> slice:
    """Of new slots, which are adjacent."""
    return slice(int(slots.flat[0]), int(slots.flat[0]) + slots.size) if slots.size else slice(0)


class Recording:
    """The inputs have the first slots of the memory."""

    def __init__(
        self,
        steps: Sequence[Step],
        blank: np.ndarray,
        constants: np.ndarray,
        inputs: Sequence[np.ndarray],
        outputs: Sequence[np.ndarray],
    ) -> None:
        self._steps, self.blank, self._constants, self._idle = steps, blank, constants, list[np.ndarray]()
        self._input_slots, self.held = inputs, tuple[Any, ...]()
        self.loop = steps[0] if len(steps) == 1 and isinstance(steps[0], Loop) else None  # if that is all
        self.is_small = blank.size < _LARGE  # so that a copy for each thread or call costs little
        self.outputs = np.concatenate([slots.ravel() for slots in outputs]).astype(np.intp)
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

    def constant_values(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the slots that hold constants or held inputs, and their values."""
        given = [np.ravel(each) for each in self.held]
        slots = np.concatenate([self._constants, *(each.ravel() for each in self._input_slots[1:][: len(given)])])
        return slots, np.concatenate([self.blank[self._constants], *given])

    def over(self, *batches: np.ndarray) -> list[np.ndarray]:
        """Return the outputs for each point along the first axis."""
        if (loop := self.loop) is None:
            return [np.array(column) for column in zip(*map(self, *batches), strict=True)]
        points = np.concatenate([np.reshape(each, (len(each), -1)) for each in batches], axis=1, dtype=float)

        def of(part: np.ndarray) -> np.ndarray:
            return run_each(loop.instructions, loop.places, self.blank.copy(), part.copy(), self.outputs)

        # In parts, so that Ctrl-C is heard.
        parts = np.array_split(points, 1 + len(points) // _SHARED_FROM)
        found = np.concatenate(in_threads(of, parts) if self.is_small else list(map(of, parts)))
        columns = np.split(found, np.cumsum([slots.size for slots in self._outputs])[:-1], axis=1)
        return [each.reshape(len(points), *slots.shape) for each, slots in zip(columns, self._outputs, strict=True)]
