"""The catch that a fitted model expects at other places and days."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recapture.data.frame import offsets
from recapture.data.ground import HABITAT
from recapture.data.parts import in_frame, places_of
from recapture.data.reading.apply.ground import check_ashore
from recapture.data.rows import covariate_column, in_order, time_columns
from recapture.data.trial import Trial
from recapture.errors import FitWarning, InputError, listed
from recapture.inference.bayes.predictive import simulate
from recapture.inference.fitter import Fitter, only
from recapture.inference.quantities import Batched, Values
from recapture.inference.refits import COMPARED
from recapture.inference.result import Result, low_median_high
from recapture.models.building.assembly import model_on
from recapture.models.building.model_data import PREDICTED, ModelData, observe, with_daily_covariates
from recapture.models.building.spec import NEW_OFFSETS, ModelSpec
from recapture.settings import Settings

Columns = dict[str, np.ndarray]
_DRAWS = 4000
_ROWS_AT_ONCE = 2000


def _numbers(table: pd.DataFrame, name: str, least: float = -np.inf) -> np.ndarray:
    values: np.ndarray = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~(np.isfinite(values) & (values > least))).any():
        needed = "a number" if least == -np.inf else "a number above 0" if least == 0 else "a number, 0 or more"
        raise InputError(f"In the table to predict, {name} is {table[name].iloc[bad.argmax()]}. It must be {needed}.")
    return values


def _labels(table: pd.DataFrame, name: str, known: pd.Series) -> np.ndarray:
    values = table[name].map(lambda each: f"{each:g}" if isinstance(each, float) else str(each).strip())
    if unknown := {*values} - {*known}:
        raise InputError(f"The fit has no {name} {listed(sorted(unknown))}. It has: {listed(in_order(known))}.")
    return np.asarray(values, object)


def _places(data: ModelData, table: pd.DataFrame, drifts: bool) -> Columns:
    needs_coordinates = (
        bool(data.trial.release_points or data.trial.ground) or drifts or (data.has_time and data.cell is not None)
    )
    if data.dimension == 1 and "position" in table and "x" not in table:
        table = table.assign(x=table["position"])
    if {"x", "y"} <= {*table} or ("x" in table and data.dimension == 1 and not data.trial.release_points):
        x, y = _numbers(table, "x"), _numbers(table, "y") if "y" in table else np.zeros(len(table))
        return {"x": x, "y": y, "position": x, "distance": np.hypot(x, y)}
    if "distance" in table and not needs_coordinates:
        distance = _numbers(table, "distance", least=-1e-300)
        return {"x": distance, "y": 0 * distance, "distance": distance}
    wanted = "x and y" if needs_coordinates else "x and y, or distance"
    wanted = "x, negative on one side" if data.dimension == 1 and drifts else wanted
    raise InputError(f"The table to predict needs the columns {wanted}, in metres from the release point.")


def _from_degrees(trial: Trial, table: pd.DataFrame, releases: np.ndarray) -> pd.DataFrame:
    """Give a table that has only lat and lon its x and y, from each row's release."""
    if {"x", "y"} <= {*table} or not {"lat", "lon"} <= {*table}:
        return table
    if not (trial.frame and trial.frame.is_in_degrees):
        raise InputError("The trial's traps were not given in degrees. Give the table x and y, in metres.")
    places = np.column_stack([_numbers(table, "lat", least=-90), _numbers(table, "lon")])
    origins = trial.frame.degrees(np.array([trial.origins[name][:2] for name in releases], float))
    x, y = offsets(places, origins, degrees=True).T
    return table.assign(x=x, y=y)


def _on_the_ground(trial: Trial, new: pd.DataFrame) -> pd.DataFrame:
    """Refuse places that the insects cannot reach, and give the others their class of habitat if the fit has that."""
    if trial.ground is None:
        return new
    places = pd.Series(places_of(in_frame(trial, new)), [f"row {number + 1}" for number in range(len(new))])
    home = trial.ground.islands_of(places_of(trial.releases))
    check_ashore(home, places, float(trial.catches["distance"].max()), "places", [])
    if trial.ground.habitats and HABITAT in trial.covariates and new[covariate_column(HABITAT)].eq("").all():
        classes = pd.DataFrame({HABITAT: trial.ground.label_at(places.to_numpy())})
        return new.assign(
            **{covariate_column(HABITAT): _labels(classes, HABITAT, trial.catches[covariate_column(HABITAT)])}
        )
    return new


def _times(data: ModelData, table: pd.DataFrame) -> Columns:
    """A day is a short exposure if the fitted ones were, and otherwise the 24 hours that end then."""
    is_short = data.has_short_exposures
    if {"start", "end"} <= {*table}:
        start, end = _numbers(table, "start", least=-1e-300), _numbers(table, "end", least=0)
    elif "day" in table:
        end = _numbers(table, "day", least=0)
        start = end if is_short else np.maximum(end - 1, 0)
    else:
        raise InputError("The table to predict needs the column day, or start and end, in days after release.")
    if (start != end).any() if is_short else (start >= end).any():
        how = "had short exposures, so give day" if is_short else "stood open, so each start must lie before its end"
        raise InputError(f"The traps that were fitted {how}.")
    return {"start": start, "end": end}


def _covariates(data: ModelData, table: pd.DataFrame) -> Columns:
    found = {}
    for name in (each for each in data.trial.all_covariates if each not in data.trial.daily):
        if name == HABITAT and name not in table and data.trial.ground:
            found[covariate_column(name)] = np.full(len(table), "", object)  # the map has it
            continue
        if name not in table:
            raise InputError(f"The table to predict needs the column {name}, which is a covariate of the fit.")
        known = data.rows[covariate_column(name)]
        found[covariate_column(name)] = (
            _numbers(table, name) if known.dtype.kind == "f" else _labels(table, name, known)
        )
    return found


def _matching_rows(data: ModelData, table: pd.DataFrame) -> np.ndarray:
    """Return a fitted row for each new one, of the same release, group and trap constant."""
    keys = pd.DataFrame({"all": np.zeros(len(table))})
    for column, name in [("release", "release"), ("group", data.trial.by)]:
        if name in table:
            keys[column] = _labels(table, str(name), data.rows[column])
    occasions = [] if data.has_time else time_columns(data.rows)
    if (day := next((name for name in ("end", "day") if name in table), None)) and "end" in occasions:
        keys["end"] = _numbers(table, day)
    elif day and not data.has_time:
        raise InputError(f"This model has no time, and predicts the whole trial's catch. Leave out {day}.")
    points = data.rows["release"].map(lambda name: str([data.trial.parts_of(name), name in data.trial.marks and name]))
    if data.trial.ground or ("x" not in table and "lat" in table):  # the place of the release then matters
        points += data.starts
    if data.follows_weather or data.trial.daily:  # releases in other weather have other catches
        points += data.spell.astype(str).astype(object)
    number = 0 if data.released is None else data.released
    known = data.rows.assign(all=0.0, stratum=data.stratum, number=number, points=points, source=data.rows.index)
    known = known.drop_duplicates([*keys, "stratum", "number", "points"])[[*keys, "source"]]
    wanted = known.merge(keys.drop_duplicates())
    if wanted.duplicated([*keys]).any():
        choices = [("group", data.trial.by), ("release", "release"), *(("end", "day") for _ in occasions[:1])]
        names = [name for column, name in choices if name and column not in keys and data.rows[column].nunique() > 1]
        raise InputError(f"The catch differs by {' and '.join(names) or 'occasion'}. Give the table such a column.")
    source = keys.merge(wanted, how="left")["source"]
    if source.isna().any():
        raise InputError(f"Row {source.isna().argmax() + 1} of the table names no release or occasion that was fitted.")
    return np.asarray(source, int)


def _with_users_names(data: ModelData, table: pd.DataFrame) -> pd.DataFrame:
    """A trial's own table has its groups and covariates under other headers than the user's."""
    trial = data.trial
    own = {covariate_column(name): name for name in trial.all_covariates}
    own |= {"group": trial.by} if trial.by else {}
    return table.assign(
        **{name: table[column] for column, name in own.items() if column in table and name not in table}
    )


def with_new_rows(data: ModelData, table: pd.DataFrame, settings: Settings) -> ModelData:
    drifts = bool(settings.wind) or (settings.wants_drift and data.shows_drift)
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("Give a DataFrame with a row for each place to predict.")
    table = _with_users_names(data, table)
    effort = _numbers(table, "effort", least=0) if "effort" in table else 1.0
    source = _matching_rows(data, table)
    table = _from_degrees(data.trial, table, data["release"][source])
    given = _places(data, table, drifts) | _covariates(data, table)
    given |= _times(data, table) if data.has_time else {}
    new = data.rows.iloc[source].assign(**{name: given[name] for name in given if name in data.rows}, effort=effort)
    new = with_daily_covariates(_on_the_ground(data.trial, new), data.trial, data.has_time)
    rows = pd.concat([data.rows.assign(**{PREDICTED: False}), new.assign(count=0, **{PREDICTED: True})])
    group, stratum = (np.r_[each, each[source]] for each in (data.group, data.stratum))
    return replace(data, rows=rows.reset_index(drop=True), group=group, stratum=stratum)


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
                "and the intervals do not allow for that. x and y are metres from the release point."
                + " After the trial, the weather is taken at its mean."
                * (column == "end" and bool(fitted.trial.weather)),
                FitWarning,
                stacklevel=4,
            )


def predict(
    trial: Trial, settings: Settings, result: Result, idata: xr.DataTree, table: pd.DataFrame, level: float
) -> pd.DataFrame:
    """Return the table with the columns that `Fit.predict` describes."""
    if settings.removal == "exact":
        raise InputError(
            "With `removal='exact'` every trap changes the catch of the others, so a place has no catch of its own. "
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
    at_once = _ROWS_AT_ONCE // 4 ** len(trial.ground.habitats if trial.ground else ())  # their tables grow
    for first in range(size, len(whole.rows), at_once):
        kept = np.r_[:size, first : min(first + at_once, len(whole.rows))]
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
