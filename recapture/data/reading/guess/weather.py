"""Guessing how to read a table of weather: where it stands in its file, its roles, the wind's unit and its clock."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recapture.data.formats.sheet import Sheet
from recapture.data.formats.text_files import HEADER_WITHIN
from recapture.data.reading.cells import dates
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.files import File, Layout
from recapture.data.reading.cells.headers import key_of, says
from recapture.data.reading.cells.table import Table
from recapture.data.reading.cells.weather_headers import OF_TIME, name_and_unit, role_of, unit_of_speed
from recapture.data.reading.guess.draft import Draft, TableDraft
from recapture.errors import InputError, listed

_OF_METEOSTAT = {"tavg", "temp", "dwpt", "rhum", "prcp", "wpgt", "tsun", "coco", "snwd", "cldc"}
_HOW = "Give it a column date, with a time if it is hourly; or start and end, in days after release."


def _sheet_name(file: File) -> str:
    named = [name for name in file.sheets if says(name, "weather|meteo[a-z]*|clima[a-z]*|wind")]
    if len(names := named or [*file.sheets]) > 1:
        raise InputError(f"The sheets {listed(names)} of {file.name} could each hold the weather. Name one weather.")
    return names[0]


def _layout(file: File, named: set[str]) -> Layout:
    """The header is the first row that names a time. Of Open-Meteo's hourly and daily tables, the longer is taken."""
    if not isinstance(sheet := file.sheets[name := _sheet_name(file)], Sheet):
        return Layout(name)
    has_digits = np.array([any(map(str.isdigit, text)) for text in sheet.texts])
    for index in range(min(len(sheet), 2 * HEADER_WITHIN)):
        row = sheet.row(index)
        places = [at for at, cell in enumerate(row) if key_of(cell) in named or role_of(cell) in OF_TIME]
        if places and sum(map(bool, row)) > 1 and has_digits[sheet.codes[index + 1 : index + 5, places[0]]].any():
            break
    else:
        raise InputError(f"{file.name} has no header that names its dates, with rows under it. {_HOW}")
    cells = sheet.codes[:, places[0]]
    firsts = [
        at
        for at in np.flatnonzero(cells == cells[index]).tolist()
        if at == index or (at > index and sheet.row(at) != row)
    ]
    first, last = max(zip(firsts, [*firsts[1:], len(sheet)], strict=True), key=lambda ends: ends[1] - ends[0])
    remarks = np.flatnonzero(~has_digits[cells] & (cells > 0)) + 1
    own = tuple(remarks[(remarks > first + 1) & (remarks <= last)].tolist())
    return Layout(name, (first + 1,), last_row=last % len(sheet), left_out={"remark": own} if own else {})


def _height(column: Column) -> str:
    """The sort key of a measure of wind: that at 10 m, the usual height, comes first."""
    found = re.search(r"([0-9]+) ?m(?![a-z/])", column.header.casefold())
    return "" if not found or found[1] == "10" else found[1].zfill(4)


def _roles(own: TableDraft) -> None:
    found: dict[str, list[Column]] = {}
    taken = {key for column in own.table.roles.values() for key in column.keys}
    for column in own.raw.columns.values():
        if (role := role_of(column.header)) and column.key not in taken and not column.empty.all():
            is_stamp = column.holds_dates or (role == "time" and np.nanmax(column.figures, initial=0) > 1e8)
            found.setdefault("date" if role in ("time", "start", "day") and is_stamp else role, []).append(column)
    first = {role: min(columns, key=_height) for role, columns in found.items()}
    if own.is_open("date", "start", "day", "day_of_year"):
        if "date" in first:
            own.assign("date", first["date"])
        elif {"year", "month", "day"} <= first.keys():
            own.assign("date", first["day"], first["month"], first["year"])
        elif roles := next((x for x in [("year", "day_of_year"), ("start", "end")] if {*x} <= first.keys()), ()):
            for role in roles:
                own.assign(role, first[role])
        elif "day" in first and "month" not in first:
            since = "0 is the day of release" if (first["day"].figures == 0).any() else "1 ends a day after release"
            own.assign("day", first["day"], reason=f"In the weather, {first['day'].header} {since}")
    if not own.table.playing("date", "start", "day", "day_of_year"):
        raise InputError(f"{own.raw.source} does not say when its weather was. {_HOW} It has: {own.raw.headers}.")
    for role in ("time", "release", "wind_speed", "wind_direction"):
        if role in first and own.is_open(role):
            own.assign(role, first[role])
    if (highest := first.get("highest_speed")) and own.is_open("wind_speed"):
        own.assign("wind_speed", highest, reason=f"The wind's speed is {highest.header}, for want of a mean")


def _is_meteostat(table: Table) -> bool:
    return {"wdir", "wspd"} <= table.columns.keys() and len(table.columns.keys() & _OF_METEOSTAT) > 1


def _wind_unit(own: TableDraft) -> None:
    """The unit is in the header, in a row below that, or in NASA POWER's line about that column."""
    if own.given.wind_unit or "wind_speed" not in own.table:
        return
    column, [layout] = own.table["wind_speed"], own.layouts
    below = own.file.table([replace(layout, left_out={})]).columns[column.key].ids[0]
    lines = [line for line in own.raw.titles if line.split()[0] == column.header]
    if unit := next(filter(None, map(unit_of_speed, [column.header, below, *lines])), None):
        own.draft.choose("wind_unit", unit)
    elif stated := name_and_unit(column.header)[1]:
        own.draft.notes.append(f"The unit {stated} of {column.header} is not known.")
    elif _is_meteostat(own.raw):
        own.draft.choose("wind_unit", "km/h", f"{column.header} is Meteostat's, in km/h", "`wind_unit='m/s'`")
    else:
        is_sure = column.key == "wind_speed" or re.fullmatch("WS[0-9]+M", column.header)
        own.draft.choose("wind_unit", "m/s", "" if is_sure else f"{column.header} is in m/s", "`wind_unit='km/h'`")


def _clock(own: TableDraft) -> tuple[float | None, bool, float | None]:
    """Return the hours by which the file's clock is ahead of UTC, whether that is local time, and its longitude."""
    table, titles = own.table, "\n".join(own.raw.titles)
    stamps = table["date"].texts[:1] if "date" in table else []
    is_unix = bool(stamps) and stamps[0].isdecimal() and len(stamps[0]) > 8
    if found := re.search(r"longitude \| elevation \| utc_offset_seconds.*\n(.*)", titles):  # Open-Meteo
        cells = found[1].replace(",", ".").split(" | ")[::-1]
        try:
            hours, longitude = float(cells[2]) / 3600, float(cells[4])
        except (ValueError, IndexError):
            return None, True, None
        return (0.0, False, 15 * hours or longitude) if is_unix else (hours, cells[1] not in ("GMT", "UTC"), longitude)
    if "NASA/POWER" in titles:
        found = re.search(r"(?i)longitude +(-?[0-9]+\.?[0-9]*)", titles)
        place = float(found[1]) if found else None
        return (0.0, False, place) if " in UTC" in titles else (place and round(place / 15), True, place)
    if stamps and (zone := dates.zone_of(stamps[0])) is not None:
        return 24 * zone, zone != 0, None
    is_hourly = "time" in table or any(dates.time_in_date(text) > 0 for x in table.playing("date") for text in x.texts)
    is_utc = is_unix or any(each.says("utc|gmt") for each in table.playing("date", "time"))
    return (0.0, False, None) if is_utc or (is_hourly and _is_meteostat(table)) else (None, True, None)


def _shift(own: TableDraft, others: Sequence[Table]) -> None:
    """The trial's clock is that of its release, if that names a zone, and otherwise the local one."""
    ahead, is_local, longitude = _clock(own)
    if own.given.weather_shift is not None or ahead is None:
        return
    releases = [own.given.release_date or "", *(x for t in others for c in t.playing("release_date") for x in c.texts)]
    places = [each.figures for table in others for each in table.playing("lon", "release_lon")]
    if longitude is None and places and not np.isnan(places[0]).all():
        longitude = float(np.nanmedian(places[0]))
    if (zone := next((each for each in map(dates.zone_of, releases) if each is not None), None)) is not None:
        hours, whose = round(24 * zone - ahead, 2), "the release's time zone"
    elif is_local:
        return
    elif longitude is not None:
        hours, whose = float(round(longitude / 15)), "local time, going by the longitude"
    else:
        own.draft.doubts.append(
            f"The times of {own.raw.source} seem to be in UTC, and the trial's time zone is not known. They were taken "
            "as local. Give the hours by which local time is ahead with `weather_shift=HOURS`, or 0 if they are local."
        )
        return
    if hours:
        reason = f"The weather's times are moved by {hours:+g} hours, to {whose}"
        own.draft.choose("weather_shift", hours, reason, "`weather_shift=HOURS`")


def _date_order(own: TableDraft) -> None:
    """A record has one day after another, so the order that brings its dates closest is the one."""
    if own.given.weather_date_order or "date" not in own.table:
        return
    texts = own.table["date"].texts
    days = np.array([dates.readings(text) for text in texts[:: 1 + len(texts) // 5000]], float).reshape(-1, 3)
    if np.array_equal(days[:, 0], days[:, 1], equal_nan=True) and np.array_equal(days[:, 0], days[:, 2], True):
        return
    faults = np.isnan(days).sum(axis=0)
    spans = np.nanmax(days, axis=0, initial=0) - np.nanmin(days, axis=0, initial=1e7)
    usual = own.draft.recipe.date_order
    best = min(range(3), key=lambda at: (faults[at], spans[at], dates.ORDERS[at] != usual))
    own.draft.choose("weather_date_order", dates.ORDERS[best])


def guess(file: File, draft: Draft, others: Sequence[Table] = ()) -> None:
    """Make the choices about the weather. The `others` are the trial's tables, which may show its time zone."""
    if "weather" not in draft.given.sheets:
        named = {key_of(x) for role, x in draft.given.columns_of("weather").items() if x and role in OF_TIME}
        draft.choose("sheets.weather", (_layout(file, named),))
    own = TableDraft(draft, "weather", file)
    if not len(own.raw):
        raise InputError(f"{own.raw.source} has a header but no rows. Fill it in, or leave out `weather`.")
    _roles(own)
    _date_order(own)
    _wind_unit(own)
    _shift(own, others)
