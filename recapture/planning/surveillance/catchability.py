"""The chance that one trap takes an insect that starts at a given offset from it, for each draw of a fit or a guess."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import integrate, special

from recapture.inference.quantities import PerDraw
from recapture.planning.fitted import Draws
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
        """Yield the chances for each draw. An offset is from the insect to the trap, as x plus i times y."""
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
        """Return the catchability of a trap that is left this share of the insects, by draw and part of the mixture."""
        assert self.depletion is not None
        logs = self.logs + np.log(self.depletion.by_distance(left, self.radii))
        return replace(self, logs=logs, whole=self.whole * self.depletion.of_all(left))

    def among(self, traps: np.ndarray, efforts: np.ndarray) -> tuple["Catchability", np.ndarray]:
        """Return the catchability of a typical trap of this layout, and each trap's factor on that, by draw."""
        if self.depletion is None:
            return self, np.tile(efforts, (len(self.logs), 1))
        left = self.depletion.on_a_layout(traps, efforts)
        own = self.depletion.of_all(left)
        return self.depleted(left.mean(axis=2)), efforts * own / own.mean(axis=1, keepdims=True)


def from_draws(
    draws: Draws, days: tuple[float, ...], is_summed: bool, drifts: bool, radius: float | None
) -> Catchability:
    """`radius` is that of the sinks, if the traps remove insects. Without `days` they stand for a whole life."""
    area, first = draws["trap_area"], np.log(np.median(draws["median_distance"])) + _NEAREST
    radii = np.exp(first + np.arange(0, _FARTHEST - _NEAREST, _STEP))
    drift = draws["drift_x"] + 1j * draws["drift_y"] if drifts else None
    insects = draws.insects(None if drift is None else abs(drift))
    logs, tilt, time = PerDraw(insects, lambda one: one.at_a_trap(radii, days, is_summed))()
    logs = np.maximum(logs, _FLOOR) + np.log(area)[:, None] - tilt[:, None] * radii
    depletion = None if radius is None else Depletion.from_draws(draws, radius, max(days, default=np.inf))
    direction = np.exp(1j * np.angle(0 if drift is None else drift))
    return Catchability(first, logs, tilt * direction, draws.dimension, area * time, depletion)
