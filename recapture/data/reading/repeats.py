"""Rows that repeat a trap, its release and its time."""

import numpy as np
import pandas as pd

from recapture.data.reading import insects
from recapture.data.reading.assembly import Assembled
from recapture.data.reading.cells.headers import meaning, says
from recapture.data.reading.cells.labels import REPLICATE, label_of
from recapture.data.reading.cells.table import ADDED, Table, codes_by, codes_of, fixed_by
from recapture.data.reading.layout.lengthening import SOURCE_ROW
from recapture.data.reading.ledger import Account
from recapture.data.reading.leftovers import lengths
from recapture.errors import listed

_SUMMED = ("count", "unmarked")
_SUBUNIT = rf"{REPLICATE}|leaf|leaves|panel|side|face|branch|sentinel|maceta|vaso|feuille|hoja|folha"


def _parts_of_trap(table: Table) -> str | None:
    """The key that tells joined columns apart, unless they are kinds of insect, which the same effort caught."""
    if (key := table.playing("part")) is None:
        return None
    headers = [text for text in table.distinct(key)[1] if text]
    return None if all(map(_is_kind_of_insect, headers)) else key


def _is_kind_of_insect(header: str) -> bool:
    label = label_of(header)
    return bool(label.keys() & {"sex", "mark", "colour"}) if label else meaning(header).role == "count"


def _effort_of_sums(catches: pd.DataFrame, whole: Assembled, same: np.ndarray) -> np.ndarray:
    """Each sum has the effort of its rows. Rows for the sexes or marks of one catch share theirs."""
    table, effort = whole.table, catches["effort"].to_numpy()
    part = _parts_of_trap(table)
    subunits = [key for key in whole.others if says(table.header(key), _SUBUNIT) and fixed_by(table.ids(key), same) < 1]
    is_own = "effort" in table and table.columns["effort"].rows is None and catches["count"].max() > 1
    if not (part or subunits or is_own):
        return effort
    groups = codes_of(catches["group"].to_numpy()) if "group" in catches else np.zeros(len(table), int)
    if is_own:
        traits = [key for key in whole.others if insects.is_trait(table, key)]
        traits += [key for key in (table.playing("kind"), table.playing("part")) if key and key != part]
        sizes = (
            pd.Series(same).groupby([same, codes_by(table, traits)]).transform("size").groupby(same).transform("max")
        )
        full = pd.Series(codes_by(table, [part] if part else [])).groupby(groups).transform("nunique")
    else:
        sizes = pd.Series(codes_by(table, [*subunits, *([part] if part else [])])).groupby(same).transform("nunique")
        full = sizes.groupby(groups).transform("max")
    return np.where(table.cells.index == ADDED, effort, effort * (sizes / full).to_numpy())


def _doubt_copies(catches: pd.DataFrame, whole: Assembled, same: np.ndarray, account: Account) -> None:
    table, count = whole.table, catches["count"].to_numpy()
    labels = [key for key in (table.playing("part"), table.playing("kind")) if key]
    entire = codes_of(same, count, *(table.ids(key) for key in (*whole.others, *labels)))
    if (copies := pd.Series(entire).duplicated().to_numpy() & (count > 0)).any() and (count > 1).any():
        account.doubts.append(
            f"Some rows are exact copies of earlier ones (row {listed(table.cells.index[copies].unique(), 5)}), and "
            "their counts were added. If they were entered twice, remove them."
        )


def settled(catches: pd.DataFrame, whole: Assembled, account: Account) -> pd.DataFrame:
    """A named trap makes one catch at a time, so its rows are parts of that. Other repeats may be further traps."""
    table, named = whole.table, (catches["trap"] != "").to_numpy()
    same = codes_of(*(catches[name].to_numpy() for name in catches if name not in _SUMMED))
    has_parts = bool(table.playing("part") or table.playing("kind"))
    if table.playing("kind") and not named.all():  # the sexes of one row of the file are one catch
        same = codes_of(same, table.cells[SOURCE_ROW].to_numpy(), codes_by(table, [table.playing("part") or ""]))
        named = np.ones(len(table), bool)
    again = pd.Series(same).duplicated().to_numpy() & (named | ("x" in catches and not lengths.is_polar(table)))
    if has_parts and not named.all():  # joined columns are traps that share a row
        return catches
    if not ((whole.clock.keys or whole.completed or has_parts) and named.all()):
        if again.any():
            differing = [key for key in whole.others if fixed_by(table.ids(key), same) < 1]
            hint = f" They differ in {listed(map(table.header, differing), 4)}." if differing else ""
            account.doubts.append(
                "Some rows repeat the place, release and time of an earlier row (row "
                f"{listed(table.cells.index[again].unique(), 5)}). Each was taken as a separate catch.{hint} Remove "
                "any copies, and tell the others apart with --column release=HEADER, --column day=HEADER or --by."
            )
        return catches
    if not (again.any() or has_parts):
        return catches
    effort = catches["effort"] if not named.all() or "trap" not in table else _effort_of_sums(catches, whole, same)
    differing = [table.header(key) for key in whole.others if fixed_by(table.ids(key), same) < 1]
    sentence = "Rows that repeat the trap, release and time of an earlier one were added to it: row {where}."
    if has_parts and not differing:
        sentence = "The counts of one trap, release and time were added up, which takes away {rows} rows."
    elif differing:
        sentence += f" They differ in {listed(differing)}."
    account.ledger.add("added", sentence, rows=-again.sum(), where=table.cells.index[again])
    if not np.allclose(effort, catches["effort"]):
        account.notes.append("Each sum of counts has the effort of its parts, and so less where some were not counted.")
    _doubt_copies(catches, whole, same, account)
    sums = catches[[name for name in _SUMMED if name in catches]].groupby(same).transform("sum", min_count=1)
    return catches.assign(**sums, effort=effort)[~again]
