"""The catches of the day of release, when every insect is still at the release point unless a time is given."""

from dataclasses import dataclass

import pandas as pd

from recapture.errors import InputError

Choice = float | str | None  # the days that those insects had been out, "drop", or None to leave them at day 0


@dataclass(frozen=True, eq=False)
class ReleaseDay:
    """A trial's catches before any choice was made, so that a fit can show what the other choices would give."""

    catches: pd.DataFrame
    left_open: bool  # the traps stood open between collections

    def catches_with(self, choice: Choice) -> pd.DataFrame:
        catches, zero = self.catches, self.catches["end"] == 0
        if choice is None or choice == "drop":
            return catches if choice is None else catches[~zero]
        # A trap that was emptied on the day of release began its next interval then.
        out, site = float(choice), catches.groupby(["release", "trap", "distance"]).ngroup()
        reopened = site.isin(site[zero]) & (catches["start"] == 0) & ~zero
        if (catches["end"][reopened] <= out).any():
            raise InputError(f"--day-zero {out:g} is not before the next collection. Give a shorter time.")
        start = catches["start"].mask(reopened if self.left_open else zero, out)
        return catches.assign(start=start, end=catches["end"].mask(zero, out))
