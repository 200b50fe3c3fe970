"""When the traps ran: from days or dates to an interval for each row, in days after release."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from recapture.data.reading import dates
from recapture.data.reading.table import Table, codes_of, plain_id
from recapture.errors import InputError, is_number, listed

WHEN, RELEASED_ON = "\0when", "\0released on"  # hidden columns
LAST_DAY = 3650
MEANINGS = ("collected", "set", "sampled")
_UNCLEAR = "The day could come first, or the month. Give --date-order dmy or --date-order mdy."
Columns = dict[str, np.ndarray]


def _is_dated(table: Table, key: str) -> bool:
    return key in table and (key.endswith("date") or (key != "day" and table.mostly(key, dates.is_date)))


class Calendar:
    """Reads dates. One that leaves no doubt of the order settles it for the others."""

    def __init__(self, tables: Iterable[Table], order: str | None) -> None:
        keys = ("date", "release_date", "start", "end")
        allowed = (dates.orders_allowed(t.distinct(key)[1]) for t in tables for key in keys if _is_dated(t, key))
        self._given, self._orders = order, {order} if order else set(dates.ORDERS).intersection(*allowed)

    def _day(self, text: str, orders: set[str]) -> float:
        found = {day for order, day in zip(dates.ORDERS, dates.readings(text), strict=True) if order in orders}
        return (found.pop() or np.nan) if len(found) == 1 else np.nan

    def days(self, table: Table, key: str) -> np.ndarray:
        """NaN where the date is not clear."""
        orders = self._orders or dates.orders_allowed(table.distinct(key)[1]) or set(dates.ORDERS)
        return table.each(key, lambda text: self._day(text, orders), float)

    def fault(self, table: Table, key: str) -> str | None:
        unread = np.isnan(self.days(table, key))
        order = f"It does not fit --date-order {self._given}. Correct one of them." if self._given else _UNCLEAR
        spelling = "Write a whole date with its year, such as 2024-06-30."
        return table.fault(unread & ~table.each(key, dates.is_date, bool), key, spelling) or table.fault(
            unread, key, order
        )

    def option(self, text: str) -> float:
        if np.isnan(day := self._day(text, self._orders or set(dates.ORDERS))):
            raise InputError(f"--release-date is {text}. Write it year first, as 2024-06-30, or give first.")
        return day


def has_pair(table: Table, first: str, second: str) -> bool:
    if (first in table) != (second in table):
        has, lacks = (first, second) if first in table else (second, first)
        line = " For places along a stream or a hedge, give --dimension 1." * (has == "x")
        raise InputError(
            f"{table.source} has a column {has} but none named {lacks}. Name it with --column {lacks}=HEADER, or "
            f"leave out both with --column {has}=.{line}"
        )
    return first in table


@dataclass(frozen=True)
class Clock:
    """`keys` are the columns of time: none, one, or a start and an end. Without `usable` they only name occasions."""

    keys: tuple[str, ...]
    dated: bool
    usable: bool
    meaning: str
    fault: str | None = None  # why dates that were meant as times cannot be used


def _keys(table: Table, prefer_dates: bool, notes: list[str]) -> tuple[str, ...]:
    if "start" in table and "end" not in table and "date" in table:
        return "start", "date"
    if has_pair(table, "start", "end"):
        if "day" in table:
            raise InputError(
                f"{table.source} has both day, for a short exposure, and start and end, for a trap left open. "
                "Leave out the one that does not apply, with --column day= or --column start= --column end=."
            )
        return "start", "end"
    if "day" in table and "date" in table:
        used, other = ("date", "day") if prefer_dates else ("day", "date")
        notes.append(f"The times are those of {used}. For those of {other}, give --column {used}=.")
        return (used,)
    return tuple(key for key in ("day", "date") if key in table)


def release_of(table: Table) -> np.ndarray:
    return table.each("release", plain_id) if "release" in table else np.zeros(len(table))


def clocked(
    table: Table, kept: np.ndarray, calendar: Calendar, meaning: str | None, release_date: str | None, notes: list[str]
) -> tuple[Table, Clock]:
    """Every row gets its time and its release's date, as far as they can be read. Only faults in `kept` rows count."""
    keys, own = _keys(table, release_date is not None or "release_date" in table, notes), table.keep(kept)
    dated, released_on = bool(keys) and _is_dated(table, keys[-1]), np.full(len(table), np.nan)
    if release_date is not None and not dated:
        raise InputError(
            f"--release-date needs dates, and {table.source} has none. Name them with --column date=HEADER."
        )
    if meaning is not None and len(keys) != 1:
        raise InputError(
            f"--dates needs one column of dates or days in {table.source}. Name it with --column date=HEADER."
        )
    meaning = meaning or ("collected" if dated else "sampled")
    if not dated:
        when = np.zeros(len(table))
        if keys:
            own.required(keys[-1])
            readable = kept | table.each(keys[-1], str.isdigit, bool)
            when = np.full(len(table), np.nan)
            when[readable] = table.keep(readable).numbers(keys[-1])
        return table.having(WHEN, when).having(RELEASED_ON, 0.0), Clock(keys, False, bool(keys), meaning)

    when, faults = calendar.days(table, keys[-1]), [calendar.fault(own, key) for key in keys]
    if faults[-1]:
        when = table.each(keys[-1], plain_id)
        when = np.where(when == "", np.nan, codes_of(when))
    elif release_date == "first":
        released_on = pd.Series(when).where(kept).groupby(release_of(table)).transform("min").to_numpy()
    elif release_date is not None:
        released_on[:] = calendar.option(release_date)
    elif "release_date" in table:
        released_on = calendar.days(table, "release_date")
        faults.append(calendar.fault(own, "release_date"))
    known, fault = release_date is not None or "release_date" in table, next(filter(None, faults), None)
    if fault or not known:
        cause = fault or "The date of release is not known; give it with --release-date."
        notes.append(f"The dates tell occasions apart, but give no times. {cause}")
    clock = Clock(keys, not faults[len(keys) - 1], known and not fault, meaning, fault if known else None)
    return table.having(WHEN, when).having(RELEASED_ON, released_on), clock


def starts(table: Table, clock: Clock, calendar: Calendar) -> np.ndarray:
    """As far as they can be read."""
    if len(clock.keys) < 2:
        return np.full(len(table), np.nan)
    return calendar.days(table, "start") if _is_dated(table, "start") else table.numbers("start")


def _neighbours(table: Table, day: np.ndarray, step: int, doubts: list[str]) -> np.ndarray:
    """The day of the same trap's visit before or after, counting the rows without a count."""

    def shifted(owner: np.ndarray) -> np.ndarray:
        visit = codes_of(owner, day)
        visits = pd.DataFrame({"owner": owner, "day": day}).groupby(visit).first().sort_values("day")
        return visits.groupby("owner")["day"].shift(step).sort_index().to_numpy()[visit]

    release = codes_of(release_of(table))
    of_any = shifted(release)
    if "trap" not in table:
        return of_any
    own = shifted(codes_of(release, table.each("trap", plain_id)))
    if (longer := (np.nan_to_num(own).clip(0) != np.nan_to_num(of_any).clip(0)) & ~table.is_empty("count")).any():
        doubts.append(
            f"Some traps have no row on a date when others have one (see row {listed(table.cells.index[longer], 5)}). "
            "They were taken to have stayed open. If a trap was not run, give it a row with an empty count."
        )
    return own


def _from_visits(table: Table, day: np.ndarray, clock: Clock, notes: list[str], doubts: list[str]) -> Columns:
    key = clock.keys[0]
    if clock.meaning == "sampled":
        notes.append(f"Times: each {key} is a short exposure. For traps left open, give --dates collected.")
        return {"start": day, "end": day}
    if clock.meaning == "collected":
        notes.append(
            f"Times: each {key} is a collection, the trap open since the one before, or since the release. "
            "For short exposures, give --dates sampled."
        )
        return {"start": np.nan_to_num(_neighbours(table, day, 1, doubts)).clip(0), "end": day}
    end = _neighbours(table, day, -1, doubts)
    usual = 1.0 if np.isnan(end).all() else float(np.nanmedian(end - day))
    notes.append(
        f"Times: a trap was set on each {key}, and stood until the next. The last time it stood {usual:g} days."
    )
    return {"start": day.clip(0), "end": np.where(np.isnan(end), day + usual, end)}


def _note_release_dates(table: Table, day: np.ndarray, first: bool, notes: list[str], doubts: list[str]) -> None:
    days = listed(map(dates.spelt, np.unique(table.cells[RELEASED_ON])))
    notes.append(f"Released on {days}{', the first collection of each release' * first}. Times of day are not used.")
    for _, own in pd.Series(day).groupby(release_of(table)) if first else []:
        gaps = np.diff(np.unique(own[own >= 0]))
        if gaps.size > 1 and gaps[0] > 5 * gaps[1:].max():
            stray = dates.spelt(table.cells[RELEASED_ON].iloc[own.index[0]])
            doubts.append(
                f"The first collection, on {stray}, was taken as a day of release, but the next is {gaps[0]:g} days "
                f"later. If it is a stray, every time is wrong: give --where '{table.columns['date'].header}!={stray}'."
            )
            return


def intervals(
    table: Table, clock: Clock, calendar: Calendar, first: bool, notes: list[str], doubts: list[str]
) -> Columns:
    """An end below 0 is a visit before the release."""
    if not clock.usable:
        return {"occasion": pd.factorize(table.cells[WHEN], sort=True)[0]} if clock.keys else {}
    origin, key = table.cells[RELEASED_ON].to_numpy(float), clock.keys[-1]
    day = table.cells[WHEN].to_numpy(float) - origin
    if clock.dated:
        _note_release_dates(table, day, first and key == "date", notes, doubts)
        table.refuse(day > LAST_DAY, key, "That is over ten years after the release. Check both dates.")
    else:
        table.refuse(day < 0, key, "Times are days after release, and cannot be negative.")
        table.refuse(
            day > LAST_DAY, key, "Times are days after release, not dates. For dates, give --column date=HEADER."
        )
    if len(clock.keys) == 1:
        found = _from_visits(table, day, clock, notes, doubts)
    else:
        start = calendar.days(table, "start") - origin if clock.dated else table.required("start")
        table.refuse((start < 0) & (not clock.dated), "start", "Times are days after release, and cannot be negative.")
        table.refuse(
            (day < start) | ((day == start) & (start > 0)), key, "It must be after start. For a short exposure use day."
        )
        notes.append("Times: each trap was open from start to end.")
        found = {"start": start.clip(0), "end": day}
    early = (found["end"] < 0) & (table.counts("count") > 0)
    table.refuse(early, key, "Marked insects were caught before their release. Check both dates, and --date-order.")
    return found


def settle_day_zero(
    catches: pd.DataFrame, day_zero: float | str | None, clock: Clock, notes: list[str]
) -> pd.DataFrame:
    """Give the catches of the day of release a time, or leave them out."""
    if day_zero is None:
        return catches
    if not (day_zero == "drop" or (is_number(day_zero) and 0 < float(day_zero) <= 1)):
        raise InputError(f"--day-zero is {day_zero}. Give a part of a day, above 0 and at most 1, or drop.")
    if "end" not in catches:
        raise InputError(
            clock.fault or "--day-zero needs a table with times: day, start and end, or dates with --release-date."
        )
    zero = catches["end"] == 0
    which = f"{zero.sum():,} rows on the day of release, with {catches['count'][zero].sum():,} insects,"
    if day_zero == "drop":
        notes.append(f"{which} were left out.")
        return catches[~zero]
    out, left_open = float(day_zero), len(clock.keys) == 2 or clock.meaning != "sampled"
    # A trap that was emptied on the day of release began its next interval then.
    site = catches.groupby(["release", "trap", "distance"]).ngroup()
    reopened = site.isin(site[zero]) & (catches["start"] == 0) & ~zero
    if (catches["end"][reopened] <= out).any():
        raise InputError(f"--day-zero {out:g} is not before the next collection. Give a shorter time.")
    notes.append(f"{which} were put at {out:g} days after release.")
    return catches.assign(
        start=catches["start"].mask(reopened if left_open else zero, out), end=catches["end"].mask(zero, out)
    )
