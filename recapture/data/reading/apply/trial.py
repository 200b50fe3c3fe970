"""From the assembled rows to a checked `Trial`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.factors import DAY, OWN
from recapture.data.formats.cell_marks import UNCALCULATED
from recapture.data.parts import DATE
from recapture.data.reading.apply import (
    assembly,
    calendar,
    columns,
    doubts,
    flight,
    overlaps,
    places,
    releases,
    repeats,
    times,
    trap_lists,
    weather,
)
from recapture.data.reading.apply.assembly import Assembled
from recapture.data.reading.apply.counts import COLOUR, SEX
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells import dates
from recapture.data.reading.cells.files import File
from recapture.data.reading.cells.table import Table
from recapture.data.reading.recipe import CLOCKS, GROUNDS, KINDS, Recipe
from recapture.data.rows import covariate_column, factor_column, trap_of
from recapture.data.trial import COVARIATES, ReleaseDay, Trial
from recapture.errors import InputError, is_number, listed, number_between, whole_number


def apply(files: Mapping[str, File], recipe: Recipe) -> Trial:
    """Return the trial that the recipe makes of the files: the catches, and any traps, releases and unexamined."""
    tables = columns.tables(files, recipe, account := Account())
    is_counted = "count" in tables["catches"]
    assembled = (assembly.of_traps if is_counted else assembly.of_individuals)(tables, recipe, account)
    over = None
    if "release_over" in files:
        from recapture.data.reading.apply.release_over import with_spread

        assembled, gap = with_spread(assembled, files["release_over"], recipe, account)
        over = files["release_over"].name, gap
    table, by = assembled.table, None if recipe.by is None else assembled.table.key(recipe.by, "`by`")
    own = {
        kind: [
            table.key(x, f"`{kind}`") for x in getattr(recipe, kind) if not _is_of_a_side_file(x, kind, table, files)
        ]
        for kind in COVARIATES
    }
    groups, is_divided = releases.with_groups(table, by, account)
    placed = places.places(table, recipe.release_at, recipe.dimension, account)
    others = _covariates(table, tuple(chain(*own.values()))) | _factors(table, recipe.factors, assembled.clock)
    trial = Trial(
        pd.DataFrame({"trap": releases.ids_of(table, "trap"), **groups, **placed.columns, **others}),
        None,
        table.origin,
        dimension=recipe.dimension,
        by=by,
        factors=recipe.factors,
        describes=_described(table, by, recipe),
        simulated=table.is_simulated,
        release_over=over,
    )
    trial = replace(trial, **_distinct(own))
    trial = releases.with_origins(trial, assembled, placed, recipe)
    if assembled.points:
        trial = releases.with_points(trial, assembled, recipe.release_at is None, account)
    if is_counted and "unexamined" in files:
        listing = trap_lists.unexamined(files["unexamined"], recipe, table, placed, trial.catches, account)
        trial = replace(trial, unexamined=listing)
    trial = (_of_traps if is_counted else _of_individuals)(trial, assembled, recipe, account)
    if "weather" in files:
        named = tuple(x for x in recipe.covariates if not _is_of_the_habitat(x, table, files))
        trial = _with_weather(trial, files["weather"], table, replace(recipe, covariates=named), account)
    if files.keys() & {*GROUNDS} or recipe.edge or recipe.cell_size:
        from recapture.data.reading.apply.ground import with_ground

        trial = with_ground(trial, files, recipe, account)
    if is_divided and len({*(trial.released or {}).values()}) == 1 and not isinstance(recipe.released, Mapping):
        account.doubts.append(
            f"The number released was taken as that of each {by}, not of all together. If it is their total, recapture "
            "rates and trap areas are too low: give `released={ID: N}` for each of "
            f"{listed(trial.released or (), 4)}."
        )
    size = len(trial.catches), trial.caught
    notes = (*_column_notes(tables, assembled, placed, trial, recipe), *account.notes, *account.ledger_notes(*size))
    found = (*account.doubts, *doubts.of_trial(trial, table, placed), *overlaps.same_records(trial))
    return replace(trial, notes=notes, doubts=found, ledger=account.ledger(*size))


def _is_of_the_habitat(name: str, table: Table, files: Mapping[str, File]) -> bool:
    return name.casefold() == "habitat" and "habitat" in files and not table.find(name)


def _is_of_a_side_file(name: str, kind: str, table: Table, files: Mapping[str, File]) -> bool:
    """A covariate that the catches lack may be a column of the weather, or the class of habitat at each trap."""
    return ("weather" in files and not table.find(name)) or (
        kind == COVARIATES[0] and _is_of_the_habitat(name, table, files)
    )


def _distinct(covariates: Mapping[str, list[str]]) -> dict[str, Any]:
    return {kind: tuple(dict.fromkeys(keys)) for kind, keys in covariates.items()}


def _with_weather(trial: Trial, file: File, table: Table, recipe: Recipe, account: Account) -> Trial:
    """Give the trial its weather, and the covariates that are columns of that."""
    times_of_day = calendar.time_of_release(table, np.ones(len(table), bool), recipe.release_date)
    releases_of_rows = releases.with_groups(table, trial.by, Account())[0]["release"]
    of_releases = {} if times_of_day is None else dict(zip(releases_of_rows, times_of_day.tolist(), strict=True))
    found = weather.weather(file, recipe, trial, of_releases, account)
    daily = {name: weather.covariate(found, table, recipe, name) for x in COVARIATES for name in getattr(recipe, x)}
    keys = {kind: [daily[name] or table.key(name, kind) for name in getattr(recipe, kind)] for kind in COVARIATES}
    return replace(trial, weather=found, daily=tuple(dict.fromkeys(filter(None, daily.values()))), **_distinct(keys))


def _described(table: Table, by: str | None, recipe: Recipe) -> dict[str, str]:
    describes = assembly.described(table, recipe)
    describes |= {each.key: what for role, what in [(SEX, "kind"), (COLOUR, "mark")] for each in table.playing(role)}
    keys = {"group": by, "release": next((each.key for each in table.playing("release") if each.keys), None)}
    return {name: describes[key] for name, key in keys.items() if key in describes}


def _covariates(table: Table, keys: tuple[str, ...]) -> times.Columns:
    advice, found = "A row with a count needs a value of every covariate.", {key: table.get(key) for key in keys}
    return {covariate_column(key): x.required() if x.holds_numbers else x.labels(advice) for key, x in found.items()}


def _factors(table: Table, names: tuple[str, ...], clock: times.Clock) -> times.Columns:
    """Return the labels for `random` that a trial's own columns do not hold. Releases on one date share its weather."""
    advice, found = "A row with a count needs a value of every column of `random`.", {}
    for name in names:
        if name not in OWN:
            found[factor_column(name)] = table.get(table.key(name, "`random`")).labels(advice)
        elif name == DAY and clock.dated and clock.usable:
            found[factor_column(name)] = table[times.WHEN].each(lambda text: text and dates.spelt(float(text)))
    return found


def _of_individuals(trial: Trial, assembled: Assembled, recipe: Recipe, account: Account) -> Trial:
    table, radius = assembled.table, recipe.search_radius
    for name in recipe.choices().keys() & {"released", "flew", "day_zero", "traps_set", "unexamined", "wild"}:
        flag = f"`{name}`"
        raise InputError(f"{flag} is for counts at traps, and {table.source} has one insect a row (`individuals`).")
    if radius is None:
        account.notes.append("The search is taken to have had no limit. If it had, give `search_radius`.")
    else:
        radius = number_between(radius, "`search_radius`", 1e-6, 1e9, "metres")
        advice = f"That lies beyond `search_radius={radius:g}`. Check both, or remove the row."
        table.playing("distance", "x", "lat")[0].refuse(trial.catches["distance"] > radius, advice)
        account.notes.append(f"The search reached {radius:g} m.")
    return replace(trial, catches=trial.catches.assign(effort=1.0, count=1), individuals=True, search_radius=radius)


def _of_traps(trial: Trial, assembled: Assembled, recipe: Recipe, account: Account) -> Trial:
    table, catches = assembled.table, trial.catches
    limits.check(table.source, "traps", catches["trap"].nunique())
    for key, kind in {key: each for each in COVARIATES[1:] for key in getattr(trial, each)}.items():
        values = catches[covariate_column(key)]
        table.get(key).refuse(
            values != values.groupby(catches["release"]).transform("first"),
            f"An earlier row of the same release has another value, and `{kind}` describes the insects of a release. "
            "Tell them apart in a column named release. For a property of traps, use `covariates`; and put what "
            "changes from day to day in a table of `weather` only.",
        )
    if "effort" in table:
        account.notes.append("Effort multiplies each row's expected catch.")
    catches = catches.assign(
        **assembled.times, effort=trap_lists.effort_of(table), count=table["count"].counts().astype(np.int64)
    )
    of_numbers, ids = flight.with_fliers_alone(table, recipe.released is not None), catches["release"].to_numpy()
    put_out = releases.numbers_released(of_numbers, ids, recipe.released, account)
    flew = flight.that_flew(of_numbers, ids, put_out, recipe.flew, account)
    numbers = flew or put_out
    catches = repeats.settled(
        catches.assign(**_unmarked(assembled, account)), assembled, assembly.described(table, recipe), account
    )
    if "unmarked" in catches and assembled.clock.dated and catches["release"].nunique() > 1:
        catches = catches.assign(**{DATE: table[times.WHEN].figures[catches.index]})
    for name, caught in catches.groupby("release")["count"].sum().items() if numbers else ():
        if numbers and caught > numbers[name]:
            raise InputError(
                f"{table.source}{f', release {name}' if name else ''}: more were caught ({caught:,}) than "
                f"released ({numbers[name]:,}). Check the number released, and that count holds marked insects only."
                + " Only those that flew count: if that column holds percentages, put % in its header."
                * bool(flew)
            )
    trial = replace(
        trial, catches=catches, released=numbers, time_fault=assembled.clock.fault, day_zero=recipe.day_zero
    )
    trial = overlaps.with_marks(replace(trial, put_out=put_out if flew and put_out else {}), table, account)
    trial = _with_day_zero(trial, assembled.clock, account)
    return replace(trial, examined_share=_examined_share(trial, recipe.traps_set, account))


def _unmarked(assembled: Assembled, account: Account) -> times.Columns:
    """No model uses the wild catch, so a slip in its column must not stop a fit. Formulas without results do."""
    if assembled.wild is not None:
        return {"unmarked": assembled.wild}
    try:
        return {"unmarked": assembled.table["unmarked"].counts()} if "unmarked" in assembled.table else {}
    except InputError as error:
        if any(text.startswith(UNCALCULATED) for text in assembled.table["unmarked"].texts):
            raise
        account.notes.append(f"The column unmarked was not used. {error}")
        return {}


def _with_day_zero(trial: Trial, clock: times.Clock, account: Account) -> Trial:
    """Give the catches of the day of release a time, or leave them out."""
    catches, choice = trial.catches, trial.day_zero
    is_zero = catches["end"] == 0 if trial.has_times else np.zeros(len(catches), bool)
    unsettled = ReleaseDay(catches, len(clock.keys) == 2 or clock.meaning != "sampled") if is_zero.any() else None
    if choice is not None:
        if not (choice == "drop" or (is_number(choice) and 0 < float(choice) <= 1)):
            raise InputError(f"`day_zero` is {choice}. Give a part of a day, above 0 and at most 1, or drop.")
        if not trial.has_times:
            raise InputError(
                clock.fault or "`day_zero` needs a table with times: day, start and end, or dates with `release_date`."
            )
        rows, insects = is_zero.sum(), catches["count"][is_zero].sum()
        those = f"{rows:,} rows on the day of release, with {insects:,} insects,"
        if choice == "drop":
            account.enter("day_zero", f"{those} were left out.", rows=-rows, insects=-insects)
        else:
            account.notes.append(f"{those} were put at {float(choice):g} days after release.")
        catches = unsettled.catches_with(choice) if unsettled else catches
    if not catches["count"].any():
        raise InputError(f"{trial.source}: nothing was caught after the day of release. Give `day_zero=DAYS`.")
    return replace(trial, catches=catches.reset_index(drop=True), release_day=unsettled)


def _examined_share(trial: Trial, traps_set: int | None, account: Account) -> float:
    catches = trial.catches
    if others := max(map(len, trial.unexamined.values()), default=0):
        if traps_set is not None:
            raise InputError("`traps_set` counts the traps that `unexamined` lists. Give one of them.")
        examined = pd.Series(trap_of(catches)).groupby(catches["release"]).nunique().max()
        return float(examined / (examined + others))
    if traps_set is None:
        return 1.0
    examined = catches["effort"].groupby([catches["release"], trap_of(catches)]).mean().groupby(level=0).sum().max()
    if (catches["effort"] != 1).any():
        account.doubts.append(
            f"For `traps_set`, effort was taken as the number of traps in a row, which makes {examined:,.4g} examined. "
            "If effort means something else, the share removed is wrong."
        )
    traps_set = whole_number(traps_set, "`traps_set`", round(examined), 10**9)
    account.notes.append(
        f"The table has {examined:,.0f} of the {traps_set:,} traps set. The others are taken to have caught alike."
    )
    return min(float(examined / traps_set), 1.0)


def _column_notes(
    tables: Mapping[str, Table], assembled: Assembled, placed: places.Placed, trial: Trial, recipe: Recipe
) -> Iterator[str]:
    """Yield which column played which role. They are written last, so that they list only what was used."""
    final, clock, unused = assembled.table, assembled.clock, [each.header for each in assembled.idle_columns]
    needed = {"count", "trap", "release", "multiplier", "unit", "time_unit", *clock.keys, *placed.roles}
    needed |= {*CLOCKS} if clock.has_times_of_day else set()
    needed |= {"release_date"} if recipe.release_date is None and (clock.dated or trial.calendar) else set()
    if not trial.individuals:
        needed |= {
            *["flew"] * (recipe.flew is None and trial.released is not None),
            *["release_mark"] * bool(trial.marks),
        }
        needed |= {"effort", "unmarked", "release_day", *["released"] * (not is_number(recipe.released))}
    for kind, table in tables.items():
        used, order = [], [*table.columns]
        own = [each for role, each in table.roles.items() if role in KINDS[kind] and each.role == role]
        for column in sorted(own, key=lambda each: order.index(each.key) if each.keys else len(order)):
            role, header = str(column.role), column.header
            is_overruled = kind == "catches" and final[role].source != table.source
            if (role in needed and not is_overruled) or (kind == "traps" and role in ("day", "date") and role in final):
                used.append(role if header.casefold() == role else f"{role} = {header}")
            else:
                unused.append(header if kind == "catches" else f"{header} of the {kind}")
        if used:
            yield f"Columns{'' if kind == 'catches' else f' of the {kind} in {table.source}'}: {', '.join(used)}."
    if unused:
        yield f"Columns not used: {listed(unused)}."
