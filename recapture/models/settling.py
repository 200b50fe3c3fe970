"""Insects that drift and diffuse until they settle, and die either way: Plant & Cunningham (1991).

    du/dt = D laplacian(u) - v . grad(u) - (sigma + mu) u        moving
    ds/dt = sigma u - mu s                                       settled

All start moving, at the release point, and v is c (cos theta, sin theta). Traps sample u + s. With g(t) the normal
density of mean v t and variance 2 D t along each axis, `recapture.ops.settling` computes, for one insect,

    u + s = exp(-mu t) [exp(-sigma t) g(t) + integral of sigma exp(-sigma tau) g(tau), for tau from 0 to t]

On a grid a trap samples its square, and the paper's N0 is reported as `initial_catch`. c and theta are `drift_speed`
and `drift_direction`. All days are fitted at once by likelihood; `recapture daily` has the paper's steps. The priors,
effort and covariates are not in the paper. `log_trap_constant` samples the share recaptured, or the total catch.
"""

from math import log

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.building.spec import Within
from recapture.models.components import timed
from recapture.models.components.catches import log_effort, log_trap_constant
from recapture.models.components.counts import observe_counts
from recapture.models.components.covariates import log_effects
from recapture.models.components.distances import report_distances, report_distances_at_death
from recapture.ops.settling import Motion
from recapture.ops.solver import LONG_RUN


def build(model: ModelBuilder, data: ModelData) -> None:
    R, T = data.median_trap_distance, data.median_day  # they scale the priors, and are not the paper's R and T
    search = timed.rate_search(model, 1e7, starts=(0.05, 20))
    sigma = model.prior("settling_rate", pm.LogNormal, mu=log(1 / T), sigma=2, search=search)
    mu = model.prior("mortality", pm.LogNormal, mu=log(1 / T), sigma=1.5, search=timed.rate_search(model, 200))
    # The data fix how far the insects have spread and shifted by day T better than they fix D and v.
    rms = model.prior("rms_distance", pm.LogNormal, mu=log(R), sigma=1.5, search=model.distance_search)
    moving_days = -pt.expm1(-sigma * model.spec.constant("typical_day", T)) / sigma
    D = rms**2 / (4 * moving_days)  # rms^2 is 4 D times the mean time spent moving
    v = timed.drift(model, moving_days)  # the shift by day T is Normal(0, R / 2) on each axis, given coordinates
    motion = Motion(D, sigma, mu, *v)

    report_distances(model, *at_rest(model, motion, stopping_rate=sigma))
    if model.settings.is_chosen:
        report_distances_at_death(model, *at_rest(model, motion, stopping_rate=sigma + mu))
    model.report("diffusion", D, "m^2/day")
    model.report("settling_rate", sigma, "1/day", headline=True)
    model.report("settling_scale", pt.sqrt(D / sigma), "m")
    model.note("Distances are those of living insects: in the long run, or on the day in their name.")
    timed.report_course(model, motion)

    log_shape = timed.log_density_at_traps(model, motion) + log_effects(model) + log_effort(model)
    log_mean = log_trap_constant(model, log_shape) + log_shape
    pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
    observe_counts(model, "catch", log_mean, observed=data["count"])
    timed.report_initial_catch(model)


def at_rest(model: ModelBuilder, motion: Motion, stopping_rate: TensorVariable) -> tuple[list[Within], TensorVariable]:
    """Return the share within a radius and the mean distance, of insects that stop at this rate."""
    drift = motion.drift_x / stopping_rate, motion.drift_y / stopping_rate
    return timed.on_day(model, Motion(motion.diffusion / stopping_rate, 1.0, 0.0, *drift), LONG_RUN)
