"""--day-zero, and its account."""

import pandas as pd

from recapture.data.day_zero import Choice, ReleaseDay
from recapture.data.reading.ledger import Account
from recapture.data.reading.timing.times import Clock
from recapture.errors import InputError, is_number


def release_day(catches: pd.DataFrame, clock: Clock) -> ReleaseDay | None:
    if "end" not in catches or not (catches["end"] == 0).any():
        return None
    return ReleaseDay(catches, left_open=len(clock.keys) == 2 or clock.meaning != "sampled")


def settle_day_zero(catches: pd.DataFrame, day_zero: Choice, clock: Clock, account: Account) -> pd.DataFrame:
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
    else:
        account.notes.append(
            f"{rows:,} rows on the day of release, with {insects:,} insects, were put at {float(day_zero):g} days "
            "after release."
        )
    found = release_day(catches, clock)
    return found.catches_with(day_zero) if found else catches
