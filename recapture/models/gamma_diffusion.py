"""Insects that differ in activity, followed through time: those of Yamamura (2002), in Plant & Cunningham's trial.

An insect's activity g is gamma distributed, with mean 1 and shape k. It diffuses at g D, drifts at g v and dies at the
rate mu. With m = D t, u = v / D and a^2 = k / m + u^2 / 4, the living have the density

    f = exp(-mu t) (k / m)^k / (2 pi Gamma(k)) x (r / 2a)^(k-1) K_(k-1)(a r) x exp(u . x / 2)

Without drift that is Yamamura's Eq. 9 at the mobility D t, and as k grows it becomes the model `diffusion`. With R
and T the median distance and day of the traps:

    shape            ~ LogNormal(0, 1.5)                 k
    mortality        ~ LogNormal(log(1 / T), 1.5)        mu
    rms_distance     ~ LogNormal(log R, 1.5)             sqrt(4 D T)
    shift_x, shift_y ~ Normal(0, R / 2)                  v T
    recapture_rate   ~ LogitNormal(-3, 3)                fixes the trap area
    expected_catch   = released x trap area x effort x f, summed over the time that a trap stood open
    catch            ~ NegativeBinomial(expected_catch, negbin_shape), or another family of counts
"""

from dataclasses import dataclass
from math import log
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.model_data import ModelData
from recapture.models.components import timed
from recapture.models.components.background import with_background
from recapture.models.components.catches import log_effort, log_trap_constant
from recapture.models.components.counts import observe_counts
from recapture.models.components.covariates import log_effects
from recapture.models.components.kernel import Kernel
from recapture.models.components.movement import SolvedMovement
from recapture.models.components.numerics import gamma_classes
from recapture.models.components.removal import over_time
from recapture.models.gamma import Gamma
from recapture.ops.gamma_diffusion import GammaMotion
from recapture.ops.solver import LONG_RUN, Solution


@dataclass(frozen=True, kw_only=True)
class GammaDiffusion(SolvedMovement):
    shape: TensorLike  # k

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        R, T = data.median_trap_distance, data.median_day
        k = model.prior("shape", pm.LogNormal, mu=0, sigma=1.5, search=Search(0.01, 1e4, starts=(20,)))
        survival = timed.survival(model)
        rms = model.prior("rms_distance", pm.LogNormal, mu=log(R), sigma=1.5, search=model.distance_search)
        days = model.spec.constant("typical_day", T)
        movement = cls(diffusion=rms**2 / (4 * days), shape=k, **timed.drift(model, days))
        insects = timed.insects(model, movement, survival)
        model.report("shape", k, nuisance=True)
        model.note("diffusion and drift are means over the insects. The smaller the shape, the more they differ.")
        timed.report_course(model, insects)

        if model.settings.removal == "exact":
            log_mean = over_time.log_expected_catch(model, insects, lambda own: gamma_classes(own.shape))
        else:
            log_shape = timed.log_density_at_traps(model, insects) + log_effects(model) + log_effort(model)
            log_mean = log_trap_constant(model, log_shape) + log_shape
        log_mean = with_background(model, log_mean)
        pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
        observe_counts(model, "catch", log_mean, observed=data["count"])
        timed.report_initial_catch(model)

    def activities(self) -> tuple[TensorLike, TensorLike]:
        return gamma_classes(self.shape, count=32)

    def motion(self, mortality: TensorLike) -> GammaMotion:
        return GammaMotion(self.diffusion, self.shape, mortality, self.drift_x, self.drift_y)

    def end_points(self, mortality: TensorLike) -> Solution:
        """Time is counted in mean lives here."""
        drift = self.drift_x / mortality, self.drift_y / mortality
        return Solution(GammaMotion(self.diffusion / mortality, self.shape, 1.0, *drift), LONG_RUN, is_summed=True)

    def kernel(self, mortality: Any) -> "AtDeath":
        return AtDeath((self.diffusion / mortality) ** 0.5, self.shape)


@dataclass(frozen=True)
class AtDeath(Kernel):
    """Where they die, without drift: a mixture of K0 kernels of scale sqrt(g) x `scale`, with scale = sqrt(D / mu).

    Only the mean takes arrays of parameters.
    """

    scale: TensorLike
    shape: TensorLike
    is_costly = True

    @property
    def _solution(self) -> Solution:
        return GammaDiffusion(diffusion=self.scale**2, shape=self.shape).end_points(1.0)

    def log_density(self, distance: TensorLike) -> TensorVariable:
        return pt.log(self._solution.density_along_x(distance) + 1e-300)

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        return pt.log(pt.maximum(1 - self._solution.within(distance), 1e-300))

    @property
    def tail_rate(self) -> np.ndarray:
        """The tail is fatter than any exponential."""
        return np.zeros(())

    @property
    def memoryless_parts(self) -> tuple[TensorVariable, TensorVariable]:
        """The shares and scales of the K0 kernels that it is a mixture of."""
        shares, activity = gamma_classes(self.shape)
        return shares, self.scale * pt.sqrt(activity)

    @property
    def mean(self) -> TensorVariable:
        """The mean distance at the age of one mean life, times the mean root of an exponential age."""
        return Gamma(self.shape, self.scale**2).mean * np.sqrt(np.pi) / 2
