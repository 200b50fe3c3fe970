"""The density that square grids of releases leave on a fit's own land, and the radius of its buffer there.

The land is cut to a square about the trial's releases, whose sides lie midway between rows of the grid. They reflect,
and so stand for more of the same grid beyond.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from recapture.data.ground import Ground
from recapture.data.parts import places_of
from recapture.models.components.land.cells import Cells
from recapture.models.components.land.modes import Modes, modes_of
from recapture.models.components.land.space import table_at
from recapture.models.components.land.terrain import STEP, Terrain, terrain_of
from recapture.planning import on_land
from recapture.planning.fitted import Fitted

THINNEST = 0.01  # the share of the land that may fall below the floor, for an outline's slivers and tips
_ACROSS = np.unique(np.geomspace(1, 48, 24).round().astype(int))[::-1]  # release points, along the square's side
_CELLS = 110  # along the longer side of the land


class Grid(NamedTuple):
    spacing: float
    points: np.ndarray
    modes: Modes


@dataclass(frozen=True)
class Programme:
    """`half` is half the side of the square. Results are for the MLE and then each draw."""

    fitted: Fitted
    half: float

    @cached_property
    def _starts(self) -> np.ndarray:
        return places_of(self.fitted.trial.releases)

    @cached_property
    def ground(self) -> Ground:
        assert self.fitted.trial.ground is not None
        return self.fitted.trial.ground.islands_of(self._starts)

    @cached_property
    def cells(self) -> Cells:
        middle = self._starts.mean()
        box = np.resize([middle.real, middle.imag], 4) + self.half * np.array([-1, -1, 1, 1])
        if (land := self.ground.within(*box).land) is not None:
            margin = 1e-3 * self.half * np.array([-1, -1, 1, 1])
            box = np.clip(land.bounds + margin, np.tile(box[:2], 2), np.tile(box[2:], 2))
        side = (box[2:] - box[:2]).max() / _CELLS
        axes = (np.linspace(low, high, max(round((high - low) / side), 4) + 1) for low, high in box.reshape(2, 2).T)
        return Cells(self.ground, *axes)

    @cached_property
    def _taus(self) -> np.ndarray:
        return np.exp(np.arange(np.log(self.cells.area.max() / 100), 2 * np.log(30 * self.half), STEP))

    @cached_property
    def grids(self) -> list[Grid]:
        """Those that have a point on the land, the closest first."""
        found = {}
        for count in _ACROSS:
            steps = (np.arange(count) + 0.5) / count * 2 * self.half - self.half
            points = (self._starts.mean() + steps + 1j * steps[:, None]).ravel()
            if (kept := self.ground.holds(points)).any():
                found[2 * self.half / count] = points[kept]
        sources = np.array([self.cells.reading(points).sum(axis=0) for points in found.values()])
        modes = modes_of(self.cells, sources, (self._taus[0] * 30, self._taus[-1] / 10))
        return [Grid(spacing, points, each) for (spacing, points), each in zip(found.items(), modes, strict=True)]

    @cached_property
    def _weights(self) -> np.ndarray:
        """Of the living of all ages. The second differences undo the spline's smoothing."""
        found = on_land.weights(self.fitted, lambda one: one.sampled((), True), self._taus)
        found /= found.sum(axis=1, keepdims=True)
        return np.asarray(found - np.diff(np.pad(found, [(0, 0), (1, 1)], "edge"), 2) / 6)

    def densities(self, grid: Grid) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the indices of some draws, and by those and by node the density, for one insect alive at each point."""
        for logs, own in on_land.by_factors(self.fitted, self.ground, len(self._weights)):
            amplitudes = (self._weights[own] @ grid.modes.amplitudes(logs, self._taus).T).astype(np.float32)
            yield own, amplitudes @ grid.modes.basis * (np.exp(-np.r_[0.0, logs]) @ self.cells.areas / self.cells.area)

    def least_and_mean(self, grid: Grid) -> np.ndarray:
        """Return the density of the thinnest place and the mean density, each by draw."""
        found, area = np.empty((2, len(self._weights))), self.cells.area
        even = np.searchsorted(np.cumsum(area), np.linspace(0, area.sum(), 4000, endpoint=False))
        for own, density in self.densities(grid):
            found[:, own] = np.quantile(density[:, even], THINNEST, axis=1), density @ area / area.sum()
        return found


def buffer_radius(fitted: Fitted, share: float) -> np.ndarray:
    """Return the radius that holds this share in the long run, about the place of the trial's own releases."""
    trial, parts = fitted.trial, fitted.trial.releases
    assert trial.ground is not None
    terrain = terrain_of(trial.ground, places_of(parts), trial.catches["distance"].to_numpy())
    starts = parts[parts["release"].isin(fitted.rows["release"])]
    shares = starts["number"].fillna(starts["share"]).groupby(places_of(starts)).sum()
    tables = [*terrain.of_starts(shares.index.to_numpy(), shares.to_numpy(), Terrain.distances)]
    weights = on_land.weights(fitted, lambda one: one.ended(fitted.definition.of_survivors), terrain.taus)
    found = np.empty(len(weights))
    for logs, own in on_land.by_factors(fitted, trial.ground, found.size):
        held = weights[own] @ table_at(tables, logs)
        found[own] = [np.interp(share, np.maximum.accumulate(x[:-2] / x[-2]), terrain.radii) for x in held]
    return np.where(np.isnan(weights).any(axis=1), np.nan, found)
