"""Dates, times of day and durations, as people and spreadsheets write them. A date is a whole number of days."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise

ORDERS = ("dmy", "mdy", "ymd")
SERIALS = (20_000, 80_000)  # a spreadsheet's numbers for 1954 to 2119
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
MONTHS = ("", "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SERIAL = re.compile(r"[0-9]{5}([.,][0-9]*)?")
_MONTHS = (
    "jan|ene", "feb|fev", "mar|mrz", "apr|avr|abr", "may|mai", "jun|juin",
    "jul|juil", "aug|aou|ago", "sep|set", "oct|okt|out", "nov", "dec|dez|dic",
)  # fmt: skip
_MONTH_ENDINGS = (
    "|uary|ruary|ch|il|e|y|ust|t|tember|ober|ember|ro|rero|zo|o|io|sto|tiembre|ubre|iembre|eiro|ereiro|co|ho|"
    "embro|ubro|vier|v|rier|r|s|let|tembre|obre|embre"
)
_TIME = r"([0-9]{1,2})(?:(?::| ?h ?)([0-9]{2})(?::([0-9]{2}(?:\.[0-9]+)?))?|(?= ?(?:[ap]\.? ?m|h$)))"
_TIME += r" ?(?:([ap])\.? ?m\.?|h|hrs?)? ?(?:(z|utc|gmt)? ?(?:([+-][0-9]{1,2}):?([0-9]{2})?)?)"
_CLOCK = re.compile(rf"(?:t|,? +(?:at |a |as )?){_TIME}$")
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=[0-9])(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_SECONDS = r"([0-9]+(?:\.[0-9]+)?)"
_DURATIONS = (  # each gives days, hours, minutes and seconds
    re.compile(rf"(?:([0-9]+) ?(?:d|days?),? ?)?([0-9]+):([0-5][0-9])(?::{_SECONDS})?(?: ?h)?"),
    re.compile(r"(?:([0-9]+) ?(?:d|days?),? ?)?([0-9]+) ?h ?(?:([0-5]?[0-9]) ?(?:m|min)?)?()"),
    re.compile(rf"p(?:([0-9]+)d)?t(?:([0-9]+)h)?(?:([0-9]+)m)?(?:{_SECONDS}s)?"),
)
_HALF_A_YEAR = 183
Readings = tuple[int | None, int | None, int | None]


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text[:60].casefold())
    return "".join(each for each in letters if not unicodedata.combining(each)).strip()


def _month(word: str) -> int:
    return next((number for number, starts in enumerate(_MONTHS, 1) if re.match(starts, word)), 0)


def month_named(word: str) -> int:
    """Return a month's number from 1, or 0 if the word is not its name or its abbreviation."""
    word = _plain(word).rstrip(".")
    return _month(word) if re.fullmatch(f"({'|'.join(_MONTHS)})({_MONTH_ENDINGS})", word) else 0


def month_of(text: str) -> int:
    """Return the month of a cell that holds its name or its number: from 1, or 0 if it is no month."""
    if (number := text.removesuffix(".0")).isdecimal():
        return int(number) if int(number) <= 12 else 0
    return month_named(text)


def day_of(year: str, month: str | int, day: str) -> int | None:
    """None if there is no such date."""
    try:
        full = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
        return date(full, int(month), int(day)).toordinal() if len(year) in (2, 4) and 1900 < full < 2200 else None
    except (ValueError, OverflowError):
        return None


def _parts(text: str) -> tuple[str, list[str], list[str]]:
    """The date without its time of day, its words and its figures."""
    plain = _FILLER.sub(" ", _CLOCK.sub("", _plain(text))).strip()
    parts = re.findall(r"[0-9]+|[a-z]+", plain)
    return plain, [each for each in parts if each.isalpha()], [each for each in parts if each.isdigit()]


@lru_cache(100_000)
def readings(text: str) -> Readings:
    """The day under each of `ORDERS`. They are the same if the spelling leaves no doubt."""
    (plain, words, figures), found = _parts(text), None
    if _SERIAL.fullmatch(plain):
        found = _SERIAL_ZERO + int(plain[:5]) if SERIALS[0] < int(plain[:5]) < SERIALS[1] else None
    elif re.fullmatch(r"[0-9]{8}", plain):
        found = day_of(plain[:4], plain[4:6], plain[6:])
    elif (len(words), len(figures)) == (1, 2):
        year, day = figures if len(figures[0]) == 4 else figures[::-1]
        found = day_of(year, _month(words[0]), day)
        if len(year) == 2 and re.fullmatch(r"[0-9]{2}\W*[a-z]+\W*[0-9]{2}", plain):
            return found, found, day_of(day, _month(words[0]), year)
    elif (len(words), len(figures)) == (0, 3):
        first, second, last = figures
        if len(first) < 4:
            year_first = day_of(first, second, last) if len(last) < 4 else None
            return day_of(last, second, first), day_of(last, first, second), year_first
        found = day_of(first, second, last)
    return found, found, found


def is_date(text: str) -> bool:
    return any(readings(text))


def readings_near(text: str, near: int) -> Readings:
    """As `readings`, but a date without a year, such as 14 Jun or 14/06, gets that which puts it nearest `near`."""
    if any(found := readings(text)):
        return found
    plain, words, figures = _parts(text)
    if len(words) == len(figures) == 1:
        pairs = [(month_named(words[0]), figures[0])] * 3
    elif re.fullmatch(r"[0-9]{1,2}[/-][0-9]{1,2}|[0-9]{1,2}\.[0-9]{1,2}\.", plain):
        pairs = [(int(figures[1]), figures[0]), (int(figures[0]), figures[1]), (0, "0")]
    else:
        return found
    year = date.fromordinal(near).year

    def nearest(month: int, day: str) -> int | None:
        days = (day_of(str(each), month, day) for each in (year - 1, year, year + 1))
        return next((each for each in days if each and abs(each - near) <= _HALF_A_YEAR), None)

    first, second, third = (nearest(*pair) for pair in pairs)
    return first, second, third


def lacks_year(text: str) -> bool:
    return not is_date(text) and any(readings_near(text, date(2000, 7, 1).toordinal()))


def orders_allowed(found: Iterable[Readings]) -> set[str]:
    """Return the orders of day, month and year under which every date exists."""
    days = [each for each in found if any(each)]
    return {order for place, order in enumerate(ORDERS) if all(each[place] for each in days)}


def usual_orders(texts: Iterable[str]) -> set[str]:
    """Return which of day first and month first make every date exist."""
    return orders_allowed(each for each in map(readings, texts) if any(each[:2])) - {"ymd"}


def likely_orders(texts: Sequence[str], pairs: Sequence[tuple[str, str]] = ()) -> set[str]:
    """Return the orders of day, month and year that could be meant.

    24/06/13 has its year first only if that brings dates, and `pairs`, closer.
    """

    def long_gaps(order: str) -> tuple[int, ...]:
        place = ORDERS.index(order)
        neighbours = pairwise(sorted({day for each in found if (day := each[place])}))
        ends = ((readings(first)[place], readings(second)[place]) for first, second in pairs)
        return tuple(sum(abs(a - b) > _HALF_A_YEAR for a, b in each if a and b) for each in (ends, neighbours))

    found, usual = list(map(readings, texts)), usual_orders(texts)
    if "ymd" not in orders_allowed(found) or not any(each[2] and each[2] not in each[:2] for each in found):
        return usual
    return {"ymd"} if long_gaps("ymd") < min(map(long_gaps, usual), default=(0, 1)) else usual


def _part_of_day(found: re.Match[str] | None) -> float:
    if found is None:
        return math.nan
    hours, minutes, seconds = (float(found[place] or 0) for place in (1, 2, 3))
    if found[4]:
        hours = hours % 12 + (12 if found[4] == "p" else 0)
    return (hours + minutes / 60 + seconds / 3600) / 24 if hours <= 24 and minutes < 60 else math.nan


def time_in_date(text: str) -> float:
    """The time of day that goes with a date, as a part of a day. NaN if there is none."""
    if serial := _SERIAL.fullmatch(text):
        return float(f"0.{(serial[1] or '.')[1:]}") or math.nan
    return _part_of_day(_CLOCK.search(_plain(text)))


def zone_of(text: str) -> float | None:
    """Return the part of a day by which a timestamp's zone is ahead of UTC, if it names one."""
    if not ((found := _CLOCK.search(_plain(text))) and (found[5] or found[6])):
        return None
    hours = found[6] or "0"
    return math.copysign(abs(int(hours)) + int(found[7] or 0) / 60, -1 if hours[0] == "-" else 1) / 24


def in_zone(text: str, zone: float, orders: set[str]) -> str:
    """Return a timestamp as a clock in that zone shows it. Any other text comes back as it is."""
    days = {day for order, day in zip(ORDERS, readings(text), strict=True) if order in orders}
    if (own := zone_of(text)) is None or len(days) != 1 or not (day := days.pop()):
        return text
    return (
        datetime.fromordinal(day) + timedelta(seconds=round((time_in_date(text) + zone - own) * 86_400))
    ).isoformat()


def with_epoch(text: str, epoch: int) -> str:
    """Return a date serial with `epoch` days added. Any other text comes back as it is."""
    return f"{int(text[:5]) + epoch}{text[5:]}" if _SERIAL.fullmatch(text) else text


def time_of_day(text: str) -> float:
    """Return the time in a cell that holds one alone, such as 18:30, 1830, 6 pm or 18h30; or else NaN."""
    return _part_of_day(re.fullmatch(_TIME, re.sub(r"^([0-2]?[0-9])([0-5][0-9])$", r"\1:\2", _plain(text))))


def is_time_of_day(text: str) -> bool:
    return not math.isnan(time_of_day(text))


def duration(text: str) -> float:
    """In days, of 30:15, 30:15:00, 30h15, PT30H15M or 1 day, 6:15. NaN for anything else."""
    if not (found := next(filter(None, (each.fullmatch(text.casefold()) for each in _DURATIONS)), None)):
        return math.nan
    days, hours, minutes, seconds = (float(each or 0) for each in found.groups())
    return days + (hours + minutes / 60 + seconds / 3600) / 24


def spelt(day: float) -> str:
    return date.fromordinal(int(day)).isoformat()
