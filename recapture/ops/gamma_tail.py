"""The logarithm of the regularised upper incomplete gamma function, as a PyTensor Op."""

from pytensor.tensor import TensorLike, TensorVariable

from recapture.ops import gamma_tail_core
from recapture.ops.base import SpecialFunction


class LogGammaTail(SpecialFunction):
    """log Q(a, x), where Q(a, x) is the integral of t^(a - 1) exp(-t) / Gamma(a) over t above x.

    Arguments: the shape a, between 0 and 1e8, and log x. They broadcast.
    Results: log Q(a, x), its derivative in a, and its derivative in log x.

    PyTensor's own `gammaincc` underflows, and its gradient in a is a loop that runs in Python when interpreted.
    """

    core = gamma_tail_core.log_q
    instruction = gamma_tail_core.instruction
    sources = (gamma_tail_core,)


def log_gamma_tail(shape: TensorLike, log_x: TensorLike) -> TensorVariable:
    """Return the log of the chance that a Gamma(shape, 1) variable exceeds exp(log_x)."""
    return LogGammaTail()(shape, log_x)[0]
