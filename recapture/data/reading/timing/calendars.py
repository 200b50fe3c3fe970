"""Reading columns of dates: the order of day, month and year, and dates that leave out their year or month."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.table import Table
from recapture.errors import InputError

_KEYS = ("date", "release_date", "start", "end")
_UNCLEAR = "The day could come first, or the month. Give --date-order dmy or --date-order mdy."
_LONG = 180  # days, between two dates of one trial


def is_dated(table: Table, key: str) -> bool:
    return key in table and (
        key.endswith("date")
        or (key != "day" and table.mostly(key, lambda text: dates.is_date(text) or dates.lacks_year(text)))
    )


def _long_gaps(order: str, texts: Iterable[str], pairs: Iterable[tuple[str, str]]) -> tuple[int, int]:
    """Under this order: how many collections are far from their release, and how many dates from the next."""
    place = dates.ORDERS.index(order)
    days = np.unique([day for text in texts if (day := dates.readings(text)[place])])
    ends = ((dates.readings(first)[place], dates.readings(second)[place]) for first, second in pairs)
    return sum(abs(a - b) > _LONG for a, b in ends if a and b), int(np.sum(np.diff(days) > _LONG))


def likely_orders(texts: Sequence[str], pairs: Sequence[tuple[str, str]] = ()) -> set[str]:
    """Those that could be meant. 24/06/13 has its year first only if that brings the dates, and `pairs`, together."""
    found = list(map(dates.readings, texts))
    usual = dates.orders_allowed(each for each in found if any(each[:2])) - {"ymd"}
    if "ymd" not in dates.orders_allowed(found) or not any(each[2] and each[2] not in each[:2] for each in found):
        return usual
    fewest = min((_long_gaps(order, texts, pairs) for order in usual), default=(0, 1))
    return {"ymd"} if _long_gaps("ymd", texts, pairs) < fewest else usual


def _counted_from(number: int, released_on: int, is_of_month: bool) -> int | None:
    """The first date from the release on that is this day of its month, or of its year."""
    for day in range(released_on, released_on + 367):
        when = date.fromordinal(day)
        if number == (when.day if is_of_month else when.timetuple().tm_yday):
            return day
    return None


class Calendar:
    """Reads dates. One that leaves no doubt of the order settles it for the others."""

    def __init__(self, tables: Iterable[Table], order: str | None, release_date: str | None = None) -> None:
        texts, pairs = [release_date or ""], list[tuple[str, str]]()
        for table in tables:
            texts += [text for key in _KEYS if is_dated(table, key) for text in table.distinct(key)[1]]
            if "date" in table and "release_date" in table:
                pairs += {*zip(table.ids("date")[:2000], table.ids("release_date")[:2000], strict=True)}
        self._given, self._orders = order, {order} if order else likely_orders(texts, pairs)

    def _day(self, found: dates.Readings, orders: set[str]) -> float:
        days = {day for order, day in zip(dates.ORDERS, found, strict=True) if order in orders}
        return (days.pop() or np.nan) if len(days) == 1 else np.nan

    def days(self, table: Table, key: str, released_on: np.ndarray | None = None) -> np.ndarray:
        """NaN where the date is not clear. Each row's day of release supplies a year or a month that is left out."""
        texts = table.distinct(key)[1]
        orders = self._orders or likely_orders(texts) or {*dates.ORDERS[:2]}
        found = table.each(key, lambda text: self._day(dates.readings(text), orders), float)
        partial = np.isnan(found) & ~table.is_empty(key)
        if released_on is None or not partial.any():
            return found
        numbers = [int(text) for text in texts if text.isdecimal()]
        for near in map(int, np.unique(np.floor(released_on[partial & ~np.isnan(released_on)]))):
            own = dates.orders_allowed(dates.readings_near(text, near) for text in texts) & orders

            def read(text: str, near: int = near, own: set[str] = own) -> float:
                if text.isdecimal() and int(text) <= 366:
                    return _counted_from(int(text), near, max(numbers) <= 31) or np.nan
                candidates = dates.readings_near(text, near)
                soon = {order for order, day in zip(dates.ORDERS, candidates, strict=True) if day}
                return self._day(candidates, (own or orders) & soon) if dates.lacks_year(text) else np.nan

            rows = partial & (np.floor(released_on) == near)
            found[rows] = table.keep(rows).each(key, read, float)
        return found

    def fault(self, table: Table, key: str, released_on: np.ndarray | None = None) -> str | None:
        unread = np.isnan(self.days(table, key, released_on))
        if not unread.any():
            return None
        order = f"It does not fit --date-order {self._given}. Correct one of them." if self._given else _UNCLEAR
        is_known = released_on is not None and not np.isnan(released_on).all()
        is_spelt = table.each(
            key, lambda text: any(dates.readings(text)[:2]) or (is_known and dates.lacks_year(text)), bool
        )
        spelling = "Write a whole date with its year, such as 2024-06-30."
        return table.fault(unread & ~is_spelt, key, spelling) or table.fault(unread, key, order)

    def option(self, text: str) -> float:
        if np.isnan(day := self._day(dates.readings(text), self._orders or {*dates.ORDERS[:2]})):
            raise InputError(f"--release-date is {text}. Write it year first, as 2024-06-30, or give first.")
        return day
