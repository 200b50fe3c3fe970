"""Diffusion with drift and mortality, of insects whose activity is gamma distributed, as a PyTensor Op."""

from dataclasses import dataclass
from typing import ClassVar

from pytensor.tensor import TensorLike

from recapture.ops import cloud, elementary, gamma_diffusion_core, gamma_tail_core, sites
from recapture.ops.solver import BaseMotion, MotionSolver


class GammaDiffusionSolver(MotionSolver):
    """The living insects: exp(-mu t) times the mean over g of the normal density of mean g v t and variance 2 g D t.

    The activity g is gamma distributed, with mean 1 and shape k. The motion is (D, k, mu, v_x, v_y).
    """

    core = gamma_diffusion_core.solve
    instruction = gamma_diffusion_core.instruction
    sources = (gamma_diffusion_core, sites, cloud, elementary, gamma_tail_core)


@dataclass(frozen=True)
class GammaMotion(BaseMotion):
    """D and v are means over the insects. Each field is a number or a scalar tensor."""

    diffusion: TensorLike  # D, m^2/day
    shape: TensorLike  # k
    mortality: TensorLike = 0.0  # mu, per day
    drift_x: TensorLike = 0.0  # m/day
    drift_y: TensorLike = 0.0
    solver: ClassVar[MotionSolver] = GammaDiffusionSolver()
