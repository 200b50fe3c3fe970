"""Columns that say how much trapping a row stands for: the number of traps in a ring, or their time open."""

import numpy as np
import pandas as pd

from recapture.data.reading import insects
from recapture.data.reading.cells.headers import NUMBER_OF, PLACES, TIMES, TRAP, meaning, says, says_number_of_traps
from recapture.data.reading.cells.table import Table, codes_by, rank_correlation
from recapture.data.reading.layout import columns
from recapture.data.reading.layout.count_column import divisors
from recapture.data.reading.options import Options
from recapture.errors import InputError

_UNITS_OF_EFFORT = (
    "sites|points|plants|trees|samples|pots|nets|houses|plots|quadrats|reps|repl?icates|collectors|observations|puntos|pontos|"
    "plantas|plantes|muestras|amostras|repeticiones|repeticoes|repetitions"
)
_LOST_TRAPS = f"{NUMBER_OF}?({TRAP}s(lost|missing|stolen|destroyed)|(lost|missing|stolen|destroyed){TRAP}s)"
_EXPOSURE = (
    r"trap(?:ping)? (?:days|nights|hours)|(?:days|nights|hours|h) (?:open|exposed|out|set|run|active|operat\w+)|"
    r"^nights$|exposure(?: time| days| hours| period| d| h)?$|dias trampa|jours pieges?|"
    r"(?:dias|horas|jours|heures|tiempo|tempo) (?:de |d )?exposi\w+"
)


def _counts_traps(table: Table, key: str) -> bool:
    """Whether each row pools that many traps. The number may instead be an id, or the size of the row's ring."""
    number = table.numbers(key, strict=False)
    known = ~np.isnan(number)
    if not table.holds_numbers(key) or (number[known] % 1 > 0).any():
        return False
    values = pd.unique(number[known])
    is_running = values.size > 3 and (values == np.arange(1, values.size + 1)).all()
    is_plural = says(table.header(key), f"[a-z]*{TRAP}s") and says(table.header(key), f"{NUMBER_OF}|count")
    if is_running and "trap" not in table and not is_plural:
        return False
    kinds = [each for each in table.columns if insects.is_kind(table, each) or each == "sex"]
    occasion = codes_by(table, ["release", *TIMES, *kinds])
    in_trial = pd.Series(occasion).groupby(occasion).transform("size").to_numpy()
    in_ring = pd.Series(occasion).groupby([occasion, codes_by(table, ["distance"])]).transform("size").to_numpy()
    if "trap" in table:
        ids = pd.Series(codes_by(table, ["trap", *PLACES]))
        in_ring = ids.groupby(codes_by(table, ["distance"])).transform("nunique").to_numpy()
        if np.ptp(number[known]) == 0 and number[known][0] >= ids.nunique() > 4:
            return False
    has_own_rows = (in_ring > 1).any() and np.mean((in_ring == number)[known]) > 0.7
    is_of_trial = np.ptp(number[known]) == 0 and (in_trial == number)[known].all() and "x" in table
    return not (has_own_rows or is_of_trial)


def _sizes_of_rings(table: Table) -> list[str]:
    """In a table without trap ids or coordinates, a number of plants or replicates is that of the traps."""
    if {"trap", "x", "lat"} & {*table.columns} or "distance" not in table or "count" not in table:
        return []
    names = f"{NUMBER_OF}?({_UNITS_OF_EFFORT})|{NUMBER_OF}(obs|bgs?|cdcs?)|samplesize"
    if says(table.header("count"), "sum"):  # a pivot table counts the rows that it sums
        names += "|count[a-z]+"
    return table.unused_named(names)


def _refuse_unexplained_n(table: Table) -> None:
    """Beside the count of a whole ring, a column n that varies must mean something."""
    if {"trap", "x", "lat"} & {*table.columns} or "distance" not in table or "count" not in table:
        return
    for key in table.unused_named("n"):
        number, count = table.numbers(key, strict=False), table.numbers("count", strict=False)
        is_size = (number >= 1).all() and not (number % 1).any() and np.ptp(number) > 0
        is_ring = np.unique(codes_by(table, ["distance", "release", *TIMES])).size == len(table)
        if is_size and is_ring and not (np.diff(number) == 1).all() and rank_correlation(number, count) < 0.9:
            raise InputError(
                f"{table.source}: {table.header(key)} differs between the distances. If it is the number of traps, "
                f"give --column 'effort={table.header(key)}'. If it has no bearing on the catch, give --column effort=."
            )


def _implied_by_means(table: Table) -> Table:
    """A total beside its mean per trap shows how many traps it is of."""
    for key in table.unused:
        said = meaning(table.header(key))
        if said.form not in ("mean", "per_trap") or not table.holds_numbers(key) or table.columns["count"].form:
            continue
        traps = divisors(table.numbers("count", strict=False), table.numbers(key, strict=False))
        if traps is not None and np.nanmax(traps) > 1.2 * np.nanmin(traps):
            if np.isnan(traps[~table.is_empty("count")]).any():
                raise InputError(
                    f"{table.source}: going by {table.header(key)}, the rows pool different numbers of traps, and that "
                    "of an empty ring cannot be worked out. Add a column number of traps. If all rows had the same "
                    "effort, give --column effort=."
                )
            header = f"{table.header('count')} / {table.header(key)}"
            column = table.described(key, own=False, role="effort", header=header).columns[key]
            return table.described(key, role="effort").having("effort", traps, column)
    return table


def _less_lost_traps(table: Table) -> Table:
    """The traps of a ring that were lost caught nothing that was counted."""
    lost = [key for key in table.unused_named(_LOST_TRAPS) if table.holds_numbers(key)]
    if not lost or not says(table.header("effort"), "set|deployed|placed|installed"):
        return table
    left = table.numbers("effort") - np.nan_to_num(table.numbers(lost[0], whole=True))
    table.refuse(left < 0, lost[0], f"That is more than {table.header('effort')}.")
    header = f"{table.header('effort')} - {table.header(lost[0])}"
    return table.described(lost[0], role="effort").having("effort", left).described("effort", header=header)


def from_leftovers(table: Table, given: Options) -> Table:
    """With an effort, if a column that has no role gives one."""
    traps = [key for key in table.unused if says_number_of_traps(table.header(key))] or _sizes_of_rings(table)
    traps = [key for key in traps if _counts_traps(table, key)]
    has_intervals = {"date", "start", "end"} & {*table.columns} or given.dates in ("collected", "set")
    exposures = [
        key
        for key in table.unused
        if says(table.header(key), _EXPOSURE) and not has_intervals and table.holds_numbers(key)
        if np.nanmax(values := table.numbers(key, strict=False)) > np.nanmin(values)
    ]
    if len(traps) > 1:
        raise InputError(
            f"{table.source}: {' and '.join(map(table.header, traps))} could each be the number of traps behind a "
            "count. Say which with --column effort=HEADER."
        )
    if traps and exposures and not says(table.header(exposures[0]), "trap|trampa|pieges?"):
        product = table.numbers(traps[0]) * table.numbers(exposures[0])
        table = columns.with_role(table, "effort", [traps[0], exposures[0]], given)
        return table.having("effort", product).described("effort", header=table.header("effort").replace("+", " x "))
    if keys := exposures or traps:
        return _less_lost_traps(columns.with_role(table, "effort", keys[:1], given))
    _refuse_unexplained_n(table)
    return _implied_by_means(table) if "count" in table else table
