"""Removal from a kernel: a mixture of random walks that all stop at one rate, and each solve their own system."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable

from recapture.models.building.builder import ModelBuilder, at, part
from recapture.models.building.transforms import LOGIT
from recapture.models.components.catches import (
    log_density_of_paths,
    log_effort,
    log_trap_constant,
    over_points,
    released,
)
from recapture.models.components.covariates import for_cohorts, log_effects
from recapture.models.components.removal import layouts, strength, system
from recapture.models.components.removal.grid import Sinks
from recapture.models.components.removal.layouts import Layout
from recapture.ops.competition import Gaps

MOST_SOLVED = 64  # sites. With more, a table is quicker than a solution at every step
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


def _cut_short(distance: np.ndarray, scales: TensorVariable, dimension: int) -> TensorVariable:
    """How much farther out an insect would have ended, on average, had it walked on from here; by scale and site."""
    distinct, index = np.unique(distance, return_inverse=True)
    z = distinct / scales[:, None]
    if dimension == 1:
        return (scales[:, None] * pt.exp(-z))[:, index]
    t = (_NODES + 1) / 2  # the integral of exp(-r sin(angle) / scale) over a right angle, with angle = t^2 pi / 2
    integrals = (pt.exp(-z[:, :, None] * np.sin(np.pi / 2 * t**2)) * (np.pi / 2 * t * _WEIGHTS)).sum(axis=2)
    return (scales[:, None] * integrals)[:, index]


def _log_site_efforts(layout: Layout, log_efforts: TensorVariable) -> TensorVariable:
    efforts = pt.concatenate([pt.exp(log_efforts), layout.unexamined])
    return pt.log(pt.zeros(len(layout.sites.places))[layout.sites.of_trap].inc(efforts))


def _log_left(
    model: ModelBuilder, sinks: Sinks, scales: TensorVariable, log_area: TensorVariable, log_efforts: TensorVariable
) -> TensorVariable:
    """Return the log share left, by part and site. A covariate changes each trap's strength, and so allows no table."""
    [count] = scales.type.shape
    if count > 2 or (sinks.efforts.size > MOST_SOLVED and not model.data.trial.covariates):
        return system.log_left(sinks, scales, count, log_area)
    gaps, log_areas = Gaps(sinks.sites.places), log_efforts + log_area
    model.spec.seconds_a_step += count * gaps.seconds_to_solve
    solved = (
        system.captures(sinks.sites, gaps, sinks.radius, scales[index], log_areas, sinks.catchment)
        for index in range(count)
    )
    return pt.log(pt.stack([left for _, left in solved]))


def log_expected_catch(model: ModelBuilder, kernel: Any, mean: TensorVariable) -> TensorVariable:
    """Return the log of each row's expected catch, for a kernel with `memoryless_parts`.

    `mean` is its natural mean distance.
    """
    data, dimension = model.data, model.data.dimension
    radius = model.settings.trap_radius or layouts.default_radius(data)
    found, natural = layouts.from_rows(data, radius), log_density_of_paths(model, kernel)
    log_efforts = np.log(data["effort"] * layouts.time_share(data.rows)) + pt.as_tensor(log_effects(model))
    log_area = strength.log_trap_area(model, over_points(model, natural) + log_efforts)

    strength.deplete_wild(model, kernel, found, radius, log_area)

    left, place = list[TensorVariable](), np.zeros(data.row_of_path.size, int)
    removed, lost, whole = ([0.0] * len(data.group_caught) for _ in range(3))
    for index, layout in enumerate(found):
        sinks, group = strength.sinks_of(layout, data, radius, data.paths.catchment()), layout.group
        for own in layout.paths:
            place[own] = layout.site_of_path + sum(len(each.sites.places) for each in found[:index])
        walk, area = part(for_cohorts(model, kernel), layout.cohort), at(log_area, group)
        shares, scales = walk.memoryless_parts
        at_sites = _log_site_efforts(layout, log_efforts[data.row_of_path[layout.paths[0]]])
        log_left = _log_left(model, sinks, scales, area, at_sites)
        log_free = system.log_source(sinks.sites, scales, sinks.catchment)
        log_free += (pt.log(shares) - system.log_unit(scales, dimension))[:, None]
        if scales.type.shape == (1,):
            left.append(log_left[0])
        else:
            weights = pt.exp(log_free - disconnected_grad(log_free).max(axis=0))
            left.append(pt.log((weights * pt.exp(log_left)).sum(axis=0) / weights.sum(axis=0)))
        caught, weight = pt.exp(log_free + log_left + at_sites + area), layout.released / data.group_released[group]
        removed[group] += weight * caught.sum()
        lost[group] += weight * (caught * _cut_short(sinks.sites.distance, scales, dimension)).sum()
        whole[group] += weight * walk.mean

    apparent = mean * (1 - model.of_groups(lost) / model.of_groups(whole))
    model.report("apparent_mean_distance", apparent, "m", headline=True)
    model.report("removed_share", model.of_groups(removed), "", LOGIT)
    natural_ones = "Distances are natural ones, as without traps, except apparent_mean_distance."
    model.note(f"{strength.note(found, radius)} {natural_ones}")
    log_shape = over_points(model, natural + pt.concatenate(left)[place]) + log_effects(model) + log_effort(model)
    return log_trap_constant(model, log_shape, constant=released(model) * pt.exp(log_area)) + log_shape
