"""What a fit keeps for its maps: the fitted density, the contours that hold shares of the insects, and the ground."""

import contourpy
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import ndimage

from recapture.data.ground import Ground, polygons_of
from recapture.data.parts import places_of
from recapture.inference.curves import medians
from recapture.inference.quantities import Batched, Values
from recapture.inference.result import Result
from recapture.models.building.model_data import ModelData
from recapture.models.building.spec import ModelSpec

SHARES = (0.5, 0.9, 0.95)
_SIDE, _SIDE_ON_LAND, _MOST_STARTS = 60, 80, 40


def _starts(data: ModelData) -> pd.DataFrame:
    return data.trial.releases[data.trial.releases["release"].isin(data.rows["release"])]


def view_of(data: ModelData, placed: pd.DataFrame) -> tuple[complex, float]:
    """Return the middle of a square about the traps and the releases, and half its side."""
    (west, east), (south, north) = (pd.concat([placed[x], _starts(data)[x]]).agg(["min", "max"]) for x in "xy")
    return complex(west + east, south + north) / 2, (0.7 if data.trial.ground else 0.58) * max(
        east - west, north - south
    )


def _densities(spec: ModelSpec, data: ModelData, values: Values, places: np.ndarray, cell: float) -> np.ndarray:
    """Return the share of the insects on a square metre, at the parameters' medians, over all groups and releases.

    Release points within one `cell` are taken together. Very many get wider cells, which bounds the work.
    """
    parts, nearest = _starts(data), 0.3 * cell
    at = places_of(parts) * (not data.trial.ground)  # on land, each group's density is already in the frame
    while (start := np.unique((at / cell).round(), return_inverse=True)[1]).max() >= _MOST_STARTS:
        cell *= 1.5
    weights = pd.crosstab(parts.get("group", 0 * start), start, parts["number"].fillna(parts["share"]), aggfunc="sum")
    weights = (weights.loc[list(data.groups)] if data.groups else weights).fillna(0.0).to_numpy()
    offsets = places - pd.Series(at).groupby(start).mean().to_numpy()[:, None]
    own = [np.where(abs(offsets) < nearest, nearest, offsets)[each > 0].ravel() for each in weights]
    graphs = [density(each.real, each.imag) for density, each in zip(spec.densities, own, strict=True)]
    found = zip(weights, Batched(spec.parameter_variables, graphs)(medians(spec, values)), strict=True)
    return np.asarray(sum(weight[weight > 0] @ each.reshape(-1, places.size) for weight, each in found) / weights.sum())


def _over_the_sea(density: np.ndarray) -> np.ndarray:
    """Return the density with each zero given its nearest neighbour's value, so that contours run on to the shore."""
    nearest = ndimage.distance_transform_edt(density == 0, return_distances=False, return_indices=True)
    return np.asarray(density[tuple(nearest)])


def _contours(x: np.ndarray, y: np.ndarray, density: np.ndarray, ground: Ground | None) -> list[str]:
    """Return the least ground that holds each of `SHARES`, as well-known text.

    The shares are summed from the thinnest places inward, since the grid misses the peak at a release point.
    """
    order = np.argsort(density, axis=None)
    outside = np.cumsum((density * np.outer(np.gradient(y), np.gradient(x))).ravel()[order])
    levels = np.interp((1 - np.array(SHARES)) * (outside[-1] if ground else 1.0), outside, density.ravel()[order])
    logs = np.log((_over_the_sea(density) if ground else density) + 1e-300)
    generator, found = contourpy.contour_generator(x, y, logs, fill_type="OuterOffset"), []
    for level in np.log(levels + 1e-300):
        rings = (np.split(points, ends[1:-1]) for points, ends in zip(*generator.filled(level, np.inf), strict=True))
        shape = shapely.union_all([shapely.make_valid(shapely.Polygon(shell, holes)) for shell, *holes in rings])
        shape = shape if ground is None or ground.land is None else shape & ground.land
        found.append(shapely.MultiPolygon([*polygons_of(shape)]).wkt)
    return found


def density_map(spec: ModelSpec, data: ModelData, placed: pd.DataFrame, values: Values, result: Result) -> xr.Dataset:
    """`placed` are the rows in the trial's frame. A trial on a real map also gets contours, from a wider grid."""
    (middle, half), trial = view_of(data, placed), data.trial
    ground, starts = trial.ground and trial.ground.islands_of(places_of(trial.releases)), places_of(_starts(data))
    even = np.linspace(-1, 1, _SIDE_ON_LAND if ground else _SIDE)
    grids = [(middle.real + half * even, middle.imag + half * even)]
    radii = [each.median or each.mle or 0.0 for name, each in result.quantities.items() if name.measure == "r95"]
    if (ground or (trial.frame and trial.frame.is_in_degrees)) and any(radii):
        reach = 3.5 * max(radii) + abs(starts - starts.mean()).max()
        wide = reach * np.sinh(3.5 * np.linspace(-1, 1, 90)) / np.sinh(3.5)
        grids.append((starts.mean().real + wide, starts.mean().imag + wide))
    places = [x + 1j * y[:, None] for x, y in grids]
    flat = _densities(spec, data, values, np.concatenate([each.ravel() for each in places]), half / _SIDE)
    near, far = flat[: places[0].size].reshape(places[0].shape), flat[places[0].size :]
    found = xr.Dataset(
        {"density": (("y", "x"), _over_the_sea(near) if ground else near)}, dict(zip("xy", grids[0], strict=True))
    )
    if far.size and np.isfinite(far).all():
        contours = _contours(*grids[1], far.reshape(places[1].shape), ground)
        found = found.assign(contour=("share", contours)).assign_coords(share=list(SHARES))
    return found


def outlines(ground: Ground, view: tuple[complex, float]) -> xr.Dataset:
    """Return the sea and each habitat within the view, as well-known text. The sea has no name."""
    middle, half = view
    box = np.resize([middle.real, middle.imag], 4) + half * np.array([-1, -1, 1, 1])
    seen = ground.within(*box)
    sea = shapely.MultiPolygon() if seen.land is None else shapely.box(*box) - seen.land
    names, shapes = zip(("", sea), *seen.habitats, strict=True)
    return xr.Dataset({"name": ("part", list(names)), "shape": ("part", [x.wkt for x in shapes])}, attrs={"view": box})
