"""Columns of times that go by other names, and days of a calendar, which must not pass for days after release."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import COLLECTION, DATE_PARTS, PLACES, RELEASE, SINCE_RELEASE, TIMES, meaning
from recapture.data.reading.cells.labels import REPLICATE
from recapture.data.reading.cells.table import Table, fixed_by, is_repeat
from recapture.data.reading.cells.units import DAYS, unit_of, words_of
from recapture.data.reading.guess import units
from recapture.data.reading.guess.draft import Draft, TableDraft

_CLOCK = "(?:time|hour|hora|heure|horario|timeday)"
_CLOCKS = {
    "time": f"{COLLECTION}?{_CLOCK}(?:{COLLECTION}|collected|checked)?",
    "start_time": f"(?:start|set|begin){_CLOCK}|{_CLOCK}(?:start|set|on|inicio|debut|pose)|start",
    "end_time": f"(?:end|stop|finish){_CLOCK}|{_CLOCK}(?:end|off|fin|fim)|end",
    "release_time": f"{RELEASE}d?{_CLOCK}|{_CLOCK}{RELEASE}d?",
}
_UNIT = "(?:h|hrs?|hours?|min|d|days?|wk|weeks)?"
_ENDS = {
    "start": f"(?:{_CLOCKS['start_time']}|from(?:day|date)?|(?:day|date)from|tstart|inicio|debut){_UNIT}",
    "end": f"(?:{_CLOCKS['end_time']}|to(?:day|date)?|(?:day|date)to|tend|fin|fim){_UNIT}",
}
_ELAPSED = (
    "(?:(?:elapsed)?(?:time|t(?!min)|tiempo|tempo|temps|hours?|hrs|horas|heures|weeks?|semanas|semaines|minutes)"
    f"(?:elapsed|transcurrido|decorrido|ecoule)?|elapsed){_UNIT}"
)
_OF_A_CALENDAR = r"julian\w*|julien|doy|of (?:the )?(?:year|month)|calendar|ordinal"
_EARLIEST_HOUR = 5  # at which traps are set, so that a start of 8 or 800 may be on the clock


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
    texts = (
        [own.given.release_date]
        if own.given.release_date
        else [x for each in own.table.playing("release_date") for x in each.texts]
    )
    return [date.fromordinal(day) for day in {day for text in texts for day in dates.readings(text)[:2] if day}]


def _lag(day: np.ndarray, released_on: float) -> float:
    """Return how unlike the wait for the first collection is to that between the others, as a log ratio."""
    days = np.unique(day[~np.isnan(day)])
    return abs(np.log(max(days[0] - released_on, 0.5) / np.diff(days).min())) if days.size > 1 else 0.0


def _are_days_of_month(own: TableDraft, column: Column, parts: dict[str, Column]) -> bool:
    """Return whether days that stand beside a month are that month's, and do not count from the release."""
    day, month = column.figures, parts["month"].each(dates.month_of, int)
    if column.says(SINCE_RELEASE) or ((day % 1 > 0) | (day < 1) | (day > 31)).any():
        return False
    firsts, releases = (
        {each: np.nanmin(day[month == each], initial=31) for each in np.unique(month)},
        _dates_of_release(own),
    )
    starts = {
        each: min(x.day for x in releases if x.month == each) for each in firsts.keys() & {x.month for x in releases}
    }
    if max(firsts.values()) == 1:
        return bool(releases and not starts)
    if not starts:  # the first of a few collections follows the release at about their own pace
        return bool(releases) or len(firsts) > 1 or "year" in parts or _lag(day, 0) > np.log(2)
    if np.mean([np.mean(day[month == each] < start) for each, start in starts.items()]) > 0.2:
        return False
    if "year" in parts:
        return True
    as_dates, as_days = (
        np.mean([_lag(day[month == x], start * is_date) for x, start in starts.items()]) for is_date in (1, 0)
    )
    is_dated = bool(as_dates < as_days or len(firsts) > len(starts) or np.unique(day).size == 1)
    if abs(as_dates - as_days) < np.log(2.5) and len(firsts) == len(starts) and own.given.time_unit is None:
        other = (
            own.flag("day", column.header) if is_dated else own.flag("date", f"{column.header}+{parts['month'].header}")
        )
        own.draft.doubts.append(
            f"{column.header} could count days after release, or be the day of {parts['month'].header}. It was taken "
            f"as the {'second' if is_dated else 'first'}. For the other, give {other}."
        )
    return is_dated


def _dates_from_parts(own: TableDraft) -> None:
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
        reason, undo = (
            f"Beside {parts['month'].header}, {day.header} is the day of the month",
            own.flag("day", day.header),
        )
        own.unassign("day")
        own.assign("date", day, *(each for part, each in parts.items() if part != "day"), reason=reason, undo=undo)
        if not _dates_of_release(own):
            advice = f"Give the date of release with --release-date. If it counts days after release, give {undo}."
            own.draft.choose("unclear_times", f"{day.source}: {reason}. {advice}")


def _repeats_traps(table: Table, column: Column) -> bool:
    """Return whether most traps have rows with several values of this column."""
    return fixed_by(column.id_codes, table.codes("trap", "release", *PLACES)) < 0.5


def _are_stamps_of_a_form(start: Column, end: Column) -> bool:
    """A survey app stamps each form as it is opened and closed, to the second and minutes apart."""
    if not (start.mostly(dates.is_date) and end.mostly(dates.is_date)):
        return False
    begun, ended = (each.each(dates.time_in_date, float) for each in (start, end))
    first, last = (
        each.each(lambda text: dates.readings(text)[0] or dates.readings(text)[1] or 0, int) for each in (start, end)
    )
    return bool(
        np.mean((first == last) & (ended - begun < 1 / 24)) > 0.5
        and (np.round(np.r_[begun, ended] * 86_400) % 60 > 0).any()
    )


def _start_and_end(own: TableDraft) -> None:
    """Columns such as startTime and endTime are the trap's, if they hold dates or times since the release."""
    table = own.table
    if own.named.keys() & {"start", "end"} or not all(each.keys for each in table.playing("start", "end")):
        return
    found = {role: table.playing(role) or table.unused(pattern) for role, pattern in _ENDS.items()}
    pair, is_timed = [each[0] for each in found.values() if len(each) == 1], bool(table.playing("day", "date"))
    are_clocks = is_timed and all(each.mostly(lambda text: ":" in text and dates.is_time_of_day(text)) for each in pair)
    is_stray = (
        len(pair) == 1 and ("end" in table or "date" not in table) and ("day" in table or not pair[0].holds_dates)
    )
    if are_clocks or is_stray or (len(pair) == 2 and _are_stamps_of_a_form(*pair)):
        own.unassign("start")
        own.unassign("end")
        if len(pair) == 2 and not is_timed and own.is_open("date"):
            own.assign(
                "date", pair[1], reason=f"{pair[1].header} is when a form was closed, and so dates its collection"
            )
        return
    if len(pair) < 2 or not own.is_open("start", "end", "day") or own.named.get("date"):
        return
    first = np.nanmin(np.fmin(pair[0].figures, pair[0].each(dates.duration, float)), initial=np.inf)
    are_elapsed = "date" not in table and (
        first == 0 or (all(x.holds_numbers for x in pair) and first < _EARLIEST_HOUR)
    )
    # From 0 to 50 may be a ring, which has the same ends in all its rows, and other ends than the next ring.
    is_of_time = all(each.says("time|day|date|hours?|h|t") for each in pair) or _repeats_traps(table, pair[1])
    if is_of_time and (are_elapsed or all(each.mostly(dates.is_date) for each in pair)):
        own.assign("start", pair[0])
        own.assign("end", pair[1])


def _is_elapsed(own: TableDraft, column: Column) -> bool:
    """Return whether a column is a time with a unit, not one on the clock, and alone tells a trap's catches apart."""
    table = own.table
    if (
        not _repeats_traps(table, column)
        or not is_repeat(table.codes("trap", "release", *PLACES, beside=table.unused(REPLICATE))).any()
    ):
        return False
    if column.mostly(lambda text: ":" in text and not np.isnan(dates.duration(text))):
        return column.says(SINCE_RELEASE) or np.nanmax(column.each(dates.duration, float)) > 1
    if column.name == "hour" and np.nanmax(column.figures, initial=0) <= 24:
        return False
    in_header = meaning(column.header).unit in DAYS or any(
        unit_of(word) in DAYS for word in words_of(column.header).split()
    )
    has_unit = in_header or column.mostly(lambda text: text[-1].isalpha()) or own.given.time_unit
    return column.holds_numbers and bool(has_unit or units.is_stated(own, column, units.TIME))


def _release_day(own: TableDraft) -> None:
    """Days of a study or of the year stand beside the one of the release."""
    found = own.table.unused(
        f"{RELEASE}d?(?:{DATE_PARTS['day']}|doy|julian(?:day)?)|(?:{DATE_PARTS['day']}){RELEASE}d?"
    )
    for column, day in zip(found, own.table.playing(*TIMES[:3])[-1:], strict=False):
        is_before = np.mean(day.figures < column.figures) > 0.2
        if own.is_open("release_day") and column.holds_numbers and not (day.says(SINCE_RELEASE) or is_before):
            own.assign("release_day", column, reason=f"{day.header} counts from the same day as {column.header}")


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


def _check_days(own: TableDraft) -> None:
    """Days that may be a calendar's, or hours, give no times until the user says which they are."""
    table, draft = own.table, own.draft
    if "day" not in table or own.given.time_unit or "release_day" in table or draft.recipe.unclear_times:
        return
    day, values = table["day"], {*np.unique(table["day"].figures)}
    if (
        not (day.unit or "time_unit" in table or (day.keys and day.says("days?|dias?|jours?|dpr|dar")))
        and {24, 48} <= values
    ):
        advice = "Give --time-unit h, or --time-unit d if they are days."
        draft.choose(
            "unclear_times", f"{table.source}: the times 24 and 48 have no unit, and look like hours. {advice}"
        )
    elif "day" in own.named:
        return
    elif "date" in table:
        if day.keys and _repeats_the_date(day, table["date"]):
            own.unassign("day")
    elif _may_be_of_a_calendar(own, day):
        if day.keys and (own.given.release_date or (day.says(_OF_A_CALENDAR) and "release_date" in table)):
            own.unassign("day")
            own.assign(
                "date",
                day,
                reason=f"{day.header} is the day of the month or of the year",
                undo=own.flag("day", day.header),
            )
            return
        flags = (own.flag("date", day.header) if day.keys else "--across date") + " and --release-date" * (
            "release_date" not in table
        )
        fault = f"{table.source}: {day.header} may be the day of the month or of the year. If so, give {flags}."
        draft.choose("unclear_times", f"{fault} If it counts days after release, give --time-unit d.")


def _days_of_exposure(own: TableDraft) -> None:
    """Where the table divides each count by its days, those are how long the trap stood, and not when."""
    table = own.table
    if "day" in own.named or not own.is_open("effort") or len(pair := table.playing("count", "day")) < 2:
        return
    count, days = (each.figures for each in pair)
    for rate in (
        each for each in table.unused() if each.says("(per|por|par) (day|dia|jour)|daily") or "/d" in each.key
    ):
        with np.errstate(all="ignore"):
            is_rate = abs(count / days - rate.figures) <= np.maximum(0.051, 0.005 * rate.figures)
        if pair[1].keys and is_rate[~np.isnan(count)].all() and (count * (days - 1) > 0).any():
            reason = f"Going by {rate.header}, {pair[1].header} is how long each trap stood, and so its effort"
            own.unassign("day")
            own.assign("effort", pair[1], reason=reason, undo=own.flag("day", pair[1].header))
            return


def columns_of_times(own: TableDraft) -> None:
    _dates_from_parts(own)
    if own.kind == "catches":
        _start_and_end(own)
        for column in [x for x in own.table.unused(_ELAPSED) if own.is_open(*TIMES) and _is_elapsed(own, x)][:1]:
            own.assign("day", column, reason=f"{column.header} is the time since the release")
        dated = [
            each
            for each in own.table.unused()
            if own.given.release_date and each.holds_dates and not each.holds_numbers
        ]
        if len(dated) == 1 and own.is_open(*TIMES):
            own.assign(
                "date", *dated, reason=f"{dated[0].header}, the one column of dates, has those of the collections"
            )
    clocks = _CLOCKS if own.kind == "catches" else {"release_time": f"{_CLOCKS['time']}|{_CLOCKS['release_time']}"}
    for role, pattern in clocks.items():
        found = [each for each in own.table.unused(pattern) if each.mostly(dates.is_time_of_day)]
        if len(found) == 1 and own.is_open(role):
            own.assign(role, *found)
    if own.kind == "catches":
        units.stated(own, units.TIME)
        _release_day(own)
        _days_of_exposure(own)
        _check_days(own)


def date_order(tables: Sequence[Table], draft: Draft) -> None:
    """A date that leaves no doubt of the order of day and month settles it for the others."""
    texts, pairs = [draft.given.release_date or ""], list[tuple[str, str]]()
    for table in tables:
        texts += [text for each in table.playing("date", "release_date", "start", "end") for text in each.texts]
        if len(both := table.playing("date", "release_date")) == 2:
            pairs += {*zip(both[0].ids[:2000], both[1].ids[:2000], strict=True)}
    if draft.given.date_order is None and len(orders := dates.likely_orders(texts, pairs)) == 1:
        reason = "The dates have their year first, which alone brings them together" * ("ymd" in orders)
        draft.choose("date_order", orders.pop(), reason, "--date-order dmy")
    releases = [texts[0], *(text for table in tables for each in table.playing("release_date") for text in each.texts)]
    is_in_utc = any(re.search("(?i)(z|utc)$", text) and dates.time_in_date(text) > 0 for text in texts)
    if is_in_utc and any(text and dates.zone_of(text) is None for text in releases):
        draft.doubts.append(
            "Some times are in UTC, and the release names no time zone. They were taken as on one clock, so a day may "
            "be off. Give the release its zone, as in --release-date '2024-06-30 08:00+10:00'."
        )
