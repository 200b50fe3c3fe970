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
from recapture.models.building.model_data import ModelData
from recapture.models.building.transforms import Transform
from recapture.models.components.catches import over_points
from recapture.models.components.covariates import conditions_of, for_cohorts
from recapture.models.components.departures import scale_of_an_effect
from recapture.models.components.distances import is_bounded, report_distances, report_distances_at_death, report_radius
from recapture.models.components.drift import report_drift, report_wind, typical_speed
from recapture.models.components.insects import Cloud, Hold, Insects, insects_in
from recapture.models.components.land.space import space_of_cohort, spaces_of_groups
from recapture.models.components.movement import Movement
from recapture.models.components.space import SPACES, Cell, Mixture, Plane
from recapture.models.components.survival import Survival
from recapture.names import Name
from recapture.ops.interpolation import Interpolated, grid_about

Spells = list[tuple[Insects, float]]  # insects under each weather that they met, with their shares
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
    """Return any drift and wind_drift, from priors on the shift by the median day. `active_days` is the mean s by then.

    The drift includes that of the mean wind.
    """
    data, R, found = model.data, model.data.median_trap_distance, dict[str, Any]()
    model.note(f"The priors on rms_distance and any shift refer to day {data.median_day:g}.")
    search = Search(-20 * R, 20 * R, transform=Transform("signed", R / 10), unit="m")
    for axis in "xy"[: data.dimension] if model.drifts else ():
        found[f"drift_{axis}"] = model.prior(f"shift_{axis}", pm.Normal, mu=0, sigma=R / 2, search=search) / active_days
    if model.settings.wind:
        search = replace(search, starts=(-R, R), transform=scale_of_an_effect(model, search.transform, R))
        shift = model.prior("wind_shift", pm.Normal, mu=0, sigma=R, search=search)
        found["wind_drift"] = shift / (active_days * typical_speed(data))
        for name, wind in _mean_wind(data).items():
            found[name] = found.get(name, 0.0) + found["wind_drift"] * wind
    elif not model.drifts:
        cause = "The traps stand on one line" if "x" in data.rows else "The table has distances only"
        cause = "The solution on land has none" if data.trial.ground else cause
        cause = "The traps are not known to stand on both sides" if data.dimension == 1 else cause
        opening = "There" if data.shows_drift and not data.trial.ground else f"{cause}, so there"
        model.note(f"{opening} is no drift in this fit: movement is alike in all directions.")
    return found


def _mean_wind(data: ModelData) -> dict[str, Any]:
    return {"drift_x": data.for_groups(data.mean_wind.real), "drift_y": data.for_groups(data.mean_wind.imag)}


def insects(model: ModelBuilder, movement: Movement, survival: Survival) -> Insects:
    """Return the insects in the trial's space, and report their distances in the long run and their diffusion."""
    found = insects_in(SPACES[model.data.dimension], movement, survival)
    groups, of_survivors = _of_groups(model, found), model.settings.definition.of_survivors
    open_ground = [each.long_run(of_survivors) for each in model.each_group(found) if model.data.trial.ground]
    plain = _measured(model, open_ground)[1] if open_ground else None
    report_distances(model, *_measured(model, [each.long_run(of_survivors) for each in groups]), on_open_ground=plain)
    if of_survivors and model.settings.is_chosen:
        report_distances_at_death(model, *_measured(model, [each.at_death() for each in groups]))
    model.report("diffusion", movement.diffusion, "m^2/day")
    whose = "of living insects: in the long run, or" if of_survivors else "at death, or of living insects"
    model.note(f"Distances are those {whose} on the day in their name.")
    return found


def _of_groups(model: ModelBuilder, insects: Insects, is_of_a_map: bool = False) -> list[Insects]:
    pairs = zip(model.each_group(insects), spaces_of_groups(model, is_of_a_map), strict=True)
    return [each.moved_to(space) for each, space in pairs]


def _measured(model: ModelBuilder, clouds: list[Cloud]) -> tuple[list[Any], TensorVariable]:
    """Return each group's share within a radius, and their mean distances."""
    return [each.within for each in clouds], model.of_groups([each.mean for each in clouds])


def _density_over_the_trial(spells: Spells, times: np.ndarray, x: np.ndarray, y: np.ndarray) -> TensorVariable:
    """Return the density of the living, averaged over these instants or this interval in proportion to their number."""
    traps = np.column_stack([np.tile(x, len(times)), np.tile(y, len(times)), times.repeat(x.size, axis=0)])
    found = alive = 0.0
    for insects, share in spells:
        nodes = insects.conditions.panels(times, depth=7.0).nodes()
        found += share * insects.density_at_traps(traps, None, np.zeros(len(traps)), lambda _, values: values)
        alive += share * (nodes.weights * insects.alive(nodes.ages)).sum()
    return pt.reshape(found, (len(times), x.size)).sum(axis=0) / alive


def _report_drift(model: ModelBuilder, movement: Movement) -> None:
    data, x, y = model.data, movement.drift_x, movement.drift_y
    small = data.median_trap_distance / 10 / data.median_day
    if model.settings.wind:
        report_wind(model, movement.wind_drift, "wind_shift", "m/day per m/s", small)
        east, north = _mean_wind(data).values()
        x, y = x - movement.wind_drift * east, y - movement.wind_drift * north
    if model.drifts:
        report_drift(model, x, None if data.dimension == 1 else y, "drift_speed", "m/day", small)


def _in_their_weather(model: ModelBuilder, groups: list[Insects]) -> list[Spells]:
    """Return, for each group, its insects under each spell of weather that they met, with their shares."""
    data = model.data.fitted
    if not data.follows_weather:
        return [[(each, 1.0)] for each in groups]
    rows = data.rows.assign(group=data.group, spell=data.spell, cohort=model.data.cohorts[1][: len(data.rows)])
    releases = rows.assign(number=1.0 if data.released is None else data.released).drop_duplicates("release")
    found: list[Spells] = [[] for _ in groups]
    for (group, _), own in releases.groupby(["group", "spell"]):
        share = own["number"].sum() / releases["number"][releases["group"] == group].sum()
        found[group].append((groups[group].under(conditions_of(model, own["cohort"].iloc[0], True)), share))
    return found


def _on_day(spells: Spells, day: float) -> Cloud:
    if len(spells) == 1 or not spells[0][0].conditions.change_movement:
        return spells[0][0].on_day(day)
    return Mixture.joined([each.mixture_on(day) for each, _ in spells], [share for _, share in spells])


def report_course(model: ModelBuilder, insects: Insects) -> None:
    """Report the survival, any drift, and the distances on some of the days of the trial."""
    data, groups = model.data, _of_groups(model, insects)
    insects.survival.report(model)
    _report_drift(model, insects.movement)
    days, most = np.unique(data.fitted["end"]), _MOST_DAYS_A_GROUP if model.spec.groups else _MOST_DAYS
    days = days[np.unique(np.linspace(0, days.size - 1, most).round().astype(int))]
    times = np.column_stack([days, days]) if data.has_short_exposures else np.array([[0.0, days[-1]]])
    weathered = _in_their_weather(model, groups)
    if data.follows_weather:
        model.note("Distances by day are under the real weather. Those of the long run, and rates, are under its mean.")

    def course(day: float) -> list[TensorVariable]:
        alive = [sum(share * each.alive(np.array([day]))[0] for each, share in spells) for spells in weathered]
        return [model.of_groups([_on_day(each, day).mean for each in weathered]), model.of_groups(alive)]

    def cloud(row: int, day: float, x: np.ndarray, y: np.ndarray) -> TensorVariable:
        return _of_cohort(model, for_cohorts(model, insects), data.cohorts[1][row]).mixture_on(day).density(x, y)

    mapped = _in_their_weather(model, _of_groups(model, insects, is_of_a_map=True)) if data.trial.ground else weathered
    model.spec.densities = [partial(_density_over_the_trial, each, times) for each in mapped]
    model.spec.course, model.spec.cloud = course, cloud
    for day in days:
        within, mean = _measured(model, [_on_day(each, day) for each in weathered])
        model.report(Name("mean_distance", day=float(day)), mean, "m", bounded=is_bounded(model))
        report_radius(model, Name("r95", day=float(day)), within, 0.95, 2.3 * mean)


def report_initial_catch(model: ModelBuilder) -> None:
    """Report the N0 of Plant & Cunningham: the catch of one trap if every insect were alive in its cell."""
    data, variables = model.data, model.spec.model.named_vars
    if data.cell is not None and data.has_short_exposures and "trap_constant" in variables:
        model.report("initial_catch", variables["trap_constant"] / np.prod(data.cell), "insects")


def _log_density(insects: Insects, traps: np.ndarray, cell: Cell, disc: np.ndarray, hold: Hold) -> TensorVariable:
    """Where many points share few times, their densities are interpolated in the log of the distance.

    A steady drift multiplies a density that depends on distance alone by exp(v . x / 2D), so one direction serves all.
    """
    motion = insects.movement
    is_radial = cell is None and isinstance(insects.space, Plane) and not insects.conditions.change_movement
    if is_radial and (is_point := disc == 0).sum() > _FEWEST_INTERPOLATED:
        (x, y), (times, time) = traps[is_point, :2].T, np.unique(traps[is_point, 2:], axis=0, return_inverse=True)
        grid, places = grid_about(np.log(np.hypot(x, y)), _LOG_STEP)
        if 3 * grid.size < len(np.unique(traps[:, :2], axis=0)) and grid.size * len(times) < len(traps):
            radii, speed = np.tile(np.exp(grid), len(times)), pt.sqrt(motion.drift_x**2 + motion.drift_y**2 + 1e-200)
            nodes = np.column_stack([radii, 0 * radii, times.repeat(grid.size, axis=0)])
            downwind = replace(insects, movement=replace(motion, drift_x=speed, drift_y=0.0))
            discs = np.r_[0 * radii, disc[~is_point]]  # these are about the release point, and have no direction
            logs = pt.log(downwind.density_at_traps(np.r_[nodes, traps[~is_point]], None, discs, hold) + _FLOOR)
            found = Interpolated()(logs[: radii.size], hold("node_places", places + grid.size * time.ravel()))
            if motion.drifts:
                x, y, r = (
                    hold(f"point_{name}", each) for name, each in zip("xyr", (x, y, np.hypot(x, y)), strict=True)
                )
                east, north, along = (each / (2 * motion.diffusion) for each in (motion.drift_x, motion.drift_y, speed))
                found += east * x + north * y - along * r
            if is_point.all():
                return found
            return pt.concatenate([found, logs[radii.size :]])[np.argsort(np.argsort(~is_point, kind="stable"))]
    return pt.log(insects.density_at_traps(traps, cell, disc, hold) + _FLOOR)


def _of_cohort(model: ModelBuilder, cohorts: Insects, index: int, lag: float | None = None) -> Insects:
    """With a `lag`, they are those of the part that was released so many days after the first."""
    conditions = conditions_of(model, index).from_day(lag or 0.0)
    return part(cohorts, index).moved_to(space_of_cohort(model, index, lag)).under(conditions)


def _of_cohorts(
    model: ModelBuilder, insects: Insects, traps: np.ndarray, cell: Cell, disc: np.ndarray
) -> TensorVariable:
    spec, paths, insects = model.spec, model.data.paths, for_cohorts(model, insects)
    is_apart = "lag" in paths.rows and bool(paths.follows_weather or paths.trial.ground)
    keys = np.column_stack([paths.cohorts[1], paths["lag"] if is_apart else np.zeros(len(traps))])
    _, first, cohort = np.unique(keys, return_index=True, return_inverse=True, axis=0)
    if first.size > _MOST_COHORTS and not paths.has_departures:
        raise InputError(
            f"`model='{model.settings.model}'` takes at most {_MOST_COHORTS} combinations of `by`, the covariates of "
            f"releases and their weather, and there are {first.size:,}. Round the covariate, or use a model without "
            "time."
        )

    def of_cohort(index: int) -> TensorVariable:
        def constant(name: str, values: np.ndarray) -> TensorVariable:
            return spec.constant(f"{name}_{index}" if first.size > 1 else name, values)

        (number, lag), is_own = keys[first[index]], cohort.ravel() == index
        own = _of_cohort(model, insects, int(number), lag if is_apart else None)
        return _log_density(own, traps[is_own], cell, disc[is_own], constant)

    if first.size == 1:
        return of_cohort(0)
    place = np.argsort(np.argsort(cohort.ravel(), kind="stable"))
    return pt.concatenate([of_cohort(index) for index in range(first.size)])[spec.constant("solver_order", place)]


def log_density_of_paths(model: ModelBuilder, insects: Insects, at_points: bool = False) -> TensorVariable:
    """Return the log density of the living for each of `data.paths`, summed over the time that its trap stood open.

    On a grid a trap samples its cell, unless `at_points`. Elsewhere it samples its point.
    """
    paths = model.data.paths
    disc, cell = np.zeros(len(paths.rows)), None if at_points else paths.cell
    is_mapped = "x" in paths.rows and paths.dimension == 2
    places = (paths["x"], paths["y"]) if is_mapped else (paths["position" if model.drifts else "distance"], disc)
    if cell is not None:
        model.note(f"The traps form a grid, and each samples {paths.catchment()}.")
    elif paths.at_release.any():
        disc = paths.at_release * paths.catchment().radius
        model.note(f"The trap at the release point samples {replace(paths.catchment(), cell=None)}.")
    return _of_cohorts(model, insects, np.column_stack([*places, paths["start"], paths["end"]]), cell, disc)


def log_density_at_traps(model: ModelBuilder, insects: Insects) -> TensorVariable:
    """Return the log density for each row: the mean over the release points, if there are several."""
    return over_points(model, log_density_of_paths(model, insects))
