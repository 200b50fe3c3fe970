"""`--wild`: rows of unmarked insects, which become the column unmarked of the same trap's collection."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.data.reading import selection
from recapture.data.reading.cells.headers import PLACES
from recapture.data.reading.cells.table import Table, codes_of, shared_codes
from recapture.data.reading.ledger import Account
from recapture.data.reading.options import Options
from recapture.data.reading.selection import Condition
from recapture.data.reading.timing.times import WHEN, Clock
from recapture.errors import InputError, listed

_MANY = 0.1  # of the wild insects


def conditions(table: Table, given: Options) -> tuple[Condition, ...]:
    """Return those of `--where`, and one that keeps the wild insects out of the counts."""
    if not given.wild:
        return given.where
    if len(given.wild) > 1:
        raise InputError("--wild takes one column. For several of its values, repeat it with that column.")
    [wild] = given.wild
    key = table.column(wild.header, "--wild")
    if "unmarked" in table and table.columns["unmarked"].role == "unmarked" and key != "unmarked":
        raise InputError(f"{table.source} has its wild insects in {table.header('unmarked')}. Leave out --wild.")
    if (is_wild := wild.passed(table)).all() or not is_wild.any():
        raise InputError(
            f"--wild {listed(wild.spelt())} must hold for some rows of {table.source} and not for all. The values "
            f"are: {listed(dict.fromkeys(table.ids(key)))}."
        )
    return *given.where, replace(wild, equal=not wild.equal)


def _chosen(table: Table, given: Options, filters: Mapping[str, np.ndarray], account: Account) -> np.ndarray:
    """A condition that no wild insect meets, such as one on the colour of a mark, is about the marked ones alone."""
    [wild] = given.wild
    is_wild = wild.passed(table)
    others = {key: passed for key, passed in filters.items() if key not in table.find(wild.header)}
    if idle := [table.header(key) for key, passed in others.items() if not (passed & is_wild).any()]:
        account.doubts.append(
            f"No wild insect meets --where on {listed(idle)}, so that was applied to the marked ones alone. If it "
            "should hold for both, there are no wild insects to count: leave out --wild."
        )
    return is_wild & selection.all_of(table, (passed for passed in others.values() if (passed & is_wild).any()))


def _collections(used: Table, wild: Table, labels: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Number the rows of both tables by trap and time. Traps with only a distance go by their order."""
    keys = ["trap"] if "trap" in wild else [key for key in PLACES if key in wild]
    when = np.r_[used.cells[WHEN], wild.cells[WHEN]].astype(float)
    codes = codes_of(np.concatenate(shared_codes(used, wild, [*keys, *labels])), when)
    if not {"trap", "y", "lat", "bearing"} & {*keys}:
        side = np.arange(codes.size) < len(used)
        codes = codes_of(codes, pd.Series(codes).groupby([codes, side]).cumcount().to_numpy())
    return codes[: len(used)], codes[len(used) :]


def unmarked(
    whole: Table, used: Table, filters: Mapping[str, np.ndarray], clock: Clock, given: Options, account: Account
) -> np.ndarray:
    """Return the wild catch for each row that is `used`. Releases that share a collection each get the whole of it."""
    wild = whole.keep(_chosen(whole, given, filters, account))
    apart = [*whole.find(given.by or ""), *(["release"] if "release" in whole else [])]
    labels = [key for key in apart if wild.among(key, used.values(key)).all() and (key != "release" or not clock.dated)]
    (own, theirs), count = _collections(used, wild, labels), wild.counts("count")
    found = pd.Series(count).groupby(theirs).sum(min_count=1).reindex(own).to_numpy(copy=True)
    # Parts of one catch are added up later, so only the first holds it.
    is_first = ~pd.Series(codes_of(own, *(used.ids(key) for key in apart))).duplicated().to_numpy()
    is_absent = ~np.isin(own, theirs) & is_first & (given.missing != "not-run")
    found[is_absent], found[~is_first] = 0, np.nan
    total, lost = int(np.nansum(count)), int(np.nansum(count[~np.isin(theirs, own)]))
    zeros = f" The {is_absent.sum():,} collections that have no such row caught none." if is_absent.any() else ""
    account.notes.append(f"Rows with {listed(given.wild[0].spelt())} hold {total - lost:,} wild insects.{zeros}")
    if lost:
        (account.doubts if lost > _MANY * total else account.notes).append(
            f"Another {lost:,} wild insects were left out: their trap or their time is not one of the trial's (row "
            f"{listed(wild.cells.index[~np.isin(theirs, own)], 5)})."
        )
    return found
