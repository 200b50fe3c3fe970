"""The releases of a trial: their ids, groups and numbers, and where and when each was made."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.frame import Calendar, Frame, Origin
from recapture.data.reading.apply import times
from recapture.data.reading.apply.assembly import Assembled
from recapture.data.reading.apply.columns import is_polar
from recapture.data.reading.apply.joins import POINTS
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.apply.places import Placed
from recapture.data.reading.cells.column import LARGEST, plain_id
from recapture.data.reading.cells.table import Table
from recapture.data.reading.recipe import Recipe
from recapture.data.rows import in_order
from recapture.data.trial import Trial
from recapture.errors import InputError, listed, whole_number

MOST_GROUPS = 50


def ids_of(table: Table, role: str) -> np.ndarray:
    """Spellings that differ only in letter case are one id."""
    if role not in table:
        return np.full(len(table), "", dtype=object)
    _, first, inverse = np.unique(table[role].id_codes, return_index=True, return_inverse=True)
    return table[role].take(first).ids[inverse]


def with_groups(table: Table, by: str | None, account: Account) -> tuple[times.Columns, bool]:
    """Where a release holds several groups, each part is a release of its own. Also return whether that happened."""
    release = ids_of(table, "release")
    if has_ids := "release" in table and not table["release"].blank.all():
        table["release"].refuse(release == "", "A row with a count needs its release. Fill it in.")
    if by is None:
        return {"release": release}, False
    group = table.get(by).labels("With `by`, a row with a count needs its group.")
    if not 2 <= len(names := in_order(pd.Series(group))) <= MOST_GROUPS:
        advice = " For a measurement such as temperature, use `distance_covariates`." if len(names) > 1 else ""
        raise InputError(
            f"`by={by!r}` needs from 2 to {MOST_GROUPS} groups, and {table.source} has {len(names):,}: "
            f"{listed(names, 5)}.{advice}"
        )
    account.notes.append(f"Groups by {by}: {listed(names)}.")
    if is_divided := bool((pd.Series(group).groupby(release).nunique() > 1).any()):
        release = release + "/" + group if has_ids else group
    return {"release": release, "group": group}, is_divided


def numbers_released(
    table: Table, release: np.ndarray, given: int | Mapping[str, int] | None, account: Account
) -> dict[str, int] | None:
    ids, released = list(pd.unique(release)), {}
    if "released" in table and (given is None or isinstance(given, Mapping)):
        column = table["released"]
        known = ~np.isnan(values := column.numbers(whole=True))
        column.refuse(known & ((values < 1) | (values % 1 > 0)), "It must be a whole number above 0.")
        first = pd.Series(values).groupby(release, sort=False).first().dropna()
        column.refuse(
            known & (values != first.reindex(release).to_numpy()),
            "An earlier row of the same release has another number. Tell releases apart with "
            "`columns={'release': 'HEADER'}`, or groups with `by`.",
        )
        released = {name: int(number) for name, number in first.items()}
    spellings = {plain_id(name): name for name in ids}
    for name, number in (
        given if isinstance(given, Mapping) else dict.fromkeys(ids * (given is not None), given)
    ).items():
        if (own := spellings.get(plain_id(str(name)))) is None:
            known_ids = f"Its releases are: {listed(ids)}." if any(ids) else "It has no column release."
            raise InputError(f"`released` names {name}, which {table.source} does not hold. {known_ids}")
        released[name if name in ids else own] = whole_number(number, "`released`", 1, int(LARGEST))
    if not released:
        account.notes.append("The number released is not known, so only its product with the trap area is estimated.")
        return None
    if missing := [name for name in ids if name not in released]:
        raise InputError(f"The number released is missing for {listed(missing)}. Add `released={{ID: N}}` for each.")
    each = "" if given is None or isinstance(given, Mapping) else f", {int(given):,} in each"
    several = f" in {len(ids):,} releases{each}" if len(ids) > 1 else ""
    overruled = " The option overrules the column." if given is not None and "released" in table else ""
    account.notes.append(f"Released: {sum(released.values()):,}{several}.{overruled}")
    return released


def _places_of(parts: Sequence[Sequence[float]]) -> tuple[tuple[float, ...], ...]:
    """Return east, north and share of each place, over all its days."""
    shares = pd.DataFrame(parts).groupby([0, 1], sort=False, as_index=False)[2].sum()
    return tuple(map(tuple, shares.to_numpy().tolist()))


def with_points(trial: Trial, assembled: Assembled, is_spread: bool, account: Account) -> Trial:
    """Give the trial the days of its releases' parts, and their points if it `is_spread`.

    A trap's distance is then from the nearest point.
    """
    table, catches = assembled.table, trial.catches.copy()
    numbers = pd.Series(table[POINTS].figures).groupby(catches["release"], sort=False).first()
    parts = {name: assembled.points[number] for name, number in numbers.items() if number in assembled.points}
    staggered = {name: own for name, own in parts.items() if any(day for *_, day in own)}
    points = {name: found for name, own in parts.items() if len(found := _places_of(own)) > 1 and is_spread}
    if staggered:
        last = max(day for own in staggered.values() for *_, day in own)
        account.notes.append(
            f"Parts of a release were made up to {last:g} days after its first, which is day 0. Each has its own age. "
            "A collection on the day of a later part is taken to come before it, unless `day_zero` gives its age."
        )
        if not is_spread:
            staggered = {name: tuple((0.0, 0.0, *part[2:]) for part in own) for name, own in staggered.items()}
    if points and ("count" not in table or "x" not in catches or is_polar(table)):
        raise InputError(
            f"A release from several points needs traps with coordinates, and {table.source} has none. "
            "Give each point a release id of its own."
        )
    sizes = catches["release"].map({name: len(own) for name, own in points.items()})
    limits.check(f"{table.source}, with a row for each point,", "rows", sizes.sum())
    for name, own in points.items():
        rows = catches[catches["release"] == name]
        catches.loc[rows.index, "distance"] = np.min(
            [np.hypot(rows["x"] - x, rows["y"] - y) for x, y, _ in own], axis=0
        )
    if points:
        account.notes.append(
            f"Up to {sizes.max():.0f} points share a release, so each catch is a sum over them. "
            "Plots measure distance from the nearest point."
        )
    return replace(trial, catches=catches, release_points=points, staggered=staggered)


def with_origins(trial: Trial, assembled: Assembled, placed: Placed, recipe: Recipe) -> Trial:
    """Give the trial its frame and its calendar, and each release its place in the one and its day on the other."""
    table, clock = assembled.table, assembled.clock
    when = table[times.RELEASED_ON].figures if clock.usable else np.full(len(table), np.nan)
    when = when if clock.dated or not clock.usable else when + times.dates_of_release(table, recipe)
    first, second = (np.nan, np.nan) if placed.origins is None else placed.origins.T
    rows = pd.DataFrame({"when": when, "first": first, "second": second}).groupby(trial.catches["release"])
    # What differs between the rows of one release, as the origins of single insects may, is not known of it.
    known = rows.min().where(rows.min() == rows.max())
    known = known.loc[in_order(known.index.to_series())].sort_values("when", kind="stable")
    places, frame, calendar = known[["first", "second"]].to_numpy(), None, None
    if not np.isnan(places).any():
        a, b = places[0].tolist()
        frame = Frame(latitude=a, longitude=b) if "lat" in placed.roles else Frame(a, b)
        places = frame.located(places) + 0.0
    if known["when"].notna().all():
        calendar = Calendar.from_day(known["when"].min())
    origins = {
        name: Origin(x if frame else None, y if frame else None, calendar.day_of(day) if calendar else None)
        for name, (x, y), day in zip(known.index, places.tolist(), known["when"], strict=True)
    }
    return replace(trial, frame=frame, calendar=calendar, origins=origins)
