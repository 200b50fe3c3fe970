"""Whether a trial's groups are the rounds of a programme."""

import pandas as pd

from recapture.data.reading.cells.headers import RELEASE, says
from recapture.data.trial import Trial

_NAMES = f"rounds?|rondas?|rodadas?|{RELEASE}|trials?|experiments?|mrr|weeks?|months?"


def rounds_of(trial: Trial) -> dict[str, float | None]:
    """Return each round's day on the calendar, the first first. Groups that are no rounds, as the sexes, give none.

    Rounds began on different days. Without a calendar, only the header of the groups can show them.
    """
    if not trial.by or trial.individuals or trial.describes.get("group") in ("kind", "trait"):
        return {}
    if trial.calendar is None:
        return dict.fromkeys(trial.groups) if says(trial.by, _NAMES) else {}
    days = pd.Series(trial.releases.groupby("group")["day"].agg(["min", "max"]).sort_values("min").stack())
    is_in_turn = days.is_monotonic_increasing and days[:, "min"].is_unique
    return dict(days[:, "min"]) if is_in_turn or (says(trial.by, _NAMES) and days[:, "min"].is_unique) else {}
