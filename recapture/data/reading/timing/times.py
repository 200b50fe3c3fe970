"""When the traps ran: from days or dates to an interval for each row, in days after release."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.table import Table, codes_of, plain_id
from recapture.data.reading.ledger import Account
from recapture.data.reading.timing import times_of_day
from recapture.data.reading.timing.calendars import Calendar, is_dated
from recapture.errors import InputError, listed

WHEN, START, RELEASED_ON = "\0when", "\0start", "\0released on"  # hidden columns
LAST_DAY = 3650
Columns = dict[str, np.ndarray]


def has_pair(table: Table, first: str, second: str) -> bool:
    if (first in table) != (second in table):
        has, lacks = (first, second) if first in table else (second, first)
        line = " For places along a stream or a hedge, give --dimension 1." if has == "x" else ""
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
    has_times_of_day: bool = False


def _keys(table: Table, prefer_dates: bool, account: Account) -> tuple[str, ...]:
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
        account.notes.append(f"The times are those of {used}. For those of {other}, give --column {used}=.")
        return (used,)
    return tuple(key for key in ("day", "date") if key in table)


def release_of(table: Table) -> np.ndarray:
    return table.each("release", plain_id) if "release" in table else np.zeros(len(table))


def _with_times_of_day(table: Table, clock: Clock, kept: np.ndarray, release_date: str | None) -> tuple[Table, Clock]:
    """Without the time of the release, those of the collections would say nothing, and whole days are used."""
    released_at = times_of_day.of_release(table, kept, release_date) if clock.usable else None
    when, last = table.cells[WHEN].to_numpy(float), clock.keys[-1]
    if released_at is None or not (clock.dated or (last == "day" and (when[kept] % 1 == 0).all())):
        return table, clock
    role = "end_time" if table.playing("end_time") else "time"
    if (ends := times_of_day.of_visits(table, when, role, last)) is None:
        return table, clock
    table = table.having(WHEN, when + ends).having(RELEASED_ON, table.cells[RELEASED_ON] + released_at)
    if len(clock.keys) == 2:
        start = table.cells[START].to_numpy(float)
        begins = times_of_day.of_visits(table, start, "start_time", "start")
        table = table.having(START, start + (ends if begins is None else begins))
    elif (begins := times_of_day.of_visits(table, when, "start_time", "")) is not None:
        table = table.having(START, when + begins - (begins >= ends))  # it may have been set the evening before
        clock = replace(clock, keys=(last, last))
    return table, replace(clock, has_times_of_day=True)


def _by_days(
    table: Table, kept: np.ndarray, keys: tuple[str, ...], meaning: str, account: Account
) -> tuple[Table, Clock]:
    when = np.zeros(len(table))
    if keys:
        table.keep(kept).required(keys[-1])
        when = table.numbers(keys[-1], strict=False)
    if len(keys) == 2:
        table.keep(kept & ~table.is_empty("count")).required("start")
        table = table.having(START, table.numbers("start", strict=False))
    if fault := table.time_fault:
        account.notes.append(f"The days tell occasions apart, but give no times. {fault}")
    return table.having(WHEN, when).having(RELEASED_ON, 0.0), Clock(
        keys, False, bool(keys) and not fault, meaning, fault
    )


def _by_dates(
    table: Table,
    kept: np.ndarray,
    keys: tuple[str, ...],
    meaning: str,
    calendar: Calendar,
    release_date: str | None,
    account: Account,
) -> tuple[Table, Clock]:
    own, released_on, of_release = table.keep(kept), np.full(len(table), np.nan), None
    if release_date not in (None, "first"):
        released_on[:] = calendar.option(str(release_date))
    elif release_date is None and "release_date" in table:
        released_on, of_release = calendar.days(table, "release_date"), calendar.fault(own, "release_date")
    when, faults = (
        calendar.days(table, keys[-1], released_on),
        [calendar.fault(own, key, released_on[kept]) for key in keys],
    )
    if len(keys) == 2:
        table = table.having(START, calendar.days(table, "start", released_on))
    if faults[-1]:
        when, released_on = table.each(keys[-1], plain_id), np.full(len(table), np.nan)
        when = np.where(when == "", np.nan, codes_of(when))
    elif release_date == "first":
        released_on = pd.Series(when).where(kept).groupby(release_of(table)).transform("min").to_numpy()
    known, fault = release_date is not None or "release_date" in table, next(filter(None, [of_release, *faults]), None)
    if fault or not known:
        cause = table.time_fault or fault or "The date of release is not known; give it with --release-date."
        account.notes.append(f"The dates tell occasions apart, but give no times. {cause}")
    clock = Clock(keys, not faults[-1], known and not fault, meaning, fault if known else table.time_fault)
    return table.having(WHEN, when).having(RELEASED_ON, released_on), clock


def clocked(
    table: Table, kept: np.ndarray, calendar: Calendar, meaning: str | None, release_date: str | None, account: Account
) -> tuple[Table, Clock]:
    """Every row gets its time and its release's date, as far as they can be read. Only faults in `kept` rows count."""
    keys = _keys(table, release_date is not None or "release_date" in table, account)
    dated = bool(keys) and is_dated(table, keys[-1])
    if release_date is not None and not dated:
        raise InputError(
            f"--release-date needs dates, and {table.source} has none. Name them with --column date=HEADER."
        )
    if meaning is not None and len(keys) != 1:
        raise InputError(
            f"--dates needs one column of dates or days in {table.source}. Name it with --column date=HEADER."
        )
    if dated:
        table, clock = _by_dates(table, kept, keys, meaning or "collected", calendar, release_date, account)
    else:
        table, clock = _by_days(table, kept, keys, meaning or "sampled", account)
    return _with_times_of_day(table, clock, kept, release_date) if keys else (table, clock)


def _neighbours(table: Table, day: np.ndarray, step: int, account: Account) -> np.ndarray:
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
        account.doubts.append(
            f"Some traps have no row on a date when others have one (see row {listed(table.cells.index[longer], 5)}). "
            "They were taken to have stayed open. If a trap was not run, give it a row with an empty count."
        )
    return own


def _from_visits(table: Table, day: np.ndarray, clock: Clock, account: Account) -> Columns:
    key = clock.keys[0]
    if clock.meaning == "sampled":
        account.notes.append(f"Times: each {key} is a short exposure. For traps left open, give --dates collected.")
        return {"start": day, "end": day}
    if clock.meaning == "collected":
        account.notes.append(
            f"Times: each {key} is a collection, the trap open since the one before, or since the release. "
            "For short exposures, give --dates sampled."
        )
        return {"start": np.nan_to_num(_neighbours(table, day, 1, account)).clip(0), "end": day}
    end = _neighbours(table, day, -1, account)
    usual = 1.0 if np.isnan(end).all() else float(np.nanmedian(end - day))
    account.notes.append(
        f"Times: a trap was set on each {key}, and stood until the next. The last time it stood {usual:g} days."
    )
    return {"start": day.clip(0), "end": np.where(np.isnan(end), day + usual, end)}


def _note_release_dates(table: Table, day: np.ndarray, first: bool, account: Account) -> None:
    days = listed(map(dates.spelt, np.unique(np.floor(table.cells[RELEASED_ON]))))
    account.notes.append(f"Released on {days}{', the first collection of each release' if first else ''}.")
    for _, own in pd.Series(day).groupby(release_of(table)) if first else []:
        gaps = np.diff(np.unique(own[own >= 0]))
        if gaps.size > 1 and gaps[0] > 5 * gaps[1:].max():
            stray = dates.spelt(table.cells[RELEASED_ON].iloc[own.index[0]])
            account.doubts.append(
                f"The first collection, on {stray}, was taken as a day of release, but the next is {gaps[0]:g} days "
                f"later. If it is a stray, every time is wrong: give --where '{table.columns['date'].header}!={stray}'."
            )
            return


def _to_the_second(days: np.ndarray) -> np.ndarray:
    """A date's number has few digits to spare, so equal times could differ by rounding."""
    return np.asarray(np.round(days * 86_400) / 86_400)


def intervals(table: Table, clock: Clock, first: bool, account: Account) -> Columns:
    """An end below 0 is a visit before the release."""
    if not clock.usable:
        return {"occasion": pd.factorize(table.cells[WHEN], sort=True)[0]} if clock.keys else {}
    origin, key = table.cells[RELEASED_ON].to_numpy(float), clock.keys[-1]
    day = table.cells[WHEN].to_numpy(float) - origin
    if clock.has_times_of_day:
        day = _to_the_second(day)
        account.notes.append("Times of day are used. The traps of one round all get its median time.")
    elif clock.dated:
        account.notes.append(
            "Times are whole days. Times of day count only if the release and the collections have them."
        )
    if clock.dated:
        _note_release_dates(table, day, first and key == "date", account)
        table.refuse(day > LAST_DAY, key, "That is over ten years after the release. Check both dates.")
    else:
        table.refuse(day < 0, key, "Times are days after release, and cannot be negative.")
        table.refuse(
            day > LAST_DAY, key, "Times are days after release, not dates. For dates, give --column date=HEADER."
        )
    if len(clock.keys) == 1:
        found = _from_visits(table, day, clock, account)
    else:
        start = table.cells[START].to_numpy(float) - origin
        if clock.has_times_of_day:
            start = _to_the_second(start)
        elif not clock.dated:
            table.refuse(start < 0, "start", "Times are days after release, and cannot be negative.")
        table.refuse(
            (day < start) | ((day == start) & (start > 0)), key, "It must be after start. For a short exposure use day."
        )
        account.notes.append("Times: each trap was open from start to end.")
        found = {"start": start.clip(0), "end": day}
    early = (found["end"] < 0) & (table.counts("count") > 0)
    table.refuse(early, key, "Marked insects were caught before their release. Check both dates, and --date-order.")
    return found
