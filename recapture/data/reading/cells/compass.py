"""Directions as people write them. Each becomes a bearing, in degrees clockwise from north."""

import math
import re
from functools import lru_cache

from recapture.data.reading.cells.units import plain

_WORDS = (
    ("n", "north|norte|nord|nor"),
    ("s", "south|sur|sul|sud|su(?=[doe])"),
    ("w", "west|oeste|ouest"),
    ("e", "east|leste|este|est"),
)
_POINTS = ("n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw")


@lru_cache(4096)
def point(text: str) -> float:
    """Return the bearing of a compass point such as NE, north-east or Oeste.

    NaN for anything else. O is west, and L is east.
    """
    letters = re.sub(r"\b(?:arm|transect|line|brazo|braco|bras)\b|[\s._-]", "", plain(text))
    pattern = "|".join(f"(?P<{letter}>{words})" for letter, words in _WORDS)
    short = re.sub(pattern, lambda found: str(found.lastgroup), letters).replace("o", "w").replace("l", "e")
    is_word = letters in ("l", "o") or "l" not in re.sub(pattern, "", letters)
    return 22.5 * _POINTS.index(short) if short in _POINTS and is_word else math.nan


def bearing(text: str) -> float:
    """Return the bearing of a compass point, a number of degrees, or text such as N 30 E; or else NaN."""
    found = re.fullmatch(r"([ns]?) ?(-?[0-9]{1,3}(?:[.,][0-9]+)?) ?(?:°|o|deg(?:rees)?)? ?([ew]?)", plain(text))
    if not found:
        return point(text)
    angle = float(found[2].replace(",", "."))
    if found[1] and found[3]:
        angle = {"ne": angle, "se": 180 - angle, "sw": 180 + angle, "nw": -angle}[found[1] + found[3]]
    return angle % 360 if abs(angle) <= 360 else math.nan
