"""The density that competing sinks leave as time passes, tabulated in the diffusion time tau = D t.

Its Laplace transform solves the system of `system.py` at a complex rate. Each sink is a ring, so that the transform has
no pole off the negative axis, and the trapezoid rule along one ray of complex rates inverts it at all times at once.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from recapture.models.components.removal.grid import LOG_RESISTANCES, Sinks, Table, for_every_resistance
from recapture.ops.competition import Gaps
from recapture.workers import in_threads

_ANGLE, _STEP = 0.75 * np.pi, 0.3  # of the ray, and along it in the log of the rate: the error is about 1e-7
_UNRESOLVED = 1e-5  # of the peak density: below that, the inversion cannot see the shadows
_COMPLEX_COST = 40  # of a complex decomposition, over that of a real symmetric one


def _ring_radii(sinks: Sinks) -> np.ndarray:
    """A crowded site is a smaller ring. A ring may be twice as wide as a point sink has room for."""
    return np.minimum(sinks.radius, 2 * sinks.sites.room)


def _radii(sinks: Sinks) -> np.ndarray:
    """A site at the release point is the disc that it samples."""
    return np.where(sinks.is_central, sinks.catchment.radius, _ring_radii(sinks))


def _shadow_within_disc(sinks: Sinks) -> np.ndarray:
    """A site at the release point is a small sink in its disc, and in the end shades itself as much as any other does.

    A stronger one would take insects faster than they spread over the disc, and its catch would exceed the release.
    """
    if not sinks.is_central.any():
        return np.zeros(1)
    return np.log(sinks.catchment.radius / _ring_radii(sinks)) - 0.5


def _system(sinks: Sinks, gaps: Gaps, kappa: complex) -> tuple[np.ndarray, np.ndarray]:
    """Return M without the resistances, and g."""
    central, z = sinks.is_central, kappa * _radii(sinks)
    mean = np.where(
        central, 2 * special.iv(1, z) / z, special.iv(0, z)
    )  # of a field over a sink, over that at its centre
    # The closed form of the disc's own term cancels where it is small.
    small = 0.5 - np.euler_gamma - np.log(z / 2)
    in_disc = np.where(abs(z) < 1e-3, small, 2 * (1 - z * special.kv(1, z)) / z**2)
    source = np.where(central, in_disc, mean * special.kv(0, kappa * np.where(central, 1.0, sinks.sites.distance)))
    own = np.where(central, in_disc + _shadow_within_disc(sinks), mean * special.kv(0, z))
    return gaps.matrix(special.kv(0, kappa * gaps.distinct)) * np.outer(mean, mean) + np.diag(own), source


def _as_coefficients(values: np.ndarray) -> np.ndarray:
    """Take out a B-spline's smoothing along the first two axes, in a form that leaves positive values positive."""
    for axis in (0, 1):
        padded = np.pad(values, [(1, 1) if each == axis else (0, 0) for each in range(3)], "edge")
        values = values * np.exp(-np.minimum(np.diff(padded, 2, axis) / values, 3.0) / 6)
    return np.ascontiguousarray(values)


@lru_cache(16)
def table(sinks: Sinks) -> Table:
    """Of 4 pi tau times the density that is left at each site, over R / (1 + R), so that it levels off at both ends."""
    gaps, resistances = Gaps(sinks.sites.places), np.exp(LOG_RESISTANCES)[:, None]
    log_times = sinks.log_squares(11 if sinks.is_central.any() else 5.5, 8)
    rates = np.exp(np.arange(-log_times[-1] - 13, 3.8 - log_times[0], _STEP) + 1j * _ANGLE)

    def transforms(rate: complex) -> np.ndarray:
        matrix, source = _system(sinks, gaps, np.sqrt(rate))
        return np.vstack([(1 + resistances) * for_every_resistance(matrix, sinks.efforts, source), source])

    sinks.announce(_COMPLEX_COST * rates.size)
    tau = np.exp(log_times)[:, None]
    rule = 2 * _STEP / np.pi * tau * rates * np.exp(tau * rates)
    inverted = np.tensordot(rule, in_threads(transforms, rates, "Tabulating the traps' competition"), 1).imag
    left, free = np.maximum(inverted[:, :-1], 0), np.maximum(inverted[:, -1:], 0)

    distance, radii = sinks.sites.distance, _radii(sinks)
    reach = radii**2 / (4 * tau)
    exact = np.where(sinks.is_central, -np.expm1(-reach) / reach, np.exp(-(distance**2) / (4 * tau)))[:, None] + 1e-200
    # Where few have arrived, a site has only its own shadow, as at the steady rate that has such a front.
    own = np.log1p(1.12 / (radii * np.sqrt(1 / tau + (distance / (2 * tau)) ** 2)))[:, None]
    alone = (1 + resistances) / (resistances + sinks.efforts * own)
    floor = _UNRESOLVED * np.where(sinks.is_central, exact, 1.0)
    share = np.clip((left + floor * alone) / (free + floor), 1e-9, 1 + 1 / resistances)
    share[:, -4:] = 1.0  # the weakest traps leave all
    return Table(_as_coefficients(exact * share), log_times[0])
