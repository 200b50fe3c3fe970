"""The speed and the front of an invasion: Yamamura (2002), Eqs. 17 to 19. Kernels here hold arrays of draws."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special
from scipy.optimize import elementwise

from recapture.backend import compile_graph
from recapture.models.components.kernel import Kernel
from recapture.models.empirical.gamma_power import Exponential, Gaussian
from recapture.models.gamma import Gamma
from recapture.models.k0 import K0
from recapture.models.two_population import TwoPopulation

_GOLDEN = (np.sqrt(5) - 1) / 2
_STEP = 0.0125
_NODES = np.exp(np.arange(-9, 16, _STEP))[:, None]  # distances, over the mean
LogMoment = Callable[[np.ndarray], np.ndarray]  # of psi: the log of the mean of exp(psi x), the integral in Eq. 19


def _values(kernel: Kernel, graph: Callable[[Kernel], pt.TensorVariable]) -> np.ndarray:
    inputs = {name: pt.dvector() for name in kernel.parameters}
    return compile_graph(list(inputs.values()), [graph(replace(kernel, **inputs))])(*kernel.parameters.values())[0]


def as_walk(kernel: Kernel) -> Gamma | Gaussian | None:
    """The same kernel as a walk of gamma or fixed duration, if it is one. Only those have Eq. 17."""
    if isinstance(kernel, K0 | Exponential):
        shape = np.full_like(kernel.scale, 1.0 if isinstance(kernel, K0) else (kernel.dimension + 1) / 2)
        return Gamma(shape, shape * kernel.scale**2, dimension=kernel.dimension)
    return kernel if isinstance(kernel, Gamma | Gaussian) else None


def by_quadrature(kernel: Kernel) -> LogMoment:
    """Over directions exp(psi x) averages I0(psi r), or cosh on a line. Less 1, that is smooth at the release point."""
    r = _NODES * _values(kernel, lambda each: each.mean)
    log_weights = _values(kernel, lambda each: each.log_pdf(_NODES * each.mean)) + np.log(_STEP * r)

    def log_moment(psi: np.ndarray) -> np.ndarray:
        z = psi * r
        scaled = (
            0.5 * np.expm1(-z) ** 2
            if kernel.dimension == 1
            else np.where(z < 1e-4, z**2 / 4, special.i0e(z) - np.exp(-z))
        )
        return np.logaddexp(0, special.logsumexp(z + log_weights + np.log(scaled), axis=0))

    return log_moment


def _of_walks(kernel: Any, shift: np.ndarray | float) -> tuple[LogMoment, np.ndarray]:
    """Return the closed form, and the psi at which it ends. A part of a mixture drifts as much as it diffuses."""
    parts = [(share, walk.shape_and_scale[0], walk.mean_mobility) for share, walk in kernel.walks]
    tilt = shift / sum(share * m for share, _, m in parts)

    def log_moment(psi: np.ndarray) -> np.ndarray:
        logs = [np.log(share) - k * np.log1p(-m * (tilt + psi) * psi / k) for share, k, m in parts]
        return np.asarray(np.logaddexp.reduce(logs))

    return log_moment, np.min([2 * k / m / (tilt + np.sqrt(tilt**2 + 4 * k / m)) for _, k, m in parts], axis=0)


def _least(function: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray, steps: int) -> np.ndarray:
    """Return a function's minimum by golden section, which also finds one at the end of the range."""
    inner = low + _GOLDEN * (high - low)
    least = function(inner)
    for _ in range(steps):
        other = inner + (1 - _GOLDEN) * (low - inner)
        value = function(other)
        better = value < least
        low, high = np.where(better, low, high), np.where(better, inner, other)
        inner, least = np.where(better, other, inner), np.fmin(value, least)
    return least


def speed(kernel: Kernel, growth: float, shift: np.ndarray | float = 0.0) -> np.ndarray:
    """Metres a generation: the least of log[R0 E exp(psi x)] / psi, which solves Eq. 18. A fat tail gives infinity.

    `shift` is the mean displacement of a walk, or a mixture of walks, that drifts along x.
    """
    walk, mean = as_walk(kernel), _values(kernel, lambda each: each.mean)
    if isinstance(walk, Gaussian):
        return np.asarray(walk.scale * np.sqrt(2 * np.log(growth)))
    rate = np.broadcast_to(kernel.tail_rate, mean.shape)
    if not rate.any():
        return np.full(mean.shape, np.inf)
    with np.errstate(all="ignore"):
        if walk is None and not isinstance(kernel, TwoPopulation):
            log_moment, steps = by_quadrature(kernel), 36
        else:
            (log_moment, rate), steps = _of_walks(walk or kernel, shift), 70
        top = np.log(np.minimum(np.where(rate > 0, rate, np.inf), 1e3 / mean))
        least = _least(lambda u: (np.log(growth) + log_moment(np.exp(u))) / np.exp(u), top - 25, top, steps)
    return np.where(rate > 0, least, np.inf)


def sparse_density(kernel: Kernel) -> float:
    """A power of ten that one insect's kernel falls to at two or three mean distances."""
    typical = np.median(np.nan_to_num(_values(kernel, lambda each: each.mean), nan=1.0))
    return float(10 ** np.floor(np.log10(0.05 / typical**kernel.dimension)))


def front(walk: Gamma | Gaussian, generations: np.ndarray, growth: float, margin: float) -> np.ndarray:
    """Eq. 17, by generation and draw. `margin` is log(n0 / nc). It is 0 while the density is nowhere that high."""
    tau = generations[:, None].astype(float)
    later: Kernel
    if isinstance(walk, Gaussian):
        later, spread = replace(walk, scale=walk.scale * np.sqrt(tau)), walk.scale * np.sqrt(tau)
    else:
        later, spread = (
            replace(walk, shape=walk.shape * tau, mobility=walk.mobility * tau),
            np.sqrt(walk.mobility * tau),
        )
    inputs, distance = {name: pt.dvector() for name in later.parameters}, pt.dvector()
    log_density = compile_graph([distance, *inputs.values()], [replace(later, **inputs).log_density(distance)])

    def excess(log_r: np.ndarray, log_size: np.ndarray, *parameters: np.ndarray) -> np.ndarray:
        flat = (np.ravel(each) for each in np.broadcast_arrays(np.exp(log_r), *parameters))
        return log_size + log_density(*flat)[0].reshape(log_r.shape)

    arguments = (margin + tau * np.log(growth), *later.parameters.values())
    root = elementwise.find_root(
        excess, (np.log(spread) - 20, np.log(spread) + 20), args=arguments, tolerances={"xatol": 1e-12}
    )
    return np.where(root.success, np.exp(root.x), 0.0)
