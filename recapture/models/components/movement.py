"""What the models with time share: Plant & Cunningham's (1991) insects, seen by traps and summed up."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.errors import InputError
from recapture.models.building.builder import Dispersal, part
from recapture.models.building.priors import Prior
from recapture.models.building.spec import Quantity, Within
from recapture.models.building.transforms import ANGLE, LOG, Scale
from recapture.ops.settling import Motion, alive_within, density_at_traps, summed_distance

_MOST_DAYS, _MOST_DAYS_A_GROUP = 6, 2
_MOST_COHORTS = 50  # each is a call of the solver
LONG_RUN = 60.0  # mean lifetimes of movement; exp(-60) of the insects still move


def typical_day(bench: Dispersal) -> float:
    """The median time of the catches. It scales the priors on rates."""
    return float(np.median(bench.seen["end"]))


def rate(bench: Dispersal, name: str, sigma: float, most: float) -> TensorVariable:
    day = typical_day(bench)
    return bench.parameter(name, Prior.log_normal(1 / day, sigma), LOG, (1e-7 / day, most), "1/day")


def mortality(bench: Dispersal) -> TensorVariable:
    return rate(bench, "mortality", 1.5, most=200 / bench.seen["end"].min())


def sample_motion(bench: Dispersal, moving_days: TensorVariable, **rates: TensorVariable) -> Motion:
    """D and the drift, from how far insects have spread and shifted by the typical day.

    The data determine those distances. `moving_days` is how long an insect has moved by then, on average.
    """
    plan, seen = bench.plan, bench.seen
    motion = Motion(diffusion=bench.distance("rms_distance") ** 2 / (4 * moving_days), **rates)
    plan.notes.append(f"The priors on rms_distance and any shift refer to day {typical_day(bench):g}.")
    if not seen.shows_drift:
        cause = "The traps stand on one line" if "x" in seen.rows else "The table has distances only"
        plan.notes.append(f"{cause}, so there is no drift in this fit: movement is alike in all directions.")
        return motion
    prior, limits = Prior("Normal", (0.0, seen.reach / 2)), (-20 * seen.reach, 20 * seen.reach)
    x, y = (bench.parameter(f"shift_{axis}", prior, Scale("signed", seen.reach / 10), limits, "m") for axis in "xy")
    return replace(motion, drift_x=x / moving_days, drift_y=y / moving_days)


def _snapshot(bench: Dispersal, motion: Motion, day: TensorLike) -> tuple[TensorVariable, list[Within]]:
    """For each group: the mean distance of the insects alive on a day, and their share within a radius."""
    groups = bench.each_group(replace(motion, mortality=0.0))
    means = [summed_distance(each, day) for each in groups]
    return pt.stack(means) if bench.plan.groups else means[0], [partial(alive_within, each, day=day) for each in groups]


def report_distances(bench: Dispersal, motion: Motion, stopping_rate: TensorVariable) -> None:
    """Where insects come to rest, if they stop at this rate."""
    per_stop = Motion(
        motion.diffusion / stopping_rate,
        1.0,
        0.0,
        motion.drift_x / stopping_rate,
        motion.drift_y / stopping_rate,
    )
    mean, within = _snapshot(bench, per_stop, LONG_RUN)
    bench.report_distances(within, mean, typical=mean)
    bench.plan.report("diffusion", Quantity(motion.diffusion, "m^2/day"))


def _report_drift(bench: Dispersal, motion: Motion) -> None:
    plan, x, y = bench.plan, motion.drift_x, motion.drift_y
    signed = Scale("signed", bench.seen.reach / 10 / typical_day(bench))
    plan.report("drift_x", Quantity(x, "m/day", signed, nuisance=True))
    plan.report("drift_y", Quantity(y, "m/day", signed, nuisance=True))
    plan.report(
        "drift_speed", Quantity(pt.sqrt(x**2 + y**2 + 1e-30), "m/day", nuisance=True, negligible=signed.unit / 100)
    )
    direction = ANGLE.backward(pt.arctan2(y, x))
    plan.report("drift_direction", Quantity(direction, "degrees", ANGLE, nuisance=True, needs="drift_speed"))
    plan.notes.append("drift_direction is anticlockwise from the x axis.")


def _report_days(bench: Dispersal, motion: Motion) -> None:
    days, most = np.unique(bench.seen["end"]), _MOST_DAYS_A_GROUP if bench.plan.groups else _MOST_DAYS
    for day in days[np.unique(np.linspace(0, days.size - 1, most).round().astype(int))]:
        mean, within = _snapshot(bench, motion, day)
        bench.plan.report(f"mean_distance_day_{day:g}", Quantity(mean, "m"))
        bench.report_radius(f"r95_day_{day:g}", within, 0.95, 2.3 * mean)


def _density(bench: Dispersal, motion: Motion, traps: np.ndarray, disc: np.ndarray) -> TensorVariable:
    """The solver takes one motion at a time."""
    plan, seen, motion = bench.plan, bench.seen.paths, bench.for_cohorts(motion)
    first, cohort = seen.cohorts
    if first.size == 1:
        return density_at_traps(motion, traps, seen.cell, disc, plan.data)
    if first.size > _MOST_COHORTS:
        raise InputError(
            f"--model {bench.settings.model} takes at most {_MOST_COHORTS} combinations of --by and "
            f"--distance-covariate, and there are {first.size:,}. Round the covariate, or use a model without time."
        )

    def of_cohort(index: int) -> TensorVariable:
        rows = cohort == index
        return density_at_traps(
            part(motion, index), traps[rows], seen.cell, disc[rows], lambda name, v: plan.data(f"{name}_{index}", v)
        )

    place = np.argsort(np.argsort(cohort, kind="stable"))
    return pt.concatenate([of_cohort(index) for index in range(first.size)])[plan.data("solver_order", place)]


def catch(bench: Dispersal, motion: Motion) -> None:
    """Finish the model. On a grid a trap samples its cell, and elsewhere its point."""
    plan, seen = bench.plan, bench.seen
    plan.report("mortality", Quantity(motion.mortality, "1/day", headline=True))
    plan.report("life_expectancy", Quantity(1 / motion.mortality, "days"))
    if seen.shows_drift:
        _report_drift(bench, motion)
    _report_days(bench, motion)

    seen = seen.paths
    places = (seen["x"], seen["y"]) if "x" in seen.rows else (seen["distance"], np.zeros(len(seen.rows)))
    disc = np.zeros(len(seen.rows))
    if seen.cell is not None:
        plan.notes.append(f"The traps form a grid, and each samples {seen.catchment()}.")
    elif seen.at_release.any():
        disc = seen.at_release * seen.catchment().radius
        plan.notes.append(f"The trap at the release point samples {seen.catchment()}.")
    traps = np.column_stack([*places, seen["start"], seen["end"]])
    short = np.array_equal(seen["start"], seen["end"])
    log_density = bench.over_points(pt.log(_density(bench, motion, traps, disc) + 1e-290))
    constant = bench.catch(log_density, per="" if short else "/day")
    if seen.cell is not None and short and bench.has_trap_constant:
        plan.report("initial_catch", Quantity(constant / np.prod(seen.cell), "insects"))
