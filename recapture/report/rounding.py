"""Numbers rounded to what their uncertainty supports."""

import math
from typing import NamedTuple

from recapture.inference.result import Estimate, Interval

_AT_A_BOUND = 1e-4  # if just one limit is within this share of the estimate, both lie at the end of the model


class Shown(NamedTuple):
    value: str
    low: str | None  # None is an open end
    high: str | None

    @property
    def span(self) -> str:
        return f"{self.low or 'open'} to {self.high or 'open'}"


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def _at(value: float, place: int) -> str:
    rounded = round(value, -place) + 0.0
    if rounded and not 1e-4 <= abs(rounded) < 1e9:
        return f"{rounded:.{max(_power(rounded) - place, 0)}e}"
    return f"{rounded:,.{max(-place, 0)}f}"


def significant(value: float, digits: int = 2) -> str:
    return _at(value, _power(float(f"{value:.{digits}g}")) - digits + 1)


def shown(value: float | None, interval: Interval, whole: bool = False) -> Shown:
    """The last digit is the first of the interval's shorter arm, or its second if the first is 1 or 2.

    Unless the interval reaches zero, no number gets fewer than two digits, and a far limit no more than the estimate.
    """
    arms = [abs(end - value) for end in interval if end is not None and value is not None and end != value]
    if len(real := [arm for arm in arms if arm > _AT_A_BOUND * abs(value or 0.0)]) == len(arms) - 1:
        arms = real
    place = _power(min(arms) / 3) if arms else _power(value or 0.0) - 1
    digits = max(_power(value or 0.0) - place + 1, 2)
    signed = any(end is not None and end <= 0 for end in interval)

    def text(number: float | None) -> str | None:
        if number is None:
            return None
        own = place if signed else min(place, _power(number) - 1)
        if value is None or (abs(number) > 3 * abs(value) and not signed):
            own = _power(number) - (2 if value is None else digits) + 1
        return _at(number, max(own, 0) if whole else own)

    return Shown(text(value) or "\N{EN DASH}", *map(text, interval))


def posterior(each: Estimate) -> Shown:
    return shown(each.median, each.interval, each.unit == "insects")


def likelihood(each: Estimate) -> Shown:
    found = shown(each.best, each.profile, each.unit == "insects")
    return found._replace(value="open") if each.runs_off else found
