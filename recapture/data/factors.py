"""The levels of a random effect: which rows share a trap, a day, a release, or a value of one of the user's columns."""

import numpy as np
import pandas as pd

from recapture.data.rows import occasion_of, trap_of
from recapture.data.trial import factor_column, in_order

TRAP, DAY, RELEASE = OWN = "trap", "day", "release"
_SHARED = 3  # rows. Times with fewer are those of single traps, and not of a round of collections


def _traps(rows: pd.DataFrame) -> pd.Series:
    """An id is a trap wherever it stands, unless two traps bear it at once."""
    places = rows.groupby([name for name in ("distance", "x", "y") if name in rows]).ngroup()
    if (rows["trap"] != "").all() and places.groupby([rows["trap"], occasion_of(rows)]).nunique().max() == 1:
        return rows["trap"]
    trap = pd.Series(trap_of(rows), rows.index)
    first = rows.groupby(trap).head(1)
    where = first[["x", "y"] if "x" in rows else ["distance"]].round(1) + 0.0
    names = (first["trap"] + " at " + where.map("{:g}".format).agg(", ".join, axis=1) + " m").str.strip()
    repeat = names.groupby(names).cumcount()
    names = names.where(repeat == 0, names + " (" + (repeat + 1).astype(str) + ")")
    return trap.map(dict(zip(trap[first.index], names, strict=True)))


def _days(rows: pd.DataFrame) -> pd.Series:
    """Without dates, a day is a day after release, and releases share it."""
    days = rows["end"]
    return (days if days.value_counts().median() >= _SHARED else np.floor(days + 0.49)).map("{:g}".format)


def levels_of(rows: pd.DataFrame, name: str) -> tuple[np.ndarray, list[str]]:
    """Return each row's level as an index, and the labels of the levels."""
    if factor_column(name) in rows:
        labels = rows[factor_column(name)]
    else:
        labels = _traps(rows) if name == TRAP else _days(rows) if name == DAY else rows[RELEASE]
    names = in_order(labels)
    return pd.Index(names).get_indexer(labels).astype(np.int64), names
