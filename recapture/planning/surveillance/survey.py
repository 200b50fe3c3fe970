"""One kind of insect and trap, on any layout: the chance of detection by place, by outbreak and by spacing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from recapture.planning.surveillance.catchability import Catchability
from recapture.planning.surveillance.chances import Reach, Scatter
from recapture.planning.surveillance.region import Traps, in_unit_square
from recapture.progress import tracked

_PAIRS = 1_000_000  # of a place and a trap, at once
_LISTED = 6.0  # spacings: on a grid, farther traps count as an even spread


@dataclass(frozen=True)
class Survey:
    """Results have a first axis of draws."""

    catchability: Catchability
    scatters: Sequence[Scatter]

    def reaches(self, traps: Traps, places: np.ndarray, draws: int | None = None) -> Iterator[Reach]:
        typical, factors = self.catchability.among(traps.places, traps.efforts)
        order = np.argsort(abs(traps.places - places[:, None]), axis=1).astype(np.int32)
        for chances, own in zip(typical.chances(traps.places[order] - places[:, None], draws), factors, strict=False):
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
        """Yield them for insects that each start at a place of their own, anywhere on so much ground."""
        typical, factors = self.catchability.among(traps.places, traps.efforts)
        return (
            Reach.from_chances(own[None] * whole / ground) for own, whole in zip(factors, typical.whole, strict=True)
        )
