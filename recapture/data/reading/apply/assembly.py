"""From one table or three to a single one, with the chosen rows, their times, and any zeros restored."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from recapture.data import factors
from recapture.data.reading.apply import counts, joins, selection, times, zeros
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import PLACES
from recapture.data.reading.cells.table import Table
from recapture.data.reading.recipe import Recipe
from recapture.errors import InputError, listed


@dataclass(frozen=True)
class Assembled:
    """The rows that a trial is made from."""

    table: Table
    idle: tuple[str, ...]  # the keys of the catches' columns that play no part
    points: joins.Points
    clock: times.Clock = field(default_factory=times.Clock)
    times: Mapping[str, np.ndarray] = field(default_factory=dict)
    wild: np.ndarray | None = None  # for each row, from those that `wild` names

    @property
    def idle_columns(self) -> list[Column]:
        return [self.table.columns[key] for key in self.idle]


def _in_use(table: Table, recipe: Recipe) -> set[str]:
    names = [recipe.by or "", *recipe.covariates, *recipe.distance_covariates, *recipe.mortality_covariates]
    return {key for name in (*names, *{*recipe.factors} - {*factors.OWN}) for key in table.find(name)}


def idle_columns(table: Table, recipe: Recipe) -> list[Column]:
    """Return the columns that have no role, and that no option names."""
    named = _in_use(table, recipe) | {key for each in (*recipe.where, *recipe.wild) for key in table.find(each.header)}
    return [each for each in table.unused() if each.key not in named]


def described(table: Table, recipe: Recipe) -> dict[str, str]:
    """Return the recipe's `describes`, by the keys of a table's columns."""
    return {key: what for header, what in recipe.describes.items() for key in table.find(header)}


def has_zeros(table: Table) -> bool:
    """A row that is there for its wild insects does not show that empty traps get one."""
    has_no_wild = table["unmarked"].among({"0", ""}) if "unmarked" in table else True
    return bool((table["count"].among({"0"}) & has_no_wild).any())


def _rows_with_catches(table: Table, kept: np.ndarray, recipe: Recipe, account: Account) -> tuple[Table, np.ndarray]:
    """Check the counts. Some people leave a cell empty for a trap that caught nothing, and never write 0."""
    if recipe.missing == "zero" and (blank := table["count"].blank).any() and not has_zeros(table):
        account.notes.append(f"The table has no 0, so its {blank.sum():,} empty counts were taken as zeros.")
        cells = np.where(blank, "0", table["count"].each(str))
        table = table.having(count=table["count"].holding(cells, factor=table["count"].factor))
    column = table["count"].take(np.flatnonzero(kept))
    count = column.counts("Counts cannot be negative; leave the cell empty if the trap was not run.")
    if not (count > 0).any():
        raise InputError(f"{table.source}: nothing was caught. Every count is 0 or empty, so nothing can be fitted.")
    what = "Rows without a count were left out, as traps not run:"
    what = "Empty cells were left out, as not run: in row" if counts.SOURCE_ROW in table else what
    account.enter(
        "no_count", f"{what} {{where}}.", rows=-np.isnan(count).sum(), where=column.rows.labels(np.isnan(count))
    )
    filled = [~each.empty for each in table.playing("count", "day", "end", "date")]
    return table, kept & (np.any(filled, axis=0) if "trap" in table or len(filled) > 1 else filled[0])


def _chosen(
    tables: dict[str, Table], recipe: Recipe, account: Account
) -> tuple[Table, np.ndarray, dict[str, np.ndarray], joins.Points]:
    """Return the catches with their releases; the rows that are kept, in all and by column; and the release points."""
    table, where = tables["catches"], selection.of_marked(tables["catches"], recipe)
    filters = selection.filters(tables, where, account)
    kept, caught = selection.all_of(table, filters.values()), table["count"].insects() if "count" in table else 1
    account.insects_read = int(np.sum(caught * np.ones(len(table))))
    said = listed(text for condition in where for text in condition.spelt())
    sentence = f"{kept.sum():,} of {len(table):,} rows were kept by: {said}. The others hold {{insects}} insects."
    account.enter("where", sentence, rows=-np.sum(~kept), insects=-np.sum(caught * ~kept))
    for kind, each in tables.items():  # a fault among the wild insects stops no fit
        rows = each.take(kept) if kind == "catches" else each
        for column in (*rows.playing(*rows.roles.keys() - {"unmarked"}), *map(rows.get, _in_use(rows, recipe))):
            column.refuse_error_cells()
    if "count" in table:
        table, kept = _rows_with_catches(table, kept, recipe, account)
    if "release" not in table and "release_date" in table and np.unique(table["release_date"].id_codes[kept]).size > 1:
        table = table.having(release=table["release_date"])
        account.notes.append("Each date of release is a release of its own.")
    table, points = (
        joins.with_releases(table, kept, tables["releases"], recipe, account) if "releases" in tables else (table, {})
    )
    return table, kept, filters, points


def visits_of(opened: Mapping[str, Table], recipe: Recipe, account: Account) -> tuple[zeros.Visits, joins.Points]:
    """Return every row of the catches with its time, before any zero is restored."""
    table, kept, filters, points = _chosen(tables := dict(opened), recipe, account)
    table, clock = times.clocked(table, kept, recipe, account)
    if recipe.count_as == "cumulative":
        steps = counts.rises(table, table[times.WHEN].figures if clock.keys else None, opened["catches"].unused())
        if clock.keys or (
            (steps[kept] > 0).any() and not (steps[kept] < 0).any()
        ):  # else each is its trap's whole catch
            if recipe.wild:
                raise InputError("`wild` cannot be used with running totals. Give the catch of each collection.")
            table, kept = counts.from_running_totals(table, steps, kept, account), kept & ~table["count"].empty
    if (traps := tables.get("traps")) is not None:
        table, traps = joins.with_listed_release_point(table, traps, recipe)
    by, in_use = next(iter(table.find(recipe.by or "")), None), _in_use(opened["catches"], recipe)
    return zeros.Visits(table, clock, kept, filters, traps, described(table, recipe), by, in_use), points


def _intervals(table: Table, visits: zeros.Visits, recipe: Recipe, account: Account) -> times.Columns:
    """A collection that `where` leaves out still emptied the trap, and so begins its next interval."""
    clock, assembled, others = visits.clock, visits.table, None
    if len(clock.keys) == 1 and clock.meaning != "sampled" and clock.usable and visits.strict:
        day = visits.when - assembled[times.RELEASED_ON].figures
        own = np.isin(visits.release, visits.release[visits.kept]) & (day >= 0) & (day <= times.LAST_DAY)
        own &= assembled["trap"].among(table["trap"].values) if "trap" in assembled else True
        others = assembled.take(own & ~visits.passing(visits.strict))
    return times.intervals(table, others, clock, recipe.release_date == "first", account)


def _note_moves(table: Table, account: Account) -> None:
    if "trap" in table and (places := table.playing(*PLACES[1:]) or table.playing("distance")):
        is_moved = pd.Series(table.codes(beside=places)).groupby(table["trap"].codes).transform("nunique") > 1
        if moved := table["trap"].take(np.flatnonzero(is_moved)).texts:
            account.notes.append(
                f"These traps have more than one place, and each row was taken at its own: {listed(moved)}."
            )


def of_traps(tables: Mapping[str, Table], recipe: Recipe, account: Account) -> Assembled:
    visits, points = visits_of(tables, recipe, account)
    absent = zeros.absent(visits, recipe.restore == "all") if recipe.restore in ("all", "visited") else pd.DataFrame()
    table = zeros.with_zeros(visits, absent) if len(absent) else visits.table.take(visits.kept)
    if visits.listed is not None:
        table = joins.with_traps(table, visits.listed, recipe.date_order, account)
    counted, is_restored = ~table["count"].empty, table.rows.numbers < 0
    _note_moves(table.take(counted), account)
    found = _intervals(table, visits, recipe, account)
    ran = counted & ~(found.get("end", np.zeros(len(table))) < 0)
    origin = "the table's other rows" if visits.listed is None else visits.listed.source
    when = "every collection of its release" if recipe.restore == "all" else "each collection where it has another row"
    sentence = f"{{rows}} zeros were restored: each trap in {origin} is taken to have run at {when}."
    account.enter("zeros", sentence, rows=np.sum(ran & is_restored))
    account.enter(
        "before_release",
        "{rows} rows from before the release were left out.",
        rows=-np.sum(counted & ~ran & ~is_restored),
    )
    idle = tuple(each.key for each in idle_columns(tables["catches"], recipe))
    assembled = Assembled(
        table.take(ran), idle, points, visits.clock, {name: each[ran] for name, each in found.items()}
    )
    if not recipe.wild:
        return assembled
    wild = selection.wild_rows(visits.table, recipe, visits.filters, account)
    return replace(assembled, wild=selection.wild_catches(wild, assembled.table, visits.clock.dated, recipe, account))


def of_individuals(tables: Mapping[str, Table], recipe: Recipe, account: Account) -> Assembled:
    table, kept, _, points = _chosen(dict(tables), recipe, account)
    account.notes.append(
        "There is no count, so each row is one insect, found with the same chance at every distance searched."
    )
    table = table.take(kept)
    lost = np.isnan([each.numbers() for each in table.playing(*PLACES)] or np.zeros((1, len(table)))).all(axis=0)
    if lost.all():
        raise InputError(f"{table.source} has no row with a distance.")
    sentence = "Rows without a distance were left out: {where}."
    account.enter("no_place", sentence, rows=-lost.sum(), insects=-lost.sum(), where=table.rows.labels(lost))
    return Assembled(table.take(~lost), tuple(each.key for each in idle_columns(tables["catches"], recipe)), points)
