"""A random walk whose duration is gamma distributed: Yamamura (2002).

With R the median distance of the traps, and priors that are not in the paper:

    shape          ~ LogNormal(0, 1)           k; uniform up to 1 with exact removal
    mean_distance  ~ LogNormal(log R, 1.5)     fixes the mobility m, by Eq. 10
    recapture_rate ~ LogitNormal(-3, 3)        fixes c. Without n0, the total catch takes its place
    expected_catch = c n0 f(r)                 Eq. 25, with the f of Eq. 9
    catch          ~ NegativeBinomial(expected_catch, negbin_shape), or Poisson as in Eq. 26

Effort, covariates, drift and removal are not in the paper. `approximate` gives Eqs. 13, 14 and 23. The speed of
spread, Eqs. 17 to 19, is in `planning.spread`.
"""

from dataclasses import dataclass, replace
from math import log
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.model_data import ModelData
from recapture.models.components.background import with_background
from recapture.models.components.catches import log_density_at_traps, log_effort, log_trap_constant
from recapture.models.components.counts import observe_counts
from recapture.models.components.covariates import log_effects
from recapture.models.components.distances import report_distances
from recapture.models.components.drift import mean_of
from recapture.models.components.individuals import observe_distances
from recapture.models.components.kernel import tensor
from recapture.models.components.removal import lifetime
from recapture.models.components.walk import Walk

_LOG_ODDS = np.arange(-10.0, 19.0)


@dataclass(frozen=True)
class Gamma(Walk):
    """f(r) = (k/m) z^(k-1) K_(k-1)(z) / (2^k pi Gamma(k)), with z = r sqrt(k/m).

    `shape` is k, of the durations. `mobility` is m, in m^2: D times the mean duration.
    """

    shape: TensorLike
    mobility: TensorLike

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        R = data.median_trap_distance
        if has_removal := model.settings.removal == "exact":  # which holds only up to k = 1
            k = model.prior(
                "shape", pm.Beta, alpha=1, beta=1, search=Search(0.01, 1 - 1e-9, (0.2,), closed=(False, True))
            )
        else:
            k = model.prior("shape", pm.LogNormal, mu=0, sigma=1, search=Search(0.01, 1e4, starts=(0.2, 10)))
        model.report("shape", k, headline=True, bounded=has_removal)
        mean = model.prior(model.mean_name, pm.LogNormal, mu=log(R), sigma=1.5, search=model.distance_search)
        # The data fix the mean better than they fix m. Eq. 10: mean = sqrt(pi m / k) Gamma(k + 1/2) / Gamma(k).
        m = (mean / mean_of(model, Gamma(k, 1.0, **model.kernel_form))) ** 2
        kernel = Gamma(k, m, **model.kernel_form)

        report_distances(model, kernel, mean)
        model.report("inverse_shape", 1 / k)
        model.report("mobility", m, "m^2")
        if data.trial.individuals:
            return observe_distances(model, kernel)

        if has_removal:
            log_mean = lifetime.log_expected_catch(model, kernel, kernel.mean)
        else:
            log_shape = log_density_at_traps(model, kernel) + log_effects(model) + log_effort(model)
            log_mean = log_trap_constant(model, log_shape) + log_shape  # Eq. 25: c n0 f(r)
        log_mean = with_background(model, log_mean)
        pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
        # Poisson counts are Eq. 26. negbin-linear is a likelihood with the variance of Eq. 28, and is not in the paper.
        observe_counts(model, "catch", log_mean, observed=data["count"])

    def log_density(self, distance: TensorLike) -> TensorVariable:
        """Eq. 9 in the plane, and Eq. 22 on a line."""
        k, m, half = tensor(self.shape), tensor(self.mobility), self.dimension / 2
        z, order = distance * pt.sqrt(k / m), k - half
        log_front = log(2) - pt.gammaln(k) - half * pt.log(4 * np.pi * m / k)
        return log_front + order * pt.log(z / 2) + self.log_k(order, z)

    @property
    def shape_and_scale(self) -> tuple[Any, Any]:
        return self.shape, (self.mobility / self.shape) ** 0.5

    def stretched(self, factor: TensorLike) -> Self:
        return replace(self, mobility=self.mobility * factor**2)

    @property
    def memoryless_parts(self) -> tuple[TensorVariable, TensorVariable]:
        """The shares and scales of the K0 kernels that it is a mixture of, if k is at most 1.

        A gamma duration is then an exponential one times a Beta(k, 1 - k) factor. The nodes are even in the log odds
        of that factor, and the first stands for all those before it.
        """
        rest = pt.maximum(1 - tensor(self.shape), 1e-12)
        shares = pt.sin(np.pi * rest) / np.pi * pt.exp(rest * _LOG_ODDS) / (1 + np.exp(_LOG_ODDS))
        shares = shares * pt.switch(np.arange(_LOG_ODDS.size) == 0, -1 / pt.expm1(-rest), 1.0)
        return shares, tensor(self.shape_and_scale[1]) / np.sqrt(1 + np.exp(_LOG_ODDS))
