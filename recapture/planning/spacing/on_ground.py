"""The density that square grids of releases leave on a fit's own land, and the radius of its buffer there.

The land is cut to a square about the trial's releases, whose sides lie midway between rows of the grid. They reflect,
and so stand for more of the same grid beyond.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from recapture.data.ground import Ground
from recapture.data.parts import places_of
from recapture.models.components.land.cells import Cells
from recapture.models.components.land.modes import Modes, modes_of
from recapture.models.components.land.space import table_at
from recapture.models.components.land.terrain import STEP, Terrain, terrain_of
from recapture.models.components.space import Mixture
from recapture.planning import on_land
from recapture.planning.fitted import Draws, Fitted

THINNEST = 0.01  # the share of the land that may fall below the floor, for an outline's slivers and tips
_ACROSS = np.unique(np.geomspace(1, 48, 24).round().astype(int))[::-1]  # release points, along the square's side
_CELLS = 110  # along the longer side of the land


class Grid(NamedTuple):
    spacing: float
    points: np.ndarray
    modes: Modes


@dataclass(frozen=True)
class OnCells:
    """The living insects that release points leave on some cells: of all ages, or just before the next release.

    `reach` is the width of the land that matters. Results are for the MLE and then each draw, per insect alive.
    """

    fitted: Draws
    cells: Cells
    reach: float
    interval: float | None

    @cached_property
    def _taus(self) -> np.ndarray:
        return np.exp(
            np.arange(np.log(np.prod(self.cells.sides, axis=0).min() / 100), 2 * np.log(15 * self.reach), STEP)
        )

    def modes(self, layouts: Sequence[np.ndarray]) -> list[Modes]:
        """Return those of each set of points. They serve any `interval`."""
        sources = np.array([self.cells.reading(points).sum(axis=0) for points in layouts])
        return modes_of(self.cells, sources, (self._taus[0] * 30, self._taus[-1] / 10))

    @cached_property
    def _weights(self) -> np.ndarray:
        """The second differences undo the spline's smoothing."""

        def living(one: Any) -> Mixture:
            found: Mixture = one.before_a_release(self.interval) if self.interval else one.sampled((), True)
            return found

        found = on_land.weights(self.fitted, living, self._taus)
        found /= found.sum(axis=1, keepdims=True)
        return np.asarray(found - np.diff(np.pad(found, [(0, 0), (1, 1)], "edge"), 2) / 6)

    def at(self, reading: Any, modes: Modes) -> np.ndarray:
        """Return the density by draw and place. `reading` has a sparse row for each place, with the nodes' weights."""
        found = np.empty((len(self._weights), reading.shape[0]))
        for logs, own in on_land.by_factors(self.fitted, self.cells.ground, len(self._weights)):
            slowness = np.exp(-np.r_[0.0, logs]) @ self.cells.areas / self.cells.area
            found[own] = (
                self._weights[own] @ modes.amplitudes(logs, self._taus).T @ (reading @ (modes.basis * slowness).T).T
            )
        return found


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
    def _living(self) -> OnCells:
        return OnCells(self.fitted, self.cells, 2 * self.half, None)

    @cached_property
    def grids(self) -> list[Grid]:
        """Those that have a point on the land, the closest first."""
        found = {}
        for count in _ACROSS:
            steps = (np.arange(count) + 0.5) / count * 2 * self.half - self.half
            points = (self._starts.mean() + steps + 1j * steps[:, None]).ravel()
            if (kept := self.ground.holds(points)).any():
                found[2 * self.half / count] = points[kept]
        modes = self._living.modes([*found.values()])
        return [Grid(spacing, points, each) for (spacing, points), each in zip(found.items(), modes, strict=True)]

    def density(self, grid: Grid) -> np.ndarray:
        """Return the density by draw and node, for one insect alive at each point."""
        return self._living.at(sparse.eye_array(len(self.cells), format="csr"), grid.modes)

    def least_and_mean(self, grid: Grid) -> np.ndarray:
        """Return the density of the thinnest place and the mean density, each by draw."""
        area = self.cells.area
        even = np.searchsorted(np.cumsum(area), np.linspace(0, area.sum(), 4000, endpoint=False))
        rows = sparse.vstack(
            [sparse.eye_array(area.size, format="csr")[even], sparse.csr_array(area[None] / area.sum())]
        )
        found = self._living.at(rows, grid.modes)
        return np.array([np.quantile(found[:, :-1], THINNEST, axis=1), found[:, -1]])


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
