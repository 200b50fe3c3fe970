"""Whether a table without counts has one insect a row. A list of traps, or a curve, must not pass for that."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from recapture.data.geometry import grid_cell
from recapture.data.reading.apply.assembly import idle_columns
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import TRAP, meaning, says
from recapture.data.reading.cells.table import Table, rank_correlation
from recapture.data.reading.guess.draft import TableDraft
from recapture.errors import InputError

_COUNT_WORDS = re.compile(r"count|catch|caught|capt|recap|total|trap|freq|^(n|no|nb|num.*|n[_. ].*)$")
_OF_TRAPS = rf"{TRAP}s?|stations?|lures?|baits?|attractants?|waypoints?|wpt|cebo|isca|appat|atrayente|ovitraps?"
_OF_INSECTS = (
    r"insects?|individuals?|ind|animal|tag|tags|seeds?|fish|beetles?|moths?|fly|flies|bees?|butterfl\w+|larvae?|"
    r"sex[eo]?|individuos?|individus?|resight\w*|track\w*|mass|weight|wing\w*"
)
_MOST_ON_A_RING = 12  # more rows at each distance earn a doubt, as insects whose distances were rounded
_TRAP_ID = re.compile(rf"(?i)(?:{TRAP}|t|tr|bgs?|cdc|st|station|wp|ovi)[ _-]?[0-9]+[a-z]?")


def _may_be_counts(column: Column, places: np.ndarray, names_insects: bool) -> bool:
    """Go by its name, by a fall with distance, or by repeated whole numbers from 0. Running ids are not counts."""
    if not column.holds_numbers:
        return False
    if _COUNT_WORDS.search(column.key) or meaning(column.header).form:
        return True
    known = pd.Series(column.figures).dropna()
    if known.nunique() < 2 or known.min() < 0 or (np.diff(np.sort(known)) == 1).all():
        return False
    is_whole = (known % 1 == 0).all()
    fall = -rank_correlation(column.figures, np.linalg.norm(places, axis=1)) if places.size else 0.0
    if names_insects and not column.says(_OF_INSECTS):
        return bool(is_whole and fall > 0.7)
    return bool(fall > (0.3 if is_whole else 0.7) or (is_whole and known.min() == 0 and known.duplicated().any()))


def _is_laid_out(table: Table, places: np.ndarray) -> bool:
    """Return whether the places are a design: round numbers or a grid, with equally many rows at each."""
    is_counted_in_steps = any(each.factor != 1 for each in table.playing("distance", "x"))
    if (
        "release_x" in table
        or is_counted_in_steps
        or not places.size
        or len(places := places[~np.isnan(places).any(axis=1)]) < 3
    ):
        return False
    repeats = np.unique(places, axis=0, return_counts=True)[1]
    if places.shape[1] == 1:
        return bool(
            np.ptp(repeats) == 0 and ((places % 5 == 0).all() or repeats[0] > 1) and repeats[0] <= _MOST_ON_A_RING
        )
    radii, lines = np.unique(np.hypot(*places.T).round()), min(np.unique(axis).size for axis in places.T)
    on_rings = 3 * radii.size <= len(places) and radii.size < 25 and np.ptp(places) > 40
    is_round = (places % 5 == 0).all() and (len(places) < 30 or lines < len(places) / 4)
    return bool(repeats.max() == 1 and (is_round or on_rings or grid_cell(*places.T)))


def _names_places(table: Table, column: Column) -> bool:
    """Return whether a column holds ids such as T01, or a name for each pair of coordinates."""
    is_name = "distance" not in table and column.says("name|nombre|nome|nom|point|punto|ponto|house|site")
    return (is_name and len(column.values) == len(table)) or column.mostly(lambda text: bool(_TRAP_ID.fullmatch(text)))


def _is_a_curve(own: TableDraft, places: np.ndarray, others: Sequence[Column]) -> bool:
    """Insects go every way. The points of a graph lie to one side of both axes, in order or along a line."""
    if (
        places.shape[1:] != (2,)
        or own.given.release_at
        or "release_x" in own.table
        or (places < 0).any()
        or len(places) < 5
    ):
        return False
    is_graph = any(each.says("axis|axes|curve|series|figure|fig|label") for each in others)
    return is_graph or bool((np.diff(places[:, 0]) >= 0).mean() > 0.8) or abs(rank_correlation(*places.T)) > 0.8


def check(own: TableDraft) -> None:
    """Take a table without counts for one of insects, or refuse it."""
    table, others = own.table, idle_columns(own.table, own.given)
    if own.given.is_of_individuals and "count" in table:
        raise InputError(
            f"`individuals` and `search_radius` are for one insect a row, and {table.source} has a column count."
        )
    if own.given.is_of_individuals or "count" in table:
        return
    lack = f"{table.source} has no column named count, for the marked insects caught"
    if not table.playing("distance", "x", "lat", "trap"):
        raise InputError(
            f"{lack}, and none for a place. Its columns are: {table.headers}. Name them with "
            f"`columns={{'count': 'HEADER', 'distance': 'HEADER'}}`.{table.advice}"
        )
    places = np.array([each.figures for each in table.playing("distance") or table.playing("x", "y")]).T
    names_insects = any(each.says(_OF_INSECTS) for each in others)
    is_of_traps = bool(table.playing("trap", "effort", "unmarked")) or any(each.says(_OF_TRAPS) for each in others)
    is_of_traps |= any(_may_be_counts(each, places, names_insects) for each in others)
    if not (is_of_traps or names_insects):
        is_titled = any(says(each, _OF_TRAPS) and not says(each, _OF_INSECTS) for each in (table.source, *table.titles))
        is_of_traps = is_titled or any(_names_places(table, each) for each in others) or _is_laid_out(table, places)
        if not is_of_traps and _is_a_curve(own, places, others):
            raise InputError(
                f"{lack}, and {table['x'].header} and {table['y'].header} look like the axes of a curve. Give the "
                "catches themselves. If each row is the place of one insect, give `individuals`."
            )
    if is_of_traps:
        raise InputError(
            f"{lack}. Its columns are: {table.headers}. Name it with `columns={{'count': 'HEADER'}}`. If this is a "
            "list of traps, give it with `traps`, beside the catches. If each row is one trapped insect, add a column "
            "count of 1s. If each row is one insect that could have been found anywhere, give "
            f"`individuals`.{table.advice}"
        )
    own.draft.choose("individuals", True)
