"""A table with several columns of counts: one for each day, or those that the user joins."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from recapture.data import limits
from recapture.data.reading import dates
from recapture.data.reading.table import Column, Table
from recapture.errors import InputError, listed

PART = "column"  # the key that says which of several joined columns a count came from
_DAY = re.compile(
    r"(?:(?:count|catch|n)[ _.-]?)?(?:d|day|dia|día|jour|tag)?[ _.-]?([0-9]{1,3}(?:[.,][0-9]+)?(?: ?(?:d|days?|h))?)"
)


def day_columns(table: Table) -> tuple[str, dict[str, str]]:
    """The role that the headers have, and each column's value of it."""
    headers = {key: each.header for key, each in table.columns.items() if each.own}
    days = {key: day[1] for key, header in headers.items() if (day := _DAY.fullmatch(header.casefold()))}
    dated = {key: header for key, header in headers.items() if key not in days and dates.is_date(header)}
    role, found = ("day", days) if len(days) >= len(dated) else ("date", dated)
    return role, found if len(found) > 1 or any(key.startswith("day") for key in found) else {}


def lengthened(table: Table, role: str, values: Mapping[str, str], notes: list[str]) -> Table:
    """With a row for each of these columns, which has the column's value under `role`."""
    if len(set(values.values())) < len(values):
        raise InputError(f"{table.source} has two columns for one {role}. Add them up, or remove one.")
    limits.check(table.source, "rows", len(table) * len(values))
    counts, headers = [table.counts(key) for key in values], listed((table.columns[key].header for key in values), 4)
    how = "counts. --by column would keep them apart" if role == PART else f"one {role}'s counts"
    notes.append(f"The columns {headers} each hold {how}.")
    long = table.without(values).keep(np.tile(np.arange(len(table)), len(values)))
    about = Column("count", table.source, mark=table.columns[next(iter(values))].mark, own=False)
    long = long.having("count", np.concatenate(counts), about)
    about = replace(about, header=role, unit="d" if role == "day" else None)
    return long.having(role, np.repeat(np.array([*values.values()], object), len(table)), about)


def overlooked(table: Table, idle: Iterable[str]) -> Iterator[str]:
    """Of a table with columns for days."""
    if keys := [key for key in idle if re.search("[0-9]", key) and table.holds_numbers(key)]:
        yield (
            f"Columns that look like further counts were left out: {listed(table.columns[k].header for k in keys)}. "
            "If they are, head each with just its day or its whole date, as the others are."
        )
