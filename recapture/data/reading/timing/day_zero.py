"""The catches of the day of release, when every insect is still at the release point unless a time is given."""

import pandas as pd

from recapture.data.reading.ledger import Account
from recapture.data.reading.timing.times import Clock
from recapture.errors import InputError, is_number


def settle_day_zero(
    catches: pd.DataFrame, day_zero: float | str | None, clock: Clock, account: Account
) -> pd.DataFrame:
    """Give the catches of the day of release a time, or leave them out."""
    if day_zero is None:
        return catches
    if not (day_zero == "drop" or (is_number(day_zero) and 0 < float(day_zero) <= 1)):
        raise InputError(f"--day-zero is {day_zero}. Give a part of a day, above 0 and at most 1, or drop.")
    if "end" not in catches:
        raise InputError(
            clock.fault or "--day-zero needs a table with times: day, start and end, or dates with --release-date."
        )
    zero = catches["end"] == 0
    rows, insects = zero.sum(), catches["count"][zero].sum()
    if day_zero == "drop":
        sentence = "{rows} rows on the day of release, with {insects} insects, were left out."
        account.ledger.add("day_zero", sentence, rows=-rows, insects=-insects)
        return catches[~zero]
    out, left_open = float(day_zero), len(clock.keys) == 2 or clock.meaning != "sampled"
    # A trap that was emptied on the day of release began its next interval then.
    site = catches.groupby(["release", "trap", "distance"]).ngroup()
    reopened = site.isin(site[zero]) & (catches["start"] == 0) & ~zero
    if (catches["end"][reopened] <= out).any():
        raise InputError(f"--day-zero {out:g} is not before the next collection. Give a shorter time.")
    account.notes.append(
        f"{rows:,} rows on the day of release, with {insects:,} insects, were put at {out:g} days after release."
    )
    return catches.assign(
        start=catches["start"].mask(reopened if left_open else zero, out), end=catches["end"].mask(zero, out)
    )
