"""Columns of places that go by other names: positions on a line, bearings, UTM zones, and degrees under x and y."""

import re
from collections.abc import Collection

import numpy as np

from recapture.data.reading.apply.places import FAR
from recapture.data.reading.cells import compass
from recapture.data.reading.cells.column import Column, plain_id
from recapture.data.reading.cells.headers import PLACES, RELEASE, SECTION, letters_of
from recapture.data.reading.cells.table import codes_of, fixed_by, rank_correlation
from recapture.data.reading.cells.units import plain
from recapture.data.reading.guess.draft import TableDraft
from recapture.errors import InputError, listed

_ALONG = rf"(?:position|pos|location|loc|chainage|posicion|posicao|{SECTION})(?:no|number)?"
_POSITION = rf"(?:(?:re)?capture[d]?|stream|trap|final|found|end)?{_ALONG}(?:(?:re)?captur(?:ed?|a)|found)?"
_ORIGIN = rf"(?:{RELEASE}d?|rel|mark(?:ed|ing)?|origin(?:al)?|initial|start|home|marquage|marcacao|marcado)"
_RELEASE_POSITION = rf"{_ORIGIN}(?:{_ALONG}|x|point|at)|(?:{_ALONG}|x){_ORIGIN}|x0"
_FROM_RELEASE = f"(?:(?:from|desde|depuis)(?:north|nord|norte|(?:point|punto|ponto)?{RELEASE}(?:point)?)|deg(?:rees)?)?"
_BEARING = (
    "(?:trap|compass|cardinal|magnetic|true)?(?:bearing|azimuth?e?|direction|dir|rumbo|rumo|direccion|direcao|arm|brazo|"
    f"braco|bras|transecto?|quadrant|axis|eje|eixo|axe|line|puntocardinal|pontocardeal){_FROM_RELEASE}"
)
# These may say which way a trap faces.
_PERHAPS_BEARING = (
    f"(?:compass|cardinal)?(?:heading|angle|angulo|orienta(?:tion|cion|cao)|sector|compass|point){_FROM_RELEASE}"
)
_IN_DEGREES = r"bearing|azimuth?e?|rumbo|rumo|deg|degrees|grados|graus|degres|dir\w*|ang\w+|heading|orient\w+"
_RELEASE_POINT = rf"rp|releas.*|(?:point|punto|ponto|site|sitio|local)?{RELEASE}.*"
_ZONE_APART = 150_000  # metres, between the eastings on either side of a zone's edge


def on_a_line(own: TableDraft) -> None:
    """A position along the line, and that of the release, may go by other names than x."""
    for role, pattern in [("release_x", _RELEASE_POSITION), ("x", _POSITION)]:
        found = [each for each in own.table.unused(f"(?:{pattern})(?:[0-9]*(?:k?m|ft))?") if each.holds_numbers]
        is_needed = (
            own.kind == "catches" if role == "release_x" else own.kind != "releases" and not own.table.playing(*PLACES)
        )
        if len(found) == 1 and (is_needed or own.kind == "releases") and own.is_open(role):
            own.assign("release_x" if own.kind == "releases" else role, *found)
    table = own.table
    if "release_x" in table and "distance" in table and "x" not in table and own.given.release_at is None:
        distance, origin = table.playing("distance", "release_x")
        if rank_correlation(distance.figures, origin.figures) > 0.7:
            raise InputError(
                f"{table.source}: {distance.header} rises with {origin.header}, so it may be a position along the "
                f"line. If so, give {own.naming('x', distance.header)}. If it is measured from the release, give "
                "`columns={'release_x': None}`."
            )


def _gives_bearings(own: TableDraft, column: Column) -> bool:
    """Return whether a column gives every trap off the release point one direction.

    Small numbers may be codes for the arms.
    """
    table = own.table
    off_centre = table["distance"].figures > 0
    angles = column.each(compass.bearing, float)[off_centre]
    if np.isnan(angles).any() or np.unique(angles).size < 2 or column.says(r"rad\w*|gon|winds?|vi?ento?"):
        return False
    if "trap" in table and fixed_by(
        angles, table.codes("trap", "release", "distance")[off_centre]
    ) < 0.5 + 0.4 * column.says("dir.*"):
        return table.codes("trap", "distance", "release", "day", "date", "end").max() + 1 < len(
            table
        )  # ids restart on each arm
    if not re.fullmatch(_BEARING, column.name):  # a ring then has its traps all round, and no two in one direction
        traps, places = (
            table.codes("release", "distance", "trap")[off_centre],
            table.codes("release", "distance")[off_centre],
        )
        if np.unique(angles // 90).size < 3 or np.unique(codes_of(places, angles)).size < np.unique(traps).size:
            return False
    if column.holds_numbers:
        return (column.says(_IN_DEGREES) or "°" in column.header) and angles.max() > 40
    return not {*map(plain, column.texts)} <= {"l", "o", "s", ""}


def bearings(own: TableDraft) -> None:
    """A distance and a direction give x and y."""
    if "distance" in own.table and own.is_open("bearing") and not own.table.playing(*PLACES[1:]):
        found = (each for pattern in (_BEARING, _PERHAPS_BEARING) for each in own.table.unused(pattern))
        if column := next((each for each in found if _gives_bearings(own, each)), None):
            own.assign("bearing", column, reason=f"{column.header} is each trap's direction from the release point")


def degrees_as_x_and_y(own: TableDraft) -> None:
    """Coordinates with many decimals, all within a degree of one another and far from 0, are in degrees."""
    axes = ("release_x", "release_y") if own.kind == "releases" else ("x", "y")
    if len(pair := own.table.playing(*axes)) < 2 or pair[0].unit:
        return
    points = np.column_stack([each.figures for each in pair])
    if not len(points := points[~np.isnan(points).any(axis=1)]) or abs(points).max() > 180:
        return
    width = np.hypot(*np.ptp(points, axis=0))
    if not (width < 1 and np.hypot(*points.T).min() > FAR * width and (points.round(3) != points).any()):
        return
    given, (x, y) = np.array(own.given.release_at or ()), pair
    is_borne_out = (
        given.shape == (2,) and given.dtype.kind in "if" and np.hypot(*(points[:, ::-1] - given).T).min() <= FAR * width
    )
    if (is_borne_out or (own.kind == "releases" and "lat" in own.draft.recipe.columns)) and not own.named.keys() & {
        *axes
    }:
        for old, new, column in [(axes[0], "lon", x), (axes[1], "lat", y)]:
            own.unassign(old)
            reason = f"{x.header} and {y.header} are longitude and latitude, going by the release point" * (
                new == "lat"
            )
            own.assign(old.replace(old[-1], new), column, reason=reason, undo="`unit='m'`")
    elif own.kind != "releases" or len(points) > 1:
        raise InputError(
            f"{x.source}: {x.header} and {y.header} look like degrees, not metres. If so, give "
            f"{own.naming('lon', x.header)} {own.naming('lat', y.header)}. If not, give `unit`."
        )


def zones(own: TableDraft) -> None:
    """UTM eastings leap where the traps cross into another zone."""
    if len(pair := own.table.playing("x", "y")) < 2 or not own.is_open("zone"):
        return
    east, north = (np.unique(each.figures[~np.isnan(each.figures)]) for each in pair)
    if (
        east.size < 2
        or not north.size
        or east[0] < 1e5
        or east[-1] > 9e5
        or not np.diff(east).max() > _ZONE_APART > np.ptp(north)
    ):
        return
    side = pair[0].figures > east[np.diff(east).argmax()]
    for column in own.table.unused():
        is_zones = all(re.fullmatch(r"(?:utm ?)?[0-6]?[0-9] ?[a-z]?", plain(text)) for text in column.texts)
        if is_zones and column.says("zon[ea]|utm|[fh]uso|fuseau") and fixed_by(side, column.id_codes) == 1:
            reason = (
                f"The traps stand in the UTM zones {listed(sorted(column.texts))}, and were brought into the release's"
            )
            own.assign("zone", column, reason=reason)
            return
    raise InputError(
        f"{pair[0].source}: {pair[0].header} leaps by {np.diff(east).max() / 1000:,.0f} km, as it does between two UTM "
        f"zones. If so, name their column with {own.naming('zone', 'HEADER')}. Otherwise correct it, or give "
        f"{own.naming('zone')}."
    )


def listed_release_points(traps: TableDraft, used: Collection[str]) -> None:
    """A list of places may hold the release point too, which would pass for a trap that never caught anything."""
    names = [text for each in traps.table.playing("trap") for text in each.texts if plain_id(text) not in used]
    if not traps.given.not_traps and (names := [x for x in names if re.fullmatch(_RELEASE_POINT, letters_of(x))]):
        reason = f"In {traps.raw.source}, {listed(names)} is the release point, and no trap"
        traps.draft.choose("not_traps", tuple(names), reason, "`release_at=(X, Y)`")
