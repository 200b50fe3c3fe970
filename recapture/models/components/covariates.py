"""Covariates multiply a trap's catch, the insects' distances or their hazard by exp(effect x value).

A number is centred on its mean and divided by its standard deviation, so that the prior suits any unit. Text has
an effect for each level but the first. Under a model with time, a column of the weather changes the distances and the
hazard as it goes.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.data.factors import DAY, RELEASE
from recapture.data.rows import covariate_column, in_order
from recapture.errors import InputError, listed
from recapture.models.building.builder import ModelBuilder, part
from recapture.models.building.model_data import ModelData
from recapture.models.building.priors import Prior
from recapture.models.building.spec import Quantity, Term
from recapture.models.building.transforms import Transform
from recapture.models.components.conditions import Conditions
from recapture.models.components.departures import (
    by_spell,
    departures,
    levels_of,
    of_the_drift,
    scale_of_an_effect,
    steps_of,
)
from recapture.models.components.drift import typical_speed
from recapture.names import Name

_OPTIONS = {"catch": "covariates", "distance": "distance_covariates", "mortality": "mortality_covariates"}
_MOST_LEVELS = 20
_MOSTLY = 0.5  # of a covariate's variance


class _Column(NamedTuple):
    """A column of the design: by row, or for a covariate that changes as the insects live, by row of each spell."""

    values: Any
    unit: float  # how many of the user's units one of its own is
    is_daily: bool = False


def _columns(model: ModelBuilder, name: str, kind: str) -> dict[str, _Column]:
    data, flag = model.data, f"`{_OPTIONS[kind]}`"
    is_daily = kind != "catch" and not data.of_releases([name])
    fitted = data.fitted.rows[covariate_column(name)]
    if is_daily or fitted.dtype.kind == "f":
        mean, spread = data.weather.mean_and_spread(name) if is_daily else (fitted.mean(), fitted.std(ddof=0))
        is_constant = spread < 1e-9 * (1 + abs(mean)) if name in data.trial.daily else fitted.nunique() < 2
    else:
        is_constant = fitted.nunique() < 2
    if is_constant:
        why = " Without time, a release has only the mean of its weather." * (
            name in data.trial.daily and not data.has_time
        )
        raise InputError(f"{flag} {name} has one value in all the rows fitted, so its effect cannot be seen.{why}")
    values = data.rows[covariate_column(name)]
    if values.dtype.kind == "f":
        model.note(f"{kind}_factor[{name}] is per unit of {name}. Other results are at its mean, {mean:.5g}.")
        if is_daily:
            return {name: _Column([(x.values[name] - mean) / spread for x in data.weather.spells], spread, True)}
        return {name: _Column((values.to_numpy() - mean) / spread, spread)}
    first, *others = in_order(fitted)
    if len(others) >= _MOST_LEVELS:
        raise InputError(f"{flag} {name} has {len(others) + 1:,} levels. At most {_MOST_LEVELS} can be estimated.")
    model.note(f"{kind}_factor of {name} is relative to {first}. Other results are for that level.")
    return {f"{name}={level}": _Column((values == level).to_numpy(float), 1.0) for level in others}


def _check_rank(data: ModelData, columns: Sequence[_Column], names: Sequence[str], kind: str) -> None:
    """Each block of rows has a level of its own, which could mimic the effects."""
    blocks = data.stratum if kind == "catch" else data.group
    if any(each.is_daily for each in columns):
        firsts = data.cohorts[0]
        sizes = [data.weather.spells[index].edges.size - 1 for index in data.spell[firsts]]
        design = np.column_stack(
            [
                np.concatenate([x.values[i] for i in data.spell[firsts]])
                if x.is_daily
                else x.values[firsts].repeat(sizes)
                for x in columns
            ]
        )
        blocks = blocks[firsts].repeat(sizes)
    else:
        design = np.column_stack([each.values for each in columns])
    means = np.column_stack([np.bincount(blocks, column) / np.bincount(blocks) for column in design.T])
    if np.linalg.matrix_rank(design - means[blocks], tol=1e-8) == len(columns):
        return
    if not blocks.any():
        why = "the covariates repeat one another. Leave one out."
    elif kind == "catch":
        why = (
            "each group of `by`, each release of unknown number and each uneven occasion has its own catch level. A "
            "covariate must vary within those, and apart from the other covariates."
        )
    else:
        why = f"each group of `by` has its own {kind}. Leave out `by`, or use groups within which the covariate varies."
    raise InputError(f"The effect of `{_OPTIONS[kind]}` {listed(names)} cannot be told apart: {why}")


def _goes_by(data: ModelData, column: _Column, is_weather: bool) -> tuple[str | None, int]:
    """Return whether a covariate's variance is mostly between releases or between days, and how many there are."""
    data, shares = data.fitted, {}
    levels = levels_of(data)
    if is_weather and data.has_time:
        return DAY, levels[DAY].max() + 1
    values = column.values[: len(data.rows)]
    if data.has_time:  # releases that were made at other times do not share a day after release
        levels["occasion"] = np.unique(np.column_stack([*levels.values()]), axis=0, return_inverse=True)[1].ravel()
    for name, index in levels.items():
        within = values - (np.bincount(index, values) / np.bincount(index))[index]
        if 1 < (count := index.max() + 1) < values.size:
            shares[name] = 1 - np.sum(within**2) / (values.size - count) / values.var(ddof=1)
    if (most := max(shares.values(), default=0.0)) < _MOSTLY:
        return None, 0
    name = next(name for name, share in shares.items() if share > 0.9 * most)
    return RELEASE if name == RELEASE else DAY, levels[name].max() + 1


def _effects(model: ModelBuilder, kind: str) -> tuple[list[_Column], TensorVariable]:
    """Declare and report the effects of one kind of covariate. Return the design's columns, and the effects."""
    spec, data, names = model.spec, model.data, getattr(model.data.trial, _OPTIONS[kind])
    terms = [(name, *each) for name in names for each in _columns(model, name, kind).items()]
    columns, axis = [column for _, _, column in terms], f"{kind}_covariate"
    _check_rank(data, columns, names, kind)
    spec.model.add_coord(axis, [label for _, label, _ in terms])
    free = scale_of_an_effect(model, Transform("signed"))
    effect = spec.parameter(f"{kind}_effect", Prior("Normal", (0.0, 1.0)), free, (-25, 25), axis=axis)
    factors = []
    for index, (name, label, column) in enumerate(terms):
        term = Term(f"{kind}_effect", index, column.unit, *_goes_by(data, column, name in data.trial.daily))
        spec.terms[Name(f"{kind}_factor", label)], scale = term, Transform("log", 1 / column.unit)
        factors.append(
            Quantity(pt.exp(effect[index] / column.unit), "", scale, headline=True, plotted=not term.goes_by)
        )
    spec.report_each(f"{kind}_factor", factors, axis)
    return columns, effect


def _log_catch_factor(model: ModelBuilder) -> TensorLike:
    spec, data, logs = model.spec, model.data, 0.0
    if data.trial.covariates:
        columns, effect = _effects(model, "catch")
        logs = (spec.constant("catch_design", np.column_stack([each.values for each in columns])) * effect).sum(axis=1)
        spec.wild_factors.append(lambda: logs)
    if not data.has_departures:
        return logs
    levels = levels_of(data)
    if DAY in levels and data.trial.calendar is None and (data.trial.weather is None or len(data.weather.spells) > 1):
        levels[DAY] = np.unique(np.column_stack([*levels.values()]), axis=0, return_inverse=True)[1].ravel()
    return logs + sum(departures(model, f"catch_{name}", index) for name, index in levels.items())


class _Factor(NamedTuple):
    """The log of the covariates' factor on a rate of the insects. None is no factor."""

    of_cohorts: TensorVariable | None = None
    of_spells: list[TensorVariable] | None = None  # for each row of each


def _factor(model: ModelBuilder, kind: str) -> _Factor:
    spec, data = model.spec, model.data
    if not getattr(data.trial, _OPTIONS[kind]):
        return _Factor()
    (columns, effect), firsts, of_cohorts, of_spells = _effects(model, kind), data.cohorts[0], None, None
    if steady := [index for index, each in enumerate(columns) if not each.is_daily]:
        design = spec.constant(f"{kind}_design", np.column_stack([columns[i].values[firsts] for i in steady]))
        of_cohorts = (design * (effect if len(steady) == len(columns) else effect[np.array(steady)])).sum(axis=1)
    if isinstance(extra := departures(model, f"{kind}_{RELEASE}", levels_of(data)[RELEASE][firsts]), TensorVariable):
        of_cohorts = extra if of_cohorts is None else of_cohorts + extra
    if daily := [index for index, each in enumerate(columns) if each.is_daily]:
        logs = sum(np.concatenate(columns[index].values) * effect[index] for index in daily)
        spells = data.weather.spells
        of_spells = by_spell(spells, logs + departures(model, f"{kind}_{DAY}", steps_of(spells)))
    return _Factor(of_cohorts, of_spells)


def _of_distances(model: ModelBuilder) -> _Factor:
    return _factor(model, "distance")


def _of_mortality(model: ModelBuilder) -> _Factor:
    return _factor(model, "mortality")


def _stray_drift(model: ModelBuilder) -> dict[tuple[int, int], tuple[TensorVariable, TensorVariable]]:
    """Return, by group and spell, the drift east and north that the record of the wind misses."""
    data = model.data
    unit = data.median_trap_distance / 2 / data.median_day  # the SD of a steady drift's prior
    keys = sorted({*zip(data.group, data.spell, strict=True)})
    spells = [data.weather.spells[index] for _, index in keys]
    wind = unit * np.concatenate([each.wind for each in spells]) / typical_speed(data)
    east, north = (by_spell(spells, each) for each in of_the_drift(model, steps_of(spells), wind))
    return dict(zip(keys, zip(east, north, strict=True), strict=True))


def log_effects(model: ModelBuilder) -> TensorLike:
    """Return the log of the factor by which `covariates` multiplies each row's catch: 0 without any."""
    return model.once(_log_catch_factor)


def for_cohorts(model: ModelBuilder, movement: Any) -> Any:
    """Return a kernel or motion with a part for each of `data.cohorts`, stretched by any `distance_covariates`."""
    data, stretch = model.data, model.once(_of_distances).of_cohorts
    if stretch is None and data.cohorts[0].size == len(data.group_caught):
        return movement
    own = part(movement, data.group[data.cohorts[0]])
    return own if stretch is None else own.stretched(pt.exp(stretch))


def conditions_of(model: ModelBuilder, cohort: int, of_the_weather_alone: bool = False) -> Conditions:
    """Return what a cohort of a model with time meets, beside the stretch that `for_cohorts` gives it."""
    data, row = model.data, model.data.cohorts[0][cohort]
    paces, hazards = model.once(_of_distances).of_spells, model.once(_of_mortality)
    edges, pace, gusts, hazard, stray = np.zeros(1), None, None, None, [None, None]
    if data.follows_weather:
        spell = data.weather.spells[index := data.spell[row]]
        edges, gusts = (
            spell.edges,
            np.r_[spell.wind - data.mean_wind[data.group[row]], 0] if model.settings.wind else None,
        )
        pace, hazard = (x and pt.exp(pt.concatenate([x[index], np.zeros(1)])) for x in (paces, hazards.of_spells))
        if model.settings.wind and data.has_departures:
            stray = [pt.concatenate([each, np.zeros(1)]) for each in model.once(_stray_drift)[data.group[row], index]]
    if hazards.of_cohorts is not None and not of_the_weather_alone:
        hazard = pt.exp(hazards.of_cohorts[cohort]) * (np.ones(edges.size) if hazard is None else hazard)
    return Conditions(edges, pace, gusts, hazard, *stray)
