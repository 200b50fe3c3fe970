"""From a file or a DataFrame to its sheets, and from a sheet and its layout to a table."""

import json
import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.formats import meteostat, text_files, unsupported, waypoints, workbooks
from recapture.data.formats.sheet import Sheet
from recapture.data.reading.cells import header_rows
from recapture.data.reading.cells.column import Column, Rows, stacked
from recapture.data.reading.cells.headers import key_of, meaning
from recapture.data.reading.cells.labels import label_of
from recapture.data.reading.cells.table import Table
from recapture.errors import InputError, listed

if TYPE_CHECKING:
    from recapture.data.formats.outlines import Outlines

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Outline: TypeAlias = str | os.PathLike[str] | Any  # or an object with a __geo_interface__
OVERFLOW = "_overflow"  # a role: 1 in the rows of a text file that have more cells than its header
SHEET_STEP = 10**7  # in a table of several sheets, a row's number is its own plus this for each sheet before


@dataclass(frozen=True)
class Layout:
    """Where a table stands on its sheet. Rows are counted from 1."""

    name: str = ""  # of the sheet, in a workbook
    header_rows: tuple[int, ...] = ()  # any captions, and then the names
    has_units_row: bool = False  # below those
    turned: bool = False  # its names run down the first column
    last_row: int = 0  # if another table follows it
    left_out: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # rows, by reason: total, header or remark
    fill_down: tuple[str, ...] = ()  # columns whose empty cells repeat the one above, as in a pivot table
    label: Mapping[str, str] = field(default_factory=dict)  # what holds for all its rows, such as their day


@dataclass(frozen=True, eq=False)
class File:
    """The cells of one input. A text file or a DataFrame has one sheet, without a name."""

    name: str
    sheets: Mapping[str, Sheet | Table]
    notes: tuple[str, ...] = ()
    checksum: str = ""
    outlines: "Outlines | None" = None  # of a map's file, which has no sheets
    _tables: dict[tuple[Any, ...], Table] = field(default_factory=dict)

    def _whole_table(self, layout: Layout) -> Table:
        if (sheet := self.sheets.get(layout.name)) is None:
            raise InputError(f"{self.name} has no sheet named {layout.name}. Its sheets are: {listed(self.sheets)}.")
        if isinstance(sheet, Table):
            return sheet
        if (
            shape := (layout.name, layout.header_rows, layout.has_units_row, layout.last_row, layout.turned)
        ) not in self._tables:
            source = f"{self.name}, sheet {layout.name}" if len(self.sheets) > 1 else self.name
            advice = " If those look wrong, give `encoding`." if self.notes else ""
            self._tables[shape] = replace(_from_sheet(sheet, layout, source), advice=advice)
        return self._tables[shape]

    def _sheet_table(self, layout: Layout) -> Table:
        table = self._whole_table(layout)
        if left_out := [row for rows in layout.left_out.values() for row in rows]:
            if absent := np.setdiff1d(left_out, table.rows.numbers).tolist():
                raise InputError(
                    f"The recipe leaves out row {absent[0]} of {table.source}, which is no row of its table."
                )
            table = table.take(~np.isin(table.rows.numbers, left_out))
            # The cells of those rows must have no say in how the others are read.
            table = replace(table, columns={key: stacked([each], table.rows) for key, each in table.columns.items()})
        columns = dict(table.columns)
        for key in (table.key(header, "fill_down") for header in layout.fill_down):
            above = np.maximum.accumulate(np.where(columns[key].blank, -1, np.arange(len(table))))
            columns[key] = columns[key].take(above, table.rows)
        for role, value in layout.label.items():
            about = {"keys": (role,), "unit": "d" if role == "day" else None}
            columns[role] = Column.from_values(role, table.source, np.full(len(table), value), table.rows, **about)
        return replace(table, columns=columns)

    def left_out_text(self, layout: Layout, reason: str) -> dict[int, str]:
        """Return the text of each row that is left out for this reason, by its number."""
        table = self._whole_table(layout)
        rows = table.take(np.isin(table.rows.numbers, layout.left_out.get(reason, ())))
        cells = zip(*(each.each(str) for each in rows.columns.values()), strict=True)
        return {number: " | ".join(filter(None, row)) for number, row in zip(rows.rows.numbers, cells, strict=True)}

    def table(self, layouts: Sequence[Layout]) -> Table:
        """Return the table of one sheet, or those of several as one."""
        tables = [self._sheet_table(each) for each in layouts]
        return tables[0] if len(tables) == 1 else _stacked(tables, [each.name for each in layouts], self.name)


def _table(columns: Sequence[Column], source: str, rows: Rows, **about: Any) -> Table:
    """Give the columns their keys, and what their headers say of their numbers. Blank rows are left out."""
    limits.check(source, "rows", rows.numbers.size)
    keyed, seen, times = {}, Counter[str](), Counter(key_of(each.header) for each in columns)
    for column in columns:
        seen[key := key_of(column.header)] += 1
        key, said = key if times[key] == 1 else f"{key} #{seen[key]}", meaning(column.header)
        keyed[key] = replace(column, keys=(key,), unit=column.unit or said.unit, factor=said.factor)
    is_filled = ~np.all([np.ones(rows.numbers.size, bool), *(each.blank for each in columns)], axis=0)
    return Table(source, rows, keyed, **about).take(is_filled)


def _from_sheet(sheet: Sheet, layout: Layout, source: str) -> Table:
    if layout.turned:
        sheet, source = turned(sheet), f"{source} (read with its columns as rows)"
    sheet = replace(sheet, codes=sheet.codes[: layout.last_row or None])
    body = max(layout.header_rows) + layout.has_units_row
    units = sheet.row(body - 1) if layout.has_units_row else None
    headings = header_rows.headings([sheet.row(number - 1) for number in layout.header_rows], units)
    limits.check(source, "columns", len(headings))
    codes, merged = sheet.codes.copy() if sheet.merges else sheet.codes, dict[int, list[int]]()
    for (top, left), (bottom, _) in sheet.merges:
        if body <= top < len(codes) and left < len(headings):
            merged.setdefault(left, []).extend(range(top + 1, min(bottom + 1, len(codes)) + 1))
            codes[top : bottom + 1, left] = codes[top, left]
    rows, columns = Rows(np.arange(body, len(codes), dtype=np.int32) + 1), []
    for place, (name, captions) in enumerate(headings):
        own, cells = pd.factorize(codes[body:, place])
        about: dict[str, Any] = {"captions": captions, "merged": tuple(merged.get(place, ()))}
        columns.append(Column(name, source, np.append(sheet.texts[cells], ""), own.astype(np.int32), rows, **about))
    titles = (" | ".join(filter(None, sheet.row(index))) for index in range(min(layout.header_rows) - 1))
    overflow = (sheet.texts[codes[body:, len(headings) :]] != "").any(axis=1) & (not layout.name)
    roles = {OVERFLOW: Column.from_values("", source, overflow * 1, rows)} if overflow.any() else {}
    return _table(columns, source, rows, roles=roles, titles=tuple(filter(None, titles)), epoch=sheet.epoch)


def turned(sheet: Sheet) -> Sheet:
    """Return the sheet with its columns as rows, and without its titles."""
    return Sheet(sheet.codes[(sheet.texts[sheet.codes] != "").sum(axis=1) > 2].T, sheet.texts, epoch=sheet.epoch)


def _index_label(index: pd.Index, number: int) -> object:
    return index[number - 1]


def _from_frame(data: pd.DataFrame, named: Collection[str]) -> Table:
    in_index = [name for name in data.index.names if name not in data and header_rows.score(named, [str(name)])[0]]
    cells = data.reset_index(in_index) if in_index else data
    limits.check("DataFrame", "columns", cells.shape[1])
    rows, columns = Rows(np.arange(len(cells), dtype=np.int32) + 1, partial(_index_label, cells.index)), []
    caption = [str(name) for name in data.columns.names[-1:] if name is not None]  # as a pivot table has
    for levels, cell in cells.items():
        parts = [" ".join(str(part).split()) for part in (levels if isinstance(levels, tuple) else [levels])]
        *above, header = [part for part in parts if part and not part.startswith("Unnamed: ")] or [""]
        unit = "d" if cell.dtype.kind == "m" else None
        cell = cell / pd.Timedelta(days=1) if unit else cell
        values = cell.to_numpy(float, na_value=np.nan) if cell.dtype.kind in "iuf" else cell.to_numpy(object)
        columns.append(Column.from_values(header, "DataFrame", values, rows, unit=unit, captions=(*above, *caption)))
    return _table(columns, "DataFrame", rows)


def _matched(table: Table, first: Table) -> dict[str, Column]:
    """Return a sheet's columns under the keys that the first has for the same things, such as Count for Catch."""
    own, wanted = (
        {
            key: (said.role, *said[2:])
            for key, x in each.columns.items()
            if (said := meaning(x.header)).role or said.form
        }
        for each in (table, first)
    )
    spare = {said: key for key, said in wanted.items() if key not in own}
    keys = {key: spare.pop(said) for key, said in own.items() if key not in wanted and said in spare}
    differing = sorted({keys.get(key, key) for key in own} ^ wanted.keys()) + [
        key
        for key, each in table.columns.items()
        if label_of(each.header) and each.captions != first.columns.get(key, each).captions
    ]
    if differing:
        header = {**first.columns, **table.columns}[differing[0]].header
        raise InputError(
            f"{table.source} and {first.source} differ in the column {header}. Give both the same headers, or read one "
            "with `sheet`."
        )
    return {keys.get(key, key): each for key, each in table.columns.items()}


def _sheet_label(names: Sequence[str], number: int) -> str:
    return f"{number % SHEET_STEP} of sheet {names[number // SHEET_STEP]}"


def _stacked(tables: Sequence[Table], names: Sequence[str], source: str) -> Table:
    limits.check(source, "rows", sum(map(len, tables)))
    numbers = [each.rows.numbers + place * SHEET_STEP for place, each in enumerate(tables)]
    rows, sheets = Rows(np.concatenate(numbers), partial(_sheet_label, names)), [_matched(x, tables[0]) for x in tables]
    columns = {}
    for key in dict.fromkeys(key for own in sheets for key in own):
        like = replace(next(own[key] for own in sheets if key in own), source=source)
        parts = [own.get(key) or like.take(np.full(len(table), -1)) for own, table in zip(sheets, tables, strict=True)]
        merged = [row + place * SHEET_STEP for place, own in enumerate(sheets) if key in own for row in own[key].merged]
        columns[key] = replace(stacked(parts, rows), source=source, merged=tuple(merged))
    titles = tuple(dict.fromkeys(title for table in tables for title in table.titles))
    return Table(source, rows, columns, titles=titles, epoch=tables[0].epoch)


def content_of(path: Path, wanted: str = "a CSV file or a workbook") -> bytes:
    try:
        with path.open("rb") as file:
            limits.check(path.name, "megabytes", os.fstat(file.fileno()).st_size / 1e6)
            raw = file.read(limits.LIMITS["megabytes"] * 10**6 + 1)  # a pipe has no size
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else (error.strerror or "it is unreadable").lower()
        cause += ", and this shell does not expand * and ?. A batch takes the folder" * bool({*"*?"} & {*path.name})
        raise InputError(f"Cannot read {path}: {cause}. Give the path of {wanted}.") from None
    limits.check(path.name, "megabytes", len(raw) / 1e6)
    return raw


def open_outlines(data: "Outline", keeps_lines: bool = False) -> File:
    from recapture.data.formats import outlines

    if hasattr(data, "__geo_interface__"):
        raw = json.dumps(data.__geo_interface__).encode()
        return File("outline", {}, outlines=outlines.read(raw, Path("outline"), keeps_lines))
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"Cannot read a {type(data).__name__} as an outline. Give the path of a file.")
    raw = content_of(path := Path(data).expanduser(), "a GeoJSON or KML file")
    return File(path.name, {}, (), sha256(raw).hexdigest(), outlines.read(raw, path, keeps_lines))


def open_file(data: Source, named: Collection[str] = (), encoding: str | None = None, is_weather: bool = False) -> File:
    """`named` are the keys of headers that the user has mentioned."""
    named = {*named, "date", "time"} if is_weather else named
    if isinstance(data, pd.DataFrame):
        return File("DataFrame", {"": _from_frame(data, named)})
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"Cannot read a {type(data).__name__}. Give the path of a file, or a DataFrame.")
    path, notes = Path(data).expanduser(), list[str]()
    unsupported.refuse(raw := content_of(path), path.name)
    if points := waypoints.read_sheet(raw, path.name):
        sheets = {"": points}
    elif not workbooks.is_workbook(raw):
        text = meteostat.as_csv(raw, path.name, notes) if is_weather else raw
        sheets = {"": text_files.read_sheet(text, path.name, encoding, named, partial(header_rows.score, named), notes)}
    elif not (sheets := {name: each for name, each in workbooks.read_sheets(raw, path.name).items() if len(each)}):
        raise InputError(f"{path.name} is empty. It needs a sheet with a header, and rows under it.")
    return File(path.name, sheets, tuple(notes), sha256(raw).hexdigest())
