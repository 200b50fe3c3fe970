"""The logarithm of the modified Bessel function of the second kind, as a PyTensor Op."""

from pytensor.tensor import TensorLike, TensorVariable

from recapture.ops import bessel_core, elementary
from recapture.ops.base import SpecialFunction


class LogBesselK(SpecialFunction):
    """log K_v(z), where K_v(z) is the integral of exp(-z cosh t) cosh(v t) over positive t.

    Arguments: the order v, and z of 1e-150 or more. They broadcast.
    Results: log K_v(z), its derivative in v, and its derivative in z.

    PyTensor's own `kve` has no gradient in the order, and overflows at large orders.
    """

    core = bessel_core.log_k
    instruction = bessel_core.instruction
    sources = (bessel_core, elementary)


def log_bessel_k(order: TensorLike, argument: TensorLike) -> TensorVariable:
    """log K_order(argument), differentiable in both. They broadcast; the argument must be 1e-150 or more."""
    return LogBesselK()(order, argument)[0]
