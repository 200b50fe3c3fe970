"""Insects that drift and diffuse until they die: Plant & Cunningham's (1991) model without settling.

    du/dt = D laplacian(u) - v . grad(u) - mu u

So u is exp(-mu t) times the normal density of mean v t and variance 2 D t along each axis. With R and T the median
distance and day of the traps, and priors that are not in the paper:

    mortality        ~ LogNormal(log(1 / T), 1.5)        mu
    rms_distance     ~ LogNormal(log R, 1.5)             sqrt(4 D T)
    shift_x, shift_y ~ Normal(0, R / 2)                  v T
    recapture_rate   ~ LogitNormal(-3, 3)                fixes the trap area
    expected_catch   = released x trap area x effort x u, summed over the time that a trap stood open
    catch            ~ NegativeBinomial(expected_catch, negbin_shape), or another family of counts
"""

from dataclasses import dataclass
from math import log
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.components import timed
from recapture.models.components.background import with_background
from recapture.models.components.catches import log_effort, log_trap_constant
from recapture.models.components.counts import observe_counts
from recapture.models.components.covariates import log_effects
from recapture.models.components.movement import SolvedMovement
from recapture.models.components.removal import over_time
from recapture.models.k0 import K0
from recapture.ops.settling import Motion
from recapture.ops.solver import LONG_RUN, Solution


@dataclass(frozen=True, kw_only=True)
class Diffusion(SolvedMovement):
    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        R, T = data.median_trap_distance, data.median_day
        survival = timed.survival(model)
        rms = model.prior("rms_distance", pm.LogNormal, mu=log(R), sigma=1.5, search=model.distance_search)
        days = model.spec.constant("typical_day", T)
        insects = timed.insects(model, cls(diffusion=rms**2 / (4 * days), **timed.drift(model, days)), survival)
        timed.report_course(model, insects)

        if model.settings.removal == "exact":
            log_mean = over_time.log_expected_catch(model, insects)
        else:
            log_shape = timed.log_density_at_traps(model, insects) + log_effects(model) + log_effort(model)
            log_mean = log_trap_constant(model, log_shape) + log_shape
        log_mean = with_background(model, log_mean)
        pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
        observe_counts(model, "catch", log_mean, observed=data["count"])
        timed.report_initial_catch(model)

    def motion(self, mortality: TensorLike) -> Motion:
        return Motion(self.diffusion, 0.0, mortality, self.drift_x, self.drift_y)

    def end_points(self, mortality: TensorLike) -> Solution:
        """To the solver these are insects that settle and never die, with time counted in mean times to stop."""
        rate = self.stopping_rate(mortality)
        return Solution(Motion(self.diffusion / rate, 1.0, 0.0, self.drift_x / rate, self.drift_y / rate), LONG_RUN)

    def kernel(self, mortality: Any) -> K0:
        return K0((self.diffusion / self.stopping_rate(mortality)) ** 0.5)
