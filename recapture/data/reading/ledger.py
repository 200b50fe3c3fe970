"""The account of a reading: what became of every row and every insect, with the notes and doubts that it raised."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, SupportsInt

import numpy as np
import pandas as pd

from recapture.errors import listed

_MOST_NAMED = 12


@dataclass(frozen=True)
class Entry:
    """One change to the table. `rows` and `insects` are what it adds, so they are negative for what it takes away.

    `sentence` may hold {rows} and {insects}, which are given without their sign, and {where}.
    """

    reason: str
    sentence: str
    rows: int
    insects: int = 0
    where: Sequence[object] = ()  # the rows of the file

    @property
    def note(self) -> str:
        figures = {"rows": f"{abs(self.rows):,}", "insects": f"{abs(self.insects):,}"}
        text = self.sentence
        for name, value in (figures | {"where": listed(self.where, _MOST_NAMED)}).items():
            text = text.replace(f"{{{name}}}", value)  # not `format`: a user's header may hold braces
        return text


@dataclass
class Ledger:
    """`rows` are those below the header that are not blank. `insects` are all that their counts hold."""

    rows: int = 0
    insects: int = 0
    entries: list[Entry] = field(default_factory=list)

    def add(self, reason: str, sentence: str, *, rows: SupportsInt, insects: SupportsInt = 0, where: Any = ()) -> None:
        if rows or insects:
            names = pd.unique(np.asarray(where, object)).tolist()
            self.entries.append(Entry(reason, sentence, int(rows), int(insects), names))

    def notes(self, rows: int, insects: int) -> Iterator[str]:
        yield from (entry.note for entry in self.entries)
        if self.entries:
            yield (
                f"In all, {self.rows:,} rows with {self.insects:,} insects were read, "
                f"and {rows:,} rows with {insects:,} insects are used."
            )

    def balanced(self, rows: int, insects: int) -> dict[str, Any]:
        """The ledger as plain values, given the rows and insects of the finished trial."""
        expected = (
            self.rows + sum(entry.rows for entry in self.entries),
            self.insects + sum(entry.insects for entry in self.entries),
        )
        if expected != (rows, insects):
            raise RuntimeError(
                f"The reader accounts for {expected[0]:,} rows and {expected[1]:,} insects, but has {rows:,} and "
                f"{insects:,}. This is a fault of recapture, not of the table. Please report it."
            )
        return {
            "rows_read": self.rows,
            "insects_read": self.insects,
            "entries": [
                {"reason": each.reason, "rows": each.rows, "insects": each.insects, "note": each.note}
                for each in self.entries
            ],
            "rows_used": rows,
            "insects_used": insects,
        }


@dataclass
class Account:
    """What each step of a reading reports to. A doubt becomes a warning of everything that is made from the trial."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    ledger: Ledger = field(default_factory=Ledger)
