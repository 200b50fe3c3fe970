"""A table of named columns, and the roles that they play."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from recapture.data.reading.cells.column import Column, Rows
from recapture.data.reading.cells.headers import ROLES, key_of
from recapture.errors import InputError, listed


@dataclass(frozen=True, eq=False)
class Table:
    """`table[role]` is the column of a role. Roles that begin with _ carry what has been worked out so far."""

    source: str
    rows: Rows
    columns: Mapping[str, Column]  # as in the file, by the keys of their headers
    roles: Mapping[str, Column] = field(default_factory=dict)
    titles: tuple[str, ...] = ()  # the text above it
    epoch: int = 0  # days to add to its date serials
    advice: str = ""  # for a header that is not found

    def __len__(self) -> int:
        return self.rows.numbers.size

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> Column:
        return self.roles[role]

    def playing(self, *roles: str) -> list[Column]:
        """Return the columns of those of these roles that the table has."""
        return [self.roles[role] for role in roles if role in self.roles]

    def get(self, key: str) -> Column:
        """Return the column of a key that `find` gave."""
        return (
            self.roles[key] if key in self and (key in self[key].keys or key not in self.columns) else self.columns[key]
        )

    @property
    def headers(self) -> str:
        return listed((each.header for each in self.columns.values() if each.header), 30)

    @property
    def is_simulated(self) -> bool:
        """Whether a column named source calls the rows simulated. The name of a file is no evidence."""
        return any("simulated" in text.casefold() for key in self.find("source") for text in self.get(key).texts)

    @property
    def origin(self) -> str:
        """The table's name in results, which says if it is simulated."""
        is_said = "simulated" in self.source.casefold()
        return f"simulated {self.source}" if self.is_simulated and not is_said else self.source

    def unused(self, pattern: str | None = None) -> list[Column]:
        """Return the columns that play no role. With a pattern, those that have cells and a whole name that fits it."""
        used = {key for each in self.roles.values() for key in each.keys}
        found = [each for key, each in self.columns.items() if each.header and key not in used]
        return [
            each for each in found if pattern is None or (re.fullmatch(pattern, each.name) and not each.empty.all())
        ]

    def find(self, header: object) -> list[str]:
        """Return the keys of the columns with this header, or else of the role or the key of that name."""
        name = key_of(header)
        own = [key for key, each in self.columns.items() if key_of(each.header) == name]
        return (own or [name] * (name in self.columns or (name in ROLES and name in self))) if name else []

    def key(self, header: object, flag: str) -> str:
        """Return the key of a column that an option names. Of two with one header, they are `count #1` and `#2`."""
        found = self.find(header)
        if len(found) > 1:
            raise InputError(f"{flag} names {header}, and {self.source} has two columns of that name. Rename one.")
        if not found:
            raise InputError(
                f"{flag} names {header}, and {self.source} has no such column. Its columns are: {self.headers}."
                f"{self.advice}"
            )
        return found[0]

    def take(self, rows: np.ndarray, instead: Callable[[str], np.ndarray] | None = None) -> "Table":
        """Return the rows at these places, or of this mask. `instead` gives each column places of its own."""
        if rows.dtype == bool:
            return self if rows.all() else self.take(np.flatnonzero(rows))
        taken = {id(self.rows): self.rows.take(rows)}

        def changed(name: str, column: Column) -> Column:
            if instead:
                return column.take(instead(name))
            if id(column.rows) not in taken:
                taken[id(column.rows)] = column.rows.take(rows)
            return column.take(rows, taken[id(column.rows)])

        columns, roles = ({name: changed(name, x) for name, x in each.items()} for each in (self.columns, self.roles))
        return replace(self, rows=taken[id(self.rows)], columns=columns, roles=roles)

    def having(self, **roles: Any) -> "Table":
        """Return the table with these roles. Each is a `Column`, or the values of one."""
        made = {
            role: each
            if isinstance(each, Column)
            else Column.from_values(role, self.source, each, self.rows, role=role)
            for role, each in roles.items()
        }
        return replace(self, roles={**self.roles, **made})

    def instead(self, *columns: Column) -> "Table":
        """Return the table with these in the place of the columns that play their roles."""
        return self.having(**{str(each.role): each for each in columns})

    def codes(self, *roles: str, beside: Iterable[Column] = ()) -> np.ndarray:
        """Return `codes_of` those of these roles that the table has, and of the columns `beside` them."""
        return codes_of(np.zeros(len(self), int), *(each.id_codes for each in (*self.playing(*roles), *beside)))


def codes_of(*columns: np.ndarray) -> np.ndarray:
    """Give rows that agree in all the columns the same number, counted from 0 in order of appearance."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        own = pd.factorize(column)[0] + 1
        if own.any() and own.min() < own.max():
            codes = pd.factorize(codes * (own.max() + 1) + own)[0]
    return codes


def shared_codes(first: Table, second: Table, keys: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Give rows of either table the same number if they agree in these roles, or else columns."""
    both = ([(x[key] if key in x else x.get(key)).plain_ids for x in (first, second)] for key in keys)
    codes = codes_of(np.zeros(len(first) + len(second)), *map(np.concatenate, both))
    return codes[: len(first)], codes[len(first) :]


def fixed_by(values: np.ndarray, codes: np.ndarray) -> float:
    """Return the share of the codes whose rows all have one value."""
    sizes = pd.Series(codes[~is_repeat(codes_of(codes, values))]).value_counts()
    return float(np.mean(sizes == 1)) if sizes.size else 1.0


def is_repeat(codes: np.ndarray) -> np.ndarray:
    return pd.Index(codes).duplicated()


def rank_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Return Spearman's correlation, over the rows that have both numbers. It is 0 if either is constant there."""
    pairs = pd.DataFrame({"first": first, "second": second}).dropna()
    return float(pairs.rank().corr().iloc[0, 1]) if len(pairs) and pairs.nunique().min() > 1 else 0.0
