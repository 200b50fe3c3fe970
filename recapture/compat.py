"""All that differs between PyMC 5 with PyTensor 2, and PyMC 6 with PyTensor 3."""

import warnings
from typing import Any

import numpy as np
import pytensor
import xarray as xr
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.op import Op
from pytensor.tensor import special, subtensor
from pytensor.tensor.elemwise import DimShuffle

with warnings.catch_warnings():
    # ArviZ 0.23 announces version 1 on import. This package supports both, so the notice asks nothing of a user.
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
    import arviz

__all__ = [
    "INCREMENT_OPS",
    "INDEXING_OPS",
    "SCALAR_SYNONYMS",
    "PullbackOp",
    "arviz",
    "arviz_defaults",
    "for_arviz",
    "inner_graph",
    "psis_loo",
]


def _present(module: Any, *names: str) -> Any:
    return tuple(vars(module)[name] for name in names if name in vars(module))


INDEXING_OPS = _present(subtensor, "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1")
INCREMENT_OPS = _present(subtensor, "IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
_SOFTMAX_OPS = _present(special, "Softmax", "LogSoftmax", "SoftmaxGrad")
SCALAR_SYNONYMS = {"SCALARMAXIMUM": "MAXIMUM", "SCALARMINIMUM": "MINIMUM"}

if hasattr(Op, "pullback"):
    PullbackOp = Op
else:

    class PullbackOp(Op):  # type: ignore[no-redef]
        """An Op that gives its gradient as `pullback`, which PyTensor 2 calls `L_op`."""

        def L_op(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
            return self.pullback(inputs, outputs, cotangents)


def _read_the_c_code_of_dimshuffle_once() -> None:
    """PyTensor 2 reads and parses that file for every broadcast, which doubles the time of building one."""
    first: Any = DimShuffle(input_ndim=0, new_order=["x"])

    def copy_code(self: Any, _: Any) -> None:
        self.func_codes, self.code_sections = list(first.func_codes), dict(first.code_sections)

    type(first).load_c_code = copy_code


if pytensor.__version__.startswith("2."):
    _read_the_c_code_of_dimshuffle_once()


def inner_graph(node: Any) -> tuple[list[Any], list[Any]] | None:
    """Return the inputs and outputs of a graph of simpler Ops that does a node's work, if there is one."""
    if isinstance(op := node.op, OpFromGraph):
        return op.inner_inputs, op.inner_outputs
    if not isinstance(op, _SOFTMAX_OPS):  # PyTensor 3 writes these as graphs itself
        return None
    inputs, over = [each.type() for each in node.inputs], {"axis": op.axis, "keepdims": True}
    if len(inputs) == 2:  # the gradient, from the cotangent and the softmax
        return inputs, [inputs[0] * inputs[1] - (inputs[0] * inputs[1]).sum(**over) * inputs[1]]
    shifted = inputs[0] - inputs[0].max(**over)
    logs = shifted - shifted.exp().sum(**over).log()
    return inputs, [logs.exp() if isinstance(op, special.Softmax) else logs]


def arviz_defaults() -> Any:
    """Return a context in which no setting of a user's changes what ArviZ computes, or how nutpie names its axes."""
    usual = {"stats.ic_scale": "log", "data.index_origin": 0, "data.sample_dims": ("chain", "draw")}
    return arviz.rc_context({name: value for name, value in usual.items() if name in arviz.rcParams})


def psis_loo(logs: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Each row's elpd and Pareto k, from log likelihoods by draw and row."""
    group, old = xr.Dataset({"rows": (("chain", "draw", "row"), logs[None])}), arviz.__version__.startswith("0.")
    data = arviz.InferenceData(log_likelihood=group) if old else xr.DataTree.from_dict({"log_likelihood": group})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # The caller refits those rows, or warns of them in its own words.
        warnings.filterwarnings("ignore", "Estimated shape parameter of Pareto", UserWarning)
        found = arviz.loo(data, pointwise=True, reff=efficiency)
    return np.asarray(found.loo_i if old else found.elpd_i), np.asarray(found.pareto_k)


def for_arviz(tree: xr.DataTree) -> Any:
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
