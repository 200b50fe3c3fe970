"""The columns of a trial's catches, which rows belong together, and how much trapping each stands for."""

import numpy as np
import pandas as pd


def covariate_column(name: str) -> str:
    return f"covariate:{name}"


def factor_column(name: str) -> str:
    return f"random:{name}"


def in_order(labels: pd.Series) -> list[str]:
    """The distinct labels: by value if all are numbers, and otherwise as text. The order of the rows plays no part."""
    names = sorted(labels.unique(), key=lambda name: (name.casefold(), name))
    values = pd.to_numeric(pd.Series(names), errors="coerce")
    return names if values.isna().any() else [names[index] for index in values.argsort(kind="stable")]


def time_columns(rows: pd.DataFrame) -> list[str]:
    """Dates that give no times still number the occasions."""
    return [name for name in ("start", "end", "occasion") if name in rows]


def occasion_of(rows: pd.DataFrame) -> np.ndarray:
    return rows.groupby([name for name in ("release", *time_columns(rows)) if name in rows]).ngroup().to_numpy()


def trap_of(rows: pd.DataFrame) -> np.ndarray:
    """Traps that share a distance and have no ids or coordinates are told apart by their order in each occasion."""
    place = rows.groupby([name for name in ("trap", "distance", "x", "y") if name in rows]).ngroup()
    return rows.groupby([place, place.groupby([place, occasion_of(rows)]).cumcount()]).ngroup().to_numpy()


def exposure_of(rows: pd.DataFrame) -> np.ndarray:
    """Effort, times the days for which a trap stood open."""
    days = (rows["end"] - rows["start"]).to_numpy() if "end" in rows else np.zeros(len(rows))
    return rows["effort"].to_numpy() * np.where(days > 0, days, 1.0)


def totals(values: np.ndarray, groups: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """Return each trial's weighted sum in each group. One trial at a time needs no copy of them all."""
    index = np.unique(groups, return_inverse=True)[1]
    return np.array([np.bincount(index, weights * each) for each in np.atleast_2d(values)])
