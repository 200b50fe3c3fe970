"""Ways to run a PyTensor graph, and to hand it to the sampler. The rest of the package calls `compile_graph`."""

from collections.abc import Sequence

from pytensor.tensor import TensorVariable

from recapture.backend.compiled_graph import CompiledGraph

__all__ = ["CompiledGraph", "compile_graph"]


def compile_graph(inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable]) -> CompiledGraph:
    """Return a function from the values of `inputs` to those of `outputs`."""
    return CompiledGraph(inputs, outputs)
