"""Numbers as people write them: with either decimal mark, thousands, a unit, or as degrees and minutes."""

import math
import re
from collections.abc import Collection, Iterable

import numpy as np

from recapture.data.reading.cells.units import unit_of

EMPTY = ("", "na", "n/a", "n.a.", "nan", "#n/a", "<na>", "nat", "null", "none")
MARKS = {"point": ".", "comma": ","}
_ASCII = {0x2212: "-"} | {0xFF01 + code: chr(0x21 + code) for code in range(94)}  # a minus sign, and full-width forms
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_GAPS = re.compile(r"(?<=[0-9])[\s'\u2019](?=[0-9]{3}(?![0-9]))")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(\{other}[0-9]{{3}})+(\{mark}[0-9]*)?") for mark, other in (".,", ",.")
}
_PART = r"([0-9]+(?:\.[0-9]+)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([+-]?){_PART}(?:[°º:] ?| )?(?:(?<![0-9]){_PART}(?:['\u2032\u2019:] ?| )?"
    rf"(?:(?<![0-9]){_PART}(?:[\"\u2033\u201d]|'')?)?)? ?([NSEW]?)"
)


class UnclearMarkError(ValueError):
    """A mark in a number could separate decimals or thousands."""


def _after_unit(text: str) -> tuple[str, str | None]:
    """Return the number in a time such as day 3, J+3 or week 2."""
    found = re.fullmatch(r"([^\W\d_]+)[ +]?([0-9].*)", text)
    unit = found and ("d" if found[1] in "jJ" else unit_of(found[1]))
    return (found[2], unit) if found and unit in ("d", "wk") else (text, None)


def split_unit(text: str) -> tuple[str, str | None]:
    text = text.translate(_ASCII).lstrip("'")
    if text[-1:].isdigit():
        return (_GAPS.sub("", text), None) if not text[0].isalpha() else _after_unit(text)
    found = re.fullmatch(r"(.*[0-9])\s*([^\W\d_]+\.?)", text)
    unit = found and unit_of(found[2])
    return (_GAPS.sub("", found[1]), unit) if found and unit else (text, None)


def mark_shown(text: str) -> str | None:
    """The decimal mark, if this number leaves no doubt of it."""
    if text.isdigit() or _EITHER.fullmatch(text):
        return None
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(text) or (mark in text and _PLAIN.fullmatch(text.replace(mark, "."))):
            return mark
    return None


def marks_shown(texts: Iterable[str]) -> set[str]:
    return {mark for text in texts if (mark := mark_shown(split_unit(text)[0]))}


def number(text: str, mark: str | None, whole: bool) -> float:
    """`mark` is the table's decimal mark, if known. Without it 1.250 has decimals, unless it must be whole."""
    if _EITHER.fullmatch(text):
        if mark is None and (whole or "," in text):
            raise UnclearMarkError
        mark = mark or "."
    else:
        mark = mark_shown(text) or "."
    plain = (
        text.replace("," if mark == "." else ".", "").replace(",", ".")
        if _GROUPED[mark].fullmatch(text)
        else text.replace(mark, ".")
    )
    if not _PLAIN.fullmatch(plain):
        raise ValueError(text)
    return float(plain)


def rounding_of(values: np.ndarray) -> float:
    """Return half the last decimal place that any of these numbers shows."""
    known = values[~np.isnan(values)]
    places = next((each for each in range(7) if np.allclose(known, known.round(each), rtol=0, atol=1e-9)), 7)
    return 0.5 * 10.0**-places + 1e-9


def may_be_thousands(texts: Collection[str]) -> bool:
    """Among whole numbers written bare, 1.500 hardly has decimals."""
    pointed = [text for text in texts if "." in text]
    return any(text.isdigit() and len(text) > 1 for text in texts) and all(
        _EITHER.fullmatch(text) and text.endswith("0") for text in pointed
    )


def is_number(text: str) -> bool:
    try:
        number(split_unit(text)[0], ".", False)
    except ValueError:
        return False
    return True


def degrees(text: str, sides: str) -> float:
    """`sides` is NS or EW."""
    text = text.translate(_ASCII).upper().replace(",", ".")
    if _PLAIN.fullmatch(text):
        return float(text)
    found = _ANGLE.fullmatch(text)
    if not found or found[1] + found[6] not in ("", *sides) or any(float(found[i] or 0) >= 60 for i in (4, 5)):
        raise ValueError(text)
    size = sum(float(found[3 + place] or 0) / 60**place for place in range(3))
    return math.copysign(size, -(found[2] == "-" or found[1] + found[6] == sides[1]) or 1)
