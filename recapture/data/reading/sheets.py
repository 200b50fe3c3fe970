"""Which table holds the catches, which the traps and which the releases."""

from collections.abc import Collection, Mapping

from recapture.data.reading import columns, wide
from recapture.data.reading.headers import PLACES, key_of
from recapture.data.reading.sources import Source, open_sheets
from recapture.data.reading.table import Table
from recapture.errors import InputError, listed

Opened = dict[str, tuple[Table, list[str]]]


def _suits(table: Table, kind: str, named: Mapping[str, Mapping[str, str]]) -> bool:
    def roles(of: str) -> set[str]:
        given = {role for role, header in named[of].items() if table.find(header.split("+")[0])}
        return given | {*columns.recognised(table, of)}

    own = roles("catches")
    placed = bool(own & {"trap", *PLACES})
    counted = ("count" in own and (placed or "release" not in own)) or bool(placed and wide.day_columns(table)[1])
    if kind == "catches":
        return counted
    if kind == "traps":
        return not counted and "trap" in roles(kind)
    return not counted and "trap" not in own and bool(roles(kind) & {"released", "release_date", "release"})


def _pick(sheets: Opened, kind: str, named: Mapping[str, Mapping[str, str]]) -> list[str]:
    """By its name, or else by its columns."""
    by_name = [name for name in sheets if key_of(name) in (kind, kind.removesuffix("es" if kind == "catches" else "s"))]
    others = [name for name in sheets if key_of(name) not in columns.KINDS and len(sheets[name][0])]
    suited = [name for name in others if _suits(sheets[name][0], kind, named)]
    of_releases = [
        name
        for name in others
        if key_of(name).startswith("release") and "trap" not in columns.recognised(sheets[name][0], "traps")
    ]
    if kind == "releases":
        return by_name or suited or of_releases
    return by_name or [name for name in suited if name not in of_releases] or suited


def main_sheet(sheets: Opened, sheet: str | None, likely: list[str]) -> str:
    source = next(iter(sheets.values()))[0].source.partition(", sheet ")[0]
    if sheet is not None:
        likely = [name for name in sheets if name and key_of(name) == key_of(sheet)]
        if not likely:
            known = f"Its sheets are: {listed(sheets)}." if any(sheets) else "It is not a workbook."
            raise InputError(f"--sheet is {sheet}, and {source} has no such sheet. {known}")
    likely = likely or list(sheets)
    if len(likely) > 1:
        raise InputError(
            f"{source} has several sheets that could hold the counts: {listed(likely)}. Name one with --sheet."
        )
    return likely[0]


def open_tables(
    files: Mapping[str, Source | None],
    sheet: str | None,
    named: Mapping[str, Mapping[str, str]],
    headers: Collection[str],
    encoding: str | None,
) -> tuple[dict[str, Table], list[str]]:
    """The tables by kind, and the notes on opening them. Those that have no file are looked for beside the catches."""
    own, found = open_sheets(files["catches"], headers, encoding), {}
    likely = _pick(own, "catches", named) if len(own) > 1 else []
    found["catches"] = own.pop(main_sheet(own, sheet, likely))
    for kind in ("traps", "releases"):
        sheets = own if files[kind] is None else open_sheets(files[kind], headers, encoding)
        names = _pick(sheets, kind, named) or ([] if sheets is own else list(sheets))
        if len(names) > 1:
            raise InputError(f"The sheets {listed(names)} could each hold the {kind}. Rename one of them {kind}.")
        if names and len((opened := sheets.pop(names[0]))[0]):
            found[kind] = opened
        elif files[kind] is not None:
            raise InputError(f"{opened[0].source} has a header but no rows. Fill it in, or leave out --{kind}.")
        elif named[kind]:
            raise InputError(f"--column names a role of the {kind}, and there is no such table. Give it with --{kind}.")
    notes = [
        note if kind == "catches" else f"{table.source}: {note}"
        for kind, (table, said) in found.items()
        for note in said
    ]
    return {kind: table for kind, (table, _) in found.items()}, notes + [f"Sheets not used: {listed(own)}."] * bool(own)
