"""All that differs between PyMC 5 with PyTensor 2, and PyMC 6 with PyTensor 3."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from pytensor.graph.op import Op
from pytensor.tensor import special, subtensor

with warnings.catch_warnings():
    # ArviZ 0.23 announces version 1 on import. This package supports both, so the notice asks nothing of a user.
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
    import arviz

__all__ = [
    "INCREMENT_OPS",
    "INDEXING_OPS",
    "SCALAR_SYNONYMS",
    "SOFTMAX_OPS",
    "PullbackOp",
    "arviz",
    "for_arviz",
    "psis_loo",
]


def _present(module: Any, *names: str) -> tuple[type, ...]:
    return tuple(vars(module)[name] for name in names if name in vars(module))


INDEXING_OPS = _present(subtensor, "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1")
INCREMENT_OPS = _present(subtensor, "IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
SOFTMAX_OPS = _present(special, "Softmax", "LogSoftmax", "SoftmaxGrad")
SCALAR_SYNONYMS = {"SCALARMAXIMUM": "MAXIMUM", "SCALARMINIMUM": "MINIMUM"}

if hasattr(Op, "pullback"):
    PullbackOp = Op
else:

    class PullbackOp(Op):  # type: ignore[no-redef]
        """An Op that gives its gradient as `pullback`, which PyTensor 2 calls `L_op`."""

        def L_op(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
            return self.pullback(inputs, outputs, cotangents)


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
