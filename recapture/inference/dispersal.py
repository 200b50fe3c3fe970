"""The whole analysis of a dispersal trial, step by step."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from recapture.data.parts import in_frame
from recapture.data.trial import Trial
from recapture.inference import curves, record
from recapture.inference.bayes import effect_checks, predictive
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.posterior import Posterior, sample
from recapture.inference.diagnostics import any_fit, day_zero, dispersal_fit, removal
from recapture.inference.likelihood import refits
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.mode import Mode
from recapture.inference.likelihood.profile import HigherPointError, Profiler, profile
from recapture.inference.quantities import Evaluator, Values
from recapture.inference.result import Diagnostic, Estimate, Interval, Result
from recapture.models.building.effects import Linearised
from recapture.models.building.model_data import ModelData
from recapture.models.building.registry import dispersal_model
from recapture.models.building.settings import Settings
from recapture.models.building.spec import ModelSpec
from recapture.warning_codes import WarningCode
from recapture.workers import cores

log = logging.getLogger(__name__)

UseOfPosterior = Callable[[ModelSpec, ModelData, Posterior, Linearised | None], None]
_STEPS_OF_SEARCHES, _STEPS_OF_SAMPLING = 4000, 20_000  # gradients, in a typical fit
_POOLED = (
    "The posterior pools the groups partly, and so draws each towards the centre. The MLE, SE and profile columns "
    "are not pooled: they show what each group's own catches say. A spread is a standard deviation between groups, "
    "on the log scale; 0.2 is about 20%."
)


def _pearson_phi(data: ModelData, mean: np.ndarray, parameters: int) -> float | None:
    """Yamamura (2002), Eq. 29."""
    residual_df = len(data.rows) - parameters
    return (
        record.finite(np.sum((data["count"] - mean) ** 2 / np.maximum(mean, 1e-300)) / residual_df)
        if residual_df > 0
        else None
    )


def _estimates(
    spec: ModelSpec, mode: Mode, profiles: dict[str, Interval], phi: float | None, squares: dict[str, float | None]
) -> dict[str, Estimate]:
    estimates = {}
    for name, quantity in spec.quantities.items():
        if (value := mode.values.get(name)) is None:
            estimates[name] = Estimate(quantity.unit, None, None, (None, None), posterior_only=True)
            continue
        scaled = None if phi is None or value.se is None else value.se * phi**0.5
        estimates[name] = Estimate(
            quantity.unit, value.mle, value.se, profiles[name], value.at_limit, scaled, least_squares=squares.get(name)
        )
    return estimates


def _sample(
    density: LogPosterior, evaluate: Evaluator, mode: Mode, settings: Settings, seed: np.random.SeedSequence
) -> Posterior:
    def derive(values: Values) -> Values:
        found = evaluate(values)
        for name, value in mode.values.items():
            found[name] = density.spec.quantities[name].scale.near(found[name], value.mle or 0.0)
        return found

    return sample(density, settings, derive, seed)


def _profile_curves(profiler: Profiler, estimates: dict[str, Estimate]) -> record.Curves:
    def curve(own: Profiler, task: tuple[str, list[float]]) -> tuple[np.ndarray, np.ndarray] | None:
        with suppress(HigherPointError):
            return own.curve(*task, estimates[task[0]].profile)
        return None

    tasks = []
    for name, quantity in profiler.likelihood.spec.quantities.items():
        each = estimates[name]
        marks = [value for value in (each.mle, *each.profile, *each.interval) if value is not None]
        if quantity.headline and quantity.plotted and marks:
            tasks.append((name, marks))
    found = zip(tasks, profiler.each(curve, tasks, "Profile curves"), strict=True)
    return {name: each for (name, _), each in found if each is not None}


def share_beyond(spec: ModelSpec, evaluate: Evaluator, data: ModelData, values: Values) -> np.ndarray:
    """For each group."""
    points, shares = len(next(iter(values.values()))), []
    for group, within in enumerate(spec.within):
        shares.append(1 - np.median(evaluate.share_within(within, np.full(points, data.farthest[group]), values)))
    return np.array(shares)


def _diagnostics(
    result: Result, profiler: Profiler, data: ModelData, settings: Settings, beyond: np.ndarray
) -> Iterator[Diagnostic]:
    quantities, estimates = profiler.likelihood.spec.quantities, result.quantities
    unbounded = dispersal_fit.possibly_infinite_means(estimates, settings.record.has_mean)
    headline = [name for name, quantity in quantities.items() if quantity.headline]
    rest = [name for name, quantity in quantities.items() if not (quantity.headline or quantity.nuisance)]
    order = [name for name in headline + rest if name not in {*profiler.failed, *unbounded}]
    yield from (Diagnostic(WarningCode.READING, doubt) for doubt in data.trial.doubts)
    if settings.record.single_population:
        gain = result.log_likelihood - refits.one_population(data.trial, settings)
        yield from dispersal_fit.one_population(gain, result)
    yield from dispersal_fit.infinite_mean(unbounded, estimates)
    remedy = dispersal_fit.remedy_for_open_ends(settings, data)
    yield from any_fit.open_ends(estimates, order, not settings.mle_only, remedy)
    yield from any_fit.failed_profiles(profiler.failed - {*unbounded})
    yield from any_fit.prior_conflict(estimates, [] if settings.pool else headline)
    yield from dispersal_fit.misfit(result.checks, settings, data, result.pearson_phi)
    yield from dispersal_fit.trap_effects(result.checks, settings, data)
    yield from dispersal_fit.sparse_effects(estimates, settings, data)
    yield from dispersal_fit.count_family(result)
    yield from day_zero.diagnostics(result)
    yield from dispersal_fit.beyond_traps(beyond, data)
    yield from removal.diagnostics(result, data, settings)
    yield from dispersal_fit.few_recaptures(data, settings)


def _announce_wait(spec: ModelSpec, settings: Settings) -> None:
    steps = _STEPS_OF_SEARCHES + (0 if settings.mle_only else _STEPS_OF_SAMPLING / cores())
    if (minutes := steps * spec.seconds_a_step / 60) > 1:
        log.warning(
            "With a covariate, the traps' competition is solved at every step. This fit will take roughly %.0f min. "
            "If the traps' relative strengths are known, giving them as effort is quicker.",
            minutes,
        )


def analyse(trial: Trial, settings: Settings, use: UseOfPosterior | None = None) -> tuple[Result, xr.DataTree]:
    """`use` is called with any posterior, for a caller that needs more of it than a fit keeps."""
    spec, data = dispersal_model(trial, settings)
    _announce_wait(spec, settings)
    likelihood = LogLikelihood(refits.likelihood_spec(trial, settings) if settings.pool else spec)
    evaluate, seed = Evaluator(spec) if settings.pool else likelihood.evaluate, np.random.SeedSequence(settings.seed)
    log.info("Finding the maximum likelihood and the profile intervals.")
    profiler, profiles = profile(likelihood, settings.level)
    mode, trials = profiler.mode, predictive.replicate_count(len(data.rows))
    at_best = likelihood.natural([mode.point.free])
    values: Values = at_best
    linearised, copies = likelihood.linearised(mode.point.free), trials if settings.mle_only else 1
    drawn: Values = {name: each.repeat(copies, axis=0) for name, each in values.items()}
    if spec.effects and linearised:
        drawn = effect_checks.scattered(spec.effects, values, linearised, copies, np.random.default_rng(settings.seed))
    replicates = at_mode = predictive.simulate(likelihood.spec, drawn, seed)
    is_poisson = settings.counts == "poisson" and not settings.random
    phi = _pearson_phi(data, at_mode.mean[0], mode.point.free.size) if is_poisson else None
    estimates = _estimates(
        spec, mode, profiles, phi, refits.least_squares(trial, settings) if settings.least_squares else {}
    )

    posterior, groups = None, dict[str, xr.Dataset]()
    if not settings.mle_only:
        log.info("Sampling the posterior.")
        posterior = _sample(LogPosterior(spec).adapted_to(linearised), evaluate, mode, settings, seed)
        if use:
            use(spec, data, posterior, linearised)
        estimates = {
            name: record.with_posterior(each, name, posterior, settings.level) for name, each in estimates.items()
        }
        groups, replicates, values = record.posterior_groups(spec, posterior, trials, seed)
        drawn = values

    log.info("Checking the fit.")
    beyond, choices = share_beyond(spec, evaluate, data, values), day_zero.choices(trial, settings, mode)
    checked = effect_checks.checks(spec, data.rows, drawn, replicates, seed)
    corrections = removal.choices(data, settings, mode)
    result = Result(
        model=str(settings.model),
        counts=str(settings.counts),
        removal=settings.removal,
        source=trial.source,
        observations=len(data.rows),
        caught=trial.caught,
        log_likelihood=mode.log_likelihood,
        level=settings.level,
        quantities=estimates,
        seed=settings.seed,
        pearson_phi=phi,
        checks=checked.p_values,
        count_families=refits.count_families(trial, settings, mode),
        notes=(
            *trial.notes,
            *dict.fromkeys(spec.notes),
            *([_POOLED] if settings.pool else []),
            *day_zero.notes(choices, estimates),
            *removal.notes(corrections, estimates),
        ),
        removal_choices=corrections,
        day_zero=choices,
        dimension=trial.dimension,
        by=trial.by,
        groups=data.groups,
        ledger=dict(trial.ledger),
        guesses=tuple(each._asdict() for each in trial.guesses),
        farthest_trap=float(data.farthest.max()),
        new_effects=checked.new_effects,
    )
    beyond = np.where(curves.is_unknown(result), np.nan, beyond)
    result = replace(result, share_beyond_traps=record.finite(beyond.max()))
    found = list(_diagnostics(result, profiler, data, settings, beyond))
    tree = record.tree(spec, data.rows, at_mode, replicates, _profile_curves(profiler, estimates), groups)
    tree["within"] = curves.shares_within(spec, evaluate, data, values, result)
    placed = in_frame(trial, data.rows)
    if not curves.is_unknown(result).any():
        if "x" in data.rows and data.dimension == 2:
            tree["map"] = curves.density_map(spec, data, placed, values)
        if spec.mean_on_day:
            tree["by_day"] = curves.by_day(spec, data, values, result)
    if spec.effects:
        tree["effects"] = record.effects_table(spec, placed, drawn, settings.level)
        typical = effect_checks.catch_of_average_traps(likelihood.spec, at_best)
        renewed = {aspect: (("simulation", "row"), catch) for aspect, catch in checked.catches.items()}
        tree["new_effects"] = xr.Dataset({"expected_catch": ("row", typical), **renewed})
    if "x" in data.rows:
        points = {name: ("point", trial.releases[name].to_numpy()) for name in ("x", "y", "release")}
        tree["release_points"] = xr.Dataset(points)
    if "x" in data.rows and trial.frame:
        tree["places"] = xr.Dataset({axis: ("row", placed[axis].to_numpy()) for axis in "xy"})
    return record.completed(result, spec, posterior, found), tree
