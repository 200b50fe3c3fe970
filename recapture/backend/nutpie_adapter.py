"""A recorded log density, in a form that nutpie samples. Each draw is the point itself, named free.

On the fast path nutpie calls the tape as two C functions, and its chains never wait for Python's lock.
"""

import logging
from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any, NamedTuple

import numpy as np
import nutpie
from numba import carray, types
from nutpie.compiled_pyfunc import from_pyfunc

from recapture.backend.compiled_graph import say_once
from recapture.backend.tape import Recording
from recapture.backend.tape_core import run
from recapture.compiling import callback, compiled

_KNOWN = "0.16."  # nutpie does not promise its C interface, so any other release is called through Python
Start = Callable[[int], np.ndarray]
_VECTOR = types.CPointer(types.double)
_DRAWS, _HEAD = 3, 4  # three sizes lead the user data, and then the count of draws
_WIDTH = 10  # the numbers in an instruction


class Chain(NamedTuple):
    model: Any  # for `nutpie.sample`, with one chain
    draws: np.ndarray  # its one element counts them as they are made, those of tuning too


def user_data(recording: Recording) -> np.ndarray:
    """Return all that `_density` needs for one chain, its memory too, in one block.

    The recording gives a value and then its gradient.
    """
    loop = recording.loop
    assert loop is not None
    parts = [recording.outputs.astype(np.uint64), loop.instructions.ravel(), recording.new_memory().view(np.uint64)]
    parts.append(np.pad(loop.places, (0, loop.places.size % 2)).view(np.uint64))
    sizes = [_HEAD + sum(map(len, parts)), recording.blank.size, len(loop.instructions), 0]
    return np.concatenate([np.array(sizes, np.uint64), *parts])


@compiled()
def _density(length: int, point: Any, gradient: Any, value: Any, address: Any) -> int:
    """Return 0, or a positive number where nutpie should count a divergence."""
    head, size = carray(address, _HEAD, np.int64), np.int64(length)
    block, first = carray(address, head[0], np.uint64), _HEAD + 1 + size
    last = first + _WIDTH * head[2]
    memory = block[last : last + head[1]].view(np.float64)
    for i in range(size):
        memory[i] = point[i]
    run(block[first:last].reshape(head[2], _WIDTH), block[last + head[1] :].view(np.uint32), memory)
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
    carray(address, _HEAD, np.int64)[_DRAWS] += 1
    return 0


def through_python(density: Callable[..., Any], size: int, start: Start) -> Chain:
    """Return a model made with nutpie's public interface. Its chains share Python's lock."""
    draws = np.zeros(1, int)

    def draw(point: np.ndarray) -> dict[str, np.ndarray]:
        draws[0] += 1
        return {"free": point.copy()}

    functions = lambda: lambda point: tuple(density(point)), lambda *_: draw
    made = from_pyfunc(size, *functions, [np.dtype("float64")], [(size,)], ["free"], make_initial_point_fn=start)
    return Chain(made, draws)


def directly(density: Recording, size: int, start: Start) -> Chain:
    """Return a model that nutpie calls as a C function. This uses its private parts, and raises if they differ."""
    from nutpie.compile_pymc import CompiledPyMCModel

    logp = callback(_density, types.int64(types.uint64, _VECTOR, _VECTOR, _VECTOR, types.voidptr))
    draw = callback(_draw, types.int64(types.uint64, types.uint64, _VECTOR, _VECTOR, types.voidptr))
    given = {"compiled_logp_func": logp, "compiled_expand_func": draw, "user_data": user_data(density)}
    given |= {"initial_point_func": start, "n_expanded": size, "_n_dim": size, "_shapes": {"free": (size,)}}
    given["shape_info"] = ["free"], [slice(size)], [(size,)]
    unused: dict[str, Any] = {each.name: {} for each in fields(CompiledPyMCModel) if each.default is MISSING}
    made = CompiledPyMCModel(**unused | given)
    made._make_model(np.zeros(size))  # noqa: SLF001 (it reads the fields, as sampling will)
    return Chain(made, given["user_data"][_DRAWS:_HEAD])


def chain(density: Callable[..., Any], size: int, start: Start) -> Chain:
    """Return the quickest model that works, for one chain on a graph's `fixed`. Both ways give the same draws."""
    level, why = logging.WARNING, f"its fast path is known only for {_KNOWN}x, and this is {nutpie.__version__}"
    if not (isinstance(density, Recording) and density.loop):
        level, why = logging.INFO, "this model has steps in Python"
    elif nutpie.__version__.startswith(_KNOWN):
        try:
            return directly(density, size, start)
        except Exception as error:
            why = f"its private parts have changed ({error!r})"
    say_once(level, f"nutpie samples through Python, with the same draws but more slowly, because {why}.")
    return through_python(density, size, start)
