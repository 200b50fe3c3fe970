"""What a fit's data support saying of each figure. These are numbers; `findings` puts them into words."""

import math
from dataclasses import dataclass
from enum import Enum

from recapture.catalog import model_named
from recapture.inference.result import Interval, Result, finite
from recapture.names import WITHIN_TRAPS, Name
from recapture.warning_codes import WarningCode


@dataclass(frozen=True)
class Claim:
    """An estimate between two limits. Where the data leave an end open, there is only the other limit."""

    value: float | None
    low: float | None
    high: float | None
    unit: str = ""
    by_data_alone: Interval | None = None  # the profile interval, where the priors have made this one another

    @property
    def limits(self) -> Interval:
        return self.low, self.high

    def __neg__(self) -> "Claim":
        value, low, high, *alone = (x and -x for x in (self.value, self.high, self.low, *(self.by_data_alone or ())))
        return Claim(value, low, high, self.unit, (alone[1], alone[0]) if alone else None)


def uses_posterior(result: Result) -> bool:
    return bool(result.draws) and WarningCode.NOT_CONVERGED not in result.warning_codes


def claim(result: Result, name: Name) -> Claim:
    each = result.reported[name]
    if each.is_open or not uses_posterior(result):
        return Claim(None if each.is_open else each.best, *each.profile, each.unit)
    differs = each.in_conflict or each.is_disjoint or result.leans_on_priors(name)
    return Claim(each.median, *each.interval, each.unit, each.profile if differs else None)


def wild_claim(
    result: Result, estimate: float | None, low: float | None, high: float | None, group: str | None = None
) -> Claim:
    """Return the claim of a wild density. A catch of none gives only an upper limit too."""
    has_low, has_high = result.wild_is_bounded(group)
    low, high = finite(low) if has_low and estimate != 0 else None, finite(high) if has_high else None
    return Claim(None if low is None or high is None else estimate, low, high)


def daily_survival(life: Claim) -> Claim:
    """Return the percentage that survives a day, from a life span that has an estimate."""
    value, low, high = (days and 100 * math.exp(-1 / days) for days in (life.value, *life.limits))
    return Claim(value, low, high, "%")


def side_of(result: Result, name: Name, value: float) -> int:
    """Return 1 if every kind of interval lies above the value, -1 if below it, and otherwise 0."""
    each = result.reported[name]
    intervals = [each.profile, *[each.interval] * uses_posterior(result)]
    is_above = all(low is not None and low > value for low, _ in intervals)
    return is_above - all(high is not None and high < value for _, high in intervals)


def shows_a_difference(result: Result, ratio: Name) -> bool:
    return side_of(result, ratio, 1.0) != 0


def leading_distance(result: Result, group: str | None) -> Name:
    """Return the mean distance of all the insects, or if the data set that no upper limit, that within the traps."""
    mean, within = Name("mean_distance", group), Name(WITHIN_TRAPS, group)
    is_unbounded = result.reported[mean].profile[1] is None or WarningCode.INFINITE_MEAN in result.warning_codes
    return within if is_unbounded and within in result.quantities and not result.all_found else mean


class Whose(Enum):
    """The insects that the findings' distances are of."""

    ENDED = "where they ended"
    DEAD = "where they died"
    SURVIVORS = "where the survivors came to rest"
    MIXED = "where they died under some of the models, and where the survivors came to rest under others"


def whose_distances(result: Result) -> Whose:
    model, ranking = model_named(result.model), result.comparison
    if not model.has_time:
        return Whose.ENDED
    if ranking and ranking.automatic:
        return Whose.DEAD
    weighed = [model_named(row["model"]) for row in ranking.models if row["weight"] >= 0.005] if ranking else [model]
    kinds = {each.of_survivors for each in weighed}
    return Whose.MIXED if len(kinds) > 1 else Whose.SURVIVORS if True in kinds else Whose.DEAD
