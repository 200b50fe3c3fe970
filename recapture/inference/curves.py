"""What a fit keeps for its plots, since the report runs no model: shares by radius, the map, and the course by day."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
import xarray as xr

from recapture.inference.quantities import Batched, Evaluator, Values
from recapture.inference.result import Result, low_median_high
from recapture.models.building.model_data import ModelData
from recapture.models.building.names import base_of
from recapture.models.building.spec import ModelSpec

_RADII, _DAYS, _SIDE = 30, 12, 60
_CURVES = 400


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
    outer = [each for name, each in result.quantities.items() if base_of(name) == "r95"]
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
    assert spec.mean_on_day is not None
    days, day = data["end"].max() * np.linspace(0, 1, _DAYS + 1)[1:] ** 2, pt.dscalar("day")
    graphs = [spec.mean_on_day(day), pt.exp(-spec.model["mortality"] * day)]
    points, at = _crossed({each.name: values[each.name] for each in spec.parameter_variables}, days, _CURVES // 2)
    found, shares = (
        Batched([*spec.parameter_variables, day], graphs)(points | {"day": at}),
        low_median_high(result.level),
    )
    bands = (
        np.quantile(each.reshape(at.size // _DAYS, _DAYS, -1), shares, axis=0).transpose(2, 0, 1) for each in found
    )
    arrays = {
        name: (("group", "quantile", "day"), each) for name, each in zip(("distance", "alive"), bands, strict=True)
    }
    return xr.Dataset(arrays, {"quantile": shares, "day": days})


def density_map(spec: ModelSpec, data: ModelData, values: Values) -> xr.Dataset:
    """The share of the insects on a square metre, at the parameters' medians, over all groups and release points."""
    (west, east), (south, north) = ((min(data[axis].min(), 0), max(data[axis].max(), 0)) for axis in "xy")
    half = 0.58 * max(east - west, north - south)
    x, y = (middle + half * np.linspace(-1, 1, _SIDE) for middle in ((west + east) / 2, (south + north) / 2))
    starts = np.array([point for own in data.trial.release_points.values() for point in own] or [(0.0, 0.0, 1.0)])[:12]
    offsets = ((x + 1j * y[:, None]).ravel() - (starts[:, 0] + 1j * starts[:, 1])[:, None]).ravel()
    offsets = np.where(abs(offsets) < 0.3 * half / _SIDE, 0.3 * half / _SIDE, offsets)
    typical = {each.name: np.median(values[each.name], axis=0, keepdims=True) for each in spec.parameter_variables}
    found = Batched(spec.parameter_variables, [each(offsets.real, offsets.imag) for each in spec.densities])(typical)
    density = np.average(np.mean(found, axis=0).reshape(len(starts), _SIDE, _SIDE), axis=0, weights=starts[:, 2])
    return xr.Dataset({"density": (("y", "x"), density)}, {"x": x, "y": y})
