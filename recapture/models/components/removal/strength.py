"""What every exact correction shares: the trap area, each layout's sinks, and the note."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.data.geometry import Catchment
from recapture.models.building.builder import ModelBuilder, at, part
from recapture.models.building.model_data import ModelData
from recapture.models.building.priors import Prior
from recapture.models.building.transforms import LOG, Transform
from recapture.models.components.numerics import log_sums
from recapture.models.components.removal import system
from recapture.models.components.removal.grid import Sinks
from recapture.models.components.removal.layouts import Layout, time_share
from recapture.names import RADIUS_SHARE

_LEAST_RADIUS = 0.05


def log_trap_area(model: ModelBuilder, log_exposure: TensorVariable) -> TensorVariable:
    """The data determine the pressure: the share that the examined traps would take if they did not compete."""
    spec, data = model.spec, model.data
    start = data.for_groups(data.group_caught / data.group_released)
    pressure = spec.parameter("trap_pressure", Prior.log_normal(0.05, 3), LOG, (1e-12, 1e8), start, spec.by_group)
    spec.starts.append({"trap_pressure": 3.0})
    assert data.released is not None
    weights = spec.constant("log_release_share", np.log(data.released / data.group_released[data.group]))
    totals = log_sums(log_exposure + weights, data.group, len(data.group_caught))
    return pt.log(pressure) - (totals if spec.groups else totals[0])


def radius_share(model: ModelBuilder) -> TensorVariable:
    """Return the traps' own radius over that of the sinks. Insects that differ show it, if many of them are caught."""
    spec, scale = model.spec, Transform("log", least=_LEAST_RADIUS)
    prior = Prior("LogUniform", (_LEAST_RADIUS, 1.0))
    share = spec.parameter(RADIUS_SHARE, prior, scale, (_LEAST_RADIUS + 1e-6, 1 - 1e-9), 0.5, ladder=(0.06, 0.15, 0.5))
    spec.close(RADIUS_SHARE, (False, True))
    model.report(RADIUS_SHARE, share, nuisance=True, bounded=True)
    return share


def sinks_of(layout: Layout, data: ModelData, radius: float, catchment: Catchment) -> Sinks:
    """A site's effort is that of its traps, averaged over the time of trapping."""
    efforts = (data["effort"] * time_share(data.rows))[data.row_of_path[layout.paths[0]]]
    return Sinks(layout.sites, np.bincount(layout.sites.of_trap, np.r_[efforts, layout.unexamined]), radius, catchment)


def deplete_wild(
    model: ModelBuilder,
    kernel: Any,
    found: Sequence[Layout],
    radius: float,
    log_area: TensorVariable,
    radius_share: TensorVariable | None = None,
) -> None:
    """Record the share of evenly spread wild insects that each row's trap is left, once the traps have stood a while.

    `kernel` is where insects end, and `log_area` a trap's area over their whole life.
    """
    data = model.data

    def log_share() -> TensorVariable:
        parts, place, size = [], np.zeros(len(data.rows), int), 0
        for layout in found:
            sinks = sinks_of(layout, data, radius, data.paths.catchment())
            walk = part(kernel, layout.group)
            parts.append(pt.log(system.left_of_even(sinks, walk, at(log_area, layout.group), radius_share).sum(axis=0)))
            for paths in layout.paths:
                place[data.row_of_path[paths]] = size + layout.site_of_path
            size += sinks.efforts.size
        return pt.concatenate(parts)[place]

    model.spec.wild_factors.append(log_share)


def note(layouts: Sequence[Layout], radius: float) -> str:
    sites, others = (
        max(map(len, each)) for each in zip(*((x.sites.places, x.unexamined) for x in layouts), strict=True)
    )
    size = f" of radius {radius:g} m" if radius else ""
    idle = (
        f"That includes {others:,} traps that were not examined."
        if others
        else "Traps without a count remove nothing: if any stood, list them with `unexamined`."
    )
    return f"Removal: traps at {sites:,} sites are sinks{size}, and compete for the insects. {idle}"
