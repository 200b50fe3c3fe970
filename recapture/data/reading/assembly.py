"""From one table or three to a single one, with the chosen rows, their times, and any zeros restored."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recapture.data import factors
from recapture.data.reading import individuals, insects, joins, selection, wild_rows, zeros
from recapture.data.reading.cells.headers import PLACES
from recapture.data.reading.cells.table import ADDED, Table, codes_by
from recapture.data.reading.layout import columns, roles
from recapture.data.reading.layout.lengthening import SOURCE_ROW
from recapture.data.reading.ledger import Account
from recapture.data.reading.leftovers import lengths, running_totals
from recapture.data.reading.leftovers.step import with_leftovers
from recapture.data.reading.options import Options
from recapture.data.reading.timing import times
from recapture.data.reading.timing.calendars import Calendar
from recapture.errors import InputError, listed


@dataclass(frozen=True)
class Assembled:
    table: Table
    singly: bool  # one insect a row
    clock: times.Clock
    times: times.Columns
    completed: bool  # zeros were restored
    others: tuple[str, ...]  # keys of the columns that play no part
    tables: Mapping[str, Table]  # by kind, with their roles
    wild: np.ndarray | None = None  # for each row, from those that --wild names


def _with_listed_ids(table: Table, trap_ids: Collection[str], given: Options) -> Table:
    """The one column that holds the ids of the list of traps is that of the traps, whatever its header."""
    keys = [key for key in table.unused if table.among(key, trap_ids).mean() > 0.9]
    keys = [key for key in keys if len(table.distinct(key)[1]) > len(trap_ids) / 2]
    return columns.with_role(table, "trap", keys, given) if len(keys) == 1 else table


def _with_roles(opened: Mapping[str, Table], given: Options, account: Account) -> dict[str, Table]:
    """The traps come first, because their ids may head the columns of the catches."""
    named, tables = roles.named_roles(given.columns or {}), dict[str, Table]()
    if given.is_of_individuals and not opened["catches"].find("count"):
        named["catches"].setdefault("count", "")
    for kind in reversed([*opened]):
        table, own = opened[kind], roles.inherited(named, kind, opened[kind])
        if not len(table):
            raise InputError(f"{table.source} has a header but no rows. Add a row for each time a trap was run.")
        # Only the catches are in the ledger. What becomes of another table's rows is said in a note.
        side = account if kind == "catches" else Account(account.notes, account.doubts)
        side.ledger.rows = len(table) - sum(entry.rows for entry in table.skipped)
        side.ledger.entries += table.skipped
        has_ids = "traps" in tables and "trap" in tables["traps"]
        trap_ids = tables["traps"].values("trap") - {""} if has_ids else ()
        table = columns.with_roles(table, kind, own, given, side, trap_ids)
        if trap_ids and "trap" not in table and "trap" not in own:
            table = _with_listed_ids(table, trap_ids, given)
        if kind == "catches" and "traps" in tables and {*PLACES} & {*tables["traps"].columns}:
            own = {"bearing": ""} | own  # the list's places win
        tables[kind] = with_leftovers(table, kind, own, given, side)
        if kind != "catches":
            account.notes += [f"{table.source}: {entry.note}" for entry in side.ledger.entries]
    tables = columns.with_one_unit({kind: tables[kind] for kind in opened})
    for table in tables.values():
        lengths.refuse_bare_sections(table)
    return tables


def _refuse_error_cells(tables: Mapping[str, Table], kept: np.ndarray, in_use: set[str]) -> None:
    """Counts are checked as they are read, and a fault among the wild insects stops no fit."""
    for kind, table in tables.items():
        rows = table.keep(kept) if kind == "catches" else table
        for key, column in table.columns.items():
            if column.role not in (None, "unmarked") or key in in_use:
                rows.refuse_error_cells(key)


def assemble(opened: Mapping[str, Table], given: Options, account: Account) -> Assembled:
    listed_tables = _with_roles(opened, given, account)
    tables, table, ledger = dict(listed_tables), listed_tables["catches"], account.ledger
    mentioned = [given.by or "", *given.covariates, *given.distance_covariates]
    mentioned += [name for name in given.factors if name not in factors.OWN]
    in_use = {key for name in mentioned for key in table.find(name)}
    where = wild_rows.conditions(table, given)
    filters = selection.filters(tables, where, account)
    others = tuple(key for key in table.unused if key not in {*in_use, *filters})
    singly = individuals.holds_individuals(table, given.is_of_individuals, others)

    kept, caught = selection.all_of(table, filters.values()), np.ones(len(table)) if singly else table.insects("count")
    ledger.insects = int(caught.sum())
    said = listed(text for condition in where for text in condition.spelt())
    sentence = f"{kept.sum():,} of {len(table):,} rows were kept by: {said}. The others hold {{insects}} insects."
    ledger.add("where", sentence, rows=-np.sum(~kept), insects=-caught[~kept].sum())
    _refuse_error_cells(tables, kept, in_use)
    if not singly:
        table = zeros.with_blanks(table, given.missing, account)
        _check_counts(table.keep(kept), others, account)
        timed = [~table.is_empty(key) for key in ("count", "day", "end", "date") if key in table]
        kept &= np.any(timed, axis=0) if "trap" in table or len(timed) > 1 else timed[0]
    if "release" not in table and "release_date" in table and len({*table.keep(kept).ids("release_date")}) > 1:
        table = table.copied("release_date", "release", replace(table.columns["release_date"], own=False))
        account.notes.append("Each date of release is a release of its own.")
    if "releases" in tables:
        is_one = roles.named_roles(given.columns or {})["catches"].get("release") == ""
        table = joins.with_releases(table, kept, tables["releases"], given.by, is_one, account)
    if singly:
        found = individuals.found(table.keep(kept), account)
        return Assembled(found, True, times.Clock((), False, False, ""), {}, False, others, listed_tables)

    calendar, traps = Calendar(tables.values(), given.date_order, given.release_date), tables.get("traps")
    table, clock = times.clocked(table, kept, calendar, given.dates, given.release_date, account)
    as_given = table
    table, clock, kept = running_totals.as_catches(table, clock, kept, (*others, *in_use, *filters), given, account)
    if given.wild and table is not as_given:
        raise InputError("--wild cannot be used with running totals. Give the catch of each collection.")
    if traps is not None:
        table, traps = joins.with_listed_release_point(table, traps, given.release_at is not None, account)
    seen = zeros.Visits(table, clock, kept, filters, traps)
    table = zeros.restored(seen, next(iter(table.find(given.by or "")), None), in_use, given.missing, account)
    if traps is not None:
        table = joins.with_traps(table, traps, calendar, account)
    table = _with_other_visits(table, seen)
    counted = ~table.is_empty("count")
    _note_moves(table.keep(counted), account)
    found_times = times.intervals(table, clock, given.release_date == "first", account)
    early = found_times.get("end", np.zeros(len(table))) < 0
    ran, is_restored = counted & ~early, np.asarray(table.cells.index == ADDED)
    zeros.enter(seen, int(np.sum(ran & is_restored)), given.missing, account)
    sentence = "{rows} rows from before the release were left out."
    ledger.add("before_release", sentence, rows=-np.sum(early & counted & ~is_restored))
    found_times = {name: values[ran] for name, values in found_times.items()}
    table = table.keep(ran)
    wild = wild_rows.unmarked(seen.table, table, filters, clock, given, account) if given.wild else None
    return Assembled(table, False, clock, found_times, bool(is_restored.any()), others, listed_tables, wild)


def _with_other_visits(table: Table, seen: zeros.Visits) -> Table:
    """A collection that `--where` leaves out still emptied the trap. It comes back as a row without a count."""
    clock, whole = seen.clock, seen.table
    if len(clock.keys) > 1 or clock.meaning == "sampled" or not (clock.usable and seen.strict):
        return table
    day = seen.when - whole.cells[times.RELEASED_ON].to_numpy(float)
    own = np.isin(seen.release, seen.release[seen.kept]) & (day >= 0) & (day <= times.LAST_DAY)
    if "trap" in whole:
        own &= whole.among("trap", table.values("trap"))
    keys = [key for key in ("trap", "release", times.WHEN, times.RELEASED_ON) if key in whole]
    others = whole.cells.loc[own & ~seen.passing(seen.strict), keys]
    return replace(table, cells=pd.concat([table.cells, others])) if len(others) else table


def _note_moves(table: Table, account: Account) -> None:
    keys = [key for key in PLACES[1:] if key in table] or [key for key in PLACES[:1] if key in table]
    if "trap" in table and keys:
        names, place = pd.Series(table.ids("trap")), pd.Series(codes_by(table, keys))
        if len(moved := names[place.groupby(names).transform("nunique") > 1].unique()):
            account.notes.append(
                f"These traps have more than one place, and each row was taken at its own: {listed(moved)}."
            )


def _check_counts(table: Table, others: tuple[str, ...], account: Account) -> None:
    count = table.counts("count", "Counts cannot be negative; leave the cell empty if the trap was not run.")
    if not (count > 0).any():
        raise InputError(f"{table.source}: nothing was caught. Every count is 0 or empty, so nothing can be fitted.")
    caught = table.keep(count > 0)
    insects.refuse_wild(caught, [*others, "release"] if "release" in table else others)
    account.doubts += insects.mixtures(caught, others)
    what = (
        "Empty cells were left out, as not run: in row"
        if SOURCE_ROW in table
        else "Rows without a count were left out, as traps not run:"
    )
    blank = np.isnan(count)
    account.ledger.add("no_count", f"{what} {{where}}.", rows=-blank.sum(), where=table.cells.index[blank])
