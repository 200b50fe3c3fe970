"""What the headers of a table of weather say: a station's own, and those of NASA POWER, Open-Meteo and Meteostat."""

import re

from recapture.data.reading.cells.headers import DATE_PARTS, key_of
from recapture.data.reading.cells.units import plain

METRES_A_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "knots": 1852 / 3600, "mph": 0.44704}
_SPEEDS = {
    "km/h": r"km ?(?:/|per|p)? ?h(?:rs?|our)?|kph",
    "knots": r"kn|kts?|knots?|nudos|noeuds",
    "mph": r"mph|mp/h|mi ?/ ?h|miles ?(?:/|per) ?hour",
    "m/s": r"m ?(?:/|per|p)? ?s(?:ec|econd)?|met(?:er|re)s ?(?:/|per) ?second",
}
_WIND = "(wind|viento|vento|vent)"
_MEAN = "(mean|avg|ave|average|media|medio|moyenne|dominant|prevailing|wvt)?"
_HEIGHT = "(at)?([0-9]+m)?"
_SPEED = f"({_WIND}(speed|spd|velocity)?|wspd|ws|(velocidade?|vel|vitesse)(del?|do|du)?{_WIND})"
_DIRECTION = f"({_WIND}(direction|dir|from|bearing|deg)|wdir|wd|(direccion|direcao|direction|dir)(del?|do|du)?{_WIND})"
# Each is matched with a header's letters and digits, without its unit.
NAMES = {
    "date": "(local|obs|observation)?(date|fecha|data|datum)(time|hora|heure)?(utc|gmt|local)?|timestamp(utc|local)?",
    "time": "(local)?(time|hour|hr|hora|heure)(utc|gmt|local)?",
    "year": DATE_PARTS["year"],
    "month": DATE_PARTS["month"],
    "day": f"{DATE_PARTS['day']}|dy|days?(after|since)release",
    "day_of_year": "doy|dayofyear|julianday",
    "start": "start(day)?",
    "end": "end(day)?",
    "release": "release(id)?",
    "wind_speed": f"{_MEAN}{_SPEED}{_MEAN}{_HEIGHT}{_MEAN}",
    "wind_direction": f"{_MEAN}{_DIRECTION}{_MEAN}{_HEIGHT}{_MEAN}(deg(rees)?)?",
    "highest_speed": f"{_SPEED}{_HEIGHT}max",
}
OF_TIME = ("date", "time", "year", "day", "start")  # a table has one of these at least


def _words(text: str) -> str:
    return plain(text).replace("_", " ")


def unit_of_speed(text: str) -> str | None:
    """Return the unit of speed that a text names, as a key of `METRES_A_SECOND`."""
    return next((unit for unit, spelt in _SPEEDS.items() if re.search(rf"\b(?:{spelt})\b", _words(text))), None)


def name_and_unit(header: str) -> tuple[str, str]:
    """Return the name that a column has as a covariate, and any unit in brackets after that."""
    parts = re.fullmatch(r"(.+?) ?[(\[](.*)[)\]]", header)
    return (key_of(parts[1]), parts[2]) if parts else (key_of(header), "")


def role_of(header: str) -> str | None:
    words = re.sub(rf"\b(?:in )?(?:{'|'.join(_SPEEDS.values())})\b", "", _words(name_and_unit(header)[0]))
    letters = re.sub("[^a-z0-9]", "", words)
    return next((role for role, pattern in NAMES.items() if re.fullmatch(pattern, letters)), None)
