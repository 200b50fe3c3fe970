"""The account of a reading: what became of every row and every insect, with the notes and doubts that it raised."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, SupportsInt

from recapture.errors import listed


@dataclass
class Account:
    """What each step of a reading reports to. A doubt becomes a warning of everything that is made from the trial."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    rows_read: int = 0  # below the header, and not blank
    insects_read: int = 0
    entries: list[dict[str, Any]] = field(default_factory=list)

    def enter(
        self, reason: str, sentence: str, *, rows: SupportsInt, insects: SupportsInt = 0, where: Sequence[object] = ()
    ) -> None:
        """Enter the rows and insects that a step adds, or if negative takes away.

        `sentence` may hold {rows} and {insects}, which are given without their sign, and {where}, the rows of the file.
        """
        if rows or insects:
            figures = {"rows": f"{abs(int(rows)):,}", "insects": f"{abs(int(insects)):,}", "where": listed(where)}
            for name, value in figures.items():
                sentence = sentence.replace(f"{{{name}}}", value)  # not `format`: a user's header may hold braces
            self.entries.append({"reason": reason, "rows": int(rows), "insects": int(insects), "note": sentence})

    def ledger(self, rows: int, insects: int) -> dict[str, Any]:
        """Return the ledger as plain values, given the rows and insects of the finished trial."""
        expected = (
            self.rows_read + sum(entry["rows"] for entry in self.entries),
            self.insects_read + sum(entry["insects"] for entry in self.entries),
        )
        if expected != (rows, insects):
            raise RuntimeError(
                f"The reader accounts for {expected[0]:,} rows and {expected[1]:,} insects, but has {rows:,} and "
                f"{insects:,}. This is a fault of recapture, not of the table. Please report it."
            )
        read = {"rows_read": self.rows_read, "insects_read": self.insects_read}
        return read | {"entries": self.entries, "rows_used": rows, "insects_used": insects}

    def ledger_notes(self, rows: int, insects: int) -> list[str]:
        in_all = (
            f"In all, {self.rows_read:,} rows with {self.insects_read:,} insects were read, "
            f"and {rows:,} rows with {insects:,} insects are used."
        )
        return [*(entry["note"] for entry in self.entries), in_all] if self.entries else []
