"""A slow and a fast subpopulation: Cronin et al. (2000).

With B = sqrt(D / delta) in metres, R the median distance of the traps, and priors that are not in the paper:

    scale_excess   ~ LogNormal(log 3, 1)       B2 / B1 - 1
    slow_share     ~ Beta(2, 2)                p
    mean_distance  ~ LogNormal(log R, 1.5)     fixes B1
    recapture_rate ~ LogitNormal(-3, 3)        fixes the constant, the alpha N0 / delta of Eq. 2
    expected_catch = constant x [p K0(r / B1) / (2 pi B1^2) + (1 - p) K0(r / B2) / (2 pi B2^2)]
    catch          ~ NegativeBinomial(expected_catch, negbin_shape), or another family of counts

`approximate` takes each K0 in its far-field form, which gives Eq. 5: A1 r^(-1/2) exp(-r / B1) + A2 r^(-1/2) exp(-r /
B2), with A = share x constant / sqrt(8 pi B^3). So the shares go as A B^(3/2), as in Eq. 4. The counts are fitted by
likelihood, with no correction for depletion; `recapture regress` has the paper's least squares.
"""

from dataclasses import dataclass, field
from math import log

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.model_data import ModelData
from recapture.models.building.transforms import LOGIT
from recapture.models.components.background import with_background
from recapture.models.components.catches import log_density_at_traps, log_effort, log_trap_constant
from recapture.models.components.counts import observe_counts
from recapture.models.components.covariates import log_effects
from recapture.models.components.distances import report_distances
from recapture.models.components.drift import mean_of
from recapture.models.components.individuals import observe_distances
from recapture.models.components.kernel import Kernel, Size, tensor
from recapture.models.components.numerics import log_add
from recapture.models.components.removal import lifetime
from recapture.models.k0 import K0, report_amplitude

# Further starts: the two mean distances over that of the median trap, and the slow share. The last two hide one
# subpopulation from the traps: inside the nearest, or far beyond them.
_STARTS = [(0.1, 1, 0.1), (0.1, 1, 0.9), (0.5, 10, 0.5), (0.5, 2, 0.95), (1e-4, 0.5, 0.999), (0.5, 1e3, 0.5)]


@dataclass(frozen=True)
class TwoPopulation(Kernel):
    """A weighted sum of two K0 kernels: exact ones, or with `approximate` the paper's. Its B1 and B2 are the scales."""

    slow_scale: TensorLike
    fast_scale: TensorLike
    slow_share: TensorLike
    approximate: bool = field(default=False, kw_only=True, repr=False)

    @classmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        R = data.median_trap_distance
        # B2 is B1 times 1 + excess, so their order holds in prior draws too.
        excess = model.prior("scale_excess", pm.LogNormal, mu=log(3), sigma=1, search=Search(1e-3, 1e6))
        p = model.prior("slow_share", pm.Beta, alpha=2, beta=2, search=Search(1e-7, 1 - 1e-7, transform=LOGIT))
        mean = model.prior(model.mean_name, pm.LogNormal, mu=log(R), sigma=1.5, search=model.distance_search)
        unit = TwoPopulation(1.0, 1 + excess, p, **model.kernel_form)
        kernel = unit.stretched(mean / mean_of(model, unit))
        B1, B2 = kernel.slow_scale, kernel.fast_scale
        model.spec.starts += [_start(model.mean_name, slow * R, fast * R, share) for slow, fast, share in _STARTS]
        model.spec.needs_small_steps = True

        report_distances(model, kernel, mean)
        model.report("slow_scale", B1, "m", headline=True)
        model.report("fast_scale", B2, "m", headline=True)
        model.report("scale_difference", B1 * excess, "m", nuisance=True)
        model.report("slow_share", p, "", LOGIT, headline=True)
        if data.trial.individuals:
            return observe_distances(model, kernel)

        if model.settings.removal == "exact":
            log_mean = lifetime.log_expected_catch(model, kernel, kernel.mean)
        else:
            log_shape = log_density_at_traps(model, kernel) + log_effects(model) + log_effort(model)
            log_mean = log_trap_constant(model, log_shape) + log_shape  # Eq. 5, with `approximate`
        log_mean = with_background(model, log_mean)
        pm.Deterministic("expected_catch", pt.exp(log_mean), dims="row")
        observe_counts(model, "catch", log_mean, observed=data["count"])
        report_amplitude(model, "slow_amplitude", p, B1)
        report_amplitude(model, "fast_amplitude", 1 - p, B2)

    def _kind(self, scale: TensorLike) -> K0:
        return K0(scale, dimension=self.dimension, approximate=self.approximate)

    @property
    def kinds(self) -> tuple[K0, K0]:
        return self._kind(self.slow_scale), self._kind(self.fast_scale)

    @property
    def walks(self) -> list[tuple[TensorLike, K0]]:
        """Each kind, with its share."""
        return list(zip([self.slow_share, 1 - self.slow_share], self.kinds, strict=True))

    @property
    def memoryless_parts(self) -> tuple[TensorVariable, TensorVariable]:
        """The shares and scales of the K0 kernels that it is a mixture of."""
        share = tensor(self.slow_share)
        return pt.stack([share, 1 - share]), pt.stack([tensor(self.slow_scale), tensor(self.fast_scale)])

    def _log_mix(self, log_slow: TensorVariable, log_fast: TensorVariable) -> TensorVariable:
        share = tensor(self.slow_share)
        return log_add(pt.log(share) + log_slow, pt.log1p(-share) + log_fast)

    def log_density(self, distance: TensorLike) -> TensorVariable:
        return self._log_mix(*(kind.log_density(distance) for kind in self.kinds))

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        return self._log_mix(*(kind.log_beyond(distance) for kind in self.kinds))

    @property
    def mean(self) -> TensorVariable:
        share, (slow, fast) = tensor(self.slow_share), self.kinds
        return share * slow.mean + (1 - share) * fast.mean

    @property
    def log_mass(self) -> TensorLike:
        return self._kind(1.0).log_mass

    @property
    def tail_rate(self) -> np.ndarray:
        return np.minimum(*(kind.tail_rate for kind in self.kinds))

    def draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        scale = np.where(rng.random(size) < self.slow_share, self.slow_scale, self.fast_scale)
        return self._kind(scale).draw(rng, size)


def _start(mean: str, slow: float, fast: float, share: float) -> dict[str, float]:
    """Return the parameters for these two mean distances."""
    return {mean: share * slow + (1 - share) * fast, "scale_excess": fast / slow - 1, "slow_share": share}
