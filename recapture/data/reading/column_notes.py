"""The notes on which column played which role. They are written last, so that they list only what was used."""

from collections.abc import Iterator, Mapping

from recapture.data.reading.assembly import Assembled
from recapture.data.reading.cells.headers import ROLES
from recapture.data.reading.cells.table import Table
from recapture.data.reading.layout.roles import REFINING
from recapture.data.reading.leftovers import lengths
from recapture.data.reading.options import Options
from recapture.data.reading.placing import places
from recapture.errors import listed


def _roles(table: Table) -> Iterator[tuple[str, str]]:
    """Each role, and the header of its column."""
    for key, column in table.columns.items():
        if key in ROLES and column.header != lengths.POLAR:
            yield key, column.header
        elif column.role in (*REFINING, "unit"):
            yield column.role, column.header


def _idle_roles(whole: Assembled, given: Options) -> set[str]:
    """Those that a column has, and that the reading had no use for."""
    clock = whole.clock
    used = {"count", "trap", "release", "multiplier", "unit", *clock.keys}
    used |= places.roles_used(whole.table, given.release_at, given.dimension)
    if lengths.is_polar(whole.table):
        used.add("bearing")
    if not whole.singly:
        used |= {"effort", "unmarked", "release_day"}
    if not whole.singly and (given.released is None or isinstance(given.released, Mapping)):
        used.add("released")
    if clock.dated and given.release_date is None:
        used.add("release_date")
    if clock.has_times_of_day:
        used |= {"time", "start_time", "end_time", "release_time"}
    return {*ROLES, *REFINING} - used


def notes(whole: Assembled, given: Options) -> Iterator[str]:
    tables, final, idle_roles = whole.tables, whole.table, _idle_roles(whole, given)
    unused = [tables["catches"].header(key) for key in whole.others]
    for kind, table in tables.items():
        used = []
        for role, header in _roles(table):
            is_overruled = kind == "catches" and role in final.columns and final.columns[role].rows is not None
            is_of_moves = kind == "traps" and role in ("day", "date")
            if (role in idle_roles and not is_of_moves) or is_overruled or (is_of_moves and role not in final):
                unused.append(header if kind == "catches" else f"{header} of the {kind}")
            else:
                used.append(role if header.casefold() == role else f"{role} = {header}")
        if used:
            yield f"Columns{'' if kind == 'catches' else f' of the {kind} in {table.source}'}: {', '.join(used)}."
    if unused:
        yield f"Columns not used: {listed(unused)}."
