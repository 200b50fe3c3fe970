"""A random walk that ends naturally at the rate lambda, and in traps at the rate delta: Yamamura et al. (2003).

`lambda_d` and `delta_d` are those rates over D. With R the median distance of the traps, and priors that are not in
the paper:

    mean_distance  ~ LogNormal(log R, 1.5)     pi / (2 sqrt(lambda_D)), Eq. 12
    recapture_rate ~ LogitNormal(-3, 3)        fixes c. With removal, removed_share = delta / (lambda + delta) has this
    expected_catch = c n0 lambda_D K0(r sqrt(lambda_D)) / (2 pi)                   Eq. 6
                or   n0 delta_D K0(r sqrt(lambda_D + delta_D)) / (2 pi w)          Eq. 8, among w traps a square metre
    catch          ~ NegativeBinomial(expected_catch, negbin_shape), or Poisson as in Eq. 10

Effort, covariates, drift and exact removal are not in the paper. Without n0, the total catch takes the place of the
share recaptured.
"""

from dataclasses import dataclass, replace
from math import log
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.building.transforms import LOGIT
from recapture.models.components.background import with_background
from recapture.models.components.catches import (
    log_density_at_traps,
    log_effort,
    log_trap_constant,
    released,
    share_taken,
)
from recapture.models.components.counts import observe_counts
from recapture.models.components.covariates import log_effects
from recapture.models.components.distances import report_distances
from recapture.models.components.drift import mean_of
from recapture.models.components.individuals import observe_distances
from recapture.models.components.kernel import tensor
from recapture.models.components.removal import lifetime
from recapture.models.components.walk import Walk


@dataclass(frozen=True)
class K0(Walk):
    """f(r) = K0(r / scale) / (2 pi scale^2), with scale = sqrt(D / lambda) in metres.

    On a line it is exp(-r / scale) / (2 scale).
    """

    scale: TensorLike

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        R = data.median_trap_distance
        mean = model.prior(model.mean_name, pm.LogNormal, mu=log(R), sigma=1.5, search=model.distance_search)
        unit = cls(1.0, **model.kernel_form)
        natural = unit.stretched(mean / mean_of(model, unit))  # Eq. 12: mean = pi scale / 2

        report_distances(model, natural, mean)
        model.report("scale", natural.scale, "m")
        model.report("lambda_d", natural.scale**-2, "1/m^2")
        if data.trial.individuals:
            return observe_distances(model, natural)

        if model.settings.removal == "none":
            log_shape = log_density_at_traps(model, natural) + log_effects(model) + log_effort(model)
            log_mean = log_trap_constant(model, log_shape) + log_shape  # Eq. 6: c n0 f(r)
        elif model.settings.removal == "exact":
            log_mean = lifetime.log_expected_catch(model, natural, natural.mean)
        else:
            log_mean = _log_catch_among_even_traps(model, data, natural)
        log_mean = with_background(model, log_mean)
        pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
        observe_counts(model, "catch", log_mean, observed=data["count"])  # Eq. 10 if poisson
        report_amplitude(model, "amplitude", 1.0, natural.scale)

    def log_density(self, distance: TensorLike) -> TensorVariable:
        """Eq. 5 in the plane, and Eq. 16 on a line."""
        scale = tensor(self.scale)
        if self.dimension == 1:
            return -distance / scale - pt.log(2 * scale)
        return self.log_k(0.0, distance / scale) - pt.log(2 * np.pi * scale**2)

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        return -(distance / tensor(self.scale)) if self.dimension == 1 else super().log_beyond(distance)

    @property
    def shape_and_scale(self) -> tuple[Any, Any]:
        return 1.0, self.scale

    @property
    def memoryless_parts(self) -> tuple[TensorVariable, TensorVariable]:
        """The shares and scales of the K0 kernels that it is a mixture of."""
        return tensor([1.0]), pt.stack([tensor(self.scale)])


def _log_catch_among_even_traps(model: ModelBuilder, data: ModelData, natural: K0) -> TensorVariable:
    """Return the log of the expected catch under the paper's two corrections for removal."""
    removed = share_taken(model, "removed_share")  # delta / (lambda + delta), with the prior LogitNormal(-3, 3)
    w = model.settings.trap_density  # the paper's w1 on a line
    lambda_D = natural.scale**-2
    delta_D = lambda_D * removed / (1 - removed)
    apparent = replace(natural, scale=1 / pt.sqrt(lambda_D + delta_D))  # Eqs. 13 and 18
    model.spec.starts.append({"removed_share": 1e-4})
    model.report("apparent_mean_distance", apparent.mean, "m", headline=True)
    model.report("delta_d", delta_D, "1/m^2")
    model.report("removed_share", removed, "", LOGIT, headline=True)

    log_share_left = model.by_row(pt.log(lambda_D / (lambda_D + delta_D)))
    model.spec.wild_factors.append(lambda: log_share_left)
    # lambda_D K0(r sqrt(lambda_D + delta_D)) / (2 pi): the density of the walks that end naturally.
    log_shape = log_density_at_traps(model, apparent) + log_share_left + log_effects(model) + log_effort(model)
    n0 = released(model)
    if w is None:
        # Eq. 9, which turns Eq. 13 into Eq. 14: those removed are those recaptured, had every trap been examined.
        total = n0 * removed * model.spec.constant("examined_share", data.trial.examined_share)
        log_constant = log_trap_constant(model, log_shape, total=total)
        method = "Yamamura's quick correction from the share recaptured, which assumes evenly spread traps"
    else:
        over_w = model.spec.constant("ground_per_trap", 1 / (w * data.fitted["effort"].mean()))  # effort is relative
        log_constant = log_trap_constant(model, log_shape, constant=n0 * delta_D / lambda_D * over_w)  # Eqs. 8 and 17
        unit = "square metre" if data.dimension == 2 else "metre"
        method = f"a lattice of {w:.4g} traps per {unit}, one to every {1 / w:,.5g} {unit}s"
    model.note(f"Removal: {method}. Distances are natural ones, as without traps, except apparent_mean_distance.")
    return log_constant + log_shape


def report_amplitude(model: ModelBuilder, name: str, share: TensorLike, scale: TensorLike) -> None:
    """Report the A of Cronin et al. (2000), Eqs. 1 and 2, for this share of the insects under the far-field kernel."""
    settings, constant = model.settings, model.spec.model.named_vars.get("trap_constant")
    if settings.approximate and settings.removal == "none" and model.data.dimension == 2 and constant is not None:
        model.report(name, share * constant / pt.sqrt(8 * np.pi * scale**3), "m^0.5")
