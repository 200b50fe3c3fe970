"""The times of day of releases and collections. They are used only where both are known."""

import numpy as np
import pandas as pd

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.headers import PLACES
from recapture.data.reading.cells.table import Table, codes_by

_PAUSE = 6 / 24  # between two visits, that makes them separate rounds of the traps


def _times(table: Table, role: str, key: str) -> np.ndarray:
    """From the column that plays this role, or else from the dates under `key`. NaN where there is none."""
    if column := table.playing(role):
        return table.each(column, dates.time_of_day, float)
    return table.each(key, dates.time_in_date, float) if key in table else np.full(len(table), np.nan)


def _is_stated(times: np.ndarray) -> bool:
    """A date that was saved with 00:00 has no time."""
    return bool((times > 0).any())


def of_release(table: Table, kept: np.ndarray, release_date: str | None) -> np.ndarray | None:
    """Each row's, as a part of a day. None unless every kept row has one."""
    if release_date == "first":
        return None
    found = _times(table, "release_time", "" if release_date else "release_date")
    if release_date and (given := dates.time_in_date(release_date)) > 0:
        found = np.full(len(table), given)
    found = pd.Series(found).groupby(codes_by(table, ["release", "release_date"])).transform("median").to_numpy()
    return np.nan_to_num(found) if (found[kept] > 0).all() else None


def _rounds(visits: pd.DataFrame) -> pd.Series:
    """Of one day's visits: the median time of the round that each belongs to."""
    times = np.unique(visits["time"])
    gaps = np.diff(times)
    most = int(visits.groupby("trap")["time"].nunique().max())
    cuts = np.union1d(np.argsort(-gaps, kind="stable")[: most - 1], np.flatnonzero(gaps >= _PAUSE)).astype(int)
    return visits["time"].groupby(np.searchsorted(times[cuts], visits["time"])).transform("median")


def of_visits(table: Table, day: np.ndarray, role: str, key: str) -> np.ndarray | None:
    """Each row's, as a part of a day, or None if the table gives none.

    The traps of one round share its median time, so that they remain one occasion.
    """
    found = _times(table, role, key)
    if not _is_stated(found):
        return None
    names = (
        ["trap", *PLACES]
        if "trap" in table
        else [*PLACES, *(key for key in table.unused if table.mostly(key, str.isalnum))][:8]
    )
    visits = pd.DataFrame({"day": day, "trap": codes_by(table, names), "time": found})
    timed = visits.dropna()
    shared = pd.concat([_rounds(each) for _, each in timed.groupby("day")]).reindex(visits.index)
    # A workbook shows midnight as a date alone. With one round a day, a time that is left out is the usual one.
    has_several = shared.groupby(visits["day"]).nunique().max() > 1
    usual = shared.groupby(visits["day"]).transform("median").fillna(shared.median())
    return shared.fillna(0.0 if has_several else usual).to_numpy()
