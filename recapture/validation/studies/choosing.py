"""A simulated trial through `model='auto'`, with the verdict of a user's fit for a part of its cost.

A short chain has about a hundred effective draws of some distances. Its limits are then so noisy that its intervals
cover some 3% too seldom. But that noise matters only where the truth lies near a limit, so only those trials are fitted
again, with the chains and the rule of convergence that a user has.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from recapture.comparison.automatic import Chosen, choose
from recapture.data.trial import Trial
from recapture.inference.fitter import Wanted
from recapture.inference.result import Estimate
from recapture.names import Name
from recapture.settings import Settings

_SHORT = 500  # draws of one chain
_NEAR = 1 / 8  # of an interval's width on the log scale, and so half a standard deviation


def is_near_a_limit(truth: float, estimate: Estimate) -> bool:
    low, high = estimate.interval
    if not (low and high):
        return False
    return min(abs(math.log(truth / end)) for end in (low, high)) < _NEAR * math.log(high / low)


def chosen_for(trial: Trial, given: Settings, truths: Mapping[Name, float], wanted: Wanted) -> Chosen:
    """Return auto's result. It has converged if the truth lies near a limit of one of its findings."""
    rough = choose(trial, replace(given, chains=1, draws=_SHORT), wanted)
    if any(is_near_a_limit(truth, rough.ranking.averages[name]) for name, truth in truths.items()):
        return choose(trial, given, wanted)
    return rough
