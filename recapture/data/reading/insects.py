"""Columns that tell kinds of insect apart, and what must not be counted together."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from recapture.data.reading.table import Table, plain_id
from recapture.errors import listed

_MARK = re.compile(r"(?<![a-z])(mark(ed|ing|s)?|colou?r|dye|dust|powder)(?![a-z])")
_KIND = re.compile(r"(?<![a-z])(sex[eo]?|gender|species|strain)(?![a-z])")
_WILD = re.compile(r"(un|not|non)[ _-]?marked|wild([ _-]?type)?|native")
_NO_MARK = ("no", "n", "none", "false", "u", "-")


def is_mark(table: Table, key: str) -> bool:
    return key in table.columns and bool(_MARK.search(table.columns[key].header.casefold()))


def is_wild(table: Table, key: str) -> np.ndarray:
    none: tuple[str, ...] = ()
    if is_mark(table, key):
        none = (*_NO_MARK, "0") if {*map(plain_id, table.distinct(key)[1])} <= {"0", "1", ""} else _NO_MARK
    elif table.cells[key].dtype.kind in "iuf":
        return np.zeros(len(table), bool)
    return table.each(
        key, lambda text: bool(_WILD.fullmatch(text.casefold()) or (none and plain_id(text) in none)), bool
    )


def describes_insects(table: Table, key: str) -> bool:
    return is_mark(table, key) or bool(_KIND.search(key)) or bool(is_wild(table, key).any())


def refuse_wild(caught: Table, keys: Iterable[str]) -> None:
    """Wild insects are everywhere, so they would pass for marked ones that flew far."""
    for key in keys:
        if 0 < (wild := is_wild(caught, key)).sum() < len(caught):
            header, value = caught.columns[key].header, caught.ids(key)[wild][0]
            caught.refuse(
                wild,
                key,
                f"Only marked insects belong in the counts. Leave the others out with --where '{header}!={value}', "
                f"or if all were released, keep them apart with --by '{header}'.",
            )


def mixtures(caught: Table, keys: Iterable[str]) -> Iterator[str]:
    for key in keys:
        if (is_mark(caught, key) or _KIND.search(key)) and 1 < len(kinds := {*caught.each(key, plain_id)}) <= 20:
            header = caught.columns[key].header
            yield (
                f"The counts mix several values of {header}: {listed(sorted(kind or 'empty' for kind in kinds))}. All "
                f"were taken as marked insects of one kind. If they are not, give --where '{header}=VALUE' or "
                f"--by '{header}'."
            )
