"""Counts that are running totals, turned into the catch of each collection."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.data.reading.cells.headers import PLACES, says
from recapture.data.reading.cells.labels import TOTAL
from recapture.data.reading.cells.table import Table, codes_by, codes_of, fixed_by
from recapture.data.reading.layout.lengthening import SOURCE_ROW
from recapture.data.reading.ledger import Account
from recapture.data.reading.leftovers.derived_counts import AS_NUMBERS
from recapture.data.reading.options import Options
from recapture.data.reading.timing import times
from recapture.errors import InputError

_UNLIKELY_RISES = {"stop": 4, "doubt": 15}  # with no fall at all: under a header such as total, and under any other


def _steps(table: Table, when: np.ndarray, series: Sequence[str]) -> np.ndarray:
    """Each count less the one before it in its series. NaN for the first, and where there is no count."""
    rows = pd.DataFrame({"series": codes_by(table, series), "when": when, "count": table.numbers("count", True, False)})
    rows = rows.dropna().sort_values("when", kind="stable")
    return rows.groupby("series")["count"].diff().reindex(range(len(table))).to_numpy()


def _differences(
    table: Table, kept: np.ndarray, when: np.ndarray | None, series: Sequence[str], given: Options, account: Account
) -> Table | None:
    """The table with each running total as the catch since the one before, or None if its counts are not such.

    `when` orders the rows of a series, whose rows agree in the columns of `series`. Without it they run by distance.
    """
    found, header = table.columns["count"].form, table.header("count")
    if when is None:
        if found is None or "distance" not in table:
            return None
        by_place = [key for key in series if key not in ("trap", "distance", "x", "y", "lat", "lon")]
        steps = _steps(table, table.numbers("distance", strict=False), by_place)
        if (steps[kept] < 0).any() or not (steps[kept] > 0).any():
            return None  # each is its trap's whole catch
    else:
        steps = _steps(table, when, series)
    falls, rises = (steps < 0) & kept, int(np.sum((steps > 0) & kept))
    if found == "cumulative":
        table.refuse(falls, "count", f"A running total cannot fall. Correct it. {AS_NUMBERS}")
    elif falls.any():
        return None
    elif found is None:
        if given.count_as is None:
            _doubt_rises(table, rises, np.unique(when[kept]).size if when is not None else 0, account)
        return None
    count = table.numbers("count", True, False)
    account.ledger.add(
        "running_total",
        f"{header} holds running totals, so each catch is its rise since the row before. That leaves out "
        "{insects} insects that were counted again.",
        rows=0,
        insects=-np.nansum((count - steps)[kept]),
    )
    catch = np.where(np.isnan(steps) | ~kept, count, steps)
    return table.having("count", catch, replace(table.columns["count"], factor=1.0, form=None))


def _doubt_rises(table: Table, rises: int, occasions: int, account: Account) -> None:
    doubt = (
        f"{table.source}: {table.header('count')} never falls from one collection to the next, at any trap. If it is "
        "a running total, give --count-as cumulative. If each is one collection's catch, give --count-as number."
    )
    if occasions > 2 and rises >= _UNLIKELY_RISES["stop"] and says(table.header("count"), TOTAL):
        raise InputError(doubt)
    if occasions > 2 and rises >= _UNLIKELY_RISES["doubt"]:
        account.doubts.append(doubt)


def as_catches(
    table: Table, clock: times.Clock, kept: np.ndarray, idle: tuple[str, ...], given: Options, account: Account
) -> tuple[Table, times.Clock, np.ndarray]:
    """The rise of a running total is the catch of a trap that stood open since its last count."""
    labels = [key for key in (*idle, table.playing("part"), table.playing("kind")) if key and key in table.columns]
    series = ["trap", "release", *(PLACES if "trap" not in table else PLACES[:3])]
    when = table.cells[times.WHEN].to_numpy(float) if clock.keys else None
    if when is not None:
        if SOURCE_ROW in table and not table.columns[clock.keys[-1]].own:
            series, labels = [SOURCE_ROW, *series], [key for key in labels if table.columns[key].role]
        visits = codes_of(codes_by(table, series), when)
        if pd.Series(visits).duplicated().any():
            series += [key for key in labels if fixed_by(table.ids(key), visits) < 1]
    if (found := _differences(table, kept, when, series, given, account)) is None:
        return table, clock, kept
    meaning = given.dates or ("collected" if len(clock.keys) == 1 else clock.meaning)
    return found, replace(clock, meaning=meaning), kept & ~table.is_empty("count")
