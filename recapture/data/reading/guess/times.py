"""Columns of times that go by other names: a start and an end, a time since release, or a time of day."""

from collections.abc import Mapping, Sequence

import numpy as np

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import COLLECTION, DATE_PARTS, PLACES, RELEASE, SINCE_RELEASE, TIMES, meaning
from recapture.data.reading.cells.labels import REPLICATE
from recapture.data.reading.cells.table import Table, fixed_by, is_repeat
from recapture.data.reading.cells.units import DAYS, unit_of, words_of
from recapture.data.reading.guess import calendar_days, units
from recapture.data.reading.guess.draft import TableDraft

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
_EARLIEST_HOUR = 5  # at which traps are set, so that a start of 8 or 800 may be on the clock


def _repeats_traps(table: Table, column: Column) -> bool:
    """Return whether most traps have rows with several values of this column."""
    return fixed_by(column.id_codes, table.codes("trap", "release", *PLACES)) < 0.5


def _are_stamps_of_a_form(start: Column, end: Column) -> bool:
    """A survey app stamps each form as it is opened and closed, to the second and minutes apart."""
    if not (start.mostly(dates.is_date) and end.mostly(dates.is_date)):
        return False
    opened, closed = start.each(dates.time_in_date, float), end.each(dates.time_in_date, float)
    first, last = (each.each(lambda text: str(dates.readings(text))) for each in (start, end))
    has_seconds = (np.round(np.r_[opened, closed] * 86_400) % 60 > 0).any()
    return bool(has_seconds and np.mean((first == last) & (closed - opened < 1 / 24)) > 0.5)


def _are_not_the_traps(table: Table, pair: Sequence[Column]) -> bool:
    """Return whether a start or an end is a time of day beside a date, is about something else, or is a form's."""
    if table.playing("day", "date") and all(
        x.mostly(lambda text: ":" in text and dates.is_time_of_day(text)) for x in pair
    ):
        return True
    if len(pair) == 2:
        return _are_stamps_of_a_form(*pair)
    is_ended_by_date = "date" in table and "end" not in table
    return not is_ended_by_date and ("day" in table or not pair[0].holds_dates)


def _start_and_end(own: TableDraft) -> None:
    """Columns such as startTime and endTime are the trap's, if they hold dates or times since the release."""
    table = own.table
    found = [table.playing(role) or table.unused(pattern) for role, pattern in _ENDS.items()]
    pair = [each[0] for each in found if len(each) == 1]
    if not pair or own.named.keys() & {"start", "end"} or not all(each.keys for each in pair):
        return
    if _are_not_the_traps(table, pair):
        own.unassign("start")
        own.unassign("end")
        if len(pair) == 2 and own.is_open("day", "date"):
            own.assign("date", pair[1], reason=f"{pair[1].header}, when a form was closed, dates its collection")
    elif len(pair) == 2 and own.is_open("start", "end", "day") and not own.named.get("date"):
        first = np.nanmin(np.fmin(pair[0].figures, pair[0].each(dates.duration, float)), initial=np.inf)
        are_elapsed = first == 0 or (all(each.holds_numbers for each in pair) and first < _EARLIEST_HOUR)
        # From 0 to 50 may be a ring, which has the same ends in all its rows, and other ends than the next ring.
        is_of_time = all(each.says("time|day|date|hours?|h|t") for each in pair) or _repeats_traps(table, pair[1])
        if is_of_time and ((are_elapsed and "date" not in table) or all(each.mostly(dates.is_date) for each in pair)):
            own.assign("start", pair[0])
            own.assign("end", pair[1])


def _is_elapsed(own: TableDraft, column: Column) -> bool:
    """Return whether a column is a time with a unit, not one on the clock, and alone tells a trap's catches apart."""
    series = own.table.codes("trap", "release", *PLACES, beside=own.table.unused(REPLICATE))
    if not (_repeats_traps(own.table, column) and is_repeat(series).any()):
        return False
    if column.mostly(lambda text: ":" in text and not np.isnan(dates.duration(text))):
        return column.says(SINCE_RELEASE) or np.nanmax(column.each(dates.duration, float)) > 1
    if column.name == "hour" and np.nanmax(column.figures, initial=0) <= 24:
        return False
    in_header = {meaning(column.header).unit, *map(unit_of, words_of(column.header).split())} & DAYS.keys()
    has_unit = in_header or column.mostly(lambda text: text[-1].isalpha()) or own.given.time_unit
    return column.holds_numbers and bool(has_unit or units.is_stated(own, column, units.TIME))


def _only_column_of_times(own: TableDraft) -> None:
    """A table without a day or a date may have a time since release. With `release_date`, it has dates."""
    if elapsed := [each for each in own.table.unused(_ELAPSED) if _is_elapsed(own, each)]:
        own.assign("day", elapsed[0], reason=f"{elapsed[0].header} is the time since the release")
    elif own.given.release_date:
        dated = [each for each in own.table.unused() if each.holds_dates and not each.holds_numbers]
        if len(dated) == 1:
            own.assign("date", *dated, reason=f"{dated[0].header}, the one column of dates, is of the collections")


def _release_day(own: TableDraft) -> None:
    """Days of a study or of the year stand beside the one of the release."""
    found = own.table.unused(
        f"{RELEASE}d?(?:{DATE_PARTS['day']}|doy|julian(?:day)?)|(?:{DATE_PARTS['day']}){RELEASE}d?"
    )
    for column, day in zip(found, own.table.playing(*TIMES[:3])[-1:], strict=False):
        is_before = np.mean(day.figures < column.figures) > 0.2
        if own.is_open("release_day") and column.holds_numbers and not (day.says(SINCE_RELEASE) or is_before):
            own.assign("release_day", column, reason=f"{day.header} counts from the same day as {column.header}")


def _days_of_exposure(own: TableDraft) -> None:
    """Where the table divides each count by its days, those are how long the trap stood, and not when."""
    table = own.table
    if "day" in own.named or not own.is_open("effort") or len(table.playing("count", "day")) < 2:
        return
    count, days = table["count"].figures, table["day"]
    rates = [each for each in table.unused() if each.says("(per|por|par) (day|dia|jour)|daily") or "/d" in each.key]
    if not (rates and days.keys) or len(days.values) < 2 or ("trap" in table and _repeats_traps(table, days)):
        return
    for rate in rates:
        with np.errstate(all="ignore"):
            is_rate = abs(count / days.figures - rate.figures) <= np.maximum(0.051, 0.005 * rate.figures)
        if is_rate[~np.isnan(count)].all() and (count * (days.figures - 1) > 0).any():
            reason = f"Going by {rate.header}, {days.header} is how long each trap stood, and so its effort"
            own.unassign("day")
            own.assign("effort", days, reason=reason, undo=own.naming("day", days.header))
            return


def _check_days(own: TableDraft) -> None:
    """Times of 24 and 48 without a unit give no times until the user says whether they are hours."""
    table, day = own.table, own.table["day"]
    has_unit = day.unit or "time_unit" in table or (day.keys and day.says("days?|dias?|jours?|dpr|dar"))
    if not has_unit and np.isin([24, 48], day.figures).all():
        advice = "Give `time_unit='h'`, or `time_unit='d'` if they are days."
        own.draft.choose(
            "unclear_times", f"{table.source}: the times 24 and 48 have no unit, and look like hours. {advice}"
        )
    elif "day" not in own.named:
        calendar_days.without_false_days(own)


def _clocks(own: TableDraft, patterns: Mapping[str, str]) -> None:
    for role, pattern in patterns.items():
        found = [each for each in own.table.unused(pattern) if each.mostly(dates.is_time_of_day)]
        if len(found) == 1 and own.is_open(role):
            own.assign(role, *found)


def of_releases(own: TableDraft) -> None:
    calendar_days.dates_from_parts(own)
    _clocks(own, {"release_time": f"{_CLOCKS['time']}|{_CLOCKS['release_time']}"})


def of_catches(own: TableDraft) -> None:
    calendar_days.dates_from_parts(own)
    _start_and_end(own)
    if own.is_open(*TIMES):
        _only_column_of_times(own)
    _clocks(own, _CLOCKS)
    units.stated(own, units.TIME)
    _release_day(own)
    _days_of_exposure(own)
    is_settled = own.given.time_unit or "release_day" in own.table or own.draft.recipe.unclear_times
    if "day" in own.table and not is_settled:
        _check_days(own)
