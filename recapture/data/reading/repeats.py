"""Rows that repeat a trap, its release and its time."""

import numpy as np
import pandas as pd

from recapture.data.reading import wide
from recapture.data.reading.assembly import Assembled
from recapture.data.reading.table import codes_of, fixed_by
from recapture.errors import listed

_ADDED = ("count", "unmarked")


def settled(catches: pd.DataFrame, whole: Assembled, notes: list[str], doubts: list[str]) -> pd.DataFrame:
    """A named trap makes one catch at a time, so its rows are parts of that. Other repeats may be further traps."""
    table, named = whole.table, (catches["trap"] != "").to_numpy()
    same = codes_of(*(catches[name].to_numpy() for name in catches if name not in _ADDED))
    again = pd.Series(same).duplicated().to_numpy() & (named | ("x" in catches))
    if not again.any():
        return catches
    rows = f"row {listed(table.cells.index[again].unique(), 5)}"
    if wide.PART in table and not named.all():  # joined columns are traps that share a row
        return catches
    if not ((whole.clock.keys or whole.completed or wide.PART in table) and named.all()):
        doubts.append(
            f"Some rows repeat the place, release and time of an earlier row ({rows}). Each was taken as a separate "
            "catch. Remove any copies, and tell the others apart with --column release=HEADER, --column "
            "day=HEADER or --by."
        )
        return catches
    differing = [table.columns[key].header for key in whole.others if fixed_by(table.ids(key), same) < 1]
    notes.append(
        f"Rows that repeat the trap, release and time of an earlier one were added to it: {rows}."
        + f" They differ in {listed(differing)}." * bool(differing)
    )
    entire = codes_of(
        same,
        catches["count"].to_numpy(),
        *(table.ids(key) for key in (*whole.others, *[wide.PART] * (wide.PART in table))),
    )
    if (copies := pd.Series(entire).duplicated().to_numpy() & (catches["count"] > 0).to_numpy()).any() and (
        table.counts("count") > 1
    ).any():
        doubts.append(
            f"Some rows are exact copies of earlier ones (row {listed(table.cells.index[copies], 5)}), and their "
            "counts were added. If they were entered twice, remove them."
        )
    sums = catches[[name for name in _ADDED if name in catches]].groupby(same).transform("sum", min_count=1)
    return catches.assign(**sums)[~np.asarray(again)]
