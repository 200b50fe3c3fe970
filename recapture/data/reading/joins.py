"""Bringing the columns of the traps and of the releases to each row of the catches."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.data.reading.cells.headers import PLACES, RELEASE, RELEASE_PLACES, ROLES, letters_of
from recapture.data.reading.cells.table import ADDED, Table, codes_by, codes_of, fixed_by, shared_codes
from recapture.data.reading.ledger import Account
from recapture.data.reading.leftovers import lengths
from recapture.data.reading.placing import places
from recapture.data.reading.timing.calendars import Calendar
from recapture.data.reading.timing.times import WHEN
from recapture.errors import InputError, listed

POINTS = "\0points"  # hidden: the east, north and share of each point of a row's release, if it has several
_RELEASE_POINT = re.compile(rf"rp|releas.*|(?:point|punto|ponto|site|sitio|local)?{RELEASE}.*")
_APART = 5.0  # metres, between two records of one trap's place


def _first_with(wanted: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """-1 where there is none."""
    return pd.Series(np.arange(codes.size)).groupby(codes).first().reindex(wanted, fill_value=-1).to_numpy()


def _attached(table: Table, side: Table, rows: np.ndarray, keys: Sequence[str], kind: str) -> Table:
    hidden = f"\0row of {kind}"
    table = table.having(hidden, np.where(rows >= 0, side.cells.index.to_numpy(object)[rows], ""))
    for key in keys:
        column = side.columns.get(key)
        table = table.having(key, side.at(key, rows), column and replace(column, rows=hidden))
    return table


def _release_keys(table: Table, releases: Table, by: str | None, is_one: bool) -> list[str]:
    """`is_one` says that the user has unset the role of release."""
    keys = [key for key in dict.fromkeys(["release", *releases.find(by or "")]) if key in table and key in releases]
    if "release" in releases and "release" not in table and len(releases.values("release")) > 1:
        raise InputError(
            f"{releases.source} has several releases, and {table.source} does not say which each row is of. "
            "Name that column with --column release=HEADER, or choose one release with --where."
        )
    shared = [key for key in releases.columns if key in table and key not in (*ROLES, *keys)]
    for key in shared if "release" not in keys and not is_one else []:
        ids, own = releases.values(key), table.values(key)
        # A house or a plot may hold a trap and a release point alike, without telling releases apart.
        is_place = own - ids and fixed_by(table.ids(key), codes_by(table, ["trap", *PLACES])) == 1
        if len(ids & own) > 1 and not is_place:
            header = table.columns[key].header
            raise InputError(
                f"{releases.source} has several values of {header}, as the catches have. If each is a release, give "
                f"--column 'release={header}'. If they are the points of one release, give --column release=. Or "
                f"give --by '{header}', or choose one with --where."
            )
    return keys


def _one_row_each(releases: Table, codes: np.ndarray, account: Account) -> Table:
    """Several rows of one release are its points. It gets their total number, and their centre."""
    axes, sizes = places.axes_of(releases, "release_"), np.bincount(codes)
    if sizes.max() == 1:
        return releases
    key = "release" if "release" in releases else next(iter(releases.columns))
    if "release_date" in releases and fixed_by(releases.ids("release_date"), codes) < 1:
        advice = (
            "An earlier row of this release has another date. Tell releases apart with --column "
            "releases.release=HEADER."
        )
        releases.refuse(pd.Series(codes).duplicated(), key, advice)
    numbers = releases.numbers("released", whole=True) if "released" in releases else np.full(codes.size, np.nan)
    if "released" in releases:  # a number that is merged over the points is their total
        is_merged = releases.cells.index.isin(releases.columns["released"].merged)
        numbers[is_merged & pd.DataFrame({"code": codes, "number": numbers}).duplicated().to_numpy()] = np.nan
    totals = pd.Series(numbers).groupby(codes).transform("sum", min_count=1).to_numpy()
    unknown = pd.Series(np.isnan(numbers)).groupby(codes).transform("any").to_numpy()
    shares = np.where(unknown, 1 / sizes[codes], numbers / totals)
    if "released" in releases:
        releases.refuse(numbers < 1, "released", "It must be a whole number above 0.")
        releases = releases.having("released", totals)
    account.notes.append(
        f"Rows of one release in {releases.source} were taken as its parts, and their numbers added up."
    )
    if axes is None:
        return releases
    found, centres, points = places.coordinates(releases, axes), np.empty((codes.size, 2)), np.full(codes.size, None)
    for code in np.unique(codes):
        rows = codes == code
        centres[rows] = centre = shares[rows] @ found[rows]
        if len(np.unique(found[rows], axis=0)) > 1:
            east, north = places.offsets(found[rows], centre, axes[0].endswith("lat")).T
            own = tuple(zip(east.tolist(), north.tolist(), shares[rows].tolist(), strict=True))
            for row in np.flatnonzero(rows):
                points[row] = own
    if (unknown & pd.notna(points)).any():
        account.doubts.append(
            f"{releases.source} does not give the number released at each point, so equal shares were assumed. "
            "If they were far from equal, the distances are off: add a column released."
        )
    for key, values in zip(axes, centres.T, strict=True):
        unit = None if key.endswith(("lat", "lon")) else "m"
        releases = releases.having(key, values, replace(releases.columns[key], unit=unit, factor=1.0))
    return releases.having(POINTS, points)


def with_releases(
    table: Table, kept: np.ndarray, releases: Table, by: str | None, is_one: bool, account: Account
) -> Table:
    keys = _release_keys(table, releases, by, is_one)
    if "release" in table and "release" not in releases and len(releases) > 1:
        several = len(table.keep(kept).values("release")) > 1
        if several and "released" in releases:
            raise InputError(
                f"{releases.source} does not say which release each row is. Name that column with --column "
                "releases.release=HEADER."
            )
    own, codes = shared_codes(table, releases, keys)
    rows, used = _first_with(own, codes), np.isin(codes, own[kept])
    if keys:
        advice = (
            f"{releases.source} has no such release. It has: {listed(dict.fromkeys(releases.ids(keys[0])))}. "
            "Add it, or leave these rows out with --where."
        )
        table.refuse(kept & (rows < 0), keys[0], advice)
        if not used.all():
            account.notes.append(
                f"Releases with no row of catches were left out: {listed(dict.fromkeys(releases.ids(keys[0])[~used]))}."
            )
    releases, codes = releases.keep(used), codes[used]
    releases = _one_row_each(releases, codes_of(codes), account)
    wanted = [key for key in releases.cells if key not in keys and (key in ROLES or key not in table)]
    if twice := [key for key in wanted if key in table]:
        account.notes.append(f"{releases.source} overrules the catches on: {listed(twice)}.")
    return _attached(table, releases, _first_with(own, codes), wanted, "releases")


def trap_keys(table: Table, traps: Table) -> list[str]:
    for each, prefix in [(table, ""), (traps, "traps.")]:
        if "trap" not in each:
            raise InputError(
                f"{each.source} has no trap ids, which the table of traps needs. Name them with "
                f"--column {prefix}trap=HEADER. Its columns are: {each.headers}."
            )
    return [key for key in ("trap", "release") if key in table and key in traps]


def _dated_rows(table: Table, traps: Table, own: np.ndarray, codes: np.ndarray, calendar: Calendar) -> np.ndarray:
    """A trap that is listed twice stands at each place from that row's date or day on."""
    key = next((key for key in ("date", "day") if key in traps and key in table), None)
    if key is None:
        raise_on = pd.Series(codes).duplicated()
        traps.refuse(
            raise_on,
            "trap",
            "That trap is listed already, at another place. If it was moved, give each row the date or day "
            "from which it holds.",
        )
        return _first_with(own, codes)
    if key == "date" and (fault := calendar.fault(traps, key) or calendar.fault(table, key)):
        raise InputError(fault)
    since = calendar.days(traps, key) if key == "date" else traps.required(key)
    visits = pd.DataFrame({"code": own, "when": table.cells[WHEN].to_numpy(float)}).sort_values("when")
    moves = pd.DataFrame({"code": codes, "when": since, "row": np.arange(codes.size)}).sort_values("when")
    moves.loc[~moves["code"].duplicated(), "when"] = -np.inf
    found = pd.merge_asof(visits, moves.sort_values("when"), on="when", by="code").set_axis(visits.index)
    return found["row"].sort_index().fillna(-1).to_numpy(int)


def _compare_places(table: Table, joined: Table, source: str, account: Account) -> None:
    axes = places.axes_of(joined)
    if axes and all(key in table for key in axes):
        own, listed_at = (np.column_stack([each.numbers(key) for key in axes]) for each in (table, joined))
        known = ~np.isnan(own + listed_at).any(axis=1)
        gaps = np.hypot(*places.offsets(own[known], listed_at[known], axes[0] == "lat").T)
        if (apart := gaps > _APART).any():
            ids, first = table.ids("trap")[known], apart.argmax()
            there = places.offsets(listed_at[known], own[known][first], axes[0] == "lat")
            other = next((f", but has the place of {each}" for each in ids[np.hypot(*there.T) <= _APART]), "")
            account.doubts.append(
                f"The places in {source} were used, but in {apart.sum():,} of the catches' rows the trap is up to "
                f"{gaps.max():,.0f} m from there (row {listed(table.cells.index[known][apart], 3)}). The first is "
                f"named {ids[first]}{other}. Check the ids. If those traps were moved, ignore the list's places by "
                f"naming no column for them: --column traps.{axes[0]}= --column traps.{axes[1]}=."
            )


def with_traps(table: Table, traps: Table, calendar: Calendar, account: Account) -> Table:
    keys = trap_keys(table, traps)
    own, codes = shared_codes(table, traps, keys)
    placed = [key for key in PLACES if key in traps]
    moved = any(fixed_by(traps.ids(key), codes) < 1 for key in placed)
    rows = _dated_rows(table, traps, own, codes, calendar) if moved else _first_with(own, codes)
    table.refuse(
        (rows < 0) & ~table.is_empty("count"),
        "trap",
        f"{traps.source} does not list that trap. Add it there, or leave it out with --where.",
    )
    if (idle := ~np.isin(codes, own)).any():
        account.notes.append(
            f"Traps with no row were taken as not run: {listed(dict.fromkeys(traps.ids('trap')[idle]))}."
        )
    wanted = [key for key in traps.columns if key in placed or key not in (*table.cells, "date", "day", "release")]
    joined = _attached(table, traps, rows, wanted, "traps")
    _compare_places(table, joined, traps.source, account)
    for key in traps.columns.keys() - {*wanted, *keys, "date", "day", "release"}:  # the catches' own cells win
        gaps = joined.is_empty(key) & (rows >= 0)
        joined = joined.having(
            key, np.where(gaps, traps.cells[key].to_numpy(object)[rows], joined.cells[key].to_numpy(object))
        )
    return joined.keep(~_before_it_stood(table, traps, codes, rows, calendar))


def _before_it_stood(table: Table, traps: Table, codes: np.ndarray, rows: np.ndarray, calendar: Calendar) -> np.ndarray:
    """The restored zeros of a trap that the list has only from a later date than the others."""
    key = next((key for key in ("date", "day") if key in traps and key in table), None)
    if key is None:
        return np.zeros(len(table), bool)
    since = (
        pd.Series(calendar.days(traps, key) if key == "date" else traps.numbers(key)).groupby(codes).transform("min")
    )
    late = since.where(since > since.min()).to_numpy()[rows]
    return (table.cells.index == ADDED) & (table.cells[WHEN].to_numpy(float) <= late)


def with_listed_release_point(table: Table, traps: Table, is_given: bool, account: Account) -> tuple[Table, Table]:
    """A list of places may hold the release point too, which would pass for a trap that never caught anything.

    Returns the catches, which get that point unless they have one, and the list without it.
    """
    own, codes = shared_codes(table, traps, trap_keys(table, traps)[:1])
    is_point = traps.each("trap", lambda text: _RELEASE_POINT.fullmatch(letters_of(text)) is not None, bool)
    if not (is_point := is_point & ~np.isin(codes, own)).any():
        return table, traps
    names, axes = listed(traps.ids("trap")[is_point]), [key for key in PLACES[1:] if key in traps]
    is_placed = axes and not lengths.is_polar(traps) and not any(traps.is_empty(key)[is_point].any() for key in axes)
    if is_point.sum() == 1 and is_placed and not (is_given or {*RELEASE_PLACES} & {*table.columns}):
        for key in axes:
            column = replace(traps.columns[key], own=False)
            table = table.having(f"release_{key}", traps.cells[key].iloc[int(np.argmax(is_point))], column)
        account.notes.append(f"In {traps.source}, {names} was taken as the release point, and not as a trap.")
    else:
        account.notes.append(f"In {traps.source}, {names} is no trap. For a release there, give --release-at.")
    return table, traps.keep(~is_point)
