"""From a file or a DataFrame to tables, without the rows that are plainly not data."""

import os
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.formats import text_files, unsupported, waypoints, workbooks
from recapture.data.formats.workbooks import Sheet
from recapture.data.reading.cells.headers import key_of, meaning
from recapture.data.reading.cells.numbers import is_number
from recapture.data.reading.cells.table import Column, Table
from recapture.data.reading.layout import header_rows, totals
from recapture.data.reading.ledger import Entry
from recapture.data.reading.options import Source
from recapture.errors import InputError

Opened = dict[str, tuple[Table, list[str]]]  # by the name of its sheet, each table with the notes on opening it
_LAST_ROWS = 20  # that may be remarks


def _table(cells: pd.DataFrame, headers: Sequence[object], source: str) -> Table:
    limits.check(source, "columns", len(headers))
    limits.check(source, "rows", len(cells))
    columns, seen = {}, Counter[str]()
    for header in (" ".join(str(each).split()) for each in headers):
        seen[key := key_of(header)] += 1
        said = meaning(header)
        columns[key if seen[key] == 1 else f"{key} #{seen[key]}"] = Column(
            header, source, said.unit, factor=said.factor
        )
    return Table(cells.set_axis(list(columns), axis=1), source, columns)


def _merged_rows(sheet: Sheet, body: int) -> dict[int, list[int]]:
    """Fill in the cells that are merged downwards, and return the merged rows of each column."""
    found: dict[int, list[int]] = {}
    for (top, left), (bottom, _) in sheet.merges:
        if body <= top < len(sheet.rows):
            found.setdefault(left, []).extend(range(top + 1, min(bottom + 1, len(sheet.rows)) + 1))
            for row in sheet.rows[top + 1 : bottom + 1]:
                row[left : left + 1] = sheet.rows[top][left : left + 1]
    return found


def _from_sheet(sheet: Sheet, source: str, named: Collection[str], is_text: bool) -> Table:
    if turned := header_rows.turned(sheet):
        sheet, source = turned, f"{source} (read with its columns as rows)"
    header = header_rows.find(sheet.rows, named)
    merged = _merged_rows(sheet, header.body)
    width, body = len(header.names), sheet.rows[header.body :]
    limits.check(source, "cells", width * len(body))
    for number, row in enumerate(body, header.body + 1):
        if len(row) != width:
            if is_text and any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{source}, row {number}: there are more cells than the header has names. "
                    "Name every column, and look for a stray separator or a decimal comma."
                )
            row[:] = row[:width] + [""] * (width - len(row))
    cells = np.array(body, dtype=object).reshape(len(body), width)
    table = _table(pd.DataFrame(cells, np.arange(len(body)) + header.body + 1, dtype=object), header.names, source)
    columns = {
        key: replace(each, captions=header.captions[place], merged=tuple(merged.get(place, ())))
        for place, (key, each) in enumerate(table.columns.items())
    }
    return replace(table, columns=columns, titles=header.titles)


def _from_frame(data: pd.DataFrame, named: Collection[str]) -> Table:
    in_index = [name for name in data.index.names if name not in data and header_rows.score(named, [str(name)])[0]]
    cells = data.reset_index(in_index) if in_index else data.copy(deep=False)
    levels = [each if isinstance(each, tuple) else (each,) for each in cells.columns]
    parts = [[str(part) for part in each if str(part) and not str(part).startswith("Unnamed: ")] for each in levels]
    table = _table(cells, [each[-1] if each else "" for each in parts], "DataFrame")
    caption = [str(name) for name in data.columns.names[-1:] if name is not None]  # as a pivot table has
    for key, each in zip(list(table.columns), parts, strict=True):
        table = table.described(key, captions=(*each[:-1], *caption))
        if table.cells[key].dtype.kind == "m":
            table = table.having(key, table.cells[key] / pd.Timedelta(days=1)).described(key, unit="d")
    return table


def _not_data(table: Table) -> tuple[np.ndarray, dict[tuple[str, str], np.ndarray]]:
    """The blank rows, and the others that are not data, by the reason and the words for it."""
    filled, words, repeats = (np.zeros(len(table), int) for _ in range(3))
    says_total, is_sure = np.zeros((2, len(table)), bool)  # by its first filled cell
    for key, column in table.columns.items():
        if table.cells[key].dtype.kind in "iuf":
            filled += table.cells[key].notna().to_numpy()
            continue
        codes, texts = table.distinct(key)
        says_total |= totals.labelled(table, key) & (filled == 0)
        is_sure |= totals.labelled(table, key, is_sure=True) & (filled == 0)
        filled += np.array([bool(text) for text in texts])[codes]
        repeats += np.array([bool(text) and text == column.header for text in texts])[codes]
        last = (texts[code] for code in codes[-_LAST_ROWS:])
        words[-_LAST_ROWS:] += [len(text) > 12 and " " in text and not is_number(text) for text in last]
    usual = np.median(filled[filled > 0]) if filled.any() else 0
    again = repeats >= np.maximum(filled, 1)
    if titled := [row for row in np.flatnonzero(again) if (filled[:row][filled[:row] > 0][-1:] == 1).any()]:
        raise InputError(
            f"{table.source}, row {table.cells.index[titled[0]]}: a second table starts here, under its own title. "
            "Make one table of them, with a column such as release for what the titles say."
        )
    # A row of totals leaves cells empty, or comes last. The others are found once the columns have their roles.
    at_end = np.logical_and.accumulate((says_total | (filled <= words))[::-1])[::-1]
    is_remark = at_end & (filled == 1) & (words == 1) & (usual > 1)
    is_total = says_total & (filled <= usual) & ((at_end & is_sure) | (filled < usual)) & ~is_remark
    return filled == 0, {
        ("total", totals.SENTENCE): is_total & ~again,
        ("header", "Left out, as a repeat of the header: row {where}."): again,
        ("remark", "Left out, as a remark below the table: row {where}."): is_remark & ~again,
    }


def _cleaned(table: Table) -> Table:
    if not len(table):
        return table
    blank, found = _not_data(table)
    skipped = tuple(
        Entry(reason, sentence, -int(rows.sum()), where=table.cells.index[rows].tolist())
        for (reason, sentence), rows in found.items()
        if rows.any()
    )
    remarks = [
        "".join(cell for cell in row if isinstance(cell, str))
        for (reason, _), rows in found.items()
        if reason == "remark"
        for row in table.cells[rows].to_numpy()
    ]
    table = totals.with_pivot_labels(table)
    table = table.keep(~np.any([blank, *found.values()], axis=0))
    return table.annotated(titles=(*table.titles, *remarks), skipped=skipped)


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


def open_sheets(data: Source, named: Collection[str], encoding: str | None) -> Opened:
    """`named` are the keys of headers that the user has mentioned."""
    if isinstance(data, pd.DataFrame):
        return {"": (_cleaned(_from_frame(data, named)), [])}
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"Cannot read a {type(data).__name__}. Give the path of a file, or a DataFrame.")
    path, notes = Path(data).expanduser(), list[str]()
    raw = _bytes(path)
    unsupported.refuse(raw, path.name)
    rows = waypoints.read_rows(raw, path.name)
    if rows is None and not workbooks.is_workbook(raw):
        rows = text_files.read_rows(raw, path.name, encoding, partial(header_rows.score, named), notes)
    if rows is not None:
        return {"": (_cleaned(_from_sheet(Sheet(rows), path.name, named, is_text=True)), notes)}
    sheets = {name: each for name, each in workbooks.read_sheets(raw, path.name).items() if each.rows}
    if not sheets:
        raise InputError(f"{path.name} is empty. It needs a sheet with a header, and a row for each trap.")
    sources = {name: f"{path.name}, sheet {name}" if len(sheets) > 1 else path.name for name in sheets}
    return {
        name: (_cleaned(_from_sheet(each, sources[name], named, is_text=False)), []) for name, each in sheets.items()
    }


def is_only_text(path: Path, encoding: str | None) -> bool:
    """Whether a file is notes and not a table: it has no column of numbers, and no two known headers."""
    try:
        tables = [table for table, _ in open_sheets(path, (), encoding).values()]
    except InputError:
        try:
            lines = _bytes(path).replace(b"\0", b"").splitlines()
        except InputError:
            return False
        tabular = [line for line in lines if re.search(rb'(^|[,;\t|])"?[0-9.]+"? *([,;\t|]|$)', line)]
        return path.suffix.casefold() == ".txt" and len(tabular) < 2
    return not any(
        sum(meaning(each.header).role is not None for each in table.columns.values()) > 1
        or (len(table) > 2 and len(table.columns) > 1 and any(map(table.holds_numbers, table.columns)))
        or (
            len(table) > 2
            and any(meaning(table.header(key)).role and table.holds_numbers(key) for key in table.columns)
        )
        for table in tables
    )
