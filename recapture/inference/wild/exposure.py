"""What each row of a fitted trial would catch of one wild insect a square metre, in each posterior draw."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import xarray as xr

from recapture.data import wild as wild_catches
from recapture.data.factors import DAY, TRAP, levels_of
from recapture.data.parts import collection_of
from recapture.data.rows import exposure_of
from recapture.data.trial import Trial
from recapture.inference.bayes.effect_checks import with_offsets
from recapture.inference.prediction import at_the_mle, posterior_draws
from recapture.inference.quantities import Batched, Values
from recapture.inference.result import Result
from recapture.models.building.assembly import model_on
from recapture.models.building.model_data import ModelData, observe
from recapture.models.building.spec import ModelSpec
from recapture.models.components.removal.layouts import time_share
from recapture.names import Name
from recapture.settings import Settings

_CELLS, _MOST_DRAWS = 4_000_000, 1000
_LARGEST_AREA = 1e100  # where nothing bounds the trap area, a draw of it could overflow
_CARRIED = ("wild", "exposure", "own_wild", "own_exposure")


@dataclass(frozen=True)
class Exposure:
    """`rows` are those that the model saw, with the `wild` catch. The arrays are by draw and row.

    A collection that several releases share counts in part for each in `wild` and `catching`, and elsewhere in full.
    """

    rows: pd.DataFrame
    groups: tuple[str, ...]
    group: np.ndarray
    dimension: int
    marked: np.ndarray  # the expected catch of an average trap on an average day
    catching: np.ndarray
    own_catching: np.ndarray
    rounds: np.ndarray  # for each group, a number that is the same for those that share their trap-days
    is_shared: np.ndarray  # for each group: whether the others of its round have the same wild insects
    has_day_effects: bool
    summed_days: pd.DataFrame  # without time: the marked `count`, `wild` catch and `exposure` of each occasion
    has_time: bool

    @property
    def wild_share(self) -> np.ndarray:
        """Each row's share of a wild catch that the groups of its round all show."""
        return np.where(self.is_shared, 1 / np.bincount(self.rounds)[self.rounds], 1.0)[self.group]

    def levels(self) -> list[np.ndarray]:
        """Return each row's trap, and with time its day, numbered from 0."""
        traps = levels_of(self.rows, TRAP)[0]
        return [traps, pd.factorize(self.rows["wild_day"])[0]] if self.has_time else [traps]


class Collections(NamedTuple):
    """What the rows that a model sees no longer show."""

    rounds: Mapping[str, int]  # by group
    shared: Collection[int]  # the rounds whose groups have the same wild insects
    summed_days: pd.DataFrame


def _with_wild(trial: Trial, has_time: bool) -> tuple[Trial, Collections]:
    rows = trial.catches.reset_index(drop=True)
    found = collection_of(trial, rows)
    if has_time and found["wild"][~(unknown := wild_catches.has_unknown_exposure(trial))].notna().any():
        found.loc[unknown, "wild"] = np.nan
    exposure = (exposure_of(rows) if has_time else rows["effort"] * time_share(rows)) * found["wild"].notna()
    copies = found.groupby([found["collection"], rows.get("group", np.zeros(len(rows)))])["wild"].transform("size")
    wild = found["wild"].fillna(0.0)
    rows = rows.assign(wild=wild / copies, exposure=exposure / copies, own_wild=wild, own_exposure=exposure)
    rounds, shared = wild_catches.rounds_of_groups(trial, found) if trial.by else {}, set[int]()
    if trial.by:
        sizes = rows["group"].groupby([rows["group"].map(rounds), found["collection"]]).nunique()
        shared = {*sizes[sizes > 1].index.unique(0)}
    if has_time:
        return replace(trial, catches=rows.assign(wild_day=found["occasion"])), Collections(
            rounds, shared, pd.DataFrame()
        )
    days = rows.groupby(found["occasion"])[["count", "wild", "exposure"]].sum()
    return replace(trial, catches=rows), Collections(rounds, shared, days[days["exposure"] > 0])


def with_wild(trial: Trial, settings: Settings) -> tuple[ModelSpec, ModelData, Collections]:
    """Return the model, on rows that carry the wild catch."""
    has_time = settings.definition.has_time
    has_wild = wild_catches.has_wild(trial.catches)
    counted, collections = _with_wild(trial, has_time) if has_wild else (trial, Collections({}, (), pd.DataFrame()))
    data = observe(counted, settings, summed=_CARRIED)
    return model_on(data, settings), data, collections


def from_fit(trial: Trial, settings: Settings, result: Result, idata: xr.DataTree, most: int = _MOST_DRAWS) -> Exposure:
    """Without a posterior there is one draw, the MLE."""
    spec, data, collections = with_wild(trial, settings)
    count = int(np.clip(_CELLS // len(data.rows), 100, most))
    values = posterior_draws(spec, idata, count) if result.draws else at_the_mle(trial, settings, 1)
    found = at_values(spec, data, collections, values)
    if not (result.draws and result.comparison):
        return found
    areas = Batched(spec.model.free_RVs, [spec.model["trap_area"]])(values)[0].reshape(count, -1)
    groups = zip(areas.T, data.groups or [None], strict=True)
    factors = np.column_stack([over_the_models(each, result, group) for each, group in groups])[:, data.group]
    return replace(found, catching=found.catching * factors, own_catching=found.own_catching * factors)


def over_the_models(areas: np.ndarray, result: Result, group: str | None) -> np.ndarray:
    """Return the factors that give draws of one model's trap area the median and limits of the models' average."""
    name = Name("trap_area", group)
    own, mixed = (
        np.log(np.array([x.interval[0], x.median, x.interval[1]], float))
        for x in (result.quantities[name], result.reported[name])
    )
    if not np.isfinite([own, mixed]).all() or (np.diff(own) <= 0).any():
        return np.ones(areas.size)
    areas = np.minimum(areas, _LARGEST_AREA)
    away, (below, above) = np.log(areas) - own[1], np.diff(mixed) / np.diff(own)
    stretched = mixed[1] + away * np.where(away < 0, below, above)
    return np.asarray(np.exp(np.minimum(stretched, np.log(_LARGEST_AREA))) / areas)


def at_values(spec: ModelSpec, data: ModelData, collections: Collections, values: Values) -> Exposure:
    if spec.effects:
        values = with_offsets(spec.effects, values, (TRAP, DAY), None)
    assert spec.moments is not None
    area = spec.model["trap_area"]
    per_unit = (area[data.group] if area.ndim else area) * pt.exp(spec.log_wild_factor()) + pt.zeros(len(data.rows))
    marked, catching = Batched(spec.model.free_RVs, [spec.moments[0], per_unit])(values)
    rows = data.rows if "wild" in data.rows else data.rows.assign(**dict.fromkeys(_CARRIED, 0.0))
    if data.has_time and "wild_day" not in rows:
        rows = rows.assign(wild_day=rows.groupby(["release", "end"]).ngroup())
    own, part = (np.minimum(catching, _LARGEST_AREA) * rows[name].to_numpy() for name in ("own_exposure", "exposure"))
    rounds = np.array([collections.rounds.get(each, 0) for each in data.groups or [""]])
    return Exposure(
        rows,
        data.groups,
        data.group,
        data.dimension,
        marked,
        part,
        own,
        rounds,
        np.isin(rounds, list(collections.shared)),
        bool(spec.effects and DAY in spec.effects.names),
        collections.summed_days,
        data.has_time,
    )
