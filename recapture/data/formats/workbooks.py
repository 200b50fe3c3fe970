"""From the bytes of an xlsx, xlsb, xls or ods workbook to rows of cells."""

import inspect
import io
import re
import struct
import zipfile
import zlib
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from recapture.data import limits
from recapture.data.formats import cell_marks
from recapture.data.formats.cell_marks import Marks
from recapture.data.formats.sheet import Sheet
from recapture.errors import InputError

ERROR_CELL = " (an error cell)"  # follows the text of one
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, expat.ExpatError, ElementTree.ParseError, struct.error),
    *(ValueError, RuntimeError, LookupError, AssertionError),
)


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLE))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = f"{cell:.15g}"
        return f"{text}0" if re.search(r"\.[0-9]{3}$", text) else text  # 1.250 could pass for thousands
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(abs(cell).total_seconds()), 60)
        return f"{'-' if cell.days < 0 else ''}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def _opened(book: Any, name: str) -> tuple[Any, Any]:
    """Return a sheet, and any merged cells that calamine reads. Its newer releases must be asked, and may refuse."""
    import python_calamine as calamine

    is_new = "load_merged_cells" in inspect.signature(book.get_sheet_by_name).parameters
    with suppress(getattr(calamine, "MergedCellsNotSupported", NotImplementedError)):
        sheet = book.get_sheet_by_name(name, **({"load_merged_cells": True} if is_new else {}))
        return sheet, sheet.merged_cell_ranges
    return book.get_sheet_by_name(name, **({"load_merged_cells": False} if is_new else {})), None


def _sheet(sheet: Any, merges: Any, marks: Marks, source: str) -> Sheet:
    rows, text = sheet.to_python(skip_empty_area=False), lru_cache(100_000, typed=True)(_text)
    for row in rows:
        row[:] = map(text, row)
    for (down, across), error in marks.errors.items():
        rows += [[] for _ in range(down + 1 - len(rows))]
        rows[down] += [""] * (across + 1 - len(rows[down]))
        rows[down][across] = error + ERROR_CELL
    return replace(Sheet.from_rows(rows, source), merges=merges or marks.merges, epoch=marks.epoch)


def read_sheets(raw: bytes, source: str) -> dict[str, Sheet]:
    """Return the sheets that are not hidden, by name."""
    import python_calamine as calamine
    import xlrd

    try:
        marks = cell_marks.of_archive(raw, source) if raw.startswith(_ZIP) else cell_marks.of_xls(raw)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        limits.check(source, "sheets", len(book.sheet_names))
        return {
            each.name: _sheet(*_opened(book, each.name), marks.get(each.name, Marks()), source)
            for each in book.sheets_metadata
            if each.visible == calamine.SheetVisibleEnum.Visible and each.typ == calamine.SheetTypeEnum.WorkSheet
        }
    except InputError:
        raise
    except (calamine.CalamineError, xlrd.XLRDError, xlrd.compdoc.CompDocError, *_DAMAGE):
        raise InputError(
            f"{source} cannot be opened as a workbook: it is damaged, has a password, or is another kind of file. "
            "Save it again as xlsx or CSV."
        ) from None
