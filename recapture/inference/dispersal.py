"""The whole analysis of a dispersal trial, step by step."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from recapture.data.parts import in_frame, with_degrees
from recapture.errors import listed
from recapture.inference import curves, levels, maps, on_land, record, refits
from recapture.inference.bayes import effect_checks, predictive
from recapture.inference.diagnostics import any_fit, dispersal_fit, removal
from recapture.inference.fitter import Fitter
from recapture.inference.likelihood.profile import HigherPointError, Profiler
from recapture.inference.quantities import Evaluator, Values
from recapture.inference.result import Checks, Diagnostic, Estimate, Ranking, Result, finite
from recapture.models.building.model_data import ModelData
from recapture.models.building.spec import ModelSpec
from recapture.names import Name
from recapture.settings import Settings
from recapture.warning_codes import WarningCode
from recapture.workers import cores

log = logging.getLogger(__name__)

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
        finite(np.sum((data["count"] - mean) ** 2 / np.maximum(mean, 1e-300)) / residual_df)
        if residual_df > 0
        else None
    )


def _profile_curves(profiler: Profiler, estimates: dict[Name, Estimate]) -> record.Curves:
    def curve(own: Profiler, task: tuple[Name, list[float]]) -> tuple[np.ndarray, np.ndarray] | None:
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


def _deeper_profiles(profiler: Profiler) -> Iterator[str]:
    quantities = profiler.likelihood.spec.quantities
    depths = {name: each for name, each in profiler.depths.items() if not quantities[name].nuisance}
    deeper = sorted((x for x in depths if depths[x] > 1.05 * profiler.cutoff.usual), key=lambda x: -depths[x])
    if deeper:
        yield (
            "The days or releases are too few to show just how much they differ. The profile intervals of "
            f"{listed(deeper)} allow for that as Student's t does: they end at a drop of up to "
            f"{depths[deeper[0]] ** 2 / 2:.2f} in log likelihood, and not {profiler.cutoff.usual**2 / 2:.2f}."
        )


def share_beyond(spec: ModelSpec, evaluate: Evaluator, data: ModelData, values: Values) -> np.ndarray:
    """Return the share of each group's insects that ends beyond its farthest trap."""
    points, shares = len(next(iter(values.values()))), []
    for group, within in enumerate(spec.within):
        shares.append(1 - np.median(evaluate.share_within(within, np.full(points, data.farthest[group]), values)))
    return np.array(shares)


def _diagnostics(result: Result, fitter: Fitter, beyond: np.ndarray, gain_of_ageing: float) -> Iterator[Diagnostic]:
    """Yield the warnings. Those about figures speak of `result.reported`, as the findings do."""
    (profiler, _), data, settings = fitter.profiled, fitter.data, fitter.settings
    quantities, reported = profiler.likelihood.spec.quantities, result.reported
    unbounded = dispersal_fit.possibly_infinite_means(result.quantities, settings.definition.has_mean)
    headline = [name for name, quantity in quantities.items() if quantity.headline]
    rest = [name for name, quantity in quantities.items() if not (quantity.headline or quantity.nuisance)]
    order = [name for name in headline + rest if name not in {*profiler.failed, *unbounded}]
    yield from (Diagnostic(WarningCode.READING, doubt) for doubt in data.trial.doubts)
    if settings.definition.single_population:
        yield from dispersal_fit.one_population(result.log_likelihood - refits.one_population(fitter), result)
    yield from dispersal_fit.infinite_mean(unbounded, reported)
    alone = [name for name in order if result.quantities[name].is_open and not reported[name].is_open]
    yield from any_fit.open_ends(
        {name: reported[name] for name in order},
        not settings.mle_only,
        dispersal_fit.remedy_for_open_ends(settings, data),
        [f"The table, which is of {result.model} alone, has an open end for {listed(alone)}."] * bool(alone),
    )
    yield from any_fit.failed_profiles(profiler.failed - {*unbounded})
    yield from any_fit.prior_conflict(reported, [] if settings.pool else headline, settings.pool)
    yield from dispersal_fit.misfit(result.checks, settings, data, result.pearson_phi)
    yield from dispersal_fit.ageing(gain_of_ageing, len(data.group_caught))
    yield from dispersal_fit.survival_shape(result, data)
    yield from levels.few_levels(fitter.spec)
    yield from dispersal_fit.trap_effects(result.checks, settings, data)
    yield from dispersal_fit.sparse_effects(result, settings, data)
    yield from dispersal_fit.count_family(result)
    yield from dispersal_fit.day_zero(result)
    yield from dispersal_fit.beyond_traps(beyond, reported, data)
    yield from removal.diagnostics(result, data, settings)
    yield from dispersal_fit.coarse_release(result, data)
    yield from dispersal_fit.few_recaptures(data, settings)


def announce_wait(spec: ModelSpec, settings: Settings) -> None:
    steps = _STEPS_OF_SEARCHES + (0 if settings.mle_only else _STEPS_OF_SAMPLING / cores())
    if (minutes := steps * spec.seconds_a_step / 60) > 1:
        log.warning(
            "With a covariate, the traps' competition is solved at every step. This fit will take roughly %.0f min. "
            "If the traps' relative strengths are known, giving them as effort is quicker.",
            minutes,
        )


def analyse(fitter: Fitter, ranking: Ranking | None = None) -> tuple[Result, xr.DataTree]:
    """Return the result of a fit of every quantity, and its draws. `ranking` is one in which its model came first."""
    trial, settings, spec, data = fitter.trial, fitter.settings, fitter.spec, fitter.data
    likelihood, evaluate, mode, posterior = fitter.likelihood, fitter.evaluate, fitter.mode, fitter.posterior
    log.info("Checking the fit.")
    # These come before the simulated trials, so that a large table never holds both in memory.
    families, choices = refits.count_families(fitter), refits.day_zero(fitter)
    gain_of_ageing = refits.gain_of_ageing(fitter)
    trials, seed = predictive.replicate_count(len(data.rows)), fitter.seed
    at_best = likelihood.natural([mode.point.free])
    values: Values = at_best
    linearised, copies = fitter.linearised, trials if settings.mle_only else 1
    drawn: Values = {name: each.repeat(copies, axis=0) for name, each in values.items()}
    if spec.effects and linearised:
        drawn = effect_checks.scattered(spec.effects, values, linearised, copies, np.random.default_rng(settings.seed))
    replicates = at_mode = predictive.simulate(likelihood.spec, drawn, np.random.SeedSequence(settings.seed))
    is_poisson = settings.counts == "poisson" and not settings.random
    phi = _pearson_phi(data, at_mode.mean[0], mode.point.free.size) if is_poisson else None
    squares = refits.least_squares(fitter) if settings.least_squares else {}
    estimates = {
        name: replace(each, se_scaled=each.se * phi**0.5 if phi and each.se else None, least_squares=squares.get(name))
        for name, each in fitter.estimates.items()
    }
    groups = dict[str, xr.Dataset]()
    if posterior:
        groups, replicates, values = record.posterior_groups(spec, posterior, trials, seed)
        drawn = values

    beyond = share_beyond(spec, evaluate, data, values)
    checked = effect_checks.checks(spec, data, drawn, replicates, seed)
    corrections, (of_ground, doubts_of_ground) = refits.removal(fitter), on_land.checks(fitter)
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
        checks=Checks(**checked.p_values),
        count_families=families,
        notes=(
            *trial.notes[len(trial.guesses) :],
            *dict.fromkeys(spec.notes),
            *levels.notes(spec),
            *_deeper_profiles(fitter.profiled[0]),
            *of_ground,
            *([_POOLED] if settings.pool else []),
            *dispersal_fit.day_zero_notes(choices, estimates),
            *removal.notes(corrections, estimates),
        ),
        removal_choices=corrections,
        day_zero=choices,
        dimension=trial.dimension,
        by=trial.by,
        groups=data.groups,
        ledger=dict(trial.ledger),
        guesses=trial.guesses,
        simulated=trial.simulated,
        all_found=trial.all_found,
        comparison=ranking,
        farthest_trap=float(data.farthest.max()),
        new_effects=checked.new_effects,
    )
    beyond = np.where(curves.is_unknown(result), np.nan, beyond)
    result = replace(result, share_beyond_traps=finite(beyond.max()))
    found = [*_diagnostics(result, fitter, beyond, gain_of_ageing), *doubts_of_ground]
    tree = record.tree(spec, data.rows, at_mode, replicates, _profile_curves(fitter.profiled[0], estimates), groups)
    tree["within"] = curves.shares_within(spec, evaluate, data, values, result)
    placed, has_wind = in_frame(trial, data.rows), bool(trial.weather and trial.weather.has_wind)
    if not curves.is_unknown(result).any():
        if "x" in data.rows and data.dimension == 2:
            tree["map"] = maps.density_map(spec, data, placed, values, result)
        if spec.course:
            tree["by_day"] = curves.by_day(spec, data, values, result)
        if spec.cloud and data.dimension == 2 and "x" in data.rows and has_wind and not trial.ground:
            tree["clouds"] = curves.clouds(spec, data, values)
    if trial.weather and data.has_time:
        tree["weather"] = curves.weather(data)
    if spec.effects:
        tree["effects"] = record.effects_table(spec, placed, drawn, settings.level)
        typical = effect_checks.catch_of_average_traps(likelihood.spec, at_best)
        renewed = {aspect: (("simulation", "row"), catch) for aspect, catch in checked.catches.items()}
        tree["new_effects"] = xr.Dataset({"expected_catch": ("row", typical), **renewed})
    if "x" in data.rows:
        points = {name: ("point", trial.releases[name].to_numpy()) for name in ("x", "y", "release")}
        tree["release_points"] = xr.Dataset(points)
    if "x" in data.rows and trial.frame:
        located = with_degrees(trial, placed[["x", "y"]])
        tree["places"] = xr.Dataset({axis: ("row", located[axis].to_numpy()) for axis in located})
    if trial.ground:
        tree["ground"] = maps.outlines(trial.ground, maps.view_of(data, placed))
    return record.completed(result, spec, posterior, found), tree
