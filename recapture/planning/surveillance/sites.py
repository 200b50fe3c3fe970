"""The few candidate sites that, with any traps already set, are likeliest to find an outbreak."""

from collections.abc import Iterable
from itertools import combinations
from math import comb

import numpy as np

from recapture.planning.surveillance.region import Traps
from recapture.planning.surveillance.survey import Survey
from recapture.progress import tracked

MOST_SUBSETS = 3000  # that are all tried
_DRAWS, _CELLS, _FINALISTS = 20, 4_000_000, 12
Subset = tuple[int, ...]


def _empty(survey: Survey, traps: Traps, places: np.ndarray, size: float) -> np.ndarray:
    """Return the chance that each trap, standing alone, stays empty: by trap, and by draw and place together."""
    own = survey.catchability
    own = own.depleted(own.depletion.on_a_lattice(np.inf)) if own.depletion else own
    chances = (each * traps.efforts[:, None] for each in own.between(traps.places[:, None], places, _DRAWS))
    rates = (-size * np.log1p(-np.minimum(each, 1 - 1e-12)) for each in chances)
    return np.exp(
        np.hstack(
            [scatter.log_empty(rate, 1 - 1 / size) for rate, scatter in zip(rates, survey.scatters, strict=False)]
        )
    )


def _by_exchange(
    empty: np.ndarray, before: np.ndarray, start: Iterable[int], count: int, seen: dict[Subset, float]
) -> None:
    """Add the best site until there are enough, and then exchange one at a time while that helps."""

    def completed(others: list[int]) -> int:
        missed = empty @ (before * empty[others].prod(axis=0)) / before.size
        missed[others] = np.inf
        if len(others) == count - 1:
            best = (site for site in np.argsort(missed)[:3] if site not in others)
            seen.update({tuple(sorted([*others, int(site)])): missed[site] for site in best})
        return int(missed.argmin())

    chosen = list(start)
    while len(chosen) < count:
        chosen.append(completed(chosen))
    for _ in range(20):
        earlier = set(chosen)
        for _ in range(count):
            chosen = [*chosen[1:], completed(chosen[1:])]
        if set(chosen) == earlier:
            return


def best(
    survey: Survey, fixed: Traps, candidates: Traps, count: int, places: np.ndarray, size: float
) -> tuple[Subset, bool]:
    """Return the indices of the best sites, and whether every subset was tried.

    The search takes the traps as independent. Its best few subsets are then judged as any layout is.
    """
    draws = min(_DRAWS, len(survey.scatters))
    few = places[: int(np.clip(_CELLS // (draws * len(fixed + candidates)), 200, 2500))]
    empty, before = _empty(survey, candidates, few, size), _empty(survey, fixed, few, size).prod(axis=0)
    seen: dict[Subset, float] = {}
    if is_complete := comb(len(candidates), count) <= MOST_SUBSETS:
        for subset in tracked(combinations(range(len(candidates)), count), "Trying every subset"):
            seen[subset] = float(before @ empty[list(subset)].prod(axis=0))
    else:
        rng = np.random.default_rng(0)
        starts: list[list[int]] = [[], *(rng.choice(len(candidates), count, replace=False).tolist() for _ in range(11))]
        for start in tracked(starts, "Choosing the sites"):
            _by_exchange(empty, before, start, count, seen)
    finalists = sorted(seen, key=seen.__getitem__)[:_FINALISTS]
    return min(
        finalists, key=lambda each: survey.missed(fixed + candidates[each], few, size, _DRAWS).mean()
    ), is_complete
