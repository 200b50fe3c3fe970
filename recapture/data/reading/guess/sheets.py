"""Which sheets hold the catches, the traps and the releases, going by their names and their columns."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from recapture.data.reading.cells.files import File, Layout
from recapture.data.reading.cells.headers import (
    PLACES,
    RELEASE,
    RELEASE_PLACES,
    TIMES,
    TRAP,
    key_of,
    letters_of,
    meaning,
    says,
)
from recapture.data.reading.cells.labels import TOTAL, label_of
from recapture.data.reading.cells.table import Table
from recapture.data.reading.guess import layouts, roles, wide
from recapture.data.reading.guess.draft import Draft
from recapture.data.reading.guess.roles import Roles
from recapture.data.reading.recipe import Recipe
from recapture.errors import InputError, listed

_NAMES = {"catches": ("catches", "catch"), "traps": ("traps", "trap"), "releases": ("releases", "release")}
_ABOUT = "info|details|points?|sites?|list|locations?|positions?|coord[a-z]*|layout|gps"
_LOOSE_NAMES = {
    "traps": f"({_ABOUT})?{TRAP}s?({_ABOUT})?",
    "releases": f"({_ABOUT})?({RELEASE}(e?s)?|liberacoes)({_ABOUT}|data|dates?|log)?",
}
_OF_NOTES = "notes?|read ?me|info|metadata|notas?|remarques?"
_SUMMARY = rf"{TOTAL}|summary|all|pivot|resumen|resumo|resume|bilan|synthese|overview"


@dataclass(frozen=True, eq=False)
class Candidate:
    """A sheet that may hold one of the trial's tables."""

    file: File
    name: str
    given: Recipe

    @cached_property
    def layout(self) -> Layout:
        return layouts.layout_of(self.file, self.name, self.given.named_headers)

    @cached_property
    def table(self) -> Table:
        return self.file.table([self.layout])

    def is_named_as(self, kind: str) -> bool:
        """Such as Trap locations, or Liberaciones."""
        return re.fullmatch(_LOOSE_NAMES[kind], letters_of(self.name)) is not None

    def roles(self, kind: str) -> Roles:
        keys = {role: self.table.find(header.split("+")[0]) for role, header in self.given.columns_of(kind).items()}
        return roles.recognised(self.table, kind) | {role: [self.table.columns[x[0]]] for role, x in keys.items() if x}

    def ids(self, kind: str, role: str) -> set[str]:
        return {value for column in self.roles(kind).get(role, [])[:1] for value in column.values} - {""}

    @property
    def is_placed(self) -> bool:
        return bool(self.roles("catches").keys() & {"trap", *PLACES})

    def holds_counts(self, trap_ids: Collection[str] = ()) -> bool:
        own, said = self.roles("catches"), (meaning(each.header) for each in self.table.columns.values())
        if self.is_placed and any(each.form and not each.loose for each in said):
            return True
        if "count" in own and (self.is_placed or "release" not in own):
            return True
        try:
            labels = wide.columns_of_counts(self.table, own, self.given.columns, trap_ids, self.given.across)
        except InputError:
            return True  # it is raised again if this sheet is read
        return bool(labels) and (self.is_placed or any(x.keys() & {"trap", "distance"} for x in labels.values()))

    def lists_traps(self, catches: "Candidate") -> bool:
        """Return whether a sheet has the catches' trap ids, with their places or with one row for each."""
        own, theirs = self.roles("traps"), catches.roles("catches")
        ids, used, has_places = self.ids("traps", "trap"), catches.ids("catches", "trap"), own.keys() & {*PLACES}
        if self.is_named_as("traps") and ids and has_places:
            return True
        # Without a column of their own, the ids may head the columns of the catches, or stand in the first.
        elsewhere = [catches.table.columns.keys(), *(each.values for each in catches.table.columns.values())][:2]
        is_listed = len(ids & used) > len(used) / 2 if used else any(len(ids & {*each}) > 1 for each in elsewhere)
        agree = (theirs[role][0].among(own[role][0].values).mean() > 0.5 for role in has_places & theirs.keys())
        has_a_row_each = len(ids) == len(self.table) and not own.keys() & {"day", "date"}
        return is_listed and bool(has_places or has_a_row_each) and all(agree)

    def lists_releases(self, catches: "Candidate") -> bool:
        """Return whether a sheet has the catches' release ids, or without ids says that it is of one release."""
        own, literal = self.roles("releases"), self.roles("catches")
        if "trap" in literal or not own.keys() - {"release"}:
            return False
        if self.is_named_as("releases") or any(map(self.table.find, self.given.columns_of("releases").values())):
            return True
        ids, used = self.ids("releases", "release"), catches.ids("catches", "release")
        if ids and used:
            return len(ids & used) > len(used) / 2
        says_release = bool(literal.keys() & {"released", "release_date", *RELEASE_PLACES})
        shares_a_column = any(key in catches.table.columns and not meaning(key).role for key in self.table.columns)
        has_parts = says_release and bool(own.keys() & {*RELEASE_PLACES} or shares_a_column)
        return (says_release or bool(ids)) and (len(self.table) == 1 or has_parts)

    def label(self) -> tuple[str, str] | None:
        """Return the role that the sheet's name gives its rows, and their value of it."""
        label, across = (
            label_of(self.name) or label_of(re.sub(r" *\(.*\)| - .*", "", self.name)) or {},
            self.given.across,
        )
        if across in ("release", "replicate", "trap") or label.keys() in [{"release"}, {"replicate"}]:
            return "trap" if across == "trap" else "release", self.name
        if "number" in label and across == "day":
            return "day", label["number"]
        if label.keys() == {"day", "unit"}:
            return "day", f"{label['day']} {label['unit']}"
        return ("date", label["date"]) if label.keys() == {"date"} else None


def candidates(file: File, given: Recipe) -> list[Candidate]:
    return [Candidate(file, name, given) for name in file.sheets]


def _named(sheets: list[Candidate], kind: str) -> list[Candidate]:
    return [each for each in sheets if key_of(each.name) in _NAMES[kind]]


def _unnamed(sheets: list[Candidate]) -> list[Candidate]:
    return [each for each in sheets if key_of(each.name) not in _NAMES and len(each.table)]


def main_sheet(sheets: list[Candidate], likely: list[Candidate], advice: str = "") -> Candidate:
    """Return the sheet that `sheet` names, or else the one that is `likely`."""
    source, wanted = sheets[0].file.name, sheets[0].given.sheet
    if wanted is not None and not (likely := [x for x in sheets if x.name and key_of(x.name) == key_of(wanted)]):
        known = (
            f"Its sheets are: {listed(each.name for each in sheets)}." if sheets[0].name else "It is not a workbook."
        )
        raise InputError(f"`sheet` is {wanted}, and {source} has no such sheet. {known}")
    if len(likely := likely or sheets) > 1:
        names = listed(each.name for each in likely)
        raise InputError(
            f"{source} has several sheets that could hold the counts: {names}. Name one with `sheet`.{advice}"
        )
    return likely[0]


def _stacked(likely: list[Candidate]) -> tuple[Layout, ...]:
    """Return the sheets, if the name of each says which day or release it is. A summary is left out."""
    said = {each: each.label() for each in likely if not says(each.name, _SUMMARY)}
    labels = {each: label for each, label in said.items() if label}
    if len({*labels.values()}) < max(len(said), 2) or len(kinds := {role for role, _ in labels.values()}) > 1:
        return ()
    [role], has = kinds, next(iter(labels)).roles("catches").keys()
    is_needed = role not in has and not (role in TIMES and has & {"day", "start", "end", *["date"] * (role == "day")})
    return tuple(replace(each.layout, label=dict([label] * is_needed)) for each, label in labels.items())


def _of_catches(sheets: list[Candidate], draft: Draft) -> tuple[Layout, ...]:
    if len(sheets) == 1 or draft.given.sheet is not None:
        return (main_sheet(sheets, []).layout,)
    ids = {value for each in sheets if each.is_named_as("traps") for value in each.ids("traps", "trap")}
    counted = [each for each in _unnamed(sheets) if each.holds_counts(ids)]
    likely = _named(sheets, "catches") or [each for each in counted if each.is_placed]
    likely = likely or [each for each in counted if not each.is_named_as("releases")]
    if stacked := _stacked(likely):
        draft.notes.append(f"The sheets {listed(each.name for each in stacked)} were read as one table.")
        return stacked
    advice = " If each is a day, name them as in Day 3. If each is a release of one trial, give `across='release'`."
    return (main_sheet(sheets, likely, advice * (len(likely) > 1)).layout,)


def _side_sheet(sheets: list[Candidate], kind: str, catches: Candidate, has_own_file: bool) -> Candidate | None:
    """Return the sheet of the traps or of the releases: by its name, or else by its columns."""
    lists = Candidate.lists_traps if kind == "traps" else Candidate.lists_releases
    others = () if has_own_file and len(sheets) == 1 else _unnamed(sheets)
    found = [x for x in others if (x.is_named_as("releases") or not x.holds_counts()) and lists(x, catches)]
    found = _named(sheets, kind) or [each for each in found if each.is_named_as(kind)] or found or sheets * has_own_file
    if len(found) > 1:
        raise InputError(
            f"The sheets {listed(x.name for x in found)} could each hold the {kind}. Rename one of them {kind}."
        )
    if found and not len(found[0].table) and has_own_file:
        raise InputError(f"{found[0].table.source} has a header but no rows. Fill it in, or leave out `{kind}`.")
    return found[0] if found and len(found[0].table) else None


def list_of_traps(file: File) -> tuple[Layout, ...]:
    """Return the layout of a file that holds only traps."""
    sheets = candidates(file, Recipe())
    return (main_sheet(sheets, _named(sheets, "traps")).layout,)


def choose(files: Mapping[str, File], draft: Draft) -> list[str]:
    """Choose each table's sheets. Return the text of any sheet of notes, which may say what the units are."""
    given = draft.given
    draft.choose(
        "sheets.catches", given.sheets.get("catches") or _of_catches(candidates(files["catches"], given), draft)
    )
    names = [each.name for each in draft.recipe.sheets["catches"]]
    catches = Candidate(files["catches"], names[0], given)
    spare = [each for each in candidates(files["catches"], given) if each.name not in names]
    for kind in ("traps", "releases"):
        sheets = candidates(files[kind], given) if kind in files else spare
        if kind not in given.sheets and (found := _side_sheet(sheets, kind, catches, kind in files)):
            draft.choose(f"sheets.{kind}", (found.layout,))
        if kind not in draft.recipe.sheets and given.columns_of(kind):
            raise InputError(
                f"`columns` names a role of the {kind}, and there is no such table. Give it with `{kind}`."
            )
        spare = [
            x for x in spare if kind in files or x.name not in (own.name for own in draft.recipe.sheets.get(kind, ()))
        ]
    if "unexamined" in files and "unexamined" not in given.sheets:
        draft.choose("sheets.unexamined", list_of_traps(files["unexamined"]))
    if spare:
        draft.notes.append(f"Sheets not used: {listed(each.name for each in spare)}.")
    notes = (files["catches"].sheets[each.name] for each in spare if says(each.name, _OF_NOTES))
    return [
        text
        for each in notes
        for text in getattr(each, "texts", ())[:500]
        if says(text, "dist[a-z]*|coord[a-z]*|times?")
    ]
