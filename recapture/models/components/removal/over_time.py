"""Removal from insects that are followed through time, among traps that stay open.

Each row's density is the one without traps, times the share that they leave. That share is a ratio of two sums over
the row's time, and over the insects' activity, so that weak traps give the model without removal exactly.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.data.geometry import Catchment
from recapture.models.building.builder import ModelBuilder, at, part
from recapture.models.building.transforms import LOGIT
from recapture.models.components import timed
from recapture.models.components.catches import log_effort, log_trap_constant, released
from recapture.models.components.covariates import for_cohorts
from recapture.models.components.insects import Insects
from recapture.models.components.kernel import tensor
from recapture.models.components.removal import layouts, strength, system, transient
from recapture.models.components.removal.grid import Sinks
from recapture.models.components.traps import over_points

_EARLIEST = np.exp(-8.0)  # of an interval that starts at the release, over its end
_NO_TRAPS = 1e3  # a log resistance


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
        return transient.table(self.sinks).sums(pt.log(tau).ravel(), at_nodes, weight.ravel(), count * starts)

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
        layouts.of(data, radius, layouts.MOST_SITES_WITH_TIME),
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
