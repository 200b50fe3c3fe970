"""Tables as CSV files and as a workbook. In both, a user's text stays text."""

import io
import math
import re
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

# Control characters, line separators, overrides of the writing direction, and what UTF-8 or XML cannot hold.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _LONGEST_SHEET_NAME = 1_048_576, 16_384, 32_767, 31  # Excel's limits
_MOST_CELLS = 2_000_000  # of a sheet: the writer keeps them all in memory


def _escaped(text: str) -> str:
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def _inert(cell: Any) -> Any:
    """Return the cell, with an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(cell, str):
        return cell
    text = _escaped(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _with_source(table: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet has no corner for the name of simulated counts, so it gets a column."""
    return table.assign(source=table.columns.name) if table.columns.name else table


def csv_text(table: pd.DataFrame) -> str:
    return _with_source(table).map(_inert).rename(columns=_inert).to_csv(index=False, lineterminator="\n")


def _sheet_name(name: str, taken: Collection[str]) -> str:
    stem = re.sub(r"[\[\]:*?/\\']", "_", _escaped(name)) or "table"
    found, number = stem[:_LONGEST_SHEET_NAME], 1
    while found.casefold() in {"history", *(each.casefold() for each in taken)}:  # Excel keeps History for itself
        number += 1
        found = f"{stem[: _LONGEST_SHEET_NAME - len(str(number)) - 1]} {number}"
    return found


def _write_cell(sheet: Any, row: int, column: int, value: Any, look: Any = None) -> None:
    """A missing value is an empty cell. Excel has no infinity, so that is text, as in the CSV file."""
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, float | int | Real) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif pd.isna(value) is not True and (text := _escaped(str(value))):
        if len(text) > _LONGEST_TEXT:
            text = text[: _LONGEST_TEXT - 1] + "\N{HORIZONTAL ELLIPSIS}"
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for the XML of rich text
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
        else:
            sheet.write_string(row, column, text, look)


def workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """Return an xlsx file with a sheet for each table. The sheet of one that is too large says so."""
    import xlsxwriter

    with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            sheet, cells = book.add_worksheet(_sheet_name(name, book.sheetnames)), _with_source(table)
            if len(cells) >= _MOST_ROWS or len(cells.columns) > _MOST_COLUMNS or cells.size > _MOST_CELLS:
                notice = f"This table has {len(cells):,} rows, and is too large for the workbook. See its CSV file."
                _write_cell(sheet, 0, 0, notice)
                _write_cell(sheet, 1, 0, table.columns.name)
                continue
            sheet.freeze_panes(1, 0)
            for column, (header, values) in enumerate(cells.items()):
                texts = [header, *(value for value in values.head(200) if isinstance(value, str))]
                sheet.set_column(column, column, min(max(12, *(len(str(text)) + 2 for text in texts)), 50))
                _write_cell(sheet, 0, column, str(header), bold)
                for row, value in enumerate(values.tolist(), 1):
                    _write_cell(sheet, row, column, value)
    return stream.getvalue()
