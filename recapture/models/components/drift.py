"""Drift: a walk whose insects are also carried one way, for as long as they move.

With u = v / D, drift multiplies a walk's density by exp(u . x / 2) (1 + b^2 u^2 / 4)^-k, and shortens its scale b to
b / sqrt(1 + b^2 u^2 / 4). The parts of a mixture share u, so those that fly more are carried farther.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.data.factors import DAY, RELEASE
from recapture.models.building.builder import ModelBuilder, Search, at
from recapture.models.building.model_data import ModelData
from recapture.models.building.spec import Term
from recapture.models.building.transforms import ANGLE, Transform
from recapture.models.components.departures import levels_of, of_the_drift, scale_of_an_effect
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


def _relative_wind(model: ModelBuilder) -> TensorVariable:
    """Return the relative drift for each m/s of a release's mean wind."""
    search = Search(-300, 300, transform=scale_of_an_effect(model, Transform("signed", 0.3)))
    return model.prior("relative_wind", pm.Normal, mu=0, sigma=1, search=search) / typical_speed(model.data)


def typical_speed(data: ModelData) -> float:
    """Return the root mean square of the wind's speed: in its rows, or without time in the releases' means."""
    spells = data.weather.spells
    squares = [x.mean(abs(x.wind) ** 2) if data.has_time else abs(x.mean(x.wind)) ** 2 for x in spells]
    return float(np.sqrt(np.mean(squares)))


def drifting(model: ModelBuilder, kernel: Kernel) -> Drifting:
    """Return each group's kernel with any drift, and with that of its mean wind."""
    x, y = model.once(_relative_drift) if model.drifts else (0.0, 0.0)
    if model.settings.wind:
        data, rate = model.data, model.once(_relative_wind)
        x, y = x + rate * data.for_groups(data.mean_wind.real), y + rate * data.for_groups(data.mean_wind.imag)
    return Drifting(kernel, x, y)


def _own_winds(data: ModelData) -> np.ndarray:
    """Return the mean wind of each cohort's release."""
    return np.array([each.mean(each.wind) for each in data.weather.spells])[data.spell[data.cohorts[0]]]


def _stray_drift(model: ModelBuilder) -> tuple[TensorVariable, TensorVariable]:
    """Return each cohort's relative drift that the record of the wind misses."""
    winds = _own_winds(model.data)
    return of_the_drift(model, np.arange(winds.size), winds / typical_speed(model.data))


def in_their_own_wind(model: ModelBuilder, cohorts: Drifting) -> Drifting:
    """Return the cohorts' kernels under the mean wind of their own release, and not that of their group."""
    if not model.settings.wind:
        return cohorts
    data, firsts = model.data, model.data.cohorts[0]
    gusts = _own_winds(data) - data.mean_wind[data.group[firsts]]
    rate = at(model.once(_relative_wind), data.group[firsts])
    x, y = cohorts.relative_x + rate * gusts.real, cohorts.relative_y + rate * gusts.imag
    if data.has_departures:
        east, north = model.once(_stray_drift)
        x, y = x + east, y + north
    return Drifting(cohorts.still, x, y)


def report_displacement(model: ModelBuilder, carried: Drifting) -> None:
    """Report how far the drift and the wind carry the insects of a model without time."""
    root, small = pt.sqrt(carried.mobility), model.data.median_trap_distance / 10
    if model.drifts:
        x, y = (each * root for each in model.once(_relative_drift))
        report_drift(model, x, y, "drift_distance", "m", small)
        model.note("Distances include the drift, whose own figures are the insects' mean displacement.")
    if model.settings.wind:
        report_wind(model, model.once(_relative_wind) * root, "relative_wind", "m per m/s", small)
        model.note("Each release has the mean wind of its own period. Distances are under the mean of those.")


def report_wind(model: ModelBuilder, rate: TensorVariable, parameter: str, unit: str, small: float) -> None:
    """The rate is in proportion to this `parameter`. `small` is a drift that hardly matters."""
    data, goes_by = model.data.fitted, DAY if model.data.has_time else RELEASE
    scale, levels = Transform("signed", small / typical_speed(data)), levels_of(data)[goes_by]
    model.report("wind_drift", rate, unit, scale, headline=True, plotted=False)
    for index, group in enumerate(data.groups or [None]):
        count = np.unique(levels[data.group == index]).size
        model.spec.terms[Name("wind_drift", group)] = Term(parameter, index, None, goes_by, count)
    model.note("wind_drift is downwind, and negative if upwind. It takes x to be east, and y north.")


def mean_of(model: ModelBuilder, kernel: Kernel) -> TensorVariable:
    """Return the mean distance of a walk, with any `drift` and `wind`."""
    if not model.is_carried:
        return kernel.mean
    return model.of_groups([each.mean for each in model.each_group(drifting(model, kernel))])


def report_drift(
    model: ModelBuilder, x: TensorVariable, y: TensorVariable | None, size: str, unit: str, small: float
) -> None:
    """Report a velocity or a mean displacement, its `size` and its direction. On a line it has no y.

    `small` is one that hardly matters.
    """
    signed = Transform("signed", small)
    traits = {"nuisance": True, "spatial": False}
    model.report("drift_x", x, unit, signed, **traits)
    if y is None:
        return model.report(size, pt.sqrt(x**2 + 1e-30), unit, nuisance=True, negligible=signed.unit / 100)
    model.report("drift_y", y, unit, signed, **traits)
    model.report(size, pt.sqrt(x**2 + y**2 + 1e-30), unit, nuisance=True, negligible=signed.unit / 100)
    model.report("drift_direction", ANGLE.backward(pt.arctan2(y, x)), "degrees", ANGLE, nuisance=True, needs=Name(size))
    model.note("drift_direction is anticlockwise from the x axis.")
