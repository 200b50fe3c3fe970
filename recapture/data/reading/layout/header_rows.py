"""Finding a sheet's header, which may take several rows, and the titles above it."""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from recapture.data import limits
from recapture.data.formats.text_files import HEADER_WITHIN, Rows
from recapture.data.formats.workbooks import Sheet
from recapture.data.reading.cells import compass
from recapture.data.reading.cells.headers import PLACES, RELEASE, form_of, key_of, letters_of, meaning
from recapture.data.reading.cells.labels import label_of, numbered_by
from recapture.data.reading.cells.numbers import is_number
from recapture.data.reading.cells.units import plain, unit_of, without_multiplier

_PIVOT_CORNER = re.compile("rowlabels|etiquetasfila|rotuloslinha|etiquetteslignes")
_MOST_CAPTION_ROWS = 2
_MOST_TURNED_ROWS = 400


class Header(NamedTuple):
    names: list[str]
    captions: list[tuple[str, ...]]  # above each name, from the top down
    titles: tuple[str, ...]
    body: int  # the index of the first row below it


def _is_known(cell: str, named: Collection[str]) -> bool:
    found = meaning(cell)
    return key_of(cell) in named or bool(found.role or found.form or _PIVOT_CORNER.fullmatch(letters_of(cell)))


def _may_be_a_value(cell: str) -> bool:
    """A word such as males, wild, north or total is the name of a column in one table, and a cell in another."""
    found = meaning(cell)
    is_label = (label_of(cell) or {}).keys() & {"sex", "mark", "total"} or not math.isnan(compass.point(cell))
    return bool(is_label or (found.loose and (found.form or found.role == "count")))


def score(named: Collection[str], row: Sequence[str]) -> tuple[int, int]:
    """How much a row is like a header: its known names, and failing those its width."""
    cells = [cell.strip() for cell in row[: limits.LIMITS["columns"]] if cell.strip()]
    known = [cell for cell in cells if _is_known(cell, named)]
    if known and all(map(_may_be_a_value, known)) and any(map(is_number, cells)):
        known = []
    return len(known), len(cells)


def turned(sheet: Sheet) -> Sheet | None:
    """With its columns as rows, if its names run down the first column: trap, distance, count."""
    if len(sheet.rows) > _MOST_TURNED_ROWS:
        return None
    rows = [row for row in sheet.rows if sum(bool(cell.strip()) for cell in row) > 2]
    if any(meaning(cell).role and not _may_be_a_value(cell) for row in rows for cell in row[1:]):
        return None
    down = [meaning(row[0]).role for row in rows]
    places = [index for index, row in enumerate(rows) if down[index] in PLACES and is_number(row[1])]
    has_days = any((label_of(row[0]) or {}).keys() & {"day", "date"} for row in rows)
    has_count = any(role == "count" and not _may_be_a_value(row[0]) for role, row in zip(down, rows, strict=True))
    if not places or not (has_count or has_days):
        return None
    width = max(map(len, rows))
    return Sheet([list(column) for column in zip(*(row + [""] * (width - len(row)) for row in rows), strict=True)])


def _cells(row: Sequence[str], width: int) -> list[str]:
    return [" ".join(cell.split()) for cell in row[:width]] + [""] * (width - len(row))


def _as_aside(cell: str) -> str | None:
    """What a row of units adds to the name above it."""
    text = cell.strip(" ()[]")
    is_aside = (
        unit_of(text)
        or (form_of(text)[0] and not form_of(text)[1].strip())
        or without_multiplier(plain(f"({text})"))[1] != 1
    )
    return text if is_aside and not is_number(text) else None


def _is_row_of_units(below: list[str]) -> bool:
    others = [cell for cell in below if not _as_aside(cell)]
    is_sexes = {"m", "f"} <= {cell.casefold() for cell in below} or ({"M"} < {*below} and {"H", "U"} & {*below})
    return (len(others) < len(below) or "-" in below) and not is_sexes and not re.search("[0-9]", "".join(others))


def _continues(upper: list[str], lower: list[str], after: list[str]) -> bool:
    """Whether `lower` is a second row of the header, and not the first of the data."""
    if not any(lower) or not any(after):
        return False
    if not any(re.search("[0-9]", cell) for cell in lower):
        return sum(bool(cell and is_number(below)) for cell, below in zip(lower, after, strict=True)) >= 2
    # Labels such as 1, 2, 3 stand under a caption that spans them, and beside the names of the first columns.
    spanned = [place for place in range(1, len(upper)) if lower[place] and upper[place] in ("", upper[place - 1])]
    if not (spanned and after[0] and all(label_of(lower[each]) for each in spanned)):
        return False
    names_rows = lower[0] and not is_number(lower[0]) and not upper[0] and numbered_by(upper[spanned[0] - 1])
    return bool(names_rows or (upper[0] and not lower[0]))


def _spread(row: list[str], lowest: list[str]) -> list[str]:
    """A caption holds for the columns to its right, up to the next one."""
    spread, caption = [], ""
    for cell, name in zip(row, lowest, strict=True):
        caption = cell or (caption if name else "")
        spread.append(caption)
    return spread


def _name(captions: tuple[str, ...], name: str) -> tuple[tuple[str, ...], str]:
    """A name that is split over two rows is joined: Number above released, or Release above date."""
    if not captions:
        return captions, name
    *higher, caption = captions
    if not name or name == caption:
        return tuple(higher), caption
    own, whole = meaning(name), meaning(f"{caption} {name}")
    if aside := _as_aside(caption):
        is_measured = own.role not in (None, "count") and own.unit is None
        return (tuple(higher), f"{name} ({aside})") if is_measured else (captions, name)
    if own.role in PLACES and own.unit is None and meaning(caption).unit and unit_of(meaning(caption).unit):
        name = f"{name} ({meaning(caption).unit})"
    if label_of(name) is None or (own.role == "count" and not (label_of(name) or {}).keys() & {"sex", "mark", "total"}):
        is_release = re.fullmatch(rf"{RELEASE}(d|point|site)?", letters_of(caption)) is not None
        if is_release and own.role == "count" and own.loose:
            return tuple(higher), f"{name} released"
        if (whole.role and (own.role is None or own.loose or is_release)) or (whole.form and not own.form):
            return tuple(higher), f"{caption} {name}"
    return captions, name


def _with_second_row(name: str, below: str) -> str:
    """In a row of units, other cells may end a name."""
    if aside := _as_aside(below):
        return f"{name} ({aside})"
    return f"{name} {below}" if any(map(str.isalpha, below)) and meaning(f"{name} {below}").role else name


def _is_title(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return not filled or bool(row[0] and (len({*filled}) == 1 or row[0].endswith(":")))


def _top(rows: Rows, named: Collection[str]) -> int:
    scores = [score(named, row) for row in rows[:HEADER_WITHIN]]
    return max(range(len(scores)), key=scores.__getitem__)


def find(rows: Rows, named: Collection[str]) -> Header:
    """`named` are the keys of headers that the user has mentioned."""
    first = last = _top(rows, named)
    width = max(map(len, rows[max(first - 1, 0) : first + 3]))
    width = min(width, limits.LIMITS["columns"] + 1)

    def row(index: int) -> list[str]:
        return _cells(rows[index] if 0 <= index < len(rows) else [], width)

    while last < first + _MOST_CAPTION_ROWS and not _is_row_of_units(row(last + 1)):
        if not _continues(row(last), row(last + 1), row(last + 2)):
            break
        last += 1
    while last - first < _MOST_CAPTION_ROWS and not _is_title(row(first - 1)):
        first -= 1
    names, body = row(last), last + 1
    if last > first and {"M", "U"} <= {*names}:  # beside U, M is not for males
        names = [{"M": "marked", "U": "unmarked"}.get(name, name) for name in names]
    above = [_spread(row(index), names) for index in range(first, last)]
    columns = [_name(tuple(each[place] for each in above if each[place]), name) for place, name in enumerate(names)]
    names = [name for _, name in columns]
    if _is_row_of_units(below := row(body)):
        names, body = [_with_second_row(*pair) for pair in zip(names, below, strict=True)], body + 1
    captions = [each for each, _ in columns]
    for place, name in enumerate(names[:3]):  # a corner such as Distance \ Day names the rows, and then the columns
        if len(parts := re.split(r" ?\\ ?| / ", name)) == 2 and meaning(parts[0]).role and numbered_by(parts[1]):
            names[place] = parts[0]
            captions[place + 1 :] = [(*each, parts[1]) for each in captions[place + 1 :]]
    while names and not names[-1]:
        names.pop()
    titles = (" ".join(filter(None, _cells(each, len(each)))) for each in rows[:first])
    return Header(names, captions[: len(names)], tuple(filter(None, titles)), body)
