"""From tables of catches, traps and releases to a checked `Trial`."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.geometry import spans_the_plane
from recapture.data.reading import groups, individuals, joins, places, repeats, selection, sheets, times, trap_lists
from recapture.data.reading.assembly import Assembled, assemble
from recapture.data.reading.columns import named_roles
from recapture.data.reading.headers import key_of
from recapture.data.reading.options import Options, file_name
from recapture.data.reading.released import check_totals, numbers_released
from recapture.data.reading.sources import Source
from recapture.data.reading.table import Table
from recapture.data.rows import trap_of
from recapture.data.trial import Trial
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
    release_at: tuple[float, float] | None = None,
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
) -> Trial:
    """Read trap catches, or one insect a row, from a text file, a workbook or a DataFrame. See docs/data.md.

    traps, releases: the other two tables, if they are not sheets of the same workbook.
    unexamined: a table of traps that stood but were not examined, for exact removal. It may hold the others too.
    sheet: the one that holds the catches, if several could.
    columns: headers by role, such as {"count": "ntrap", "release": "lure+date", "releases.lat": "Y"}.
    where: the rows to keep, such as ["sex=male", "trap!=RP"] or {"round": ["A", "B"]}.
    released: the number in each release, or a mapping from release id to number.
    release_at: x and y of the release point, if not 0, 0; or its latitude and longitude.
    release_date: a date, or "first" for each release's first collection.
    dates: what a date or a day marks: "collected", "set" or "sampled".
    date_order: "dmy" or "mdy", where the dates could be either.
    day_zero: how many days the insects caught on the day of release had been out, or "drop".
    missing: what a catch without a row is: "zero" or "not-run". The default goes by whether the table has zeros.
    unit: of lengths that name none: m, km, cm, mm, ft, yd or mi.
    decimal: "point" or "comma", where the mark in a number could separate thousands.
    encoding: of text files, such as "cp1250".
    by: a column of groups, such as sex.
    dimension: 1 for a habitat that is a line, such as a stream.
    traps_set: how many traps stood, if the table holds only some of them.
    individuals: each row is one insect. Needed only where another column could be a count.
    search_radius: how far from the release point such insects were looked for, in metres.

    Raises `InputError`, which names the file, the row and the cause.
    """
    given = {name: value for name, value in locals().items() if name != "data"}
    return opened(data, Options.of(**given))()


def opened(data: Source, given: Options) -> "Reading":
    named = named_roles(given.columns or {})
    headers = {key_of(part) for roles in named.values() for header in roles.values() for part in header.split("+")}
    files = {"catches": data, "traps": given.traps, "releases": given.releases}
    tables, notes = sheets.open_tables(files, given.sheet, named, headers, given.encoding)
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
    given, notes, doubts = reading.options, list(reading.notes), list[str]()
    whole = assemble(reading.tables, given, notes, doubts)
    table = whole.table
    by = None if given.by is None else table.column(given.by, "--by")
    on_catch, on_distance = (
        tuple(dict.fromkeys(table.column(name, flag) for name in names))
        for names, flag in [(given.covariates, "--covariate"), (given.distance_covariates, "--distance-covariate")]
    )
    cohorts, divided = groups.releases_and_groups(table, by, notes)
    catches = pd.DataFrame(
        {
            "trap": groups.ids_of(table, "trap"),
            **cohorts,
            **places.places(table, given.release_at, given.dimension, notes, doubts),
            **groups.covariates(table, on_catch + on_distance),
        }
    )
    catches, points = _with_points(catches, whole, given, notes)
    trial = Trial(
        *(catches, None, reading.name or table.origin),
        dimension=given.dimension,
        by=by,
        covariates=on_catch,
        distance_covariates=on_distance,
        release_points=points,
        _arguments=(reading.argument, *given.arguments()),
        _reread=reading,
    )
    if reading.unexamined is not None and not whole.singly:
        roles = named_roles(given.columns or {})
        named, at = roles["catches"] | roles["traps"], given.release_at
        others = trap_lists.unexamined(reading.unexamined, table, catches, named, at, given.decimal, notes, doubts)
        trial = replace(trial, unexamined=others)
    for name in () if whole.singly else on_distance:
        groups.check_one_value_a_release(table, catches, name)
    trial = (_of_individuals if whole.singly else _of_traps)(trial, whole, given, notes, doubts)
    if divided and len({*(trial.released or {}).values()}) == 1 and not isinstance(given.released, Mapping):
        doubts.append(
            f"The number released was taken as that of each {by}, not of all together. If it is their total, recapture "
            f"rates and trap areas are too low: give --released ID=N for each of {listed(trial.released or (), 4)}."
        )
    doubts += [*groups.lookalikes(catches), *_doubts_about_places(catches, table, given.dimension)]
    return replace(trial, notes=tuple(notes), doubts=tuple(doubts))


def _with_points(
    catches: pd.DataFrame, whole: Assembled, given: Options, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The points of each release that has several. A trap's distance is then from the nearest."""
    if joins.POINTS not in whole.table or given.release_at is not None:
        return catches, {}
    cells = pd.Series(whole.table.cells[joins.POINTS].to_numpy(), catches["release"]).dropna()
    points = dict(cells[~cells.index.duplicated()].items())
    if points and (whole.singly or "x" not in catches):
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
        notes.append(
            f"Up to {max(map(len, points.values()))} points share a release, so each catch is a sum over them. "
            "Plots measure distance from the nearest point, and x and y from their centre."
        )
    return catches, points


def _of_individuals(trial: Trial, whole: Assembled, given: Options, notes: list[str], doubts: list[str]) -> Trial:
    table = whole.table
    for flag in ("released", "day_zero", "traps_set", "unexamined"):
        if getattr(given, flag) is not None:
            raise InputError(
                f"--{flag.replace('_', '-')} is for counts at traps, and {table.source} has one insect a row "
                "(--individuals)."
            )
    if ignored := [role for role in ("released", "effort", "day", "start", "end", "date", "unmarked") if role in table]:
        notes.append(f"With one insect a row these play no part: {listed(ignored)}.")
    radius = individuals.search_radius(table, trial.catches["distance"].to_numpy(), given.search_radius, notes)
    catches = trial.catches.assign(effort=1.0, count=1)
    if catches["distance"].nunique() < min(0.2 * len(catches), 25):
        doubts.append(
            f"The {len(catches):,} insects lie at only {catches['distance'].nunique()} distances. If those are traps, "
            "these results are wrong: give a row for each trap, with its count. Coarse rounding also biases them."
        )
    return replace(trial, catches=catches, individuals=True, search_radius=radius)


def _of_traps(trial: Trial, whole: Assembled, given: Options, notes: list[str], doubts: list[str]) -> Trial:
    table = whole.table
    limits.check(table.source, "traps", trial.catches["trap"].nunique())
    catches = trial.catches.assign(
        **whole.times, effort=_effort(table, notes), count=table.counts("count").astype(np.int64)
    )
    numbers = numbers_released(table, catches["release"].to_numpy(), given.released, notes)
    catches = repeats.settled(catches.assign(**_unmarked(table, notes)), whole, notes, doubts)
    check_totals(catches, numbers, table.source)
    catches = times.settle_day_zero(catches, given.day_zero, whole.clock, notes).reset_index(drop=True)
    if not catches["count"].any():
        raise InputError(f"{table.source}: nothing was caught after the day of release. Give --day-zero DAYS.")
    share = _examined_share(catches, given.traps_set, notes, doubts)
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
        _time_fault=whole.clock.fault,
        _day_zero=given.day_zero,
    )


def _unmarked(table: Table, notes: list[str]) -> times.Columns:
    """No model uses these, so a fault in them must not stop a fit."""
    try:
        return {"unmarked": table.counts("unmarked")} if "unmarked" in table else {}
    except InputError as error:
        notes.append(f"The column unmarked was not used. {error}")
        return {}


def _examined_share(catches: pd.DataFrame, traps_set: int | None, notes: list[str], doubts: list[str]) -> float:
    if traps_set is None:
        return 1.0
    examined = float(
        catches["effort"].groupby([catches["release"], trap_of(catches)]).mean().groupby(level=0).sum().max()
    )
    if (catches["effort"] != 1).any():
        doubts.append(
            f"For --traps-set, effort was taken as the number of traps in a row, which makes {examined:,.4g} examined. "
            "If effort means something else, the share removed is wrong."
        )
    traps_set = whole_number(traps_set, "--traps-set", round(examined), 10**9)
    notes.append(
        f"The table has {examined:,.0f} of the {traps_set:,} traps set. The others are taken to have caught alike."
    )
    return min(examined / traps_set, 1.0)


def _effort(table: Table, notes: list[str]) -> np.ndarray:
    if "effort" in table:
        notes.append("Effort multiplies each row's expected catch.")
    return trap_lists.effort_of(table)


def _doubts_about_places(catches: pd.DataFrame, table: Table, dimension: int) -> Iterator[str]:
    if 0 < catches["distance"].max() < 2 and not any(
        table.columns[key].unit for key in ("distance", "x") if key in table
    ):
        yield (
            f"The farthest place is only {catches['distance'].max():.3g} m away. If the table is in kilometres, "
            "give --unit km. If it is in metres, --unit m ends this warning."
        )
    if dimension == 1 and "y" in catches and spans_the_plane(catches["x"].to_numpy(), catches["y"].to_numpy()):
        yield (
            "With --dimension 1 the habitat is a line, but x and y do not lie on one. If it winds, give each place's "
            "distance along it. If the insects could go anywhere, leave out --dimension 1: these distances are wrong."
        )
