"""Removal from insects that are followed through time, among traps that stay open.

Each row's density is the one without traps, times the share that they leave. That share is a ratio of two sums over
the row's time, and over the insects' activity, so that weak traps give the model without removal exactly.

The density that competing sinks leave as time passes, tabulated in the diffusion time tau = D t.

Its Laplace transform solves the system of `system.py` at a complex rate. Each sink is a ring, so that the transform has
no pole off the negative axis, and the trapezoid rule along one ray of complex rates inverts it at all times at once.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable
from scipy import special

from recapture.data.geometry import Catchment
from recapture.models.building.builder import ModelBuilder, at, part
from recapture.models.building.transforms import LOGIT
from recapture.models.components import timed
from recapture.models.components.catches import log_effort, log_trap_constant, over_points, released
from recapture.models.components.covariates import for_cohorts
from recapture.models.components.insects import Insects
from recapture.models.components.kernel import tensor
from recapture.models.components.removal import layouts, strength, system
from recapture.models.components.removal.grid import LOG_RESISTANCES, Sinks, Table, for_every_resistance
from recapture.ops.competition import Gaps
from recapture.workers import in_threads

_ANGLE, _STEP = 0.75 * np.pi, 0.3  # of the ray, and along it in the log of the rate: the error is about 1e-7
_UNRESOLVED = 1e-5  # of the peak density: below that, the inversion cannot see the shadows
_COMPLEX_COST = 40  # of a complex decomposition, over that of a real symmetric one
_EARLIEST = np.exp(-8.0)  # of an interval that starts at the release, over its end
_NO_TRAPS = 1e3  # a log resistance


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


def _bessel_k(order: int, z: np.ndarray) -> np.ndarray:
    """Before SciPy 1.17, `kv` is NaN where a complex result is about to underflow."""
    return np.asarray(special.kve(order, z) * np.exp(-z))


def _system(sinks: Sinks, gaps: Gaps, kappa: complex) -> tuple[np.ndarray, np.ndarray]:
    """Return M without the resistances, and g."""
    central, z = sinks.is_central, kappa * _radii(sinks)
    mean = np.where(
        central, 2 * special.iv(1, z) / z, special.iv(0, z)
    )  # of a field over a sink, over that at its centre
    # The closed form of the disc's own term cancels where it is small.
    small = 0.5 - np.euler_gamma - np.log(z / 2)
    in_disc = np.where(abs(z) < 1e-3, small, 2 * (1 - z * _bessel_k(1, z)) / z**2)
    source = np.where(central, in_disc, mean * _bessel_k(0, kappa * np.where(central, 1.0, sinks.sites.distance)))
    own = np.where(central, in_disc + _shadow_within_disc(sinks), mean * _bessel_k(0, z))
    return gaps.matrix(_bessel_k(0, kappa * gaps.distinct)) * np.outer(mean, mean) + np.diag(own), source


def _as_coefficients(values: np.ndarray) -> np.ndarray:
    """Take out a B-spline's smoothing along the first two axes, in a form that leaves positive values positive."""
    for axis in (0, 1):
        padded = np.pad(values, [(1, 1) if each == axis else (0, 0) for each in range(3)], "edge")
        values = values * np.exp(-np.minimum(np.diff(padded, 2, axis) / values, 3.0) / 6)
    return np.ascontiguousarray(values)


@lru_cache(16)
def table(sinks: Sinks) -> Table:
    """Tabulate 4 pi tau times the density left at each site, over R / (1 + R), which levels off at both ends."""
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


def _time_nodes(intervals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return Gauss-Legendre nodes in log time, their weights in log time, and where each interval's nodes start."""
    days, weights = [], []
    for start, end in intervals:
        span = np.log(end / (start or _EARLIEST * end))
        nodes, own = np.polynomial.legendre.leggauss(2 + int(np.ceil(2 * span)))
        days.append(end * np.exp(span * (nodes - 1) / 2))
        weights.append(span * own / 2)
    return np.concatenate(days), np.concatenate(weights), np.cumsum([0, *map(len, days)])


@dataclass(frozen=True)
class _Cohort:
    """Insects that move alike, among one layout's sinks."""

    sinks: Sinks
    insects: Insects
    activities: tuple[TensorVariable, TensorVariable]  # their shares, and their factors on D and on the drift
    log_area: TensorVariable
    radius_share: TensorVariable | None

    def sums(self, days: np.ndarray, weights: TensorLike, starts: np.ndarray, is_free: bool = False) -> TensorVariable:
        """Return 4 pi D times the density at each site, summed over each run of days with these weights in log time.

        The factor exp(v . x / 2D) is left out. With `is_free` the traps take nothing.
        """
        (shares, activity), motion = self.activities, self.insects.movement
        D = tensor(motion.diffusion) * activity
        tau, log_resistance = days[:, None] * D, pt.log(2 * np.pi * D) - self.log_area
        swept = tau * (motion.drift_x**2 + motion.drift_y**2) / (4 * motion.diffusion**2)
        weight = tensor(weights)[:, None] * pt.exp(-swept) * (shares / activity)
        if not is_free:
            if self.radius_share is not None:
                factors = system.area_factors(pt.exp(log_resistance), shares, self.radius_share)
                weight, log_resistance = weight * factors, log_resistance - pt.log(factors)
            weight *= pt.sigmoid(log_resistance)
        at_nodes = _NO_TRAPS if is_free else (np.zeros((days.size, 1)) + log_resistance).ravel()
        [count] = activity.type.shape
        return table(self.sinks).sums(pt.log(tau).ravel(), at_nodes, weight.ravel(), count * starts)

    def log_left(self, intervals: np.ndarray) -> TensorVariable:
        """Return the log of the share that the traps leave, by interval and site."""
        days, weights, starts = _time_nodes(intervals)
        alive = weights * self.insects.survival.alive(days - intervals[:, 0].repeat(np.diff(starts)))
        left, free = (self.sums(days, alive, starts, is_free) + 1e-280 for is_free in (False, True))
        return pt.log(left / free)

    def losses(self, last_day: float) -> tuple[TensorVariable, TensorVariable]:
        """Return the share that all the sites take until this day, and the mean time that an insect is at large."""
        edges = last_day * np.r_[0.0, np.geomspace(1 / 64, 1, 4)]
        (days, weights, _), motion = _time_nodes(np.column_stack([edges[:-1], edges[1:]])), self.insects.movement
        survival, (x, y) = self.insects.survival, self.sinks.sites.places.T
        tilt = pt.minimum((motion.drift_x * x + motion.drift_y * y) / (2 * motion.diffusion), 600.0)
        strengths = self.sinks.efforts * pt.exp(self.log_area + tilt) / (4 * np.pi * motion.diffusion)
        alive = weights * survival.alive(days)
        days_lost = alive * survival.days_lived(last_day - days)
        taken, lost = (
            (self.sums(days, each, np.array([0, days.size]))[0] * strengths).sum() for each in (alive, days_lost)
        )
        return taken, survival.days_lived(last_day) - lost


def log_expected_catch(model: ModelBuilder, insects: Insects, activities: Any = None) -> TensorVariable:
    """Return the log of each row's expected catch, for insects that move until they die at a constant rate.

    If they differ in activity, `activities` gives the shares and values of classes, from one cohort's movement.
    """
    data, paths = model.data, model.data.paths
    radius = model.settings.trap_radius or layouts.default_radius(data)
    found, natural = (
        layouts.from_rows(data, radius, layouts.MOST_SITES_WITH_TIME),
        timed.log_density_of_paths(model, insects, at_points=True),
    )
    log_area = strength.log_trap_area(model, over_points(model, natural) + np.log(data["effort"]))

    radius_share = strength.radius_share(model) if activities else None
    over_a_life = log_area - pt.log(insects.survival.mortality)
    strength.deplete_wild(model, insects.kernel(), found, radius, over_a_life, radius_share)

    left, place, size = list[TensorVariable](), np.zeros(len(paths.rows), int), 0
    removed, days_at_large = ([0.0] * len(data.group_caught) for _ in range(2))
    for layout in found:
        sinks = strength.sinks_of(layout, data, radius, Catchment(None, paths.catchment().radius))
        own, group = part(for_cohorts(model, insects), layout.cohort), layout.group
        cohort = _Cohort(
            sinks,
            own,
            activities(own.movement) if activities else (tensor([1.0]),) * 2,
            at(log_area, group),
            radius_share,
        )
        rows = np.concatenate(layout.paths)
        intervals, interval = np.unique(paths.rows[["start", "end"]].to_numpy()[rows], axis=0, return_inverse=True)
        place[rows] = size + sinks.efforts.size * interval.ravel() + np.tile(layout.site_of_path, len(layout.paths))
        size += sinks.efforts.size * len(intervals)
        left.append(cohort.log_left(intervals).ravel())
        (taken, at_large), weight = cohort.losses(intervals.max()), layout.released / data.group_released[group]
        removed[group] += weight * taken
        days_at_large[group] += weight * at_large

    model.report("trap_loss", model.of_groups(removed) / model.of_groups(days_at_large), "1/day")
    model.report("removed_share", model.of_groups(removed), "", LOGIT)
    model.note(
        f"{strength.note(found, radius)} Distances and mortality are natural ones, as without traps. trap_loss is "
        "the mean rate at which the traps took the living, until the last collection."
    )
    log_shape = over_points(model, natural + pt.concatenate(left)[place]) + log_effort(model)
    return log_trap_constant(model, log_shape, constant=released(model) * pt.exp(log_area)) + log_shape
