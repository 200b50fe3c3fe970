"""Ratios and differences between groups, and how much a table of many groups holds."""

from dataclasses import replace
from itertools import combinations

from recapture.catalog import ModelRecord
from recapture.models.building.model_data import ModelData
from recapture.models.building.names import base_of, labelled
from recapture.models.building.spec import Contrast, ModelSpec, Quantity
from recapture.models.building.transforms import Transform

_ALL_PAIRS_UP_TO = 3
_MANY = 6
_MAIN = ("mean_distance", "median_distance", "r95", "mortality", "life_expectancy", "trap_area")


def report(spec: ModelSpec, data: ModelData, record: ModelRecord) -> None:
    groups = spec.groups
    if not groups:
        return
    pairs = [(b, a) for a, b in combinations(groups, 2) if len(groups) <= _ALL_PAIRS_UP_TO or a == groups[0]]
    if len(groups) > _ALL_PAIRS_UP_TO:
        spec.notes.append(f"Each group is compared with the first, {groups[0]}.")
    # A ratio of two infinite means has no value.
    distance = "mean_distance" if record.has_mean else "median_distance"
    day = float(data["end"].max()) if record.has_time else 1.0
    # With the size of a small difference, where one is reported.
    compared = {
        distance: data.median_trap_distance / 10,
        "r95": data.median_trap_distance / 10,
        "life_expectancy": day / 10,
        "trap_area": None,
    }
    if len(groups) > _MANY:
        compared = {distance: None}
        _keep_the_main(spec)
    spec.model.add_coord("ratio", [f"{b}/{a}" for b, a in pairs])
    spec.model.add_coord("difference", [f"{b} - {a}" for b, a in pairs])
    for name, small in compared.items():
        if name not in spec.axes:
            continue
        names = [(labelled(name, b), labelled(name, a)) for b, a in pairs]
        ratios = [
            Quantity(Contrast(*pair, ratio=True), "", headline=name in (distance, "life_expectancy")) for pair in names
        ]
        spec.report_each(f"{name}_ratio", ratios, "ratio")
        if small is not None:
            unit, scale = spec.quantities[names[0][0]].unit, Transform("signed", small)
            differences = [Quantity(Contrast(*pair, ratio=False), unit, scale, spatial=False) for pair in names]
            spec.report_each(f"{name}_difference", differences, "difference")
    for name, quantity in spec.quantities.items():
        axis = spec.axes.get(base_of(name))
        if axis == "group" or (axis == "ratio" and len(groups) > _ALL_PAIRS_UP_TO):
            spec.quantities[name] = replace(quantity, plotted=False)


def _keep_the_main(spec: ModelSpec) -> None:
    """Every quantity costs a profile for each group. Those that make up the kernel stay, for `spread`."""
    rest = {name for name, axis in spec.axes.items() if axis == "group"} - {*_MAIN}
    dropped = {name for name in rest if name.startswith(("r90", "r95_", "mean_distance_day", "drift", "trap_"))}
    dropped |= rest & {"lambda_d", "delta_d", "inverse_shape", "initial_catch"}
    spec.quantities = {name: each for name, each in spec.quantities.items() if base_of(name) not in dropped}
    spec.axes = {name: axis for name, axis in spec.axes.items() if name not in dropped}
    spec.notes.append(f"With more than {_MANY} groups, only the main quantities are reported.")
