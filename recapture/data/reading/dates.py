"""Dates as people and spreadsheets write them. Each becomes a whole number of days; the time of day is dropped."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date

ORDERS = ("dmy", "mdy")
SERIALS = (20_000, 80_000)  # a spreadsheet's numbers for 1954 to 2119
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_MONTHS = (
    "jan|ene", "feb|fev", "mar|mrz", "apr|avr|abr", "may|mai", "jun|juin",
    "jul|juil", "aug|aou|ago", "sep|set", "oct|okt|out", "nov", "dec|dez|dic",
)  # fmt: skip
_CLOCK = re.compile(r"(?:t|,? +)[0-9]{1,2}:[0-9]{2}(?::[0-9.]+)? ?(?:[ap]m)? ?(?:z|utc|[+-][0-9:]{2,5})?$")
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=[0-9])(?:st|nd|rd|th)\b|\b(?:of|de)\b")


def _month(word: str) -> int:
    return next((number for number, starts in enumerate(_MONTHS, 1) if re.match(starts, word)), 0)


def _day(year: str, month: str | int, day: str) -> int | None:
    try:
        full = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
        return date(full, int(month), int(day)).toordinal() if len(year) in (2, 4) and 1900 < full < 2200 else None
    except (ValueError, OverflowError):
        return None


def readings(text: str) -> tuple[int | None, int | None]:
    """With the day first, and with the month first. They are the same if the spelling leaves no doubt."""
    plain = "".join(
        each for each in unicodedata.normalize("NFKD", text[:60].casefold()) if not unicodedata.combining(each)
    )
    plain, found = _FILLER.sub(" ", _CLOCK.sub("", plain)).strip(), None
    parts = re.findall(r"[0-9]+|[a-z]+", plain)
    words, figures = [each for each in parts if each.isalpha()], [each for each in parts if each.isdigit()]
    if re.fullmatch(r"[0-9]{5}([.,][0-9]*)?", plain):
        found = _SERIAL_ZERO + int(plain[:5]) if SERIALS[0] < int(plain[:5]) < SERIALS[1] else None
    elif re.fullmatch(r"[0-9]{8}", plain):
        found = _day(plain[:4], plain[4:6], plain[6:])
    elif (len(words), len(figures)) == (1, 2):
        year, day = figures if len(figures[0]) == 4 else figures[::-1]
        found = _day(year, _month(words[0]), day)
    elif (len(words), len(figures)) == (0, 3):
        first, second, last = figures
        if len(first) < 4:
            return _day(last, second, first), _day(last, first, second)
        found = _day(first, second, last)
    return found, found


def is_date(text: str) -> bool:
    return any(readings(text))


def orders_allowed(texts: Iterable[str]) -> set[str]:
    """Both, if every date can be read both ways."""
    pairs = [pair for pair in map(readings, texts) if any(pair)]
    return {order for place, order in enumerate(ORDERS) if all(pair[place] for pair in pairs)}


def spelt(day: float) -> str:
    return date.fromordinal(int(day)).isoformat()
