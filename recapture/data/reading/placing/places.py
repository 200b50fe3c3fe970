"""Where the traps stood, in metres from the place of each row's release."""

import numpy as np
import pandas as pd

from recapture.data.reading.cells.table import Table, codes_of, rank_correlation
from recapture.data.reading.cells.units import METRES
from recapture.data.reading.ledger import Account
from recapture.data.reading.leftovers import lengths
from recapture.data.reading.timing.times import Columns, has_pair
from recapture.errors import InputError, is_number

Point = tuple[float, ...]
_FAR = 5.0  # times the width of the layout


def axes_of(table: Table, prefix: str = "") -> tuple[str, str] | None:
    """The roles that give a place, in the order in which people write them."""
    pairs = [(prefix + a, prefix + b) for a, b in (("x", "y"), ("lat", "lon"))]
    whole = [pair for pair in pairs if all(key in table for key in pair)]
    return whole[0] if whole else next((pair for pair in pairs if has_pair(table, *pair)), None)


def coordinates(table: Table, axes: tuple[str, str]) -> np.ndarray:
    """A row of two numbers for each row, checked."""
    first, second = (table.required(key) for key in axes)
    headers, source = [table.columns[key].header for key in axes], table.columns[axes[0]].source
    prefix = (
        "" if source == table.source and "release" not in axes[0] else "releases." if "release" in axes[0] else "traps."
    )
    if axes[0].endswith("lat"):
        table.refuse(
            (abs(first) > 360) | (abs(second) > 360),
            axes[0],
            f"That is not in degrees. For metres, give --column {prefix}x=HEADER and --column {prefix}y=HEADER.",
        )
        table.refuse(
            (first > 84) | (first < -66),
            axes[0],
            "No trial stands at that latitude, so latitude and longitude seem to be swapped. "
            f"Give --column '{prefix}lat={headers[1]}' --column '{prefix}lon={headers[0]}'.",
        )
    elif table.columns[axes[0]].unit is None and max(abs(first).max(), abs(second).max()) <= 180:
        width = np.hypot(np.ptp(first), np.ptp(second))
        if width < 1 and np.hypot(first, second).min() > _FAR * width and (np.round(first, 3) != first).any():
            raise InputError(
                f"{source}: {headers[0]} and {headers[1]} look like degrees, not metres. If so, give "
                f"--column '{prefix}lon={headers[0]}' --column '{prefix}lat={headers[1]}'. If not, give --unit."
            )
    return np.column_stack([first, second])


def offsets(places: np.ndarray, origins: np.ndarray, degrees: bool) -> np.ndarray:
    """Metres east and north. Degrees get the azimuthal equidistant projection about each origin, on WGS 84."""
    origins = np.broadcast_to(origins, places.shape)
    if not degrees:
        return places - origins
    from pyproj import Geod

    bearing, _, distance = Geod(ellps="WGS84").inv(origins[:, 1], origins[:, 0], places[:, 1], places[:, 0])
    return np.nan_to_num(distance, nan=np.inf)[:, None] * np.column_stack(
        [np.sin(np.radians(bearing)), np.cos(np.radians(bearing))]
    )


def _metres(table: Table, key: str) -> float:
    """In one unit of the column. Degrees stay as they are."""
    return METRES.get(table.columns[key].unit or "", 1.0) * table.columns[key].factor


def _origins(table: Table, axes: tuple[str, str], given: Point | None) -> tuple[np.ndarray, str] | None:
    """And how to speak of them."""
    degrees, own = axes[0] == "lat", axes_of(table, "release_")
    if given is not None:
        if not (np.shape(given) == (2,) and all(map(is_number, given))):
            raise InputError(f"--release-at is {given}. Give two numbers: X,Y, or latitude, longitude.")
        return np.array(given, float) * _metres(table, axes[0]), f"at {given[0]:.10g},{given[1]:.10g}"
    if own is None:
        return None if degrees else (np.zeros(2), "at 0,0")
    found = coordinates(table, own)
    if (own[0] == "release_lat") != degrees:
        raise InputError(
            f"{table.source}: the traps are placed by {' and '.join(axes)}, but the releases are not. "
            f"Name their columns with --column releases.{axes[0]}=HEADER and --column releases.{axes[1]}=HEADER."
        )
    return found, "at its own place"


def _check_origins(table: Table, places: np.ndarray, origins: np.ndarray, axes: tuple[str, str], at: str) -> np.ndarray:
    def outside(found: np.ndarray, rows: np.ndarray) -> bool:
        width = np.hypot(*np.ptp(offsets(places[rows], places[rows[0]], degrees), axis=0))
        return bool(not np.hypot(*found[rows].T).min() <= _FAR * width and width > 0)

    degrees, origins = axes[0] == "lat", np.broadcast_to(origins, places.shape)
    found, origin = offsets(places, origins, degrees), codes_of(*origins.T)
    for rows in np.split(np.argsort(origin, kind="stable"), np.cumsum(np.bincount(origin))[:-1]):
        if outside(found, rows):
            which = f" of {table.ids('release')[rows[0]]}" if origin.any() and "release" in table else ""
            swapped = not outside(offsets(places, origins[:, ::-1], degrees), rows)
            cause = "Its two coordinates, or the traps', are swapped. " * swapped
            raise InputError(
                f"{table.source}: the release point{which}, {at}, lies far outside the traps: "
                f"{min(np.hypot(*found[rows].T).min(), 2e7):,.0f} m from the nearest. {cause}"
                f"Give it as --release-at {','.join(axes).upper()}, or correct the table of releases."
            )
    distance = np.hypot(*found.T)
    stray = degrees & (distance > max(200 * np.median(distance), 1e5))
    table.refuse(stray, axes[0], "That is very far from the other traps. Look for a lost sign, or swapped coordinates.")
    return found


def _compare(table: Table, distance: np.ndarray, at: str, account: Account) -> None:
    """A column of distances is often a nominal ring, but it may show that the release point is wrong."""
    try:
        gap = abs(table.numbers("distance") - distance)
    except InputError:
        gap = np.full(distance.size, np.nan)
    apart = gap > 0.1 * distance + 0.02 * distance.max()
    if at == "at 0,0":
        table.refuse(
            apart,
            "distance",
            "That is not how far x and y lie from the release point 0,0. Give --release-at X,Y, or choose with "
            "--column distance= or --column x= --column y=.",
        )
    said = f"The column {table.columns['distance'].header} was not used"
    if np.mean(gap > 0.3 * distance) > 0.5:
        account.doubts.append(
            f"{said}, and most of it disagrees with the coordinates. Check the release point, or give --column "
            "distance=."
        )
    else:
        account.notes.append(
            f"{said}: the coordinates give the "
            f"distances{f', and differ from it in {apart.sum():,} rows' * bool(apart.any())}."
        )


def _unit(table: Table, role: str) -> str:
    unit, factor = table.columns[role].unit, table.columns[role].factor
    if factor != 1:
        return f"steps of {factor:g} {unit or 'm'}, converted to metres,"
    return "metres" if unit in (None, "m") else f"{unit}, converted to metres,"


def _along(table: Table, release_at: Point | None = None) -> str:
    """The role that places a row without coordinates in the plane."""
    has_origin = release_at is not None or "release_x" in table
    return "x" if "distance" not in table or ("x" in table and has_origin) else "distance"


def _origin_on_line(table: Table, release_at: Point | None) -> tuple[np.ndarray | float, str]:
    """And how to speak of it."""
    role = _along(table, release_at)
    if release_at is not None:
        if not (np.shape(release_at) in [(1,), (2,)] and all(map(is_number, release_at)) and not any(release_at[1:])):
            raise InputError(f"--release-at is {release_at}. On a line, give one number: the release's {role}.")
        return release_at[0] * _metres(table, role), f" at {release_at[0]:.10g}"
    if "release_x" in table and role == "x":
        return table.required("release_x"), f" at {table.header('release_x')}"
    if "release_x" in table and rank_correlation(table.required(role), table.numbers("release_x")) > 0.7:
        raise InputError(
            f"{table.source}: {table.header(role)} rises with {table.header('release_x')}, so it may be a position "
            f"along the line. If so, give --column 'x={table.header(role)}'. If it is measured from the release, give "
            "--column release_x=."
        )
    return 0.0, ""


def _distances(table: Table, release_at: Point | None, dimension: int, account: Account) -> Columns:
    if (role := _along(table, release_at)) not in table:
        raise InputError(
            f"{table.source} does not say where the traps stood. It needs distance, x and y, or lat and lon. Name "
            f"them with --column ROLE=HEADER, or give a table of --traps. Its columns are: {table.headers}."
        )
    distance = table.required(role)
    if dimension == 1:
        origin, at = _origin_on_line(table, release_at)
        distance = distance - origin
        account.notes.append(f"Places: {role}, in {_unit(table, role)} to either side of the release point{at}.")
        sided = role == "x" or bool(at) or (distance < 0).any()
        return {"distance": abs(distance)} | ({"position": distance} if sided else {})
    if release_at is not None:
        raise InputError(f"--release-at needs coordinates, and {table.source} has distances only. Leave it out.")
    table.refuse(distance < 0, role, "A distance cannot be negative; for directions use x and y.")
    account.notes.append(f"Places: {role}, in {_unit(table, role)} from the release point.")
    return {"distance": distance}


def _by_bearings(table: Table, release_at: Point | None, account: Account) -> Columns:
    if release_at is not None:
        raise InputError(
            f"--release-at needs coordinates, and the distances and bearings of {table.source} are from the release "
            "point already. Leave it out."
        )
    found = _distances(table, None, 2, account) | {axis: table.required(axis) for axis in "xy"}
    account.notes.append("Bearings are clockwise from north, and give each trap its x and y.")
    return found


def _axes_in_use(table: Table, dimension: int) -> tuple[str, str] | None:
    return None if dimension == 1 and "y" not in table and "lat" not in table else axes_of(table)


def roles_used(table: Table, release_at: Point | None, dimension: int) -> set[str]:
    """Of those that give a place, or a release's."""
    axes, own = _axes_in_use(table, dimension), release_at is None
    if lengths.is_polar(table):
        return {"distance"}
    if axes is None or _origins(table, axes, release_at) is None:
        role = _along(table, release_at) if axes is None else "distance"
        return {role, *(["release_x"] if dimension == 1 and role == "x" and own else [])}
    return {*axes, *(f"release_{axis}" for axis in axes if own)}


def as_written(table: Table, found: pd.DataFrame, point: np.ndarray, dimension: int) -> str:
    """A point in metres from the release, in the table's own coordinates. `found` are its rows' places."""
    axes = _axes_in_use(table, dimension) or (_along(table, (0.0,)),)
    metres = found[["x", "y"] if "x" in found else ["position"]].to_numpy()
    rows = np.unique(metres, axis=0, return_index=True)[1]
    written = np.column_stack([table.required(key)[rows] / _metres(table, key) for key in axes])
    line = np.linalg.lstsq(np.column_stack([np.ones(rows.size), metres[rows]]), written, rcond=None)[0]
    places = 5 if axes[0] == "lat" else max(2 - int(np.floor(np.log10(np.ptp(written)))), 0)
    return ",".join(f"{each:.{places}f}" for each in np.r_[1, point] @ line)


def beside(listing: Table, table: Table, row: int, release_at: Point | None, line: bool) -> np.ndarray:
    """The places of another table, from the release point of a row of the catches."""
    if line:
        origin = np.broadcast_to(_origin_on_line(table, release_at)[0], len(table))[row]
        found = _distances(listing, None, 1, Account())
        return np.outer(found.get("position", found["distance"]) - origin, [1.0, 0.0])
    axes = axes_of(table)
    if axes is None or not all(key in listing for key in axes) or not (origins := _origins(table, axes, release_at)):
        raise InputError(
            f"{listing.source} must place its traps as the catches do, by {' and '.join(axes or 'xy')}. "
            f"Its columns are: {listing.headers}."
        )
    return offsets(coordinates(listing, axes), np.broadcast_to(origins[0], (len(table), 2))[row], axes[0] == "lat")


def places(table: Table, release_at: Point | None, dimension: int, account: Account) -> Columns:
    if dimension == 1:
        account.notes.append("The habitat is a line, and insects go both ways along it alike.")
    if lengths.is_polar(table):
        return _by_bearings(table, release_at, account)
    if (axes := _axes_in_use(table, dimension)) is None:
        return _distances(table, release_at, dimension, account)
    points = coordinates(table, axes)
    if (origin := _origins(table, axes, release_at)) is None:
        advice = "Give it with --release-at LAT,LON. A fit also takes it from a table of --releases."
        if "distance" not in table:
            raise InputError(f"{table.source} has latitude and longitude, but no release point. {advice}")
        account.doubts.append(
            f"Without a release point, the column {table.columns['distance'].header} was used in place of latitude "
            f"and longitude. If it holds nominal rings, the results are off. {advice}"
        )
        return _distances(table, None, dimension, account)
    x, y = _check_origins(table, points, origin[0], axes, origin[1]).T
    kind = (
        "latitude and longitude, projected to metres east and north"
        if axes[0] == "lat"
        else f"x and y in {_unit(table, 'x')}"
    )
    account.notes.append(f"Places: {kind}, with {'each' if 'own' in origin[1] else 'the'} release {origin[1]}.")
    if "distance" in table:
        _compare(table, np.hypot(x, y), origin[1], account)
    return {"distance": np.hypot(x, y), "x": x, "y": y}
