"""Whether a table's counts are numbers of insects, or means, shares or running totals of them."""

import re
from collections.abc import Iterator, Sequence

from recapture.data.reading.cells.headers import NUMBER_OF, form_of, meaning, says
from recapture.data.reading.cells.table import Table

_STATED = re.compile(
    r"(?:values|counts|catches|numbers|figures|data|valores|valeurs) (?:are|son|sao|sont) ((?:\w+ ?){1,2})"
)


def _stated(title: str) -> str | None:
    """A form that the title says outright: it begins with it, or says that the values are such."""
    if stated := _STATED.search(title.casefold()):
        return form_of(re.sub(r"s\b", "", stated[1]))[0]
    words = re.sub(r"^(?i:table|tabla|tabela|tableau) ?[0-9]*[.:]? ", "", title).split()[:8]
    starts = (meaning(" ".join(words[:size]).strip(".,:;")) for size in range(len(words), 1, -1))
    return next((each.form for each in starts if each.form and not each.loose), None)


def _mentioned(title: str) -> Iterator[str]:
    words = title[:200].split()
    for size in (4, 3, 2, 1):
        for start in range(len(words) - size + 1):
            said = meaning(" ".join(words[start : start + size]).strip(".,:;()"))
            if said.form and (not said.loose or said.form == "cumulative"):
                yield said.form


def form(table: Table, keys: Sequence[str], given: str | None) -> str | None:
    """What the counts under these keys are, or None for numbers of insects."""
    if given is not None:
        return None if given == "number" else given
    column = table.columns[keys[0]]
    if (meaning(column.header).form or len(keys) == 1) and (own := form_of(column.header)[0]):
        return own
    if above := next((each for caption in column.captions for each in _mentioned(caption)), None):
        return above
    stated = next(filter(None, map(_stated, table.titles)), None)
    mentioned = stated or next((each for title in table.titles for each in _mentioned(title)), None)
    if mentioned == "cumulative":
        return "perhaps cumulative"
    # A title may be about the study, as in Recapture rate of sterile males, so whole numbers need it to be explicit.
    if stated in ("mean", "percent") and not says(column.header, f"{NUMBER_OF}|counts?"):
        return stated
    has_fractions = mentioned and any((table.numbers(key, strict=False) % 1 > 0).any() for key in keys)
    return mentioned if has_fractions else None
