"""From a kernel to the density that each row's trap samples."""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.models.building.builder import ModelBuilder, part
from recapture.models.components.covariates import for_cohorts
from recapture.models.components.drift import Drifting, drifting
from recapture.models.components.kernel import Kernel
from recapture.models.components.numerics import log_sums
from recapture.ops.solver import density_at_traps


def log_density_at_traps(model: ModelBuilder, kernel: Kernel) -> TensorVariable:
    """Return log f(r) for each row: the mean over the release points, if there are several."""
    if model.drifts:
        return over_points(model, _log_density_with_drift(model, drifting(model, kernel)))
    return over_points(model, log_density_of_paths(model, kernel))


def _log_density_with_drift(model: ModelBuilder, kernel: Drifting) -> TensorVariable:
    spec, paths, kernel = model.spec, model.data.paths, for_cohorts(model, kernel)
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
