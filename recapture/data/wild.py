"""The wild insects of each collection. Releases or groups that ran together may have the same ones."""

import numpy as np
import pandas as pd

from recapture.data.factors import TRAP, levels_of
from recapture.data.rows import occasion_of, time_columns
from recapture.data.trial import Trial

DATE = "date"  # a column of the catches, where wild insects were counted on known dates in several releases


def has_wild(rows: pd.DataFrame) -> bool:
    return "unmarked" in rows and bool(rows["unmarked"].notna().any())


def has_unknown_exposure(trial: Trial) -> np.ndarray:
    """Return the rows of open traps that were emptied on the day of release. They took wild insects before it too."""
    rows = trial.catches
    if not (trial.has_times and isinstance(trial.day_zero, float | int) and trial.day_zero < 1):
        return np.zeros(len(rows), bool)
    return np.asarray((rows["start"] == 0) & (rows["end"] == trial.day_zero))


def collections(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each row's `wild` catch, the number of its `collection`, and that of its `occasion`.

    Rows of one trap and time are one collection if they all show the same wild catch, or if one release holds it all.
    """
    rows, trap = rows.reset_index(drop=True), levels_of(rows.reset_index(drop=True), TRAP)[0]
    times = [DATE] if DATE in rows else time_columns(rows)
    when = rows.groupby(times).ngroup().to_numpy() if times else np.zeros(len(rows), int)
    wild, visit = rows["unmarked"], rows.groupby([trap, when]).ngroup()
    shared = wild.groupby(visit).transform("count") > 1
    are_copies = wild[shared].groupby(visit).nunique().eq(1).all() and (wild[shared].any() or DATE in rows)
    is_in_one = rows["release"][wild > 0].nunique() == 1 and (wild.groupby(rows["release"]).sum() == 0).any()
    if shared.any() and not rows.groupby([visit, "release"]).size().gt(1).any() and (are_copies or is_in_one):
        return pd.DataFrame({"wild": wild.groupby(visit).transform("max"), "collection": visit, "occasion": when})
    return pd.DataFrame(
        {"wild": wild, "collection": rows.index, "occasion": when if DATE in rows else occasion_of(rows)}
    )
