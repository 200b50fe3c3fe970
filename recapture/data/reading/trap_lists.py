"""A table of traps that have no counts: those set but not examined, or those of a trial to come."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from recapture.data import limits
from recapture.data.reading import groups
from recapture.data.reading.cells.table import Table, plain_id
from recapture.data.reading.layout import columns, sheets
from recapture.data.reading.layout.roles import KINDS
from recapture.data.reading.layout.sources import open_sheets
from recapture.data.reading.ledger import Account
from recapture.data.reading.leftovers.lengths import is_polar
from recapture.data.reading.leftovers.step import with_leftovers
from recapture.data.reading.options import Options, Source
from recapture.data.reading.placing import places
from recapture.errors import InputError

_SAME_PLACE = 0.05  # metres
_FAR = "That is very far from the examined traps. Give its place in their coordinates and their unit."


def open_list(data: Source, encoding: str | None) -> Table:
    found = open_sheets(data, (), encoding)
    table = found[sheets.main_sheet(found, None, [name for name in found if plain_id(name) == "traps"])][0]
    if not len(table):
        raise InputError(f"{table.source} has a header but no rows. Add a row for each trap.")
    limits.check(table.source, "traps", len(table))
    return table


def _with_roles(table: Table, named: Mapping[str, str], given: Options, account: Account) -> Table:
    own = {role: header for role, header in named.items() if role in KINDS["traps"] and table.find(header)}
    side = Account(account.notes, account.doubts)
    return with_leftovers(columns.with_roles(table, "traps", own, given, side), "traps", own, given, side)


def effort_of(table: Table) -> np.ndarray:
    if "effort" not in table:
        return np.ones(len(table))
    effort = table.required("effort")
    table.refuse(effort <= 0, "effort", "Effort must be above 0; leave the count empty if the trap was not run.")
    return effort


def planned(
    data: Source, release_at: tuple[float, float] | None, dimension: int, is_survey: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """Each trap's id, place and effort, and any doubts. A survey has no release point, so any origin will do."""
    account = Account()
    table = _with_roles(open_list(data, None), {}, Options(dimension=dimension), account)
    if is_survey and release_at is None and "x" in table and "y" in table:
        where = {axis: table.required(axis) for axis in "xy"}
    elif is_survey and release_at is None and "lat" in table:
        raise InputError(f"{table.source} has latitudes and longitudes. Say which point is 0,0 with --origin LAT,LON.")
    else:
        where = places.places(table, release_at, dimension, account)
    traps = pd.DataFrame({"trap": groups.ids_of(table, "trap"), **where, "effort": effort_of(table)})
    return traps.drop_duplicates() if "trap" in table else traps, account.doubts


def unexamined(
    listing: Table,
    table: Table,
    catches: pd.DataFrame,
    named: Mapping[str, str],
    given: Options,
    account: Account,
) -> dict[str, list[list[float]]]:
    """For each release: east, north and effort of the listed traps that have no count in it.

    `table` has the rows of `catches`. The list takes its unit and its named columns, unless it has its own.
    """
    if not {"x", "position"} & {*catches}:
        raise InputError(f"--unexamined needs traps with coordinates, and {table.source} has distances only.")
    axes = ("distance",) if is_polar(table) else ("x", "distance")
    length = next((table.columns[key] for key in axes if key in table), None)
    unit = f"{length.factor:g}{length.unit}" if length and length.unit else None
    listing = _with_roles(listing, named, replace(given, unit=unit), account)
    found, effort, ids = {}, effort_of(listing), pd.Series(groups.ids_of(listing, "trap")).map(plain_id)
    for release, rows in catches.groupby("release").indices.items():
        own, at = catches.iloc[rows], places.beside(listing, table, rows[0], given.release_at, "x" not in catches)
        examined = own[["x", "y"]].to_numpy() if "x" in own else np.outer(own["position"], [1.0, 0.0])
        if "trap" in listing and (own["trap"] != "").any():
            kept = ~ids.isin(own["trap"].map(plain_id)).to_numpy() & ~(ids.duplicated() & (ids != "")).to_numpy()
        else:
            kept = KDTree(examined).query(at)[0] > _SAME_PLACE
        if "release" in listing and "release" in table:
            kept &= np.isin(listing.each("release", plain_id), ["", table.keep(rows[:1]).each("release", plain_id)[0]])
        far = np.hypot(*at.T) > 100 * np.hypot(*examined.T).max()
        listing.refuse(kept & far, next(key for key in ("x", "lat", "distance") if key in listing), _FAR)
        found[str(release)] = np.column_stack([at, effort])[kept].tolist()
    if not (most := max(map(len, found.values()))):
        account.doubts.append(
            f"Every trap in {listing.source} has a count, so --unexamined adds none. Check its ids and places."
        )
    account.notes.append(f"{listing.source} adds {most:,} traps that stood but were not examined.")
    return found
