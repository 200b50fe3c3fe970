"""Giving each role its column."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from recapture.data.reading.cells import numbers
from recapture.data.reading.cells.headers import LENGTHS, NUMBERS, ROLES, TIMES
from recapture.data.reading.cells.table import Column, Table
from recapture.data.reading.cells.units import DAYS, METRES, step_of, unit_of, words_of
from recapture.data.reading.layout import count_column, count_forms, lengthening, totals, wide
from recapture.data.reading.layout.roles import REFINING, Named, candidates, flag_for, recognised
from recapture.data.reading.ledger import Account
from recapture.data.reading.options import Options
from recapture.errors import InputError, listed

Roles = dict[str, list[str]]  # the keys of the columns that play each
_IDS = ("trap", "release")
_DATES = ("date", "release_date")
_OPTIONAL = ("trap", "unmarked", *TIMES, "release_date")  # doubt about these stops no fit
_RIVALS = [(("distance",), ("x", "y"), ("lat", "lon")), (("day",), ("date", "start", "end"))]
_LESS = "count less"  # the role of the columns that --column count=A-B takes away


def _named(table: Table, kind: str, named: Named) -> Roles:
    found = Roles()
    for role, header in named.items():
        parts = [header] if table.find(header) else header.split("+")
        if role == "count" and not table.find(parts[0]) and all(map(table.find, header.split("-"))):
            parts, less = header.split("-")[:1], header.split("-")[1:]
            found[_LESS] = [table.column(each, "--column count") for each in less]
        if header:
            found[role] = [table.column(part, f"--column {flag_for(kind, role)}") for part in parts]
        if len(parts) > 1 and role not in (*_IDS, *_DATES, "count"):
            raise InputError(
                f"--column {role} names several columns. Only trap, release, count and dates can have several."
            )
    return found


def _suggested(table: Table, kind: str, named: Named, chosen: Roles) -> Roles:
    """A column that the user made part of an id still gives its place, its date of release or its number."""
    in_ids = {key for role in _IDS for key in chosen.get(role, ())}
    taken = {key for role, keys in chosen.items() if role not in (*_IDS, _LESS) for key in keys}
    beaten = {
        role
        for rivals in _RIVALS
        if any(chosen.keys() & each for each in rivals)
        for each in rivals
        if not chosen.keys() & each
        for role in each
    }
    lost = {key for role, _, key in candidates(table, kind) if key in in_ids and role in (*_IDS, *TIMES, "count")}
    found = recognised(table, kind, taken | lost)
    return {role: keys for role, keys in found.items() if role not in named and role not in beaten}


def _one_each(table: Table, kind: str, suggested: Roles, account: Account) -> Roles:
    found = Roles()
    for role, keys in suggested.items():
        if len(keys) > 1:
            doubt = f"{table.source} has two columns for {role}: {listed(map(table.header, keys))}."
            advice = f"Say which with --column {flag_for(kind, role)}=HEADER, or rename one."
            if role not in _OPTIONAL:
                raise InputError(f"{doubt} {advice}")
            keys = [key for key in keys if key == role and len(table.find(role)) == 1]
            account.notes.append(f"{doubt} {'The one named so' if keys else 'Neither'} was used. {advice}")
        if keys:
            found[role] = keys
    return found


def _rough_distances(table: Table, roles: Roles) -> np.ndarray:
    """Good enough to see whether a column falls with them: in any unit, and from 0, 0. NaN where there is none."""
    keys = roles.get("distance") or [*roles.get("x", ()), *roles.get("y", ())]
    lengths = [table.copied(key, "distance", table.columns[key]).numbers("distance", strict=False) for key in keys]
    return np.linalg.norm(lengths, axis=0) if lengths else np.full(len(table), np.nan)


def _with_count(table: Table, chosen: Roles, suggested: Roles) -> Roles:
    """`suggested`, with one column of counts if there is any."""
    others = {role: keys for role, keys in suggested.items() if role != "count"}
    busy = {key for keys in (chosen | others).values() for key in keys}
    free = [key for key, each in table.columns.items() if each.header and key not in busy]
    best = suggested.get("count", [])
    if best == ["n"] and (arms := [key for key in "sew" if key in table]):
        raise InputError(
            f"{table.source}: N could be the number caught, or the northern traps. For the arms of a cross, give "
            f"--column count={'+'.join('n' + ''.join(arms)).upper()}. Otherwise give --column count=N."
        )
    keys = [key for role, _, key in candidates(table, "catches", busy) if role == "count"]
    distance = _rough_distances(table, chosen | others)
    found = count_column.choose(table, keys, best, others.get("unmarked", []), free, distance)
    return others | {
        role: [key]
        for role, key in [("count", found.key), ("effort", found.traps)]
        if key and role not in chosen | others
    }


def with_marks(table: Table, keys: Collection[str], decimal: str | None) -> Table:
    """A column's decimal mark is the one that its own cells show, or else those of the other `keys`."""
    shown = {
        key: numbers.marks_shown(table.distinct(key)[1]) for key in keys if table.cells[key].dtype.kind not in "iuf"
    }
    everywhere = set().union(*shown.values())

    def mark(key: str) -> str | None:
        marks = shown.get(key) or everywhere
        return numbers.MARKS[decimal] if decimal else next(iter(marks)) if len(marks) == 1 else None

    return table.annotated(columns={key: replace(each, mark=mark(key)) for key, each in table.columns.items()})


def _time_unit(column: Column, given: str | None) -> str | None:
    spelt = (unit_of(word) for word in words_of(column.header).split() if len(word) > 3)
    own = column.unit if column.unit in DAYS else next((unit for unit in spelt if unit in DAYS), None)
    if given and own not in (None, "d", given):
        raise InputError(f"{column.source}: --time-unit is {given}, but a header is {column.header}. Leave it out.")
    return given or own


def _with_length_unit(column: Column, given: str | None) -> Column:
    if column.unit not in (None, *METRES) and not given:
        raise InputError(
            f"{column.source}: the unit of {column.header} is not known. Give --unit, one of {', '.join(METRES)}, or "
            "a step such as 20m. For degrees, give --column lat=HEADER and --column lon=HEADER."
        )
    if not (step := step_of(given or "")):
        return column
    if column.unit in METRES and step[1] != column.unit:
        raise InputError(f"{column.source}: --unit is {given}, but a header is {column.header}. Leave out --unit.")
    return replace(column, unit=step[1], factor=step[0] if step[0] != 1 else column.factor)


def _joined_ids(table: Table, keys: Sequence[str]) -> np.ndarray:
    values = table.ids(keys[0])
    for key in keys[1:]:
        values = values + "+" + table.ids(key)
    return values


def with_role(table: Table, role: str, keys: Sequence[str], given: Options) -> Table:
    """With a column under the name of the role, made from those of `keys`."""
    column = table.columns[keys[0]]
    for key in keys:
        table = table.described(key, role=table.columns[key].role or role)
    if role not in ROLES:
        return table
    column = replace(column, header="+".join(map(table.header, keys)), own=[*keys] == [role], role=role)
    if role in LENGTHS:
        column = _with_length_unit(column, given.unit)
    elif role in TIMES:
        column = replace(column, unit=_time_unit(column, given.time_unit))
    elif role != "released":
        column = replace(column, factor=column.factor if role in ("count", "unmarked") else 1.0)
    if len(keys) > 1:
        return table.having(role, _joined_ids(table, keys), column)
    return table.copied(keys[0], role, column)


def _refuse_error_headers(table: Table) -> None:
    if failed := [each.header for each in table.columns.values() if re.match(r"#.* \(an error cell\)", each.header)]:
        raise InputError(f"{table.source}: a header is {failed[0]}. Correct it in the workbook.")


def with_roles(
    table: Table, kind: str, named: Named, given: Options, account: Account, trap_ids: Collection[str] = ()
) -> Table:
    """Each role gets a column of its name, and each count a row of its own. `trap_ids` are those of a list of traps."""
    _refuse_error_headers(table)
    chosen = _named(table, kind, named)
    suggested, labels = _suggested(table, kind, named, chosen), wide.Labels()
    if kind == "catches" and len(chosen.get("count", ())) > 1:
        labels = wide.joined(table, chosen.pop("count"))
    elif kind == "catches" and "count" not in named:
        labels = lengthening.usable(wide.columns_of_counts(table, suggested | chosen, named, trap_ids, given))
        suggested = suggested if labels else _with_count(table, chosen, suggested)
    parts = {part for label in labels.values() for part in label}
    if labels:
        replaced = {"count", *parts, *(TIMES if parts & {*TIMES} else ()), *(["unmarked"] if "mark" in parts else ())}
        suggested = {role: [key for key in keys if key not in labels] for role, keys in suggested.items()}
        suggested, chosen = ({r: keys for r, keys in each.items() if r not in replaced} for each in (suggested, chosen))
    roles = chosen | _one_each(table, kind, suggested, account)

    table = with_marks(table, [*labels, *(keys[0] for role, keys in roles.items() if role in NUMBERS)], given.decimal)
    moved = {key: f"{key} column" for key in table.columns if key in ROLES and roles.get(key) != [key]}
    table, labels = table.renamed(moved), {moved.get(key, key): label for key, label in labels.items()}
    for role in sorted(roles, key=lambda role: role in (*REFINING, _LESS)):
        table = with_role(table, role, [moved.get(key, key) for key in roles[role]], given)
    counted = list(labels) or [key for key in ("count", "released") if key in table][:1]
    chosen_by = {key for name in given.choosing_headers() for key in table.find(name)}
    table = totals.without_totals(table, counted, chosen_by, account.ledger)
    if _LESS in roles:
        table = _less(table, [moved.get(key, key) for key in roles[_LESS]])
    form = (
        count_forms.form(table, counted, given.count_as) if kind == "catches" and (labels or "count" in table) else None
    )
    if labels:
        table = lengthening.lengthened(table, labels, form, given, account)
        account.doubts += lengthening.overlooked(table) if parts & {*TIMES} else []
    elif "count" in table:
        table = table.described("count", form=form)
    return table


def _less(table: Table, keys: Sequence[str]) -> Table:
    count = table.counts("count") - np.nansum([table.counts(key) for key in keys], axis=0)
    table.refuse(
        count < 0, "count", f"That is less than {listed(map(table.header, keys))}, so it does not include them."
    )
    header = "-".join(map(table.header, ["count", *keys]))
    return table.having("count", count, replace(table.columns["count"], header=header, factor=1.0))


def with_one_unit(tables: Mapping[str, Table]) -> dict[str, Table]:
    """Coordinates that name no unit have that of the others."""
    axes, found = LENGTHS[1:], dict(tables)
    columns = [table.columns[key] for table in tables.values() for key in axes if key in table]
    if len(units := {(each.unit, each.factor) for each in columns if each.unit}) == 1:
        [(unit, factor)] = units
        for kind, table in tables.items():
            for key in (key for key in axes if key in table and not table.columns[key].unit):
                found[kind] = found[kind].described(key, unit=unit, factor=factor)
    return found
