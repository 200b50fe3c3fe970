"""What the models with time share: drift, traps that sample a cell or a point, and the distances by day.

A model brings its own motion: a dataclass of parameters with `mortality`, `drift_x` and `drift_y`, which names its
solver. `recapture.ops.solver` says what that provides.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.errors import InputError
from recapture.models.building.builder import ModelBuilder, Search, part
from recapture.models.building.spec import Within
from recapture.models.building.transforms import Transform
from recapture.models.components.covariates import for_cohorts
from recapture.models.components.distances import report_radius
from recapture.models.components.drift import report_drift
from recapture.models.components.interpolation import stencil
from recapture.models.components.traps import over_points
from recapture.ops.solver import alive_within, density_at_traps, summed_distance

_MOST_DAYS, _MOST_DAYS_A_GROUP = 6, 2
_MOST_COHORTS = 50  # each is a call of the solver
_FLOOR = 1e-290
_FEWEST_INTERPOLATED, _LOG_STEP = 500, 0.05
Hold = Callable[[str, np.ndarray], TensorVariable]  # puts an array into the graph, under a name


def rate_search(model: ModelBuilder, most: float, starts: tuple[float, ...] = ()) -> Search:
    """Return the search for a rate: up to `most` by the first catch, and from `starts` by the median day."""
    day = model.data.median_day
    return Search(1e-7 / day, most / model.data["end"].min(), [each / day for each in starts], unit="1/day")


def drift(model: ModelBuilder, moving_days: TensorVariable) -> tuple[TensorLike, TensorLike]:
    """Return the velocity, from a prior on the shift by the median day. Insects have then moved for `moving_days`."""
    data, R = model.data, model.data.median_trap_distance
    model.note(f"The priors on rms_distance and any shift refer to day {data.median_day:g}.")
    if not model.drifts:
        cause = "The traps stand on one line" if "x" in data.rows else "The table has distances only"
        opening = "There" if data.shows_drift else f"{cause}, so there"
        model.note(f"{opening} is no drift in this fit: movement is alike in all directions.")
        return 0.0, 0.0
    search = Search(-20 * R, 20 * R, transform=Transform("signed", R / 10), unit="m")
    x, y = (model.prior(f"shift_{axis}", pm.Normal, mu=0, sigma=R / 2, search=search) for axis in "xy")
    return x / moving_days, y / moving_days


def on_day(model: ModelBuilder, motion: Any, day: TensorLike) -> tuple[list[Within], TensorVariable]:
    """Return, for each group's insects that are alive on a day, the share within a radius and the mean distance."""
    groups = model.each_group(replace(motion, mortality=0.0))
    means = [summed_distance(each, day) for each in groups]
    within: list[Within] = [partial(alive_within, each, day=day) for each in groups]
    return within, model.of_groups(means)


def _density_over_the_trial(motion: Any, times: np.ndarray, x: np.ndarray, y: np.ndarray) -> TensorVariable:
    """Return that of the living, averaged over these instants or this interval in proportion to their number."""
    traps = np.column_stack([np.tile(x, len(times)), np.tile(y, len(times)), times.repeat(x.size, axis=0)])
    found = density_at_traps(motion, traps, None, np.zeros(len(traps)), lambda _, values: values)
    mu, (start, end) = motion.mortality, times.T
    alive = pt.exp(-mu * start) * (-pt.expm1(-mu * (end - start)) / mu if (end > start).all() else 1.0)
    return found.reshape((len(times), x.size)).sum(axis=0) / alive.sum()


def report_course(model: ModelBuilder, motion: Any) -> None:
    """Report mortality, any drift, and the distances on some of the days of the trial."""
    model.report("mortality", motion.mortality, "1/day", headline=True)
    model.report("life_expectancy", 1 / motion.mortality, "days")
    if model.drifts:
        report_drift(model, motion.drift_x, motion.drift_y)
    days, most = np.unique(model.data.fitted["end"]), _MOST_DAYS_A_GROUP if model.spec.groups else _MOST_DAYS
    days = days[np.unique(np.linspace(0, days.size - 1, most).round().astype(int))]
    times = np.column_stack([days, days]) if model.data.has_short_exposures else np.array([[0.0, days[-1]]])
    model.spec.densities = [partial(_density_over_the_trial, each, times) for each in model.each_group(motion)]
    model.spec.mean_on_day = lambda day: on_day(model, motion, day)[1]
    for day in days:
        within, mean = on_day(model, motion, day)
        model.report(f"mean_distance_day_{day:g}", mean, "m")
        report_radius(model, f"r95_day_{day:g}", within, 0.95, 2.3 * mean)


def report_initial_catch(model: ModelBuilder) -> None:
    """Report the N0 of Plant & Cunningham: the catch of one trap if every insect were alive in its cell."""
    data, variables = model.data, model.spec.model.named_vars
    if data.cell is not None and data.has_short_exposures and "trap_constant" in variables:
        model.report("initial_catch", variables["trap_constant"] / np.prod(data.cell), "insects")


def _log_density(
    motion: Any, traps: np.ndarray, cell: tuple[float, float] | None, disc: np.ndarray, hold: Hold
) -> TensorVariable:
    """Where many points share few times, their densities are interpolated in the log of the distance.

    Drift multiplies a density that depends on distance alone by exp(v . x / 2D), so one direction serves all.
    """
    if cell is None and (is_point := disc == 0).sum() > _FEWEST_INTERPOLATED:
        (x, y), (times, time) = traps[is_point, :2].T, np.unique(traps[is_point, 2:], axis=0, return_inverse=True)
        grid, index, weights = stencil(np.log(np.hypot(x, y)), _LOG_STEP)
        if 3 * grid.size < len(np.unique(traps[:, :2], axis=0)) and grid.size * len(times) < len(traps):
            radii, speed = np.tile(np.exp(grid), len(times)), pt.sqrt(motion.drift_x**2 + motion.drift_y**2 + 1e-200)
            nodes = np.column_stack([radii, 0 * radii, times.repeat(grid.size, axis=0)])
            downwind = replace(motion, drift_x=speed, drift_y=0.0)
            discs = np.r_[0 * radii, disc[~is_point]]  # these are about the release point, and have no direction
            logs = pt.log(density_at_traps(downwind, np.r_[nodes, traps[~is_point]], None, discs, hold) + _FLOOR)
            terms = logs[hold("node_index", (index + grid.size * time.ravel()).ravel())].reshape(index.shape)
            found = (terms * hold("node_weights", weights)).sum(axis=0)
            if isinstance(motion.drift_x, TensorVariable):
                x, y, r = (
                    hold(f"point_{name}", each) for name, each in zip("xyr", (x, y, np.hypot(x, y)), strict=True)
                )
                found += (motion.drift_x * x + motion.drift_y * y - speed * r) / (2 * motion.diffusion)
            if is_point.all():
                return found
            return pt.concatenate([found, logs[radii.size :]])[np.argsort(np.argsort(~is_point, kind="stable"))]
    return pt.log(density_at_traps(motion, traps, cell, disc, hold) + _FLOOR)


def _of_cohorts(
    model: ModelBuilder, motion: Any, traps: np.ndarray, cell: tuple[float, float] | None, disc: np.ndarray
) -> TensorVariable:
    spec, paths, motion = model.spec, model.data.paths, for_cohorts(model, motion)
    first, cohort = paths.cohorts
    if first.size == 1:
        return _log_density(motion, traps, cell, disc, spec.constant)
    if first.size > _MOST_COHORTS:
        raise InputError(
            f"--model {model.settings.model} takes at most {_MOST_COHORTS} combinations of --by and "
            f"--distance-covariate, and there are {first.size:,}. Round the covariate, or use a model without time."
        )

    def of_cohort(index: int) -> TensorVariable:
        def constant(name: str, values: np.ndarray) -> TensorVariable:
            return spec.constant(f"{name}_{index}", values)

        return _log_density(part(motion, index), traps[cohort == index], cell, disc[cohort == index], constant)

    place = np.argsort(np.argsort(cohort, kind="stable"))
    return pt.concatenate([of_cohort(index) for index in range(first.size)])[spec.constant("solver_order", place)]


def log_density_of_paths(model: ModelBuilder, motion: Any, at_points: bool = False) -> TensorVariable:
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
    return _of_cohorts(model, motion, np.column_stack([*places, paths["start"], paths["end"]]), cell, disc)


def log_density_at_traps(model: ModelBuilder, motion: Any) -> TensorVariable:
    """Return that for each row: the mean over the release points, if there are several."""
    return over_points(model, log_density_of_paths(model, motion))
