"""The names that columns go by, and the units that they may carry."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
DAYS = {"d": 1.0, "h": 1 / 24, "min": 1 / 1440, "wk": 7.0}
_SPELLINGS = {
    **{
        f"{prefix}m": f"{word}met(re|er|ro)s?"
        for prefix, word in [("", ""), ("k", "kilo"), ("c", "centi"), ("m", "milli")]
    },
    **{
        "ft": "feet|foot",
        "yd": "yards?|yds",
        "mi": "miles?",
        "d": "days?",
        "h": "hours?|hrs?",
        "wk": "weeks?",
        "min": "minutes?|mins",
    },
}

PLACES = ("distance", "x", "y", "lat", "lon")
RELEASE_PLACES = tuple(f"release_{role}" for role in PLACES[1:])
TIMES = ("day", "start", "end", "date")
LENGTHS = ("distance", "x", "y", "release_x", "release_y")
NUMBERS = ("count", "released", "effort", "unmarked", *TIMES[:3], *PLACES, *RELEASE_PLACES)

_INSECTS = "(insects|adults|individuals|mosquitoes|moz|flies|beetles|moths|(fe)?males)"
_NUMBER_OF = "(n|no|nb|num|number|total)(of)?"
_CAUGHT = "(counts?|catch(es)?|caught|(re)?captur(ed|es?|as|ados)|recaps?|trapped)"
_AXES = {
    "x": "x(coord(inate)?|pos(ition)?)?(gps)?|(utm)?east(ing)?|utm[xe]",
    "y": "y(coord(inate)?|pos(ition)?)?(gps)?|(utm)?north(ing)?|utm[yn]",
    "lat": "(gps|decimal)?lat(itude?)?(dd|deg(rees)?|n)?",
    "lon": "(gps|decimal)?(lon|long|lng|longitude?)(dd|deg(rees)?|e)?",
}
# For each role: its usual names, and looser ones that count only if no column has a usual one.
_NAMES: dict[str, tuple[str, str]] = {
    "count": (
        f"({_NUMBER_OF})?(marked)?{_INSECTS}?{_CAUGHT}",
        f"n|number|total|anzahl|nombre|({_NUMBER_OF})?(marked{_INSECTS}?|{_INSECTS})",
    ),
    "unmarked": (f"({_NUMBER_OF})?(unmarked|wild){_INSECTS}?{_CAUGHT}?", ""),
    "released": (f"({_NUMBER_OF})?(marked)?({_INSECTS}|(fe)?male)?released|release(size|number)", ""),
    "distance": ("(trap)?dist(ance|ancia|anz)?((from|to)(the)?release(point|site)?)?", "r|radius|entfernung"),
    **{axis: (f"(trap)?({names})", "") for axis, names in _AXES.items()},
    **{f"release_{axis}": (f"release(point|site)?({names})", "") for axis, names in _AXES.items()},
    "trap": ("trap(id|no|name|code|number|label)?", "station(id)?|trampa|piege|falle"),
    "release": ("release(id|no|name|code)?", "round|cohort"),
    "effort": ("(trap(ping)?)?effort", ""),
    "day": ("(days?|time|hours?|weeks?)(after|since|post)release|days?|dpr|dar", ""),
    "start": ("start(day|date)?|(day|date)set|set(day|date)", ""),
    "end": ("end(day|date)?", ""),
    "date": (
        "(collection|sampl(e|ing)|catch|(re)?capture|check)?date|date(of)?(collect(ed|ion)|checked)",
        "fecha|datum",
    ),
    "release_date": ("released?date|date(of)?released?", ""),
}
ROLES = tuple(_NAMES)


class Meaning(NamedTuple):
    role: str | None
    loose: bool
    unit: str | None  # as `unit_of` spells it, or whatever stood in brackets


def key_of(header: object) -> str:
    """Headers that differ only in letter case or spaces have the same key."""
    return " ".join(unicodedata.normalize("NFKC", str(header)).replace("\ufeff", "").split()).casefold()


def unit_of(word: str) -> str | None:
    word = word.casefold().rstrip(".")
    return next((unit for unit, others in _SPELLINGS.items() if word == unit or re.fullmatch(others, word)), None)


def _role(name: str) -> tuple[str | None, bool]:
    letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name)))
    found = ((role, bool(loose)) for loose in (0, 1) for role in ROLES if re.fullmatch(_NAMES[role][loose], letters))
    return next(found, (None, False)) if letters else (None, False)


@lru_cache(4096)
def meaning(header: str) -> Meaning:
    name = key_of(header)[:200]
    if bracket := re.fullmatch(r"(.+?) ?[(\[](?:in )?(.*)[)\]]", name):
        return Meaning(*_role(bracket[1]), unit_of(bracket[2].strip()) or bracket[2])
    if (suffix := re.fullmatch(r"(.+?)(?: in)?[ _.,/]+([a-z]+)\.?", name)) and (unit := unit_of(suffix[2])):
        role, loose = _role(suffix[1])
        if role is None or role in (LENGTHS if unit in METRES else TIMES):
            return Meaning(*(_role(name) if role is None else (role, loose)), unit)
    return Meaning(*_role(name), None)
