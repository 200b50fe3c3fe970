"""What a fit keeps for its plots, since the report runs no model: shares by radius, maps, and the course by day."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
import xarray as xr

from recapture.data.factors import days_of
from recapture.data.weather import EAST, NORTH, SPEED, mean_between
from recapture.inference.quantities import Batched, Evaluator, Values
from recapture.inference.result import Result, low_median_high
from recapture.models.building.model_data import ModelData
from recapture.models.building.spec import ModelSpec

_RADII, _DAYS, _SIDE = 30, 12, 60
_CURVES, _MOST_STARTS = 400, 40
_CLOUDS, _MOST_COLUMNS = 6, 4


def is_unknown(result: Result) -> np.ndarray:
    """For each group: whether its distances would come from the edge of the search, for want of a posterior."""
    has_posterior = any(each.median is not None for each in result.quantities.values())
    return np.array([not has_posterior and result.has_no_distance(group) for group in result.groups or [None]])


def _crossed(values: Values, places: np.ndarray, most: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return about `most` of the draws, each repeated for every place, and those places."""
    step = max(len(next(iter(values.values()))) // most, 1)
    points = {name: each[::step].repeat(places.size, axis=0) for name, each in values.items()}
    return points, np.resize(places, len(next(iter(points.values()))))


def shares_within(spec: ModelSpec, evaluate: Evaluator, data: ModelData, values: Values, result: Result) -> xr.Dataset:
    """For each group: the median share within each of a range of radii, between the limits of its interval."""
    outer = [each for name, each in result.quantities.items() if name.base == "r95"]
    radii = [each.interval[1] or each.median or each.profile[1] or 1.4 * (each.best or 0.0) for each in outer]
    farthest = data["distance"].max()
    radii = radii if any(radii) else [farthest]
    radius = np.clip(1.1 * max(radii), 0.2 * farthest, 10 * farthest) * np.linspace(1e-3, 1, _RADII) ** 1.5
    parameters = {each.name: values[each.name] for each in spec.parameter_variables}
    (points, at), shares = _crossed(parameters, radius, _CURVES), low_median_high(result.level)
    found: Any = [
        np.quantile(evaluate.share_within(each, at, points).reshape(-1, _RADII), shares, axis=0) for each in spec.within
    ]
    found = np.where(is_unknown(result)[:, None, None], np.nan, found)
    return xr.Dataset({"share": (("group", "quantile", "radius"), found)}, {"quantile": shares, "radius": radius})


def by_day(spec: ModelSpec, data: ModelData, values: Values, result: Result) -> xr.Dataset:
    """For each group: the mean distance of the living, and the share alive, with the limits of their intervals."""
    assert spec.course is not None
    days, shares = data["end"].max() * np.linspace(0, 1, _DAYS + 1)[1:] ** 2, low_median_high(result.level)
    points, at = _crossed({each.name: values[each.name] for each in spec.parameter_variables}, days[:1], _CURVES // 2)
    found = Batched(spec.parameter_variables, [pt.stack(each) for each in zip(*map(spec.course, days), strict=True)])
    bands = (np.quantile(each.reshape(at.size, _DAYS, -1), shares, axis=0).transpose(2, 0, 1) for each in found(points))
    arrays = {
        name: (("group", "quantile", "day"), each) for name, each in zip(("distance", "alive"), bands, strict=True)
    }
    return xr.Dataset(arrays, {"quantile": shares, "day": days})


def medians(spec: ModelSpec, values: Values) -> Values:
    return {each.name: np.median(values[each.name], axis=0, keepdims=True) for each in spec.parameter_variables}


def clouds(spec: ModelSpec, data: ModelData, values: Values) -> xr.Dataset:
    """The living insects of the release that caught most, at the parameters' medians, on some of its days.

    Each day has the wind's mean since the day before it, and the catch of each trap then.
    """
    assert spec.cloud is not None
    rows = data.rows.assign(level=days_of(data.trial, data.rows))
    rows = rows[rows["release"] == (release := rows.groupby("release")["count"].sum().idxmax())]
    ends = rows.groupby("level")["end"].median()
    ends = ends.iloc[np.unique(np.linspace(0, ends.size - 1, _CLOUDS).round().astype(int))]
    half = 0.58 * max(np.ptp(np.r_[rows[axis], 0.0]) for axis in "xy")
    x, y = ((min(rows[a].min(), 0) + max(rows[a].max(), 0)) / 2 + half * np.linspace(-1, 1, _SIDE) for a in "xy")
    points = np.array(data.trial.release_points.get(release, [(0.0, 0.0, 1.0)]))[:_MOST_STARTS]
    offsets = ((x + 1j * y[:, None]).ravel() - (points[:, :1] + 1j * points[:, 1:2])).ravel()
    graphs = [spec.cloud(rows.index[0], day, offsets.real, offsets.imag) for day in ends]
    found = np.array(Batched(spec.parameter_variables, graphs)(medians(spec, values)))
    density = points[:, 2] @ found.reshape(ends.size, len(points), -1)
    spell = data.weather.spells[data.weather.of_release[release]]
    wind = mean_between(spell.edges, spell.wind, np.r_[0.0, ends.iloc[:-1]], ends.to_numpy())
    shown = rows[rows["level"].isin(ends.index)]
    arrays = {"density": (("day", "y", "x"), density.reshape(-1, _SIDE, _SIDE))}
    arrays |= {EAST: ("day", wind.real), NORTH: ("day", wind.imag)}  # type: ignore[dict-item]
    traps = {"x": shown["x"], "y": shown["y"], "day": shown["level"].map(ends), "count": shown["count"]}
    caught = {f"trap_{name}": ("catch", each.to_numpy()) for name, each in traps.items()}
    return xr.Dataset({**arrays, **caught}, {"day": ends.to_numpy(), "x": x, "y": y}, {"release": release})


def weather(data: ModelData) -> xr.Dataset:
    """The columns that the fit uses, or else the first few, and any wind: for the spell in which most were caught."""
    found, index = data.weather, int(np.bincount(data.spell, data["count"]).argmax())
    spell, names = found.spells[index], [*data.trial.daily] or [x for x in found.columns if x != SPEED][:2]
    names = names[:_MOST_COLUMNS]
    table = np.array([spell.values[name] for name in names]).reshape(len(names), spell.edges.size - 1)
    labels = [f"{name} ({unit})" if (unit := found.units.get(name)) else name for name in names]
    arrays: dict[str, Any] = {"values": (("column", "step"), table), "is_shown": ("row", (data.spell == index) * 1)}
    arrays |= {name: ("step", spell.values[name]) for name in (EAST, NORTH) if found.has_wind}
    return xr.Dataset(arrays | {"edges": ("edge", spell.edges)}, {"column": np.array(labels, str)})
