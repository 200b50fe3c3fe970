"""A table with one insect a row."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from recapture.data.reading.table import Table
from recapture.errors import InputError, listed, number_between

_COUNT_WORDS = re.compile(r"count|catch|caught|capt|recap|total|trap|freq|mean|average|^(n|no|nb|num.*|n[_. ].*)$")


def _may_be_counts(table: Table, name: str) -> bool:
    """By its name, by falling with distance, or as repeated whole numbers from 0. Running ids are not counts."""
    if _COUNT_WORDS.search(name):
        return True
    values = pd.to_numeric(table.cells[name], errors="coerce").reset_index(drop=True)
    known = values.dropna()
    if known.nunique() < 2 or known.min() < 0 or (known.diff()[1:] == 1).all():
        return False
    whole = (known % 1 == 0).all()
    places = [table.numbers(role) for role in (("distance",) if "distance" in table else ("x", "y")) if role in table]
    with np.errstate(all="ignore"):
        falls = bool(places) and values.rank().corr(pd.Series(np.linalg.norm(places, axis=0)).rank()) < (
            -0.3 if whole else -0.7
        )
    return bool(falls or (whole and known.min() == 0 and known.duplicated().any()))


def holds_individuals(table: Table, told: bool, others: Iterable[str]) -> bool:
    """A table of traps whose counts go by another name must not pass for one of insects."""
    if "count" in table:
        if told:
            raise InputError(
                f"--individuals and --search-radius are for one insect a row, and {table.source} has a column count."
            )
        return False
    of_traps = any(role in table for role in ("trap", "effort", "unmarked")) or any(
        _may_be_counts(table, name) for name in others
    )
    if not told and (of_traps or not any(role in table for role in ("distance", "x", "lat"))):
        raise InputError(
            f"{table.source} has no column named count, for the marked insects caught. Its columns are: "
            f"{table.headers}. Name it with --column count=HEADER. If each row is one trapped insect, "
            "add a column count of 1s. If each row is one insect that could have "
            "been found anywhere, give --individuals."
        )
    return True


def found(table: Table, notes: list[str]) -> Table:
    """The rows that have a place."""
    notes.append("There is no count, so each row is one insect, found with the same chance at every distance searched.")
    places = [table.numbers(role) for role in ("distance", "x", "y", "lat", "lon") if role in table]
    lost = np.isnan(places).all(axis=0) if places else np.zeros(len(table.cells), bool)
    if lost.all():
        raise InputError(f"{table.source} has no row with a distance.")
    if lost.any():
        notes.append(f"Rows without a distance were left out: {listed(table.cells.index[lost])}.")
    return table.keep(~lost)


def search_radius(table: Table, distance: np.ndarray, radius: float | None, notes: list[str]) -> float | None:
    if radius is None:
        notes.append("The search is taken to have had no limit. If it had, give --search-radius.")
        return None
    radius = number_between(radius, "--search-radius", 1e-6, 1e9, "metres")
    role = next(role for role in ("distance", "x", "lat") if role in table)
    table.refuse(
        distance > radius, role, f"That lies beyond --search-radius {radius:g}. Check both, or remove the row."
    )
    notes.append(f"The search reached {radius:g} m.")
    return radius
