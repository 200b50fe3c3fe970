"""Drift: a walk whose insects are also carried one way, for as long as they move.

With u = v / D, drift multiplies a walk's density by exp(u . x / 2) (1 + b^2 u^2 / 4)^-k, and shortens its scale b to
b / sqrt(1 + b^2 u^2 / 4). The parts of a mixture share u, so those that fly more are carried farther.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.transforms import ANGLE, Transform
from recapture.models.components.kernel import Kernel, tensor
from recapture.models.components.numerics import log_add
from recapture.names import Name
from recapture.ops.gamma_diffusion import GammaMotion
from recapture.ops.solver import Solution


@dataclass(frozen=True)
class Drifting:
    """`still` is a kernel with `walks`. The drift is the mean displacement over the root of the mean mobility."""

    still: Any
    relative_x: TensorLike
    relative_y: TensorLike

    @property
    def mobility(self) -> TensorVariable:
        return tensor(sum(share * walk.mean_mobility for share, walk in self.still.walks))

    @property
    def _tilt(self) -> tuple[TensorVariable, TensorVariable]:
        return self.relative_x / pt.sqrt(self.mobility), self.relative_y / pt.sqrt(self.mobility)

    @property
    def motions(self) -> list[tuple[TensorLike, GammaMotion]]:
        """Each part's share, and the motion whose first day has its kernel. The parameters must be scalars."""
        x, y = self._tilt
        return [
            (share, GammaMotion(m := walk.mean_mobility, walk.shape_and_scale[0], 0.0, m * x, m * y))
            for share, walk in self.still.walks
        ]

    def log_density(self, x: TensorLike, y: TensorLike) -> TensorVariable:
        (tilt_x, tilt_y), parts = self._tilt, []
        for share, walk in self.still.walks:
            k, scale = walk.shape_and_scale
            log_pull = pt.log1p(scale**2 * (tilt_x**2 + tilt_y**2) / 4)
            shortened = walk.stretched(pt.exp(-log_pull / 2)).log_density(pt.sqrt(x**2 + y**2))
            parts.append(pt.log(tensor(share)) + shortened - k * log_pull)
        return reduce(log_add, parts) + (tilt_x * x + tilt_y * y) / 2

    def within(self, radii: TensorVariable) -> TensorVariable:
        return tensor(sum(share * Solution(motion, 1.0).within(radii) for share, motion in self.motions))

    @property
    def mean(self) -> TensorVariable:
        return tensor(sum(share * Solution(motion, 1.0).mean for share, motion in self.motions))

    def stretched(self, factor: TensorLike) -> Self:
        return replace(self, still=self.still.stretched(factor))


def _relative_drift(model: ModelBuilder) -> list[TensorVariable]:
    search = Search(-300, 300, transform=Transform("signed", 0.3))
    return [model.prior(f"relative_drift_{axis}", pm.Normal, mu=0, sigma=1, search=search) for axis in "xy"]


def drifting(model: ModelBuilder, kernel: Kernel) -> Drifting:
    return Drifting(kernel, *model.once(_relative_drift))


def mean_of(model: ModelBuilder, kernel: Kernel) -> TensorVariable:
    """Return the mean distance of a walk, with any `drift`."""
    if not model.drifts:
        return kernel.mean
    return model.of_groups([each.mean for each in model.each_group(drifting(model, kernel))])


def report_drift(model: ModelBuilder, x: TensorVariable, y: TensorVariable, size: str, unit: str, small: float) -> None:
    """Report a velocity or a mean displacement, its `size` and its direction. `small` is one that hardly matters."""
    signed = Transform("signed", small)
    traits = {"nuisance": True, "spatial": False}
    model.report("drift_x", x, unit, signed, **traits)
    model.report("drift_y", y, unit, signed, **traits)
    model.report(size, pt.sqrt(x**2 + y**2 + 1e-30), unit, nuisance=True, negligible=signed.unit / 100)
    model.report("drift_direction", ANGLE.backward(pt.arctan2(y, x)), "degrees", ANGLE, nuisance=True, needs=Name(size))
    model.note("drift_direction is anticlockwise from the x axis.")
