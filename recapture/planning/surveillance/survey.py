"""One kind of insect and trap, on any layout: the chance of detection by place, by outbreak and by spacing.

The chance that an outbreak is found: 1 - (1 - p)^N, averaged over the scatter of the traps and of the days.

p is summed over the traps, and never averaged before the power is taken. Each trap's factor is independent, so the
mean is a product over the traps of the chance that each stays empty.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from recapture.data.geometry import in_unit_square
from recapture.planning.surveillance.catchability import Catchability
from recapture.planning.surveillance.region import Traps
from recapture.progress import tracked

NEAREST = 8  # traps that count singly. The others count as equal ones with the same sum and sum of squares
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_FEW_NODES, _FEW_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_LOG_MEANS = np.arange(-12, 26, 0.04)
_PAIRS = 1_000_000  # of a place and a trap, at once
_LISTED = 6.0  # spacings: on a grid, farther traps count as an even spread


@dataclass(frozen=True)
class Scatter:
    """A trap's catch has the variance (1 + excess) mean + spread mean^2, given two lognormal factors with these SDs."""

    excess: float = 0.0
    spread: float = 0.0
    trap_sd: float = 0.0
    common_sd: float = 0.0  # of the days, which all traps share

    def log_empty_given_factor(self, mean: np.ndarray, weight: float) -> np.ndarray:
        odds = weight * (self.excess + self.spread * mean) + 1e-300
        return -mean * np.log1p(odds) / odds

    def log_empty(self, mean: np.ndarray, weight: float) -> np.ndarray:
        """Return the log of the chance that a trap with this mean catch stays empty. `weight` scales the variances."""
        if not self.trap_sd:
            return self.log_empty_given_factor(mean, weight) if self.excess or self.spread else -mean
        table = _over_trap_factors(self, weight)
        place = np.clip((np.log(mean + 1e-300) - _LOG_MEANS[0]) / 0.04, 0, _LOG_MEANS.size - 1.001)
        index = place.astype(np.int32)
        return mean * (table.take(index) + np.diff(table).take(index) * (place - index))


@lru_cache(1024)
def _over_trap_factors(scatter: Scatter, weight: float) -> np.ndarray:
    """Return the log of the chance to stay empty, over the mean catch, on the grid of means."""
    sd = _weighted(scatter.trap_sd, weight)
    logs = scatter.log_empty_given_factor(np.exp(_LOG_MEANS[:, None] + sd * _NODES - sd**2 / 2), weight)
    top = logs.max(axis=1)
    return (top + np.log1p(np.expm1(logs - top[:, None]) @ _WEIGHTS / _WEIGHTS.sum())) / np.exp(_LOG_MEANS)


def _weighted(sd: float, weight: float) -> float:
    return float(np.sqrt(np.log1p(weight * np.expm1(sd**2))))


@dataclass(frozen=True)
class Reach:
    """For each place: the chances of a few kinds of trap to take an insect from there, and the number of each."""

    chances: np.ndarray
    numbers: np.ndarray

    @classmethod
    def from_chances(cls, chances: np.ndarray, others: float = 0.0) -> "Reach":
        """`chances` are by place and trap, the nearest first. `others` is the sum of any traps that are not listed."""
        near, far = chances[:, :NEAREST], chances[:, NEAREST:]
        total = far.sum(axis=1) + others
        each = np.maximum(np.einsum("pt,pt->p", far, far) / (total + 1e-300), 1e-9 * total) + 1e-300
        return cls(np.column_stack([near, each]), np.column_stack([np.ones(near.shape), total / each]))

    def __getitem__(self, places: slice) -> "Reach":
        return Reach(self.chances[places], self.numbers[places])

    @property
    def total(self) -> np.ndarray:
        return np.asarray((self.chances * self.numbers).sum(axis=1))

    def missed(self, size: float, scatter: Scatter) -> np.ndarray:
        """Return the chance that no insect of an outbreak of this size is caught, for each place.

        It is exact for one insect, for no scatter, and for small chances; and right to second order between those.
        """
        total, weight = self.total + 1e-300, max(1 - 1 / size, 0.0)
        sd = _weighted(scatter.common_sd, weight)
        days = (
            zip(np.exp(sd * _FEW_NODES - sd**2 / 2), _FEW_WEIGHTS / _FEW_WEIGHTS.sum(), strict=True) if sd else [(1, 1)]
        )
        found = np.zeros(total.size)
        for factor, share in days:
            rate = -size * np.log1p(-np.minimum(factor * total, 1 - 1e-12)) / total
            found += share * np.exp(
                (self.numbers * scatter.log_empty(rate[:, None] * self.chances, weight)).sum(axis=1)
            )
        return found


def crossing(log_x: np.ndarray, missed: np.ndarray, chance: float) -> float:
    """Return the x at which the chance to find an outbreak, which rises with it, reaches this; or 0 or infinity."""
    from scipy.interpolate import PchipInterpolator

    rising, target = np.log(-np.log(np.clip(missed, 1e-300, 1 - 1e-15))), np.log(-np.log1p(-chance))
    if not rising[0] < target <= rising.max():
        return 0.0 if rising[0] >= target else np.inf
    return float(np.exp(PchipInterpolator(log_x, rising).solve(target, extrapolate=False)[0]))


@dataclass(frozen=True)
class Survey:
    """Results have a first axis of draws."""

    catchability: Catchability
    scatters: Sequence[Scatter]

    def reaches(self, traps: Traps, places: np.ndarray, draws: int | None = None) -> Iterator[Reach]:
        typical, factors = self.catchability.among(traps.places, traps.efforts)
        order = np.argsort(abs(traps.places - places[:, None]), axis=1).astype(np.int32)
        for chances, own in zip(typical.between(traps.places[order], places[:, None], draws), factors, strict=False):
            yield Reach.from_chances(chances * (own[0] if np.ptp(own) == 0 else own.take(order)))

    def missed(self, traps: Traps, places: np.ndarray, size: float, draws: int | None = None) -> np.ndarray:
        """Return the chance that an outbreak of this size is missed, by draw and place."""
        parts = []
        for part in np.array_split(places, 1 + places.size * len(traps) // _PAIRS):
            pairs = zip(self.reaches(traps, part, draws), self.scatters, strict=False)
            steps = pairs if draws else tracked(pairs, "Mapping the chance of detection", len(self.scatters))
            parts.append([reach.missed(size, scatter) for reach, scatter in steps])
        return np.concatenate(parts, axis=1)

    def by_size(self, reaches: Iterator[Reach], sizes: np.ndarray) -> np.ndarray:
        """Return the chance of a miss, averaged over the places, by draw and size."""
        found = np.zeros((len(self.scatters), sizes.size))
        steps = tracked(zip(reaches, self.scatters, found, strict=True), "Finding the smallest outbreak", len(found))
        for reach, scatter, row in steps:
            for index, size in enumerate(sizes):
                row[index] = reach.missed(size, scatter).mean()
                if row[index] < 1e-7:
                    break
        return found

    def on_a_grid(self, spacing: float, size: float) -> np.ndarray:
        """Return the chance of a miss in an endless square grid, or on a line an even row, by draw and place."""
        own, steps, is_plane = self.catchability, np.arange(-_LISTED, _LISTED + 2), self.catchability.dimension == 2
        own = own.depleted(own.depletion.on_a_lattice(spacing)) if own.depletion else own
        places = np.r_[0.5 + 0.5j, in_unit_square(128)]  # the first is the farthest from any trap
        offsets = (
            (steps + 1j * steps[:, None]).ravel() - places[:, None] if is_plane else steps - places.real[:, None] + 0j
        )
        offsets = np.take_along_axis(offsets, np.argsort(abs(offsets), axis=1), axis=1)[:, :124]
        others, is_listed = own.beyond(_LISTED * spacing) / spacing**own.dimension, abs(offsets) < _LISTED
        found = zip(own.chances(spacing * offsets), others, self.scatters, strict=True)
        return np.array(
            [Reach.from_chances(each * is_listed, rest).missed(size, scatter) for each, rest, scatter in found]
        )

    def evenly_spread(self, traps: Traps, ground: float) -> Iterator[Reach]:
        """Yield the reaches of insects that each start at a place of their own, anywhere on so much ground."""
        typical, factors = self.catchability.among(traps.places, traps.efforts)
        return (
            Reach.from_chances(own[None] * whole / ground)
            for own, whole in zip(factors, typical.sampled_area, strict=True)
        )
