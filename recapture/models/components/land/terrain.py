"""The heat kernel of a trial's ground, by tau: its density at sites, its share within radii, and its mean distance.

The cells' own error is taken out: the same cells are solved without any shore or habitat, where the truth is known. So
a very large island gives the numbers of the open plain, and so do the first moments, when a cloud is smaller than a
cell."""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy import linalg, special

from recapture.data.ground import Ground
from recapture.errors import InputError
from recapture.models.components.land.cells import Cells, graded
from recapture.models.components.land.modes import Modes, masses, modes_of, most_vectors

STEP = 0.125  # between knots, in the log of tau and in that of a radius
MOST_NUMBERS = (
    60_000_000  # in the modes of all the release points. The check at half the cell size takes four times that
)
_CELLS_TO_TYPICAL = 42  # finest cells, in the median distance of the traps
# Below these shares of the density at the release point, the modes are noisy: on even ground, and among habitats.
_RELIABLE = 3e-5, 2e-3
_MOST_IMAGES = 4.0  # beyond this many times the open plain's density, the cells' error is added, and not a factor
_AT_ONCE = 8  # sources

Cell = tuple[float, float] | None
Logs = Callable[[np.ndarray], np.ndarray]  # from the logs of the habitats' factors, to logs by knot and column


def _log_on_the_plain(offsets: np.ndarray, discs: np.ndarray, cell: Cell, taus: np.ndarray) -> np.ndarray:
    """Return the log density by tau and site: at points, over any cell, or over a disc that lies about the release."""
    taus = taus[:, None]
    if cell is None:
        found = -(abs(offsets) ** 2) / (4 * taus) - np.log(4 * np.pi * taus)
    else:
        found = np.zeros((taus.size, offsets.size))
        for along, side in zip((offsets.real, offsets.imag), cell, strict=True):
            near, far = (special.log_ndtr((sign * side / 2 - abs(along)) / np.sqrt(2 * taus)) for sign in (1, -1))
            found += near + np.log(-np.expm1(far - near) / side)
    own = abs(offsets) < 0.1 * discs
    found[:, own] = np.log(-np.expm1(-(discs[own] ** 2) / (4 * taus)) / (np.pi * discs[own] ** 2))
    return np.asarray(found)


def _continued(logs: np.ndarray, plain: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Return the logs, which before each site's `first` knot fall in proportion to those of the open plain.

    Both are taken times tau, and so rise with it. The proportion is about the square of the detour to the site.
    """
    knots, sites, first = np.arange(len(logs))[:, None], np.arange(first.size), np.minimum(first, len(logs) - 3)
    own, plain = logs + STEP * knots, plain + STEP * knots
    (start, later), (base, ahead) = ((each[first, sites], each[first + 2, sites]) for each in (own, plain))
    power = np.clip((later - start) / np.maximum(ahead - base, 1e-9), 0.02, 1e6)
    return np.where(knots < first, start + power * np.minimum(plain - base, 0) - STEP * knots, logs)


def _extrapolated(fine: Logs, coarse: Logs, share: float, log_factors: np.ndarray) -> np.ndarray:
    """Richardson's step. It is bounded, for the far front where neither is accurate."""
    found = fine(log_factors)
    return np.asarray(found + 0.3 * np.tanh((found - coarse(log_factors)) / 0.9) + np.log(share))


class Terrain:
    """Places are east plus i times north, in the ground's frame. The cells are finest about the `starts`.

    `scale` multiplies their size.
    """

    def __init__(self, ground: Ground, starts: np.ndarray, typical: float, farthest: float, scale: float = 1.0) -> None:
        self.ground, finest = ground.islands_of(starts), typical / _CELLS_TO_TYPICAL
        self.cell_size, self._at_scale = (
            scale * (ground.cell_size or finest),
            partial(Terrain, ground, starts, typical, farthest),
        )
        self._anchors, self._scale, most = self.ground.ashore(starts), scale, MOST_NUMBERS * (5 if scale < 1 else 1)
        reach = 100 * farthest
        if self.ground.land is not None:
            reach = min(reach, 15 * float(np.hypot(*np.ptp(np.reshape(self.ground.land.bounds, (2, 2)), axis=0))))
        self.is_bounded = reach < 100 * farthest
        self.taus = np.exp(np.arange(2 * np.log(typical / 1000), 2 * np.log(reach), STEP))
        self.radii = np.exp(np.arange(np.log(typical / 2000), np.log(5 * reach), STEP))
        self._solved = self.cell_size**2 / 2, self.taus[-1] / 10
        self.vectors = most_vectors(len(ground.habitats), self._solved)
        self._check_size((typical / self.cell_size) ** 2, most)
        axes = self._anchors.real, self._anchors.imag
        self.cells = Cells(self.ground, *(graded(x, finest, farthest, self.cell_size / finest) for x in axes))
        self._check_size(len(self.cells), most)
        self._modes: dict[complex, Modes] = {}
        self.kept: dict[Any, Any] = {}  # the tables that were made from it

    def _check_size(self, cells: float, most: int) -> None:
        if cells * self.vectors > most:
            raise InputError(
                f"{self.ground.source} needs {cells:,.0f} cells or more, of {self.cell_size:.2g} m and up, and the "
                f"limit is {most // self.vectors:,}. Give a larger `cell_size`, or fewer classes of habitat."
            )

    def modes(self, starts: np.ndarray) -> Iterator[Modes]:
        """Yield the modes of places that are ashore. They are kept while there is room."""
        size = len(self.cells) * self.vectors
        for some in np.array_split(starts, np.ceil(starts.size / np.clip(MOST_NUMBERS // size // 2, 1, _AT_ONCE))):
            if new := [each for each in dict.fromkeys(some.tolist()) if each not in self._modes]:
                if (len(self._modes) + len(new)) * size > MOST_NUMBERS:
                    self._modes = {each: self._modes[each] for each in some.tolist() if each in self._modes}
                sources = self.cells.reading(np.array(new)).toarray()
                self._modes |= zip(new, modes_of(self.cells, sources, self._solved), strict=True)
            yield from [self._modes[each] for each in some.tolist()]

    @cached_property
    def _axes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The rates and the modes of each axis of the cells, without any shore."""
        found = []
        for edges, middles in zip(self.cells.edges, self.cells.middles, strict=True):
            links, root = 1 / np.diff(middles), np.sqrt(np.diff(edges))
            rates, vectors = linalg.eigh_tridiagonal(
                (np.r_[links, 0] + np.r_[0, links]) / root**2, -links / (root[1:] * root[:-1])
            )
            found.append((np.maximum(rates, 0), vectors / root[:, None]))
        return found

    def _open_cells(self, source: Any, taus: np.ndarray, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the density of a source in some cells, by cell and tau, were there no shore or habitat."""
        found = np.zeros((columns.size, taus.size))
        for weight, start in zip(source.data, self.cells.index[:, source.indices].T, strict=True):
            across, up = (
                (vectors * vectors[at]) @ np.exp(-np.minimum(np.outer(rates, taus), 600))
                for (rates, vectors), at in zip(self._axes, start, strict=True)
            )
            found += (weight * across)[columns] * up[rows]
        return found

    def densities(self, start: complex, modes: Modes, sites: np.ndarray, discs: np.ndarray, cell: Cell) -> Logs:
        """Return the function that gives the log density at sites, by knot and site. All places are ashore."""
        places = np.r_[sites, start]
        weights, classes = self.cells.weights(places), self.ground.class_at(places)
        nodes = np.unique(weights.indices)
        near = self.cells.reading(places)[:, nodes] @ modes.basis[:, nodes].T

        @lru_cache(1)
        def reference(log_factor: float) -> tuple[np.ndarray, np.ndarray]:
            taus = self.taus * np.exp(log_factor)
            coarse = weights[:, nodes] @ self._open_cells(weights[[-1]], taus, *self.cells.index[:, nodes])
            return np.maximum(coarse[:-1], 1e-13 * coarse[-1]).T, _log_on_the_plain(sites - start, discs, cell, taus)

        def logs(log_factors: np.ndarray) -> np.ndarray:
            own = np.r_[0.0, log_factors][classes]
            every = (near @ modes.amplitudes(log_factors, self.taus)).T
            relative, (coarse, plain) = every[:, :-1] / abs(every[:, -1:]), reference(own[-1])
            found = np.maximum(relative, 1e-3 * _RELIABLE[0]) * abs(every[:, -1:]) / np.exp(own[:-1])
            share = np.minimum(found / coarse, _MOST_IMAGES)
            rest = np.log(np.maximum(found - _MOST_IMAGES * coarse, 0))
            knots = np.arange(self.taus.size)[:, None]
            is_early = (relative < np.minimum(_RELIABLE[log_factors.size > 0], relative.max(axis=0) / 2)) & (
                knots < relative.argmax(axis=0)
            )
            first = ((knots + 1) * is_early).max(axis=0)
            return _continued(np.logaddexp(np.log(share) + plain, rest), plain, first)

        return np.errstate(divide="ignore")(logs)

    def _by_distance(self, start: complex, centres: np.ndarray, sides: Any) -> np.ndarray:
        """Return, for some cells, each one's share within each radius, and then a row of ones."""
        distance, side = abs(centres - start), np.sqrt(np.prod(sides, axis=0))
        return np.vstack([np.clip((self.radii[:, None] - distance) / side + 0.5, 0, 1), 1 + 0 * side])

    def distances(self, start: complex, modes: Modes) -> Logs:
        """Return the function that gives logs by knot: of the shares within each radius and on land, and of distance.

        The last is summed over the insects on land, per insect released.
        """
        cells, [home] = self.cells, self.ground.class_at(np.array([start]))
        by_node = self._by_distance(start, cells.centres, cells.sides)
        parts = np.array([(by_node * area) @ modes.basis.T for area in cells.areas])
        source, (across, up) = cells.weights(np.array([start])), cells.middles

        @lru_cache(1)
        def reference(log_factor: float) -> tuple[np.ndarray, np.ndarray]:
            taus, coarse = self.taus * np.exp(log_factor), 0.0
            for columns, rows in np.array_split(np.indices((across.size, up.size)).reshape(2, -1), 8, axis=1):
                sides = np.diff(cells.edges[0])[columns], np.diff(cells.edges[1])[rows]
                own = self._by_distance(start, across[columns] + 1j * up[rows], sides) * np.prod(sides, axis=0)
                coarse = coarse + own @ self._open_cells(source, taus, columns, rows)
            return np.clip(coarse, 0, 1)[:-1], -np.expm1(-(self.radii[:, None] ** 2) / (4 * taus))

        def logs(log_factors: np.ndarray) -> np.ndarray:
            found = masses(parts, log_factors) @ modes.amplitudes(log_factors, self.taus)
            left, (coarse, exact) = np.maximum(found[-1], 1e-290), reference(np.r_[0.0, log_factors][home])
            within = np.clip(found[:-1] / left, 0, 1)
            likeness = np.minimum((within + 1e-6) / (coarse + 1e-6), (1 + 1e-6 - within) / (1 + 1e-6 - coarse))
            within = np.clip(within + (exact - coarse) * np.minimum(likeness, 1), np.minimum(exact / 1e3, 1e-12), 1)
            # No insect is so far out, and there the modes' noise would count for much in the mean.
            within[self.radii[:, None] ** 2 > 60 * self.taus * np.exp(log_factors.max(initial=0))] = 1
            mean = self.radii[0] + STEP * self.radii @ (1 - within)
            return np.asarray(np.log(np.vstack([within, 1 + 0 * mean, mean])) + np.log(left)).T

        return logs

    @cached_property
    def _coarser(self) -> "Terrain":
        return self._at_scale(2 * self._scale)

    def of_starts(
        self, starts: np.ndarray, shares: np.ndarray, of_one: Callable[..., Logs], *more: Any
    ) -> Iterator[Logs]:
        """Yield, for each start, the function of the method `densities` or `distances`, for its share of the insects.

        Their errors go with the square of the cell size, and so are extrapolated away from cells of twice the size.
        """
        ashore, both = self.ground.ashore(starts), (self, self._coarser)
        for start, share, *modes in zip(ashore, shares, *(each.modes(ashore) for each in both), strict=True):
            fine, coarse = (of_one(terrain, start, own, *more) for terrain, own in zip(both, modes, strict=True))
            yield partial(_extrapolated, fine, coarse, share)


def _rounded(length: float) -> float:
    """So that fits of nearly the same rows share one solution."""
    return float(2 ** (np.round(4 * np.log2(length)) / 4))


@lru_cache(2)
def _terrain(ground: Ground, starts: tuple[complex, ...], typical: float, farthest: float, scale: float) -> Terrain:
    return Terrain(ground, np.array(starts), typical, farthest, scale)


def terrain_of(ground: Ground, starts: np.ndarray, distances: np.ndarray, is_a_check: bool = False) -> Terrain:
    """Return the terrain for these starts, and for traps at these distances. A check has half the cell size."""
    typical = _rounded(np.median(distances[distances > 1e-3 * distances.max()]))
    return _terrain(ground, tuple(dict.fromkeys(starts.tolist())), typical, _rounded(distances.max()), 0.5**is_a_check)
