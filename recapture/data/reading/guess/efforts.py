"""Columns that say how much trapping a row stands for: the number of traps in a ring, or their time open."""

import re

import numpy as np
import pandas as pd

from recapture.data.reading.apply.counts import REPLICATE, SEX
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import (
    NUMBER_OF,
    PLACES,
    TIMES,
    TRAP,
    is_qualified,
    meaning,
    says_number_of_traps,
)
from recapture.data.reading.cells.labels import TOTAL, described_by
from recapture.data.reading.cells.table import Table, fixed_by, is_repeat, rank_correlation
from recapture.data.reading.cells.units import DAYS
from recapture.data.reading.guess.counts import divisors
from recapture.data.reading.guess.draft import TableDraft
from recapture.errors import InputError

_SAMPLED = "(?:sampled|checked|searched|examined|inspected|muestread[oa]s|amostrad[oa]s|echantillonnee?s)"
_SAMPLES = (
    f"{NUMBER_OF}?(?:samples|reps|repl?icates|collectors|muestras|amostras|repeticiones|repeticoes|repetitions)|"
    f"{NUMBER_OF}(?:obs|observations|bgs?|cdcs?)|samplesize"
)
# These may be what was searched, or only what stands near a trap.
_PLACES_SEARCHED = f"{NUMBER_OF}?(?:sites|points|plants|trees|pots|nets|houses|plots|quadrats|puntos|pontos|plant[ae]s)"
_LOST = "(lost|missing|stolen|destroyed|perdidas|robadas|roubadas|perdus|voles|manquants)"
_LOST_TRAPS = f"{NUMBER_OF}?({TRAP}s{_LOST}|{_LOST}{TRAP}s)"
_COUNTED = r"activ\w+|ativas|actifs|run|used|checked|working|operating|releves|revisadas|vistoriadas"
_TRAP_TIME = f"{NUMBER_OF}?(?:trap(?:ping)?(?:days|nights|hours)|(?:dias|noches|noites|jours|nuits){TRAP}s?)"
_EXPOSURE = (
    f"{_TRAP_TIME}|{NUMBER_OF}?{TRAP}?(?:(?:days|nights|hours|h){TRAP}?(?:was)?(?:open|exposed|out|set|run|active|operat[a-z]+)|"
    "nights|exposure(?:time|days|hours|period|d|h)|(?:days|hours|time)exposure|"
    f"(?:dias|horas|jours|heures|tiempo|tempo|temps|duree)(?:exposi[a-z]+|pose|piegeage|trampeo))(?:{TRAP}|infield)?"
)
_EFFORT = "(trap)?exposure|exposi(cion|cao|tion)|(sampling|total)effort"  # of time, if a bracket says so
_POOLED = ("distance", "release", *TIMES, SEX, REPLICATE, "bearing")


def _kinds_of_insect(table: Table) -> list[Column]:
    """Return the columns without a role that tell marks or species apart."""
    return [each for each in table.unused() if described_by(each.header) in ("mark", "kind")]


def _is_of_rings(table: Table) -> bool:
    """Return whether each row is all the traps at one distance: it has no id or place, and a distance of its own."""
    if table.playing("trap", "x", "lat") or len(table.playing("distance", "count")) < 2:
        return False
    return not is_repeat(table.codes(*_POOLED, beside=_kinds_of_insect(table))).any()


def _is_positive(table: Table, column: Column) -> bool:
    """An effort is above 0 wherever there is a count."""
    values = column.figures[~table["count"].empty] if "count" in table else column.figures
    return column.holds_numbers and not (values <= 0).any() and bool(np.isnan(values).mean() < 0.5)


def _counts_traps(table: Table, column: Column) -> bool:
    """Return whether each row pools that many traps. The number may instead be an id, or the size of the row's ring."""
    number = column.figures
    if not _is_positive(table, column) or (number % 1 > 0).any():
        return False
    values, known = np.unique(number[number > 0]), number > 0
    is_numbered = (
        values.size > 3
        and np.mean(np.diff(values) == 1) >= 0.5
        and fixed_by(table.codes(*PLACES), column.id_codes) == 1
    )
    is_id = is_numbered and not (_is_of_rings(table) and 1 < values[0] <= 3 * values.size)
    if is_id and "trap" not in table and not (column.says(f"{NUMBER_OF}|count") and column.says(r"\w+s")):
        return False
    occasion = table.codes("release", *TIMES, SEX, beside=_kinds_of_insect(table))
    traps = pd.Series(table.codes("trap", *PLACES) if "trap" in table else np.arange(len(table)))
    in_trial, in_ring = (
        traps.groupby([occasion, each]).transform("nunique") for each in (occasion, table.codes("distance"))
    )
    is_of_trial = values.size == 1 and bool(table.playing("trap", "x", "lat")) and values[0] >= in_trial.max() > 3
    return not (is_of_trial or ((in_ring > 1).any() and np.mean((in_ring == number)[known]) > 0.7))


def _numbers_of_traps(table: Table) -> list[Column]:
    """In a table of rings, a number of samples or replicates is that of the traps."""
    found = [each for each in table.unused() if says_number_of_traps(each.header) and not is_qualified(each.header)]
    if not found and _is_of_rings(table):
        is_sum = table["count"].says("sum")  # a pivot table counts the rows that it sums
        found = table.unused(f"{_SAMPLES}|{_PLACES_SEARCHED}{_SAMPLED}" + "|count[a-z]+" * is_sum)
        is_named = any(
            not x.holds_numbers and len(x.texts) == len(table) for x in table.unused("site|plot|name|id|point")
        )
        for each in [] if found or is_named else table.unused(_PLACES_SEARCHED):  # a wider ring has room for more
            grows = len(table) > 3 and rank_correlation(each.figures, table["distance"].figures) > 0.9
            is_counted = each.says(NUMBER_OF) and not each.says("trees|houses")
            found += [each] if grows or is_counted or table["count"].says(TOTAL) else []
    return [each for each in found if _counts_traps(table, each)]


def _times_open(own: TableDraft) -> list[Column]:
    """Dates, or a start and an end, already say how long a trap stood."""
    table = own.table
    if table.playing("date", "start", "end") or own.draft.recipe.dates in ("collected", "set"):
        return []
    found = [each for each in table.unused(_EXPOSURE) if not is_qualified(each.header)]
    found += [
        each for each in table.unused(_EFFORT) if meaning(each.header).unit in DAYS or each.says("days|nights|hours")
    ]
    return [each for each in found if _is_positive(table, each) and np.nanmax(each.figures) > np.nanmin(each.figures)]


def _from_means(own: TableDraft) -> None:
    """A total beside its mean per trap shows how many traps it is of. Beside a ring's count, n must mean something."""
    table, count = own.table, own.table["count"]
    for column in table.unused("n") if _is_of_rings(table) else ():
        number = column.figures
        is_size = (
            (number >= 1).all()
            and not (number % 1).any()
            and np.ptp(number) > 0
            and (np.diff(np.sort(number)) != 1).any()
        )
        if is_size and rank_correlation(number, count.figures) < 0.9:
            raise InputError(
                f"{table.source}: {column.header} differs between the distances. If it is the number of traps, give "
                f"{own.naming('effort', column.header)}. If it has no bearing on the catch, give "
                "`columns={'effort': None}`."
            )
    for column in table.unused() if count.keys and not own.draft.recipe.count_as else ():
        if meaning(column.header).form in ("mean", "per_trap") and column.holds_numbers:
            traps = divisors(count.figures, column.figures)
            if traps is None or np.nanmax(traps) <= 1.2 * np.nanmin(traps):
                continue
            if np.isnan(traps[~count.empty]).any():
                raise InputError(
                    f"{table.source}: going by {column.header}, the rows pool different numbers of traps, and that of "
                    "an empty ring cannot be worked out. Add a column number of traps. If all rows had the same "
                    "effort, give `columns={'effort': None}`."
                )
            own.assign("effort", count, column, sign="/", reason=f"{column.header} shows how many traps each row pools")


def column_of_effort(own: TableDraft) -> None:
    table = own.table
    traps, times = _numbers_of_traps(table), _times_open(own)
    if len(traps) > 1:
        raise InputError(
            f"{table.source}: {' and '.join(each.header for each in traps)} could each be the number of traps behind a "
            f"count. Say which with {own.naming('effort', 'HEADER')}."
        )
    parts, sign = times[:1] or traps, "*"
    if traps and times and not re.fullmatch(_TRAP_TIME, times[0].name):
        parts = [traps[0], times[0]]
    elif traps and not times and not traps[0].says(_COUNTED):  # those that were lost caught nothing
        parts, sign = [traps[0], *[each for each in table.unused(_LOST_TRAPS) if each.holds_numbers][:1]], "-"
    if parts:
        header = f" {sign} ".join(each.header for each in parts)
        own.assign("effort", *parts, sign=sign, reason=f"{header} is the effort behind each count")
    elif "count" in table:
        _from_means(own)
