"""Which table holds the catches, which the traps and which the releases."""

from collections.abc import Collection

from recapture.data.reading.cells.headers import key_of, says
from recapture.data.reading.cells.table import Table
from recapture.data.reading.layout import roles, stacking
from recapture.data.reading.layout.sheet_kinds import SheetJudge, is_named_as
from recapture.data.reading.layout.sources import Opened, open_sheets
from recapture.data.reading.options import Options, Source
from recapture.errors import InputError, listed

_OF_NOTES = "notes?|read ?me|info|metadata|notas?|remarques?"
_OF_MEASURES = "dist[a-z]*|coord[a-z]*|times?"
_NAMES = {"catches": ("catches", "catch"), "traps": ("traps", "trap"), "releases": ("releases", "release")}


def _texts(table: Table) -> list[str]:
    """Of a sheet of notes, which may say what the units are."""
    cells = [*(each.header for each in table.columns.values()), *table.cells.iloc[:50].to_numpy().ravel()]
    return [*table.titles, *(cell for cell in cells if isinstance(cell, str) and says(cell, _OF_MEASURES))]


def _named(sheets: Collection[str], kind: str) -> list[str]:
    return [name for name in sheets if key_of(name) in _NAMES[kind]]


def _unnamed(sheets: Opened) -> dict[str, Table]:
    """Those that have rows, and whose names leave open what they hold."""
    return {name: table for name, (table, _) in sheets.items() if key_of(name) not in _NAMES and len(table)}


def _sheets_of_catches(sheets: Opened, judge: SheetJudge) -> list[str]:
    listings = (table for name, (table, _) in sheets.items() if is_named_as(name, "traps"))
    ids, others = {each for table in listings for each in judge.ids(table, "traps", "trap")}, _unnamed(sheets)
    counted = [name for name, table in others.items() if judge.holds_counts(table, ids)]
    placed = [name for name in counted if judge.is_placed(others[name])]
    return _named(sheets, "catches") or placed or [name for name in counted if not is_named_as(name, "releases")]


def _side_sheets(sheets: Opened, kind: str, catches: Table, judge: SheetJudge) -> list[str]:
    """Those of the traps or the releases: by their names, or else by their columns."""
    lists = judge.lists_traps if kind == "traps" else judge.lists_releases
    found = [
        name
        for name, table in _unnamed(sheets).items()
        if (is_named_as(name, "releases") or not judge.holds_counts(table)) and lists(name, table, catches)
    ]
    return _named(sheets, kind) or [name for name in found if is_named_as(name, kind)] or found


def main_sheet(sheets: Opened, sheet: str | None, likely: list[str], advice: str = "") -> str:
    source = next(iter(sheets.values()))[0].source.partition(", sheet ")[0]
    if sheet is not None:
        likely = [name for name in sheets if name and key_of(name) == key_of(sheet)]
        if not likely:
            known = f"Its sheets are: {listed(sheets)}." if any(sheets) else "It is not a workbook."
            raise InputError(f"--sheet is {sheet}, and {source} has no such sheet. {known}")
    likely = likely or list(sheets)
    if len(likely) > 1:
        raise InputError(
            f"{source} has several sheets that could hold the counts: {listed(likely)}. Name one with --sheet.{advice}"
        )
    return likely[0]


def _catches(sheets: Opened, judge: SheetJudge, given: Options) -> tuple[Table, list[str]]:
    """It takes the sheets that it uses out of `sheets`."""
    likely = _sheets_of_catches(sheets, judge) if len(sheets) > 1 else []
    if given.sheet is None and (stacked := stacking.stacked({name: sheets[name][0] for name in likely}, given)):
        table, names = stacked
        for name in names:
            del sheets[name]
        return table, [f"The sheets {listed(names)} were read as one table."]
    advice = (
        " If each is a day, name them as in Day 3. If each is a release of one trial, give --across release."
        if len(likely) > 1
        else ""
    )
    return sheets.pop(main_sheet(sheets, given.sheet, likely, advice))


def open_tables(data: Source, given: Options) -> tuple[dict[str, Table], list[str]]:
    """The tables by kind, and the notes on opening them. Those that have no file are looked for beside the catches."""
    named = roles.named_roles(given.columns or {})
    headers = {key_of(part) for each in named.values() for header in each.values() for part in header.split("+")}
    own, judge = open_sheets(data, headers, given.encoding), SheetJudge(named, given)
    found = {"catches": _catches(own, judge, given)}
    for kind, file in [("traps", given.traps), ("releases", given.releases)]:
        sheets = own if file is None else open_sheets(file, headers, given.encoding)
        names = _side_sheets(sheets, kind, found["catches"][0], judge) if file is None or len(sheets) > 1 else []
        names = names or ([] if file is None else list(sheets))
        if len(names) > 1:
            raise InputError(f"The sheets {listed(names)} could each hold the {kind}. Rename one of them {kind}.")
        if names and len((opened := sheets.pop(names[0]))[0]):
            found[kind] = opened
        elif file is not None:
            raise InputError(f"{opened[0].source} has a header but no rows. Fill it in, or leave out --{kind}.")
        elif named[kind]:
            raise InputError(f"--column names a role of the {kind}, and there is no such table. Give it with --{kind}.")
    notes = [
        note if kind == "catches" else f"{table.source}: {note}"
        for kind, (table, said) in found.items()
        for note in said
    ]
    texts = [text for name, (table, _) in own.items() if says(name, _OF_NOTES) for text in _texts(table)]
    found = {kind: (table.annotated(titles=(*table.titles, *texts)), said) for kind, (table, said) in found.items()}
    if own:
        notes.append(f"Sheets not used: {listed(own)}.")
    return {kind: table for kind, (table, _) in found.items()}, notes
