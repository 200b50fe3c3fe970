"""The wild insects of a trial, which belong to its collections and not to its releases."""

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from recapture.data import parts
from recapture.data.trial import Trial


def has_wild(rows: pd.DataFrame) -> bool:
    return "unmarked" in rows and bool(rows["unmarked"].notna().any())


def has_unknown_exposure(trial: Trial) -> np.ndarray:
    """Return the rows of open traps that were emptied on the day of release. They took wild insects before it too."""
    rows = trial.catches
    if not (trial.has_times and isinstance(trial.day_zero, float | int) and trial.day_zero < 1):
        return np.zeros(len(rows), bool)
    return np.asarray((rows["start"] == 0) & (rows["end"] == trial.day_zero))


def rounds_of_groups(trial: Trial, found: pd.DataFrame) -> dict[str, int]:
    """Return a number for each group, which is the same for those that share most of their trap-days, as the sexes do.

    `found` is `parts.collection_of` the catches. Without dates, only kinds or marks of insect are known to share any.
    """
    groups = trial.catches["group"].to_numpy()
    is_known = (
        parts.DATE in trial.catches or trial.calendar or trial.describes.get("group") in ("mark", "kind", "trait")
    )
    ran = pd.crosstab(found["visit" if is_known else "collection"].to_numpy(), groups).clip(upper=1)
    both = ran.T.to_numpy() @ ran.to_numpy()
    rounds = csgraph.connected_components(2 * both > np.minimum.outer(both.diagonal(), both.diagonal()))[1]
    return dict(zip(ran.columns, rounds.tolist(), strict=True))


def depends_on_rounds(trial: Trial) -> bool:
    """Return whether the trial has groups, or a release with no wild catch. Then its whole density needs its rounds."""
    return bool(trial.by or (trial.catches.groupby("release")["unmarked"].sum() == 0).any())
