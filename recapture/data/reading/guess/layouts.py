"""Where a table stands on its sheet: its header, of one row or several, and the rows that are plainly not data."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from recapture.data.formats.sheet import Sheet
from recapture.data.formats.text_files import HEADER_WITHIN
from recapture.data.reading.cells import files
from recapture.data.reading.cells.files import File, Layout
from recapture.data.reading.cells.header_rows import aside, may_be_a_value, score
from recapture.data.reading.cells.headers import PLACES, meaning
from recapture.data.reading.cells.labels import label_of, numbered_by
from recapture.data.reading.cells.numbers import is_number
from recapture.data.reading.cells.table import Table
from recapture.errors import InputError

_MOST_CAPTION_ROWS = 2
_MOST_TURNED_ROWS = 400
LAST_ROWS = 20  # that may be remarks


def _is_turned(sheet: Sheet) -> bool:
    """Return whether its names run down the first column: trap, distance, count."""
    if len(sheet) > _MOST_TURNED_ROWS:
        return False
    rows = [row for row in map(sheet.row, range(len(sheet))) if sum(map(bool, row)) > 2]
    if any(meaning(cell).role and not may_be_a_value(cell) for row in rows for cell in row[1:]):
        return False
    has_places = any(meaning(row[0]).role in PLACES and is_number(row[1]) for row in rows)
    has_days = any((label_of(row[0]) or {}).keys() & {"day", "date"} for row in rows)
    return has_places and (has_days or any(meaning(x[0]).role == "count" and not may_be_a_value(x[0]) for x in rows))


def _is_row_of_units(row: list[str]) -> bool:
    others = [cell for cell in row if not aside(cell)]
    is_sexes = {"m", "f"} <= {cell.casefold() for cell in row} or ({"M"} < {*row} and {"H", "U"} & {*row})
    return (len(others) < len(row) or "-" in row) and not is_sexes and not re.search("[0-9]", "".join(others))


def _continues(upper: list[str], lower: list[str], after: list[str]) -> bool:
    """Return whether `lower` is a second row of the header, and not the first of the data."""
    if not any(lower) or not any(after) or _is_row_of_units(lower):
        return False
    if not any(re.search("[0-9]", cell) for cell in lower):
        return sum(bool(cell and is_number(below)) for cell, below in zip(lower, after, strict=True)) >= 2
    # Labels such as 1, 2, 3 stand under a caption that spans them, and beside the names of the first columns.
    spanned = [place for place in range(1, len(upper)) if lower[place] and upper[place] in ("", upper[place - 1])]
    if not (spanned and after[0] and all(label_of(lower[each]) for each in spanned)):
        return False
    names_rows = lower[0] and not is_number(lower[0]) and not upper[0] and numbered_by(upper[spanned[0] - 1])
    return bool(names_rows or (upper[0] and not lower[0]))


def _is_title(row: list[str]) -> bool:
    """A row such as `Trap height, 5, ft` is about the trial, and is no caption of the columns below it."""
    filled = [cell for cell in row if cell]
    is_entry = len(filled) > 1 and is_number(row[1]) and not (numbered_by(row[0]) and label_of(filled[-1]))
    return not filled or bool(row[0] and (len({*filled}) == 1 or row[0].endswith(":") or is_entry))


def _header(sheet: Sheet, named: Collection[str]) -> tuple[tuple[int, ...], bool]:
    """Return the numbers of the header's rows, and whether a row of units follows them."""
    first = last = max(range(min(len(sheet), HEADER_WITHIN)), key=lambda index: score(named, sheet.row(index)))
    while last < first + _MOST_CAPTION_ROWS and _continues(*map(sheet.row, range(last, last + 3))):
        last += 1
    while last - first < _MOST_CAPTION_ROWS and not _is_title(sheet.row(first - 1)):
        first -= 1
    return tuple(range(first + 1, last + 2)), _is_row_of_units(sheet.row(last + 1))


def with_left_out(layout: Layout, reason: str, rows: np.ndarray) -> Layout:
    numbers = tuple(sorted({*layout.left_out.get(reason, ()), *rows.tolist()}))
    return replace(layout, left_out={**layout.left_out, reason: numbers}) if numbers else layout


def _without_other_text(layout: Layout, table: Table) -> Layout:
    """Leave out repeats of the header, and sentences that stand alone below the table."""
    filled = np.sum([~each.blank for each in table.columns.values()], axis=0)
    again = np.sum(
        [np.isin(x.codes, np.flatnonzero(x.cells == x.header)) & ~x.blank for x in table.columns.values()], 0
    )
    if (titled := (again >= filled) & (np.roll(filled, 1) == 1) & (np.arange(len(table)) > 0)).any():
        raise InputError(
            f"{table.source}, row {table.rows.labels(titled)[0]}: a second table starts here, under its own title. "
            "Make one table of them, with a column such as release for what the titles say."
        )
    last = np.arange(len(table))[-LAST_ROWS:][::-1]
    is_text = [
        each.take(last).each(lambda x: len(x) > 12 and " " in x and not is_number(x), bool)
        for each in table.columns.values()
    ]
    is_remark = np.logical_and.accumulate(np.any(is_text, axis=0) & (filled[last] == 1)) & (np.median(filled) > 1)
    layout = with_left_out(layout, "header", table.rows.numbers[again >= filled])
    return with_left_out(layout, "remark", table.rows.numbers[last[is_remark]])


def layout_of(file: File, name: str, named: Collection[str]) -> Layout:
    """Return the layout of one sheet. `named` are the keys of headers that the user has mentioned."""
    layout = Layout(name)
    if isinstance(sheet := file.sheets[name], Sheet):
        is_turned = _is_turned(sheet)
        layout = Layout(name, *_header(files.turned(sheet) if is_turned else sheet, named), is_turned)
    table = file.table([layout])
    return _without_other_text(layout, table) if len(table) else layout
