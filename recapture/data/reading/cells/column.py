"""A column of cells that knows where each came from, so that an error can name its file and row."""

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recapture.data.formats.workbooks import ERROR_CELL
from recapture.data.reading.cells import dates, numbers
from recapture.data.reading.cells.headers import LENGTHS, TIMES, key_of, letters_of, says
from recapture.data.reading.cells.units import DAYS, METRES
from recapture.errors import InputError, printable

LARGEST = 1e12
_MOST_CAUGHT = 1e9
_SAMPLE = 2000  # cells that stand for a whole column


class Rows(NamedTuple):
    """The rows of a file that some cells stand in. A restored zero stands in none, and has the number -1."""

    numbers: np.ndarray
    label: Callable[[int], object] = int  # of a number, as the user would find the row

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(np.append(self.numbers, np.int32(-1))[rows], self.label)

    def labels(self, chosen: np.ndarray) -> list[object]:
        numbers = pd.unique(self.numbers[np.asarray(chosen)])
        return [self.label(number) for number in numbers[numbers >= 0]]


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct cell is stored and read once, which keeps large tables quick."""

    header: str  # as the user wrote it
    source: str
    cells: np.ndarray  # the distinct texts or floats. The last is empty, and has the code -1
    codes: np.ndarray  # each row's place in `cells`
    rows: Rows
    keys: tuple[str, ...] = ()  # its own in its table; for a role, those of the columns that it is made from
    role: str | None = None  # which says whether its numbers are lengths, times or degrees
    unit: str | None = None
    factor: float = 1.0  # each number is multiplied by it, as under the header released (x1000)
    mark: str | None = None  # of decimals, if known
    captions: tuple[str, ...] = ()  # what stands above its header, from the top down
    merged: tuple[int, ...] = ()  # the numbers of the rows in which its cell is merged with others
    readings: dict[Hashable, Any] = field(default_factory=dict)  # of `cells`, shared by all that have those

    @classmethod
    def from_values(cls, header: str, source: str, values: Any, rows: Rows, **fields: Any) -> "Column":
        codes, cells = pd.factorize(values := np.asarray(values))
        if values.dtype.kind in "iuf":
            return cls(header, source, np.append(cells, np.nan), codes.astype(np.int32), rows, **fields)
        texts = [*(" ".join(str(cell).split()) for cell in pd.Series(cells, dtype=cells.dtype)), ""]
        return cls(header, source, np.array(texts, object), codes.astype(np.int32), rows, **fields)

    def holding(self, values: Any, **changes: Any) -> "Column":
        """Return this column with other cells, which no factor multiplies."""
        made = Column.from_values(self.header, self.source, values, self.rows)
        return replace(replace(self, cells=made.cells, codes=made.codes, factor=1.0, readings={}), **changes)

    def take(self, rows: np.ndarray, of_file: Rows | None = None) -> "Column":
        """Return the cells at these places. Place -1 gives an empty one."""
        return replace(self, codes=np.append(self.codes, np.int32(-1))[rows], rows=of_file or self.rows.take(rows))

    def __len__(self) -> int:
        return self.codes.size

    @property
    def key(self) -> str:
        return self.keys[0]

    @property
    def name(self) -> str:
        """The header's letters alone, as the patterns of names are matched."""
        return letters_of(self.header)

    def says(self, pattern: str) -> bool:
        return says(self.header, pattern)

    def _once(self, what: Hashable, read: Callable[[], Any]) -> Any:
        if what not in self.readings:
            self.readings[what] = read()
        return self.readings[what]

    @property
    def is_numeric(self) -> bool:
        """Whether the cells came as numbers, and not as text."""
        return self.cells.dtype.kind == "f"

    @property
    def _texts(self) -> np.ndarray:
        def spelt() -> np.ndarray:
            return np.array([*(str(cell).removesuffix(".0") for cell in self.cells[:-1].tolist()), ""], object)

        return self._once("texts", spelt) if self.is_numeric else self.cells

    @cached_property
    def _present(self) -> np.ndarray:
        return pd.unique(self.codes)

    @property
    def texts(self) -> list[str]:
        """The distinct cells."""
        return self._texts[self._present].tolist()

    def each(self, read: Callable[[str], Any], kind: type = object) -> np.ndarray:
        found: np.ndarray = np.zeros(self.cells.size, kind)
        found[self._present] = np.array([read(text) for text in self.texts], kind)
        return found[self.codes]

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Test the first filled cells. A stray word among numbers is then a fault, not a category."""
        codes, sizes = np.unique(self.codes[~self.empty][:_SAMPLE], return_counts=True)
        texts = map(str, self.cells[codes].tolist())
        return bool(sizes @ np.array([test(text.removesuffix(".0")) for text in texts], bool) > sizes.sum() / 2)

    @property
    def holds_numbers(self) -> bool:
        return self.mostly(numbers.is_number)

    @property
    def holds_dates(self) -> bool:
        return self.mostly(lambda text: dates.is_date(text) or dates.lacks_year(text))

    @property
    def blank(self) -> np.ndarray:
        return self._once("blank", lambda: np.isnan(self.cells) if self.is_numeric else self.cells == "")[self.codes]

    @property
    def empty(self) -> np.ndarray:
        """The cells that are blank, or say NA."""
        if self.is_numeric:
            return self.blank
        return self._once("empty", lambda: np.array([x.casefold() in numbers.EMPTY for x in self.cells]))[self.codes]

    @property
    def ids(self) -> np.ndarray:
        # A spreadsheet may have turned the id 3 into 3.0.
        return self.each(lambda text: text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text)

    @property
    def plain_ids(self) -> np.ndarray:
        return self._once("plain", lambda: np.array([plain_id(text) for text in self._texts], object))[self.codes]

    @property
    def id_codes(self) -> np.ndarray:
        """A number for each row, which is the same where `plain_ids` are."""
        plain = self._once("id codes", lambda: pd.factorize(np.array([*map(plain_id, self._texts)], object))[0])
        return plain[self.codes]

    @property
    def values(self) -> set[str]:
        """The distinct cells, as `plain_id` spells them."""
        return {*map(plain_id, self.texts)}

    def among(self, values: Collection[str]) -> np.ndarray:
        return self.each(lambda text: plain_id(text) in values, bool)

    @property
    def marks_shown(self) -> set[str]:
        """The decimal marks that its numbers leave no doubt of."""
        return set() if self.is_numeric else self._once("marks", lambda: numbers.marks_shown(self.cells))

    def fault(self, bad: Any, advice: str) -> str | None:
        """Return what to say of the first bad row, if there is one."""
        if not (rows := np.flatnonzero(bad)).size:
            return None
        if (first := self.take(rows[:1])).rows.numbers[0] < 0:
            return (
                f"{self.source} leaves out its zero catches, and does not show their {self.header}. Give that in a "
                "table of `traps`, or add the zeros as rows."
            )
        row, cell = self.rows.label(first.rows.numbers[0]), first.ids[0][:40] or "empty"
        more = f" ({rows.size:,} rows have this fault.)" if rows.size > 1 else ""
        return f"{self.source}, row {row}: {self.header} is {cell}. {advice}{more}"

    def refuse(self, bad: Any, advice: str) -> None:
        if fault := self.fault(bad, advice):
            raise InputError(fault)

    def refuse_error_cells(self) -> None:
        if not self.is_numeric:
            failed = self._once("errors", lambda: np.array([text.endswith(ERROR_CELL) for text in self.cells]))
            self.refuse(failed[self.codes], "Correct it in the workbook, and save that with its formulas calculated.")

    def labels(self, advice: str) -> np.ndarray:
        """Return ids that every row must have, and that are safe to print."""
        ids = pd.Series(self.ids)
        self.refuse(self.empty & (self.plain_ids != "none"), advice)
        return ids.map({name: printable(name) for name in ids.unique()}).to_numpy(object)

    @property
    def _factors(self) -> dict[str, float]:
        return METRES if self.role in LENGTHS else DAYS if self.role in TIMES else {}

    @property
    def scale(self) -> float:
        """The metres, days or insects that a cell of 1 stands for."""
        return self._factors.get(self.unit or "", 1.0) * self.factor

    def _parsed(self, whole: bool) -> Iterator[tuple[float, str]]:
        """Yield each distinct text's value, or what is wrong with it."""
        factors, sides = self._factors, {"lat": "NS", "lon": "EW"}.get(str(self.role).removeprefix("release_"))
        parts = [(text, None) if sides else numbers.split_unit(text) for text in self.cells]
        mixed = self.unit not in factors and any(factors.get(unit or "", 1.0) != 1 for _, unit in parts)
        whole = (whole and self.factor == 1) or numbers.may_be_thousands([text for text, _ in parts])
        unread = f"Write degrees such as 26.5237, or 26°31'25\"{sides[0]}." if sides else "Write a number."
        unread += " Leave it empty if the trap was not run, and write 0 if it caught nothing." * (self.role == "count")
        for cell, (text, unit) in zip(self.cells, parts, strict=True):
            try:
                if text.casefold() in numbers.EMPTY:
                    yield np.nan, ""
                elif sides:
                    yield numbers.degrees(text, sides), ""
                elif factors is DAYS and not np.isnan(days := dates.duration(cell)):
                    yield days / 60 if self.unit == "min" and text.count(":") == 1 else days, ""
                elif unit and unit not in factors:
                    yield np.nan, unread
                elif (value := numbers.number(text, self.mark, whole)) and mixed and not unit:
                    yield np.nan, "Other cells of that column have a unit. Give this one its unit too."
                else:
                    yield value * (factors[unit] if unit else self.scale), ""
            except numbers.UnclearMarkError:
                yield (
                    np.nan,
                    "Its mark could separate decimals or thousands. Give `decimal='point'` or `decimal='comma'`.",
                )
            except ValueError:
                yield np.nan, unread

    def numbers(self, whole: bool = False, strict: bool = True) -> np.ndarray:
        """Return floats, with NaN for an empty cell. Lengths are in metres, and times in days.

        Unless `strict`, a cell that is not a number is NaN too.
        """
        if self.is_numeric:
            values = (self.cells * self.scale)[self.codes]
        else:
            how = self.role, self.unit, self.factor, self.mark, whole
            found, faults = self._once(how, lambda: tuple(zip(*self._parsed(whole), strict=True)))
            for advice in filter(None, dict.fromkeys(faults if strict else ())):
                self.refuse((np.array(faults, object) == advice)[self.codes], advice)
            values = np.array(found)[self.codes]
        if strict:
            self.refuse(abs(values) > LARGEST, "That is too large to be right.")
        return values.round(6) if whole and self.factor != 1 else values

    @property
    def figures(self) -> np.ndarray:
        """The numbers, with NaN for any cell that is not one."""
        return self.numbers(strict=False)

    def required(self) -> np.ndarray:
        values = self.numbers()
        self.refuse(np.isnan(values), f"This row needs its {(self.role or self.header).replace('_', ' ')}. Fill it in.")
        return values

    def counts(self, if_negative: str = "Counts cannot be negative.") -> np.ndarray:
        """Return `numbers` that count insects."""
        self.refuse_error_cells()
        count = self.numbers(whole=True)
        self.refuse(
            np.isin(self.rows.numbers, self.merged) & (count > 0),
            "That cell is merged over several catches, and cannot be shared among them. Unmerge it. If the trap stood "
            "open throughout, keep only the last of those catches, and give `dates='collected'`.",
        )
        self.refuse(count < 0, if_negative)
        self.refuse(count > np.floor(count), "Counts are whole numbers. For a mean, give the total and its effort.")
        self.refuse(count > _MOST_CAUGHT, "That is too large to be right.")
        return count

    def insects(self) -> np.ndarray:
        """Return `counts`, with 0 for a cell that is empty or is no count."""
        count = self.numbers(whole=True, strict=False)
        return np.where((count > 0) & (count == np.floor(count)) & (count <= _MOST_CAUGHT), count, 0.0)


def stacked(columns: Sequence[Column], rows: Rows) -> Column:
    """Return the cells of several columns, one below the other, under the first one's header."""
    are_numeric = all(each.is_numeric for each in columns)
    values = [each.cells[each.codes] if are_numeric else each.each(str) for each in columns]
    merged = tuple(row for each in columns for row in each.merged)
    return columns[0].holding(np.concatenate(values), rows=rows, merged=merged, factor=columns[0].factor)


def plain_id(text: str) -> str:
    """Ids and values match whatever their letter case, and 07 matches 7."""
    digits = text.removesuffix(".0")
    return digits.lstrip("0") or "0" if digits.isdigit() else key_of(text)
