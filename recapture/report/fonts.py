"""Drawing names in any script: in an installed font that has their letters, or else as character codes."""

import logging
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

from matplotlib import font_manager, rc_context
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

from recapture.errors import listed, printable

log = logging.getLogger(__name__)

_CODES_ON_A_LINE = 4


def _covered(font: FT2Font, letters: Iterable[str]) -> set[str]:
    return {letter for letter in letters if font.get_char_index(ord(letter))}


def _missing(text: Text) -> set[str]:
    """Return the letters of this text that none of its fonts has."""
    letters = {letter for letter in text.get_text() if not (" " <= letter <= "~" or letter == "\n")}
    for family in text.get_fontfamily() if letters else []:
        properties = text.get_fontproperties().copy()
        properties.set_family(family)
        letters -= _covered(font_manager.get_font(font_manager.findfont(properties)), letters)
    return letters


def _installed(letters: Collection[str]) -> dict[tuple[str, str], set[str]]:
    """Return the letters that each font has, by its family and file, with plain sans-serif fonts first.

    Matplotlib's own list is not used, because it lacks any font that was installed after its first run.
    """
    found = []
    for file in sorted(font_manager.findSystemFonts()):
        try:
            font = FT2Font(file)
        except (OSError, RuntimeError):
            continue
        is_placeholder = "lastresort" in Path(file).name.casefold()  # it draws a box for every letter
        if font.scalable and not is_placeholder and (covered := _covered(font, letters)):
            is_plain = font.style_name in ("Regular", "Book", "Normal", "Medium", "Roman")
            found.append((not is_plain, "Sans" not in font.family_name, font.family_name, file, covered))
    return {(family, file): covered for *_, family, file, covered in sorted(found)}


def _registered(family: str, file: str) -> str:
    """Return a family name that stands for just this file, whatever its weight."""
    name = f"{family} ({Path(file).name})"
    if not any(entry.name == name for entry in font_manager.fontManager.ttflist):
        font_manager.fontManager.ttflist.append(font_manager.FontEntry(file, name=name, weight=400, size="scalable"))
    return name


def _fallbacks(letters: set[str]) -> tuple[list[str], set[str]]:
    """Return a few families that have these letters between them, and the letters that no font has."""
    left = {letter for letter in letters if unicodedata.category(letter) not in ("Cc", "Cs")}
    fonts, families, drawable = _installed(left), [], set[str]()
    while fonts := {font: covered - drawable for font, covered in fonts.items() if covered - drawable}:
        best = max(fonts, key=lambda font: len(fonts[font]))
        families.append(_registered(*best))
        drawable |= fonts[best]
    return families, letters - drawable


def _spelt_out(text: str, undrawable: Collection[str]) -> str:
    """Return the text with codes for these letters. Codes are wide, so a long run of them is broken into lines."""
    parts, count = [], 0
    for letter in text:
        if letter in undrawable:
            if count and count % _CODES_ON_A_LINE == 0:
                parts.append("\n")
            count += 1
        parts.append(ascii(letter)[1:-1] if letter in undrawable else letter)
    return "".join(parts)


def _spell_out_ticks(axis: Axis, undrawable: set[str]) -> None:
    """The labels of ticks are made anew at each drawing."""
    formatter = axis.get_major_formatter()
    if any(undrawable.intersection(label.get_text()) for label in axis.get_ticklabels()):
        axis.set_major_formatter(FuncFormatter(lambda value, place: _spelt_out(formatter(value, place), undrawable)))


def supply_letters(figures: Collection[Figure]) -> None:
    """Give every text of these figures the fonts that it needs. One note names any letters that no font has."""
    all_axes = [axis for figure in figures for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
    with rc_context({"text.parse_math": False}):
        for axis in all_axes:
            axis.get_ticklabels()  # which makes them
        texts = [text for figure in figures for text in figure.findobj(Text)]
        if not (letters := {letter for text in texts for letter in _missing(text)}):
            return
        families, undrawable = _fallbacks(letters)
        for axis in all_axes:
            _spell_out_ticks(axis, undrawable)
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
        text.set_text(_spelt_out(text.get_text(), undrawable))
    if shown := sorted(letter for letter in undrawable if letter.isprintable()):
        log.warning(
            "Note: no installed font has %s, so the plots show codes such as %s. The tables have the names in full. "
            "To draw them, install a font for that script, such as one of the Noto family.",
            printable(listed(shown, 8)),
            ascii(shown[0])[1:-1],
        )
