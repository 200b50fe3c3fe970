"""Reading columns of dates and of times of day. A date is a number of days, and a time a part of one."""

from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import PLACES
from recapture.data.reading.cells.table import Table, codes_of
from recapture.errors import InputError

_UNCLEAR = "The day could come first, or the month. Give `date_order='dmy'` or `date_order='mdy'`."
_PAUSE = 6 / 24  # between two visits, that makes them separate rounds of the traps


def is_dated(column: Column) -> bool:
    return str(column.role).endswith("date") or (column.role != "day" and column.holds_dates)


def _orders(texts: list[str], order: str | None) -> set[str]:
    return {order} if order else dates.usual_orders(texts) or {*dates.ORDERS[:2]}


def _agreed(found: dates.Readings, orders: set[str]) -> float:
    days = {day for order, day in zip(dates.ORDERS, found, strict=True) if order in orders}
    return (days.pop() or np.nan) if len(days) == 1 else np.nan


def _counted_from(number: int, released_on: int, is_of_month: bool) -> float:
    """Return the first date from the release on that is this day of its month, or of its year."""
    whens = map(date.fromordinal, range(released_on, released_on + 367))
    return next((x.toordinal() for x in whens if number == (x.day if is_of_month else x.timetuple().tm_yday)), np.nan)


def days(column: Column, order: str | None, released_on: np.ndarray | None = None) -> np.ndarray:
    """Return NaN where the date is not clear. Each row's day of release supplies a year or a month that is left out."""
    texts = column.texts
    orders, numbers = _orders(texts, order), [int(text) for text in texts if text.isdecimal()]
    found = column.each(lambda text: _agreed(dates.readings(text), orders), float)
    if released_on is None:
        return found
    partial = np.isnan(found) & ~column.empty & ~np.isnan(released_on)
    for near in map(int, np.unique(np.floor(released_on[partial]))):
        own = dates.orders_allowed(dates.readings_near(text, near) for text in texts) & orders

        def read(text: str, near: int = near, own: set[str] = own) -> float:
            if text.isdecimal() and int(text) <= 366:
                return _counted_from(int(text), near, max(numbers) <= 31)
            candidates = dates.readings_near(text, near)
            soon = {each for each, day in zip(dates.ORDERS, candidates, strict=True) if day}
            return _agreed(candidates, (own or orders) & soon) if dates.lacks_year(text) else np.nan

        rows = np.flatnonzero(partial & (np.floor(released_on) == near))
        found[rows] = column.take(rows).each(read, float)
    return found


def fault(column: Column, order: str | None, unread: np.ndarray, has_year: bool = False) -> str | None:
    """Return what to say of the first of the dates that were not read. The release may have supplied their year."""
    if not unread.any():
        return None
    is_spelt = column.each(lambda text: any(dates.readings(text)[:2]) or (has_year and dates.lacks_year(text)), bool)
    advice = f"It does not fit `date_order='{order}'`. Correct one of them." if order else _UNCLEAR
    spelling = "Write a whole date with its year, such as 2024-06-30."
    return column.fault(unread & ~is_spelt, spelling) or column.fault(unread, advice)


def day_of_option(text: str, order: str | None) -> float:
    if np.isnan(day := _agreed(dates.readings(text), _orders([text], order))):
        raise InputError(f"`release_date` is {text}. Write it year first, as 2024-06-30, or give first.")
    return day


def in_one_zone(table: Table, order: str | None, release_date: str | None) -> Table:
    """Return the table with every timestamp that names a time zone as the clock at the first release shows it."""
    releases = (
        [release_date] if release_date else sorted(x for each in table.playing("release_date") for x in each.texts)
    )
    zone = next((each for each in map(dates.zone_of, releases) if each is not None), None)
    for column in table.playing("date", "start", "end", "release_date") if zone is not None else ():
        in_zone = partial(dates.in_zone, zone=zone or 0.0, orders=_orders(column.texts, order))
        table = table.instead(column.holding(column.each(in_zone)))
    return table


def _times(table: Table, role: str, dated: str) -> np.ndarray:
    """Return the times of day of one role, or else those in the dates of another. NaN where there is none."""
    if role in table:
        return table[role].each(dates.time_of_day, float)
    return table[dated].each(dates.time_in_date, float) if dated in table else np.full(len(table), np.nan)


def time_of_release(table: Table, kept: np.ndarray, release_date: str | None) -> np.ndarray | None:
    """Return each row's, or None unless every kept row has one. A date that was saved with 00:00 has no time."""
    found = _times(table, "release_time", "" if release_date else "release_date")
    if release_date and (given := dates.time_in_date(release_date)) > 0:
        found = np.full(len(table), given)
    if release_date == "first" or np.isnan(found).all():
        return None
    found = pd.Series(found).groupby(table.codes("release", "release_date")).transform("median").to_numpy()
    return np.nan_to_num(found) if (found[kept] > 0).all() else None


def _rounds(visits: pd.DataFrame) -> pd.Series:
    """Return, for one day's visits, the median time of the round that each belongs to."""
    times = np.unique(visits["time"])
    gaps, most = np.diff(times), int(visits.groupby("trap")["time"].nunique().max())
    cuts = np.union1d(np.argsort(-gaps, kind="stable")[: most - 1], np.flatnonzero(gaps >= _PAUSE)).astype(int)
    return visits["time"].groupby(np.searchsorted(times[cuts], visits["time"])).transform("median")


def times_of_visits(table: Table, day: np.ndarray, role: str, dated: str) -> np.ndarray | None:
    """Return each row's, or None if the table gives none. The traps of a round share its median, as one occasion."""
    if not ((found := _times(table, role, dated)) > 0).any():
        return None
    visits = pd.DataFrame({"day": day, "trap": table.codes("trap", *PLACES), "time": found})
    if not table.playing("trap", "y", "lat"):  # traps at one distance are told apart by their turn, in a pause's time
        turn = visits.groupby(["day", "trap", found // _PAUSE], dropna=False).cumcount()
        visits["trap"] = codes_of(visits["trap"].to_numpy(), turn.to_numpy())
    shared = pd.concat([_rounds(each) for _, each in visits.dropna().groupby("day")]).reindex(visits.index)
    # A workbook shows midnight as a date alone. With one round a day, a time that is left out is the usual one.
    has_several = shared.groupby(visits["day"]).nunique().max() > 1
    usual = shared.groupby(visits["day"]).transform("median").fillna(shared.median())
    return shared.fillna(0.0 if has_several else usual).to_numpy()
