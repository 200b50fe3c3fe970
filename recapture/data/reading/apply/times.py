"""When the traps ran: from days or dates to an interval for each row, in days after release."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recapture.data.reading.apply import calendar
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells import dates
from recapture.data.reading.cells.column import plain_id
from recapture.data.reading.cells.table import Table, codes_of, is_repeat, shared_codes
from recapture.data.reading.recipe import Recipe
from recapture.errors import InputError, listed
from recapture.wording import option

# Roles: the end and the start of each row's collection, and its release, as dates or as days after release
WHEN, START, RELEASED_ON = "_when", "_start", "_released_on"
LAST_DAY = 3650
Columns = dict[str, np.ndarray]


def has_pair(table: Table, first: str, second: str) -> bool:
    if (first in table) != (second in table):
        has, lacks = (first, second) if first in table else (second, first)
        line = " For places along a stream or a hedge, give `dimension=1`." if has == "x" else ""
        raise InputError(
            f"{table.source} has a column {has} but none named {lacks}. Name it with "
            f"`columns={{'{lacks}': 'HEADER'}}`, or leave out both with `columns={{'{has}': None}}`.{line}"
        )
    return first in table


@dataclass(frozen=True)
class Clock:
    """`keys` are the roles of time: none, one, or a start and an end. Unless `usable`, they only name occasions."""

    keys: tuple[str, ...] = ()
    dated: bool = False
    usable: bool = False
    meaning: str = ""
    fault: str | None = None  # why dates that were meant as times cannot be used
    has_times_of_day: bool = False


def _keys(table: Table, prefer_dates: bool, account: Account) -> tuple[str, ...]:
    if "start" in table and "end" not in table and "date" in table:
        return "start", "date"
    if has_pair(table, "start", "end"):
        if "day" in table:
            raise InputError(
                f"{table.source} has both day, for a short exposure, and start and end, for a trap left open. Leave "
                "out the one that does not apply, with `columns={'day': None}` or "
                "`columns={'start': None, 'end': None}`."
            )
        return "start", "end"
    if "day" in table and "date" in table:
        used, other = ("date", "day") if prefer_dates else ("day", "date")
        account.notes.append(f"The times are those of {used}. For those of {other}, give `columns={{'{used}': None}}`.")
        return (used,)
    return tuple(key for key in ("day", "date") if key in table)


def dates_of_release(table: Table, recipe: Recipe) -> np.ndarray:
    """Return each row's, or NaN where it is not known."""
    if recipe.release_date not in (None, "first"):
        return np.full(len(table), calendar.day_of_option(str(recipe.release_date), recipe.date_order))
    is_stated = recipe.release_date is None and "release_date" in table
    return calendar.days(table["release_date"], recipe.date_order) if is_stated else np.full(len(table), np.nan)


def _by_days(table: Table, kept: np.ndarray, clock: Clock, recipe: Recipe, account: Account) -> tuple[Table, Clock]:
    found = {WHEN: np.zeros(len(table)), RELEASED_ON: np.zeros(len(table))}
    for role, key, rows in zip((WHEN, START), clock.keys[::-1], (kept, kept & ~table["count"].empty), strict=False):
        table[key].take(np.flatnonzero(rows)).required()
        found[role] = table[key].figures
    if fault := recipe.unclear_times:
        account.notes.append(f"The days tell occasions apart, but give no times. {fault}")
    return table.having(**found), replace(clock, usable=bool(clock.keys) and not fault, fault=fault)


def _by_dates(table: Table, kept: np.ndarray, clock: Clock, recipe: Recipe, account: Account) -> tuple[Table, Clock]:
    order, released_on = recipe.date_order, dates_of_release(table, recipe)
    found, faults = {RELEASED_ON: released_on}, {}
    if recipe.release_date is None and "release_date" in table:
        faults[RELEASED_ON] = calendar.fault(table["release_date"], order, np.isnan(released_on) & kept)
    for role, key in zip((START, WHEN)[-len(clock.keys) :], clock.keys, strict=True):
        found[role] = calendar.days(table[key], order, released_on)
        faults[role] = calendar.fault(table[key], order, np.isnan(found[role]) & kept, not np.isnan(released_on).all())
    if faults[WHEN]:
        last = table[clock.keys[-1]]
        days = codes_of(last.each(lambda text: str(dates.readings(text)) if dates.is_date(text) else plain_id(text)))
        found |= {WHEN: np.where(last.blank, np.nan, days), RELEASED_ON: np.full(len(table), np.nan)}
    elif recipe.release_date == "first":
        found[RELEASED_ON] = (
            pd.Series(found[WHEN]).where(kept).groupby(table.codes("release")).transform("min").to_numpy()
        )
    known, fault = recipe.release_date is not None or "release_date" in table, next(filter(None, faults.values()), None)
    if fault or not known:
        cause = recipe.unclear_times or fault or "The date of release is not known; give it with `release_date`."
        account.notes.append(f"The dates tell occasions apart, but give no times. {cause}")
    clock = replace(clock, dated=not faults[WHEN], usable=known and not fault)
    return table.having(**found), replace(clock, fault=fault if known else recipe.unclear_times)


def _with_times_of_day(table: Table, clock: Clock, kept: np.ndarray, release_date: str | None) -> tuple[Table, Clock]:
    """Without the time of the release, those of the collections would say nothing, and whole days are used."""
    released_at = calendar.time_of_release(table, kept, release_date) if clock.usable else None
    when, last = table[WHEN].figures, clock.keys[-1]
    if released_at is None or not (clock.dated or (last == "day" and (when[kept] % 1 == 0).all())):
        return table, clock
    if (ends := calendar.times_of_visits(table, when, "end_time" if "end_time" in table else "time", last)) is None:
        return table, clock
    found = {WHEN: when + ends, RELEASED_ON: table[RELEASED_ON].figures + released_at}
    if len(clock.keys) == 2:
        begins = calendar.times_of_visits(table, table[START].figures, "start_time", "start")
        found[START] = table[START].figures + (ends if begins is None else begins)
    elif (begins := calendar.times_of_visits(table, when, "start_time", "")) is not None:
        found[START] = when + begins - (begins >= ends)  # it may have been set the evening before
        clock = replace(clock, keys=(last, last))
    return table.having(**found), replace(clock, has_times_of_day=True)


def clocked(table: Table, kept: np.ndarray, recipe: Recipe, account: Account) -> tuple[Table, Clock]:
    """Give every row its time and its release's, as far as they can be read. Only faults in `kept` rows count."""
    keys = _keys(table, recipe.release_date is not None or "release_date" in table, account)
    is_dated = bool(keys) and calendar.is_dated(table[keys[-1]])
    if recipe.release_date is not None and not (is_dated or (keys and recipe.release_date != "first")):
        raise InputError(
            f"`release_date` needs dates, and {table.source} has none. Name them with `columns={{'date': 'HEADER'}}`."
        )
    if recipe.dates is not None and len(keys) != 1:
        raise InputError(
            f"`dates` needs one column of dates or days in {table.source}. Name it with `columns={{'date': 'HEADER'}}`."
        )
    # The rise of a running total is the catch of a trap that stood open since its last count.
    clock = Clock(
        keys, meaning=recipe.dates or ("collected" if is_dated or recipe.count_as == "cumulative" else "sampled")
    )
    table = calendar.in_one_zone(table, recipe.date_order, recipe.release_date)
    table, clock = (_by_dates if is_dated else _by_days)(table, kept, clock, recipe, account)
    return _with_times_of_day(table, clock, kept, recipe.release_date) if keys else (table, clock)


def _since_release(table: Table, role: str, clock: Clock) -> np.ndarray:
    """Times of day are rounded to the second: a date's number has few digits to spare, so equal times could differ."""
    days = table[role].figures - table[RELEASED_ON].figures
    return np.round(days * 86_400) / 86_400 if clock.has_times_of_day else days


def _neighbours(table: Table, others: Table | None, clock: Clock, step: int, account: Account) -> np.ndarray:
    """Return the day of the same trap's visit before or after, counting rows without a count and the `others`."""
    both = [table] if others is None else [table, others]
    day = np.concatenate([_since_release(each, WHEN, clock) for each in both])

    def shifted(*roles: str) -> np.ndarray:
        keys = [role for role in roles if role in table]
        owner = table.codes(*keys) if others is None else np.concatenate(shared_codes(table, others, keys))
        visit = codes_of(owner, day)
        visits = pd.DataFrame({"owner": owner, "day": day})[~is_repeat(visit)].sort_values("day")
        return visits.groupby("owner")["day"].shift(step).sort_index().to_numpy()[visit[: len(table)]]

    of_any, own = shifted("release"), shifted("release", "trap")
    if (longer := (np.nan_to_num(own).clip(0) != np.nan_to_num(of_any).clip(0)) & ~table["count"].empty).any():
        account.doubts.append(
            f"Some traps have no row on a date when others have one (see row {listed(table.rows.labels(longer), 5)}). "
            "They were taken to have stayed open. If a trap was not run, give it a row with an empty count."
        )
    return own


def _from_visits(table: Table, others: Table | None, day: np.ndarray, clock: Clock, account: Account) -> Columns:
    key = clock.keys[0]
    if clock.meaning == "sampled":
        account.notes.append(f"Times: each {key} is a short exposure. For traps left open, give `dates='collected'`.")
        return {"start": day, "end": day}
    if clock.meaning == "collected":
        account.notes.append(
            f"Times: each {key} is a collection, the trap open since the one before, or since the release. For short "
            "exposures, give `dates='sampled'`."
        )
        return {"start": np.nan_to_num(_neighbours(table, others, clock, 1, account)).clip(0), "end": day}
    end = _neighbours(table, others, clock, -1, account)
    usual = 1.0 if np.isnan(end).all() else float(np.nanmedian(end - day))
    account.notes.append(
        f"Times: a trap was set on each {key}, and stood until the next. The last time it stood {usual:g} days."
    )
    return {"start": day.clip(0), "end": np.where(np.isnan(end), day + usual, end)}


def _note_release_dates(table: Table, day: np.ndarray, first: bool, account: Account) -> None:
    released_on = table[RELEASED_ON].figures
    days = listed(map(dates.spelt, np.unique(np.floor(pd.unique(released_on)))))
    account.notes.append(f"Released on {days}{', the first collection of each release' if first else ''}.")
    for _, own in pd.Series(day).groupby(table.codes("release")) if first else []:
        gaps = np.diff(np.unique(own[own >= 0]))
        if gaps.size > 1 and gaps[0] > 5 * gaps[1:].max():
            stray = dates.spelt(released_on[own.index[0]])
            account.doubts.append(
                f"The first collection, on {stray}, was taken as a day of release, but the next is {gaps[0]:g} days "
                "later. If it is a stray, every time is wrong: give "
                f"{option('where', table['date'].header + '!=' + str(stray))}."
            )
            return


def intervals(table: Table, others: Table | None, clock: Clock, first: bool, account: Account) -> Columns:
    """Return each row's start and end. An end below 0 is a visit before the release.

    `others` are visits that are not among the rows. With `first`, each release is dated by its first collection.
    """
    if not clock.usable:
        return {"occasion": pd.factorize(table[WHEN].figures, sort=True)[0]} if clock.keys else {}
    last = table[clock.keys[-1]]
    day, *start = (_since_release(table, role, clock) for role in (WHEN, START) if role in table)
    if clock.has_times_of_day:
        account.notes.append("Times of day are used. The traps of one round all get its median time.")
    elif clock.dated:
        account.notes.append(
            "Times are whole days. Times of day count only if the release and the collections have them."
        )
    if clock.dated:
        _note_release_dates(table, day, first and last.role == "date", account)
        last.refuse(day > LAST_DAY, "That is over ten years after the release. Check both dates.")
    else:
        for column, days in [(last, day), *([(table["start"], start[0])] if "start" in clock.keys else [])]:
            column.refuse(days < 0, "Times are days after release, and cannot be negative.")
        last.refuse(
            day > LAST_DAY, "Times are days after release, not dates. For dates, give `columns={'date': 'HEADER'}`."
        )
    if start:
        is_early = (day < start[0]) | ((day == start[0]) & (day > 0))
        last.refuse(is_early, "It must be after start. For a short exposure use day.")
        account.notes.append("Times: each trap was open from start to end.")
    found = {"start": start[0].clip(0), "end": day} if start else _from_visits(table, others, day, clock, account)
    is_early = (found["end"] < 0) & (table["count"].counts() > 0)
    last.refuse(is_early, "Marked insects were caught before their release. Check both dates, and `date_order`.")
    return found
