"""Rows that repeat a trap, its release and its time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from recapture.data.reading.apply.assembly import Assembled
from recapture.data.reading.apply.columns import is_polar
from recapture.data.reading.apply.counts import COLOUR, PART, REPLICATE, SEX, SOURCE_ROW
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells.table import codes_of, fixed_by, is_repeat
from recapture.errors import listed

_SUMMED = ("count", "unmarked")
_OF_INSECTS = ("mark", "kind", "trait")


def _effort_of_sums(
    catches: pd.DataFrame, assembled: Assembled, same: np.ndarray, describes: Mapping[str, str]
) -> np.ndarray:
    """Each sum has the effort of its rows. Rows for the sexes or marks of one catch share theirs."""
    table, effort = assembled.table, catches["effort"].to_numpy()
    joined = [] if describes.get(PART) in _OF_INSECTS else table.playing(REPLICATE)
    parts = [
        each
        for each in assembled.idle_columns
        if describes.get(each.key) == "part" and fixed_by(each.id_codes, same) < 1
    ]
    groups = codes_of(catches["group"].to_numpy()) if "group" in catches else np.zeros(len(table), int)
    if "effort" in table and table["effort"].source == table.source and catches["count"].max() > 1:
        traits = [each for each in assembled.idle_columns if describes.get(each.key) in _OF_INSECTS]
        kinds = table.codes(SEX, COLOUR, *[REPLICATE] * (not joined), beside=traits)
        sizes = pd.Series(same).groupby([same, kinds]).transform("size").groupby(same).transform("max")
        full = pd.Series(table.codes(beside=joined)).groupby(groups).transform("nunique")
    else:
        sizes = pd.Series(table.codes(beside=[*parts, *joined])).groupby(same).transform("nunique")
        full = sizes.groupby(groups).transform("max")
    return np.where(table.rows.numbers < 0, effort, effort * (sizes / full).to_numpy())


def settled(
    catches: pd.DataFrame, assembled: Assembled, describes: Mapping[str, str], account: Account
) -> pd.DataFrame:
    """A named trap makes one catch at a time, so its rows are parts of that. Other repeats may be further traps."""
    table, is_named = assembled.table, (catches["trap"] != "").to_numpy()
    same = codes_of(*(catches[name].to_numpy() for name in catches if name not in _SUMMED))
    labels, is_by_trap = table.playing(SEX, COLOUR, REPLICATE), is_named.all()
    if labels and not is_by_trap:  # the counts of one row of the file are one catch, unless each column is a trap
        same = codes_of(same, table.codes(SOURCE_ROW, *[REPLICATE] * (describes.get(PART) == "trap")))
    again = is_repeat(same) & (is_named | bool(labels) | ("x" in catches and not is_polar(table)))
    if not (again.any() or (REPLICATE in table and describes.get(PART) != "trap")):
        return catches
    differing = [each.header for each in assembled.idle_columns if fixed_by(each.id_codes, same) < 1]
    hint = f" They differ in {listed(differing, 4)}." if differing else ""
    if not (labels or (is_by_trap and (assembled.clock.keys or (table.rows.numbers < 0).any()))):
        account.doubts.append(
            "Some rows repeat the place, release and time of an earlier row (row "
            f"{listed(table.rows.labels(again), 5)}). Each was taken as a separate catch.{hint} Remove any copies, and "
            "tell the others apart with `columns={'release': 'HEADER'}`, `columns={'day': 'HEADER'}` or `by`."
        )
        return catches
    sentence = f"Rows that repeat the trap, release and time of an earlier one were added to it: row {{where}}.{hint}"
    if labels and not differing:
        sentence = "The counts of one trap, release and time were added up, which takes away {rows} rows."
    account.enter("added", sentence, rows=-again.sum(), where=table.rows.labels(again))
    effort, count = _effort_of_sums(catches, assembled, same, describes), catches["count"].to_numpy()
    if not np.allclose(effort, catches["effort"]):
        account.notes.append("Each sum of counts has the effort of its parts, and so less where some were not counted.")
    copies = is_repeat(codes_of(same, count, table.codes(beside=[*assembled.idle_columns, *labels]))) & (count > 0)
    if copies.any() and (count > 1).any():
        account.doubts.append(
            f"Some rows are exact copies of earlier ones (row {listed(table.rows.labels(copies), 5)}), and "
            "their counts were added. If they were entered twice, remove them."
        )
    sums = catches[[name for name in _SUMMED if name in catches]].groupby(same).transform("sum", min_count=1)
    return catches.assign(**sums, effort=effort)[~again]
