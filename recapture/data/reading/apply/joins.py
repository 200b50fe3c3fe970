"""Bringing the columns of the traps and of the releases to each row of the catches."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.data.frame import offsets
from recapture.data.reading.apply import calendar, flight, places
from recapture.data.reading.apply.columns import is_polar
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.apply.times import WHEN
from recapture.data.reading.cells.column import Column, plain_id, stacked
from recapture.data.reading.cells.headers import PLACES, RELEASE_PLACES
from recapture.data.reading.cells.table import Table, codes_of, fixed_by, is_repeat, shared_codes
from recapture.data.reading.recipe import Recipe
from recapture.errors import InputError, listed
from recapture.wording import option

POINTS = "_points"  # a role: the number of a row's release among the `Points`
Points = dict[int, tuple[tuple[float, ...], ...]]  # east, north, share and day of each part of a release
_LONGEST_PAUSE = 31  # days, between two parts of one release
_APART = 5.0  # metres, between two records of one trap's place


def _first_with(wanted: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return the first place of each wanted code, or -1 where it has none."""
    return pd.Series(np.arange(codes.size)).groupby(codes).first().reindex(wanted, fill_value=-1).to_numpy()


def _attached(table: Table, side: Table, rows: np.ndarray, roles: Collection[str]) -> Table:
    """Return the catches with these roles of another table, and with its columns that they do not have."""
    side = side.take(rows)
    columns = {key: each for key, each in side.columns.items() if key not in table.columns and key not in table}
    return replace(table, columns={**table.columns, **columns}).having(**{role: side[role] for role in roles})


def _release_keys(table: Table, releases: Table, by: str | None) -> list[str]:
    if "release" in releases and "release" not in table and len(releases["release"].values) > 1:
        raise InputError(
            f"{releases.source} has several releases, and {table.source} does not say which each row is of. Name that "
            "column with `columns={'release': 'HEADER'}`, or choose one release with `where`."
        )
    keys = ["release"] * ("release" in table and "release" in releases)
    return list(dict.fromkeys([*keys, *(key for key in releases.find(by or "") if table.find(key))]))


def _numbers_of_parts(releases: Table, codes: np.ndarray, recipe: Recipe, account: Account) -> np.ndarray:
    """A number that is merged over the points of a release is their total, and so counts once."""
    if "released" not in releases:
        return np.full(codes.size, np.nan)
    column = releases["released"]
    numbers = column.numbers(whole=True)
    column.refuse(numbers < 1, "It must be a whole number above 0.")
    is_copy = is_repeat(codes_of(codes, numbers))
    numbers[is_copy & (np.isin(column.rows.numbers, column.merged) | column.says("total"))] = np.nan
    parts = pd.Series(numbers).groupby(codes).agg(["count", "nunique", "max", "sum"])
    alike = parts[(parts["count"] > 1) & (parts["nunique"] == 1)]
    if len(alike) and recipe.released is None and not column.says("per|each|por|par|cada"):
        name = releases["release"].ids[np.argmax(codes == alike.index[0])] if "release" in releases else ""
        each, total = alike[["max", "sum"]].iloc[0]
        as_each, as_total = (option("released", {name: round(x)} if name else round(x)) for x in (each, total))
        account.doubts.append(
            f"{releases.source} has {each:,.0f} on every row of one release. That was taken as the number at each "
            f"point, which makes {total:,.0f}. If it is their total, recapture rates and trap areas are too low: give "
            f"{as_each}. Otherwise give {as_total}."
        )
    return numbers


def _dates_one(table: Table, kept: np.ndarray) -> bool:
    """Return whether the catches tell dates of release apart, which their parts then cannot share."""
    return "release_date" in table and fixed_by(table["release_date"].id_codes[kept], table.codes("release")[kept]) < 1


def _days_of_parts(releases: Table, codes: np.ndarray, recipe: Recipe, is_dated_twice: bool) -> np.ndarray:
    """Return each row's days after the first part of its release. `is_dated_twice` if the catches tell them apart."""
    if "release_date" not in releases or fixed_by(releases["release_date"].id_codes, codes) == 1:
        return np.zeros(codes.size)
    column, advice = releases["release_date"], "Tell releases apart with `columns={'releases.release': 'HEADER'}`."
    days = pd.Series(calendar.days(column, recipe.date_order))
    if fault := calendar.fault(column, recipe.date_order, days.isna().to_numpy()):
        raise InputError(fault)
    pauses = days.sort_values().groupby(pd.Series(codes)).diff().sort_index().to_numpy()
    column.refuse(pauses > _LONGEST_PAUSE, f"That is over a month after the last part of its release. {advice}")
    if is_dated_twice or recipe.release_date is not None:
        column.refuse(
            pauses > 0, f"An earlier row of this release has another date, and the catches do not follow it. {advice}"
        )
    ones = np.ones(codes.size, bool)
    times = calendar.time_of_release(releases.having(release=np.arange(codes.size)), ones, None)
    days += 0.0 if times is None else times
    return np.asarray((days - days.groupby(codes).transform("min")).round(6))


def _one_row_each(
    releases: Table, codes: np.ndarray, recipe: Recipe, is_dated_twice: bool, account: Account
) -> tuple[Table, Points]:
    """Several rows of one release are its parts. Each gets their total number, their centre and their first date."""
    axes, sizes = places.axes_of(releases, "release_"), np.bincount(codes)
    if sizes.max() == 1:
        return releases, {}
    days, numbers = (
        _days_of_parts(releases, codes, recipe, is_dated_twice),
        _numbers_of_parts(releases, codes, recipe, account),
    )

    def summed(values: np.ndarray) -> np.ndarray:
        return np.asarray(pd.Series(values).groupby(codes).transform("sum", min_count=1))

    releases = releases.instead(*(each.holding(summed(numbers)) for each in releases.playing("released")))
    for column in releases.playing("flew"):
        is_share = flight.is_share(column) and np.isnan(numbers).any()
        numbers = flight.numbers_that_flew(column, np.ones(codes.size) if is_share else numbers)
        releases = releases.having(flew=summed(numbers) / sizes[codes] if is_share else summed(numbers).round())
        numbers = np.full(codes.size, np.nan) if is_share else numbers
    unknown = pd.Series(np.isnan(numbers)).groupby(codes).transform("any").to_numpy()
    shares, points = np.where(unknown, 1 / sizes[codes], numbers / summed(numbers)), Points()
    account.notes.append(
        f"Rows of one release in {releases.source} were taken as its parts, and their numbers added up."
    )
    first = pd.Series(days).groupby(codes).transform("idxmin").to_numpy()
    releases = releases.instead(*(x.take(first, x.rows) for x in releases.playing("release_date", "release_time")))
    found = places.coordinates(releases, axes) if axes else np.zeros((codes.size, 2))
    centres = np.empty((codes.size, 2))
    for code in range(sizes.size):
        rows = codes == code
        is_spread = len(np.unique(found[rows], axis=0)) > 1
        centres[rows] = centre = shares[rows] @ found[rows] if is_spread else found[rows][0]
        if is_spread or days[rows].any():
            metres = offsets(found[rows], centre, bool(axes and axes[0].endswith("lat"))) * is_spread
            points[code] = tuple(map(tuple, np.column_stack([metres, shares[rows], days[rows]]).tolist()))
    if (unknown & np.isin(codes, list(points))).any():
        account.doubts.append(
            f"{releases.source} does not give the number released at each point, so equal shares were assumed. "
            "If they were far from equal, the distances are off: add a column released."
        )
    centred = {axis: releases[axis].holding(each, unit="m") for axis, each in zip(axes or (), centres.T, strict=False)}
    return releases.having(**centred, **{POINTS: codes}), points


def with_releases(
    table: Table, kept: np.ndarray, releases: Table, recipe: Recipe, account: Account
) -> tuple[Table, Points]:
    keys = _release_keys(table, releases, recipe.by)
    has_several = "release" in table and np.unique(table["release"].id_codes[kept]).size > 1
    if has_several and "release" not in releases and "released" in releases and len(releases) > 1:
        raise InputError(
            f"{releases.source} does not say which release each row is. Name that column with "
            "`columns={'releases.release': 'HEADER'}`."
        )
    own, codes = shared_codes(table, releases, keys)
    used = np.isin(codes, own[kept])
    for key in keys[:1]:
        column, names = (each[key] if key in each else each.get(key) for each in (table, releases))
        advice = f"{releases.source} has no such release. It has: {listed(dict.fromkeys(names.ids))}."
        column.refuse(kept & ~np.isin(own, codes), f"{advice} Add it, or leave these rows out with `where`.")
        if not used.all():
            account.notes.append(
                f"Releases with no row of catches were left out: {listed(dict.fromkeys(names.ids[~used]))}."
            )
    releases, points = _one_row_each(
        releases.take(used), codes_of(codes[used]), recipe, _dates_one(table, kept), account
    )
    roles = [role for role in releases.roles if role not in keys]
    if twice := [role for role in roles if role in table]:
        account.notes.append(f"{releases.source} overrules the catches on: {listed(twice)}.")
    return _attached(table, releases, _first_with(own, codes[used]), roles), points


def trap_keys(table: Table, traps: Table) -> list[str]:
    for each, prefix in [(table, ""), (traps, "traps.")]:
        if "trap" not in each:
            raise InputError(
                f"{each.source} has no trap ids, which the table of traps needs. Name them with "
                f"`columns={{'{prefix}trap': 'HEADER'}}`. Its columns are: {each.headers}."
            )
    return [key for key in ("trap", "release") if key in table and key in traps]


def _since(table: Table, traps: Table, order: str | None, is_needed: bool) -> np.ndarray | None:
    """Return the date or day from which each row of the traps holds, if the catches have times of that kind."""
    if "date" in traps and "date" in table:
        for column in (traps["date"], table["date"]) if is_needed else ():
            if fault := calendar.fault(column, order, np.isnan(calendar.days(column, order))):
                raise InputError(fault)
        return calendar.days(traps["date"], order)
    if "day" in traps and "day" in table:
        return traps["day"].required() if is_needed else traps["day"].numbers()
    return None


def _rows_of_moves(when: np.ndarray, own: np.ndarray, codes: np.ndarray, since: np.ndarray) -> np.ndarray:
    """A trap that is listed twice stands at each place from that row's date or day on."""
    visits = pd.DataFrame({"code": own, "when": when}).dropna().sort_values("when")
    moves = pd.DataFrame({"code": codes, "when": since, "row": np.arange(codes.size)}).sort_values("when")
    moves.loc[~moves["code"].duplicated(), "when"] = -np.inf
    found = pd.merge_asof(visits, moves.sort_values("when"), on="when", by="code").set_axis(visits.index)
    return found["row"].reindex(range(own.size)).fillna(-1).to_numpy(int)


def _compare_places(table: Table, joined: Table, source: str, account: Account) -> None:
    if not ((axes := places.axes_of(joined)) and all(key in table for key in axes)):
        return
    own, listed_at = (np.column_stack([each[key].numbers() for key in axes]) for each in (table, joined))
    known = ~np.isnan(own + listed_at).any(axis=1)
    gaps = np.hypot(*offsets(own[known], listed_at[known], axes[0] == "lat").T)
    if (apart := gaps > _APART).any():
        ids, first = table["trap"].ids[known], apart.argmax()
        there = offsets(listed_at[known], own[known][first], axes[0] == "lat")
        other = next((f", but has the place of {each}" for each in ids[np.hypot(*there.T) <= _APART]), "")
        account.doubts.append(
            f"The places in {source} were used, but in {apart.sum():,} of the catches' rows the trap is up to "
            f"{gaps.max():,.0f} m from there (row {listed(table.rows.labels(np.flatnonzero(known)[apart]), 3)}). The "
            f"first is named {ids[first]}{other}. Check the ids. If those traps were moved, ignore the list's places "
            f"by naming no column for them: `columns={{'traps.{axes[0]}': None, 'traps.{axes[1]}': None}}`."
        )


def _with_gaps_filled(own: Mapping[str, Column], listed: Mapping[str, Column], rows: np.ndarray) -> dict[str, Column]:
    """The catches' own cells win over those of the list of traps."""
    found = dict(own)
    for key in own.keys() & listed.keys() - {"trap", "release", "date", "day", *PLACES}:
        if (gaps := own[key].empty & (rows >= 0)).any():
            both = stacked([own[key], listed[key]], own[key].rows)
            found[key] = both.take(np.where(gaps, rows.size + rows, np.arange(rows.size)), own[key].rows)
    return found


def with_traps(table: Table, traps: Table, order: str | None, account: Account) -> Table:
    own, codes = shared_codes(table, traps, trap_keys(table, traps))
    moved = any(fixed_by(each.id_codes, codes) < 1 for each in traps.playing(*PLACES))
    since, when, rows = _since(table, traps, order, moved), table[WHEN].figures, _first_with(own, codes)
    if moved and since is not None:
        rows = _rows_of_moves(when, own, codes, since)
    elif moved:
        advice = "If it was moved, give each row the date or day from which it holds."
        traps["trap"].refuse(is_repeat(codes), f"That trap is listed already, at another place. {advice}")
    advice = f"{traps.source} does not list that trap. Add it there, or leave it out with `where`."
    table["trap"].refuse((rows < 0) & ~table["count"].empty, advice)
    if (idle := ~np.isin(codes, own)).any():
        account.notes.append(
            f"Traps with no row were taken as not run: {listed(dict.fromkeys(traps['trap'].ids[idle]))}."
        )
    filled = (_with_gaps_filled(getattr(table, part), getattr(traps, part), rows) for part in ("columns", "roles"))
    table = replace(table, columns=next(filled), roles=next(filled))
    roles = [role for role in traps.roles if role in PLACES or role not in (*table.roles, "date", "day", "release")]
    joined = _attached(table, traps, rows, roles)
    _compare_places(table, joined, traps.source, account)
    if since is None:
        return joined
    first = (
        pd.Series(since).groupby(codes).transform("min")
    )  # a trap that came later than the others has no zeros before
    return joined.take(~((table.rows.numbers < 0) & (when <= first.where(first > first.min()).to_numpy()[rows])))


def with_listed_release_point(table: Table, traps: Table, recipe: Recipe) -> tuple[Table, Table]:
    """Return the catches, with the list's release point unless they have one; and the list without that point."""
    trap_keys(table, traps)
    is_point, axes = traps["trap"].among({*map(plain_id, recipe.not_traps)}), traps.playing(*PLACES[1:])
    is_placed = is_point.sum() == 1 and not is_polar(traps) and not any(each.empty[is_point].any() for each in axes)
    if is_placed and recipe.release_at is None and not table.playing(*RELEASE_PLACES):
        rows = np.full(len(table), np.argmax(is_point))
        table = table.having(**{f"release_{each.role}": each.take(rows) for each in axes})
    return table, traps.take(~is_point)
