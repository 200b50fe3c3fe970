"""Insects that differ in activity, followed through time: those of Yamamura (2002), in Plant & Cunningham's trial.

An insect's activity g is gamma distributed, with mean 1 and shape k. It diffuses at g D, drifts at g v and dies at the
rate mu. With m = D t, u = v / D and a^2 = k / m + u^2 / 4, the living have the density

    exp(-mu t) (k / m)^k / (2 pi Gamma(k)) x (r / 2a)^(k-1) K_(k-1)(a r) x exp(u . x / 2)

Without drift that is Yamamura's Eq. 9 at the mobility D t, and as k grows it becomes the model `diffusion`.
`recapture.ops.gamma_diffusion` averages it over a cell, and over the time that a trap stood open.
"""

from dataclasses import dataclass
from functools import partial
from math import log

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.model_data import ModelData
from recapture.models.components import timed
from recapture.models.components.catches import log_effort, log_trap_constant
from recapture.models.components.counts import observe_counts
from recapture.models.components.covariates import log_effects
from recapture.models.components.distances import report_distances
from recapture.models.components.kernel import Kernel, tensor
from recapture.models.components.removal import over_time
from recapture.models.gamma import Gamma
from recapture.ops.gamma_diffusion import GammaMotion
from recapture.ops.solver import density_at_death, distance_at_death, dying_within

_PLACES = np.linspace(0, 1, 24)


def activities(shape: TensorLike) -> tuple[TensorVariable, TensorVariable]:
    """Return the shares and values of classes of activity, even in its log. The first holds all the less active."""
    k = tensor(shape)
    spread = pt.sqrt(24 / k) + 12 / k
    low, high = -1 / (1 / spread + 1 / 12), pt.log1p(spread)
    logs = low + (high - low) * _PLACES
    shares = (high - low) * _PLACES[1] * pt.exp(k * (pt.log(k) + logs - pt.exp(logs)) - pt.gammaln(k))
    return shares + (_PLACES == 0) * pt.maximum(1 - shares.sum(), 0.0), pt.exp(logs)


def build(model: ModelBuilder, data: ModelData) -> None:
    R, T = data.median_trap_distance, data.median_day
    k = model.prior("shape", pm.LogNormal, mu=0, sigma=1.5, search=Search(0.01, 1e4, starts=(20,)))
    mu = model.prior("mortality", pm.LogNormal, mu=log(1 / T), sigma=1.5, search=timed.rate_search(model, 200))
    rms = model.prior("rms_distance", pm.LogNormal, mu=log(R), sigma=1.5, search=model.distance_search)  # on day T
    days = model.spec.constant("typical_day", T)
    D = rms**2 / (4 * days)
    v = timed.drift(model, days)  # the shift by day T is Normal(0, R / 2) on each axis, given coordinates
    motion = GammaMotion(D, k, mu, *v)

    lives = model.each_group(GammaMotion(D / mu, k, 1.0, v[0] / mu, v[1] / mu))  # time is counted in mean lives
    at_death = model.of_groups([distance_at_death(each) for each in lives])
    report_distances(model, [partial(dying_within, each) for each in lives], at_death)
    model.report("diffusion", D, "m^2/day")
    model.report("shape", k, nuisance=True)
    model.note("Distances are those at death, or of living insects on the day in their name.")
    model.note("diffusion and drift are means over the insects. The smaller the shape, the more they differ.")
    timed.report_course(model, motion)

    if model.settings.removal == "exact":
        log_mean = over_time.log_expected_catch(
            model, motion, AtDeath(pt.sqrt(D / mu), k), lambda own: activities(own.shape)
        )
    else:
        log_shape = timed.log_density_at_traps(model, motion) + log_effects(model) + log_effort(model)
        log_mean = log_trap_constant(model, log_shape) + log_shape
    pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
    observe_counts(model, "catch", log_mean, observed=data["count"])
    timed.report_initial_catch(model)


@dataclass(frozen=True)
class AtDeath(Kernel):
    """Where they die, without drift: a mixture of K0 kernels of scale sqrt(g) x `scale`, with scale = sqrt(D / mu).

    Its tail is fatter than any exponential. Only the mean takes arrays of parameters.
    """

    scale: TensorLike
    shape: TensorLike

    def motion(self, shift: TensorLike = 0.0) -> GammaMotion:
        """Return it in mean lives, with this mean displacement along x."""
        return GammaMotion(self.scale**2, self.shape, 1.0, shift)

    def log_density(self, distance: TensorLike) -> TensorVariable:
        return pt.log(density_at_death(self.motion(), distance) + 1e-300)

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        return pt.log(pt.maximum(1 - dying_within(self.motion(), distance), 1e-300))

    @property
    def memoryless_parts(self) -> tuple[TensorVariable, TensorVariable]:
        """The shares and scales of the K0 kernels that it is a mixture of."""
        shares, activity = activities(self.shape)
        return shares, self.scale * pt.sqrt(activity)

    @property
    def mean(self) -> TensorVariable:
        """That at the age of one mean life, times the mean root of an exponential age."""
        return Gamma(self.shape, self.scale**2).mean * np.sqrt(np.pi) / 2
