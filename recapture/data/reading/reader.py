"""From tables of catches, traps and releases to a checked `Trial`."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.reading import column_notes, groups, individuals, joins, repeats, selection, trap_lists
from recapture.data.reading.assembly import Assembled, assemble
from recapture.data.reading.cells.table import Table
from recapture.data.reading.layout import sheets
from recapture.data.reading.layout.roles import named_roles
from recapture.data.reading.ledger import Account
from recapture.data.reading.leftovers import lengths
from recapture.data.reading.options import Options, Source, file_name
from recapture.data.reading.placing import place_doubts, places
from recapture.data.reading.released import check_totals, numbers_released
from recapture.data.reading.timing import times
from recapture.data.reading.timing.day_zero import release_day, settle_day_zero
from recapture.data.rows import trap_of
from recapture.data.trial import Trial
from recapture.data.wild import DATE
from recapture.errors import InputError, listed, whole_number


def read(
    data: Source,
    *,
    traps: Source | None = None,
    releases: Source | None = None,
    unexamined: Source | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    where: selection.Where = None,
    released: int | Mapping[str, int] | None = None,
    release_at: tuple[float, ...] | float | None = None,
    release_date: str | datetime.date | None = None,
    dates: str | None = None,
    date_order: str | None = None,
    day_zero: float | str | None = None,
    missing: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    by: str | None = None,
    dimension: int = 2,
    traps_set: int | None = None,
    individuals: bool = False,
    search_radius: float | None = None,
    time_unit: str | None = None,
    across: str | None = None,
    count_as: str | None = None,
    wild: selection.Where = None,
) -> Trial:
    """Read trap catches, or one insect a row, from a text file, a workbook or a DataFrame. See docs/data.md.

    traps, releases: the other two tables, if they are not sheets of the same workbook.
    unexamined: a table of traps that stood but were not examined, for exact removal. It may hold the others too.
    sheet: the one that holds the catches, if several could.
    columns: headers by role, such as {"count": "ntrap", "release": "lure+date", "releases.lat": "Y"}.
    where: the rows to keep, such as ["sex=male", "trap!=RP"] or {"round": ["A", "B"]}.
    released: the number in each release, or a mapping from release id to number.
    release_at: x and y of the release point, if not 0, 0; or its latitude and longitude; or its place on a line.
    release_date: a date, with its time of day if known, or "first" for each release's first collection.
    dates: what a date or a day marks: "collected", "set" or "sampled".
    date_order: "dmy", "mdy" or "ymd", where the dates do not show it.
    day_zero: how many days the insects caught on the day of release had been out, or "drop".
    missing: what a catch without a row is: "zero" or "not-run". The default goes by whether the table has zeros.
    unit: of lengths that name none: m, km, cm, mm, ft, yd or mi; or a step, such as "20m".
    decimal: "point" or "comma", where the mark in a number could separate thousands.
    encoding: of text files, such as "cp1250".
    by: a column of groups, such as sex.
    dimension: 1 for a habitat that is a line, such as a stream.
    traps_set: how many traps stood, if the table holds only some of them.
    individuals: each row is one insect. Needed only where another column could be a count.
    search_radius: how far from the release point such insects were looked for, in metres.
    time_unit: of times that name none: d, h, min or wk.
    across: what numbered columns, or the sheets, stand for: day, date, distance, trap, release or replicate.
    count_as: what the counts are, where their header does not show it: number, cumulative, mean or percent.
    wild: the rows that hold wild insects, such as "mark=none". They become the column unmarked.

    Raises `InputError`, which names the file, the row and the cause.
    """
    given = {name: value for name, value in locals().items() if name != "data"}
    return opened(data, Options.of(**given))()


def opened(data: Source, given: Options) -> "Reading":
    tables, notes = sheets.open_tables(data, given)
    listing = None if given.unexamined is None else trap_lists.open_list(given.unexamined, given.encoding)
    return Reading(tables, given, tuple(notes), file_name(data, "catches"), listing)


@dataclass(frozen=True)
class Reading:
    """Tables with the options for reading them. A trial keeps this, so that a fit can read them another way."""

    tables: Mapping[str, Table]
    options: Options
    notes: tuple[str, ...]
    argument: str  # by which a command would find the catches
    unexamined: Table | None = None
    name: str | None = None  # of a bundled trial

    def __call__(self, **changes: Any) -> Trial:
        return _trial(replace(self, options=replace(self.options, **changes)))


def _trial(reading: Reading) -> Trial:
    given, account = reading.options, Account()
    whole = assemble(reading.tables, given, account)
    table = whole.table
    by = None if given.by is None else table.column(given.by, "--by")
    on_catch, on_distance = (
        tuple(dict.fromkeys(table.column(name, flag) for name in names))
        for names, flag in [(given.covariates, "--covariate"), (given.distance_covariates, "--distance-covariate")]
    )
    cohorts, divided = groups.releases_and_groups(table, by, account)
    catches = pd.DataFrame(
        {
            "trap": groups.ids_of(table, "trap"),
            **cohorts,
            **places.places(table, given.release_at, given.dimension, account),
            **groups.covariates(table, on_catch + on_distance),
            **groups.factors(table, given.factors, whole.clock),
        }
    )
    catches, points = _with_points(catches, whole, given, account)
    trial = Trial(
        *(catches, None, reading.name or table.origin),
        dimension=given.dimension,
        by=by,
        covariates=on_catch,
        distance_covariates=on_distance,
        factors=given.factors,
        release_points=points,
        arguments=(reading.argument, *given.arguments()),
        reread=reading,
    )
    if reading.unexamined is not None and not whole.singly:
        roles = named_roles(given.columns or {})
        named = roles["catches"] | roles["traps"]
        others = trap_lists.unexamined(reading.unexamined, table, catches, named, given, account)
        trial = replace(trial, unexamined=others)
    for name in () if whole.singly else on_distance:
        groups.check_one_value_a_release(table, catches, name)
    trial = (_of_individuals if whole.singly else _of_traps)(trial, whole, given, account)
    if divided and len({*(trial.released or {}).values()}) == 1 and not isinstance(given.released, Mapping):
        account.doubts.append(
            f"The number released was taken as that of each {by}, not of all together. If it is their total, recapture "
            f"rates and trap areas are too low: give --released ID=N for each of {listed(trial.released or (), 4)}."
        )
    account.doubts += [*groups.lookalikes(catches), *place_doubts.doubts(trial, catches, table)]
    rows, insects = len(trial.catches), trial.caught
    notes = (*reading.notes, *column_notes.notes(whole, given), *account.notes, *account.ledger.notes(rows, insects))
    return replace(trial, notes=notes, doubts=tuple(account.doubts), ledger=account.ledger.balanced(rows, insects))


def _with_points(
    catches: pd.DataFrame, whole: Assembled, given: Options, account: Account
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The points of each release that has several. A trap's distance is then from the nearest."""
    if joins.POINTS not in whole.table or given.release_at is not None:
        return catches, {}
    cells = pd.Series(whole.table.cells[joins.POINTS].to_numpy(), catches["release"]).dropna()
    points = dict(cells[~cells.index.duplicated()].items())
    if points and (whole.singly or "x" not in catches or lengths.is_polar(whole.table)):
        raise InputError(
            f"A release from several points needs traps with coordinates, and {whole.table.source} has none. "
            "Give each point a release id of its own."
        )
    limits.check(f"{whole.table.source}, with a row for each point,", "rows", cells.map(len).sum())
    for name, own in points.items():
        rows = catches[catches["release"] == name]
        nearest = np.min([np.hypot(rows["x"] - east, rows["y"] - north) for east, north, _ in own], axis=0)
        catches.loc[rows.index, "distance"] = nearest
    if points:
        account.notes.append(
            f"Up to {max(map(len, points.values()))} points share a release, so each catch is a sum over them. "
            "Plots measure distance from the nearest point, and x and y from their centre."
        )
    return catches, points


def _of_individuals(trial: Trial, whole: Assembled, given: Options, account: Account) -> Trial:
    table = whole.table
    for flag in ("released", "day_zero", "traps_set", "unexamined", "wild"):
        if getattr(given, flag) is not getattr(Options(), flag):
            raise InputError(
                f"--{flag.replace('_', '-')} is for counts at traps, and {table.source} has one insect a row "
                "(--individuals)."
            )
    radius = individuals.search_radius(table, trial.catches["distance"].to_numpy(), given.search_radius, account)
    catches = trial.catches.assign(effort=1.0, count=1)
    if catches["distance"].nunique() < min(0.2 * len(catches), 25):
        account.doubts.append(
            f"The {len(catches):,} insects lie at only {catches['distance'].nunique()} distances. If those are traps, "
            "these results are wrong: give a row for each trap, with its count. Coarse rounding also biases them."
        )
    return replace(trial, catches=catches, individuals=True, search_radius=radius)


def _of_traps(trial: Trial, whole: Assembled, given: Options, account: Account) -> Trial:
    table = whole.table
    limits.check(table.source, "traps", trial.catches["trap"].nunique())
    catches = trial.catches.assign(
        **whole.times, effort=_effort(table, account), count=table.counts("count").astype(np.int64)
    )
    numbers = numbers_released(table, catches["release"].to_numpy(), given.released, account)
    catches = repeats.settled(catches.assign(**_unmarked(whole, account)), whole, account)
    if "unmarked" in catches and whole.clock.dated and catches["release"].nunique() > 1:
        catches = catches.assign(**{DATE: table.cells[times.WHEN].to_numpy(float)[catches.index]})
    check_totals(catches, numbers, table.source)
    unsettled = release_day(catches, whole.clock)
    catches = settle_day_zero(catches, given.day_zero, whole.clock, account).reset_index(drop=True)
    if not catches["count"].any():
        raise InputError(f"{table.source}: nothing was caught after the day of release. Give --day-zero DAYS.")
    share = _examined_share(catches, given.traps_set, account)
    if others := max(map(len, trial.unexamined.values()), default=0):
        if given.traps_set is not None:
            raise InputError("--traps-set counts the traps that --unexamined lists. Give one of them.")
        examined = pd.Series(trap_of(catches)).groupby(catches["release"]).nunique().max()
        share = float(examined / (examined + others))
    return replace(
        trial,
        catches=catches,
        released=numbers,
        examined_share=share,
        time_fault=whole.clock.fault,
        day_zero=given.day_zero,
        release_day=unsettled,
    )


def _unmarked(whole: Assembled, account: Account) -> times.Columns:
    """No model uses these, so a fault in their column must not stop a fit."""
    table = whole.table
    if whole.wild is not None:
        return {"unmarked": whole.wild}
    try:
        return {"unmarked": table.counts("unmarked")} if "unmarked" in table else {}
    except InputError as error:
        account.notes.append(f"The column unmarked was not used. {error}")
        return {}


def _examined_share(catches: pd.DataFrame, traps_set: int | None, account: Account) -> float:
    if traps_set is None:
        return 1.0
    examined = float(
        catches["effort"].groupby([catches["release"], trap_of(catches)]).mean().groupby(level=0).sum().max()
    )
    if (catches["effort"] != 1).any():
        account.doubts.append(
            f"For --traps-set, effort was taken as the number of traps in a row, which makes {examined:,.4g} examined. "
            "If effort means something else, the share removed is wrong."
        )
    traps_set = whole_number(traps_set, "--traps-set", round(examined), 10**9)
    account.notes.append(
        f"The table has {examined:,.0f} of the {traps_set:,} traps set. The others are taken to have caught alike."
    )
    return min(examined / traps_set, 1.0)


def _effort(table: Table, account: Account) -> np.ndarray:
    if "effort" in table:
        account.notes.append("Effort multiplies each row's expected catch.")
    return trap_lists.effort_of(table)
