"""From a file or a DataFrame to tables: finding the header, and leaving out what is not data."""

import os
import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.formats import text_files, workbooks
from recapture.data.reading.headers import key_of, meaning, unit_of
from recapture.data.reading.numbers import is_number
from recapture.data.reading.table import Column, Table
from recapture.errors import InputError, listed

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_TOTAL = re.compile(r"(grand |sub ?-?)?totals?\b.{0,20}|.{1,30} total|(sum|summe|gesamt|mean|average):?")


def _score(named: Collection[str], row: Sequence[str]) -> tuple[int, int]:
    """How much a row is like a header: its known names, and failing those its width."""
    cells = [cell for cell in row[: limits.LIMITS["columns"]] if cell.strip()]
    known = sum(key_of(cell) in named or meaning(cell).role is not None for cell in cells)
    return known, len(cells)


def _table(cells: pd.DataFrame, headers: Sequence[object], source: str) -> Table:
    limits.check(source, "columns", len(headers))
    limits.check(source, "rows", len(cells))
    columns, seen = {}, Counter[str]()
    for header in (" ".join(str(each).split()) for each in headers):
        seen[key := key_of(header)] += 1
        columns[key if seen[key] == 1 else f"{key} #{seen[key]}"] = Column(header, source, meaning(header).unit)
    return Table(cells.set_axis(list(columns), axis=1), source, columns)


def _with_units(header: list[str], below: Sequence[str]) -> list[str] | None:
    """A header may go on in a second row, with units."""
    cells = [cell.strip(" ()[]") for cell in below] + [""] * len(header)
    if (any(map(unit_of, cells)) or "-" in cells) and not any(re.search("[0-9]", cell) for cell in cells):
        return [f"{name} ({cell})" if unit_of(cell) else name for name, cell in zip(header, cells, strict=False)]
    return None


def _from_rows(rows: text_files.Rows, source: str, named: Collection[str], is_text: bool) -> Table:
    top = max(range(min(len(rows), text_files.HEADER_WITHIN)), key=lambda index: _score(named, rows[index]))
    header = rows[top]
    while header and not header[-1].strip():
        header.pop()
    if longer := _with_units(header, rows[top + 1] if top + 1 < len(rows) else []):
        header, top = longer, top + 1
    width, body = len(header), rows[top + 1 :]
    limits.check(source, "cells", width * len(body))
    for number, row in enumerate(body, top + 2):
        if len(row) != width:
            if is_text and any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{source}, row {number}: there are more cells than the header has names. "
                    "Name every column, and look for a stray separator or a decimal comma."
                )
            row[:] = row[:width] + [""] * (width - len(row))
    cells = np.array(body, dtype=object).reshape(len(body), width)
    return _table(pd.DataFrame(cells, np.arange(len(body)) + top + 2, dtype=object), header, source)


def _not_data(table: Table) -> dict[str, np.ndarray]:
    filled, words, totals, repeats = (np.zeros(len(table), int) for _ in range(4))
    for key, column in table.columns.items():
        if table.cells[key].dtype.kind in "iuf":
            filled += table.cells[key].notna().to_numpy()
            continue
        codes, texts = table.distinct(key)
        names = [text.casefold() for text in texts]
        filled += np.array([bool(name) for name in names])[codes]
        repeats += np.array([bool(name) and text == column.header for name, text in zip(names, texts, strict=True)])[
            codes
        ]
        says_total = np.array([name[-1:] != "" and _TOTAL.fullmatch(name) is not None for name in names])[codes]
        totals += says_total * (says_total.mean() < 0.6)  # such a word in most rows is a label
        words[-20:] += [
            len(name) > 12 and " " in name and not is_number(name) for name in (names[code] for code in codes[-20:])
        ]
    # A remark on a full row may well say "total". A row of totals leaves cells empty, or comes last.
    usual = np.median(filled[filled > 0]) if filled.any() else 0
    again = repeats >= np.maximum(filled, 1)
    if titled := [row for row in np.flatnonzero(again) if (filled[:row][filled[:row] > 0][-1:] == 1).any()]:
        raise InputError(
            f"{table.source}, row {table.cells.index[titled[0]]}: a second table starts here, under its own title. "
            "Make one table of them, with a column such as release for what the titles say."
        )
    at_end = np.logical_and.accumulate(((totals > 0) | (filled <= words))[::-1])[::-1]
    return {
        "": filled == 0,
        "a total or a mean of the others": (totals > 0) & (filled <= usual) & (at_end | (filled < usual)),
        "a repeat of the header": again,
        "a remark below the table": at_end & (filled == 1) & (words == 1) & (totals == 0) & (usual > 1),
    }


def _cleaned(table: Table, notes: list[str]) -> Table:
    if not len(table):
        return table
    found = _not_data(table)
    notes += [
        f"Left out, as {what}: row {listed(table.cells.index[rows])}."
        for what, rows in found.items()
        if what and rows.any()
    ]
    return table.keep(~np.any(list(found.values()), axis=0))


def _bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            limits.check(path.name, "megabytes", os.fstat(file.fileno()).st_size / 1e6)
            raw = file.read(limits.LIMITS["megabytes"] * 10**6 + 1)  # a pipe has no size
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else (error.strerror or "it is unreadable").lower()
        raise InputError(f"Cannot read {path}: {cause}. Give the path of a CSV file or a workbook.") from None
    limits.check(path.name, "megabytes", len(raw) / 1e6)
    return raw


def open_sheets(data: Source, named: Collection[str], encoding: str | None) -> dict[str, tuple[Table, list[str]]]:
    """Each table with the notes on opening it. `named` are the keys of headers that the user has mentioned."""
    notes: list[str] = []
    if isinstance(data, pd.DataFrame):
        in_index = [name for name in data.index.names if name not in data and _score(named, [str(name)])[0]]
        cells = data.reset_index(in_index) if in_index else data
        spans = cells.select_dtypes("timedelta").columns
        cells = cells.assign(**{name: cells[name] / pd.Timedelta(days=1) for name in spans})
        return {"": (_cleaned(_table(cells, list(cells.columns), "DataFrame"), notes), notes)}
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"Cannot read a {type(data).__name__}. Give the path of a file, or a DataFrame.")
    path = Path(data).expanduser()
    raw = _bytes(path)
    if not workbooks.is_workbook(raw):
        rows = text_files.read_rows(raw, path.name, encoding, partial(_score, named), notes)
        return {"": (_cleaned(_from_rows(rows, path.name, named, is_text=True), notes), notes)}
    sheets, found = {name: rows for name, rows in workbooks.read_sheets(raw, path.name).items() if rows}, {}
    if not sheets:
        raise InputError(f"{path.name} is empty. It needs a sheet with a header, and a row for each trap.")
    for name, rows in sheets.items():
        source, notes = path.name + f", sheet {name}" * (len(sheets) > 1), []
        found[name] = _cleaned(_from_rows(rows, source, named, is_text=False), notes), notes
    return found
