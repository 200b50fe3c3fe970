"""A recipe in the making, with the reason for each choice."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from recapture.data.reading.apply import columns
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.files import File, Layout
from recapture.data.reading.cells.table import Table
from recapture.data.reading.recipe import Recipe, role_name
from recapture.data.trial import Guess
from recapture.wording import option


@dataclass
class Draft:
    """`given` is what the user decided, and `recipe` that with the choices made so far."""

    given: Recipe
    recipe: Recipe
    guesses: dict[str, Guess] = field(default_factory=dict)  # the choices that move a number, by their keys
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def choose(self, key: str, value: Any, reason: str = "", undo: str = "") -> None:
        """Set a field of the recipe, or as in columns.count one entry of a field. A `reason` is shown to the user."""
        name, _, entry = key.partition(".")
        value = {**getattr(self.recipe, name), entry: value} if entry else value
        self.recipe = replace(self.recipe, **{name: value})
        if reason:
            self.guesses[key] = Guess(key, reason, undo)


class TableDraft:
    """The part of a draft that is about one table."""

    def __init__(self, draft: Draft, kind: str, file: File) -> None:
        self.draft, self.kind, self.file, self.given = draft, kind, file, draft.given
        self.named = draft.given.columns_of(kind)  # the roles that the user named or unset
        self.remarks: list[str] = []  # the text below the table, and on sheets of notes
        self._raw: tuple[tuple[Layout, ...], Table] | None = None
        self._view: tuple[Recipe, Table] | None = None

    @property
    def raw(self) -> Table:
        """The table without roles."""
        if self._raw is None or self._raw[0] is not self.layouts:
            self._raw = self.layouts, self.file.table(self.layouts)
        return self._raw[1]

    @property
    def table(self) -> Table:
        """The table with the roles that have been chosen so far."""
        if self._view is None or self._view[0] is not self.draft.recipe:
            self._view = self.draft.recipe, columns.with_roles(self.raw, self.kind, self.draft.recipe, Account())
        return self._view[1]

    @property
    def layouts(self) -> tuple[Layout, ...]:
        return self.draft.recipe.sheets[self.kind]

    @property
    def texts(self) -> list[str]:
        """All the text around the table."""
        return [*self.raw.titles, *self.remarks]

    def is_open(self, *roles: str) -> bool:
        """Return whether none of these roles has a column, or was unset by the user."""
        return not (self.named.keys() & {*roles} or self.table.playing(*roles))

    def naming(self, role: str, header: str = "") -> str:
        """Return the option that gives a role this header, or none."""
        return option("columns", {role_name(self.kind, role): header or None})

    def name_of(self, column: Column) -> str:
        """Return a column's header, or its key where the header does not tell it from another."""
        return column.header if len(self.raw.find(column.header)) < 2 else column.key

    def assign(self, role: str, *parts: Column, sign: str = "+", reason: str = "", undo: str = "") -> None:
        header = sign.join(map(self.name_of, parts))
        self.draft.choose(f"columns.{role_name(self.kind, role)}", header, reason, undo or self.naming(role))

    def unassign(self, role: str) -> None:
        columns: Mapping[str, str] = self.draft.recipe.columns
        self.draft.choose(
            "columns", {name: each for name, each in columns.items() if name != role_name(self.kind, role)}
        )
