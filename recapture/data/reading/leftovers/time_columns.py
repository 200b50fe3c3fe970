"""What leftovers say of times: a time of day, a time since release, a day of release, or a unit."""

from dataclasses import replace

import numpy as np

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.headers import COLLECTION, PLACES, RELEASE, SINCE_RELEASE, TIMES, meaning, says
from recapture.data.reading.cells.table import Table, codes_by, fixed_by
from recapture.data.reading.cells.units import DAYS, unit_of, words_of
from recapture.data.reading.layout import columns
from recapture.data.reading.layout.roles import Named
from recapture.data.reading.ledger import Account
from recapture.data.reading.leftovers import calendar_days
from recapture.data.reading.leftovers.stated_units import TIME, is_stated, with_stated_units
from recapture.data.reading.options import Options

_CLOCK = "(?:time|hour|hora|heure|horario|timeday)"
_CLOCKS = {
    "time": f"{COLLECTION}?{_CLOCK}(?:{COLLECTION}|collected|checked)?",
    "start_time": f"(?:start|set|begin){_CLOCK}|{_CLOCK}(?:start|set|on|inicio|debut|pose)",
    "end_time": f"(?:end|stop|finish){_CLOCK}|{_CLOCK}(?:end|off|fin|fim)",
    "release_time": f"{RELEASE}d?{_CLOCK}|{_CLOCK}{RELEASE}d?",
}
_UNIT = "(?:h|hrs?|hours?|min|d|days?|wk|weeks)?"
_ENDS = {
    "start": f"(?:{_CLOCKS['start_time']}|start|from(?:day|date)?|(?:day|date)from|tstart|inicio|debut){_UNIT}",
    "end": f"(?:{_CLOCKS['end_time']}|end|to(?:day|date)?|(?:day|date)to|tend|fin|fim){_UNIT}",
}
_ELAPSED = (
    "(?:elapsed)?(?:time|t|tiempo|tempo|temps|hours|hrs|horas|heures|weeks|semanas|semaines|minutes)?"
    f"(?:elapsed|transcurrido|decorrido|ecoule)?{_UNIT}"
)
_EARLIEST_HOUR = 5  # at which traps are set, so that a start of 8 or 800 may be on the clock


def _with_clocks(table: Table, kind: str, named: Named) -> Table:
    """Columns of times of day, beside a date or a day."""
    patterns = _CLOCKS if kind == "catches" else {"release_time": f"{_CLOCKS['time']}|{_CLOCKS['release_time']}"}
    for role, pattern in patterns.items():
        keys = [key for key in table.unused_named(pattern) if table.mostly(key, dates.is_time_of_day)]
        if role not in named and len(keys) == 1:
            table = table.described(keys[0], role=role)
    return table


def _with_start_and_end(table: Table, named: Named, given: Options) -> Table:
    """Columns such as startTime and endTime, if they hold dates or times since the release."""
    if {"start", "end", "day"} & {*table.columns, *named} or named.get("date"):
        return table
    found = {role: keys[0] for role, pattern in _ENDS.items() if len(keys := table.unused_named(pattern)) == 1}
    if len(found) < 2:
        return table
    are_dates = all(table.mostly(key, dates.is_date) for key in found.values())
    starts = np.fmin(table.numbers(found["start"], strict=False), table.each(found["start"], dates.duration, float))
    first = np.nanmin(starts, initial=np.inf)
    are_numbers = all(map(table.holds_numbers, found.values()))
    are_elapsed = "date" not in table and (first == 0 or (are_numbers and first < _EARLIEST_HOUR))
    # From 0 to 50 may be a ring, which has the same ends in all its rows, and other ends than the next ring.
    is_ring = not all(
        says(table.header(key), "time|day|date|hours?|h|t") for key in found.values()
    ) and not _repeats_traps(table, found["end"])
    if (are_dates or are_elapsed) and not is_ring:
        for role, key in found.items():
            table = columns.with_role(table, role, [key], given)
    return table


def _repeats_traps(table: Table, key: str) -> bool:
    """Whether most traps have rows with several values of this column."""
    return fixed_by(table.ids(key), codes_by(table, ["trap", "release", *PLACES])) < 0.5


def _is_elapsed(table: Table, key: str, given: Options) -> bool:
    """Whether it is a time with a unit, and not one on the clock."""
    header = table.header(key)
    if table.mostly(key, lambda text: ":" in text and not np.isnan(dates.duration(text))):
        return says(header, SINCE_RELEASE) or np.nanmax(table.each(key, dates.duration, float)) > 1
    in_header = meaning(header).unit in DAYS or any(unit_of(word) in DAYS for word in words_of(header).split())
    in_cells = table.mostly(key, lambda text: text[-1].isalpha())
    if words_of(header) == "hour" and np.nanmax(table.numbers(key, strict=False), initial=0) <= 24:
        return False
    return table.holds_numbers(key) and (in_header or in_cells or bool(given.time_unit) or is_stated(table, key, TIME))


def _with_elapsed(table: Table, named: Named, given: Options) -> Table:
    """A column such as time (h), if nothing else tells a trap's catches apart."""
    if {*TIMES} & {*table.columns, *named}:
        return table
    keys = [
        key for key in table.unused_named(_ELAPSED) if _is_elapsed(table, key, given) and _repeats_traps(table, key)
    ]
    return columns.with_role(table, "day", keys[:1], given) if keys else table


def _from_release_day(table: Table, named: Named) -> Table:
    """Days of a study or of the year, beside the one of the release."""
    keys = table.unused_named(
        f"{RELEASE}d?(?:{calendar_days.DAY}|doy|julian(?:day)?)|(?:{calendar_days.DAY}){RELEASE}d?"
    )
    key = table.playing("release_day") or next((each for each in keys if "release_day" not in named), None)
    times = [each for each in TIMES[:3] if each in table]
    if key is None or not times or not table.holds_numbers(key):
        return table
    released_on = table.numbers(key, strict=False)
    if not named.get("release_day") and (
        says(table.header(times[-1]), SINCE_RELEASE)
        or (table.numbers(times[-1], strict=False) < released_on).mean() > 0.2
    ):
        return table
    for each in times:
        header = f"{table.header(each)} - {table.header(key)}"
        column = replace(table.columns[each], header=header, unit="d", factor=1.0)
        table = table.having(each, table.numbers(each) - released_on, column)
    return table.described(key, role="release_day")


def _without_bare_hours(table: Table) -> Table:
    if "day" not in table or table.columns["day"].unit or table.time_fault:
        return table
    if says(table.header("day"), "days?|dias?|jours?|dpr|dar") and calendar_days.has_own_column(table):
        return table
    values = {*np.unique(table.numbers("day", strict=False))}
    if not ({24, 48} <= values and len(values) < 12):
        return table
    return table.annotated(
        time_fault=f"{table.source}: the times 24 and 48 have no unit, and look like hours. Give --time-unit h, or "
        "--time-unit d if they are days."
    )


def from_leftovers(table: Table, kind: str, named: Named, given: Options, account: Account) -> Table:
    table = calendar_days.with_dates(table, kind, named, given)
    if kind == "releases":
        return _with_clocks(table, kind, named)
    table = _with_elapsed(_with_start_and_end(table, named, given), named, given)
    table = _from_release_day(with_stated_units(_with_clocks(table, kind, named), TIME, account), named)
    return calendar_days.without_false_days(_without_bare_hours(table), named, given)
