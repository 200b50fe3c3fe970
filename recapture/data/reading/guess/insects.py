"""Columns that tell kinds of insect apart, and what must not be counted together."""

import re

import numpy as np

from recapture.data.reading.apply.zeros import Visits
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import WILD, letters_of
from recapture.data.reading.cells.labels import described_by
from recapture.data.reading.cells.table import Table, fixed_by
from recapture.data.reading.guess.draft import Draft
from recapture.data.reading.guess.repeats import visit_codes
from recapture.data.reading.guess.totals import REMARKS
from recapture.errors import listed
from recapture.wording import option

_WILD = re.compile(WILD.replace("fertiles?|ferteis|", ""))
_NO_MARK = ("no", "n", "none", "false", "u", "-", "non", "não", "nao")
_OF_THE_GROUND = "habitats?|vegeta[a-z]+|cover|plants?|hosts?|flora|land|milieu"
_MOST_LABELS = 1000  # a column with more is of ids or measurements


def _says_wild(text: str) -> bool:
    return not text[:1].isdigit() and _WILD.fullmatch(letters_of(text)) is not None


def _wild_rows(table: Table, column: Column) -> np.ndarray:
    """Return the rows that a column calls wild, if it is about the insects: by its header, or its other cells."""
    if (what := described_by(column.header)) == "mark":
        none = {*_NO_MARK, "0"} if column.values <= {"0", "1", ""} else _NO_MARK
        return column.among(none) | column.each(_says_wild, bool)
    if column.is_numeric or len(column.texts) > _MOST_LABELS:
        return np.zeros(len(column), bool)
    found = column.each(_says_wild, bool)
    if not found.any() or (what in ("kind", "trait") and not column.values & {"native", "nativa", "nativo"}):
        return found
    if described_by("", column.take(np.flatnonzero(~found)).texts) == "mark":
        return found
    # Under any other header, wild rows show themselves by standing beside others of the same trap and time.
    is_remark = re.fullmatch(REMARKS, column.name)
    unsplit = fixed_by(found, visit_codes(table, "release") if is_remark else visit_codes(table))
    splits_catches = unsplit < 1 if table.playing("trap", "y", "lat") else unsplit == 0 and not is_remark
    return found & (splits_catches and not column.says(_OF_THE_GROUND))


def what_columns_describe(table: Table, draft: Draft) -> None:
    """The values count as evidence only in the columns of the releases and of the groups."""
    given = draft.given
    labels = {*table.find(given.by or ""), *(key for each in table.playing("release") for key in each.keys)}
    chosen = {key for each in (*given.where, *given.wild) for key in table.find(each.header)}
    for key, column in table.columns.items():
        is_open = len(table.find(column.header)) == 1 and column.header not in draft.recipe.describes
        if is_open and (key in labels or column in table.unused()):
            what = described_by(column.header, column.texts[:50] if key in labels else ())
            if what != "mark" and key in labels | chosen and _wild_rows(table, column).any():
                what = "kind"
            if what:
                draft.choose(f"describes.{column.header}", what)


def check_catches(visits: Visits, idle: list[Column], draft: Draft) -> None:
    """Wild insects are everywhere, so they would pass for marked ones that flew far."""
    table = visits.table
    is_caught = visits.kept & (table["count"].insects() > 0)
    for column in [*(table.columns[each.key] for each in idle), *table.playing("release")]:
        header, caught = column.header, column.take(np.flatnonzero(is_caught))
        if 0 < (wild := _wild_rows(table, column)[is_caught]).sum() < wild.size:
            value = caught.ids[wild][0]
            caught.refuse(
                wild,
                "Only marked insects belong in the counts. Leave the others out with "
                f"{option('where', f'{header}!={value}')}, count them as wild with "
                f"{option('wild', f'{header}={value}')}, or if all were released, keep them apart with "
                f"{option('by', header)}.",
            )
        if not column.role and described_by(header) in ("mark", "kind") and 1 < len(kinds := caught.values) <= 20:
            draft.doubts.append(
                f"The counts mix several values of {header}: {listed(sorted(kind or 'empty' for kind in kinds))}. All "
                f"were taken as marked insects of one kind. If they are not, give {option('where', f'{header}=VALUE')} "
                f"or {option('by', header)}."
            )
