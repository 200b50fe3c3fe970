"""Insects that drift and diffuse until they settle, and die either way: Plant & Cunningham (1991).

    du/dt = D laplacian(u) - v . grad(u) - (sigma + mu) u        moving
    ds/dt = sigma u - mu s                                       settled

All start moving, at the release point. With g(t) the normal density of mean v t and variance 2 D t along each axis,

    u + s = exp(-mu t) [exp(-sigma t) g(t) + integral of sigma exp(-sigma tau) g(tau), for tau from 0 to t]

which is `Settling.rest`. With R and T the median distance and day of the traps (not the paper's R and T), m the
mean time spent moving by day T, and priors that are not in the paper:

    settling_rate    ~ LogNormal(log(1 / T), 2)          sigma
    mortality        ~ LogNormal(log(1 / T), 1.5)        mu
    rms_distance     ~ LogNormal(log R, 1.5)             sqrt(4 D m)
    shift_x, shift_y ~ Normal(0, R / 2)                  v m
    recapture_rate   ~ LogitNormal(-3, 3)                fixes the trap area
    expected_catch   = released x trap area x effort x (u + s), averaged over a trap's square on a grid
    catch            ~ NegativeBinomial(expected_catch, negbin_shape), or another family of counts

The paper's c, theta and N0 are `drift_speed`, `drift_direction` and `initial_catch`. All days are fitted at once by
likelihood; `recapture daily` has the paper's steps.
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
from recapture.models.components.survival import Survival
from recapture.models.diffusion import Diffusion
from recapture.models.survival.exponential import Exponential
from recapture.ops.settling import Motion


@dataclass(frozen=True, kw_only=True)
class Settling(Diffusion):
    settling_rate: TensorLike  # sigma, per day

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        R, T = data.median_trap_distance, data.median_day
        search = model.rate_search(1e7, starts=(0.05, 20))
        sigma = model.prior("settling_rate", pm.LogNormal, mu=log(1 / T), sigma=2, search=search)
        survival = timed.survival(model)
        # The data fix how far the insects have spread and shifted by day T better than they fix D and v.
        rms = model.prior("rms_distance", pm.LogNormal, mu=log(R), sigma=1.5, search=model.distance_search)
        m = -pt.expm1(-sigma * model.spec.constant("typical_day", T)) / sigma
        D = rms**2 / (4 * m)
        insects = timed.insects(model, cls(diffusion=D, settling_rate=sigma, **timed.drift(model, m)), survival)
        model.report("settling_rate", sigma, "1/day", headline=True)
        model.report("settling_scale", pt.sqrt(D / sigma), "m")
        timed.report_course(model, insects)

        log_shape = timed.log_density_at_traps(model, insects) + log_effects(model) + log_effort(model)
        log_mean = log_trap_constant(model, log_shape) + log_shape
        log_mean = with_background(model, log_mean)
        pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
        observe_counts(model, "catch", log_mean, observed=data["count"])
        timed.report_initial_catch(model)

    @property
    def rest(self) -> Survival:
        """exp(-sigma t) still move at the age t, and sigma exp(-sigma tau) settle each day at the age tau."""
        return Exponential(self.settling_rate)

    @classmethod
    def defining_quantities(cls) -> tuple[str, ...]:
        return "settling_scale", "settling_rate"

    def motion(self, mortality: TensorLike) -> Motion:
        return Motion(self.diffusion, self.settling_rate, mortality, self.drift_x, self.drift_y)

    def stopping_rate(self, mortality: Any) -> Any:
        return self.settling_rate + mortality
