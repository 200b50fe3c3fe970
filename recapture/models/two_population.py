"""A slow and a fast subpopulation: Cronin et al. (2000), Eq. 5."""

from dataclasses import dataclass, field

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.priors import Prior
from recapture.models.building.spec import Quantity
from recapture.models.building.transforms import LOG, LOGIT
from recapture.models.components import exact_removal
from recapture.models.components.kernel import Kernel, Size, tensor
from recapture.models.components.special import log_add
from recapture.models.k0 import K0, report_amplitude


@dataclass(frozen=True)
class TwoPopulation(Kernel):
    """A weighted sum of two K0 kernels: exact ones, or with `approximate` the paper's. Its B1 and B2 are the scales."""

    slow_scale: TensorLike
    fast_scale: TensorLike
    slow_share: TensorLike
    approximate: bool = field(default=False, kw_only=True, repr=False)

    def _kind(self, scale: TensorLike) -> K0:
        return K0(scale, dimension=self.dimension, approximate=self.approximate)

    @property
    def _kinds(self) -> tuple[K0, K0]:
        return self._kind(self.slow_scale), self._kind(self.fast_scale)

    def _log_mix(self, log_slow: TensorVariable, log_fast: TensorVariable) -> TensorVariable:
        share = tensor(self.slow_share)
        return log_add(pt.log(share) + log_slow, pt.log1p(-share) + log_fast)

    def log_density(self, distance: TensorLike) -> TensorVariable:
        return self._log_mix(*(kind.log_density(distance) for kind in self._kinds))

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        return self._log_mix(*(kind.log_beyond(distance) for kind in self._kinds))

    @property
    def mean(self) -> TensorVariable:
        share, (slow, fast) = tensor(self.slow_share), self._kinds
        return share * slow.mean + (1 - share) * fast.mean

    @property
    def log_mass(self) -> TensorLike:
        return self._kind(1.0).log_mass

    @property
    def tail_rate(self) -> np.ndarray:
        return np.minimum(*(kind.tail_rate for kind in self._kinds))

    def draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        scale = np.where(rng.random(size) < self.slow_share, self.slow_scale, self.fast_scale)
        return self._kind(scale).draw(rng, size)


def _start(slow: float, fast: float, share: float) -> dict[str, float]:
    """From the two mean distances."""
    mean = share * slow + (1 - share) * fast
    return {"mean_distance": mean, "scale_excess": fast / slow - 1, "slow_share": share}


def define(model: ModelBuilder) -> None:
    spec, median_trap_distance = model.spec, model.data.median_trap_distance
    # The fast scale is the slow one times 1 + excess, so the order holds in prior draws too.
    excess = model.parameter("scale_excess", Prior.log_normal(3, 1), LOG, (1e-3, 1e6))
    share = model.parameter("slow_share", Prior("Beta", (2.0, 2.0)), LOGIT, (1e-7, 1 - 1e-7))
    kernel = model.scaled(TwoPopulation(1.0, 1 + excess, share, approximate=model.settings.approximate))
    # The last two starts hide one subpopulation from the traps: inside the nearest, or far beyond them.
    guesses = [
        (0.1, 1, 0.1),
        (0.1, 1, 0.9),
        (0.5, 10, 0.5),
        (0.5, 2, 0.95),
        (1e-4, 0.5, 0.999),
        (0.5, 1e3, 0.5),
    ]
    spec.starts += [
        _start(near * median_trap_distance, far * median_trap_distance, slow_share) for near, far, slow_share in guesses
    ]
    spec.needs_small_steps = True
    spec.report("slow_scale", Quantity(kernel.slow_scale, "m", headline=True))
    spec.report("fast_scale", Quantity(kernel.fast_scale, "m", headline=True))
    spec.report("scale_difference", Quantity(kernel.slow_scale * excess, "m", nuisance=True))
    spec.report("slow_share", Quantity(share, "", LOGIT, headline=True))
    if model.settings.removal == "exact":
        exact_removal.correct(model, list(zip((share, 1 - share), kernel._kinds, strict=True)), kernel.mean)
        return
    constant = model.catch_from(kernel)
    report_amplitude(model, "slow_amplitude", constant * share, kernel.slow_scale)
    report_amplitude(model, "fast_amplitude", constant * (1 - share), kernel.fast_scale)
