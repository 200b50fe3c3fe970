"""What the models with time share: their survival and drift, their distances by day, and what their traps sample."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.errors import InputError
from recapture.models.building.builder import ModelBuilder, Search, part
from recapture.models.building.transforms import Transform
from recapture.models.components.catches import over_points
from recapture.models.components.covariates import for_cohorts
from recapture.models.components.distances import report_distances, report_distances_at_death, report_radius
from recapture.models.components.drift import report_drift
from recapture.models.components.insects import Cell, Cloud, Hold, Insects, insects_in
from recapture.models.components.movement import Movement
from recapture.models.components.numerics import stencil
from recapture.models.components.survival import Survival
from recapture.names import Name

_MOST_DAYS, _MOST_DAYS_A_GROUP = 6, 2
_MOST_COHORTS = 50  # each is a call of the solver
_FLOOR = 1e-290
_FEWEST_INTERPOLATED, _LOG_STEP = 500, 0.05


def survival(model: ModelBuilder) -> Survival:
    """Declare the priors of the survival curve that the model is registered with, and return the curve."""
    definition: Any = model.settings.definition
    curve: Survival = definition.survival_class.from_priors(model)
    return curve


def drift(model: ModelBuilder, active_days: TensorVariable) -> dict[str, TensorLike]:
    """Return drift_x and drift_y, from a prior on the shift by the median day. `active_days` is the mean s by then."""
    data, R = model.data, model.data.median_trap_distance
    model.note(f"The priors on rms_distance and any shift refer to day {data.median_day:g}.")
    if not model.drifts:
        cause = "The traps stand on one line" if "x" in data.rows else "The table has distances only"
        opening = "There" if data.shows_drift else f"{cause}, so there"
        model.note(f"{opening} is no drift in this fit: movement is alike in all directions.")
        return {}
    search = Search(-20 * R, 20 * R, transform=Transform("signed", R / 10), unit="m")
    shifts = {axis: model.prior(f"shift_{axis}", pm.Normal, mu=0, sigma=R / 2, search=search) for axis in "xy"}
    return {f"drift_{axis}": shift / active_days for axis, shift in shifts.items()}


def insects(model: ModelBuilder, movement: Movement, survival: Survival) -> Insects:
    """Return the insects in the trial's space, and report their distances in the long run and their diffusion."""
    found, of_survivors = insects_in(model.data.dimension, movement, survival), model.settings.definition.of_survivors
    report_distances(model, *_measured(model, [each.long_run(of_survivors) for each in model.each_group(found)]))
    if of_survivors and model.settings.is_chosen:
        report_distances_at_death(model, *_measured(model, [each.at_death() for each in model.each_group(found)]))
    model.report("diffusion", movement.diffusion, "m^2/day")
    whose = "of living insects: in the long run, or" if of_survivors else "at death, or of living insects"
    model.note(f"Distances are those {whose} on the day in their name.")
    return found


def _measured(model: ModelBuilder, clouds: list[Cloud]) -> tuple[list[Any], TensorVariable]:
    """Return each group's share within a radius, and their mean distances."""
    return [each.within for each in clouds], model.of_groups([each.mean for each in clouds])


def _density_over_the_trial(insects: Insects, times: np.ndarray, x: np.ndarray, y: np.ndarray) -> TensorVariable:
    """Return the density of the living, averaged over these instants or this interval in proportion to their number."""
    traps = np.column_stack([np.tile(x, len(times)), np.tile(y, len(times)), times.repeat(x.size, axis=0)])
    found = insects.density_at_traps(traps, None, np.zeros(len(traps)), lambda _, values: values)
    curve, (start, end) = insects.survival, times.T
    alive = curve.days_lived(end[0]) if end[0] > start[0] else curve.alive(end).sum()
    return found.reshape((len(times), x.size)).sum(axis=0) / alive


def report_course(model: ModelBuilder, insects: Insects) -> None:
    """Report the survival, any drift, and the distances on some of the days of the trial."""
    data, movement, groups = model.data, insects.movement, model.each_group(insects)
    insects.survival.report(model)
    if model.drifts:
        small = data.median_trap_distance / 10 / data.median_day
        report_drift(model, movement.drift_x, movement.drift_y, "drift_speed", "m/day", small)
    days, most = np.unique(data.fitted["end"]), _MOST_DAYS_A_GROUP if model.spec.groups else _MOST_DAYS
    days = days[np.unique(np.linspace(0, days.size - 1, most).round().astype(int))]
    times = np.column_stack([days, days]) if data.has_short_exposures else np.array([[0.0, days[-1]]])
    model.spec.densities = [partial(_density_over_the_trial, each, times) for each in groups]
    model.spec.course = lambda day: [model.of_groups([x.on_day(day).mean for x in groups]), insects.survival.alive(day)]
    for day in days:
        within, mean = _measured(model, [each.on_day(day) for each in groups])
        model.report(Name("mean_distance", day=float(day)), mean, "m")
        report_radius(model, Name("r95", day=float(day)), within, 0.95, 2.3 * mean)


def report_initial_catch(model: ModelBuilder) -> None:
    """Report the N0 of Plant & Cunningham: the catch of one trap if every insect were alive in its cell."""
    data, variables = model.data, model.spec.model.named_vars
    if data.cell is not None and data.has_short_exposures and "trap_constant" in variables:
        model.report("initial_catch", variables["trap_constant"] / np.prod(data.cell), "insects")


def _log_density(insects: Insects, traps: np.ndarray, cell: Cell, disc: np.ndarray, hold: Hold) -> TensorVariable:
    """Where many points share few times, their densities are interpolated in the log of the distance.

    Drift multiplies a density that depends on distance alone by exp(v . x / 2D), so one direction serves all.
    """
    motion = insects.movement
    if cell is None and (is_point := disc == 0).sum() > _FEWEST_INTERPOLATED:
        (x, y), (times, time) = traps[is_point, :2].T, np.unique(traps[is_point, 2:], axis=0, return_inverse=True)
        grid, index, weights = stencil(np.log(np.hypot(x, y)), _LOG_STEP)
        if 3 * grid.size < len(np.unique(traps[:, :2], axis=0)) and grid.size * len(times) < len(traps):
            radii, speed = np.tile(np.exp(grid), len(times)), pt.sqrt(motion.drift_x**2 + motion.drift_y**2 + 1e-200)
            nodes = np.column_stack([radii, 0 * radii, times.repeat(grid.size, axis=0)])
            downwind = replace(insects, movement=replace(motion, drift_x=speed, drift_y=0.0))
            discs = np.r_[0 * radii, disc[~is_point]]  # these are about the release point, and have no direction
            logs = pt.log(downwind.density_at_traps(np.r_[nodes, traps[~is_point]], None, discs, hold) + _FLOOR)
            terms = logs[hold("node_index", (index + grid.size * time.ravel()).ravel())].reshape(index.shape)
            found = (terms * hold("node_weights", weights)).sum(axis=0)
            if motion.drifts:
                x, y, r = (
                    hold(f"point_{name}", each) for name, each in zip("xyr", (x, y, np.hypot(x, y)), strict=True)
                )
                found += (motion.drift_x * x + motion.drift_y * y - speed * r) / (2 * motion.diffusion)
            if is_point.all():
                return found
            return pt.concatenate([found, logs[radii.size :]])[np.argsort(np.argsort(~is_point, kind="stable"))]
    return pt.log(insects.density_at_traps(traps, cell, disc, hold) + _FLOOR)


def _of_cohorts(
    model: ModelBuilder, insects: Insects, traps: np.ndarray, cell: Cell, disc: np.ndarray
) -> TensorVariable:
    spec, paths, insects = model.spec, model.data.paths, for_cohorts(model, insects)
    first, cohort = paths.cohorts
    if first.size == 1:
        return _log_density(insects, traps, cell, disc, spec.constant)
    if first.size > _MOST_COHORTS:
        raise InputError(
            f"`model='{model.settings.model}'` takes at most {_MOST_COHORTS} combinations of `by` and "
            f"`distance_covariates`, and there are {first.size:,}. Round the covariate, or use a model without time."
        )

    def of_cohort(index: int) -> TensorVariable:
        def constant(name: str, values: np.ndarray) -> TensorVariable:
            return spec.constant(f"{name}_{index}", values)

        return _log_density(part(insects, index), traps[cohort == index], cell, disc[cohort == index], constant)

    place = np.argsort(np.argsort(cohort, kind="stable"))
    return pt.concatenate([of_cohort(index) for index in range(first.size)])[spec.constant("solver_order", place)]


def log_density_of_paths(model: ModelBuilder, insects: Insects, at_points: bool = False) -> TensorVariable:
    """Return the log density of the living for each of `data.paths`, summed over the time that its trap stood open.

    On a grid a trap samples its cell, unless `at_points`. Elsewhere it samples its point.
    """
    paths = model.data.paths
    disc, cell = np.zeros(len(paths.rows)), None if at_points else paths.cell
    places = (paths["x"], paths["y"]) if "x" in paths.rows else (paths["distance"], disc)
    if cell is not None:
        model.note(f"The traps form a grid, and each samples {paths.catchment()}.")
    elif paths.at_release.any():
        disc = paths.at_release * paths.catchment().radius
        model.note(f"The trap at the release point samples {replace(paths.catchment(), cell=None)}.")
    return _of_cohorts(model, insects, np.column_stack([*places, paths["start"], paths["end"]]), cell, disc)


def log_density_at_traps(model: ModelBuilder, insects: Insects) -> TensorVariable:
    """Return the log density for each row: the mean over the release points, if there are several."""
    return over_points(model, log_density_of_paths(model, insects))
