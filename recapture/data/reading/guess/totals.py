"""Rows of totals, which would count the other rows' insects again, and remarks below the table."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.files import OVERFLOW, SHEET_STEP
from recapture.data.reading.cells.headers import PLACES, RELEASE_PLACES, TIMES, TRAP, says
from recapture.data.reading.cells.labels import TOTAL
from recapture.data.reading.cells.table import Table
from recapture.data.reading.cells.units import words_of
from recapture.data.reading.guess.draft import TableDraft
from recapture.data.reading.guess.layouts import LAST_ROWS, with_left_out
from recapture.data.reading.guess.roles import Roles
from recapture.errors import listed

REMARKS = "(field)?(notes?|remarks?|comments?)|observa[a-z]+|obs|notas?|remarques?|coment[a-z]+|commentaires?"
_MEASURES = (*PLACES, *RELEASE_PLACES, *TIMES, "release_date")
_SYLLABLES = re.compile("tot|sum|som|gesamt|mean|av[eg]|dia|medio|moyenne|all|both|tod|tou|amb|ens|comb|pool|\u03c3")
_MEAN = "mean|average|avg|promedio|media|moyenne"
# These can be nothing else, and those could also name a trap or a place.
_SURELY = re.compile(
    r"(grand? |sub ?|sous )?tot(al(s|es)?|ais|aux)( (general|geral|catch|caught|(re)?captur[a-z]+|[0-9]+ k?m))?|"
    r"[0-9 ]+(k?m )?total|mean|average"
)
_PERHAPS = re.compile(
    rf"(grand? )?({TOTAL}|{_MEAN})\b.{{0,30}}|.{{1,30}} (sub ?)?total|overall|ensemble|combined|pooled|\u03c3|"
    rf"(all|tod[oa]s|tou(te)?s|both|ambos)( (l[aeo]s |[ao]s )?({TRAP}|day|dia|jour|ring|sexe?|distance|site|rep)o?s)?"
)
_STATISTIC = re.compile(
    r"(?i)s\.?[de]\.?m?|st\.? ?dev|median|min|max|variance|%|percent|"
    r"standard (deviation|error)|[eé]cart[- ]type|desviaci[oó]n( t[ií]pica| est[aá]ndar)?|desvio[- ]padr[aã]o"
)
_MOST_SHAPES, _LEAST_TOTAL = 6, 20


def _saying(column: Column, pattern: re.Pattern[str]) -> np.ndarray:
    """Return the rows whose cell is such a label. A quick test spares nearly every column of a large table."""
    if column.is_numeric or not _SYLLABLES.search(" ".join(column.cells).casefold()):
        return np.zeros(len(column), bool)
    found = column.each(lambda text: pattern.fullmatch(words_of(text)), bool)
    return found & (found.mean() < 0.6)  # such a word in most rows is a category


def _in_any(table: Table, columns: Iterable[Column], test: Callable[[str], object]) -> np.ndarray:
    """Return the rows in which a cell of any of these columns passes the test."""
    return np.any([np.zeros(len(table), bool), *(each.each(test, bool) for each in columns)], axis=0)


def _names_rows(table: Table, column: Column) -> bool:
    """Return whether a column could name a row as a total: it has a role, or stands in for the traps' ids."""
    is_like_ids = "trap" not in table and (column.empty.mean() > 0.5 or len(column.texts) == len(table))
    return bool(column.role or (is_like_ids and not re.fullmatch(REMARKS, column.name)))


def _shapes(column: Column) -> np.ndarray:
    """Return a number for each row, which is the same where the ids differ only in their digits."""
    known = defaultdict[str, int](count().__next__)
    return column.each(lambda text: known[re.sub("[0-9]+", "0", text.casefold())], int)


def _groupings(table: Table, label: Column, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the ways in which these rows could sum up others: those of the same ids, above, below, or all."""
    ids = [each for each in table.roles.values() if each.key != label.key and not each.empty[rows].all()]
    yield table.codes(beside=ids)
    # A row that names a trap of its own, and has the label elsewhere, is a catch.
    if label.role or "trap" not in table or table["trap"].empty[rows].all():
        yield from (np.cumsum(rows) - rows, np.cumsum(rows), np.zeros(len(table), int))


def _borne_out(table: Table, label: Column, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the `rows` that hold the sum or mean of several others, if most do.

    A row with a place of its own is a trap, unless it says total.
    """
    found, says_mean = np.zeros(len(table), bool), label.each(lambda x: bool(re.match(_MEAN, words_of(x))), bool)
    says_total = label.each(lambda text: says(text, TOTAL), bool)

    def sums_up(values: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parts = pd.Series(np.where(rows, np.nan, values)).groupby(codes)
        sums, sizes = (parts.transform(how).to_numpy() for how in ("sum", "count"))
        return (sizes > 1) & np.isclose(values, sums), (sizes > 1) & (abs(values * sizes - sums) <= 0.051 * sizes)

    for codes in _groupings(table, label, rows):
        places = [(np.isnan(each.figures), *sums_up(each.figures, codes)) for each in table.playing(*PLACES)]
        is_unplaced = np.all(
            [is_empty | (is_sum & ~says_mean) | is_mean for is_empty, is_sum, is_mean in places], axis=0
        )
        is_sum, is_mean = sums_up(counts, codes)
        found |= rows & np.where(says_mean, is_mean, is_sum) & (is_unplaced | says_total)
    if not ((telling := rows & (counts > 0)).any() and found[telling].mean() > 0.5):
        return np.zeros(len(table), bool)
    return found | (rows & ~label.empty) if telling.sum() > 1 else found


def _of_other_names(table: Table, counts: np.ndarray) -> np.ndarray:
    """Return rows such as Ring 1 or T1-T5, whose ids are unlike the traps' own and whose counts are sums of those."""
    shapes, found = pd.Series(_shapes(table["trap"])), np.zeros(len(table), bool)
    sizes = shapes.value_counts()
    for shape in {*sizes.index[sizes > 1][:_MOST_SHAPES], shapes.iloc[-1]} if len(sizes) > 1 else ():
        rows = (shapes == shape).to_numpy()
        above = pd.Series(np.where(rows, np.nan, counts)).groupby(np.cumsum(rows) - rows)
        sums, lengths = above.transform("sum").to_numpy()[rows], above.transform("count").to_numpy()[rows]
        if (counts[rows] == sums).all() and lengths.min() > 1 and lengths.sum() > 3 and sums.sum() >= _LEAST_TOTAL:
            found |= _borne_out(table, table["trap"], rows, counts)
    return found


def _lacking(table: Table) -> np.ndarray:
    """Return the rows that lack a place, a time or an id that most rows have."""
    usual = (each.empty for each in table.roles.values() if each.empty.mean() < 0.5)
    return np.any([np.zeros(len(table), bool), *usual], axis=0)


def _statistics_below(table: Table, label: Column, rows: np.ndarray) -> np.ndarray:
    """Return the rows such as SD or Median that follow these totals or means.

    SE may be a direction and SD a site, so their rows must also be unlike a catch: lack something, or hold a fraction.
    """
    found = np.zeros(len(table), bool)
    if not rows.any() or not (said := label.each(_STATISTIC.fullmatch, bool)).any():
        return found
    fractions = (each.figures % 1 > 0 for each in table.columns.values())
    is_unlike = np.any([_lacking(table), *(each for each in fractions if each.mean() < 0.3)], axis=0)
    is_clear = label.role in _MEASURES or ~label.among({"se", "sd"})
    for row in np.flatnonzero((said & (is_clear | is_unlike))[1:]) + 1:
        found[row] = rows[row - 1] or found[row - 1]
    return found


def _labelled_without_a_place(table: Table, labels: Sequence[Column]) -> np.ndarray:
    """Return the rows that are labelled as totals, and could not be catches for want of a place, a time or an id."""
    found, lacks = np.zeros(len(table), bool), _lacking(table)
    for column in labels:
        if not (said := _saying(column, _PERHAPS) | (is_sure := _saying(column, _SURELY))).any():
            continue
        if column.role in _MEASURES and (column.holds_numbers or column.holds_dates):
            own = said
        elif _names_rows(table, column):
            own = (said & lacks) | (is_sure & (not table.playing(*PLACES)))
        else:  # a word that whole rows have too is a category, such as total shade
            own = (is_sure if re.fullmatch(REMARKS, column.name) else said) & lacks[said].all()
        found |= own | _statistics_below(table, column, own)
    return found


def _labelled_sums(table: Table, labels: Sequence[Column], counts: np.ndarray) -> np.ndarray:
    found = np.zeros(len(table), bool)
    for column in (each for each in labels if not re.fullmatch(REMARKS, each.name)):
        said = _saying(column, _PERHAPS)
        rest = ~found & ~_statistics_below(table, column, said)
        rows = (said | (column.empty & (column.role not in (None, "release"))))[rest]
        if 0 < rows.sum() <= rows.size / 2 and (column.role or not column.empty.mean() > 0.5):
            found[rest] = _borne_out(table.take(rest), column.take(np.flatnonzero(rest)), rows, counts[rest])
        if _names_rows(table, column) and (rows := _saying(column, _SURELY) & ~found).any():
            # A trap may be called Total, but it does not catch what the others do together.
            is_mean = column.among({"mean", "average", "mean:", "average:"})
            found |= rows & (is_mean | ~(counts < 0.6 * np.nansum(counts[~rows & ~found])))
        found |= _statistics_below(table, column, found & said)
    if "trap" in table and table["trap"] in labels and not found.all():
        found[~found] = _of_other_names(table.take(~found), counts[~found])
    return found


def _is_a_figure(text: str) -> bool:
    return bool(re.match(r"[-+'\"NSEW ]{0,2}[.,]?[0-9#]", text)) or dates.is_date(text)


def _remarks(table: Table, counts: Sequence[Column], overflows: np.ndarray) -> np.ndarray:
    """Return the last rows, as far as they are not catches: with no figure, or set apart and without all of them."""
    last, found = table.take(np.arange(len(table))[-LAST_ROWS:]), np.zeros(len(table), bool)
    own, measures = [last.columns[each.key] for each in counts], last.playing(*_MEASURES)
    has_count, has_measure = (_in_any(last, each, _is_a_figure) | (not each) for each in (own, measures))
    gaps = np.diff(last.rows.numbers, prepend=last.rows.numbers[0]) > 1
    is_apart = (np.cumsum(gaps) == gaps.sum()) & gaps.any()
    # Such as Observer: in the place of an id
    is_entry = _in_any(last, last.roles.values(), lambda x: x.endswith(":") and not _SURELY.fullmatch(words_of(x)))
    is_remark = (
        is_entry | ~(has_count | has_measure) | (is_apart & (overflows[-len(last) :] | ~(has_count & has_measure)))
    )
    is_remark &= _in_any(last, last.columns.values(), re.compile(r"[^\W\d]{3}").search)
    if "trap" in table and is_remark.any():  # an id like the others' is a trap, whatever its row lacks
        shapes = _shapes(table["trap"])
        is_remark &= np.bincount(shapes)[shapes[-len(last) :]] == 1
    found[-len(last) :] = np.logical_and.accumulate(is_remark[::-1])[::-1]
    return found & (not found.all())


def _leave_out(own: TableDraft, reason: str, rows: np.ndarray) -> None:
    sheet, number = np.divmod(own.raw.rows.numbers[rows], SHEET_STEP)
    layouts = (with_left_out(each, reason, number[sheet == place]) for place, each in enumerate(own.layouts))
    own.draft.choose(f"sheets.{own.kind}", tuple(layouts))


def _fill_pivot_labels(own: TableDraft, totals: np.ndarray) -> None:
    """A pivot table names a group on its first row only, and ends it with a row such as 10 Total."""
    for column in own.raw.columns.values():
        ends = (re.fullmatch(r"(?i)(.+) total|total (.+)", text) for text in column.take(np.flatnonzero(totals)).texts)
        if column.blank[~totals].any() and {each[1] or each[2] for each in ends if each} & {*column.texts}:
            layouts = (replace(each, fill_down=(*each.fill_down, own.name_of(column))) for each in own.layouts)
            own.draft.choose(f"sheets.{own.kind}", tuple(layouts))


def leave_out(own: TableDraft, roles: Roles, counted: Collection[str] | None) -> None:
    """Leave out the totals and remarks, as far as the roles show them. `counted` are the counts' keys, if known."""
    if own.kind in own.given.sheets or not len(own.raw):
        return
    ids = {role: x[0].key for role, x in roles.items() if role in ("trap", "release", *_MEASURES) and x}

    def with_ids() -> Table:
        return replace(own.raw, roles={role: replace(own.raw.columns[key], role=role) for role, key in ids.items()})

    table, given = with_ids(), own.given
    chosen = [
        *(each.header for each in given.where if each.equal),
        *(each.header for each in given.wild),
        given.by or "",
    ]
    spared = {*(counted or ()), *(key for header in chosen for key in table.find(header))}
    labels = [x for x in (*table.roles.values(), *table.unused()) if x.key not in spared or x.role in _MEASURES]
    if counted is None:
        found = _labelled_without_a_place(table, labels)
    else:
        counts = [table.columns[key].figures for key in counted]
        found = _labelled_sums(table, labels, np.nansum(counts, axis=0) if counts else np.full(len(table), np.nan))
    if found.any() and not given.keep_totals:
        _fill_pivot_labels(own, found)
        _leave_out(own, "total", found)
        rows = [n + place * SHEET_STEP for place, x in enumerate(own.layouts) for n in x.left_out.get("total", ())]
        reason = f"{table.source} has totals or means of its other rows in row {listed(map(table.rows.label, rows), 5)}"
        own.draft.choose(f"sheets.{own.kind}", own.layouts, reason, "`keep_totals`")
    if len(table := with_ids()):
        columns = [table.columns[key] for key in counted or (each.key for each in roles.get("count", ()))]
        overflows = own.raw[OVERFLOW].figures > 0 if OVERFLOW in own.raw else np.zeros(len(table), bool)
        if (found := _remarks(table, columns, overflows)).any():
            _leave_out(own, "remark", found)
