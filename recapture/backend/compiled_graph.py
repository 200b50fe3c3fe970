"""Running a graph with plain PyTensor. It needs no C compiler, and is the reference that the tape must agree with."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.tensor import TensorVariable

LOCK = threading.RLock()  # a PyTensor function has one set of buffers, and graphs may share an inner function
SAID: set[str] = set()
OFF_THE_TAPE = "PyTensor runs a graph, many times more slowly, because the tape cannot. {}"


def light_mode() -> Mode:
    """NumPy, node by node, with next to no rewriting. Ready at once; the Ops' cores are compiled anyway."""
    return Mode("py", RewriteDatabaseQuery(include=["merge"]))


@contextmanager
def interpreted() -> Iterator[None]:
    """Run in `light_mode` and in double precision, whatever the user's settings.

    Searches visit absurd parameter values, and both sides of a switch are computed. NumPy's complaints
    about that are noise: callers check that what they keep is finite. Noting where each variable was made would take
    a tenth of a fit.
    """
    flags = pytensor.config.change_flags(mode=light_mode(), cxx="", floatX="float64", traceback__limit=0)
    with flags, np.errstate(all="ignore"):
        yield


def say_once(level: int, text: str) -> None:
    """Log why a fast path is not taken."""
    if text not in SAID:
        SAID.add(text)
        logging.getLogger("recapture.backend").log(level, "Note: %s", text)


class CompiledGraph:
    """A function that returns the outputs as float64, and that several threads may call at once.

    It follows any `pm.Data`. Where one of PyMC's checks of a parameter fails, the log density is minus infinity.
    """

    def __init__(self, inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable]) -> None:
        self._inputs, self._outputs = list(inputs), list(outputs)

    @cached_property
    def _function(self) -> Any:
        mode = light_mode().register((in2out(local_check_parameter_to_ninf_switch), 1))
        with interpreted():
            return pytensor.function(self._inputs, self._outputs, mode=mode, on_unused_input="ignore")

    def __call__(self, *values: Any) -> list[Any]:
        arguments = [np.asarray(value, each.dtype) for value, each in zip(values, self._inputs, strict=True)]
        with LOCK, np.errstate(all="ignore"):
            return [np.array(each, np.result_type(each, float))[()] for each in self._function(*arguments)]

    def fixed(self, *values: Any) -> Any:
        """Return a function for values of these shapes, to be used until the data change. It may be quicker."""
        return self

    def with_last(self, *last: Any) -> Any:
        """Return a function of the first input alone."""
        return lambda first: self(first, *last)

    def over(self, *batches: np.ndarray) -> list[np.ndarray]:
        """Return the outputs for each point along the first axis."""
        return [np.array(column) for column in zip(*map(self, *batches), strict=True)]
