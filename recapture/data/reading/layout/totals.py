"""Rows of totals and subtotals, which would count the other rows' insects again."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.headers import PLACES, TIMES
from recapture.data.reading.cells.labels import TOTAL
from recapture.data.reading.cells.numbers import is_number
from recapture.data.reading.cells.table import Table, codes_by
from recapture.data.reading.cells.units import words_of
from recapture.data.reading.ledger import Ledger

SENTENCE = "Left out, as a total or a mean of the others: row {where}."
_IDS = ("trap", "release", *PLACES, *TIMES)
_SYLLABLES = (
    "tot", "sum", "som", "gesamt", "mean", "average", "dia", "medio", "moyenne", "all", "both", "tod", "tou", "amb",
    "ens", "comb", "pool", "\u03c3", "\u2211",
)  # fmt: skip
_PLAINLY = re.compile(rf"(grand? )?({TOTAL})\b.{{0,20}}|.{{1,30}} (sub ?)?total|mean|average|promedio")
_SURELY = re.compile(
    r"(grand? |sub ?|sous )?tot(al(s|es)?|ais|aux)( (general|geral|catch|caught|(re)?captur[a-z]+|[0-9]+ k?m))?|"
    r"[0-9 ]+(k?m )?total|mean|average"
)
_MOST_SHAPES, _LEAST_TOTAL = 6, 20
# These could be an id or a remark, so the numbers must bear them out.
_PERHAPS = re.compile(
    r"(all|tod[oa]s|tou(te)?s|both|ambos|mean|average|media|moyenne|overall)( .{1,20})?|"
    r"ensemble|combined|pooled|\u03c3|"
)
_STATISTIC = re.compile(r"(?i)s\.?[de]\.?m?|st\.? ?dev|median|min|max|variance|%|percent")
_OF_A_GROUP = re.compile(r"(?i)(.+) total|total (.+)")


def _may_say_so(text: str) -> bool:
    """A quick test, which spares nearly every column of a large table the patterns."""
    return any(map(text.casefold().__contains__, _SYLLABLES))


def _saying(table: Table, key: str, pattern: re.Pattern[str]) -> np.ndarray:
    if table.cells[key].dtype.kind in "iuf" or not _may_say_so(" ".join(table.distinct(key)[1])):
        return np.zeros(len(table), bool)
    found = table.each(key, lambda text: _may_say_so(text) and bool(pattern.fullmatch(words_of(text))), bool)
    return found if found.mean() < 0.6 else np.zeros(len(table), bool)  # such a word in most rows is a label


def labelled(table: Table, key: str, is_sure: bool = False) -> np.ndarray:
    """The rows whose cell of this column calls them a total or a mean. If `is_sure`, it can be no place's name."""
    found = _saying(table, key, _SURELY if is_sure else _PLAINLY)
    if found.any():  # a standard error may follow a mean. Alone, SE is as likely a direction
        is_statistic = table.each(key, lambda text: _STATISTIC.fullmatch(text) is not None, bool)
        for row in np.flatnonzero(is_statistic[1:]) + 1:
            found[row] = found[row - 1]
    return found


def with_pivot_labels(table: Table) -> Table:
    """A pivot table names a group on its first row only, and ends it with a row such as 10 Total."""
    for key in list(table.columns)[:3]:
        if (ends := labelled(table, key)).any():
            cells = pd.Series(table.ids(key))
            names = [found[1] or found[2] for text in cells[ends] if (found := _OF_A_GROUP.fullmatch(text))]
            if (cells == "").any() and cells[~ends].isin(names).any():
                filled = cells.mask(cells == "").ffill()
                others = table.cells.drop(columns=key).replace("", None).notna().any(axis=1).to_numpy()
                table = table.having(key, cells.mask(filled.isin(names) & others, filled).to_numpy(object))
    return table


def _groupings(table: Table, key: str, rows: np.ndarray, others: Sequence[str]) -> Iterator[np.ndarray]:
    """The ways in which these rows could sum up others: those above, those below, all, or those of the same ids."""
    yield np.cumsum(rows) - rows
    yield np.cumsum(rows)
    yield np.zeros(len(table), int)
    filled = [each for each in others if each != key and not table.is_empty(each)[rows].all()]
    yield codes_by(table, filled)


def _borne_out(table: Table, key: str, rows: np.ndarray, counts: np.ndarray, others: Sequence[str]) -> np.ndarray:
    """Those of `rows` that hold the sum or the mean of several others, if most of them do."""
    found, parts = np.zeros(len(table), bool), pd.Series(np.where(rows, np.nan, counts))
    for codes in _groupings(table, key, rows, others):
        sums, sizes = (parts.groupby(codes).transform(how).to_numpy() for how in ("sum", "count"))
        is_mean = (abs(counts * sizes - sums) <= 0.051 * sizes) & table.each(key, _says_mean, bool)
        found |= rows & (sizes > 1) & ((counts == sums) | is_mean)
    telling = rows & (counts > 0)
    if telling.any() and found[telling].mean() > 0.5:
        return found | (rows & ~table.is_empty(key)) if telling.sum() > 1 else found
    return np.zeros(len(table), bool)


def _says_mean(text: str) -> bool:
    return re.match("mean|average|media|moyenne|promedio", words_of(text)) is not None


def _of_other_names(table: Table, counts: np.ndarray) -> np.ndarray:
    """Rows such as Ring 1 or T1-T5, whose ids are unlike the traps' own and whose counts are exactly sums of those."""
    shapes = pd.Series(table.each("trap", lambda text: re.sub("[0-9]+", "0", text.casefold())))
    found = np.zeros(len(table), bool)
    sizes = shapes.value_counts()
    for shape in {*sizes.index[sizes > 1][:_MOST_SHAPES], shapes.iloc[-1]} if len(sizes) > 1 else ():
        rows = (shapes == shape).to_numpy()
        parts = pd.Series(np.where(rows, np.nan, counts))
        above = parts.groupby(np.cumsum(rows) - rows)
        sums, lengths = above.transform("sum").to_numpy()[rows], above.transform("count").to_numpy()[rows]
        if (counts[rows] == sums).all() and lengths.min() > 1 and lengths.sum() > 3 and sums.sum() >= _LEAST_TOTAL:
            found |= rows
    return found


def rows_of_totals(table: Table, count_keys: Sequence[str], chosen_by: Collection[str]) -> np.ndarray:
    """`chosen_by` are the keys of the columns by which the user chooses or groups the rows."""
    found = np.zeros(len(table), bool)
    ids = [key for key in _IDS if key in table]
    for key in ids:
        if key in (*PLACES, *TIMES) and table.mostly(key, lambda text: is_number(text) or dates.is_date(text)):
            found |= labelled(table, key) | _saying(table, key, _PERHAPS)
        elif key not in chosen_by:
            found |= labelled(table, key, is_sure=True)
    if not count_keys:
        return found
    counts = np.nansum([table.numbers(each, strict=False) for each in count_keys], axis=0)
    for key in [*ids, *table.unused]:
        if key in chosen_by or key in count_keys:
            continue
        rows = labelled(table, key) | _saying(table, key, _PERHAPS)
        if key in ids and key != "release":
            rows |= table.is_empty(key)
        if 0 < (rows := rows[~found]).sum() <= rows.size / 2:
            found[~found] = _borne_out(table.keep(~found), key, rows, counts[~found], ids)
    if "trap" in table and "trap" not in chosen_by and not found.all():
        found[~found] = _of_other_names(table.keep(~found), counts[~found])
    return found


def without_totals(table: Table, count_keys: Sequence[str], chosen_by: Collection[str], ledger: Ledger) -> Table:
    rows = rows_of_totals(table, count_keys, chosen_by)
    ledger.add("total", SENTENCE, rows=-rows.sum(), where=table.cells.index[rows])
    return table.keep(~rows)
