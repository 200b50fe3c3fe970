"""A table with one insect a row."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from recapture.data.geometry import grid_cell
from recapture.data.reading.cells.headers import PLACES, TRAP, meaning, says
from recapture.data.reading.cells.table import Table, codes_by, rank_correlation
from recapture.data.reading.ledger import Account
from recapture.errors import InputError, number_between

_COUNT_WORDS = re.compile(r"count|catch|caught|capt|recap|total|trap|freq|mean|average|^(n|no|nb|num.*|n[_. ].*)$")
_OF_TRAPS = rf"{TRAP}s?|stations?|lures?|baits?|attractants?|waypoints?|wpt|cebo|isca|appat|atrayente|ovitraps?"
_OF_INSECTS = (
    r"insects?|individuals?|ind|animal|tag|tags|seeds?|fish|beetles?|moths?|fly|flies|bees?|butterfl\w+|larvae?|"
    r"sex[eo]?|individuos?|individus?|resight\w*|track\w*|mass|weight|wing\w*"
)
_OF_PLACES = "name|nombre|nome|nom|point|punto|ponto|house|site"
_MOST_ON_A_RING = 12  # more rows at each distance earn a doubt, as insects whose distances were rounded
_TRAP_ID = re.compile(rf"(?i)(?:{TRAP}|t|tr|bgs?|cdc|st|station|wp|ovi)[ _-]?[0-9]+[a-z]?")


def _may_be_counts(table: Table, name: str) -> bool:
    """By its name, by falling with distance, or as repeated whole numbers from 0. Running ids are not counts."""
    if _COUNT_WORDS.search(name) or meaning(table.header(name)).form:
        return True
    if not table.holds_numbers(name):
        return False
    values = table.numbers(name, strict=False)
    known = pd.Series(values).dropna()
    if known.nunique() < 2 or known.min() < 0 or (known.diff()[1:] == 1).all():
        return False
    whole = (known % 1 == 0).all()
    places = _places(table)
    falls = places.size and rank_correlation(values, np.linalg.norm(places, axis=1)) < (-0.3 if whole else -0.7)
    return bool(falls or (whole and known.min() == 0 and known.duplicated().any()))


def _places(table: Table) -> np.ndarray:
    """In metres: a column of distances, or those of x and y. There may be none."""
    roles = ["distance"] if "distance" in table else [role for role in ("x", "y") if role in table]
    return np.array([table.numbers(role, strict=False) for role in roles]).T


def _is_laid_out(table: Table) -> bool:
    """Whether the places are a design: round numbers or a grid, with equally many rows at each. Insects scatter."""
    places = _places(table)
    is_counted_in_steps = any(table.columns[key].factor != 1 for key in ("distance", "x") if key in table)
    if "release_x" in table or is_counted_in_steps or not places.size:
        return False
    if len(places := places[~np.isnan(places).any(axis=1)]) < 3:
        return False
    repeats = np.unique(places, axis=0, return_counts=True)[1]
    if places.shape[1] == 1:
        return bool(
            np.ptp(repeats) == 0 and ((places % 5 == 0).all() or repeats[0] > 1) and repeats[0] <= _MOST_ON_A_RING
        )
    radii = np.unique(np.hypot(*places.T).round())
    on_rings = 3 * radii.size <= len(places) and radii.size < 25 and np.ptp(places) > 40
    lines = min(np.unique(axis).size for axis in places.T)
    is_round = (places % 5 == 0).all() and (len(places) < 30 or lines < len(places) / 4)
    return bool(repeats.max() == 1 and (is_round or on_rings or grid_cell(*places.T)))


def _names_places(table: Table, key: str) -> bool:
    """Whether it holds ids such as T01, or a name of its own for each pair of coordinates."""
    is_name = "distance" not in table and says(table.header(key), _OF_PLACES)
    is_unique = is_name and np.unique(codes_by(table, [key])).size == len(table)
    return is_unique or table.mostly(key, lambda text: _TRAP_ID.fullmatch(text) is not None)


def _is_of_traps(table: Table, others: Collection[str]) -> bool:
    headers = [table.header(key) for key in others]
    if {"trap", "effort", "unmarked"} & {*table.columns} or any(says(each, _OF_TRAPS) for each in headers):
        return True
    if any(_may_be_counts(table, key) for key in others):
        return True
    if any(says(each, _OF_INSECTS) for each in headers):
        return False
    is_titled = any(says(each, _OF_TRAPS) and not says(each, _OF_INSECTS) for each in (table.source, *table.titles))
    return is_titled or any(_names_places(table, key) for key in others) or _is_laid_out(table)


def holds_individuals(table: Table, told: bool, others: Collection[str]) -> bool:
    """A list of traps, or a table of them whose counts go by another name, must not pass for one of insects."""
    if "count" in table:
        if told:
            raise InputError(
                f"--individuals and --search-radius are for one insect a row, and {table.source} has a column count."
            )
        return False
    is_placed = any(role in table for role in ("distance", "x", "lat"))
    if told or (is_placed and not _is_of_traps(table, others)):
        return True
    lack = f"{table.source} has no column named count, for the marked insects caught"
    if not is_placed and "trap" not in table:
        raise InputError(
            f"{lack}, and none for a place. Its columns are: {table.headers}. Name them with --column count=HEADER "
            "and --column distance=HEADER."
        )
    raise InputError(
        f"{lack}. Its columns are: {table.headers}. Name it with --column count=HEADER. If this is a list of traps, "
        "give it with --traps, beside the catches. If each row is one trapped insect, add a column count of 1s. If "
        "each row is one insect that could have been found anywhere, give --individuals."
    )


def found(table: Table, account: Account) -> Table:
    """The rows that have a place."""
    account.notes.append(
        "There is no count, so each row is one insect, found with the same chance at every distance searched."
    )
    places = [table.numbers(role) for role in PLACES if role in table]
    lost = np.isnan(places).all(axis=0) if places else np.zeros(len(table.cells), bool)
    if lost.all():
        raise InputError(f"{table.source} has no row with a distance.")
    sentence = "Rows without a distance were left out: {where}."
    account.ledger.add("no_place", sentence, rows=-lost.sum(), insects=-lost.sum(), where=table.cells.index[lost])
    return table.keep(~lost)


def search_radius(table: Table, distance: np.ndarray, radius: float | None, account: Account) -> float | None:
    if radius is None:
        account.notes.append("The search is taken to have had no limit. If it had, give --search-radius.")
        return None
    radius = number_between(radius, "--search-radius", 1e-6, 1e9, "metres")
    role = next(role for role in ("distance", "x", "lat") if role in table)
    table.refuse(
        distance > radius, role, f"That lies beyond --search-radius {radius:g}. Check both, or remove the row."
    )
    account.notes.append(f"The search reached {radius:g} m.")
    return radius
