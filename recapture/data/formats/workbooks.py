"""From the bytes of an xlsx, xls or ods workbook to rows of cells."""

import io
import re
import zipfile
import zlib
from datetime import date
from functools import lru_cache
from typing import IO, Any
from xml.parsers import expat

from recapture.data import limits
from recapture.data.formats.text_files import Rows
from recapture.errors import InputError

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED = re.compile(rb"<(?:\w+:)?c\s[^>]*?\br=[\"']([A-Z]{1,3})([0-9]+)[\"'][^>]*(?<!/)>")


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLE))


def _xlsx_cells(part: IO[bytes]) -> int:
    rows, columns, rest = 0, 0, b""
    while chunk := part.read(1 << 22):
        if found := _FILLED.findall(rest + chunk):
            letters, numbers = zip(*found, strict=True)
            last = max(set(letters), key=lambda each: (len(each), each))
            columns = max(columns, sum((code - 64) * 26**place for place, code in enumerate(reversed(last))))
            rows = max(rows, *map(int, set(numbers)))
        rest = chunk[-300:]
    return rows * columns


def _ods_cells(part: IO[bytes]) -> int:
    """A row or a cell there may stand for a million like it."""
    total = row = column = rows = columns = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal total, row, column, rows, columns
        if name == "table:table":
            total, row, rows, columns = total + rows * columns, 0, 0, 0
        elif name == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif name.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                rows, columns = row, max(columns, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(part)
    return total + rows * columns


def _check_size(raw: bytes, source: str) -> None:
    """Before it is opened. Every cell up to the last filled one takes memory, however small the file."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = archive.infolist()
        limits.check(source, "megabytes when unpacked", sum(part.file_size for part in parts) / 1e6)
        sheets = [part for part in parts if re.fullmatch(r"xl/worksheets/[^/]+\.xml|content\.xml", part.filename)]
        limits.check(source, "sheets", len(sheets))
        cells = 0
        for sheet in sheets:
            with archive.open(sheet) as part:
                cells += (_ods_cells if sheet.filename == "content.xml" else _xlsx_cells)(part)
            limits.check(source, "cells", cells)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = f"{cell:.15g}"
        return text + "0" * bool(re.search(r"\.[0-9]{3}$", text))  # 1.250 could pass for thousands
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def _rows(sheet: Any) -> Rows:
    rows, text = sheet.to_python(skip_empty_area=False), lru_cache(100_000, typed=True)(_text)
    for row in rows:
        row[:] = map(text, row)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:  # merged downwards, it holds for each row
        for row in rows[top + 1 : bottom + 1]:
            row[left : left + 1] = rows[top][left : left + 1]
    return rows


def read_sheets(raw: bytes, source: str) -> dict[str, Rows]:
    """Those that are not hidden, by name."""
    import python_calamine as calamine

    try:
        if raw.startswith(_ZIP):
            _check_size(raw, source)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        limits.check(source, "sheets", len(book.sheet_names))
        return {
            each.name: _rows(book.get_sheet_by_name(each.name))
            for each in book.sheets_metadata
            if each.visible == calamine.SheetVisibleEnum.Visible and each.typ == calamine.SheetTypeEnum.WorkSheet
        }
    except InputError:
        raise
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, expat.ExpatError, ValueError, RuntimeError):
        raise InputError(
            f"{source} cannot be opened as a workbook: it is damaged, has a password, or is another kind of file. "
            "Save it again as xlsx or CSV."
        ) from None
