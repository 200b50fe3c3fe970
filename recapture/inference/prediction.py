"""The catch that a fitted model expects at other places and days."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recapture.data.trial import Trial
from recapture.errors import FitWarning, InputError
from recapture.inference.bayes.predictive import simulate
from recapture.inference.fitter import Fitter, only
from recapture.inference.new_rows import with_new_rows
from recapture.inference.quantities import Batched, Values
from recapture.inference.refits import COMPARED
from recapture.inference.result import Result, low_median_high
from recapture.models.building.assembly import model_on
from recapture.models.building.model_data import ModelData, observe
from recapture.models.building.spec import NEW_OFFSETS, ModelSpec
from recapture.settings import Settings

_DRAWS = 4000
_ROWS_AT_ONCE = 2000


def posterior_draws(spec: ModelSpec, idata: xr.DataTree, count: int) -> Values:
    """Return evenly spaced posterior draws of the model's parameters."""
    draws = {
        each.name: idata["posterior"][each.name].to_numpy() for each in spec.model.free_RVs if each.name != NEW_OFFSETS
    }
    flat = {name: each.reshape(-1, *each.shape[2:]) for name, each in draws.items()}
    return {name: each[np.arange(count) * len(each) // count] for name, each in flat.items()}


def at_the_mle(trial: Trial, settings: Settings, count: int) -> Values:
    fitter = Fitter.of_likelihood(trial, settings, only(*COMPARED))
    values = fitter.likelihood.natural([fitter.peak.point.free])
    return {name: each.repeat(count, axis=0) for name, each in values.items()}


def _warn_of_extrapolation(fitted: ModelData, new: pd.DataFrame) -> None:
    for column, what in [("distance", "farther out than any trap"), ("end", "later than any catch")][
        : 1 + fitted.has_time
    ]:
        if beyond := int((new[column] > 1.001 * fitted[column].max()).sum()):
            warnings.warn(
                f"{beyond:,} of the {len(new):,} rows lie {what} of the trial. Their catch rests on the model's shape, "
                "and the intervals do not allow for that. x and y are metres from the release point.",
                FitWarning,
                stacklevel=4,
            )


def predict(
    trial: Trial, settings: Settings, result: Result, idata: xr.DataTree, table: pd.DataFrame, level: float
) -> pd.DataFrame:
    """Return the table with the columns that `Fit.predict` describes."""
    if settings.removal == "exact":
        raise InputError(
            "With --removal exact every trap changes the catch of the others, so a place has no catch of its own. "
            "For a whole new layout, use recapture.simulate or recapture.plan with this fit."
        )
    if not result.draws and any(map(result.has_no_distance, result.groups or [None])):
        raise InputError("This fit has no estimate of how far the insects go, only a bound. Fit without mle_only.")
    fitted = observe(trial, settings)
    whole, size = with_new_rows(fitted, table, settings), len(fitted.rows)
    _warn_of_extrapolation(fitted, whole.rows[size:])
    drawn_in_all, most = (result.chains or 1) * (result.draws or 1), int(np.clip(20_000_000 // size, 200, _DRAWS))
    count = most // drawn_in_all * drawn_in_all or most  # a short posterior is used whole, several times
    seed = np.random.SeedSequence(settings.seed)
    values: Any = None if result.draws else at_the_mle(trial, settings, count)
    parts = []
    for first in range(size, len(whole.rows), _ROWS_AT_ONCE):
        kept = np.r_[:size, first : min(first + _ROWS_AT_ONCE, len(whole.rows))]
        rows = whole.rows.iloc[kept].reset_index(drop=True)
        spec = model_on(replace(whole, rows=rows, group=whole.group[kept], stratum=whole.stratum[kept]), settings)
        given = dict(values or posterior_draws(spec, idata, count))
        if spec.effects:
            given[NEW_OFFSETS] = np.random.default_rng(seed.spawn(1)[0]).normal(size=(count, kept.size - size))
        drawn = simulate(spec, given, seed)
        means, catches = drawn.mean[:, size:], drawn.catch[:, size:]
        if spec.effects:  # the count is a new trap's on a new day, and the mean that of them all
            means = Batched(spec.model.free_RVs, [spec.model["expected_catch"][size:]])(given)[0]
        if settings.counts == "multinomial":  # the new traps are alternatives, and do not share out the insects
            catches = np.random.default_rng(seed.spawn(1)[0]).poisson(means)
        shares = low_median_high(level)
        parts.append(
            [*np.quantile(means, shares, axis=0), *np.quantile(catches, shares[::2], 0, method="inverted_cdf")]
        )
    low, expected, high, count_low, count_high = map(np.concatenate, zip(*parts, strict=True))
    if not result.draws:
        low = high = np.full(low.size, np.nan)
    table = table.assign(expected=expected, expected_low=low, expected_high=high)
    return table.assign(count_low=count_low, count_high=count_high)
