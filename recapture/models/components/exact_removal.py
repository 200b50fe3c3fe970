"""Removal by traps on any layout. Each is a small sink, and they compete. docs/models/removal.md derives this."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.data.sinks import Sites
from recapture.models.building.builder import ModelBuilder, part
from recapture.models.building.priors import Prior
from recapture.models.building.transforms import LOG, LOGIT
from recapture.models.components import sink_layouts
from recapture.models.components.catches import log_effort, log_trap_constant, released
from recapture.models.components.covariates import for_cohorts, log_effects
from recapture.models.components.kernel import tensor
from recapture.models.components.sink_layouts import Layout
from recapture.models.components.special import log_add, log_sums
from recapture.models.components.traps import log_density_of_paths, over_points
from recapture.models.components.walk import Walk
from recapture.ops import log_bessel_k
from recapture.ops.competition import Competition, Gaps

_WIDEST = 0.3  # of the scale. A wider point sink would cast a shadow deeper than the density
_ROUNDING = 1e-12  # a site's density is a difference, and is known only to this share of the one without traps
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


def _larger(first: TensorLike, second: TensorLike, sharpness: float) -> TensorVariable:
    """A smooth maximum of two logs, and never less than either."""
    return log_add(sharpness * first, sharpness * second) / sharpness


def _diagonal(sites: Sites, radius: float, scale: TensorVariable, log_resistance: TensorVariable) -> TensorVariable:
    """K0(a / scale) plus the resistance. A crowded site is at most as strong as a perfect trap that it has room for."""
    radii, index = np.unique(np.r_[radius, np.minimum(sites.room, radius)], return_inverse=True)
    z = pt.exp(-_larger(pt.log(scale / radii), -np.log(_WIDEST), 4))
    own = pt.exp(log_bessel_k(0.0, z))[index]
    crowded = sites.room < 0.999 * radius
    least = pt.log(pt.switch(crowded, pt.maximum(own[1:] - own[0], 1e-300), 1e-300))
    return own[0] + pt.exp(_larger(log_resistance, least, 16))


def captures(
    sites: Sites, gaps: Gaps, radius: float, walk: Walk, log_areas: TensorVariable, at_release: TensorLike = -np.inf
) -> tuple[TensorVariable, TensorVariable]:
    """The chance that each site takes an insect, and the share of the density there that all the traps leave.

    `log_areas` are trap area x effort. `at_release` is the log density that a trap at the release point samples.
    """
    scale, central = tensor(walk.parameters["scale"]), sites.distance == 0
    log_unit = pt.log(2 * np.pi * scale**2 if walk.dimension == 2 else 2 * scale)
    half_way = 0.5 * sites.distance[~central].min(initial=np.inf)
    distances, index = np.unique(np.where(central, min(half_way, 1e9), sites.distance), return_inverse=True)
    log_density = walk.log_density(distances)[index]
    if central.any():
        log_density = pt.switch(central, pt.maximum(log_density, at_release), log_density)
    source = pt.exp(log_density + log_unit) + 1e-200
    log_resistance = pt.clip(log_unit - log_areas, -100.0, 100.0)
    resistance = pt.exp(log_resistance)
    diagonal = _diagonal(sites, radius, scale, log_resistance) if walk.dimension == 2 else 1 + resistance
    if central.any():
        diagonal = pt.switch(central, source + resistance, diagonal)
    caught = Competition(gaps, walk.dimension)(1 / scale, diagonal, source)[0]
    rounding = _ROUNDING
    if walk.dimension == 1:  # two strong sinks that are close on a line make the system nearly singular
        rounding *= 1 + 0.01 / (gaps.distinct.min(initial=np.inf) / scale + resistance)
    return caught, (caught / source + rounding / diagonal) * resistance


def _cut_short(distance: np.ndarray, walk: Walk) -> TensorVariable:
    """How much farther out an insect would have ended, on average, had it walked on from this distance."""
    scale = tensor(walk.parameters["scale"])
    if walk.dimension == 1:
        return scale * pt.exp(-distance / scale)
    t = (_NODES + 1) / 2  # the integral of exp(-r sin(angle) / scale) over a right angle, with angle = t^2 pi / 2
    return scale * (pt.exp(-np.outer(distance, np.sin(np.pi / 2 * t**2)) / scale) * np.pi / 2 * t * _WEIGHTS).sum(
        axis=1
    )


def _log_trap_area(model: ModelBuilder, log_exposure: TensorVariable) -> TensorVariable:
    """The data determine the pressure: the share that the examined traps would take if they did not compete."""
    spec, data = model.spec, model.data
    start = data.for_groups(data.group_caught / data.group_released)
    pressure = spec.parameter("trap_pressure", Prior.log_normal(0.05, 3), LOG, (1e-12, 1e8), start, spec.by_group)
    spec.starts.append({"trap_pressure": 3.0})
    assert data.released is not None
    weights = spec.constant("log_release_share", np.log(data.released / data.group_released[data.group]))
    totals = log_sums(log_exposure + weights, data.group, len(data.group_caught))
    return pt.log(pressure) - (totals if spec.groups else totals[0])


def _log_site_areas(layout: Layout, log_efforts: TensorVariable, log_area: TensorVariable) -> TensorVariable:
    efforts = pt.concatenate([pt.exp(log_efforts), layout.unexamined])
    at_sites = pt.zeros(len(layout.sites.places))[layout.sites.of_trap].inc(efforts)
    return pt.log(at_sites) + (log_area[layout.group] if log_area.ndim else log_area)


def log_expected_catch(
    model: ModelBuilder, kinds: Sequence[tuple[TensorLike, Walk]], mean: TensorVariable
) -> TensorVariable:
    """Return it for insects of these `kinds`: each a share and a K0 kernel. `mean` is their natural mean distance."""
    data = model.data
    radius = model.settings.trap_radius or sink_layouts.default_radius(data)
    layouts, row = sink_layouts.layouts(data, radius), data.row_of_path
    log_efforts = np.log(data["effort"] * sink_layouts.time_share(data)) + pt.as_tensor(log_effects(model))
    shares = [tensor(share) for share, _ in kinds]
    natural = [log_density_of_paths(model, walk) for _, walk in kinds]

    def mixed(logs: Sequence[TensorVariable]) -> TensorVariable:
        parts = (
            pt.log(model.by_row(share)) + over_points(model, each) for share, each in zip(shares, logs, strict=True)
        )
        return reduce(log_add, parts)

    log_area = _log_trap_area(model, mixed(natural) + log_efforts)
    left, place = [list[TensorVariable]() for _ in kinds], np.zeros(row.size, int)
    removed, lost, whole = ([0.0] * len(data.group_caught) for _ in range(3))
    for index, layout in enumerate(layouts):
        sites, group, paths = layout.sites, layout.group, layout.paths[0]
        gaps, log_areas = Gaps(sites.places), _log_site_areas(layout, log_efforts[row[paths]], log_area)
        central = paths[sites.distance[layout.site_of_path] == 0]
        for own in layout.paths:
            place[own] = layout.site_of_path + sum(len(each.sites.places) for each in layouts[:index])
        for share, (_, kind), densities, found in zip(shares, kinds, natural, left, strict=True):
            walk = part(for_cohorts(model, kind), layout.cohort)
            at_release = densities[central[0]] if central.size else -np.inf
            caught, remaining = captures(sites, gaps, radius, walk, log_areas, at_release)
            found.append(remaining)
            weight = (share[group] if share.ndim else share) * layout.released / data.group_released[group]
            removed[group] += weight * caught.sum()
            lost[group] += weight * (caught * _cut_short(sites.distance, walk)).sum()
            whole[group] += weight * walk.mean

    apparent = mean * (1 - model.of_groups(lost) / model.of_groups(whole))
    model.report("apparent_mean_distance", apparent, "m", headline=True)
    model.report("removed_share", model.of_groups(removed), "", LOGIT)
    depleted = [each + pt.log(pt.concatenate(found))[place] for each, found in zip(natural, left, strict=True)]
    log_shape = mixed(depleted) + log_effects(model) + log_effort(model)
    model.note(_note(layouts, radius))
    return log_trap_constant(model, log_shape, constant=released(model) * pt.exp(log_area)) + log_shape


def _note(layouts: Sequence[Layout], radius: float) -> str:
    sites, others = (
        max(map(len, each)) for each in zip(*((x.sites.places, x.unexamined) for x in layouts), strict=True)
    )
    idle = (
        f"That includes {others:,} traps that were not examined."
        if others
        else "Traps without a count remove nothing: if any stood, list them with --unexamined."
    )
    return (
        f"Removal: traps at {sites:,} sites are sinks{f' of radius {radius:g} m' * bool(radius)}, and compete for the "
        f"insects. {idle} Distances are natural ones, as without traps, except apparent_mean_distance."
    )
