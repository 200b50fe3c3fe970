"""Predictive checks of a model with random effects, which can still fail.

The fitted effects of traps would absorb a wrong fall with distance, and those of days a wrong survival curve. So the
checks of distance and day draw such effects anew. The other checks keep the fitted ones.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.sparse.linalg import splu

from recapture.data.factors import DAY, RELEASE, TRAP, days_of
from recapture.data.rows import totals
from recapture.inference.bayes import predictive
from recapture.inference.bayes.predictive import Replicates
from recapture.inference.quantities import Batched, Values
from recapture.models.building.model_data import ModelData
from recapture.models.building.spec import OFFSETS, Linearised, ModelSpec, RandomEffects
from recapture.names import SD

_KEPT = {"distance": (DAY, RELEASE), "day": (TRAP, RELEASE)}


class Checked(NamedTuple):
    p_values: dict[str, float]
    new_effects: dict[str, tuple[str, ...]]  # for each check, the factors whose effects it draws anew
    catches: dict[str, np.ndarray]  # simulated with those, for the plots


def scattered(
    effects: RandomEffects, at_mode: Values, rows: Linearised, count: int, rng: np.random.Generator
) -> Values:
    """Return copies of the MLE, with effects drawn from their normal approximation. The first keeps the likeliest."""
    (size, factors), [sd] = effects.levels.shape, at_mode[SD]
    entries = np.outer(np.sqrt(rows.weight), sd).ravel(), (np.arange(size).repeat(factors), effects.levels.ravel())
    design = sparse.csc_array(entries)
    noise = design.T @ rng.normal(size=(size, count)) + rng.normal(size=(design.shape[1], count))
    departures = splu(sparse.csc_array(design.T @ design + sparse.eye_array(design.shape[1]))).solve(noise).T
    departures[0] = 0
    values = {name: each.repeat(count, axis=0) for name, each in at_mode.items()}
    return values | {OFFSETS: values[OFFSETS] + departures}


def with_offsets(
    effects: RandomEffects, values: Values, names: tuple[str, ...], rng: np.random.Generator | None
) -> Values:
    """Return the values with new effects of these factors, or without `rng` with effects of 1."""
    offsets = (
        values[SD][:, effects.factor] / 2 if rng is None else rng.normal(size=(len(values[SD]), effects.factor.size))
    )
    is_new = np.isin(effects.names, names)[effects.factor]
    return {**values, OFFSETS: np.where(is_new, offsets, values.get(OFFSETS, 0.0))}


def _renewed(effects: RandomEffects, aspect: str) -> tuple[str, ...]:
    """Return the factors whose effects this check draws anew."""
    return tuple(name for name in effects.names if name not in _KEPT[aspect])


def catch_of_average_traps(spec: ModelSpec, point: Values) -> np.ndarray:
    """Return each row's mean with only those effects that the check of distance keeps."""
    assert spec.effects is not None
    assert spec.moments is not None
    others = _renewed(spec.effects, "distance")
    return Batched(spec.model.free_RVs, spec.moments[:1])(with_offsets(spec.effects, point, others, None))[0][0]


def for_new_trials(spec: ModelSpec, values: Values, number: int, seed: np.random.SeedSequence) -> Values:
    """Return copies of one point, each with random effects of its own."""
    copies = {name: each.repeat(number, axis=0) for name, each in values.items()}
    if spec.effects is None:
        return copies
    return with_offsets(spec.effects, copies, spec.effects.names, np.random.default_rng(seed.spawn(1)[0]))


def _totals_of(expected: Batched, values: Values, groups: np.ndarray) -> np.ndarray:
    """Return each draw's expected catch in each group."""
    blocks = predictive.blocks_of(len(values[SD]), groups.size)
    parts = ({name: each[block] for name, each in values.items()} for block in blocks)
    return np.concatenate([totals(expected(part)[0], groups) for part in parts])


def _p_of_totals(observed: np.ndarray, simulated: np.ndarray, mean_totals: np.ndarray, groups: np.ndarray) -> float:
    """Return the p-value of the groups' totals, on the log scale, since lognormal effects give them a long tail."""
    expected = mean_totals + 0.5
    real, drawn = (np.log((totals(catch, groups) + 0.5) / expected) for catch in (observed, simulated))
    centre, variance = drawn.mean(axis=0), drawn.var(axis=0) + 1e-12
    real, drawn = (np.sum((each - centre) ** 2 / variance, axis=1) for each in (real, drawn))
    return float(np.mean(drawn >= real))


def _p_of_contrasts(rows: pd.DataFrame, replicates: Replicates, day: np.ndarray, scores: list[np.ndarray]) -> float:
    """Does each day's catch have the mean scores that it should? No effect of a day can make it."""
    day, mean, real, drawn = np.unique(day, return_inverse=True)[1], replicates.mean.mean(axis=0), 0.0, 0.0
    for score in scores:
        contrast = score - (np.bincount(day, mean * score) / (np.bincount(day, mean) + 1e-300))[day]
        expected = totals(replicates.mean, day, contrast)
        variance = np.maximum(totals(replicates.variance, day, contrast**2), 1e-200)
        real += np.sum((totals(rows["count"].to_numpy(), day, contrast) - expected) ** 2 / variance, axis=1)
        drawn += np.sum((totals(replicates.catch, day, contrast) - expected) ** 2 / variance, axis=1)
    return float(np.mean(drawn >= real))


def _p_of_centres(data: ModelData, replicates: Replicates) -> dict[str, float]:
    """A catch's score along each axis is its share of the way round, times the rank of its distance."""
    rows = data.rows
    axes = ["position"] if data.dimension == 1 else ["x", "y"]
    if not (data.has_time and {*axes} <= {*rows}):
        return {}
    places = rows[axes].to_numpy().T
    radius = np.linalg.norm(places, axis=0)
    scores = places * stats.rankdata(radius) / np.maximum(radius, 1e-300)
    day = days_of(data.trial, rows) * (data.group.max() + 1) + data.group
    return {"centre": _p_of_contrasts(rows, replicates, day, [each for each in scores if np.ptp(each)])}


def checks(
    spec: ModelSpec, data: ModelData, values: Values, replicates: Replicates, seed: np.random.SeedSequence
) -> Checked:
    """`replicates` were simulated from the `values`."""
    rows, effects = data.rows, spec.effects
    shares = predictive.p_values(rows, replicates) | _p_of_centres(data, replicates)
    if effects is None:
        return Checked(shares, {}, {})
    assert spec.moments is not None
    groupings, rng = predictive.groupings(rows), np.random.default_rng(seed.spawn(1)[0])
    draw, expected = predictive.simulator(spec, checked=False), Batched(spec.model.free_RVs, spec.moments[:1])
    renewed, catches = {}, {}
    for aspect, groups in groupings.items():
        if names := _renewed(effects, aspect):
            renewed[aspect], catches[aspect] = names, draw(with_offsets(effects, values, names, rng), seed).catch
            mean_totals = _totals_of(expected, with_offsets(effects, values, names, None), groups)
            shares[aspect] = _p_of_totals(rows["count"].to_numpy(), catches[aspect], mean_totals, groups)
    if "day" in renewed:
        shares["spread"] = _p_of_contrasts(rows, replicates, groupings["day"], [rows["distance"].rank().to_numpy()])
    return Checked(shares, {aspect: renewed.get(aspect, ()) for aspect in shares}, catches)
