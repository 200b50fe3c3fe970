"""Columns that tell kinds of insect apart, and what must not be counted together."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from recapture.data.reading.cells.headers import WILD, letters_of, says
from recapture.data.reading.cells.table import Table, plain_id
from recapture.errors import listed

_MARK = "mark(ed|ing|s)?|colou?r|dye|dust|powder|marca(d[oa]s?|cao|je)?|marquage|marquee?s?|cor|couleur"
_KIND = "sex[eo]?|gender|species|strain|especies?|espece|cepa|souche|linhagem"
_OTHER_TRAITS = "stage|age|instar|morph|status|state|condition|mated|caste|size|estado|stade|origin|source|type"
_WILD = re.compile(WILD.replace("fertiles?|ferteis|", ""))
_NO_MARK = ("no", "n", "none", "false", "u", "-", "non", "não", "nao")


def is_mark(table: Table, key: str) -> bool:
    return key in table.columns and says(table.header(key), _MARK)


def is_kind(table: Table, key: str) -> bool:
    """Whether the column's name is that of a mark, a sex, a species or a strain."""
    return key in table.columns and says(table.header(key), f"{_MARK}|{_KIND}")


def is_trait(table: Table, key: str) -> bool:
    """Whether rows that differ in this column may be parts of one catch, sorted by something of the insects."""
    return is_kind(table, key) or says(table.header(key), _OTHER_TRAITS)


def _says_wild(text: str) -> bool:
    return not text[:1].isdigit() and _WILD.fullmatch(letters_of(text)) is not None


def is_wild(table: Table, key: str) -> np.ndarray:
    none: tuple[str, ...] = ()
    if is_mark(table, key):
        none = (*_NO_MARK, "0") if {*map(plain_id, table.distinct(key)[1])} <= {"0", "1", ""} else _NO_MARK
    elif table.cells[key].dtype.kind in "iuf":
        return np.zeros(len(table), bool)
    return table.each(key, lambda text: _says_wild(text) or bool(none and plain_id(text) in none), bool)


def describes_insects(table: Table, key: str) -> bool:
    return is_kind(table, key) or bool(is_wild(table, key).any())


def refuse_wild(caught: Table, keys: Iterable[str]) -> None:
    """Wild insects are everywhere, so they would pass for marked ones that flew far."""
    for key in keys:
        if 0 < (wild := is_wild(caught, key)).sum() < len(caught):
            header, value = caught.columns[key].header, caught.ids(key)[wild][0]
            caught.refuse(
                wild,
                key,
                f"Only marked insects belong in the counts. Leave the others out with --where '{header}!={value}', "
                f"count them as wild with --wild '{header}={value}', "
                f"or if all were released, keep them apart with --by '{header}'.",
            )


def mixtures(caught: Table, keys: Iterable[str]) -> Iterator[str]:
    for key in keys:
        if is_kind(caught, key) and 1 < len(kinds := caught.values(key)) <= 20:
            header = caught.columns[key].header
            yield (
                f"The counts mix several values of {header}: {listed(sorted(kind or 'empty' for kind in kinds))}. All "
                f"were taken as marked insects of one kind. If they are not, give --where '{header}=VALUE' or "
                f"--by '{header}'."
            )
