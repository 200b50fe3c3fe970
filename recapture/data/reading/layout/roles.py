"""The roles that columns can play, those that the user names, and those that headers suggest."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.headers import NUMBERS, PLACES, RELEASE_PLACES, ROLES, meaning
from recapture.data.reading.cells.table import Table
from recapture.errors import InputError

# These refine another role. Their columns keep their own keys.
REFINING = ("bearing", "time", "start_time", "end_time", "release_time", "release_day", "multiplier")
KINDS = {
    "catches": (*ROLES, *REFINING),
    "traps": ("trap", "release", "effort", "day", "date", *PLACES, "bearing"),
    "releases": ("release", "released", "release_date", *RELEASE_PLACES, "release_time"),
}
# In a table of releases, a place, a date, a time or a number is the release's own.
_OF_RELEASES = {
    **{"count": "released", "date": "release_date", "time": "release_time"},
    **dict(zip(PLACES[1:], RELEASE_PLACES, strict=True)),
}
Named = Mapping[str, str]  # headers by role. An empty one unsets the role


def named_roles(columns: Mapping[str, str | None]) -> dict[str, dict[str, str]]:
    """For each kind of table, the headers that the user gave its roles."""
    found: dict[str, dict[str, str]] = {kind: {} for kind in KINDS}
    for name, header in columns.items():
        kind, _, role = str(name).strip().casefold().replace("-", "_").rpartition(".")
        role = _OF_RELEASES.get(role, role) if kind == "releases" else role
        if role not in KINDS.get(kind or "catches", ()):
            raise InputError(
                f"--column names the role {name}. Choose from: {', '.join(KINDS.get(kind, KINDS['catches']))}. "
                "Put traps. or releases. before a role of those tables."
            )
        found[kind or "catches"][role] = "" if header is None else str(header).strip()
    return found


def inherited(named: Mapping[str, Named], kind: str, table: Table) -> dict[str, str]:
    """Ids that the user named in the catches go by the same headers in the other tables, if those have them."""
    shared = {role: named["catches"].get(role, "") for role in ("trap", "release") if role in KINDS[kind]}
    found = {role: header for role, header in shared.items() if all(map(table.find, header.split("+")))}
    return found | dict(named[kind])


def flag_for(kind: str, role: str) -> str:
    """The role as --column spells it."""
    return role if kind == "catches" else f"{kind}.{role}"


def _measures(table: Table, key: str) -> bool:
    """Whether it holds numbers, other than those of the rows."""
    top = [str(cell).strip().removesuffix(".0") for cell in table.cells[key].iloc[:50]]
    return table.holds_numbers(key) and not (len(top) > 3 and top == [*map(str, range(1, len(top) + 1))])


def _is_plausible(table: Table, key: str, role: str) -> bool:
    """A loose name needs cells that suit it."""
    if role in ("date", "release_date", "start", "end"):
        return table.header(key).casefold() in ("fecha", "datum") or table.mostly(
            key, lambda text: dates.is_date(text) or dates.lacks_year(text)
        )
    if role == "day":
        return table.holds_numbers(key)
    return role not in NUMBERS or _measures(table, key)


def candidates(table: Table, kind: str, taken: Collection[str] = ()) -> Iterator[tuple[str, bool, str]]:
    """Each role that a column could play, whether its name is a loose one, and its key."""
    for key, column in table.columns.items():
        role, loose = meaning(column.header)[:2]
        if role is None or key in taken or (role != "count" and np.all(table.is_empty(key))):
            continue
        if role in ("release", "released", "day") and table.mostly(
            key, lambda text: dates.is_date(text) and not text.isdigit()
        ):
            role = "date" if role == "day" else "release_date"
        if kind == "releases":
            role, loose = _OF_RELEASES.get(role, role), loose or role == "count"
        if role in KINDS[kind] and (not loose or _is_plausible(table, key, role)):
            yield role, loose, key


def recognised(table: Table, kind: str, taken: Collection[str] = ()) -> dict[str, list[str]]:
    """The keys that could play each role: those with a usual name, or else those with a loose one."""
    found = list(candidates(table, kind, taken))
    usual = {role for role, loose, _ in found if not loose}
    return {
        role: [key for other, loose, key in found if other == role and loose != (role in usual)] for role, _, _ in found
    }
