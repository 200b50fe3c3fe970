"""Units of length and time, and multipliers such as x1000, as headers spell them."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache

METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
WEEK = 7.0
DAYS = {"d": 1.0, "h": 1 / 24, "min": 1 / 1440, "wk": WEEK, "s": 1 / 86_400, "mo": 30.4375}
_METRE = "met(re|er|ro)s?"
_SPELLINGS = {
    "m": f"{_METRE}|mts?|米|м",
    "km": f"(kilo|quilo){_METRE}|kms|公里|千米|км",
    "cm": f"centi{_METRE}",
    "mm": f"mill?i{_METRE}",
    "ft": "feet|foot|pies|pes|pieds",
    "yd": "yards?|yds|yardas|jardas",
    "mi": "miles?|millas|milhas",
    "d": "days?|dias?|jours?",
    "h": "hours?|hrs?|horas?|heures?",
    "wk": "weeks?|wks|semanas?|semaines?",
    "min": "minut[eo]s?|mins|mm:ss|min:s(ec)?",
    "s": "seconds?|secs?|segundos|secondes",
    "mo": "months|meses",
}
_FIGURE = r"[0-9]{1,3}(?:[,.' ]000)+|[0-9]+(?:[.,][0-9]+)?"
_MULTIPLIERS: tuple[tuple[str, float | None], ...] = (
    (r"(?:(?<![a-z])x ?)?(?<![0-9])(?:10 ?\^ ?|1e\+?)(?P<power>[0-9])", None),
    (rf"(?<![a-z0-9])(?<![0-9] )x ?(?P<figure>(?=[0-9][0-9,.' ]?[0-9])(?:{_FIGURE}))(?= ?k?m?(?:[)\]]|$))", None),
    (r"(?<![0-9a-z])(?P<figure>10+|1[,.' ]000)'?s\b", None),
    (r"(?<=[(\[])(?P<figure>1[,.' ]?000)(?=[)\]])", None),
    (r"(?<![0-9a-z,.])['\u2019]?000'?s?\b|(?<=[(\[_])k\b", 1e3),
    (r"(?<![a-z])(?:thousands?|mil|miles|milhares|millares|milliers)(?![a-z])", 1e3),
    (r"(?<![a-z])(?:millions?|millones|millon|milhoes|milhao)(?![a-z])", 1e6),
    (r"(?<![a-z])(?:hundreds|cientos|centenas|centaines)(?![a-z])", 1e2),
)


def plain(text: str) -> str:
    """Return text in lower case without accents, and with camelCase as separate words."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:200])
    text = re.sub("([\u00b2\u00b3\u2074-\u2079])", r"^\1", text).replace("\u00d7", "x").replace("\ufeff", "")
    text = re.sub(r"(?i)\bn\.? ?\u00b0", "no ", text)
    letters = (each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return " ".join("".join(letters).casefold().split())


def words_of(text: str) -> str:
    """`plain`, with one space for each run of punctuation."""
    return " ".join(re.findall(r"[^\W_]+", plain(text)))


@lru_cache(4096)
def unit_of(word: str) -> str | None:
    word = plain(word).rstrip(".")
    return next((unit for unit, others in _SPELLINGS.items() if word == unit or re.fullmatch(others, word)), None)


def step_of(text: str) -> tuple[float, str] | None:
    """The size and unit of a length such as km, 20m or 0.5 km."""
    found = re.fullmatch(r"([0-9]+(?:[.,][0-9]+)?)?[ -]?([a-z]+)", plain(text))
    if not found or (unit := unit_of(found[2])) not in METRES:
        return None
    size = float((found[1] or "1").replace(",", "."))
    return (size, str(unit)) if size else None


def measures_in(text: str) -> Iterator[tuple[set[str], str, str]]:
    """Yield each list of numbers, its unit and the text after it, as in 2, 4 and 8 hours. `text` is `plain`."""
    number = r"[0-9]+(?:\.[0-9]+)?"
    for found in re.finditer(rf"({number}(?:(?:, ?| \| |,? (?:and|y|e|et|&) ){number})*)[ -]?([a-z]+)", text):
        if unit := unit_of(found[2]):
            yield {*re.findall(number, found[1])}, unit, text[found.end() :]


def without_multiplier(text: str) -> tuple[str, float]:
    """`text` is `plain`. The factor is 1 if it names none."""
    for pattern, factor in _MULTIPLIERS:
        if found := re.search(rf"(?:(?<![a-z])(?:in|en|em)[ _])?(?:{pattern})", text):
            parts = found.groupdict()
            if "power" in parts:
                factor = 10.0 ** int(parts["power"])
            elif factor is None:
                factor = float(re.sub(r"[,.' ](?=000)", "", parts["figure"]).replace(",", "."))
            rest = f"{text[: found.start()]} {text[found.end() :]}"
            return " ".join(re.sub(r"[(\[]\s*[)\]]", "", rest).split()).strip(" _*,"), factor
    return text, 1.0
