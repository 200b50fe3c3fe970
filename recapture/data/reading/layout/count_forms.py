"""Whether a table's counts are numbers of insects, or means, shares or running totals of them."""

import re
from collections.abc import Iterator, Sequence

from recapture.data.reading.cells.headers import form_of, meaning
from recapture.data.reading.cells.table import Table

_STATED = re.compile(
    r"(?:values|counts|catches|numbers|figures|data|valores|valeurs) (?:are|son|sao|sont) ((?:\w+ ?){1,2})"
)


def _forms_in(title: str) -> Iterator[str | None]:
    words = title.split()
    for size in (4, 3, 2, 1):
        for start in range(len(words) - size + 1):
            said = meaning(" ".join(words[start : start + size]).strip(".,:;()"))
            yield said.form if not said.loose or said.form == "cumulative" else None
    if stated := _STATED.search(title.casefold()):
        yield form_of(stated[1])[0]


def form(table: Table, keys: Sequence[str], given: str | None) -> str | None:
    """What the counts under these keys are, or None for numbers of insects. A title must be borne out by the cells."""
    if given is not None:
        return None if given == "number" else given
    column = table.columns[keys[0]]
    if own := form_of(column.header)[0] if meaning(column.header).form or len(keys) == 1 else None:
        return own
    if above := next(filter(None, (form_of(each)[0] for each in column.captions if any(_forms_in(each)))), None):
        return above
    stated = next(filter(None, (each for title in table.titles for each in _forms_in(title[:200]))), None)
    if stated == "cumulative":
        return "perhaps cumulative"
    has_fractions = stated and any((table.numbers(key, strict=False) % 1 > 0).any() for key in keys)
    return stated if has_fractions else None
