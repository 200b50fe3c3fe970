"""What a sheet holds, going by its name and its columns. It is taken as traps or releases only on firm evidence."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from recapture.data.reading.cells.headers import PLACES, RELEASE, RELEASE_PLACES, TRAP, letters_of, meaning
from recapture.data.reading.cells.table import Table, plain_id
from recapture.data.reading.layout import roles, wide
from recapture.data.reading.layout.roles import Named
from recapture.data.reading.options import Options
from recapture.errors import InputError

_ABOUT = "info|details|points?|sites?|list|locations?|positions?|coord[a-z]*|layout|gps"
_NAMES = {
    "traps": re.compile(f"({_ABOUT})?{TRAP}s?({_ABOUT})?"),
    "releases": re.compile(f"({_ABOUT})?({RELEASE}(e?s)?|liberacoes)({_ABOUT}|data|dates?|log)?"),
}


def is_named_as(name: str, kind: str) -> bool:
    """Such as Trap locations, or Liberaciones."""
    return _NAMES[kind].fullmatch(letters_of(name)) is not None


@dataclass(frozen=True)
class SheetJudge:
    """`named` are the headers that the user gave the roles of each kind of table."""

    named: Mapping[str, Named]
    given: Options

    def roles(self, table: Table, kind: str) -> dict[str, list[str]]:
        named = {role: table.find(header.split("+")[0]) for role, header in self.named[kind].items()}
        return roles.recognised(table, kind) | {role: keys for role, keys in named.items() if keys}

    def ids(self, table: Table, kind: str, role: str) -> set[str]:
        keys = self.roles(table, kind).get(role, [])
        return {plain_id(text) for key in keys[:1] for text in table.distinct(key)[1] if text}

    def is_placed(self, table: Table) -> bool:
        return bool(self.roles(table, "catches").keys() & {"trap", *PLACES})

    def holds_counts(self, table: Table, trap_ids: Collection[str] = ()) -> bool:
        own, is_placed = self.roles(table, "catches"), self.is_placed(table)
        said = (meaning(each.header) for each in table.columns.values())
        if is_placed and any(each.form and not each.loose for each in said):
            return True
        if "count" in own and (is_placed or "release" not in own):
            return True
        try:
            labels = wide.columns_of_counts(table, own, self.named["catches"], trap_ids, self.given)
        except InputError:
            return True  # it is raised again if this sheet is read
        return bool(labels) and (is_placed or any(label.keys() & {"trap", "distance"} for label in labels.values()))

    def lists_traps(self, name: str, table: Table, catches: Table) -> bool:
        """It has the ids that the catches use, with their places or with one row for each."""
        own, theirs = self.roles(table, "traps"), self.roles(catches, "catches")
        ids, used = self.ids(table, "traps", "trap"), self.ids(catches, "catches", "trap")
        has_places = bool(own.keys() & {*PLACES})
        if is_named_as(name, "traps") and ids and has_places:
            return True
        if used:
            is_listed = len(ids & used) > len(used) / 2
        else:  # they may head the columns of the catches, or stand in a column by another name
            is_listed = any(len(ids & {*map(plain_id, texts)}) > 1 for texts in _headers_and_first_column(catches))
        agree = (
            catches.among(theirs[role][0], table.values(own[role][0])).mean() > 0.5
            for role in PLACES
            if role in own and role in theirs
        )
        has_a_row_each = len(ids) == len(table) and not own.keys() & {"day", "date"}
        return is_listed and (has_places or has_a_row_each) and all(agree)

    def lists_releases(self, name: str, table: Table, catches: Table) -> bool:
        """It has the release ids that the catches use. Without ids, its headers must say that it is of one release."""
        own, literal = self.roles(table, "releases"), self.roles(table, "catches")
        if "trap" in literal or not own.keys() - {"release"}:
            return False
        if is_named_as(name, "releases") or any(map(table.find, self.named["releases"].values())):
            return True
        ids, used = self.ids(table, "releases", "release"), self.ids(catches, "catches", "release")
        if ids and used:
            return len(ids & used) > len(used) / 2
        says_release = bool(literal.keys() & {"released", "release_date", *RELEASE_PLACES})
        shares_a_column = any(key in catches and not meaning(table.header(key)).role for key in table.columns)
        has_points = bool(own.keys() & {*RELEASE_PLACES})
        return (says_release or bool(ids)) and (len(table) == 1 or (says_release and (has_points or shares_a_column)))


def _headers_and_first_column(table: Table) -> tuple[Collection[str], Collection[str]]:
    return table.columns.keys(), table.distinct(next(iter(table.columns)))[1]
