"""What leftovers say of places: sections of a line, and bearings."""

import numpy as np

from recapture.data.reading.cells import compass
from recapture.data.reading.cells.headers import LENGTHS, PLACES, RELEASE, SECTION, says
from recapture.data.reading.cells.table import Column, Table
from recapture.data.reading.cells.units import plain
from recapture.data.reading.layout import columns
from recapture.data.reading.layout.roles import Named, flag_for
from recapture.data.reading.leftovers.stated_units import is_section
from recapture.data.reading.options import Options
from recapture.errors import InputError

POLAR = "distance and bearing"  # the header of coordinates that were worked out from those
_ALONG = rf"(?:position|pos|location|loc|chainage|posicion|posicao|{SECTION.pattern})(?:no|number)?"
_POSITION = rf"(?:(?:re)?capture[d]?|stream|trap|final|found|end)?{_ALONG}(?:(?:re)?captur(?:ed?|a)|found)?"
_ORIGIN = rf"(?:{RELEASE}d?|rel|mark(?:ed|ing)?|origin(?:al)?|initial|start|home|marquage|marcacao|marcado)"
_RELEASE_POSITION = rf"{_ORIGIN}(?:{_ALONG}|x|point|at)|(?:{_ALONG}|x){_ORIGIN}|x0"
_BEARING = (
    "(?:trap|compass|cardinal|magnetic|true)?(?:bearing|azimuth?e?|direction|dir|heading|angle|angulo|rumbo|rumo|"
    "direccion|direcao|orientation|orientacion|orientacao|arm|brazo|braco|bras|transecto?|quadrant|sector|compass|"
    "point|axis|eje|eixo|axe|line|puntocardinal|pontocardeal)(?:from(?:north|release(?:point)?)|deg(?:rees)?)?"
)
_IN_DEGREES = r"bearing|azimuth?e?|rumbo|rumo|deg|degrees|grados|graus|degres"


def refuse_bare_sections(table: Table) -> None:
    for key in LENGTHS:
        if key in table and is_section(table.header(key)) and not table.columns[key].unit:
            raise InputError(
                f"{table.source}: {table.header(key)} counts sections, and their length is not known. Give it as in "
                "--unit 20m. If the numbers are metres, give --unit m."
            )


def on_a_line(table: Table, named: Named, given: Options) -> Table:
    """A position along the line, and that of the release, may go by other names than x."""
    wanted = {"release_x": _RELEASE_POSITION} | ({} if {*PLACES} & {*table.columns} else {"x": _POSITION})
    for role, pattern in wanted.items():
        keys = [key for key in table.unused_named(f"(?:{pattern})(?:[0-9]*(?:k?m|ft))?") if table.holds_numbers(key)]
        if role not in table and role not in named and len(keys) == 1:
            table = columns.with_role(table, role, keys, given)
    return table


def _bearing_column(table: Table) -> str | None:
    """It must give every trap off the release point a direction. Small numbers may be codes for the arms."""
    off_centre = table.numbers("distance", strict=False) > 0
    for key in table.unused_named(_BEARING):
        angles = table.each(key, compass.bearing, float)[off_centre]
        if np.isnan(angles).any() or np.unique(angles).size < 2 or says(table.header(key), r"rad\w*|gon"):
            continue
        if table.holds_numbers(key):
            is_angle = says(
                table.header(key), rf"{_IN_DEGREES}|dir\w*|ang\w+|heading|orient\w+"
            ) or "°" in table.header(key)
            if is_angle and angles.max() > 40:
                return key
        elif not {plain(text) for text in table.distinct(key)[1]} <= {"l", "o", "s", ""}:
            return key
    return None


def with_bearings(table: Table, kind: str, named: Named) -> Table:
    """A distance and a direction give x and y, from the release point."""
    key = table.playing("bearing")
    if "distance" not in table or {"x", "y", "lat", "lon"} & {*table.columns}:
        if named.get("bearing"):
            raise InputError(
                f"--column {flag_for(kind, 'bearing')} needs a distance, and no other coordinates, in {table.source}."
            )
        return table
    if key is None and ("bearing" in named or (key := _bearing_column(table)) is None):
        return table
    distance, angle = table.numbers("distance", strict=False), table.each(key, compass.bearing, float)
    table.refuse(np.isnan(angle) & (distance > 0), key, "Write degrees clockwise from north, or a point such as NE.")
    if "w" in (points := {plain(text) for text in table.distinct(key)[1]}) and "o" in points:  # O is then Ost
        angle = table.each(key, lambda text: compass.bearing(plain(text).replace("o", "e")), float)
    angle = np.radians(np.nan_to_num(angle))
    for axis, part in [("x", np.sin(angle)), ("y", np.cos(angle))]:
        table = table.having(axis, distance * part.round(15) + 0.0, Column(POLAR, table.source, "m", own=False))
    return table.described(key, role="bearing")


def is_polar(table: Table) -> bool:
    return "x" in table and table.header("x") == POLAR
