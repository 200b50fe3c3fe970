"""Insects that drift and diffuse until they die: Plant & Cunningham's (1991) model without settling.

    du/dt = D laplacian(u) - v . grad(u) - mu u

So u is exp(-mu t) times the normal density of mean v t and variance 2 D t along each axis.
"""

from math import log

import pymc as pm
import pytensor.tensor as pt

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.components import timed
from recapture.models.components.catches import log_effort, log_trap_constant
from recapture.models.components.counts import observe_counts
from recapture.models.components.covariates import log_effects
from recapture.models.components.distances import report_distances
from recapture.models.components.removal import over_time
from recapture.models.k0 import K0
from recapture.models.settling import at_rest
from recapture.ops.settling import Motion


def build(model: ModelBuilder, data: ModelData) -> None:
    R, T = data.median_trap_distance, data.median_day
    mu = model.prior("mortality", pm.LogNormal, mu=log(1 / T), sigma=1.5, search=timed.rate_search(model, 200))
    rms = model.prior("rms_distance", pm.LogNormal, mu=log(R), sigma=1.5, search=model.distance_search)  # on day T
    days = model.spec.constant("typical_day", T)
    D = rms**2 / (4 * days)
    motion = Motion(D, 0.0, mu, *timed.drift(model, days))

    report_distances(model, *at_rest(model, motion, stopping_rate=mu))
    model.report("diffusion", D, "m^2/day")
    model.note("Distances are those at death, or of living insects on the day in their name.")
    timed.report_course(model, motion)

    if model.settings.removal == "exact":
        log_mean = over_time.log_expected_catch(model, motion, at_death=K0(pt.sqrt(D / mu)))
    else:
        log_shape = timed.log_density_at_traps(model, motion) + log_effects(model) + log_effort(model)
        log_mean = log_trap_constant(model, log_shape) + log_shape
    pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
    observe_counts(model, "catch", log_mean, observed=data["count"])
    timed.report_initial_catch(model)
