"""From a kernel to each trap's catch, which is released x trap area x effort x the density that it samples."""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.models.building.builder import ModelBuilder, part
from recapture.models.building.priors import Prior
from recapture.models.building.spec import ModelSpec
from recapture.models.building.transforms import LOG, LOGIT
from recapture.models.components.covariates import for_cohorts
from recapture.models.components.drift import Drifting, drifting, in_their_own_wind
from recapture.models.components.kernel import Kernel
from recapture.models.components.land.space import space_of_cohort
from recapture.models.components.numerics import log_sums
from recapture.models.components.space import mixture_of
from recapture.ops.solver import density_at_traps


def log_density_at_traps(model: ModelBuilder, kernel: Kernel) -> TensorVariable:
    """Return log f(r) for each row: the mean over the release points, if there are several."""
    if model.data.trial.ground:
        return _log_density_on_land(model, for_cohorts(model, kernel))
    if model.is_carried:
        return over_points(model, _log_density_with_drift(model, drifting(model, kernel)))
    return over_points(model, log_density_of_paths(model, kernel))


def _log_density_on_land(model: ModelBuilder, kernel: Kernel) -> TensorVariable:
    data, (firsts, cohort), parts = model.data, model.data.cohorts, []
    catchment = data.catchment()
    radius = np.sqrt(np.prod(catchment.cell) / np.pi) if catchment.cell else catchment.radius
    if data.at_release.any():
        model.note(f"The trap at the release point samples a disc of radius {radius:.4g} m.")
    rows = np.column_stack([data["x"], data["y"], radius * data.at_release])
    for index in range(firsts.size):
        ends = mixture_of(part(kernel, index), space_of_cohort(model, index))
        sites, site = np.unique(rows[cohort == index], axis=0, return_inverse=True)
        parts.append(ends.at_sites(np.array([0, ends.size]), sites, None)[0][site.ravel()])
    return pt.log(pt.concatenate(parts)[np.argsort(np.argsort(cohort, kind="stable"))] + 1e-290)


def _log_density_with_drift(model: ModelBuilder, kernel: Drifting) -> TensorVariable:
    spec, paths, kernel = model.spec, model.data.paths, in_their_own_wind(model, for_cohorts(model, kernel))
    catchment, (firsts, cohort) = paths.catchment(), paths.cohorts
    places = np.column_stack([cohort, np.where(paths.at_release, catchment.radius, paths["x"]), paths["y"]])
    distinct, index = np.unique(places, axis=0, return_inverse=True)
    x, y = spec.constant("trap_x", distinct[:, 1]), spec.constant("trap_y", distinct[:, 2])
    at_points = part(kernel, distinct[:, 0].astype(int)).log_density(x, y)[spec.constant("place_index", index.ravel())]
    if not paths.at_release.any():
        return at_points
    model.note(f"The trap at the release point samples {catchment}.")
    trap = np.array([[0.0, 0.0, 1.0, 1.0]]), catchment.cell, np.array([0.0 if catchment.cell else catchment.radius])
    means = [
        sum(share * density_at_traps(motion, *trap, spec.constant)[0] for share, motion in part(kernel, each).motions)
        for each in range(firsts.size)
    ]
    averaged = pt.log(pt.stack(means) + 1e-290)[cohort]
    return pt.switch(spec.constant("at_release", paths.at_release.astype(float)) > 0, averaged, at_points)


def log_density_of_paths(model: ModelBuilder, kernel: Kernel) -> TensorVariable:
    """Return log f(r) for each of `data.paths`. A trap at the release point gets the mean over its catchment."""
    spec, paths, kernel = model.spec, model.data.paths, for_cohorts(model, kernel)
    catchment, cohort = paths.catchment(model.settings.trap_density), paths.cohorts[1]
    radii, weights = catchment.quadrature()
    places = np.column_stack([cohort, np.where(paths.at_release, radii.max(), paths["distance"])])
    distinct, index = np.unique(places, axis=0, return_inverse=True)
    at_points = part(kernel, distinct[:, 0].astype(int)).log_density(spec.constant("trap_distances", distinct[:, 1]))
    at_points = at_points[spec.constant("distance_index", index.ravel())]
    if not paths.at_release.any():
        return at_points
    model.note(f"The trap at the release point samples {catchment}.")
    inside = kernel.within(spec.constant("catchment_radii", radii)[:, None])
    mean = (inside * spec.constant("catchment_weights", weights)[:, None]).sum(axis=0)
    averaged = (pt.log(pt.maximum(mean, 1e-300)) + kernel.log_mass)[cohort if cohort.any() else 0]
    return pt.switch(spec.constant("at_release", paths.at_release.astype(float)) > 0, averaged, at_points)


def over_points(model: ModelBuilder, log_density: TensorVariable) -> TensorVariable:
    """Return a log density for each row, from one for each of `data.paths`."""
    if (paths := model.data.paths) is model.data:
        return log_density
    weighted = log_density + model.spec.constant("log_point_share", np.log(paths["share"]))
    return log_sums(weighted, model.spec.constant("path_row", paths["row"]), len(model.data.rows))


def released(model: ModelBuilder) -> TensorVariable:
    """Return the number released in each group."""
    return model.spec.constant("released", model.data.for_groups(model.data.group_released))


def share_taken(model: ModelBuilder, name: str) -> TensorVariable:
    """Return a parameter for the share of each group's insects that traps take."""
    spec, data = model.spec, model.data
    start = data.for_groups(np.minimum(data.group_caught / data.group_released, 0.9))
    return spec.parameter(name, Prior("LogitNormal", (-3.0, 3.0)), LOGIT, (1e-12, 1 - 1e-9), start, spec.by_group)


def _total(model: ModelBuilder) -> TensorVariable:
    spec, data = model.spec, model.data
    if data.released is not None:
        return released(model) * share_taken(model, "recapture_rate")
    prior = Prior.log_normal(len(data.rows) / len(data.group_caught), 3)
    return spec.parameter("total_catch", prior, LOG, (1e-3, 1e16), data.for_groups(data.group_caught), spec.by_group)


def _log_split(spec: ModelSpec, total: TensorVariable, caught: np.ndarray, owner: np.ndarray) -> TensorVariable:
    """Each group's total, shared out between its strata. Those of a group are adjacent."""
    log_total = pt.log(total)[owner] if total.ndim else pt.log(total) + pt.zeros(owner.size)
    for group in np.flatnonzero(np.bincount(owner) > 1):
        strata, name = np.flatnonzero(owner == group), f"catch_split_{group + 1}" if spec.groups else "catch_split"
        shares = spec.split(name, caught[strata] / caught[strata].sum())
        log_total = log_total[strata[0] : strata[-1] + 1].inc(pt.log(shares))
    return log_total


def log_effort(model: ModelBuilder) -> TensorVariable:
    """Return the log of each row's effort, times its release's share of the insects if one trap area serves all."""
    data, weight = model.data, model.data["effort"]
    if data.one_trap_area and data.released is not None:
        weight = weight * data.released / data.group_released[data.group]
    return model.spec.constant("log_weight", np.log(weight))


def log_trap_constant(
    model: ModelBuilder,
    log_shape: TensorVariable,
    constant: TensorVariable | None = None,
    total: TensorVariable | None = None,
) -> TensorVariable:
    """Return the log of each row's trap constant, released x trap area, by which `log_shape` becomes a catch.

    Unless the model supplies each group's `constant` or `total` catch, the total is sampled, because the data determine
    it. The constant is then that total over the sum of the shapes of the rows fitted.
    """
    spec, data = model.spec, model.data
    stratum, caught = spec.constant("stratum", data.stratum), np.bincount(data.stratum, data["count"])
    owner = data.group[np.unique(data.stratum, return_index=True)[1]]
    is_conditional = model.settings.counts == "multinomial" and data.released is None
    if constant is not None:
        log_constants = _log_split(spec, constant, caught, owner)
    else:
        if is_conditional:
            model.note("Without the number released, multinomial counts take the total catch as given.")
            log_totals = pt.log(spec.constant("stratum_catch", caught))
        else:
            log_totals = _log_split(spec, _total(model) if total is None else total, caught, owner)
        if data.fitted is data:
            log_constants = log_totals - log_sums(log_shape, stratum, caught.size)
        else:
            log_constants = log_totals - log_sums(log_shape[: len(data.fitted.rows)], data.fitted.stratum, caught.size)
    constants, unit = pt.exp(log_constants), "m^2" if data.dimension == 2 else "m"
    if data.stood_open:
        unit += "/day"
    constant = pt.zeros(len(spec.groups))[owner].inc(constants) if spec.groups else constants.sum()
    if data.released is not None:
        model.report("trap_area", constant / released(model), unit, spatial=False)
    if not is_conditional:
        model.report("trap_constant", constant, unit, spatial=False)
    return log_constants[stratum]
