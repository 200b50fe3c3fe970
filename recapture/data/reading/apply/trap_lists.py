"""A table of traps that have no counts, such as those that stood but were not examined."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from recapture.data.frame import offsets
from recapture.data.reading.apply import columns, places
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells.files import File
from recapture.data.reading.cells.table import Table, is_repeat
from recapture.data.reading.recipe import Recipe
from recapture.errors import InputError

_SAME_PLACE = 0.05  # metres
_FAR = "That is very far from the examined traps. Give its place in their coordinates and their unit."


def effort_of(table: Table) -> np.ndarray:
    if "effort" not in table:
        return np.ones(len(table))
    effort = table["effort"].required()
    table["effort"].refuse(effort <= 0, "Effort must be above 0; leave the count empty if the trap was not run.")
    return effort


def _beside(listing: Table, table: Table, origin: np.ndarray, is_line: bool) -> np.ndarray:
    """Return the places of the list in metres from a release, whose `origin` is in the catches' coordinates."""
    if is_line:
        found = places.places(listing, None, 1, Account()).columns
        return np.outer(found.get("position", found["distance"]) - origin[0], [1.0, 0.0])
    if (axes := places.axes_of(table)) is None or not all(key in listing for key in axes):
        raise InputError(
            f"{listing.source} must place its traps as the catches do, by {' and '.join(axes or 'xy')}. "
            f"Its columns are: {listing.headers}."
        )
    return offsets(places.coordinates(listing, axes), origin, axes[0] == "lat")


def unexamined(
    file: File, recipe: Recipe, table: Table, placed: places.Placed, catches: pd.DataFrame, account: Account
) -> dict[str, list[list[float]]]:
    """Return, for each release, east, north and effort of the listed traps that have no count in it.

    `table` has the rows of `catches`.
    """
    if placed.origins is None:
        raise InputError(f"`unexamined` needs traps with coordinates, and {table.source} has distances only.")
    listing = columns.prepared(file.table(recipe.sheets["unexamined"]), "unexamined", recipe, Account())
    found, effort = {}, effort_of(listing)
    for release, rows in catches.groupby("release").indices.items():
        own, at = catches.iloc[rows], _beside(listing, table, placed.origins[rows[0]], "x" not in catches)
        examined = own[["x", "y"]].to_numpy() if "x" in own else np.outer(own["position"], [1.0, 0.0])
        if "trap" in listing and (own["trap"] != "").any():
            ids = listing["trap"]
            kept = ~ids.among(table["trap"].take(rows).values) & ~(is_repeat(ids.id_codes) & ~ids.blank)
        else:
            kept = KDTree(examined).query(at)[0] > _SAME_PLACE
        if "release" in listing and "release" in table:
            kept &= listing["release"].among({"", *table["release"].take(rows[:1]).values})
        listing.playing("x", "lat", "distance")[0].refuse(
            kept & (np.hypot(*at.T) > 100 * np.hypot(*examined.T).max()), _FAR
        )
        found[str(release)] = np.column_stack([at, effort])[kept].tolist()
    if not (most := max(map(len, found.values()))):
        account.doubts.append(
            f"Every trap in {listing.source} has a count, so `unexamined` adds none. Check its ids and places."
        )
    account.notes.append(f"{listing.source} adds {most:,} traps that stood but were not examined.")
    return found
