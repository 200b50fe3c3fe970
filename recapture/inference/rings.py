"""Catches by ring about a release, and the indices of distance that field programmes work out from them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from recapture.data.rows import exposure_of, occasion_of, trap_of
from recapture.inference.wild.scatter import excess_scatter

_ROUNDING = 2e-3  # of a distance. Rounded coordinates must not part the traps of one circle


def levels(count: np.ndarray, exposure: np.ndarray, kept: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Exposure times the level of `other`, from fitting catch = exposure x kept x other. Both label the rows from 0.

    With these weights, rows that are missing do not tilt a comparison along `kept`. With none missing nothing changes.
    """
    weights = exposure
    for _ in range(2000):
        rate = np.bincount(kept, count) / np.maximum(np.bincount(kept, weights), 1e-300)
        expected = np.maximum(np.bincount(other, exposure * rate[kept]), 1e-300)
        weights, before = exposure * (np.bincount(other, count) / expected)[other], weights
        if np.allclose(weights, before, rtol=1e-10, atol=0):
            break
    return weights


def ring_of(distance: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Counted from 0. `edges` are the outer radii. A trap on a boundary belongs to the inner ring."""
    return np.searchsorted(edges, distance * (1 - _ROUNDING))


def even_edges(distance: np.ndarray, width: float) -> np.ndarray:
    return width * np.arange(1, max(np.ceil(distance.max() * (1 - _ROUNDING) / width), 1) + 1)


def round_width(distance: np.ndarray) -> float:
    """The narrowest round width that gives at most ten rings, none of them empty."""
    power = 10.0 ** np.floor(np.log10(distance.max() / 10))
    widths = (
        float(f"{step * power * decade:.3g}") for decade in (1, 10, 100) for step in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5)
    )
    return next(
        w for w in widths if np.unique(ring := ring_of(distance, even_edges(distance, w))).size == ring.max() + 1 <= 10
    )


@dataclass(frozen=True)
class Rings:
    """The rings that hold a trap. `worth` is the share of the ground in a ring over its share of the trapping."""

    inner: np.ndarray
    outer: np.ndarray
    traps: np.ndarray
    caught: np.ndarray
    worth: np.ndarray
    phi: np.ndarray  # the variance of a ring's catch, over its mean
    freedom: float  # the degrees of freedom behind the part of phi above 1

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, edges: np.ndarray, dimension: int) -> "Rings":
        index, ring = np.unique(ring_of(rows["distance"].to_numpy(), edges), return_inverse=True)
        count, trap = rows["count"].to_numpy(), trap_of(rows)
        weights = levels(count, exposure_of(rows), ring, occasion_of(rows))
        caught, trapping = np.bincount(ring, count), np.maximum(np.bincount(ring, weights), 1e-300)
        inner, outer = np.r_[0.0, edges][index], edges[index]
        ground = outer**dimension - inner**dimension
        worth = ground / ground.sum() * trapping.sum() / trapping
        expected, home = (
            np.bincount(trap, weights * (caught / trapping)[ring]),
            ring[np.unique(trap, return_index=True)[1]],
        )
        scatter = excess_scatter(np.bincount(trap, count), expected, int(np.sum(expected > 0) - np.sum(caught > 0)))
        phi = 1 + scatter * np.bincount(home, expected**2) / np.maximum(caught, 1)
        freedom = max(np.sum((scatter * expected / (1 + scatter * expected)) ** 2) / 2, 3.0)
        return cls(inner, outer, np.bincount(home), caught, worth, phi, freedom)

    @property
    def middles(self) -> np.ndarray:
        return (self.inner + self.outer) / 2

    def likely_phi(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        """phi is an estimate too, and from few traps a rough one."""
        return 1 + (self.phi - 1) * self.freedom / rng.chisquare(self.freedom, (draws, 1))

    def resampled(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        """Catches with the mean and variance of those seen. Half an insect is shared out, so that 0 is not certain."""
        phi = self.likely_phi(rng, draws)
        return phi * rng.standard_gamma(self.caught / phi + 0.5 / self.caught.size)

    def mean_distance(self, caught: np.ndarray) -> np.ndarray:
        corrected = caught * self.worth
        return corrected @ self.middles / corrected.sum(axis=-1)

    def radius(self, caught: np.ndarray, share: float) -> np.ndarray:
        """That within which this share of the corrected catch lies, by linear interpolation across its ring."""
        corrected = caught * self.worth
        after = np.cumsum(corrected, axis=-1) - share * corrected.sum(axis=-1, keepdims=True)
        ring = np.argmax(after >= 0, axis=-1)
        past, own = (np.take_along_axis(each, ring[..., None], -1)[..., 0] for each in (after, corrected))
        return self.outer[ring] - (self.outer - self.inner)[ring] * past / own

    def flight_range(self, caught: np.ndarray, share: float) -> np.ndarray:
        """Return the flight range, by regressing log10(middle + 1) on the cumulative corrected catch."""
        x, y = np.cumsum(caught * self.worth, axis=-1), np.log10(self.middles + 1)
        centred = x - x.mean(axis=-1, keepdims=True)
        with np.errstate(all="ignore"):
            slope = centred @ y / np.where(np.ptp(x, axis=-1) > 0, np.sum(centred**2, axis=-1), np.nan)
            return np.maximum(10 ** (y.mean() + slope * (share * x[..., -1] - x.mean(axis=-1))) - 1, 0)
