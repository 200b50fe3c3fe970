"""The chance that one trap takes an insect that starts at a given offset from it, for each draw of a fit or a guess."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from importlib import import_module

import numpy as np
import pytensor.tensor as pt
from scipy import integrate, special

from recapture.inference.quantities import Batched
from recapture.models.components.drift import Drifting
from recapture.ops.solver import LONG_RUN, density_along_x
from recapture.planning.fitted import Insects
from recapture.planning.surveillance.depletion import Depletion

_STEP = 0.025  # of the table, in the log of the distance
_NEAREST, _FARTHEST = -7.0, 8.0  # likewise, from the median distance
_FLOOR = -600.0


@dataclass(frozen=True)
class Catchability:
    """`logs` are those of trap area x density, by draw and distance. Drift adds the real part of offset x `tilt`."""

    first: float  # the log of the least distance
    logs: np.ndarray
    tilt: np.ndarray
    dimension: int
    whole: np.ndarray  # by draw: the chance times the ground, summed over all places
    depletion: Depletion | None

    @cached_property
    def radii(self) -> np.ndarray:
        return np.exp(self.first + _STEP * np.arange(self.logs.shape[1]))

    def chances(self, offsets: np.ndarray, draws: int | None = None) -> Iterator[np.ndarray]:
        """Yield them for each draw. An offset is from the insect to the trap, as x plus i times y."""
        place = np.clip((np.log(abs(offsets) + 1e-300) - self.first) / _STEP, 0, self.logs.shape[1] - 1.001)
        index, part = place.astype(np.int32), place % 1
        x, y = (np.ascontiguousarray(each) for each in (offsets.real, offsets.imag))
        for logs, tilt in zip(self.logs[:draws], self.tilt, strict=False):
            found = logs.take(index) + np.diff(logs).take(index) * part
            yield np.exp(np.minimum(found + tilt.real * x + tilt.imag * y if tilt else found, 0.0))

    def beyond(self, radius: float) -> np.ndarray:
        """Return the part of `whole` that comes from farther than this."""
        z, r = abs(self.tilt)[:, None] * self.radii, self.radii
        ring = np.exp(self.logs + z) * (2 * np.pi * r**2 * special.i0e(z) if self.dimension == 2 else 2 * r)
        inside = integrate.cumulative_trapezoid(ring, dx=_STEP, initial=0) + ring[:, :1] / self.dimension
        return np.maximum(self.whole - np.array([np.interp(radius, r, each) for each in inside]), 0)

    def depleted(self, left: np.ndarray) -> "Catchability":
        """Return it for a trap that is left this share of the insects, by draw and part of the mixture."""
        assert self.depletion is not None
        logs = self.logs + np.log(self.depletion.by_distance(left, self.radii))
        return replace(self, logs=logs, whole=self.whole * self.depletion.of_all(left))

    def among(self, traps: np.ndarray, efforts: np.ndarray) -> tuple["Catchability", np.ndarray]:
        """Return it for a typical trap of this layout, and each trap's factor on that, by draw."""
        if self.depletion is None:
            return self, np.tile(efforts, (len(self.logs), 1))
        left = self.depletion.on_a_layout(traps, efforts)
        own = self.depletion.of_all(left)
        return self.depleted(left.mean(axis=2)), efforts * own / own.mean(axis=1, keepdims=True)


def _of_kernel(insects: Insects, radii: np.ndarray, drift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the log density straight downwind, and the drift over twice the mobility."""
    kernel, shift = insects.kernel(), pt.dscalar("shift")
    inputs = {name: pt.dscalar(name) for name in kernel.parameters}
    one = replace(kernel, **inputs)
    graphs = [one.log_density(radii), shift]
    if drift.any():
        mobility = Drifting(one, 0.0, 0.0).mobility
        graphs = [Drifting(one, shift / pt.sqrt(mobility), 0.0).log_density(radii, 0 * radii), 0.5 / mobility]
    logs, factor = Batched([*inputs.values(), shift], graphs)(kernel.parameters | {"shift": abs(drift)})
    return logs, drift * factor


def _of_motion(insects: Insects, radii: np.ndarray, drift: np.ndarray, days: np.ndarray, is_summed: bool) -> np.ndarray:
    """Return the log of the density straight downwind: summed over the time until each day, or on those days."""
    assert insects.record.long_run is not None
    module, _, name = insects.record.long_run.motion.partition(".")
    family = getattr(import_module(f"recapture.ops.{module}"), name)
    values = {
        each.name: insects[each.name] for each in fields(family) if each.name in insects and "drift" not in each.name
    }
    values["drift_x"] = abs(drift)
    inputs, day = {name: pt.dscalar(name) for name in values}, pt.dscalar("day")
    compute = Batched([*inputs.values(), day], [density_along_x(family(**inputs), radii, day, is_summed)])
    return np.log(sum(compute(values | {"day": each})[0] for each in days) + 1e-300)


def of(insects: Insects, days: tuple[float, ...], is_summed: bool, drifts: bool, radius: float | None) -> Catchability:
    """`radius` is that of the sinks, if the traps remove insects. Without `days` they stand for a whole life."""
    area, first = insects["trap_area"], np.log(np.median(insects["median_distance"])) + _NEAREST
    radii, kernel = np.exp(first + np.arange(0, _FARTHEST - _NEAREST, _STEP)), insects.kernel()
    drift = insects["drift_x"] + 1j * insects["drift_y"] if drifts and "drift_x" in insects else 0j * area
    if insects.record.has_time:
        mu = insects["mortality"]
        ends = np.array([np.minimum(day, LONG_RUN / mu) for day in days or [np.inf]])
        logs, tilt = _of_motion(insects, radii, drift, ends, is_summed), drift / (2 * insects["diffusion"])
        time = (-np.expm1(-mu * ends) / mu if is_summed else np.exp(-mu * ends)).sum(axis=0)
        # An insect meets the shadows of its age at capture. A trap's own forms early, so the span is stretched.
        span = 4 / 3 * mu * ends.max(axis=0)
        age = (1 - span / np.expm1(span)) / mu
        kernel = kernel.stretched(np.sqrt(mu * age))
    else:
        (logs, tilt), time, age = _of_kernel(insects, radii, drift), 1.0, 1.0
    logs = np.maximum(logs, _FLOOR) + np.log(area)[:, None] - abs(tilt)[:, None] * radii
    depletion = None if radius is None else Depletion(kernel, area * age, radius, insects)
    return Catchability(first, logs, tilt, kernel.dimension, area * time, depletion)
