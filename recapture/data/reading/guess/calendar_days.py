"""Days of the month or of the year, which must not pass for days after release; and the order of dates."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import COLLECTION, DATE_PARTS, RELEASE, SINCE_RELEASE
from recapture.data.reading.cells.table import Table
from recapture.data.reading.guess.draft import Draft, TableDraft

_OF_A_CALENDAR = r"julian\w*|julien|doy|of (?:the )?(?:year|month)|calendar|ordinal"


def _date_parts(table: Table, whose: str) -> dict[str, Column]:
    """Return the unused columns of a day, a month and a year. `whose` may stand before or after those words."""
    found = {part: table.unused(f"{whose}(?:{names})|(?:{names}){whose}") for part, names in DATE_PARTS.items()}
    parts = {part: each[0] for part, each in found.items() if len(each) == 1}
    if month := parts.get("month"):
        is_rain = month.name == "mm" and "year" not in parts and "day" not in parts
        if is_rain or not month.mostly(lambda text: bool(dates.month_of(text))):
            del parts["month"]
    return parts


def _dates_of_release(own: TableDraft) -> list[date]:
    """Return every date that the option or the column could mean."""
    texts = [text for each in own.table.playing("release_date") for text in each.texts]
    texts = [own.given.release_date] if own.given.release_date else texts
    return [date.fromordinal(day) for day in {day for text in texts for day in dates.readings(text)[:2] if day}]


def _lag(day: np.ndarray, released_on: float) -> float:
    """Return how unlike the wait for the first collection is to that between the others, as a log ratio."""
    days = np.unique(day[~np.isnan(day)])
    return abs(np.log(max(days[0] - released_on, 0.5) / np.diff(days).min())) if days.size > 1 else 0.0


def _doubt_days_of_month(own: TableDraft, day: Column, month: Column, is_dated: bool) -> None:
    if own.given.time_unit is None:
        other = own.naming("day", day.header) if is_dated else own.naming("date", f"{day.header}+{month.header}")
        own.draft.doubts.append(
            f"{day.header} could count days after release, or be the day of {month.header}. It was taken as the "
            f"{'second' if is_dated else 'first'}. For the other, give {other}."
        )


def _are_days_of_month(own: TableDraft, column: Column, parts: dict[str, Column]) -> bool:
    """Return whether days that stand beside a month are that month's, and do not count from the release."""
    day, month, releases = column.figures, parts["month"].each(dates.month_of, int), _dates_of_release(own)
    if column.says(SINCE_RELEASE) or ((day % 1 > 0) | (day < 1) | (day > 31)).any():
        return False
    days = {each: day[month == each] for each in np.unique(month)}
    starts = {each.month: each.day for each in sorted(releases, reverse=True) if each.month in days}
    if all(np.nanmin(each, initial=31) == 1 for each in days.values()):
        return bool(releases and not starts)
    if not starts:  # the first of a few collections follows the release at about their own pace
        is_dated = bool(releases) or len(days) > 1 or "year" in parts or _lag(day, 0) > np.log(2)
        if not is_dated:
            _doubt_days_of_month(own, column, parts["month"], is_dated)
        return is_dated
    if np.mean([np.mean(days[each] < start) for each, start in starts.items()]) > 0.2:
        return False  # as dates, they would come before the release
    if "year" in parts or len(days) > len(starts):
        return True
    as_dates = np.mean([_lag(days[each], start) for each, start in starts.items()])
    as_days = np.mean([_lag(days[each], 0) for each in starts])
    is_dated = bool(as_dates < as_days or np.unique(day).size == 1)
    if abs(as_dates - as_days) < np.log(2.5):
        _doubt_days_of_month(own, column, parts["month"], is_dated)
    return is_dated


def dates_from_parts(own: TableDraft) -> None:
    """Columns of a day, a month and perhaps a year are one of dates."""
    parts = _date_parts(own.table, f"(?:{RELEASE}d?)?" if own.kind == "releases" else f"{RELEASE}d?")
    if own.is_open("release_date") and {"day", "month"} <= parts.keys():
        own.assign("release_date", *parts.values())
    parts = _date_parts(own.table, f"{COLLECTION}?")
    if own.kind == "releases" or "month" not in parts or not own.is_open("date", "start", "end") or "day" in own.named:
        return
    if "day" not in own.table:
        if "day" in parts:
            own.assign("date", *parts.values())
    elif (day := own.table["day"]).keys and _are_days_of_month(own, day, parts):
        reason = f"Beside {parts['month'].header}, {day.header} is the day of the month"
        undo = own.naming("day", day.header)
        own.unassign("day")
        own.assign("date", day, *(each for part, each in parts.items() if part != "day"), reason=reason, undo=undo)
        if not _dates_of_release(own):
            advice = f"Give the date of release with `release_date`. If it counts days after release, give {undo}."
            own.draft.choose("unclear_times", f"{day.source}: {reason}. {advice}")


def _repeats_the_date(day: Column, dated: Column) -> bool:
    """Return whether a column of days only gives each date's day of the month, or of the year."""
    if day.says(SINCE_RELEASE) or (np.nanmin(day.figures, initial=np.inf) <= 1 and np.nanmax(day.figures) < 25):
        return False
    pairs = {(text, x) for text, x in zip(dated.ids[:2000], day.figures[:2000], strict=True) if not np.isnan(x)}
    whens = ((x, [date.fromordinal(each) for each in dates.readings(text) if each]) for text, x in pairs)
    return all(any(x in (when.day, when.timetuple().tm_yday) for when in each) for x, each in whens)


def _may_be_of_a_calendar(own: TableDraft, column: Column) -> bool:
    """Go by the header; by days that start late and soon end; or by days that follow the release's day of the month."""
    day, releases = column.figures, _dates_of_release(own)
    if column.says(SINCE_RELEASE) or np.isnan(day).all() or np.nanmax(day) > 366 or (day % 1 > 0).any():
        return False
    first, last = np.nanmin(day), np.nanmax(day)
    starts = [
        each.day for each in releases if 5 <= each.day <= first <= each.day + 2 and last <= 31 and len(releases) < 3
    ]
    follows = any(_lag(day, each) + np.log(2) < _lag(day, 0) for each in starts)
    return column.says(_OF_A_CALENDAR) or first >= max(60, 3 * (last - first)) or follows


def without_false_days(own: TableDraft) -> None:
    """Days that may be a calendar's are taken as dates, or give no times until the user says which they are."""
    table, day = own.table, own.table["day"]
    if "date" in table:
        if day.keys and _repeats_the_date(day, table["date"]):
            own.unassign("day")
        return
    if not _may_be_of_a_calendar(own, day):
        return
    what = "the day of the month or of the year"
    if day.keys and (own.given.release_date or (day.says(_OF_A_CALENDAR) and "release_date" in table)):
        own.unassign("day")
        own.assign("date", day, reason=f"{day.header} is {what}", undo=own.naming("day", day.header))
        return
    flags = own.naming("date", day.header) if day.keys else "`across='date'`"
    flags += "" if "release_date" in table else " and `release_date`"
    advice = f"If so, give {flags}. If it counts days after release, give `time_unit='d'`."
    own.draft.choose("unclear_times", f"{table.source}: {day.header} may be {what}. {advice}")


def date_order(tables: Sequence[Table], draft: Draft) -> None:
    """A date that leaves no doubt of the order of day and month settles it for the others."""
    texts, pairs = [draft.given.release_date or ""], list[tuple[str, str]]()
    for table in tables:
        texts += [text for each in table.playing("date", "release_date", "start", "end") for text in each.texts]
        if len(both := table.playing("date", "release_date")) == 2:
            pairs += {*zip(both[0].ids[:2000], both[1].ids[:2000], strict=True)}
    if draft.given.date_order is None and len(orders := dates.likely_orders(texts, pairs)) == 1:
        reason = "The dates have their year first, which alone brings them together" * ("ymd" in orders)
        draft.choose("date_order", orders.pop(), reason, "`date_order='dmy'`")
    releases = [texts[0], *(text for table in tables for each in table.playing("release_date") for text in each.texts)]
    is_in_utc = any(re.search("(?i)(z|utc)$", text) and dates.time_in_date(text) > 0 for text in texts)
    if is_in_utc and any(text and dates.zone_of(text) is None for text in releases):
        draft.doubts.append(
            "Some times are in UTC, and the release names no time zone. They were taken as on one clock, so a day may "
            "be off. Give the release its zone, as in `release_date='2024-06-30 08:00+10:00'`."
        )
