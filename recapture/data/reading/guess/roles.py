"""The role of each column, from its header and its cells."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from recapture.data.reading.apply import columns
from recapture.data.reading.cells import dates
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import NUMBERS, TIMES, is_qualified, meaning
from recapture.data.reading.cells.labels import described_by
from recapture.data.reading.cells.table import Table
from recapture.data.reading.guess.draft import TableDraft
from recapture.data.reading.recipe import KINDS, OF_RELEASES, role_name
from recapture.errors import InputError, listed

Roles = dict[str, list[Column]]  # the columns that could play each
_IDS = ("trap", "release")
_OPTIONAL = ("trap", "unmarked", *TIMES, "release_date", "release_mark")  # doubt about these stops no fit
_RIVALS = [(("distance",), ("x", "y"), ("lat", "lon")), (("day",), ("date", "start", "end"))]


def _is_plausible(column: Column, role: str, is_loose: bool) -> bool:
    """A loose name needs cells that suit it. So does a role that a trial can do without."""
    if role in ("date", "release_date"):
        return not is_loose or column.name in ("fecha", "datum") or column.holds_dates
    if role in ("start", "end") and is_loose:
        return column.holds_dates
    is_meant = role in ("count", "distance") or column.key == "unmarked"  # words in these are a fault to be named
    if role in NUMBERS and not is_meant and not column.mostly(re.compile("[0-9#]").search):
        return False
    if not is_loose or role not in NUMBERS or role == "day":
        return True
    top = column.take(np.arange(min(len(column), 50))).figures
    return column.holds_numbers and (top.size <= 3 or (top != np.arange(top.size) + 1).any())


def candidates(table: Table, kind: str, taken: Collection[str] = ()) -> Iterator[tuple[str, bool, Column]]:
    """Yield each role that a column could play, whether its name is a loose one, and the column."""
    # Only releases of different dates can share a mark. Otherwise a colour may be the release's id.
    has_rounds = kind == "releases" and any(each.holds_dates for each in table.columns.values())
    for key, column in table.columns.items():
        role, loose = meaning(column.header)[:2]
        role = role or ("mark" if has_rounds and described_by(column.header) == "mark" else None)
        if role is None or key in taken or (role != "count" and column.empty.all()):
            continue
        if role in ("release", "released", "day") and column.mostly(lambda x: dates.is_date(x) and not x.isdigit()):
            role = "date" if role == "day" else "release_date"
        if kind == "releases":
            role, loose = OF_RELEASES.get(role, role), loose or role == "count"
        if role in KINDS[kind] and _is_plausible(column, role, loose):
            yield role, loose, column


def recognised(table: Table, kind: str, taken: Collection[str] = ()) -> Roles:
    """Return the columns that could play each role: those with a usual name, or else those with a loose one."""
    found = list(candidates(table, kind, taken))
    usual = {role for role, loose, _ in found if not loose}
    best = {
        role: [x for other, loose, x in found if other == role and loose != (role in usual)] for role, _, _ in found
    }
    return {role: [x for x in each if not is_qualified(x.header)] or each for role, each in best.items()}


def inherit(own: TableDraft) -> None:
    """What the user named in the catches goes by the same header in the other tables, if those have it."""
    for role in KINDS["unexamined"] if own.kind == "unexamined" else _IDS:
        header = own.given.columns.get(f"traps.{role}") or own.given.columns.get(role, "")
        if role in KINDS[own.kind] and role not in own.named and all(map(own.raw.find, header.split("+"))):
            own.draft.choose(f"columns.{role_name(own.kind, role)}", header)
            own.named[role] = header


def chosen(own: TableDraft) -> Roles:
    """Return the columns that the user named."""
    keys = {role: columns.terms(own.raw, own.kind, role, text)[1] for role, text in own.named.items() if text}
    return {role: [own.raw.columns[key] for key in each] for role, each in keys.items()}


def suggested(own: TableDraft) -> Roles:
    """A column that the user made part of an id still gives its place, its date of release or its number."""
    named = chosen(own)
    in_ids = {each.key for role in _IDS for each in named.get(role, ())}
    taken = {each.key for role, parts in named.items() if role not in _IDS for each in parts}
    if "-" in own.named.get("count", ""):  # what it takes away may be the wild catch
        taken -= {each.key for each in named["count"][1:]}
    taken |= {
        x.key for role, _, x in candidates(own.raw, own.kind) if x.key in in_ids and role in (*_IDS, *TIMES, "count")
    }
    beaten = {role for rivals in _RIVALS for each in rivals for role in each if not named.keys() & each}
    beaten &= {role for rivals in _RIVALS if any(named.keys() & x for x in rivals) for each in rivals for role in each}
    found = {role: x for role, x in recognised(own.raw, own.kind, taken).items() if role not in {*own.named, *beaten}}
    is_placed = found.keys() >= {"x", "y"} or (own.kind == "catches" and "traps" in own.draft.recipe.sheets)
    if is_placed and all(meaning(x.header).loose or is_qualified(x.header) for x in found.get("distance", ())):
        found.pop("distance", None)
    # Beside a distance, half a pair of coordinates is about something else, and so is one place for the whole site.
    for pair in (
        [("x", "y"), ("lat", "lon")] if "distance" in found and not named.keys() & {"x", "y", "lat", "lon"} else []
    ):
        parts = [each for role in pair for each in found.get(role, ())]
        is_half = not found.keys() >= {*pair} and (own.given.dimension == 2 or "x" not in pair)
        if is_half or (len(own.raw) > 1 and all(np.unique(each.codes[~each.empty]).size == 1 for each in parts)):
            found = {role: each for role, each in found.items() if role not in pair}
    return found


def assign_each(own: TableDraft, found: Roles) -> None:
    """Give each role its one column."""
    for role, parts in found.items():
        if len(parts) > 1:
            doubt = f"{own.raw.source} has two columns for {role}: {listed(each.header for each in parts)}."
            advice = f"Say which with {own.naming(role, 'HEADER')}, or rename one."
            if role not in _OPTIONAL:
                raise InputError(f"{doubt} {advice}")
            parts = [each for each in parts if each.key == role]
            own.draft.notes.append(f"{doubt} {'The one named so' if parts else 'Neither'} was used. {advice}")
        if parts:
            own.assign(role, *parts)


def by_listed_ids(own: TableDraft, trap_ids: Collection[str]) -> None:
    """The one column that holds the ids of the list of traps is that of the traps, whatever its header."""
    if trap_ids and own.is_open("trap"):
        found = [
            x for x in own.table.unused() if x.among(trap_ids).mean() > 0.9 and len(x.texts) + 1 > len(trap_ids) / 2
        ]
        assign_each(own, {"trap": found} if len(found) == 1 else {})
