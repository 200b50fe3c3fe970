"""From the bytes of a CSV or TSV file to rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from typing import Any

from recapture.data import limits
from recapture.data.formats.sheet import Sheet
from recapture.errors import InputError

_SEPARATORS = ",;\t|"
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950", "cp874"]
HEADER_WITHIN = 50  # rows; a title may stand above the header


def _code_page(raw: bytes, named: Collection[str]) -> str:
    """Return the page that spells the headers that the user `named`, or else the likeliest.

    Digits are the same in all pages. Accents among plain letters cannot tell one Latin page from another.
    """
    words = [word for name in named for word in re.findall(r"\w+", name.casefold()) if not word.isascii()]
    for page in ["cp1252", "cp1250", *_OTHER_SCRIPTS] if words else ():
        if all(map(raw[:20_000].decode(page, "replace").casefold().__contains__, words)):
            return page
    sample = b"\n".join(islice(dict.fromkeys(re.findall(rb"[^\n,;\t]{0,40}[\x80-\xff][^\n,;\t]*", raw[:200_000])), 200))
    if re.search(rb"(?:[\x80-\xff]{2}[@-~]?){2}", sample):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return str(best.encoding)
    return "cp1252"


def _encoding(raw: bytes, named: Collection[str], notes: list[str]) -> str:
    if marked := [name for mark, name in _MARKS.items() if raw.startswith(mark)]:
        return marked[0]
    for name, high in [("utf-16-le", raw[1:400:2]), ("utf-16-be", raw[:400:2])]:
        if high.count(0) > 0.6 * len(high) and raw[:400].count(0) < 0.6 * len(raw[:400]):
            return name
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        text = raw.decode("utf-8", "replace")
        if len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd"):
            notes.append("The text is UTF-8 but for a few damaged letters, which are shown as codes.")
            return "utf-8"
        page = _code_page(raw, named)
        notes.append(f"The text is not UTF-8, and was read as {page}. If names look wrong, give `encoding`.")
        return page
    return "utf-8"


def _as_utf8(raw: bytes, source: str, encoding: str | None, named: Collection[str], notes: list[str]) -> bytes:
    try:
        text = raw.decode(encoding or _encoding(raw, named, notes), "strict" if encoding else "backslashreplace")
    except (LookupError, UnicodeError):
        raise InputError(
            f"{source} cannot be read with `encoding={encoding!r}`. Give one such as cp1250, or leave it out."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{source} is not a text file or a workbook. Save it as CSV or xlsx.")
    if not text.strip():
        raise InputError(f"{source} is empty. It needs a header, and rows under it.")
    return text.encode(errors="backslashreplace")


def _swallows(row: list[str], separator: str, width: int) -> bool:
    """A remark may run over two lines, but it does not hold a whole row's separators."""
    return any(("\n" in cell or "\r" in cell) and cell.count(separator) >= max(width - 1, 1) for cell in row)


def _split(text: bytes, separator: str) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _rows(text: bytes, separator: str, source: str) -> Iterator[list[str]]:
    reader, number, width = _split(text, separator), 0, 0
    try:
        for number, row in enumerate(reader, 1):
            if reader.line_num > number > 1 and _swallows(row, separator, width):
                raise InputError(
                    f"{source}, row {number}: a quote is not closed, and swallows the rows below. Close it."
                )
            width = len(row)
            yield row
    except csv.Error as error:
        raise InputError(
            f"{source}, row {number + 1}: it cannot be read as CSV ({error}). Look for an unclosed quote."
        ) from None


def read_sheet(
    raw: bytes,
    source: str,
    encoding: str | None,
    named: Collection[str],
    score: Callable[[Sequence[str]], tuple[int, ...]],
    notes: list[str],
) -> Sheet:
    """The separator is the one that gives the header with the best `score`. `named` are headers that the user gave."""
    text = _as_utf8(raw, source, encoding, named, notes)
    limits.check(source, "rows", max(text.count(b"\n"), text.count(b"\r")) - HEADER_WITHIN)
    try:
        separator = max(_SEPARATORS, key=lambda each: max(map(score, islice(_split(text, each), HEADER_WITHIN))))
    except csv.Error:
        separator = ","  # the fault is met again, with its row
    return Sheet.from_rows(_rows(text, separator, source), source)
