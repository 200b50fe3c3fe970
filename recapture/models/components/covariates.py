"""Covariates multiply a trap's catch, or all the distances of a release, by exp(effect x value).

A number is centred on its mean and divided by its standard deviation, so that the prior suits any unit. Text has
an effect for each level but the first.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.data.rows import covariate_column, in_order
from recapture.errors import InputError, listed
from recapture.models.building.builder import ModelBuilder, part
from recapture.models.building.model_data import ModelData
from recapture.models.building.priors import Prior
from recapture.models.building.spec import ModelSpec, Quantity
from recapture.models.building.transforms import Transform

_MOST_LEVELS = 20


def _terms(spec: ModelSpec, data: ModelData, name: str, kind: str, flag: str) -> dict[str, tuple[np.ndarray, float]]:
    """By label: a column of the design, and how many of the user's units one of its own is."""
    values, fitted = data.rows[covariate_column(name)], data.fitted.rows[covariate_column(name)]
    if fitted.nunique() < 2:
        raise InputError(f"{flag} {name} has one value in all the rows fitted, so its effect cannot be seen.")
    if values.dtype.kind == "f":
        mean, spread = fitted.mean(), fitted.std(ddof=0)
        spec.notes.append(f"{kind}_factor[{name}] is per unit of {name}. Other results are at its mean, {mean:.5g}.")
        return {name: ((values.to_numpy() - mean) / spread, spread)}
    first, *others = in_order(fitted)
    if len(others) >= _MOST_LEVELS:
        raise InputError(f"{flag} {name} has {len(others) + 1:,} levels. At most {_MOST_LEVELS} can be estimated.")
    spec.notes.append(f"{kind}_factor of {name} is relative to {first}. Other results are for that level.")
    return {f"{name}={level}": ((values == level).to_numpy(float), 1.0) for level in others}


def _effects(
    spec: ModelSpec, data: ModelData, names: Sequence[str], kind: str, flag: str, blocks: np.ndarray, why: str
) -> tuple[np.ndarray, TensorVariable]:
    """The design and its effects. Each of the `blocks` of rows has a level of its own, which could mimic them."""
    terms = {label: term for name in names for label, term in _terms(spec, data, name, kind, flag).items()}
    design, units = np.column_stack([column for column, _ in terms.values()]), [unit for _, unit in terms.values()]
    means = np.column_stack([np.bincount(blocks, column) / np.bincount(blocks) for column in design.T])
    if np.linalg.matrix_rank(design - means[blocks], tol=1e-8) < len(terms):
        cause = why if blocks.any() else "the covariates repeat one another. Leave one out."
        raise InputError(f"The effect of {flag} {listed(names)} cannot be told apart: {cause}")
    axis = f"{kind}_covariate"
    spec.model.add_coord(axis, list(terms))
    effect = spec.parameter(f"{kind}_effect", Prior("Normal", (0.0, 1.0)), Transform("signed"), (-25, 25), axis=axis)
    factors = [
        Quantity(pt.exp(effect[index] / unit), "", Transform("log", 1 / unit), headline=True)
        for index, unit in enumerate(units)
    ]
    spec.report_each(f"{kind}_factor", factors, axis)
    return design, effect


def _log_catch_factor(model: ModelBuilder) -> TensorLike:
    spec, data = model.spec, model.data
    if not data.trial.covariates:
        return 0.0
    why = (
        "each group of `by`, each release of unknown number and each uneven occasion has its own catch level. A "
        "covariate must vary within those, and apart from the other covariates."
    )
    design, effect = _effects(spec, data, data.trial.covariates, "catch", "`covariates`", data.stratum, why)
    logs = (spec.constant("catch_design", design) * effect).sum(axis=1)
    spec.wild_factors.append(lambda: logs)
    return logs


def _stretch(model: ModelBuilder) -> TensorVariable | None:
    spec, data = model.spec, model.data
    if not data.trial.distance_covariates:
        return None
    why = "each group of `by` has its own distance. Leave out `by`, or use groups within which the covariate varies."
    names = data.trial.distance_covariates
    design, effect = _effects(spec, data, names, "distance", "`distance_covariates`", data.group, why)
    return pt.exp((spec.constant("distance_design", design[data.cohorts[0]]) * effect).sum(axis=1))


def log_effects(model: ModelBuilder) -> TensorLike:
    """Return the log of the factor by which `covariates` multiplies each row's catch: 0 without any."""
    return model.once(_log_catch_factor)


def for_cohorts(model: ModelBuilder, movement: Any) -> Any:
    """Return a kernel or motion with a part for each of `data.cohorts`, stretched by any `distance_covariates`."""
    if (stretch := model.once(_stretch)) is None:
        return movement
    return part(movement, model.data.group[model.data.cohorts[0]]).stretched(stretch)
