"""What calamine does not report of a workbook: its error cells, extent and epoch, and some formats' merged cells."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from recapture.data import limits
from recapture.data.formats.sheet import Cell

UNCALCULATED = "#FORMULA"  # a formula that was saved without its result
_BINARY_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_FILLED = re.compile(rb"<(?:\w+:)?c\s[^>]*?\br=[\"']([A-Z]{1,3})([0-9]+)[\"'][^>]*(?<!/)>")
# Records of [MS-XLS]: the WriteAccess of xlwt, which gives every formula an empty text; and the place of such a Formula
_XLWT = b"\x5c\x00\x70\x00None"
_XLS_EMPTY_FORMULA = re.compile(rb"\x06\x00..(....)..\x03\x00{5}\xff\xff", re.DOTALL)
_EPOCH_1904 = 1462
# Record types of [MS-XLSB]
_ROW, _ERROR_CELLS, _PROPERTIES, _SHEET, _MERGE = 0, (3, 11), 153, 156, 176


@dataclass
class Marks:
    """The marks on the cells of one sheet."""

    errors: dict[Cell, str] = field(default_factory=dict)
    merges: list[tuple[Cell, Cell]] = field(default_factory=list)  # the first and last cell of each
    cells: int = 0  # up to the last filled one
    corner: str = ""  # where that lies, such as XFD1048576
    epoch: int = 0


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(reversed(letters)))


def _xlsx_errors(part: IO[bytes], is_stale: bool) -> dict[Cell, str]:
    """In a workbook that `is_stale`, and asks to be calculated, a column of formulas that all give 0 has no results."""
    errors, results, row, column = {}, dict[Cell, str](), -1, -1
    kind, tag, value, tags = "", "", "", set[str]()

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, kind, tag, value, tags
        tags.add(tag := name.rpartition(":")[2])
        if tag == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1
        elif tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            column = _column_number(letters.encode()) - 1 if letters else column + 1
            kind, value, tags = attributes.get("t", "n"), "", set()

    def text(content: str) -> None:
        nonlocal value
        if tag == "v":
            value += content.strip()

    def end(name: str) -> None:
        if name.rpartition(":")[2] != "c":
            return
        if kind == "e" or ("f" in tags and not value and (kind == "n" or not tags & {"v", "is"})):
            errors[row, column] = value or UNCALCULATED
        elif "f" in tags and is_stale:
            results[row, column] = value

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler, parser.EndElementHandler = start, text, end
    parser.ParseFile(part)
    calculated = {across for (_, across), result in results.items() if result != "0"}
    return errors | {cell: UNCALCULATED for cell in results if cell[1] not in calculated}


def _xlsx_sheet(part: IO[bytes], is_stale: bool) -> Marks:
    """Patterns find the extent much faster than a parser, which runs only on sheets with formulas or errors."""
    rows, last, rest, suspect = 0, b"", b"", False
    while chunk := part.read(1 << 22):
        if found := _FILLED.findall(rest + chunk):
            letters, numbers = zip(*found, strict=True)
            last, rows = max({last, *letters}, key=_column_number), max(rows, *map(int, set(numbers)))
        suspect = suspect or any(sign in rest + chunk for sign in (b't="e"', b"t='e'", b"</f>", b":f>"))
        rest = chunk[-300:]
    part.seek(0)
    errors = _xlsx_errors(part, is_stale) if suspect else {}
    return Marks(errors, cells=rows * _column_number(last), corner=f"{last.decode()}{rows}")


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and body of each record of an xlsb part. Type and size take seven bits a byte."""
    stream = io.BytesIO(content)

    def number() -> int:
        value = shift = 0
        while byte := stream.read(1):
            value, shift = value | (byte[0] & 0x7F) << shift, shift + 7
            if byte[0] < 0x80 or shift > 21:
                break
        return value

    while stream.tell() < len(content):
        yield number(), stream.read(number())


def _xlsb_sheet(content: bytes) -> Marks:
    marks, row = Marks(), 0
    for kind, body in _records(content):
        if kind == _ROW:
            [row] = struct.unpack_from("<I", body)
        elif kind in _ERROR_CELLS:
            column, _, code = struct.unpack_from("<IIB", body)
            marks.errors[row, column] = _BINARY_ERRORS.get(code, "#VALUE!")
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            marks.merges.append(((top, left), (bottom, right)))
    return marks


def _xlsb_names(content: bytes) -> Iterator[tuple[str, str]]:
    """Each sheet's name and relationship id."""
    for kind, body in _records(content):
        if kind == _SHEET:
            end = 12 + 2 * struct.unpack_from("<I", body, 8)[0]
            yield body[end + 4 :].decode("utf-16-le"), body[12:end].decode("utf-16-le")


def _excel_sheets(archive: zipfile.ZipFile, book: str) -> Iterator[tuple[str, Marks]]:
    folder, file = posixpath.split(book)
    parts = {name.casefold(): name for name in archive.namelist()}
    links = ElementTree.fromstring(archive.read(parts[f"{folder}/_rels/{file}.rels".casefold().lstrip("/")]))
    targets = {link.get("Id"): posixpath.join("/", folder, link.get("Target", "")) for link in links}
    content = archive.read(book)
    is_stale, is_1904 = (
        bool(re.search(rb"%s=[\"'](1|true)" % name, content)) for name in (b"fullCalcOnLoad", b"date1904")
    )
    if book.endswith(".bin"):
        named = list(_xlsb_names(content))
        is_1904 = any(kind == _PROPERTIES and body[0] & 1 for kind, body in _records(content))
    else:
        sheets = ElementTree.fromstring(content).iterfind(".//{*}sheet")
        named = [(each.get("name", ""), id_) for each in sheets for key, id_ in each.items() if key.endswith("}id")]
    for name, link in named:
        if path := parts.get(posixpath.normpath(targets.get(link, "")).casefold().lstrip("/")):
            with archive.open(path) as part:
                marks = _xlsb_sheet(part.read()) if path.endswith(".bin") else _xlsx_sheet(part, is_stale)
            marks.epoch = _EPOCH_1904 * is_1904
            yield name, marks


def _ods_sheets(part: IO[bytes], source: str) -> dict[str, Marks]:
    """A row or a cell there may stand for a million like it."""
    sheets, marks = dict[str, Marks](), Marks()
    top = row = column = width = 0
    failed: list[Cell] = []  # the cells that the open element stands for, if it may be an error

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal marks, top, row, column, width, failed
        if name == "table:table":
            marks, row, width = sheets.setdefault(attributes.get("table:name", ""), Marks()), 0, 0
        elif name == "table:table-row":
            top, row, column = row, row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif name.endswith("table-cell"):
            left, column = column, column + int(attributes.get("table:number-columns-repeated", 1))
            is_formula, has_value = "table:formula" in attributes, "office:value-type" in attributes
            is_error = attributes.get("calcext:value-type") == "error"
            if has_value or is_formula or is_error:
                width = max(width, column)
                limits.check(source, "cells", cells := row * width)
                marks.cells = cells
            failed = []
            if is_formula or is_error:
                failed = [(down, across) for down in range(top, row) for across in range(left, column)]
            if is_error or not has_value:
                marks.errors |= dict.fromkeys(failed, "#VALUE!" if is_error else UNCALCULATED)
            down, across = (int(attributes.get(f"table:number-{axis}-spanned", 1)) for axis in ("rows", "columns"))
            if down * across > 1:
                marks.merges.append(((top, left), (top + down - 1, left + across - 1)))
        elif name == "text:p":  # a formula has a result, which may be an empty text
            for cell in [cell for cell in failed if marks.errors.get(cell) == UNCALCULATED]:
                del marks.errors[cell]

    def text(content: str) -> None:
        if failed and re.fullmatch(r"#[^\s\d]\S*[!?]|#N/[AD]|#NV|Err ?: ?[0-9]+", content):
            marks.errors |= dict.fromkeys(failed, content)

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.ParseFile(part)
    return sheets


def of_archive(raw: bytes, source: str) -> dict[str, Marks]:
    """Return the marks by sheet, for xlsx, xlsb and ods.

    One that would not fit in memory is refused here, before it is opened.
    """
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        limits.check(source, "megabytes when unpacked", sum(part.file_size for part in archive.infolist()) / 1e6)
        names = archive.namelist()
        if "content.xml" in names:
            with archive.open("content.xml") as part:
                sheets = _ods_sheets(part, source)
        else:
            books = [name for name in names if re.fullmatch(r"(?i)([^/]+/)?workbook[0-9]*\.(xml|bin)", name)]
            sheets = dict(_excel_sheets(archive, books[0])) if books else {}
    for name, marks in sheets.items():
        advice = f"Its sheet {name} reaches to the cell {marks.corner}. Delete any stray cell there."
        limits.check(source, "cells", marks.cells, advice)
    limits.check(source, "cells", sum(each.cells for each in sheets.values()))
    return sheets


def of_xls(raw: bytes) -> dict[str, Marks]:
    """Return the marks by sheet, for the old Excel format."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=raw, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )
    places = _XLS_EMPTY_FORMULA.findall(raw) if _XLWT in raw else []
    formulas, sheets = {struct.unpack("<HH", place) for place in places}, {}
    for sheet in book.sheets():
        marks = sheets[sheet.name] = Marks(epoch=_EPOCH_1904 * book.datemode)
        for row in range(sheet.nrows):
            for column, (kind, value) in enumerate(zip(sheet.row_types(row), sheet.row_values(row), strict=True)):
                if kind == xlrd.XL_CELL_ERROR:
                    marks.errors[row, column] = _BINARY_ERRORS.get(value, "#VALUE!")
                elif kind == xlrd.XL_CELL_TEXT and not value and (row, column) in formulas:
                    marks.errors[row, column] = UNCALCULATED
    return sheets
