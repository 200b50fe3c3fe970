"""Days of the month or of the year, which must not pass for days after release."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.headers import COLLECTION, RELEASE, SINCE_RELEASE, says
from recapture.data.reading.cells.table import Table
from recapture.data.reading.layout import columns
from recapture.data.reading.layout.roles import Named
from recapture.data.reading.options import Options

DAY = "day|dd|dia|jour|tag|daymonth"
_PARTS = {"day": DAY, "month": "month|mo|mon|mm|mes|mois|monat", "year": "year|yr|yyyy|yy|ano|annee|an|jahr"}
_MONTHS = ("", "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_OF_A_CALENDAR = r"julian\w*|julien|doy|of (?:the )?(?:year|month)|calendar|ordinal"


def _month_of(text: str) -> int:
    """From 1, or 0 if it is no month."""
    if (number := text.removesuffix(".0")).isdecimal():
        return int(number) if int(number) <= 12 else 0
    return dates.month_named(text)


def _parts(table: Table, whose: str) -> dict[str, str]:
    """The keys of the unused columns of a day, a month and a year. `whose` may stand before or after those words."""
    found = {part: table.unused_named(f"{whose}(?:{names})|(?:{names}){whose}") for part, names in _PARTS.items()}
    parts = {part: keys[0] for part, keys in found.items() if len(keys) == 1}
    if "month" in parts and not table.mostly(parts["month"], lambda text: bool(_month_of(text))):
        del parts["month"]
    return parts


def _as_dates(table: Table, role: str, parts: Mapping[str, str], given: Options) -> Table:
    """The columns of a day, a month and perhaps a year, as one of dates."""
    months = table.each(parts["month"], lambda text: _MONTHS[_month_of(text)] or text)
    texts = table.ids(parts["day"]) + " " + months + (" " + table.ids(parts["year"]) if "year" in parts else "")
    keys = [parts[part] for part in _PARTS if part in parts]
    return columns.with_role(table, role, keys, given).having(role, np.where(table.is_empty(parts["day"]), "", texts))


def _joined_by_the_user(table: Table, role: str, header: str, given: Options) -> Table:
    """Of --column date=day+month+year, in any order if the headers say which is which; or of date=date+time."""
    keys = [table.find(part)[0] for part in header.split("+")]
    if table.mostly(keys[-1], dates.is_time_of_day):
        return table.having(role, table.ids(keys[0]) + " " + table.ids(keys[-1]))
    parts = {part: key for key in keys for part, names in _PARTS.items() if says(table.header(key), names)}
    return _as_dates(table, role, parts if len(parts) == len(keys) else dict(zip(_PARTS, keys, strict=False)), given)


def has_own_column(table: Table) -> bool:
    """Whether the days stand in a column of the file, and not in its headers."""
    return any(each.own and each.role == "day" for each in table.columns.values())


def _without_role_of_day(table: Table) -> tuple[Table, str]:
    """Also the key under which that column stays."""
    if table.columns["day"].own:
        return table.renamed({"day": "day column"}).described("day column", role=None), "day column"
    key = str(table.without(["day"]).playing("day"))
    return table.without(["day"]).described(key, role=None), key


def _dates_of_release(table: Table, given: Options) -> list[date]:
    """Every date that the option or the column could mean."""
    texts = table.distinct("release_date")[1] if "release_date" in table else []
    texts = texts if given.release_date is None else [given.release_date]
    return [date.fromordinal(day) for day in {day for text in texts for day in dates.readings(text)[:2] if day}]


def _counts_from_release(table: Table, month_key: str, given: Options) -> bool:
    """Whether the days cannot be those of the month, or start from 1 in each as days after release do."""
    day, month = table.numbers("day", strict=False), table.each(month_key, _month_of, int)
    if says(table.header("day"), SINCE_RELEASE) or ((day % 1 > 0) | (day < 1) | (day > 31)).any():
        return True
    firsts = {each: np.nanmin(day[month == each], initial=31) for each in np.unique(month)}
    releases = _dates_of_release(table, given)
    if not (own := [each for each in releases if each.month in firsts]):
        return not releases and max(firsts.values()) == 1
    days_of_release = {each.month: min(other.day for other in own if other.month == each.month) for each in own}
    too_early = np.mean([np.mean(day[month == each] < first) for each, first in days_of_release.items()])
    return bool(too_early > 0.2 or max(firsts.values()) == 1)


def with_dates(table: Table, kind: str, named: Named, given: Options) -> Table:
    """Columns of a day, a month and a year become one of dates."""
    for role in ("date", "release_date"):
        if "+" in named.get(role, "") and not table.find(named[role]):
            table = _joined_by_the_user(table, role, named[role], given)
    parts = _parts(table, f"(?:{RELEASE}d?)?" if kind == "releases" else f"{RELEASE}d?")
    if "release_date" not in table and {"day", "month"} <= parts.keys():
        table = _as_dates(table, "release_date", parts, given)
    parts = _parts(table, f"{COLLECTION}?")
    if kind == "releases" or "month" not in parts or {"date", "start", "end"} & {*table.columns, *named}:
        return table
    if "day" not in table:
        return _as_dates(table, "date", parts, given) if "day" in parts and "day" not in named else table
    header = table.header("day")
    if "day" in named or not has_own_column(table) or _counts_from_release(table, parts["month"], given):
        return table
    table, key = _without_role_of_day(table)
    fault = (
        f"{table.source}: beside {table.header(parts['month'])}, {header} was taken as the day of the month. Give the "
        f"date of release with --release-date. If it counts days after release, give --column 'day={header}'."
    )
    table = _as_dates(table, "date", parts | {"day": key}, given)
    return table if _dates_of_release(table, given) else table.annotated(time_fault=fault)


def _may_be_of_a_calendar(table: Table, given: Options) -> bool:
    """By its header; by starting late and ending soon; or by starting just after the release's day of the month."""
    header, day = table.header("day"), table.numbers("day", strict=False)
    if says(header, SINCE_RELEASE) or np.isnan(day).all() or np.nanmax(day) > 366 or (day % 1 > 0).any():
        return False
    first, releases = np.nanmin(day), _dates_of_release(table, given)
    follows = len(releases) in (1, 2) and any(5 <= each.day <= first <= each.day + 2 for each in releases)
    return says(header, _OF_A_CALENDAR) or first >= max(60, 3 * (np.nanmax(day) - first)) or follows


def _repeats_the_date(table: Table) -> bool:
    """Whether the column of days only gives each date's day of the month, or of the year."""
    day = table.numbers("day", strict=False)
    if says(table.header("day"), SINCE_RELEASE) or (np.nanmin(day, initial=np.inf) <= 1 and np.nanmax(day) < 25):
        return False
    pairs = {*zip(table.ids("date")[:2000], day[:2000], strict=True)}

    def agree(text: str, number: float) -> bool:
        whens = (date.fromordinal(each) for each in dates.readings(text) if each)
        return any(number in (when.day, when.timetuple().tm_yday) for when in whens)

    return all(agree(text, number) for text, number in pairs if not np.isnan(number))


def without_false_days(table: Table, named: Named, given: Options) -> Table:
    """A lone column of days that may be a calendar's gives no times until the user says which they are."""
    is_settled = "day" in named or given.time_unit or table.playing("release_day") or table.time_fault
    if "day" not in table or is_settled:
        return table
    if "date" in table:
        return _without_role_of_day(table)[0] if has_own_column(table) and _repeats_the_date(table) else table
    if not _may_be_of_a_calendar(table, given):
        return table
    header, has_column = table.header("day"), has_own_column(table)
    if has_column and (given.release_date is not None or (says(header, _OF_A_CALENDAR) and "release_date" in table)):
        table, key = _without_role_of_day(table)
        return columns.with_role(table, "date", [key], given)
    dated = f"--column 'date={header}'" if has_column else "--across date"
    release = "" if "release_date" in table else " and --release-date"
    return table.annotated(
        time_fault=f"{table.source}: {header} may be the day of the month or of the year. If so, give {dated}{release}."
        " If it counts days after release, give --time-unit d."
    )
