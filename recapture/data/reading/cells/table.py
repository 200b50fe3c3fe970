"""A table of cells that knows where each came from, so that an error can name its file and row."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from recapture.data.formats.workbooks import ERROR_CELL
from recapture.data.reading.cells import dates, numbers
from recapture.data.reading.cells.headers import LENGTHS, TIMES, key_of, letters_of
from recapture.data.reading.cells.units import DAYS, METRES
from recapture.data.reading.ledger import Entry
from recapture.data.trial import is_simulated
from recapture.errors import InputError, listed, printable

LARGEST = 1e12
_MOST_CAUGHT = 1e9
ADDED = "restored"  # a restored zero has this in the place of a row's number


@dataclass(frozen=True)
class Column:
    header: str  # as the user wrote it
    source: str
    unit: str | None = None
    mark: str | None = None  # of decimals, if known
    rows: str | None = None  # of a column from another table: the hidden column with its rows there
    own: bool = True  # False for a copy under the name of a role
    factor: float = 1.0  # each number is multiplied by it, as under the header released (x1000)
    role: str | None = None  # that it plays, or is a part of
    form: str | None = None  # of counts that are not numbers of insects, such as mean
    captions: tuple[str, ...] = ()  # what stands above its header, from the top down
    merged: tuple[object, ...] = ()  # the rows in which its cell is merged with others


@dataclass(frozen=True)
class Table:
    """`cells` has a key for each header, and a column for each role. Its index is the row as the user would find it.

    Columns that are not in `columns` are hidden: they carry what has been worked out so far.
    """

    cells: pd.DataFrame
    source: str
    columns: Mapping[str, Column]
    titles: tuple[str, ...] = ()  # the text above and below it
    skipped: tuple[Entry, ...] = ()  # the rows that are not data
    time_fault: str | None = None  # why its days may not be days after release
    _distinct: dict[str, tuple[np.ndarray, list[str]]] = field(default_factory=dict, init=False, compare=False)

    def __contains__(self, key: str) -> bool:
        return key in self.cells

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def headers(self) -> str:
        return listed((each.header for each in self.columns.values() if each.own and each.header), 30)

    @property
    def origin(self) -> str:
        """`source`, which says so if a column of that name calls the rows simulated, whatever the file's name."""
        said = any(self.each(key, is_simulated, bool).any() for key in self.find("source"))
        return f"simulated {self.source}" if said and not is_simulated(self.source) else self.source

    @property
    def unused(self) -> list[str]:
        """The keys of the columns that have a header and play no role."""
        return [key for key, each in self.columns.items() if each.own and each.header and each.role is None]

    def unused_named(self, pattern: str) -> list[str]:
        """The keys of the unused columns that have any cells, and whose names as letters alone are of this pattern."""
        keys = (key for key in self.unused if re.fullmatch(pattern, letters_of(self.header(key))))
        return [key for key in keys if not self.is_empty(key).all()]

    def header(self, key: str) -> str:
        return self.columns[key].header

    def playing(self, role: str) -> str | None:
        """The key of the first column that plays this role."""
        return next((key for key, each in self.columns.items() if each.role == role), None)

    def keep(self, rows: np.ndarray) -> "Table":
        if rows.dtype == bool and rows.all():
            return self
        kept = replace(self, cells=self.cells.iloc[rows])
        for key, (codes, texts) in self._distinct.items():
            own, present = pd.factorize(codes[rows])
            kept._distinct[key] = own, [*(texts[code] for code in present), ""]
        return kept

    def _changed(self, cells: pd.DataFrame, columns: Mapping[str, Column], keys: Iterable[str] = ()) -> "Table":
        """`keys` are those whose cells differ. The others need not be read again."""
        table = replace(self, cells=cells, columns=columns)
        table._distinct.update({key: self._distinct[key] for key in self._distinct.keys() - {*keys}})
        return table

    def annotated(self, **changes: Any) -> "Table":
        """With fields other than its cells changed."""
        table = replace(self, **changes)
        table._distinct.update(self._distinct)
        return table

    def described(self, key: str, **changes: Any) -> "Table":
        """With these fields of one `Column` changed."""
        return self._changed(self.cells, {**self.columns, key: replace(self.columns[key], **changes)})

    def copied(self, key: str, to: str, column: Column) -> "Table":
        table = self.having(to, self.cells[key], column)
        if key in self._distinct:
            table._distinct[to] = self._distinct[key]
        return table

    def renamed(self, keys: Mapping[str, str]) -> "Table":
        columns = {keys.get(key, key): each for key, each in self.columns.items()}
        return self._changed(self.cells.rename(columns=keys), columns, keys)

    def at(self, key: str, rows: np.ndarray) -> np.ndarray:
        """The cells of these rows. Row -1 gives an empty one."""
        cells = self.cells[key].to_numpy()
        empty: Any = np.nan if cells.dtype.kind in "iuf" else None
        return np.where(rows >= 0, cells[rows], empty)

    def having(self, key: str, values: Any, column: Column | None = None) -> "Table":
        columns = {**self.columns, key: column} if column else self.columns
        return self._changed(self.cells.assign(**{key: values}), columns, [key])

    def without(self, keys: Iterable[str]) -> "Table":
        gone = [key for key in keys if key in self]
        kept = {key: each for key, each in self.columns.items() if key not in gone}
        return self._changed(self.cells.drop(columns=gone), kept, gone)

    def find(self, header: object) -> list[str]:
        """The keys of the columns with this header, or else of the role of that name."""
        name = key_of(header)
        own = [key for key, each in self.columns.items() if each.own and key_of(each.header) == name]
        return (own or [name] * (name in self.columns)) if name else []

    def column(self, header: object, flag: str) -> str:
        """The key of a column that an option names."""
        found = self.find(header)
        if len(found) > 1:
            raise InputError(f"{flag} names {header}, and {self.source} has two columns of that name. Rename one.")
        if not found:
            raise InputError(
                f"{flag} names {header}, and {self.source} has no such column. Its columns are: {self.headers}."
            )
        return found[0]

    def fault(self, bad: np.ndarray | pd.Series, key: str, advice: str) -> str | None:
        """What to say of the first bad row, if there is one."""
        rows, column = np.flatnonzero(bad), self.columns[key]
        if not rows.size:
            return None
        first = self.keep(rows[:1])
        row = first.cells[column.rows].iloc[0] if column.rows else first.cells.index[0]
        if row == ADDED:
            return (
                f"{self.source} leaves out its zero catches, and does not show their {column.header}. Give that in "
                "a table of --traps, or add the zeros as rows."
            )
        more = f" ({rows.size:,} rows have this fault.)" if rows.size > 1 else ""
        return f"{column.source}, row {row}: {column.header} is {first.ids(key)[0][:40] or 'empty'}. {advice}{more}"

    def refuse(self, bad: np.ndarray | pd.Series, key: str, advice: str) -> None:
        if fault := self.fault(bad, key, advice):
            raise InputError(fault)

    def distinct(self, key: str) -> tuple[np.ndarray, list[str]]:
        """Each row's place in a list of texts. Cells are read once for each text, which keeps large tables quick."""
        if key not in self._distinct:
            codes, values = pd.factorize(self.cells[key].to_numpy(object))
            texts = [*(" ".join(str(value).split()) for value in values), ""]  # a missing cell's code is -1
            self._distinct[key] = codes, texts
        return self._distinct[key]

    def refuse_error_cells(self, key: str) -> None:
        if self.cells[key].dtype.kind not in "iuf" and any(text.endswith(ERROR_CELL) for text in self.distinct(key)[1]):
            failed = self.each(key, lambda text: text.endswith(ERROR_CELL), bool)
            self.refuse(failed, key, "Correct it in the workbook, and save that again with its formulas calculated.")

    def each(self, key: str, read: Callable[[str], Any], kind: type = object) -> np.ndarray:
        codes, texts = self.distinct(key)
        return np.array([read(text) for text in texts], dtype=kind)[codes]

    def ids(self, key: str) -> np.ndarray:
        # A spreadsheet may have turned the id 3 into 3.0.
        return self.each(key, lambda text: text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text)

    def values(self, key: str) -> set[str]:
        """The distinct cells, as `plain_id` spells them."""
        codes, texts = self.distinct(key)
        return {plain_id(texts[code]) for code in pd.unique(codes)}

    def among(self, key: str, values: Collection[str]) -> np.ndarray:
        """Whether each cell is one of these `values`."""
        return self.each(key, lambda text: plain_id(text) in values, bool)

    def is_empty(self, key: str) -> np.ndarray:
        return self.each(key, lambda text: text.casefold() in numbers.EMPTY, bool)

    def mostly(self, key: str, test: Callable[[str], bool]) -> bool:
        """Of the filled cells near the top. A stray word among numbers is then a fault, not a category."""
        top = self.cells[key].iloc[:2000]
        texts = [" ".join(str(each).split()) for each in top[top.notna()]]
        if not (texts := [text for text in texts if text.casefold() not in numbers.EMPTY]) and len(top) < len(self):
            texts = self.ids(key)[~self.is_empty(key)][:2000].tolist()
        passes = {text: test(text) for text in {*texts}}
        return sum(map(passes.__getitem__, texts)) > len(texts) / 2

    def holds_numbers(self, key: str) -> bool:
        return self.mostly(key, numbers.is_number)

    def labels(self, key: str, advice: str) -> np.ndarray:
        """Ids that every row must have, and that are safe to print."""
        ids = pd.Series(self.ids(key))
        self.refuse(self.is_empty(key) & (ids.str.casefold() != "none").to_numpy(), key, advice)
        return ids.map({name: printable(name) for name in ids.unique()}).to_numpy(object)

    def numbers(self, key: str, whole: bool = False, strict: bool = True) -> np.ndarray:
        """The column as floats, with NaN for an empty cell. Lengths are in metres, and times in days.

        Unless `strict`, a cell that is not a number is NaN too.
        """
        cells, column = self.cells[key], self.columns[key]
        factors = METRES if key in LENGTHS else DAYS if key in TIMES else {}
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(float, na_value=np.nan) * factors.get(column.unit or "", 1.0) * column.factor
        else:
            codes, texts = self.distinct(key)
            found, faults = zip(*_readings(texts, key, column, factors, whole), strict=True)
            for advice in filter(None, dict.fromkeys(faults if strict else ())):
                self.refuse((np.array(faults, dtype=object) == advice)[codes], key, advice)
            values = np.array(found)[codes]
        if strict:
            self.refuse(abs(values) > LARGEST, key, "That is too large to be right.")
        return values.round(6) if whole and column.factor != 1 else values

    def insects(self, key: str) -> np.ndarray:
        """As `counts`, but with 0 for a cell that is empty or is no count."""
        count = self.numbers(key, whole=True, strict=False)
        with np.errstate(invalid="ignore"):
            return np.where((count > 0) & (count % 1 == 0) & (count <= _MOST_CAUGHT), count, 0.0)

    def required(self, key: str) -> np.ndarray:
        values = self.numbers(key)
        self.refuse(np.isnan(values), key, f"This row needs its {key.replace('_', ' ')}. Fill it in.")
        return values

    def counts(self, key: str, if_negative: str = "Counts cannot be negative.") -> np.ndarray:
        """`numbers` that count insects."""
        self.refuse_error_cells(key)
        count = self.numbers(key, whole=True)
        if merged := self.columns[key].merged:
            self.refuse(
                self.cells.index.isin(merged) & (count > 0),
                key,
                "That cell is merged over several catches, and cannot be shared among them. Unmerge it. If the trap "
                "stood open throughout, keep only the last of those catches, and give --dates collected.",
            )
        self.refuse(count < 0, key, if_negative)
        self.refuse(count % 1 > 0, key, "Counts are whole numbers. For a mean, give the total and its effort.")
        self.refuse(count > _MOST_CAUGHT, key, "That is too large to be right.")
        return count


def _readings(
    texts: list[str], key: str, column: Column, factors: Mapping[str, float], whole: bool
) -> Iterable[tuple[float, str]]:
    """Each text's value, or what is wrong with it."""
    sides = {"lat": "NS", "lon": "EW"}.get(key.removeprefix("release_"))
    parts = [(text, None) for text in texts] if sides else list(map(numbers.split_unit, texts))
    mixed = column.unit not in factors and any(factors.get(unit or "", 1.0) != 1 for _, unit in parts)
    whole = (whole and column.factor == 1) or numbers.may_be_thousands([text for text, _ in parts])
    for whole_text, (text, unit) in zip(texts, parts, strict=True):
        try:
            if text.casefold() in numbers.EMPTY:
                yield np.nan, ""
            elif sides:
                yield numbers.degrees(text, sides), ""
            elif key in TIMES and not np.isnan(days := dates.duration(whole_text)):
                yield days / 60 if column.unit == "min" and text.count(":") == 1 else days, ""
            elif unit and unit not in factors:
                raise ValueError(text)
            elif (value := numbers.number(text, column.mark, whole)) and mixed and not unit:
                yield np.nan, "Other cells of that column have a unit. Give this one its unit too."
            else:
                yield value * (factors[unit] if unit else factors.get(column.unit or "", 1.0) * column.factor), ""
        except numbers.UnclearMarkError:
            yield (
                np.nan,
                "The mark in it could separate decimals or thousands. Give --decimal point or --decimal comma.",
            )
        except ValueError:
            blank = (
                " Leave it empty if the trap was not run, and write 0 if it caught nothing." if key == "count" else ""
            )
            yield (
                np.nan,
                f"Write degrees such as 26.5237, or 26°31'25\"{sides[0]}." if sides else f"Write a number.{blank}",
            )


def shared_codes(first: Table, second: Table, keys: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Rows of either table get the same number if they agree in these columns."""
    both = (np.concatenate([first.each(key, plain_id), second.each(key, plain_id)]) for key in keys)
    codes = codes_of(np.zeros(len(first) + len(second)), *both)
    return codes[: len(first)], codes[len(first) :]


def codes_of(*columns: np.ndarray) -> np.ndarray:
    """Rows that agree in all the columns get the same number, counted from 0 in order of appearance."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        own = pd.factorize(column)[0] + 1
        codes = pd.factorize(codes * (own.max(initial=0) + 1) + own)[0]
    return codes


def codes_by(table: Table, keys: Iterable[str]) -> np.ndarray:
    """`codes_of` those of these columns that the table has, whatever their letter case."""
    columns = []
    for key in filter(table.__contains__, keys):
        codes, texts = table.distinct(key)
        columns.append(pd.factorize(np.array([plain_id(text) for text in texts], object))[0][codes])
    return codes_of(np.zeros(len(table)), *columns)


def rank_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of the rows that have both numbers. It is 0 if either is constant there."""
    pairs = pd.DataFrame({"first": first, "second": second}).dropna()
    return float(pairs.rank().corr().iloc[0, 1]) if len(pairs) and pairs.nunique().min() > 1 else 0.0


def fixed_by(values: np.ndarray, codes: np.ndarray) -> float:
    """The share of the codes whose rows all have one value."""
    pairs = np.unique(codes_of(codes, values), return_index=True)[1]
    sizes = np.unique(codes[pairs], return_counts=True)[1]
    return float(np.mean(sizes == 1)) if sizes.size else 1.0


def plain_id(text: str) -> str:
    """Ids and values match whatever their letter case, and 07 matches 7."""
    digits = text.removesuffix(".0")
    return digits.lstrip("0") or "0" if digits.isdigit() else key_of(text)
