"""A log density on a tape, as the two C functions that nutpie calls. Its chains then never wait for Python's lock."""

from typing import Any

import numpy as np
from numba import carray, types

from recapture.backend.recording import Recording
from recapture.backend.tape_core import run
from recapture.compiling import callback, compiled

_VECTOR = types.CPointer(types.double)
_HEAD, _WIDTH = 4, 10  # the sizes that lead the user data, and the numbers in an instruction


def user_data(recording: Recording) -> np.ndarray:
    """Return all that `_density` needs, in one block. The recording gives a value and then its gradient."""
    loop, blank, (held, values) = recording.loop, recording.blank, recording.constant_values()
    assert loop is not None
    parts = [recording.outputs.astype(np.uint64), loop.instructions.ravel()]
    parts += [held.astype(np.uint64), values.view(np.uint64)]
    parts.append(np.pad(loop.places, (0, loop.places.size % 2)).view(np.uint64))
    sizes = [_HEAD + sum(map(len, parts)), blank.size, len(loop.instructions), held.size]
    return np.concatenate([np.array(sizes, np.uint64), *parts])


@compiled()
def _density(length: int, point: Any, gradient: Any, value: Any, address: Any) -> int:
    """Returns 0, or a positive number where nutpie should count a divergence."""
    head, size = carray(address, _HEAD, np.int64), np.int64(length)
    block, first = carray(address, head[0], np.uint64), _HEAD + 1 + size
    held, count = first + _WIDTH * head[2], head[3]
    memory, constants = np.empty(head[1]), block[held + count : held + 2 * count].view(np.float64)
    for i in range(count):
        memory[block[held + i]] = constants[i]
    for i in range(size):
        memory[i] = point[i]
    run(block[first:held].reshape(head[2], _WIDTH), block[held + 2 * count :].view(np.uint32), memory)
    value[0] = memory[block[_HEAD]]
    finite = np.isfinite(value[0])
    for i in range(size):
        gradient[i] = memory[block[_HEAD + 1 + i]]
        finite &= np.isfinite(gradient[i])
    return 0 if finite else 3


@compiled()
def _draw(size: int, _: int, point: Any, draw: Any, address: Any) -> int:
    for i in range(size):
        draw[i] = point[i]
    return 0


def density_and_draw() -> tuple[Any, Any]:
    return (
        callback(_density, types.int64(types.uint64, _VECTOR, _VECTOR, _VECTOR, types.voidptr)),
        callback(_draw, types.int64(types.uint64, types.uint64, _VECTOR, _VECTOR, types.voidptr)),
    )
