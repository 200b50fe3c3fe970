"""From a table of weather to what each release met: joined on the calendar, in m/s, and with short gaps filled."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from recapture.data.reading.apply import calendar, columns, selection
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells import compass, dates
from recapture.data.reading.cells.column import Column, plain_id
from recapture.data.reading.cells.files import File
from recapture.data.reading.cells.table import Table
from recapture.data.reading.cells.weather_headers import METRES_A_SECOND, name_and_unit, role_of
from recapture.data.reading.recipe import Recipe
from recapture.data.trial import Trial
from recapture.data.weather import EAST, NORTH, SPEED, Spell, Weather, mean_between, velocity
from recapture.errors import InputError, listed, printable

_HOUR, _SECOND = 1 / 24, 1 / 86_400
_UNIX_ZERO = datetime.date(1970, 1, 1).toordinal()
_MISSING = (-99, -99.9, -999, -999.9, -9999, -99_999)
_MISSING_IF_FAR_OUT = (99, 99.9, 99.99, 990, 999, 999.9, 9999, 9999.9, 99_999)  # a pressure may be 999.9
_NO_DIRECTION = {"calm", "c", "calma", "vrb", "var", "variable", "990", "---"}
_FASTEST = 75.0  # m/s
_LONGEST_WHOLE = 31.0  # days, of a record that is all taken as a trial's period
_OF_TIMES = ("date", "time", "year", "day_of_year", "start", "end", "day")


class Record(NamedTuple):
    """The rows of the table, and when each begins and ends: on the calendar, or else in days after release."""

    table: Table
    start: np.ndarray
    end: np.ndarray
    is_dated: bool

    def take(self, rows: np.ndarray) -> "Record":
        return Record(self.table.take(rows), self.start[rows], self.end[rows], self.is_dated)

    def spelt(self, start: float, end: float) -> str:
        """Return a stretch of time as the user would look for it."""
        if not self.is_dated:
            return f"days {start:.4g} to {end:.4g}"
        if start % 1 == 0 and end % 1 == 0:
            return " to ".join(dict.fromkeys(map(dates.spelt, (start, end - 1))))
        minutes = [divmod(round(each * 1440), 1440) for each in (start, end)]
        return " to ".join(f"{dates.spelt(day)} {rest // 60:02}:{rest % 60:02}" for day, rest in minutes)


def _time_of_day(text: str) -> float:
    """A column of times may hold hours alone, hours and minutes as 30 or 130 for 01:30, or a workbook's fractions."""
    if text.replace(".", "", 1).isdecimal() and float(text) < 1:
        return float(text)
    return dates.time_of_day(text) if text else np.nan


def _stamps(table: Table, recipe: Recipe) -> np.ndarray:
    if "date" not in table:
        years = table["year"].each(lambda text: dates.day_of(text, 1, "1") or np.nan, float)
        table["year"].refuse(np.isnan(years), "Write the year in full.")
        days = years + table["day_of_year"].required() - 1
    elif np.nanmax((column := table["date"]).figures, initial=0) > 1e8:
        days = _UNIX_ZERO + column.required() * _SECOND
    else:
        column = column.holding(column.each(partial(dates.with_epoch, epoch=table.epoch)))
        if (zone := dates.zone_of(column.ids[0])) is not None:  # summer time may begin within the record
            orders = {recipe.weather_date_order or "ymd"}
            column = column.holding(column.each(partial(dates.in_zone, zone=zone, orders=orders)))
        days = calendar.days(column, recipe.weather_date_order)
        column.refuse(np.isnan(days), "Write a whole date with its year, such as 2024-06-30.")
        days = days + np.nan_to_num(column.each(dates.time_in_date, float)) * ("time" not in table)
    if "time" in table:
        times, numbers = table["time"], table["time"].figures
        if (numbers % 1 == 0).all():
            hours = numbers if numbers.max() <= 24 else numbers // 100 + numbers % 100 / 60
            part = np.where((hours >= 0) & (hours <= 24), hours / 24, np.nan)
        else:
            part = np.fmax(times.each(_time_of_day, float), times.each(dates.time_in_date, float))
        times.refuse(np.isnan(part), "Write a time of day, such as 14:00.")
        days = days + part
    return np.asarray(np.round((days + (recipe.weather_shift or 0.0) / 24) * 1440) / 1440)


def _record(table: Table, recipe: Recipe) -> Record:
    """A row with a time holds until the next, unless that comes much later than usual."""
    table = table.take(~next(iter(table.playing("date", "day_of_year", "start", "day"))).empty)
    if not len(table):
        raise InputError(f"{table.source} has no row with a date or a day.")
    for first, second in [("start", "end"), ("day_of_year", "year")]:
        if first in table and second not in table:
            raise InputError(f"{table.source} has a column {first}, and needs one named {second} too.")
    if not table.playing("date", "day_of_year"):
        if recipe.weather_shift:
            raise InputError(f"`weather_shift` moves dates, and {table.source} has days after release. Leave it out.")
        if "start" not in table:
            start = (day := table["day"].required()) - (0 if (day == 0).any() else 1)
            return Record(table, start, start + 1, False)
        start, end = table["start"].required(), table["end"].required()
        table["end"].refuse(end <= start, "It must be after start.")
        return Record(table, start, end, False)
    stamps, index = np.unique(_stamps(table, recipe), return_inverse=True)
    steps = np.diff(stamps, append=np.inf)
    usual = min(float(np.median(steps[:-1])), 1.0) if stamps.size > 1 else 1.0
    ends = np.where(steps <= 1.5 * usual, np.r_[stamps[1:], 0.0], stamps + round(usual * 1440) / 1440)
    return Record(table, stamps[index], ends[index], True)


def _numbers(column: Column, is_never_large: bool = False) -> np.ndarray:
    """Return NaN for the codes that stand for a missing value."""
    column.refuse_error_cells()
    values = column.holding(np.where(column.among({"m", "mm", "--", "---"}), "", column.each(str))).numbers()
    usual = 0.0 if is_never_large or np.isnan(values).all() else np.nanmedian(abs(values))
    is_code = np.isin(values, _MISSING) | (np.isin(values, _MISSING_IF_FAR_OUT) & (values > 5 * usual) & (values > 900))
    return np.where(is_code, np.nan, values)


def _speed(table: Table, unit: str | None) -> np.ndarray:
    column = table["wind_speed"]
    if unit is None:
        units = ", ".join(METRES_A_SECOND)
        raise InputError(f"{table.source}: the unit of {column.header} is not known. Give `wind_unit`: {units}.")
    values = _numbers(column.holding(np.where(column.among({"calm", "calma"}), "0", column.each(str))), True)
    speed = np.where(np.isin(values, _MISSING_IF_FAR_OUT[:3]) & (unit != "km/h"), np.nan, values)
    column.refuse(speed < 0, "A speed cannot be negative. Leave it empty if it is not known.")
    column.refuse(speed * METRES_A_SECOND[unit] > _FASTEST, f"No wind is so fast, in {unit}. Check `wind_unit`.")
    return np.asarray(speed * METRES_A_SECOND[unit])


def _wind(table: Table, unit: str | None) -> np.ndarray:
    """A calm or variable wind carries nothing."""
    for role in ("wind_speed", "wind_direction"):
        if role not in table:
            raise InputError(
                f"{table.source} has no column {role}, or an empty one. Name it with "
                f"`columns={{'weather.{role}': 'HEADER'}}`. Its columns are: {table.headers}."
            )
    speed, column = _speed(table, unit), table["wind_direction"]
    is_still, degrees = column.among(_NO_DIRECTION) | (speed == 0), column.figures
    is_missing = column.empty | np.isin(degrees, (*_MISSING, 999, 999.9, 9999)) | column.among({"m", "mm", "--"})
    angle = np.where(is_missing, np.nan, column.each(compass.bearing, float))
    column.refuse(
        np.isnan(angle) & ~is_missing & ~is_still, "Write degrees clockwise from north, or a point such as NE."
    )
    return np.where(is_still & ~np.isnan(speed), 0.0, velocity(speed, angle))


def _readers(table: Table, recipe: Recipe) -> Iterator[tuple[str, str, Callable[[Table], np.ndarray]]]:
    """Yield each column's name and unit, and what reads its values from some of the rows."""
    yield EAST, "m/s", partial(_wind, unit=recipe.wind_unit)
    if "wind_speed" in table:
        yield SPEED, "m/s", partial(_speed, unit=recipe.wind_unit)
    others = [x for x in table.unused() if x.holds_numbers and role_of(x.header) != "wind_direction"]
    names = [name_and_unit(each.header)[0] for each in others]
    for column, name in zip(others, names, strict=True):
        own = column.key if names.count(name) > 1 else name
        if own not in (SPEED, EAST, NORTH):
            yield (
                printable(own),
                name_and_unit(column.header)[1],
                partial(lambda x, key: _numbers(x.columns[key]), key=column.key),
            )


class _Period:
    """The record during one spell, cut into pieces at every start and end of a row."""

    def __init__(self, whole: Record, start: float, days: float) -> None:
        self.whole, self.start, self.end = whole, start, start + days
        own = (whole.end > start + _SECOND) & (whole.start < self.end - _SECOND)
        if not own.any():
            raise InputError(
                f"{whole.table.source} misses the trial. It has {whole.spelt(whole.start.min(), whole.end.max())}, and "
                f"the trial needs {whole.spelt(start, self.end)}. Check the years, and `release_date`."
            )
        self.record = record = whole.take(own)
        self.times = np.clip(np.array([record.start, record.end]) - start, 0, days).round(7)
        self.edges = np.unique(np.r_[0.0, self.times.ravel(), round(days, 7)])
        self.step = float(np.median(record.end - record.start))
        if np.mean(self._by_piece(np.ones(own.sum()))[1] > 1) > 0.1 and len(self._distinct_rows()) > 1.1 * len(
            self.edges
        ):
            raise InputError(
                f"{record.table.source} has several rows for one time, as if of several stations. Keep one station's. "
                "If they are hours, name their column with `columns={'weather.time': 'HEADER'}`."
            )

    def _distinct_rows(self) -> pd.DataFrame:
        return pd.DataFrame({key: x.codes for key, x in self.record.table.columns.items()}).drop_duplicates()

    def _by_piece(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sum of the known values of the rows that cover each piece, and their number."""
        (first, last), is_known = np.searchsorted(self.edges, self.times), ~np.isnan(values)
        sizes = (last - first) * is_known
        piece = first.repeat(sizes) + np.arange(sizes.sum()) - (np.cumsum(sizes) - sizes).repeat(sizes)
        total = np.zeros(self.edges.size - 1, values.dtype)
        np.add.at(total, piece, values.repeat(sizes))
        return total, np.bincount(piece, minlength=total.size)

    def filled(self, values: np.ndarray, what: str, gaps: list[str]) -> np.ndarray:
        """Return a value for each piece. A short gap is a day of a daily record, or 12 hours of any other."""
        total, count = self._by_piece(values)
        ends = self.edges[np.flatnonzero(np.diff(np.r_[False, count == 0, False]))].reshape(-1, 2)
        lengths, spans = np.diff(ends).ravel(), [self.whole.spelt(*each) for each in (self.start + ends).round(6)]
        is_long = lengths > (1.0 if self.step > 0.9 else 0.5) + _SECOND
        if is_long.any() or lengths.sum() > self.edges[-1] / 2:
            longest = listed(np.compress(is_long | ~is_long.any(), spans), 4)
            raise InputError(
                f"{self.record.table.source} has no {what} for {longest}, which is too long a gap to fill. The trial "
                f"needs {self.whole.spelt(self.start, self.end)}."
            )
        gaps += spans
        middle, known = (self.edges[1:] + self.edges[:-1]) / 2, count > 0
        return np.asarray(np.interp(middle, middle[known], total[known] / count[known]))

    def spell(self, values: Mapping[str, np.ndarray], days: float) -> Spell:
        """A logger's rows of minutes are averaged over hours, and the wind as a vector."""
        edges, found = self.edges, dict(values)
        if self.step < 0.9 * _HOUR:
            edges = np.r_[np.arange(0, edges[-1] - _SECOND, _HOUR), edges[-1]]
            found = {name: mean_between(self.edges, each, edges[:-1], edges[1:]) for name, each in found.items()}
        if EAST in found:
            found[EAST], found[NORTH] = found[EAST].real.copy(), found[EAST].imag.copy()
        return Spell(edges, found, days)


def _rows_of(record: Record, release: str) -> np.ndarray:
    """A release that `by` has divided, such as A/male, has the weather of A."""
    if "release" not in record.table:
        return np.ones(record.start.size, bool)
    column = record.table["release"]
    if not (own := column.among({plain_id(release), plain_id(release.rpartition("/")[0])} - {""})).any():
        if len(column.values) == 1 and not release:
            return ~own
        raise InputError(
            f"{column.source} has no weather for the release {release or 'of the trial'}. It has: "
            f"{listed(column.texts)}. If it serves them all, give `columns={{'weather.release': None}}`."
        )
    return own


def _starts(
    record: Record, trial: Trial, times_of_day: Mapping[str, float] | None, account: Account
) -> Mapping[str, float]:
    """Return when each release was made, on the record's clock. A planned trial has no `times_of_day`."""
    names, source = trial.catches["release"].unique(), record.table.source
    if not trial.has_times or (times_of_day is None and record.is_dated):
        return {name: float(record.start[_rows_of(record, name)].min()) for name in names}
    days = {name: trial.origins[name].day or 0.0 for name in names} if trial.calendar else dict.fromkeys(names, 0.0)
    if not record.is_dated:
        first = min(days.values())
        if "release" in record.table:
            return dict.fromkeys(names, 0.0)
        if len({*days.values()}) > 1:
            account.notes.append(f"The days of {source} are taken to count from the first release.")
        return {name: day - first for name, day in days.items()}
    if trial.calendar is None:
        raise InputError(f"{source} has dates, and the date of release is not known. Give it with `release_date`.")
    zero = trial.calendar.day_zero.toordinal()
    return {name: zero + (day if day % 1 else day + (times_of_day or {}).get(name, 0.0)) for name, day in days.items()}


def _say_of_time(record: Record, trial: Trial, is_whole_days: bool, account: Account) -> None:
    source, span = record.table.source, record.spelt(record.start.min(), record.end.max())
    if not trial.has_times:
        is_long = record.end.max() - record.start.min() > _LONGEST_WHOLE and "release" not in record.table
        (account.doubts if is_long else account.notes).append(
            f"The trial has no times, so all of {source} is taken as its period: {span}. Keep only the trial's days."
        )
    elif is_whole_days:
        account.notes.append(
            "The weather counts from the midnight that begins the day of release. To count from the release, give its "
            "time of day too, as in `release_date='2024-06-30 08:00'`."
        )


def weather(
    file: File, recipe: Recipe, trial: Trial, times_of_day: Mapping[str, float] | None, account: Account
) -> Weather:
    """Return the weather of a trial that has its times. `times_of_day` are those of its releases, where known."""
    table = columns.with_roles(file.table(recipe.sheets["weather"]), "weather", recipe, account)
    is_shown = any(each.marks_shown for each in table.columns.values())
    table = columns.with_marks(table, [*table.columns], None if is_shown else recipe.decimal)
    table = table.instead(*(replace(x, mark=table.columns[x.key].mark) for x in table.playing(SPEED, "wind_direction")))
    of_times = {key for each in table.playing(*_OF_TIMES) for key in each.keys}
    labels = [each for each in recipe.where if not {*table.find(each.header)} & of_times and each.equal]
    record = _record(table.take(passed if (passed := selection.passing(table, labels)).any() else ~passed), recipe)
    starts = _starts(record, trial, times_of_day, account)
    is_whole_days = record.is_dated and not any(each % 1 for each in starts.values())
    _say_of_time(record, trial, is_whole_days and times_of_day is not None, account)
    is_from_zero = "day" in table and bool((record.start == 0).any() and (table["day"].figures == 0).any())
    exposure = 1.0 if is_whole_days or is_from_zero else _HOUR if record.is_dated else -_HOUR

    spans: dict[tuple[float, bytes], float] = {}
    of_release = {}
    for name, rows in trial.catches.groupby("release", sort=False):
        own = _rows_of(record, name)
        key = starts[name], own.tobytes()
        days = float(rows["end"].max()) if trial.has_times else float(record.end[own].max() - key[0])
        spans[key] = max(spans.get(key, _HOUR), days)
        of_release[name] = list(spans).index(key)
    after = max(exposure, 0.0) * trial.has_short_exposures
    periods = [_Period(record.take(np.frombuffer(own, bool)), at, days + after) for (at, own), days in spans.items()]
    for period in periods:
        period.filled(np.ones(period.record.start.size), "weather", [])

    values, units, faults, gaps = {}, dict[str, str](), {}, dict[str, list[str]]()
    for name, unit, read in _readers(record.table, recipe):
        what, own_gaps = "wind" if name == EAST else name, list[str]()
        try:
            values[name] = [x.filled(read(x.record.table), what, own_gaps) for x in periods]
        except InputError as error:
            faults[name] = error.args[0]
            continue
        units |= {name: printable(unit)} if unit else {}
        if own_gaps:
            gaps.setdefault(listed(dict.fromkeys(own_gaps), 4), []).append(what)
    spells = tuple(
        period.spell({name: each[index] for name, each in values.items()}, days)
        for index, (period, days) in enumerate(zip(periods, spans.values(), strict=True))
    )
    found = Weather(table.source, spells, of_release, exposure, units, faults)
    used = [f"{x.role} = {x.header}" for x in table.playing(*_OF_TIMES, "release", SPEED, "wind_direction")]
    speed = f" The wind is in {recipe.wind_unit}, and blows from its direction." if found.has_wind else ""
    others = f" Covariates can be: {listed(found.columns)}." if found.columns else ""
    account.notes.append(f"Weather from {table.source}: {', '.join(used)}.{speed}{others}")
    account.notes += [f"Gaps in {listed(names)} were filled from their neighbours: {x}." for x, names in gaps.items()]
    return found


def covariate(found: Weather | None, table: Table, recipe: Recipe, name: str) -> str | None:
    """Return the column of the weather that a covariate names, unless the catches have one of that name."""
    if found is None or table.find(name):
        return None
    key, speed = name_and_unit(name)[0], recipe.columns_of("weather").get(SPEED, "")
    known = [*found.columns, *(each for each in found.faults if each != EAST)]
    own = next(
        (x for x in (plain_id(name), key) if x in known), SPEED if speed and key == name_and_unit(speed)[0] else None
    )
    if own is None:
        raise InputError(
            f"A covariate is {name}, and neither {table.source} nor {found.source} has such a column. The first has: "
            f"{table.headers}. The second has the numbers: {listed(known, 30)}."
        )
    found.check(own)
    return own
