"""Ways to run a PyTensor graph, and to hand it to the sampler. The rest of the package calls `compile_graph`."""

import logging
import os
from collections.abc import Sequence

import numba
from pytensor.tensor import TensorVariable

from recapture.backend.compiled_graph import OFF_THE_TAPE, CompiledGraph, say_once
from recapture.errors import one_of

__all__ = ["CompiledGraph", "compile_graph"]


def compile_graph(inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable]) -> CompiledGraph:
    """Return a function from the values of `inputs` to those of `outputs`, on the backend that the user chose.

    RECAPTURE_BACKEND is `tape` or `pytensor`. With Numba switched off, PyTensor is the quicker and is always used.
    """
    backend = one_of(os.environ.get("RECAPTURE_BACKEND") or "tape", ("tape", "pytensor"), "RECAPTURE_BACKEND")
    if backend == "tape" and not numba.config.DISABLE_JIT:
        try:
            from recapture.backend.recorder import TapeGraph

            return TapeGraph(inputs, outputs)
        except (ImportError, AttributeError, TypeError) as error:  # the tape knows more of PyTensor than is promised
            say_once(logging.WARNING, OFF_THE_TAPE.format(error))
    return CompiledGraph(inputs, outputs)
