"""Where the traps stood, in metres from the place of each row's release."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from recapture.data.frame import offsets, to_one_zone
from recapture.data.reading.apply.columns import is_polar
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.apply.times import Columns, has_pair
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.table import Table, codes_of, is_repeat
from recapture.errors import InputError, OriginError, is_number
from recapture.wording import option

Point = tuple[float, ...]
Axes = tuple[str, str]
FAR = 5.0  # times the width of the layout


class Placed(NamedTuple):
    """The places of a table's rows."""

    columns: Columns  # distance; and x and y, or on a line perhaps position
    roles: tuple[str, ...]  # that gave them
    origins: np.ndarray | None = None  # of each row's release, in the table's coordinates: metres, or degrees


def axes_of(table: Table, prefix: str = "") -> Axes | None:
    """Return the roles that give a place, in the order in which people write them."""
    pairs = [(prefix + a, prefix + b) for a, b in (("x", "y"), ("lat", "lon"))]
    whole = [pair for pair in pairs if all(key in table for key in pair)]
    return whole[0] if whole else next((pair for pair in pairs if has_pair(table, *pair)), None)


def coordinates(table: Table, axes: Axes) -> np.ndarray:
    """Return a row of two numbers for each row, checked."""
    first, second = table.playing(*axes)
    found = np.column_stack([first.required(), second.required()])
    if axes[0].endswith("lat"):
        prefix = "releases." if "release" in axes[0] else "" if first.source == table.source else "traps."
        advice = f"That is not in degrees. For metres, give `columns={{'{prefix}x': 'HEADER', '{prefix}y': 'HEADER'}}`."
        first.refuse(abs(found).max(axis=1) > 360, advice)
        first.refuse(
            (found[:, 0] > 84) | (found[:, 0] < -66),
            "No trial stands at that latitude, so latitude and longitude seem to be swapped. Give "
            f"{option('columns', {prefix + 'lat': second.header, prefix + 'lon': first.header})}.",
        )
    return found


def _origins(table: Table, axes: Axes, given: Point | None) -> tuple[np.ndarray, str] | None:
    """Return the place of each row's release, and how to speak of it."""
    degrees, own = axes[0] == "lat", axes_of(table, "release_")
    if given is not None:
        if not (np.shape(given) == (2,) and all(map(is_number, given))):
            raise InputError(f"`release_at` is {given}. Give two numbers: X,Y, or latitude, longitude.")
        point = np.array(given, float) * table[axes[0]].scale
        return np.broadcast_to(point, (len(table), 2)), f"at {given[0]:.10g},{given[1]:.10g}"
    if own is None:
        return None if degrees else (np.broadcast_to(0.0, (len(table), 2)), "at 0,0")
    if (own[0] == "release_lat") != degrees:
        raise InputError(
            f"{table.source}: the traps are placed by {' and '.join(axes)}, but the releases are not. Name their "
            f"columns with `columns={{'releases.{axes[0]}': 'HEADER', 'releases.{axes[1]}': 'HEADER'}}`."
        )
    return coordinates(table, own), "at its own place"


def _from_origins(table: Table, places: np.ndarray, origins: np.ndarray, axes: Axes, at: str) -> np.ndarray:
    """Return metres east and north of each row's release, which must lie near its traps."""

    def is_outside(own: np.ndarray, rows: np.ndarray) -> bool:
        width = np.hypot(*np.ptp(offsets(places[rows], places[rows[0]], degrees), axis=0))
        return bool(not np.hypot(*own.T).min() <= FAR * width and width > 0)

    degrees, pair = axes[0] == "lat", codes_of(*origins.T, *places.T)
    first = np.flatnonzero(~is_repeat(pair))
    places, origins = places[first], origins[first]
    found, origin = offsets(places, origins, degrees), codes_of(*origins.T)
    for rows in np.split(np.argsort(origin, kind="stable"), np.cumsum(np.bincount(origin))[:-1]):
        if is_outside(found[rows], rows):
            which = f" of {table['release'].ids[first[rows[0]]]}" if origin.any() and "release" in table else ""
            swapped = not is_outside(offsets(places[rows], origins[rows, ::-1], degrees), rows)
            cause = "Its two coordinates, or the traps', are swapped. " * swapped
            raise OriginError(
                f"{table.source}: the release point{which}, {at}, lies far outside the traps: "
                f"{min(np.hypot(*found[rows].T).min(), 2e7):,.0f} m from the nearest. {cause}Give it as "
                f"`release_at=({','.join(axes).upper()})`, or correct the table of releases."
            )
    distance = np.hypot(*found.T)
    is_stray = degrees & (distance > max(200 * np.median(distance), 1e5))
    table[axes[0]].refuse(is_stray[pair], "That is very far from the other traps. Look for a lost sign, or a swap.")
    return found[pair]


def _compare(column: Column, distance: np.ndarray, at: str, account: Account) -> None:
    """A column of distances is often a nominal ring, but it may show that the release point is wrong."""
    gap, said = abs(column.figures - distance), f"The column {column.header} was not used"
    apart = gap > 0.1 * distance + 0.02 * distance.max()
    if at == "at 0,0":
        column.refuse(
            apart,
            "That is not how far x and y lie from the release point 0,0. Give `release_at=(X, Y)`, or choose with "
            "`columns={'distance': None}` or `columns={'x': None, 'y': None}`.",
        )
    if np.mean(gap > 0.3 * distance) > 0.5:
        account.doubts.append(
            f"{said}, and most of it disagrees with the coordinates. Check the release point, or give "
            "`columns={'distance': None}`."
        )
    else:
        differ = f", and differ from it in {apart.sum():,} rows" if apart.any() else ""
        account.notes.append(f"{said}: the coordinates give the distances{differ}.")


def _unit(column: Column) -> str:
    if column.factor != 1:
        return f"steps of {column.factor:g} {column.unit or 'm'}, converted to metres,"
    return "metres" if column.unit in (None, "m") else f"{column.unit}, converted to metres,"


def _distances(table: Table, release_at: Point | None, dimension: int, account: Account) -> Placed:
    has_origin = release_at is not None or "release_x" in table
    if (role := "x" if "distance" not in table or ("x" in table and has_origin) else "distance") not in table:
        raise InputError(
            f"{table.source} does not say where the traps stood. It needs distance, x and y, or lat and lon. Name them "
            f"with `columns={{'ROLE': 'HEADER'}}`, or give a table of `traps`. Its columns are: {table.headers}."
        )
    column, origin, at = table[role], np.zeros(len(table)), ""
    distance, roles = column.required(), [role]
    if dimension == 2:
        if release_at is not None:
            has = (
                "distances and bearings, which are from the release point already"
                if is_polar(table)
                else "distances only"
            )
            raise InputError(f"`release_at` needs coordinates, and {table.source} has {has}. Leave it out.")
        column.refuse(distance < 0, "A distance cannot be negative; for directions use x and y.")
        account.notes.append(f"Places: {role}, in {_unit(column)} from the release point.")
        return Placed({"distance": distance}, (role,))
    if release_at is not None:
        if not (np.shape(release_at) in [(1,), (2,)] and all(map(is_number, release_at)) and not any(release_at[1:])):
            raise InputError(f"`release_at` is {release_at}. On a line, give one number: the release's {role}.")
        origin, at = origin + release_at[0] * column.scale, f" at {release_at[0]:.10g}"
    elif "release_x" in table and role == "x":
        origin, at, roles = table["release_x"].required(), f" at {table['release_x'].header}", [role, "release_x"]
    account.notes.append(f"Places: {role}, in {_unit(column)} to either side of the release point{at}.")
    if role == "distance" and not at and (distance >= 0).all():
        return Placed({"distance": distance}, (role,))
    found = {"distance": abs(distance - origin), "position": distance - origin}
    return Placed(found, tuple(roles), np.column_stack([origin, 0 * origin]))


def places(table: Table, release_at: Point | None, dimension: int, account: Account) -> Placed:
    if dimension == 1:
        account.notes.append("The habitat is a line. Without a drift, insects go both ways along it alike.")
    if is_polar(table):
        found = _distances(table, release_at, 2, account).columns | {axis: table[axis].required() for axis in "xy"}
        account.notes.append("Bearings are clockwise from north, and give each trap its x and y.")
        return Placed(found, ("distance", "bearing"), np.zeros((len(table), 2)))
    if (dimension == 1 and not table.playing("y", "lat")) or (axes := axes_of(table)) is None:
        return _distances(table, release_at, dimension, account)
    points = coordinates(table, axes)
    if (origin := _origins(table, axes, release_at)) is None:
        advice = "Give it with `release_at=(LAT, LON)`. A fit also takes it from a table of `releases`."
        if "distance" not in table:
            raise OriginError(f"{table.source} has latitude and longitude, but no release point. {advice}")
        account.doubts.append(
            f"Without a release point, the column {table['distance'].header} was used in place of latitude "
            f"and longitude. If it holds nominal rings, the results are off. {advice}"
        )
        return _distances(table, None, dimension, account)
    origins, at = origin
    if "zone" in table and axes[0] == "x":
        zones = pd.Series(table["zone"].ids).str.extract(r"([0-9]+)")[0].astype(float).to_numpy()
        table["zone"].refuse(~((zones >= 1) & (zones <= 60)), "Write a UTM zone, such as 31 or 31T.")
        points = to_one_zone(points, zones.astype(int), origins)
    x, y = _from_origins(table, points, origins, axes, at).T
    kind = "latitude and longitude, projected to metres east and north"
    kind = kind if axes[0] == "lat" else f"x and y in {_unit(table['x'])}"
    account.notes.append(f"Places: {kind}, with {'each' if 'own' in at else 'the'} release {at}.")
    for column in table.playing("distance"):
        _compare(column, np.hypot(x, y), at, account)
    roles = (*axes, "zone", *(f"release_{axis}" for axis in axes if release_at is None))
    return Placed({"distance": np.hypot(x, y), "x": x, "y": y}, roles, origins)
