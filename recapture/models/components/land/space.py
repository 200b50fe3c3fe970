"""The land as a space: its heat kernel is tabulated once, over tau and the habitats' factors, and then interpolated.

diffusion_factor ~ LogNormal(0, 1),    for each class of habitat. It acts between 1 / 10 and 10
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable
from scipy import interpolate

from recapture.data.ground import HABITAT
from recapture.data.parts import in_frame, places_of
from recapture.errors import InputError
from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.building.priors import Prior
from recapture.models.building.spec import Quantity
from recapture.models.building.transforms import LOG
from recapture.models.components.land.terrain import STEP, Logs, Terrain, terrain_of
from recapture.models.components.space import SPACES, Cell, Mixture, Space
from recapture.names import HABITAT_FACTOR
from recapture.ops.base import TapeOp
from recapture.ops.table import Tabulated, b_spline, sums

WIDEST = float(np.log(10))  # the log of a habitat's factor, to either side
# The levels of each factor in a table, by the number of classes. Distances are smoother than densities.
_LEVELS, _LEVELS_OF_DISTANCES = (1, 9, 12, 9), (1, 9, 8, 6)
_MOST_KEPT = 40_000_000  # numbers, in one table, and in those that a terrain keeps


def coefficients(logs: np.ndarray, axis: int = -2) -> np.ndarray:
    """Return the logs of positive coefficients of a B-spline through these logs. They are exact for an exponential."""
    logs = np.moveaxis(logs, axis, 0)
    found = logs.copy()
    found[1:-1] -= np.logaddexp(np.logaddexp(logs[:-2] - logs[1:-1], logs[2:] - logs[1:-1]), np.log(4)) - np.log(6)
    return np.moveaxis(found, 0, axis)


def table_at(parts: Iterable[Logs], log_factors: np.ndarray) -> np.ndarray:
    """Return the coefficients, by knot and column, of the sum of these parts."""
    return np.exp(coefficients(reduce(np.logaddexp, (each(log_factors) for each in parts))))


def _table(
    parts: Iterable[Logs], classes: int, count: int, finish: Callable[[np.ndarray], np.ndarray], ceiling: Any
) -> np.ndarray:
    """Return a table for `Tabulated`. In its factors, the log of a steep front's depth is nearly linear."""
    levels = np.linspace(-WIDEST, WIDEST, count)
    points = [np.array(each) for each in product(levels, repeat=classes)]
    logs = finish(coefficients(reduce(np.logaddexp, (np.array([*map(each, points)]) for each in parts))))
    if not classes:
        return np.exp(np.maximum(logs, -650))
    top = np.maximum(logs.max(axis=0), ceiling) + 2
    depths = np.log(top - logs).reshape(*[levels.size] * classes, *top.shape)
    # Two levels more, from the cubics at the ends, make the knots even.
    fine = np.linspace(0, levels.size - 1, 4 * levels.size)
    through = interpolate.CubicSpline(np.arange(levels.size), np.eye(levels.size))(fine)
    change = np.linalg.lstsq(b_spline(fine[:, None] - np.arange(-1, levels.size + 1)), through)[0]
    for axis in range(classes):
        depths = np.moveaxis(np.tensordot(change, depths, (1, axis)), 0, axis)
    return np.r_[depths.reshape(-1, *top.shape), top[None]]


class _AtTheFactors(TapeOp):
    """As `Tabulated`, but the table is made for the log factors that are given. For a map, which has many sites."""

    is_heavy = True

    def __init__(self, parts: Sequence[Logs]) -> None:
        self.parts = parts

    def make_node(self, *inputs: TensorLike) -> Apply:
        return Apply(self, [*map(pt.as_tensor, inputs)], [pt.dmatrix()])

    def perform(self, node: Any, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        *classes, log_factors = (each.copy() for each in inputs)
        storage[0][0] = sums(*classes, np.ones(1), np.ascontiguousarray(table_at(self.parts, log_factors))[None])


class OnLand(Space):
    """The land, for insects that start at some places in these shares. Distances are from each one's own start."""

    dimension = 2

    def __init__(
        self,
        terrain: Terrain,
        starts: pd.Series,
        log_factors: TensorVariable,
        located: Callable[[np.ndarray], np.ndarray] | None,
    ) -> None:
        """`starts` are the shares by place. Sites are `located` in the frame; without that they are a map's, in it."""
        self.terrain, self.log_factors, self.located = terrain, log_factors, located
        self.starts = starts.index.to_numpy(), starts.to_numpy() / starts.sum()
        self.classes = len(terrain.ground.habitats)

    def _positions(self, clouds: Mixture) -> TensorVariable:
        return (pt.log(clouds.tau) - np.log(self.terrain.taus[0])) / STEP

    def _sums(self, clouds: Mixture, starts: np.ndarray, table: Tabulated) -> TensorVariable:
        blend, count = pt.ones(1, dtype="float64"), round((len(table.table) - 1) ** (1 / (self.classes or 1))) - 2
        for index in range(self.classes):
            at = (self.log_factors[index] + WIDEST) / (2 * WIDEST) * (count - 1)
            blend = (blend[:, None] * b_spline(at - np.arange(-1.0, count + 1), pt)).ravel()
        return table(clouds.shares, self._positions(clouds), starts, blend)

    def _kept(self, make: Callable[[], list[Tabulated]], *key: Any) -> list[Tabulated]:
        """Every model of a trial has the same tables."""
        kept, key = self.terrain.kept, (*(each.tobytes() for each in self.starts), *key)
        if key not in kept:
            if sum(each.table.size for own in kept.values() for each in own) > _MOST_KEPT:
                kept.clear()
            kept[key] = make()
        return [*kept[key]]

    def at_sites(self, clouds: Mixture, starts: np.ndarray, sites: np.ndarray, cell: Cell) -> TensorVariable:
        terrain, places = self.terrain, sites[:, 0] + 1j * sites[:, 1]
        if self.located is None:
            is_land = terrain.ground.holds(places)
            parts = [*terrain.of_starts(*self.starts, Terrain.densities, places[is_land], sites[is_land, 2], cell)]
            found = _AtTheFactors(parts)(clouds.shares, self._positions(clouds), starts, self.log_factors)
            return found[:, np.cumsum(is_land) - 1] * is_land
        places = terrain.ground.ashore(self.located(places))

        def make() -> list[Tabulated]:
            count = _LEVELS[self.classes]
            if self.classes and len(places) > (most := _MOST_KEPT // ((count + 2) ** self.classes * terrain.taus.size)):
                raise InputError(
                    f"With {self.classes} classes of `habitat`, a fit takes at most {most:,} places of traps, and "
                    f"there are {len(places):,}. Join some classes."
                )
            parts = terrain.of_starts(*self.starts, Terrain.densities, places, sites[:, 2], cell)
            return [Tabulated(_table(parts, self.classes, count, np.asarray, -np.log(terrain.taus)[:, None]))]

        return self._sums(clouds, starts, *self._kept(make, places.tobytes(), sites[:, 2].tobytes(), cell))

    def _of_distances(self) -> list[Tabulated]:
        """Return the tables of the shares within the radii, and of the mean distance. Each has the share on land."""

        def along_radii(logs: np.ndarray) -> np.ndarray:
            return np.concatenate([coefficients(logs[..., :-2], -1), logs[..., -2:]], axis=-1)

        def make() -> list[Tabulated]:
            parts = self.terrain.of_starts(*self.starts, Terrain.distances)
            table = _table(parts, self.classes, _LEVELS_OF_DISTANCES[self.classes], along_radii, 0.0)
            return [Tabulated(table[..., :-1]), Tabulated(table[..., -2:])]

        return self._kept(make)

    def within(self, clouds: Mixture, radii: TensorLike) -> TensorVariable:
        """Of the insects that are still on the land, as is the mean."""
        shares, knots = self._sums(clouds, np.array([0, clouds.size]), self._of_distances()[0])[0], self.terrain.radii
        at = pt.clip(pt.log(pt.as_tensor(radii) / knots[0] + 1e-9) / STEP, 1.0, knots.size - 2.0)
        inside = (b_spline(pt.shape_padright(at) - np.arange(float(knots.size)), pt) * shares[:-1]).sum(axis=-1)
        return pt.minimum(inside / shares[-1], 1.0)

    def mean_distance(self, clouds: Mixture) -> TensorVariable:
        found = self._sums(clouds, np.array([0, clouds.size]), self._of_distances()[1])[0]
        return found[1] / found[0]


def terrain_for(data: ModelData) -> Terrain:
    trial = data.trial
    assert trial.ground is not None
    return terrain_of(
        trial.ground, places_of(trial.releases), trial.catches["distance"].to_numpy(), data.has_finer_cells
    )


def _log_factors(model: ModelBuilder) -> TensorVariable:
    spec, terrain = model.spec, terrain_for(model.data)
    model.note(
        f"The ground has {len(terrain.cells):,} cells, the finest {terrain.cell_size:.2g} m wide. Distances are "
        f"straight lines, on this ground{', of the insects that have not left it' * terrain.ground.is_lost}."
    )
    if not (classes := terrain.ground.classes):
        return pt.zeros(0, dtype="float64")
    spec.model.add_coord("habitat", [f"{HABITAT}={name}" for name in classes])
    limits = float(np.exp(-WIDEST)), float(np.exp(WIDEST))
    factors = spec.parameter(HABITAT_FACTOR, Prior.log_normal(1, 1), LOG, limits, axis="habitat")
    spec.report(HABITAT_FACTOR, Quantity(factors, "", headline=True), axis="habitat")
    model.note(f"{HABITAT_FACTOR} is D in a habitat over D outside them. Insects gather where they move slowly.")
    return pt.clip(pt.log(factors), -WIDEST - 1e-9, WIDEST + 1e-9)


def space_of(
    model: ModelBuilder, releases: Iterable[str], is_of_a_map: bool = False, lag: float | None = None
) -> Space:
    """Return the space of these releases, or of the parts of one that were made `lag` days after its first.

    Sites are measured from the first release, or on a map from the frame's origin.
    """
    data, trial, names = model.data, model.data.trial, [*releases]
    if trial.ground is None:
        return SPACES[data.dimension]
    parts = trial.releases[trial.releases["release"].isin(names)]
    parts = parts if lag is None else parts[[day == lag for *_, day in trial.parts_of(names[0])]]
    starts = parts["number"].fillna(parts["share"]).groupby(places_of(parts), sort=False).sum()

    def located(sites: np.ndarray) -> np.ndarray:
        return places_of(in_frame(trial, pd.DataFrame({"release": names[0], "x": sites.real, "y": sites.imag})))

    return OnLand(terrain_for(data), starts, model.once(_log_factors), None if is_of_a_map else located)


def spaces_of_groups(model: ModelBuilder, is_of_a_map: bool = False) -> list[Space]:
    data = model.data.fitted
    return [space_of(model, own.unique(), is_of_a_map) for _, own in data.rows["release"].groupby(data.group)]


def space_of_cohort(model: ModelBuilder, cohort: int, lag: float | None = None) -> Space:
    """The releases of a cohort start at the same places."""
    return space_of(model, [model.data["release"][model.data.cohorts[0][cohort]]], lag=lag)
