"""What the models with time share: Plant & Cunningham's (1991) insects, seen by traps and summed up."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.errors import InputError
from recapture.models.building.builder import ModelBuilder, part
from recapture.models.building.priors import Prior
from recapture.models.building.spec import Quantity, Within
from recapture.models.building.transforms import ANGLE, LOG, Transform
from recapture.ops.settling import Motion, alive_within, density_at_traps, summed_distance

_MOST_DAYS, _MOST_DAYS_A_GROUP = 6, 2
_MOST_COHORTS = 50  # each is a call of the solver
LONG_RUN = 60.0  # mean lifetimes of movement; exp(-60) of the insects still move


def typical_day(model: ModelBuilder) -> float:
    """The median time of the catches. It scales the priors on rates."""
    return float(np.median(model.data["end"]))


def rate(model: ModelBuilder, name: str, sigma: float, most: float) -> TensorVariable:
    day = typical_day(model)
    return model.parameter(name, Prior.log_normal(1 / day, sigma), LOG, (1e-7 / day, most), "1/day")


def mortality(model: ModelBuilder) -> TensorVariable:
    return rate(model, "mortality", 1.5, most=200 / model.data["end"].min())


def sample_motion(model: ModelBuilder, moving_days: TensorVariable, **rates: TensorVariable) -> Motion:
    """D and the drift, from how far insects have spread and shifted by the typical day.

    The data determine those distances. `moving_days` is how long an insect has moved by then, on average.
    """
    spec, data = model.spec, model.data
    motion = Motion(diffusion=model.distance("rms_distance") ** 2 / (4 * moving_days), **rates)
    spec.notes.append(f"The priors on rms_distance and any shift refer to day {typical_day(model):g}.")
    if not data.shows_drift:
        cause = "The traps stand on one line" if "x" in data.rows else "The table has distances only"
        spec.notes.append(f"{cause}, so there is no drift in this fit: movement is alike in all directions.")
        return motion
    prior, limits = (
        Prior("Normal", (0.0, data.median_trap_distance / 2)),
        (-20 * data.median_trap_distance, 20 * data.median_trap_distance),
    )
    x, y = (
        model.parameter(f"shift_{axis}", prior, Transform("signed", data.median_trap_distance / 10), limits, "m")
        for axis in "xy"
    )
    return replace(motion, drift_x=x / moving_days, drift_y=y / moving_days)


def _snapshot(model: ModelBuilder, motion: Motion, day: TensorLike) -> tuple[TensorVariable, list[Within]]:
    """For each group: the mean distance of the insects alive on a day, and their share within a radius."""
    groups = model.each_group(replace(motion, mortality=0.0))
    means = [summed_distance(each, day) for each in groups]
    return pt.stack(means) if model.spec.groups else means[0], [partial(alive_within, each, day=day) for each in groups]


def report_distances(model: ModelBuilder, motion: Motion, stopping_rate: TensorVariable) -> None:
    """Where insects come to rest, if they stop at this rate."""
    per_stop = Motion(
        motion.diffusion / stopping_rate,
        1.0,
        0.0,
        motion.drift_x / stopping_rate,
        motion.drift_y / stopping_rate,
    )
    mean, within = _snapshot(model, per_stop, LONG_RUN)
    model.report_distances(within, mean, typical=mean)
    model.spec.report("diffusion", Quantity(motion.diffusion, "m^2/day"))


def _report_drift(model: ModelBuilder, motion: Motion) -> None:
    spec, x, y = model.spec, motion.drift_x, motion.drift_y
    signed = Transform("signed", model.data.median_trap_distance / 10 / typical_day(model))
    spec.report("drift_x", Quantity(x, "m/day", signed, nuisance=True))
    spec.report("drift_y", Quantity(y, "m/day", signed, nuisance=True))
    spec.report(
        "drift_speed", Quantity(pt.sqrt(x**2 + y**2 + 1e-30), "m/day", nuisance=True, negligible=signed.unit / 100)
    )
    direction = ANGLE.backward(pt.arctan2(y, x))
    spec.report("drift_direction", Quantity(direction, "degrees", ANGLE, nuisance=True, needs="drift_speed"))
    spec.notes.append("drift_direction is anticlockwise from the x axis.")


def _report_days(model: ModelBuilder, motion: Motion) -> None:
    days, most = np.unique(model.data["end"]), _MOST_DAYS_A_GROUP if model.spec.groups else _MOST_DAYS
    for day in days[np.unique(np.linspace(0, days.size - 1, most).round().astype(int))]:
        mean, within = _snapshot(model, motion, day)
        model.spec.report(f"mean_distance_day_{day:g}", Quantity(mean, "m"))
        model.report_radius(f"r95_day_{day:g}", within, 0.95, 2.3 * mean)


def _density(model: ModelBuilder, motion: Motion, traps: np.ndarray, disc: np.ndarray) -> TensorVariable:
    """The solver takes one motion at a time."""
    spec, data, motion = model.spec, model.data.paths, model.for_cohorts(motion)
    first, cohort = data.cohorts
    if first.size == 1:
        return density_at_traps(motion, traps, data.cell, disc, spec.data)
    if first.size > _MOST_COHORTS:
        raise InputError(
            f"--model {model.settings.model} takes at most {_MOST_COHORTS} combinations of --by and "
            f"--distance-covariate, and there are {first.size:,}. Round the covariate, or use a model without time."
        )

    def of_cohort(index: int) -> TensorVariable:
        rows = cohort == index
        return density_at_traps(
            part(motion, index), traps[rows], data.cell, disc[rows], lambda name, v: spec.data(f"{name}_{index}", v)
        )

    place = np.argsort(np.argsort(cohort, kind="stable"))
    return pt.concatenate([of_cohort(index) for index in range(first.size)])[spec.data("solver_order", place)]


def catch(model: ModelBuilder, motion: Motion) -> None:
    """Finish the model. On a grid a trap samples its cell, and elsewhere its point."""
    spec, data = model.spec, model.data
    spec.report("mortality", Quantity(motion.mortality, "1/day", headline=True))
    spec.report("life_expectancy", Quantity(1 / motion.mortality, "days"))
    if data.shows_drift:
        _report_drift(model, motion)
    _report_days(model, motion)

    data = data.paths
    places = (data["x"], data["y"]) if "x" in data.rows else (data["distance"], np.zeros(len(data.rows)))
    disc = np.zeros(len(data.rows))
    if data.cell is not None:
        spec.notes.append(f"The traps form a grid, and each samples {data.catchment()}.")
    elif data.at_release.any():
        disc = data.at_release * data.catchment().radius
        spec.notes.append(f"The trap at the release point samples {data.catchment()}.")
    traps = np.column_stack([*places, data["start"], data["end"]])
    short = np.array_equal(data["start"], data["end"])
    log_density = model.over_points(pt.log(_density(model, motion, traps, disc) + 1e-290))
    constant = model.catch(log_density, per="" if short else "/day")
    if data.cell is not None and short and model.has_trap_constant:
        spec.report("initial_catch", Quantity(constant / np.prod(data.cell), "insects"))
