"""What the rows of a header say: a name for each column, and the captions above it."""

import math
import re
from collections.abc import Collection, Sequence

from recapture.data import limits
from recapture.data.reading.cells import compass
from recapture.data.reading.cells.headers import PLACES, RELEASE, form_of, key_of, letters_of, meaning
from recapture.data.reading.cells.labels import label_of, numbered_by
from recapture.data.reading.cells.numbers import is_number
from recapture.data.reading.cells.units import plain, unit_of, without_multiplier

_PIVOT_CORNER = re.compile("rowlabels|etiquetasfila|rotuloslinha|etiquetteslignes")
Heading = tuple[str, tuple[str, ...]]  # a column's name, and its captions from the top down


def may_be_a_value(cell: str) -> bool:
    """A word such as males, wild, north or total is the name of a column in one table, and a cell in another."""
    found = meaning(cell)
    is_label = (label_of(cell) or {}).keys() & {"sex", "mark", "total"} or not math.isnan(compass.point(cell))
    return bool(is_label or (found.loose and (found.form or found.role == "count")))


def score(named: Collection[str], row: Sequence[str]) -> tuple[int, int]:
    """Return how much a row is like a header: its names that are known or `named`, and then its width or words."""
    cells = [cell.strip() for cell in row[: limits.LIMITS["columns"]] if cell.strip()]
    known = [
        cell
        for cell in cells
        if key_of(cell) in named or meaning(cell).role or meaning(cell).form or _PIVOT_CORNER.match(letters_of(cell))
    ]
    if known and all(map(may_be_a_value, known)) and any(map(is_number, cells)):
        known = []
    return len(known), len(cells) if known else sum(not is_number(cell) for cell in cells)


def aside(cell: str) -> str | None:
    """Return the unit, multiplier or form that a cell adds to the name above or below it, if it is only that."""
    text = cell.strip(" ()[]")
    form, rest = form_of(text)
    shorter, factor = without_multiplier(plain(f"({text})"))
    is_aside = unit_of(text) or (form and not rest.strip()) or (factor != 1 and not shorter.strip("() "))
    return text if is_aside and not is_number(text) else None


def _spread(row: list[str], lowest: list[str]) -> list[str]:
    """A caption holds for the columns to its right, up to the next one."""
    spread, caption = [], ""
    for cell, name in zip(row, lowest, strict=True):
        caption = cell or (caption if name else "")
        spread.append(caption)
    return spread


def _heading(name: str, captions: tuple[str, ...]) -> Heading:
    """A name that is split over two rows is joined: Number above released, or Release above date."""
    if not captions:
        return name, captions
    higher, caption = captions[:-1], captions[-1]
    if not name or name == caption:
        return caption, higher
    own, whole = meaning(name), meaning(f"{caption} {name}")
    if unit := aside(caption):
        return (f"{name} ({unit})", higher) if own.role not in (None, "count") and not own.unit else (name, captions)
    if own.role in PLACES and not own.unit and unit_of(meaning(caption).unit or "") and _is_of_places(caption):
        name = f"{name} ({meaning(caption).unit})"
    if label_of(name) is None or (own.role == "count" and not (label_of(name) or {}).keys() & {"sex", "mark", "total"}):
        is_release = re.fullmatch(rf"{RELEASE}(d|point|site)?", letters_of(caption)) is not None
        if is_release and own.role == "count" and own.loose:
            return f"{name} released", higher
        if (whole.role and (own.role is None or own.loose or is_release)) or (whole.form and not own.form):
            return f"{caption} {name}", higher
    return name, captions


def _is_of_places(caption: str) -> bool:
    return bool(re.search("dist|coord|posi|loca|ubica|offset|grid", plain(caption)))


def _with_unit(name: str, below: str) -> str:
    """In a row of units, other cells may end a name."""
    if unit := aside(below):
        return f"{name} ({unit})"
    return f"{name} {below}" if any(map(str.isalpha, below)) and meaning(f"{name} {below}").role else name


def headings(rows: Sequence[list[str]], units: list[str] | None) -> list[Heading]:
    """Return one for each column, up to the last that has a name. The names are in the last of the `rows`."""
    names = rows[-1]
    if len(rows) > 1 and {"M", "U"} <= {*names}:  # beside U, M is not for males
        names = [{"M": "marked", "U": "unmarked"}.get(name, name) for name in names]
    above = [_spread(row, names) for row in rows[:-1]]
    found = [_heading(name, tuple(row[place] for row in above if row[place])) for place, name in enumerate(names)]
    if units:
        found = [(_with_unit(name, unit), captions) for (name, captions), unit in zip(found, units, strict=True)]
    for place, (name, captions) in enumerate(found[:3]):  # a corner such as Distance \ Day names rows, then columns
        if len(parts := re.split(r" ?\\ ?| / ", name)) == 2 and meaning(parts[0]).role and numbered_by(parts[1]):
            found[place:] = [(parts[0], captions), *((each, (*own, parts[1])) for each, own in found[place + 1 :])]
    while found and not found[-1][0]:
        found.pop()
    return found
