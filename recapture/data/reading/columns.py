"""Which column plays which role."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from recapture.data.reading import dates, numbers, wide
from recapture.data.reading.headers import (
    DAYS,
    LENGTHS,
    METRES,
    NUMBERS,
    PLACES,
    RELEASE_PLACES,
    ROLES,
    TIMES,
    meaning,
    unit_of,
)
from recapture.data.reading.table import Column, Table
from recapture.errors import InputError, listed

KINDS = {
    "catches": ROLES,
    "traps": ("trap", "release", "effort", "day", "date", *PLACES),
    "releases": ("release", "released", "release_date", *RELEASE_PLACES),
}
# In a table of releases, a place, a date or a number is the release's own.
_OF_RELEASES = {"count": "released", "date": "release_date", **dict(zip(PLACES[1:], RELEASE_PLACES, strict=True))}
_OPTIONAL = ("trap", "unmarked", *TIMES, "release_date")  # doubt about these stops no fit
_RIVALS = [(("distance",), ("x", "y"), ("lat", "lon")), (("day",), ("date", "start", "end"))]


def named_roles(columns: Mapping[str, str | None]) -> dict[str, dict[str, str]]:
    """For each kind of table, the headers that the user gave its roles. An empty one unsets the role."""
    found: dict[str, dict[str, str]] = {kind: {} for kind in KINDS}
    for name, header in columns.items():
        kind, _, role = str(name).strip().casefold().replace("-", "_").rpartition(".")
        role = _OF_RELEASES.get(role, role) if kind == "releases" else role
        if role not in KINDS.get(kind or "catches", ()):
            raise InputError(
                f"--column names the role {name}. Choose from: {', '.join(KINDS.get(kind, ROLES))}. "
                "Put traps. or releases. before a role of those tables."
            )
        found[kind or "catches"][role] = "" if header is None else str(header).strip()
    return found


def inherited(named: Mapping[str, Mapping[str, str]], kind: str, table: Table) -> dict[str, str]:
    """Ids that the user named in the catches go by the same headers in the other tables, if those have them."""
    shared = {role: named["catches"].get(role, "") for role in ("trap", "release") if role in KINDS[kind]}
    return {role: header for role, header in shared.items() if all(map(table.find, header.split("+")))} | dict(
        named[kind]
    )


def _measures(table: Table, key: str) -> bool:
    """Does it hold numbers, other than those of the rows?"""
    top = table.keep(np.arange(min(len(table), 50)))
    return table.holds_numbers(key) and not (
        len(top) > 3 and top.ids(key).tolist() == [*map(str, range(1, len(top) + 1))]
    )


def _candidates(table: Table, kind: str, taken: Collection[str]) -> Iterator[tuple[str, bool, str]]:
    """Role, whether the name is a loose one, and key."""
    for key, column in table.columns.items():
        role, loose, _ = meaning(column.header)
        if role is None or (role != "count" and table.is_empty(key).all()):
            continue
        if role in ("release", "released", "day") and table.mostly(
            key, lambda text: dates.is_date(text) and not text.isdigit()
        ):
            role = "date" if role == "day" else "release_date"
        role = _OF_RELEASES.get(role, role) if kind == "releases" else role
        loose |= kind == "releases" and meaning(column.header).role == "count"
        if role in KINDS[kind] and key not in taken and not (loose and role in NUMBERS and not _measures(table, key)):
            yield role, loose, key


def recognised(table: Table, kind: str, taken: Collection[str] = ()) -> dict[str, list[str]]:
    """The keys that could play each role."""
    found = list(_candidates(table, kind, taken))
    usual = {role for role, loose, _ in found if not loose}
    return {
        role: [key for other, loose, key in found if other == role and loose != (role in usual)] for role, _, _ in found
    }


def _chosen(table: Table, kind: str, named: Mapping[str, str], notes: list[str]) -> dict[str, list[str]]:
    prefix = "" if kind == "catches" else f"{kind}."
    roles = {
        role: [
            table.column(part, f"--column {prefix}{role}")
            for part in ([header] if table.find(header) else header.split("+"))
        ]
        for role, header in named.items()
        if header
    }
    if joined := [role for role, keys in roles.items() if len(keys) > 1 and role not in ("trap", "release", "count")]:
        raise InputError(f"--column {joined[0]} names several columns. Only trap, release and count can have several.")
    taken = {key for keys in roles.values() for key in keys}
    beaten = {
        role
        for rivals in _RIVALS
        if any(roles.keys() & each for each in rivals)
        for each in rivals
        if not roles.keys() & each
        for role in each
    }
    for role, keys in recognised(table, kind, taken).items():
        if role in named or role in beaten:
            continue
        if len(keys) > 1:
            headers = [table.columns[key].header for key in keys]
            doubt = f"{table.source} has two columns for {role}: {listed(headers)}."
            advice = f"Say which with --column {prefix}{role}=HEADER, or rename one."
            advice += f" For both, give --column 'count={'+'.join(headers)}'." * (role == "count")
            if role not in _OPTIONAL:
                raise InputError(f"{doubt} {advice}")
            keys = [key for key in keys if key == role and len(table.find(role)) == 1]
            notes.append(f"{doubt} {'The one named so' if keys else 'Neither'} was used. {advice}")
        if keys:
            roles[role] = keys
    return roles


def with_marks(table: Table, keys: Collection[str], decimal: str | None) -> Table:
    """A column's decimal mark is the one that its own cells show, or else those of the other `keys`."""
    shown = {
        key: numbers.marks_shown(table.distinct(key)[1]) for key in keys if table.cells[key].dtype.kind not in "iuf"
    }
    everywhere = set().union(*shown.values())

    def mark(key: str) -> str | None:
        marks = shown.get(key) or everywhere
        return numbers.MARKS[decimal] if decimal else next(iter(marks)) if len(marks) == 1 else None

    return replace(table, columns={key: replace(each, mark=mark(key)) for key, each in table.columns.items()})


def _unit(column: Column, role: str, given: str | None) -> str | None:
    if role not in LENGTHS:
        spelt = re.search("hour|week|minute", column.header.casefold())
        return column.unit if column.unit in DAYS else spelt and unit_of(spelt[0])
    if column.unit not in (None, *METRES) and not given:
        raise InputError(
            f"{column.source}: the unit of {column.header} is not known. Give --unit, one of {', '.join(METRES)}. "
            "For degrees, give --column lat=HEADER and --column lon=HEADER."
        )
    if column.unit in METRES and given not in (None, column.unit):
        raise InputError(f"{column.source}: --unit is {given}, but a header is {column.header}. Leave out --unit.")
    return given or column.unit


def _several_counts(table: Table, roles: Mapping[str, list[str]], named: bool) -> tuple[str, dict[str, str]]:
    """As `wide.lengthened` takes them, if the counts stand in several columns."""
    keys = roles.get("count", [])
    if len(keys) > 1:
        return wide.PART, {key: table.columns[key].header for key in keys}
    if keys == ["n"] and not named and (arms := [key for key in "sew" if key in table]):
        raise InputError(
            f"{table.source}: N could be the number caught, or the northern traps. For the arms of a cross, give "
            f"--column count={'+'.join('n' + ''.join(arms)).upper()}. Otherwise give --column count=N."
        )
    role, days = wide.day_columns(table)
    is_total = keys and (meaning(table.columns[keys[0]].header).loose or "total" in keys[0])
    return role, days if not keys or (is_total and not named and not roles.keys() & TIMES) else {}


def with_roles(
    table: Table,
    kind: str,
    named: Mapping[str, str],
    unit: str | None,
    decimal: str | None,
    notes: list[str],
    doubts: list[str],
) -> tuple[Table, list[str]]:
    """Each role gets a column of its name. Also returns the keys of the columns that play none."""
    roles = _chosen(table, kind, named, notes)
    across, days = _several_counts(table, roles, bool(named.get("count"))) if kind == "catches" else ("", {})
    if days:
        roles = {
            role: keys for role, keys in roles.items() if role != "count" and (across == wide.PART or role not in TIMES)
        }
    table = with_marks(table, [*days, *(keys[0] for role, keys in roles.items() if role in NUMBERS)], decimal)
    moved = {key: f"{key} column" for key in table.columns if key in ROLES and roles.get(key) != [key]}
    result = Table(
        table.cells.rename(columns=moved), table.source, {moved.get(k, k): c for k, c in table.columns.items()}
    )
    for role, keys in roles.items():
        first, values = table.columns[keys[0]], table.cells[keys[0]]
        if len(keys) > 1:
            values = table.ids(keys[0])
            for key in keys[1:]:
                values = values + "+" + table.ids(key)
        header = "+".join(table.columns[key].header for key in keys)
        result = result.having(
            role, values, replace(first, header=header, unit=_unit(first, role, unit), own=keys == [role])
        )
    if roles:
        said = (role if keys == [role] else f"{role} = {result.columns[role].header}" for role, keys in roles.items())
        notes.append(f"Columns{'' if kind == 'catches' else f' of the {kind} in {table.source}'}: {', '.join(said)}.")
    used = {*days, *(key for keys in roles.values() for key in keys)}
    idle = [moved.get(key, key) for key, each in table.columns.items() if each.header and key not in used]
    doubts += wide.overlooked(result, idle) if days and across != wide.PART else []
    return wide.lengthened(
        result, across, {moved.get(k, k): v for k, v in days.items()}, notes
    ) if days else result, idle


def with_one_unit(tables: Mapping[str, Table]) -> dict[str, Table]:
    """Coordinates that name no unit have that of the others."""
    axes = LENGTHS[1:]
    units = {table.columns[key].unit for table in tables.values() for key in axes if key in table} - {None}
    unit = units.pop() if len(units) == 1 else None
    return {
        kind: replace(
            table,
            columns={
                key: replace(each, unit=each.unit or unit) if key in axes else each
                for key, each in table.columns.items()
            },
        )
        for kind, table in tables.items()
    }
