"""From one table or three to a single one, with the chosen rows, their times, and any zeros restored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recapture.data.reading import columns, individuals, insects, joins, selection, times, zeros
from recapture.data.reading.headers import PLACES
from recapture.data.reading.options import Options
from recapture.data.reading.table import Table, codes_of, plain_id, shared_codes
from recapture.errors import InputError, listed


@dataclass(frozen=True)
class Assembled:
    table: Table
    singly: bool  # one insect a row
    clock: times.Clock
    times: times.Columns
    completed: bool  # zeros were restored
    others: tuple[str, ...]  # keys of the columns that play no part


def _without_plain_total(table: Table, notes: list[str]) -> Table:
    """A last row with no trap and no place, whose count is the sum of the others."""
    last = table.keep(np.array([-1]))
    if "count" in table and len(table) > 2 and all(last.is_empty(key)[0] for key in ("trap", *PLACES) if key in table):
        counts = table.each("count", lambda text: int(plain) if (plain := plain_id(text)).isdecimal() else 0, float)
        if 0 < counts[-1] == counts[:-1].sum():
            notes.append(f"Left out, as a total of the others: row {table.cells.index[-1]}.")
            return table.keep(np.arange(len(table) - 1))
    return table


def _filters(tables: dict[str, Table], given: Options, notes: list[str], doubts: list[str]) -> dict[str, np.ndarray]:
    """The catches that pass, by column. The other tables are cut down here, and take their catches with them."""
    table, found = tables["catches"], dict[str, np.ndarray]()
    for condition in given.where:
        selection.check(condition, tables, doubts)
        for key in table.find(condition.header):
            found[key] = found.get(key, True) & condition.passed(table)
    for kind, key in [("traps", "trap"), ("releases", "release")]:
        if kind in tables and not (passed := selection.passing(tables[kind], given.where)).all():
            if key in table and key in tables[kind]:
                own, codes = shared_codes(table, tables[kind], [key])
                found[key] = found.get(key, True) & ~np.isin(own, np.setdiff1d(codes, codes[passed]))
            tables[kind] = tables[kind].keep(passed)
    if given.where:
        kept = selection.all_of(table, found.values())
        said = listed(text for condition in given.where for text in condition.spelt())
        if not (kept.any() and all(map(len, tables.values()))):
            raise InputError(f"No row of {table.source} meets all of --where {said}. Leave out one of them.")
        notes.append(f"{kept.sum():,} of {len(table):,} rows were kept by: {said}.")
    return found


def assemble(opened: Mapping[str, Table], given: Options, notes: list[str], doubts: list[str]) -> Assembled:
    named, tables, idle = columns.named_roles(given.columns or {}), dict[str, Table](), dict[str, list[str]]()
    told = given.individuals or given.search_radius is not None
    if told and not opened["catches"].find("count"):
        named["catches"].setdefault("count", "")
    for kind, each in opened.items():
        if not len(each):
            raise InputError(f"{each.source} has a header but no rows. Add a row for each time a trap was run.")
        tables[kind], idle[kind] = columns.with_roles(
            each, kind, columns.inherited(named, kind, each), given.unit, given.decimal, notes, doubts
        )
    tables = columns.with_one_unit(tables)
    table = tables["catches"] = _without_plain_total(tables["catches"], notes)
    mentioned = [given.by or "", *given.covariates, *given.distance_covariates]
    in_use = {key for name in mentioned for key in table.find(name)}
    filters = _filters(tables, given, notes, doubts)
    others = tuple(key for key in idle["catches"] if key in table and key not in {*in_use, *filters})
    singly = individuals.holds_individuals(table, told, others)
    if others:
        notes.append(f"Columns not used: {listed(table.columns[key].header for key in others)}.")

    kept = selection.all_of(table, filters.values())
    if not singly:
        table = zeros.with_blanks(table, given.missing, notes, doubts)
        _check_counts(table.keep(kept), others, notes, doubts)
        timed = [~table.is_empty(key) for key in ("count", "day", "end", "date") if key in table]
        kept &= np.any(timed, axis=0) if "trap" in table or len(timed) > 1 else timed[0]
    if "release" not in table and "release_date" in table and len({*table.keep(kept).ids("release_date")}) > 1:
        table = table.having("release", table.cells["release_date"], replace(table.columns["release_date"], own=False))
        notes.append("Each date of release is a release of its own.")
    if "releases" in tables:
        table = joins.with_releases(table, kept, tables["releases"], given.by, notes, doubts)
    calendar, traps = times.Calendar(tables.values(), given.date_order), tables.get("traps")
    if singly:
        return Assembled(
            individuals.found(table.keep(kept), notes), True, times.Clock((), False, False, ""), {}, False, others
        )

    table, clock = times.clocked(table, kept, calendar, given.dates, given.release_date, notes)
    if traps is not None:
        traps = joins.real_traps(table, traps, notes)
    seen = zeros.Visits(table, clock, kept, filters, traps, times.starts(table, clock, calendar))
    table = zeros.restored(seen, next(iter(table.find(given.by or "")), None), in_use, given.missing, notes, doubts)
    completed = len(table) > int(kept.sum())
    if traps is not None:
        table = joins.with_traps(table, traps, calendar, notes, doubts)
    table = _with_other_visits(table, seen)
    counted = ~table.is_empty("count")
    _note_moves(table.keep(counted), notes)
    found = times.intervals(table, clock, calendar, given.release_date == "first", notes, doubts)
    early = found.get("end", np.zeros(len(table))) < 0
    ran = counted & ~early
    if before := np.sum(early & counted):
        notes.append(f"{before:,} rows from before the release were left out.")
    found = {name: values[ran] for name, values in found.items()}
    return Assembled(table.keep(ran), False, clock, found, completed, others)


def _with_other_visits(table: Table, seen: zeros.Visits) -> Table:
    """A collection that `--where` leaves out still emptied the trap. It comes back as a row without a count."""
    clock, whole = seen.clock, seen.table
    if len(clock.keys) > 1 or clock.meaning == "sampled" or not (clock.usable and seen.strict):
        return table
    day = seen.when - whole.cells[times.RELEASED_ON].to_numpy(float)
    own = np.isin(seen.release, seen.release[seen.kept]) & (day >= 0) & (day <= times.LAST_DAY)
    if "trap" in whole:
        own &= np.isin(whole.each("trap", plain_id), table.each("trap", plain_id))
    keys = [key for key in ("trap", "release", times.WHEN, times.RELEASED_ON) if key in whole]
    others = whole.cells.loc[own & ~seen.passing(seen.strict), keys]
    return replace(table, cells=pd.concat([table.cells, others])) if len(others) else table


def _note_moves(table: Table, notes: list[str]) -> None:
    if "trap" in table and (
        keys := [key for key in PLACES[1:] if key in table] or ["distance"] * ("distance" in table)
    ):
        names = pd.Series(table.ids("trap"))
        place = codes_of(*(table.ids(key) for key in keys))
        if len(moved := names[pd.Series(place).groupby(names).transform("nunique") > 1].unique()):
            notes.append(f"These traps have more than one place, and each row was taken at its own: {listed(moved)}.")


def _check_counts(table: Table, others: tuple[str, ...], notes: list[str], doubts: list[str]) -> None:
    count = table.counts("count", "Counts cannot be negative; leave the cell empty if the trap was not run.")
    if not (count > 0).any():
        raise InputError(f"{table.source}: nothing was caught. Every count is 0 or empty, so nothing can be fitted.")
    caught = table.keep(count > 0)
    insects.refuse_wild(caught, [*others, *["release"] * ("release" in table)])
    doubts += insects.mixtures(caught, others)
    if (idle := np.isnan(count)).any():
        notes.append(
            f"Rows without a count were left out, as traps not run: {listed(table.cells.index[idle].unique())}."
        )
