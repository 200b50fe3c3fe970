"""A table of self-marking trials: one row for each site or date."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recapture.data.reading.apply import columns, selection
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells.files import Source, open_file
from recapture.data.reading.cells.headers import MARKED, NUMBER_OF, key_of, meaning
from recapture.data.reading.cells.table import Table
from recapture.data.reading.guess import sheets, totals
from recapture.data.reading.guess.draft import Draft, TableDraft
from recapture.data.reading.recipe import Recipe
from recapture.data.trial import SelfMarking
from recapture.errors import InputError, listed

_CLASSES, _RATES = ("unmarked", "marked", "second", "both"), ("alpha", "beta")
_ROLES = _CLASSES + _RATES
Site = tuple[dict[str, str], SelfMarking | None]  # its other cells, and its trial if anything was caught


def _suggested(table: Table, role: str) -> list[str]:
    said = {key: meaning(each.header).role for key, each in table.columns.items()}
    marked = [
        key for key, x in said.items() if x == "count" and re.match(f"{NUMBER_OF}?{MARKED}", table.columns[key].name)
    ]
    return table.find(role) or (marked if role == "marked" else [key for key, each in said.items() if each == role])


def _keys(table: Table, named: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the keys of the columns that play each role. Several are added up."""
    parts = {role: [header] if table.find(header) else header.split("+") for role, header in named.items() if header}
    found = {role: [table.key(part, f"`columns` {role}") for part in each] for role, each in parts.items()}
    for role in (role for role in _ROLES if role not in named):
        keys = [key for key in _suggested(table, role) if not any(key in each for each in found.values())]
        if len(keys) > 1:
            raise InputError(
                f"{table.source} has two columns for {role}: {listed(table.columns[key].header for key in keys)}. Say "
                f"which with `columns={{'{role}': 'HEADER'}}`, or rename one."
            )
        found |= {role: keys} if keys else {}
    return found


def _table(data: Source, named: Mapping[str, str], given: Recipe, account: Account) -> Table:
    """Return the chosen rows, with their roles."""
    given = replace(given, columns={role: named.get(role, role) for role in _ROLES})  # these are known as headers
    file = open_file(data, given.named_headers, given.encoding)
    found, marked = sheets.candidates(file, given), named.get("marked", "").split("+")[0]
    likely = [each for each in found if (each.table.find(marked) if marked else _suggested(each.table, "marked"))]
    draft = Draft(given, replace(given, sheets={"catches": (sheets.main_sheet(found, likely).layout,)}))
    if not len((own := TableDraft(draft, "catches", file)).raw):
        raise InputError(f"{own.raw.source} has a header but no rows.")
    keys = _keys(own.raw, named)
    for counted in (None, [key for name in _CLASSES for key in keys.get(name, ())]):
        totals.leave_out(own, {}, counted)
    table = columns.with_marks(own.raw, list(own.raw.columns), given.decimal)
    columns.enter_left_out(table, own.layouts, account)
    for role, each in keys.items():
        first, *others = (table.columns[key] for key in each)
        total = first.holding(sum(x.counts() for x in (first, *others)), keys=tuple(each)) if others else first
        table = table.having(**{role: total})
    kept = selection.all_of(table, selection.filters({"catches": table}, given.where, account).values())
    account.enter("where", "`where` left out {rows} rows.", rows=-np.sum(~kept))
    account.notes += [*file.notes, *(entry["note"] for entry in account.entries)]
    return table.take(kept)


def _columns(table: Table, rates: dict[str, float | None]) -> Iterator[tuple[str, Any]]:
    for name in _ROLES:
        if rates.get(name) is not None:
            if name in table:
                raise InputError(f"`{name}` is given, and {table.source} has a column {name}. Keep one.")
            yield name, np.full(len(table), rates[name])
        elif name in table:
            values = table[name].counts() if name in _CLASSES else table[name].numbers()
            table[name].refuse(np.isnan(values), "Every row needs one. Write 0 for none.")
            yield name, values
        elif name in ("unmarked", "marked", "alpha"):
            other = ", or give `alpha`" if name == "alpha" else ""
            raise InputError(
                f"{table.source} has no column named {name}. Name it with `columns={{'{name}': 'HEADER'}}`{other}. Its "
                f"columns are: {table.headers}."
            )


def read_sites(
    data: Source, rates: dict[str, float | None], headers: Mapping[str, str | None], given: Recipe
) -> tuple[Table, list[Site], Account]:
    """`rates` are alpha and beta, where they hold for all rows. `headers` are those that the user gave the roles."""
    named = {key_of(role): (header or "").strip() for role, header in headers.items()}
    if unknown := named.keys() - {*_ROLES}:
        raise InputError(f"`columns` names the role {listed(sorted(unknown))}. Choose from: {', '.join(_ROLES)}.")
    table = _table(data, named, given, account := Account())
    numbers = pd.DataFrame(dict(_columns(table, rates)))
    if "beta" in numbers and numbers["beta"].any() and not {"second", "both"} <= {*numbers}:
        raise InputError(f"With a second mark (beta), {table.source} needs the columns second and both.")
    others = [each for each in table.unused() if len(table.find(each.header)) == 1]
    others = [each for each in others if each.key != "source" or not table.is_simulated] or others
    rows = [str(table.rows.label(number)) for number in table.rows.numbers]
    labels = {each.key: each.ids for each in others} or {"row": np.array(rows, object)}
    sites: list[Site] = []
    for index, row in enumerate(numbers.to_dict("records")):
        try:
            trial = SelfMarking(**row) if any(row.get(name) for name in _CLASSES) else None
        except InputError as error:
            raise InputError(f"{table.source}, row {rows[index]}: {error}") from None
        sites.append(({name: column[index] for name, column in labels.items()}, trial))
    return table, sites, account
