"""The whole analysis of a dispersal trial, step by step."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from recapture.data.trial import Trial
from recapture.inference import record
from recapture.inference.bayes import predictive
from recapture.inference.bayes.posterior import Posterior, Sampler, sample
from recapture.inference.diagnostics import any_fit, day_zero, dispersal_fit, removal
from recapture.inference.likelihood import refits
from recapture.inference.likelihood.log_likelihood import Surface
from recapture.inference.likelihood.mode import Mode
from recapture.inference.likelihood.profile import HigherPointError, Profiler, profile
from recapture.inference.quantities import Evaluator, Values
from recapture.inference.result import Caution, Estimate, Interval, Result, low_median_high
from recapture.models.building.model_data import Observations
from recapture.models.building.names import base_of
from recapture.models.building.registry import dispersal_model
from recapture.models.building.settings import Settings
from recapture.models.building.spec import Blueprint

log = logging.getLogger(__name__)

_RADII, _CURVES = 30, 400
_POOLED = (
    "The posterior pools the groups partly, and so draws each towards the centre. The MLE, SE and profile columns "
    "are not pooled: they show what each group's own catches say. A spread is a standard deviation between groups, "
    "on the log scale; 0.2 is about 20%."
)


def _pearson_phi(seen: Observations, mean: np.ndarray, parameters: int) -> float | None:
    """Yamamura (2002), Eq. 29."""
    spare = len(seen.rows) - parameters
    return record.finite(np.sum((seen["count"] - mean) ** 2 / np.maximum(mean, 1e-300)) / spare) if spare > 0 else None


def _estimates(
    plan: Blueprint, mode: Mode, profiles: dict[str, Interval], phi: float | None, squares: dict[str, float | None]
) -> dict[str, Estimate]:
    estimates = {}
    for name, quantity in plan.quantities.items():
        if (value := mode.values.get(name)) is None:
            estimates[name] = Estimate(quantity.unit, None, None, (None, None), posterior_only=True)
            continue
        scaled = None if phi is None or value.se is None else value.se * phi**0.5
        estimates[name] = Estimate(
            quantity.unit, value.mle, value.se, profiles[name], value.at_limit, scaled, least_squares=squares.get(name)
        )
    return estimates


def _sample(
    plan: Blueprint, evaluate: Evaluator, mode: Mode, settings: Settings, seed: np.random.SeedSequence, progress: bool
) -> Posterior:
    def derive(values: Values) -> Values:
        found = evaluate(values)
        for name, value in mode.values.items():
            found[name] = plan.quantities[name].scale.near(found[name], value.mle or 0.0)
        return found

    return sample(Sampler(plan), settings, derive, seed, progress)


def _curves(profiler: Profiler, estimates: dict[str, Estimate]) -> record.Curves:
    curves = {}
    for name, quantity in profiler.surface.plan.quantities.items():
        each = estimates[name]
        marks = [value for value in (each.mle, *each.profile, *each.interval) if value is not None]
        if quantity.headline and quantity.plotted and marks:
            with suppress(HigherPointError):
                curves[name] = profiler.curve(name, marks, each.profile)
    return curves


def share_beyond(plan: Blueprint, evaluate: Evaluator, seen: Observations, values: Values) -> np.ndarray:
    """For each group."""
    points, shares = len(next(iter(values.values()))), []
    for group, within in enumerate(plan.within):
        farthest = seen.trial.search_radius or seen["distance"][seen.group == group].max()
        shares.append(1 - np.median(evaluate.share_within(within, np.full(points, farthest), values)))
    return np.array(shares)


def _is_unknown(result: Result) -> np.ndarray:
    """For each group: whether its shares would come from the edge of the search, for want of a posterior."""
    has_posterior = any(each.median is not None for each in result.quantities.values())
    return np.array([not has_posterior and result.has_no_distance(group) for group in result.groups or [None]])


def _shares_within(
    plan: Blueprint, evaluate: Evaluator, seen: Observations, values: Values, result: Result
) -> xr.Dataset:
    """For each group: the median share within each of a range of radii, between the limits of its interval."""
    outer = [each for name, each in result.quantities.items() if base_of(name) == "r95"]
    radii = [each.interval[1] or each.median or each.profile[1] or 1.4 * (each.best or 0.0) for each in outer]
    farthest = seen["distance"].max()
    radius = np.clip(1.1 * max(radii), 0.2 * farthest, 10 * farthest) * np.linspace(1e-3, 1, _RADII) ** 1.5
    step = max(len(next(iter(values.values()))) // _CURVES, 1)
    points = {name: each[::step].repeat(_RADII, axis=0) for name, each in values.items()}
    at, shares = np.resize(radius, len(next(iter(points.values())))), low_median_high(result.level)
    found: Any = [
        np.quantile(evaluate.share_within(each, at, points).reshape(-1, _RADII), shares, axis=0) for each in plan.within
    ]
    found = np.where(_is_unknown(result)[:, None, None], np.nan, found)
    return xr.Dataset({"share": (("group", "quantile", "radius"), found)}, {"quantile": shares, "radius": radius})


def _cautions(
    result: Result, profiler: Profiler, seen: Observations, settings: Settings, beyond: np.ndarray
) -> Iterator[Caution]:
    quantities, estimates = profiler.surface.plan.quantities, result.quantities
    unbounded = dispersal_fit.possibly_infinite_means(estimates)
    headline = [name for name, quantity in quantities.items() if quantity.headline]
    rest = [name for name, quantity in quantities.items() if not (quantity.headline or quantity.nuisance)]
    order = [name for name in headline + rest if name not in {*profiler.failed, *unbounded}]
    yield from (Caution("reading", doubt) for doubt in seen.trial.doubts)
    if settings.model == "two-population":
        gain = result.log_likelihood - refits.one_population(seen.trial, settings)
        yield from dispersal_fit.one_population(gain, result)
    yield from dispersal_fit.infinite_mean(unbounded, estimates)
    remedy = dispersal_fit.remedy_for_open_ends(settings, seen)
    yield from any_fit.open_ends(estimates, order, not settings.mle_only, remedy)
    yield from any_fit.failed_profiles(profiler.failed - {*unbounded})
    yield from any_fit.prior_conflict(estimates, [] if settings.pool else headline)
    yield from dispersal_fit.misfit(result.checks, settings, result.pearson_phi)
    yield from dispersal_fit.trap_effects(result.checks, seen)
    yield from dispersal_fit.count_family(result)
    yield from day_zero.cautions(result)
    yield from dispersal_fit.beyond_traps(beyond, seen)
    yield from removal.cautions(result, seen, settings)
    yield from dispersal_fit.few_recaptures(seen, settings)


def analyse(trial: Trial, settings: Settings, progress: bool) -> tuple[Result, xr.DataTree]:
    plan, seen = dispersal_model(trial, settings)
    surface = Surface(refits.likelihood_plan(trial, settings) if settings.pool else plan)
    evaluate, seed = Evaluator(plan) if settings.pool else surface.evaluate, np.random.SeedSequence(settings.seed)
    log.info("Finding the maximum likelihood and the profile intervals.")
    profiler, profiles = profile(surface, settings.level)
    mode, trials = profiler.mode, predictive.replicate_count(len(seen.rows))
    values: Values = surface.natural([mode.point.free])
    repeats = trials if settings.mle_only else 1
    replicates = at_mode = predictive.simulate(
        surface.plan, {name: v.repeat(repeats, axis=0) for name, v in values.items()}, seed
    )
    phi = _pearson_phi(seen, at_mode.mean[0], mode.point.free.size) if settings.counts == "poisson" else None
    estimates = _estimates(
        plan, mode, profiles, phi, refits.least_squares(trial, settings) if settings.least_squares else {}
    )

    posterior, groups = None, dict[str, xr.Dataset]()
    if not settings.mle_only:
        posterior = _sample(plan, evaluate, mode, settings, seed, progress)
        estimates = {
            name: record.with_posterior(each, name, posterior, settings.level) for name, each in estimates.items()
        }
        groups, replicates, values = record.posterior_groups(plan, posterior, trials, seed)

    log.info("Checking the fit.")
    beyond, choices = share_beyond(plan, evaluate, seen, values), day_zero.choices(trial, settings, mode)
    corrections = removal.choices(seen, settings, mode)
    result = Result(
        model=str(settings.model),
        counts=str(settings.counts),
        removal=settings.removal,
        source=trial.source,
        observations=len(seen.rows),
        caught=trial.caught,
        log_likelihood=mode.log_likelihood,
        level=settings.level,
        quantities=estimates,
        seed=settings.seed,
        pearson_phi=phi,
        checks=predictive.p_values(seen.rows, replicates),
        count_families=refits.count_families(trial, settings, mode),
        notes=(
            *trial.notes,
            *dict.fromkeys(plan.notes),
            *[_POOLED] * settings.pool,
            *day_zero.notes(choices, estimates),
            *removal.notes(corrections, estimates),
        ),
        removal_choices=corrections,
        day_zero=choices,
        dimension=trial.dimension,
        by=trial.by,
        groups=seen.groups,
        ledger=dict(trial.ledger),
    )
    beyond = np.where(_is_unknown(result), np.nan, beyond)
    result = replace(result, share_beyond_traps=record.finite(beyond.max()))
    found = list(_cautions(result, profiler, seen, settings, beyond))
    tree = record.tree(plan, seen.rows, at_mode, replicates, _curves(profiler, estimates), groups)
    tree["within"] = _shares_within(plan, evaluate, seen, values, result)
    if points := [point[:2] for own in trial.release_points.values() for point in own]:
        tree["release_points"] = xr.Dataset(
            {axis: ("point", own) for axis, own in zip("xy", np.array(points).T, strict=True)}
        )
    return record.completed(result, plan, posterior, found), tree
