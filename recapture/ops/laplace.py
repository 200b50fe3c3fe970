"""The marginal likelihood of counts with random effects, as a PyTensor Op."""

from collections.abc import Sequence
from typing import NamedTuple

import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable

from recapture.ops import laplace_core
from recapture.ops.base import SensitivityOp


class Laplace(SensitivityOp):
    """The log of the integral over z of p(counts | log mean + sum of sd z) Normal(z), by Laplace's approximation.

    Its arguments and results are those of `laplace_core.marginal`. The first four arguments have a gradient.
    """

    core = laplace_core.marginal
    sources = (laplace_core,)
    is_heavy = True

    def make_node(self, *inputs: TensorLike) -> Apply:
        kinds = ["float64"] * 5 + ["int64"]
        tensors = [pt.as_tensor(value).astype(kind) for value, kind in zip(inputs, kinds, strict=True)]
        return Apply(self, tensors, [pt.dvector() for _ in range(8)])

    def chain_rule(
        self, inputs: Sequence[TensorVariable], slopes: Sequence[TensorVariable], cotangent: TensorVariable
    ) -> list[TensorVariable]:
        in_logs = [slope / pt.maximum(value, 1e-300) for slope, value in zip(slopes[1:4], inputs[1:4], strict=True)]
        data = [grad_not_implemented(self, i, inputs[i]) for i in (4, 5)]
        typed = zip(inputs, [slopes[0], *in_logs], strict=False)
        return [*(each.type.filter_variable(cotangent[0] * slope) for each, slope in typed), *data]


class Marginal(NamedTuple):
    """Only the log likelihood has a gradient."""

    log_likelihood: TensorVariable
    offsets: TensorVariable  # the likeliest
    slope: TensorVariable  # of each row's log likelihood in its log mean, at those offsets
    weight: TensorVariable  # minus the slope of that


def marginal(
    count: TensorLike,
    log_mean: TensorVariable,
    excess: TensorLike,
    spread: TensorLike,
    sd: TensorLike,
    levels: TensorLike,
) -> Marginal:
    """Return the likelihood of counts of variance (1 + excess) mean + spread mean^2. `spread` may be by row."""
    zeros = pt.zeros_like(disconnected_grad(log_mean))
    value, *_, offsets, slope, weight = Laplace()(log_mean, pt.zeros(1) + excess, zeros + spread, sd, count, levels)
    log_likelihood = value[0] - pt.gammaln(pt.as_tensor(count) + 1.0).sum()
    return Marginal(log_likelihood, *map(disconnected_grad, (offsets, slope, weight)))
