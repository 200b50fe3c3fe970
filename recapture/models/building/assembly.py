"""From a trial and its settings to a dispersal model, with the ratios and differences between its groups."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from recapture.data.trial import Trial
from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData, observe
from recapture.models.building.spec import Contrast, ModelSpec, Quantity
from recapture.models.building.transforms import Transform
from recapture.names import Name

if TYPE_CHECKING:
    from recapture.settings import Settings

_ALL_PAIRS_UP_TO = 3
_MANY = 6


def model_on(data: ModelData, settings: Settings) -> ModelSpec:
    distances = data.median_trap_distance / 1000, 100 * data["distance"].max()
    spec = ModelSpec(settings.priors, groups=data.groups, notes=list(data.notes), distances=distances)
    with spec.model:
        spec.model.add_coord("row", range(len(data.rows)))
        settings.definition.build(ModelBuilder(spec, data, settings))
        if settings.pool:
            _report_centres(spec)
        _report_contrasts(spec, data, settings.definition.typical_distance)
    spec.check_priors()
    return spec


def dispersal_model(trial: Trial, settings: Settings, is_planned: bool = False) -> tuple[ModelSpec, ModelData]:
    data = observe(trial, settings, is_planned)
    return model_on(data, settings), data


def generative_model(trial: Trial, settings: Settings) -> pm.Model:
    """Return the model as a user gets it. Only its observed values and its priors' arguments can be set anew."""
    model = dispersal_model(trial, settings)[0].model
    names = {each.name for each in model.data_vars if "_prior_" not in each.name}
    # Without the number released, a multinomial model takes its totals from the counts.
    model.fixed_data = frozenset(names if "stratum_catch" in names else names - {"counted", "measured"})
    return model


def _report_centres(spec: ModelSpec) -> None:
    """Report the figures of a group whose every parameter is at the centre, where they are not parameters."""
    at_centre = {each: pt.zeros(len(spec.groups)) for each in spec.group_offsets}
    for measure in ("mean_distance", "life_expectancy"):
        if measure in spec.axes and f"{measure}_centre" not in spec.quantities:
            first = spec.quantities[Name(measure, spec.groups[0])]
            value = pt.exp(pt.log(graph_replace(spec.model[measure], at_centre, strict=False)).mean())
            spec.report(f"{measure}_centre", Quantity(value, first.unit))


def _report_contrasts(spec: ModelSpec, data: ModelData, distance: str) -> None:
    """`distance` is a quantity that is finite, since a ratio of two infinite means has no value."""
    groups = spec.groups
    if not groups:
        return
    pairs = [(b, a) for a, b in combinations(groups, 2) if len(groups) <= _ALL_PAIRS_UP_TO or a == groups[0]]
    if len(groups) > _ALL_PAIRS_UP_TO:
        spec.notes.append(f"Each group is compared with the first, {groups[0]}.")
    day = float(data["end"].max()) if "end" in data.rows else 1.0
    # With the size of a small difference, where one is reported.
    compared = {
        distance: data.median_trap_distance / 10,
        "r95": data.median_trap_distance / 10,
        "life_expectancy": day / 10,
        "trap_area": None,
    }
    at_death = Name(distance, at_death=True)
    compared[at_death] = None
    if len(groups) > _MANY:
        compared = {distance: None, at_death: None}
        _keep_the_main(spec)
    spec.model.add_coord("ratio", [f"{b}/{a}" for b, a in pairs])
    spec.model.add_coord("difference", [f"{b} - {a}" for b, a in pairs])
    for text, small in compared.items():
        if (name := Name.parse(text)) not in spec.axes:
            continue
        names = [(name.with_label(b), name.with_label(a)) for b, a in pairs]
        ratios = [
            Quantity(Contrast(*pair, ratio=True), "", headline=name in (distance, "life_expectancy")) for pair in names
        ]
        spec.report_each(Name(f"{name.measure}_ratio", at_death=name.at_death), ratios, "ratio")
        if small is not None:
            unit, scale = spec.quantities[names[0][0]].unit, Transform("signed", small)
            differences = [Quantity(Contrast(*pair, ratio=False), unit, scale, spatial=False) for pair in names]
            spec.report_each(f"{name}_difference", differences, "difference")
    for name, quantity in spec.quantities.items():
        axis = spec.axes.get(name.base)
        if axis == "group" or (axis == "ratio" and len(groups) > _ALL_PAIRS_UP_TO):
            spec.quantities[name] = replace(quantity, plotted=False)


def _keep_the_main(spec: ModelSpec) -> None:
    """Every quantity costs a profile for each group. Those that make up the kernel stay, for `spread`."""
    minor = {"r90", "lambda_d", "delta_d", "inverse_shape", "initial_catch", "trap_constant", "trap_loss"}
    minor |= {f"drift_{each}" for each in ("x", "y", "speed", "distance", "direction")}
    dropped = {
        name.base
        for name in spec.quantities
        if name.measure in minor or name.day is not None or (name.measure == "r95" and name.at_death)
    }
    spec.quantities = {name: each for name, each in spec.quantities.items() if name.base not in dropped}
    spec.axes = {name: axis for name, axis in spec.axes.items() if name not in dropped}
    spec.notes.append(f"With more than {_MANY} groups, only the main quantities are reported.")
