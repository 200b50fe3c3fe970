"""Putting a fit's parts together: the table of estimates, and the DataTree for ArviZ and the plots."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from recapture import __version__
from recapture.inference.bayes.posterior import Posterior, thinned
from recapture.inference.bayes.predictive import Replicates, prior_drawer, scatter, simulate
from recapture.inference.diagnostics.any_fit import convergence
from recapture.inference.quantities import Values
from recapture.inference.result import Diagnostic, Estimate, PriorInForce, Result, finite, low_median_high
from recapture.models.building.spec import OFFSETS, ModelSpec
from recapture.names import SD, Name

_SCORES = np.linspace(-6, 6, 121)
Curves = dict[str, tuple[np.ndarray, np.ndarray]]


def _shift_of_limits(draws: np.ndarray, log_weight: np.ndarray) -> float:
    """How far these weights would move a limit of the 95% interval, to first order and in posterior SDs."""
    score = special.ndtri((stats.rankdata(draws) - 0.5) / draws.size)
    centred = log_weight - log_weight.mean()
    return float(abs(np.mean(score * centred)) + 1.96 * abs(np.mean(score**2 * centred)) / 2)


def _sensitivity_to_priors(spec: ModelSpec, posterior: Posterior, names: Iterable[str]) -> dict[str, float]:
    """Each prior is a standard normal on the scale of its own quantiles. The weights halve that variance."""
    log_weight = np.zeros(np.prod(posterior.shape))
    for name, each in spec.parameters.items():
        values = [each.prior.quantile(share, each.scale.domain) for share in special.ndtr(_SCORES)]
        scores = np.interp(posterior.draws[name], values, _SCORES).reshape(log_weight.size, -1)
        log_weight -= 0.5 * np.sum(scores**2, axis=1)
    return {name: _shift_of_limits(posterior.draws[name].ravel(), log_weight) for name in names}


def with_posterior(estimate: Estimate, name: str, posterior: Posterior, level: float) -> Estimate:
    draws = posterior.draws[name]
    method = "inverted_cdf" if draws.dtype.kind == "i" or np.isinf(draws).any() else "linear"
    low, median, high = map(finite, np.quantile(draws, low_median_high(level), method=method))  # type: ignore[call-overload]
    if draws.dtype.kind == "i":
        low, median, high = (None if value is None else int(value) for value in (low, median, high))
    r_hat, ess = finite(posterior.r_hat.get(name)), finite(posterior.ess.get(name))
    return replace(estimate, median=median, interval=(low, high), r_hat=r_hat, ess=ess)


def _priors_in_force(spec: ModelSpec) -> dict[str, PriorInForce]:
    found = {}
    for name, parameter in spec.parameters.items():
        prior, domain = parameter.prior, parameter.scale.domain
        low, high = (float(f"{prior.quantile(share, domain):.3g}") for share in (0.025, 0.975))
        found[name] = PriorInForce(str(prior), (low, high), domain if prior.support[0] < domain[0] else None)
    return found | {name: PriorInForce(f"Dirichlet, uniform over {x.size} shares") for name, x in spec.splits.items()}


def completed(result: Result, spec: ModelSpec, posterior: Posterior | None, found: list[Diagnostic]) -> Result:
    """Return the result with its warnings, and with how the posterior was drawn."""
    if posterior is not None:
        (chains, draws), found = posterior.shape, [*convergence(posterior), *found]
        priors = _priors_in_force(spec)
        result = replace(result, chains=chains, draws=draws, divergences=posterior.divergences, priors=priors)
        main = [
            name
            for name in result.quantities
            if name == "population" or (name in spec.quantities and spec.quantities[name].headline)
        ]
        result = replace(result, prior_sensitivity=_sensitivity_to_priors(spec, posterior, main))
    return result.with_warnings(found)


def _draws(spec: ModelSpec, arrays: Mapping[str, np.ndarray], draw: np.ndarray | None = None) -> xr.Dataset:
    """The quantities name[label] become one variable, with the labels on an axis."""
    axes = {name: dims[0] for name, dims in spec.model.named_vars_to_dims.items() if dims} | spec.axes
    joined = dict(arrays)
    for name, axis in spec.axes.items():
        parts = [joined.pop(Name.parse(name).with_label(label), None) for label in spec.labels(axis)]
        if parts[0] is not None:
            joined[name] = np.stack(parts, axis=-1)  # type: ignore[arg-type]
    dims = {name: ("chain", "draw", axes.get(name, f"{name}_dim_0"))[: array.ndim] for name, array in joined.items()}
    chains, draws = next(iter(arrays.values())).shape[:2]
    coords = {axis: list(labels) for axis, labels in spec.model.coords.items() if any(axis in d for d in dims.values())}
    coords |= {"chain": list(range(chains)), "draw": list(range(draws) if draw is None else draw)}
    return xr.Dataset({str(name): (dims[name], array) for name, array in joined.items()}, coords)


def posterior_groups(
    spec: ModelSpec, posterior: Posterior, trials: int, seed: np.random.SeedSequence
) -> tuple[dict[str, xr.Dataset], Replicates, Values]:
    """Also about `trials` trials simulated from the posterior, and the draws that they came from."""
    kept, values = thinned(posterior, trials)
    replicates, prior = simulate(spec, values, seed), prior_drawer(spec)(trials // 2, seed)
    observed = spec.model.observed_RVs[0].name
    predicted = replicates.catch.reshape(posterior.shape[0], kept.size, -1)
    groups = {
        "posterior": _draws(spec, posterior.draws),
        "sample_stats": _draws(spec, posterior.statistics),
        "posterior_predictive": _draws(spec, {observed: predicted}, kept),
        "prior": _draws(spec, {name: values[None] for name, values in prior.items()}),
        "prior_predictive": _draws(spec, {observed: simulate(spec, prior, seed, checked=False).catch[None]}),
    }
    return groups, replicates, values


def effects_table(spec: ModelSpec, rows: pd.DataFrame, values: Values, level: float) -> xr.Dataset:
    """Return each random effect's factor on the catch, with its interval, and where or when its rows lie on average."""
    effects = spec.effects
    assert effects is not None
    sd = values[SD][:, effects.factor]
    low, middle, high = np.quantile(np.exp(sd * values[OFFSETS] - sd**2 / 2), low_median_high(level), axis=0)
    table = pd.DataFrame({"factor": np.array(effects.names)[effects.factor], "level": effects.labels})
    of_levels = rows.iloc[np.arange(len(rows)).repeat(len(effects.names))].groupby(effects.levels.ravel())
    table = table.assign(estimate=middle, low=low, high=high, caught=of_levels["count"].sum())
    table = table.join(of_levels[[name for name in ("distance", "x", "y", "end") if name in rows]].mean())
    return xr.Dataset({name: ("line", table[name].to_numpy()) for name in table})


def _constant_data(spec: ModelSpec) -> xr.Dataset:
    """PyMC takes data that are missing here as changed, and then predicts from the prior in place of the posterior."""
    values = {variable.name: variable.get_value() for variable in spec.model.data_vars}
    arrays = {name: ([f"{name}_dim_{axis}" for axis in range(v.ndim)], v) for name, v in values.items()}
    return xr.Dataset(arrays, {"row": list(spec.model.coords["row"])})


def tree(
    spec: ModelSpec,
    rows: pd.DataFrame,
    at_mode: Replicates,
    replicates: Replicates,
    curves: Curves,
    groups: Mapping[str, xr.Dataset],
) -> xr.DataTree:
    """`groups` are those of the posterior. Without them, the plots use the trials simulated at the mode."""
    [observed], mode, checks = spec.model.observed_RVs, xr.Dataset(), xr.Dataset()
    if at_mode.mean.size:
        mode = xr.Dataset({"expected_catch": ("row", at_mode.mean[0]), "variance": ("row", at_mode.variance[0])})
        checks = xr.Dataset({name: ("simulation", values) for name, values in scatter(rows, replicates).items()})
    if not groups:
        mode[observed.name] = ("simulation", "row"), at_mode.catch
    profiles = {quote(name, "[]"): (("column", "point"), np.array(curve)) for name, curve in curves.items()}
    parts = {
        **groups,
        "observed_data": xr.Dataset({observed.name: ("row", spec.model.rvs_to_values[observed].eval())}),
        "constant_data": _constant_data(spec),
        "rows": xr.Dataset({quote(name, ":"): ("row", rows[name].to_numpy()) for name in rows if name != "count"}),
        "mode": mode,
        "scatter": checks,
        "profile": xr.Dataset(profiles, {"column": ["value", "log_likelihood"]}),
    }
    indexed = {
        name: part.assign_coords(row=rows.index.to_numpy()) if "row" in part.dims else part
        for name, part in parts.items()
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs={"recapture_version": __version__}), **indexed})
