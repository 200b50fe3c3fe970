"""A release along a line or over a block, as many points that each stand for an equal part of it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.cluster.vq import kmeans2

from recapture.data.frame import Frame
from recapture.data.geometry import spread_over
from recapture.data.reading.apply import places
from recapture.data.reading.apply.assembly import Assembled
from recapture.data.reading.apply.columns import is_polar
from recapture.data.reading.apply.ground import in_own_coordinates
from recapture.data.reading.apply.joins import POINTS
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.apply.releases import ids_of
from recapture.data.reading.cells.column import plain_id
from recapture.data.reading.cells.files import File
from recapture.data.reading.recipe import Recipe
from recapture.errors import InputError, listed

_ON_A_LINE, _IN_A_BLOCK = 60, 150  # points


def _points(shapes: np.ndarray) -> tuple[np.ndarray, float]:
    """Return rows of x, y and share for shapes in metres, and the gap between them."""
    if (block := shapely.union_all(shapes)).area:
        fine = spread_over(block, 60 * _IN_A_BLOCK)
        fine = np.column_stack([fine.real, fine.imag])
        centres, nearest = kmeans2(fine, fine[:_IN_A_BLOCK], 30, minit="matrix")
        return np.column_stack([centres, np.bincount(nearest) / nearest.size]), (block.area / _IN_A_BLOCK) ** 0.5
    lines = shapely.multilinestrings(shapes)
    along = shapely.line_interpolate_point(lines, (np.arange(_ON_A_LINE) + 0.5) / _ON_A_LINE, normalized=True)
    return np.column_stack(
        [shapely.get_coordinates(along), np.full(_ON_A_LINE, 1 / _ON_A_LINE)]
    ), lines.length / _ON_A_LINE


def _spread(shapes: np.ndarray, in_degrees: bool) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the centre in the table's coordinates; east, north and share of each point from there; and their gap."""
    x, y = shapely.get_coordinates(shapely.centroid(shapely.geometrycollections(shapes)))[0].tolist()
    frame, order = (Frame(latitude=y, longitude=x), -1) if in_degrees else (Frame(x, y), 1)
    return np.array([x, y])[::order], *_points(shapely.transform(shapes, lambda xy: frame.located(xy[:, ::order])))


def _owners(file: File, ids: Any) -> dict[str, np.ndarray]:
    """Return, for each release that was spread, which shapes are its own. Without a field release, all are."""
    assert file.outlines is not None
    names = pd.Series([own.get("release") for own, _ in file.outlines.features], dtype=object)
    if names.isna().all():
        return dict.fromkeys(ids, np.ones(names.size, bool))
    names = names.map(lambda each: plain_id(str(each))).to_numpy()
    if not (found := {name: names == plain_id(name) for name in ids if plain_id(name) in names}):
        raise InputError(f"The field release of {file.name} names none of the trial's releases: {listed(ids)}.")
    return found


def with_spread(assembled: Assembled, file: File, recipe: Recipe, account: Account) -> tuple[Assembled, float]:
    """Give releases the centre and the points of their shapes. Also return the widest gap between points."""
    table, release = assembled.table, ids_of(assembled.table, "release")
    if "count" not in table or is_polar(table) or recipe.dimension == 1 or not (axes := places.axes_of(table)):
        raise InputError(
            f"`release_over` needs traps on a map, by x and y or by lat and lon, and {table.source} has none."
        )
    if recipe.release_at is not None:
        raise InputError("`release_over` and `release_at` both say where the release was. Give one.")
    assert file.outlines is not None
    shapes, owners = in_own_coordinates(file.outlines, file.name, axes[0] == "lat"), _owners(file, pd.unique(release))
    roles, is_other = (f"release_{axes[0]}", f"release_{axes[1]}"), ~np.isin(release, [*owners])
    if is_other.any() and not all(role in table for role in roles):
        raise InputError(f"{file.name} has no shape for {listed(pd.unique(release[is_other]))}, nor has it a place.")
    centres, points, gaps = np.zeros((len(table), 2)), dict(assembled.points), list[float]()
    if is_other.any():
        centres[is_other] = places.coordinates(table.take(is_other), roles)
    codes = table[POINTS].figures.copy() if POINTS in table else np.full(len(table), -1.0)
    for number, (name, is_own) in enumerate(owners.items(), int(codes.max()) + 1):
        if len({*(shapely.area(shapes[is_own]) > 0)}) > 1:
            raise InputError(f"{file.name} has both lines and polygons for one release. Keep those that were used.")
        centres[release == name], spread, gap = _spread(shapes[is_own], axes[0] == "lat")
        parts = pd.DataFrame(points.get(codes[release == name][0], [(0, 0, 1.0, 0.0)])).groupby(3)[2].sum()
        points[number] = tuple(
            (x, y, share * own, day) for day, own in parts.items() for x, y, share in spread.tolist()
        )
        codes[release == name], gaps = number, [*gaps, gap]
    kind = "over the polygons" if shapely.area(shapes).all() else "along the lines"
    account.notes.append(f"The insects were spread evenly {kind} of {file.name}, as points {max(gaps):.2g} m apart.")
    table = table.having(**dict(zip(roles, centres.T, strict=True)), **{POINTS: codes})
    return replace(assembled, table=table, points=points), max(gaps)
