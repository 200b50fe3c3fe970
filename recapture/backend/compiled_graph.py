"""Running a graph with plain PyTensor. This is the reference that the tape must agree with."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph.rewriting.basic import in2out
from pytensor.tensor import TensorVariable

from recapture.backend.modes import interpreted, light_mode

LOCK = threading.RLock()  # a PyTensor function has one set of buffers, and graphs may share an inner function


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
