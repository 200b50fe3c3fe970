"""The chance that one trap takes an insect that starts at a given offset from it, for each draw of a fit or a guess."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import integrate, special

from recapture.data.geometry import Catchment
from recapture.data.ground import Ground
from recapture.data.sinks import Sites
from recapture.errors import InputError
from recapture.inference.quantities import Batched, PerDraw
from recapture.models.components.land.space import table_at
from recapture.models.components.land.terrain import Terrain
from recapture.models.components.removal import system
from recapture.models.components.removal.grid import Sinks
from recapture.names import RADIUS_SHARE
from recapture.planning import on_land
from recapture.planning.design.assumptions import radius_of
from recapture.planning.fitted import Draws, Fitted
from recapture.progress import tracked
from recapture.results.analysis import AnalysisBuilder

_STEP = 0.025  # of the table, in the log of the distance
_NEAREST, _FARTHEST = -7.0, 8.0  # likewise, from the median distance
_FLOOR = -600.0
_MOST_CHANCES = 150_000_000


class Depletion:
    """For each draw of a kernel with `memoryless_parts`, and of a trap's area over an insect's whole flight."""

    def __init__(self, kernel: Any, areas: np.ndarray, radius: float, insects: Draws) -> None:
        self._kernel, self._radius = kernel, radius if kernel.dimension == 2 else 0.0
        self._shares, self._scales = PerDraw(kernel, lambda one: one.memoryless_parts)()
        self._units, self._factors = system.unit(self._scales, kernel.dimension), np.ones_like(self._scales)
        if RADIUS_SHARE in insects:  # it has no MLE where it makes no difference
            share = np.nan_to_num(insects[RADIUS_SHARE], nan=1.0)[:, None]
            self._factors = system.area_factors(self._units / areas[:, None], self._shares, share, np)
        self._areas = areas[:, None] * self._factors

    @classmethod
    def from_draws(cls, draws: Draws, radius: float, days: float = np.inf) -> "Depletion":
        """Return the depletion by traps that stand for so many days."""
        insects = draws.insects()
        kernel: Any = insects.kernel()
        if insects.survival is None:
            return cls(kernel, draws["trap_area"], radius, draws)
        # An insect meets the shadows of its age at capture. A trap's own forms early, so the span is stretched.
        [age] = PerDraw(insects.survival, lambda one: [one.mean_age(np.float64(4 / 3 * days))])()
        return cls(kernel.stretched(np.sqrt(age * insects.survival.mortality)), draws["trap_area"] * age, radius, draws)

    def _own(self, scales: np.ndarray) -> np.ndarray:
        return special.k0(np.minimum(self._radius / scales, system.WIDEST)) if self._radius else np.ones_like(scales)

    def _at(self, distance: np.ndarray) -> np.ndarray:
        """Return each part's g, by draw, part and distance."""
        z = distance / self._scales[..., None]
        return special.k0(z) if self._radius else np.exp(-z)

    def on_a_lattice(self, spacing: float) -> np.ndarray:
        """Return the share that is left, by draw and part. Without end to the spacing, it is that of a lone trap."""
        others = np.zeros_like(self._scales)
        if np.isfinite(spacing):
            steps = np.arange(-6, 7)
            near = np.abs(steps + 1j * steps[:, None] if self._radius else steps).ravel()
            near, z = near[(near > 0) & (near < 6.5)], 6.5 * spacing / self._scales
            far = z * special.k1(z) / spacing**2 if self._radius else np.exp(-z) / spacing
            others = self._at(spacing * near).sum(axis=-1) + self._units * far
        return self._factors / (1 + self._areas / self._units * (self._own(self._scales) + others))

    def on_a_layout(self, places: np.ndarray, efforts: np.ndarray) -> np.ndarray:
        """Return the share that is left, by draw, part and trap. The places are x plus i times y."""
        shifted = (
            places - places.real.min() - 1j * places.imag.mean() + max(np.ptp(places.real), np.ptp(places.imag), 1.0)
        )
        sites = Sites.from_traps(np.column_stack([shifted.real, shifted.imag]), self._radius)
        sinks = Sinks(
            sites, np.bincount(sites.of_trap, efforts), self._radius, Catchment(None, 1.0, self._kernel.dimension)
        )
        scales, area = (pt.tensor(name, dtype="float64", shape=self._scales.shape[1:]) for name in ("scales", "area"))
        logs = system.log_left(sinks, scales, self._scales.shape[1], pt.log(area), is_even=True)
        [found] = Batched([scales, area], [logs])({"scales": self._scales, "area": self._areas})
        return self._factors[..., None] * np.exp(found)[..., sites.of_trap]

    def of_all(self, left: np.ndarray) -> np.ndarray:
        """Return the mean over the parts, which are the second axis."""
        return np.einsum("dp,dp...->d...", self._shares, left)

    def by_distance(self, left: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """Return, by draw and distance, the mean of a share by draw and part among the insects that come so far."""
        weights = (self._shares / self._units)[..., None] * self._at(distance)
        weights += 1e-300 * (self._scales == self._scales.max(axis=1, keepdims=True))[..., None]
        return np.einsum("dp,dpr->dr", left, weights) / weights.sum(axis=1)


def of_a_lone_trap(fitted: Fitted, analysis: AnalysisBuilder) -> np.ndarray:
    """Return the share of the wild density that a trap is left once it has stood a while, for the MLE and each draw."""
    if fitted.fit.result.removal == "none":
        return np.ones(1)
    analysis.note("Each trap depletes the insects about it. They are taken to stand too far apart to compete.")
    found = Depletion.from_draws(fitted, radius_of(fitted.fit) or 1.0)
    return found.of_all(found.on_a_lattice(np.inf))


@dataclass(frozen=True)
class Catchability:
    """`logs` are those of trap area x density, by draw and distance. Drift adds the real part of offset x `tilt`."""

    first: float  # the log of the least distance
    logs: np.ndarray
    tilt: np.ndarray
    dimension: int
    sampled_area: np.ndarray  # by draw: the chance times the ground, summed over all places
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

    def between(self, traps: np.ndarray, places: np.ndarray, draws: int | None = None) -> Iterator[np.ndarray]:
        """Yield, for each draw, the chances of traps to take an insect from places. The two broadcast."""
        return self.chances(traps - places, draws)

    def beyond(self, radius: float) -> np.ndarray:
        """Return the part of `sampled_area` that comes from farther than this."""
        z, r = abs(self.tilt)[:, None] * self.radii, self.radii
        ring = np.exp(self.logs + z) * (2 * np.pi * r**2 * special.i0e(z) if self.dimension == 2 else 2 * r)
        inside = integrate.cumulative_trapezoid(ring, dx=_STEP, initial=0) + ring[:, :1] / self.dimension
        return np.maximum(self.sampled_area - np.array([np.interp(radius, r, each) for each in inside]), 0)

    def depleted(self, left: np.ndarray) -> "Catchability":
        """Return the catchability of a trap that is left this share of the insects, by draw and part of the mixture."""
        assert self.depletion is not None
        logs = self.logs + np.log(self.depletion.by_distance(left, self.radii))
        return replace(self, logs=logs, sampled_area=self.sampled_area * self.depletion.of_all(left))

    def among(self, traps: np.ndarray, efforts: np.ndarray) -> tuple["Catchability", np.ndarray]:
        """Return the catchability of a typical trap of this layout, and each trap's factor on that, by draw."""
        if self.depletion is None:
            return self, np.tile(efforts, (len(self.logs), 1))
        left = self.depletion.on_a_layout(traps, efforts)
        own = self.depletion.of_all(left)
        return self.depleted(left.mean(axis=2)), efforts * own / own.mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class OnGround(Catchability):
    """On land, the chance depends on both places, and is known for some traps and some places, which are sorted.

    `chances` is still that of open ground.
    """

    traps: np.ndarray
    places: np.ndarray
    table: np.ndarray  # by draw, trap and place

    @classmethod
    def between_all(
        cls, plain: Catchability, draws: Draws, which: Any, ground: Ground, traps: np.ndarray, places: np.ndarray
    ) -> "OnGround":
        """An insect is as likely to go from a place to a trap as back, but for the habitats' factors at the two."""
        traps, places, count = np.unique(traps), np.unique(places), len(plain.logs)
        if count * traps.size * places.size > _MOST_CHANCES:
            most = _MOST_CHANCES // (count * traps.size)
            raise InputError(f"On land, {traps.size:,} traps allow a map of at most {most:,} `places`.")
        typical = max(np.median(abs(traps[:, None] - places).min(axis=0)), np.median(draws["median_distance"]) / 2)
        farthest = max(abs(traps[:, None] - places).max(), typical)
        typical = max(typical, farthest / 5)
        terrain = Terrain(ground, traps, typical, farthest)
        weights = on_land.weights(draws, which, terrain.taus) * draws["trap_area"][:, None]
        sites, clusters = terrain.ground.ashore(places), [*on_land.by_factors(draws, ground, count)]
        at_traps, at_places = (ground.class_at(each) for each in (terrain.ground.ashore(traps), sites))
        table = np.zeros((count, traps.size, places.size), np.float32)
        kernels = terrain.of_starts(traps, np.ones(traps.size), Terrain.densities, sites, 0 * sites.real, None)
        for trap, kernel in enumerate(tracked(kernels, "Solving the land for each trap", traps.size)):
            for logs, own in clusters:
                factors = np.exp(np.r_[0.0, logs])
                table[own, trap] = (
                    weights[own] @ table_at([kernel], logs) * factors[at_places] / factors[at_traps[trap]]
                )
        return cls(**vars(plain), traps=traps, places=places, table=np.minimum(table, 1))

    def between(self, traps: np.ndarray, places: np.ndarray, draws: int | None = None) -> Iterator[np.ndarray]:
        index = np.searchsorted(self.traps, traps) * self.places.size + np.searchsorted(self.places, places)
        return (each.take(index).astype(float) for each in self.table[:draws])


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
