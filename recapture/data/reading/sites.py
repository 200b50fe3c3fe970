"""A table of self-marking trials: one row for each site or date."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recapture.data.reading import selection
from recapture.data.reading.cells.headers import MARKED, NUMBER_OF, key_of, letters_of, meaning
from recapture.data.reading.cells.table import Table
from recapture.data.reading.layout import totals
from recapture.data.reading.layout.columns import with_marks
from recapture.data.reading.layout.sheets import main_sheet
from recapture.data.reading.layout.sources import open_sheets
from recapture.data.reading.ledger import Account
from recapture.data.reading.options import Options, Source
from recapture.data.trial import SelfMarking
from recapture.errors import InputError, listed

_CLASSES, _RATES = ("unmarked", "marked", "second", "both"), ("alpha", "beta")
_ROLES = _CLASSES + _RATES
Site = tuple[dict[str, str], SelfMarking | None]  # its other cells, and its trial if anything was caught


def _named_roles(columns: Mapping[str, str | None]) -> dict[str, str]:
    named = {key_of(role): (header or "").strip() for role, header in columns.items()}
    if unknown := named.keys() - {*_ROLES}:
        raise InputError(f"--column names the role {listed(sorted(unknown))}. Choose from: {', '.join(_ROLES)}.")
    return named


def _suggested(table: Table, role: str) -> list[str]:
    def suits(header: str) -> bool:
        if role == "marked":
            return meaning(header).role == "count" and bool(re.match(f"{NUMBER_OF}?{MARKED}", letters_of(header)))
        return meaning(header).role == role

    return table.find(role) or [key for key, each in table.columns.items() if suits(each.header)]


def _with_roles(table: Table, named: Mapping[str, str]) -> Table:
    """Each role gets a column of its name. Those of several columns hold their sum."""
    found = {
        role: [
            table.column(part, f"--column {role}") for part in ([header] if table.find(header) else header.split("+"))
        ]
        for role, header in named.items()
        if header
    }
    for role in (role for role in _ROLES if role not in named):
        keys = [key for key in _suggested(table, role) if not any(key in each for each in found.values())]
        if len(keys) > 1:
            raise InputError(
                f"{table.source} has two columns for {role}: {listed(map(table.header, keys))}. Say which with "
                f"--column {role}=HEADER, or rename one."
            )
        found |= {role: keys} if keys else {}
    moved = {key: f"{key} column" for key in table.columns if key in _ROLES and found.get(key) != [key]}
    table = table.renamed(moved)
    for role, keys in found.items():
        for key in (own := [moved.get(key, key) for key in keys]):
            table = table.described(key, role=role)
        column = replace(table.columns[own[0]], header="+".join(map(table.header, own)), own=own == [role])
        table = (
            table.having(role, sum(map(table.counts, own)), column)
            if len(own) > 1
            else table.copied(own[0], role, column)
        )
    return table


def _columns(table: Table, rates: dict[str, float | None]) -> Iterator[tuple[str, Any]]:
    for name in _ROLES:
        if rates.get(name) is not None:
            if name in table:
                raise InputError(f"--{name} is given, and {table.source} has a column {name}. Keep one.")
            yield name, np.full(len(table.cells), rates[name])
        elif name in table:
            values = table.counts(name) if name in _CLASSES else table.numbers(name)
            table.refuse(np.isnan(values), name, "Every row needs one. Write 0 for none.")
            yield name, values
        elif name in ("unmarked", "marked", "alpha"):
            other = ", or give --alpha" if name == "alpha" else ""
            raise InputError(
                f"{table.source} has no column named {name}. Name it with --column {name}=HEADER{other}. "
                f"Its columns are: {table.headers}."
            )


def _table(data: Source, given: Options, account: Account) -> Table:
    """The chosen rows, with their roles."""
    named = _named_roles(given.columns or {})
    sheets = open_sheets(
        data, {*_ROLES, *(key_of(part) for each in named.values() for part in each.split("+"))}, given.encoding
    )
    marked = named.get("marked", "").split("+")[0]
    likely = [
        name for name, (each, _) in sheets.items() if (each.find(marked) if marked else _suggested(each, "marked"))
    ]
    table, notes = sheets[main_sheet(sheets, given.sheet, likely)]
    if not len(table):
        raise InputError(f"{table.source} has a header but no rows.")
    account.notes += notes
    account.ledger.entries += table.skipped
    table = _with_roles(with_marks(table, list(table.columns), given.decimal), named)
    chosen_by = {key for name in given.choosing_headers() for key in table.find(name)}
    table = totals.without_totals(table, [name for name in _CLASSES if name in table], chosen_by, account.ledger)
    kept = selection.all_of(table, selection.filters({"catches": table}, given.where, account).values())
    account.ledger.add("where", "--where left out {rows} rows.", rows=-np.sum(~kept))
    account.notes += [entry.note for entry in account.ledger.entries]
    return table.keep(kept)


def read_sites(
    data: Source, alpha: float | None, beta: float | None, given: Options
) -> tuple[Table, list[Site], Account]:
    table = _table(data, given, account := Account())
    numbers = pd.DataFrame(dict(_columns(table, {"alpha": alpha, "beta": beta})))
    if "beta" in numbers and numbers["beta"].any() and not {"second", "both"} <= {*numbers}:
        raise InputError(f"With a second mark (beta), {table.source} needs the columns second and both.")
    others = [name for name in table.unused if len(table.find(table.header(name))) == 1]
    others = [name for name in others if name != "source" or table.origin == table.source] or others
    labels = {name: table.ids(name) for name in others} or {"row": table.cells.index.astype(str)}
    sites: list[Site] = []
    for index, row in enumerate(numbers.to_dict("records")):
        try:
            trial = SelfMarking(**row) if any(row.get(name) for name in _CLASSES) else None
        except InputError as error:
            raise InputError(f"{table.source}, row {table.cells.index[index]}: {error}") from None
        sites.append(({name: column[index] for name, column in labels.items()}, trial))
    return table, sites, account
