"""Rules of quadrature, and logarithms that stay exact where the plain formula cancels."""

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorLike, TensorVariable

_STIRLING_FROM = 1e4


def gauss_legendre(count: int, power: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and weights for an integral from 0 to 1. A `power` above 1 crowds them towards 0."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    even = (nodes + 1) / 2
    return even**power, weights / 2 * power * even ** (power - 1)


def log_rising(log_base: TensorVariable, count: TensorVariable) -> TensorVariable:
    """log[a (a + 1) ... (a + count - 1) / a^count] for a = exp(log_base). It tends to 0 as a grows."""
    base = pt.exp(pt.clip(log_base, -300.0, 300.0))
    small, large = pt.minimum(base, 2 * _STIRLING_FROM), pt.maximum(base, 0.5 * _STIRLING_FROM)
    # The first factor is taken out, so that a tiny a does no harm.
    rest = pt.maximum(count - 1, 0)
    exact = pt.gammaln(small + 1 + rest) - pt.gammaln(small + 1) - rest * log_base
    stirling = (large + count - 0.5) * pt.log1p(count / large) - count - count / (12 * large * (large + count))
    return pt.switch(base < _STIRLING_FROM, exact, stirling)


def log_one_plus_exp(x: TensorVariable) -> TensorVariable:
    """Softplus, in operations that NumPy runs on whole arrays."""
    return pt.switch(x > 40.0, x, pt.log1p(pt.exp(pt.minimum(x, 50.0))))


def log_add(first: TensorVariable, second: TensorVariable) -> TensorVariable:
    """log[exp(first) + exp(second)]"""
    ahead = pt.gt(first, second)
    return pt.switch(ahead, first, second) + pt.log1p(pt.exp(pt.switch(ahead, second - first, first - second)))


def log_normal_tail(z: TensorVariable) -> TensorVariable:
    """The log of the chance that a standard normal exceeds z. Far out, where erfc underflows, by its series."""
    near, far = pt.minimum(z, 35.0), pt.maximum(z, 25.0)
    inverse = 1 / far**2
    series = pt.log1p(-inverse * (1 - 3 * inverse * (1 - 5 * inverse * (1 - 7 * inverse))))
    asymptote = series - far**2 / 2 - pt.log(far * np.sqrt(2 * np.pi))
    return pt.switch(z < 30.0, pt.log(0.5 * pt.erfc(near / np.sqrt(2.0))), asymptote)


def log_sums(logs: TensorVariable, group: TensorVariable, groups: int | TensorVariable) -> TensorVariable:
    """The log of the sum of exp(logs) in each group."""
    top = pt.max(disconnected_grad(logs))
    return top + pt.log(pt.zeros((groups,))[group].inc(pt.exp(logs - top)) + 1e-300)


def gamma_classes(shape: TensorLike, count: int = 24) -> tuple[TensorVariable, TensorVariable]:
    """Return the shares and values of classes of a gamma variable of mean 1, even in its log.

    The first holds all that are smaller.
    """
    k, places = pt.as_tensor(shape, dtype="float64"), np.linspace(0, 1, count)
    spread = pt.sqrt(24 / k) + 12 / k
    low, high = -1 / (1 / spread + 1 / 12), pt.log1p(spread)
    logs = low + (high - low) * places
    shares = (high - low) * places[1] * pt.exp(k * (pt.log(k) + logs - pt.exp(logs)) - pt.gammaln(k))
    return shares + (places == 0) * pt.maximum(1 - shares.sum(), 0.0), pt.exp(logs)
