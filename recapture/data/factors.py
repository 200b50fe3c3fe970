"""The levels of a random effect: which rows share a trap, a day, a release, or a value of one of the user's columns."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from recapture.data.rows import factor_column, in_order, occasion_of, trap_of

if TYPE_CHECKING:
    from recapture.data.trial import Trial

TRAP, DAY, RELEASE = OWN = "trap", "day", "release"
USUAL_SD = 0.5  # of an effect that is not known. The borer's traps and releases have 0.4 and 0.7
_FEW = 0.25  # of the traps
_SHARED = 3  # rows. Times with fewer are those of single traps, and not of a round of collections


def _places(rows: pd.DataFrame) -> pd.Series:
    return rows.groupby([name for name in ("distance", "x", "y") if name in rows]).ngroup()


def _at_two_places(rows: pd.DataFrame) -> list[str]:
    """Return the ids that two traps bear at once."""
    sites = rows[~pd.DataFrame({"trap": rows["trap"], "place": _places(rows)}).duplicated()]
    rows = rows[rows["trap"].isin(sites["trap"][sites["trap"].duplicated()])]
    places = _places(rows).groupby([rows["trap"], occasion_of(rows)]).nunique()
    return list(places[places > 1].index.unique(0))


def split_traps(rows: pd.DataFrame) -> list[str]:
    """Return the few ids that stand at two places at once. If many do, the ids start again on each ring or line."""
    found = _at_two_places(rows) if (rows["trap"] != "").all() else []
    return found if len(found) <= _FEW * rows["trap"].nunique() else []


def _traps(rows: pd.DataFrame) -> pd.Series:
    """An id is a trap wherever it stands, unless two traps bear it at once."""
    is_named = (rows["trap"] != "").all()
    if is_named and not (twice := _at_two_places(rows)):
        return rows["trap"]
    trap = pd.Series(rows.groupby([rows["trap"], _places(rows)]).ngroup() if is_named else trap_of(rows), rows.index)
    first = rows.groupby(trap).head(1)
    where = first[["x", "y"] if "x" in rows else ["distance"]].round(1) + 0.0
    names = (first["trap"] + " at " + where.map("{:g}".format).agg(", ".join, axis=1) + " m").str.strip()
    repeat = names.groupby(names).cumcount()
    names = names.where(repeat == 0, names + " (" + (repeat + 1).astype(str) + ")")
    labels = trap.map(dict(zip(trap[first.index], names, strict=True)))
    return labels.where(rows["trap"].isin(twice), rows["trap"]) if is_named else labels


def _days(rows: pd.DataFrame) -> pd.Series:
    """Without dates, a day is a day after release, and releases share it."""
    days = rows["end"]
    return (days if days.value_counts().median() >= _SHARED else np.floor(days + 0.49)).map("{:g}".format)


def days_of(trial: "Trial", rows: pd.DataFrame) -> np.ndarray:
    """Return each row's day as an index: on the trial's calendar if it has one, and otherwise after its release."""
    starts = rows["release"].map({name: each.day for name, each in trial.origins.items()}) if trial.calendar else 0.0
    return levels_of(pd.DataFrame({"end": (rows["end"] + starts).round(6)}), DAY)[0]


def levels_of(rows: pd.DataFrame, name: str) -> tuple[np.ndarray, list[str]]:
    """Return each row's level as an index, and the labels of the levels."""
    if factor_column(name) in rows:
        labels = rows[factor_column(name)]
    else:
        labels = _traps(rows) if name == TRAP else _days(rows) if name == DAY else rows[RELEASE]
    names = in_order(labels)
    return pd.Index(names).get_indexer(labels).astype(np.int64), names
