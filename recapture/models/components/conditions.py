"""How the weather changes the insects' rates after one release, and nodes for integrals over their age.

Weather is the same at every trap, so tau, c and the summed hazard are running sums over its rows.
"""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike

from recapture.models.components.numerics import gauss_legendre
from recapture.models.components.survival import Survival

# The nodes and weights of one panel: of an instant, of one that is short beside its age, and of any other.
_RULES = np.array([np.pad(gauss_legendre(count), [(0, 0), (0, 4 - count)]) for count in (1, 2, 4)])
_SHORT = 0.15
_LAST_WIDTH, _GROWTH, _WIDEST = 0.45, 1.5, 1.6  # of an interval's panels, in the log of the age, from its end back
_LEAST_DAYS, _LEAST_OF_AGE = 0.25, 1 / 8  # between the edges of the weather that are edges of panels too


class Conditions(NamedTuple):
    """Each vector has a value from each of the `edges` on; the last is that of the mean weather. None is no change.

    Where anything changes, ages are arrays of numbers, and not tensors.
    """

    edges: np.ndarray = np.zeros(1)
    pace: Any = None  # the factor on distances
    gusts: np.ndarray | None = None  # the wind less its mean, as east plus i times north
    hazard: Any = None  # the factor on the rate of death
    stray_east: Any = None  # m/day of drift that the record of the wind does not explain
    stray_north: Any = None

    @property
    def change_movement(self) -> bool:
        return self.pace is not None or self.gusts is not None

    def from_day(self, day: float) -> "Conditions":
        """Return what insects meet that are released so many days later."""
        piece = int(np.searchsorted(self.edges, day, "right")) - 1
        rates = (each if each is None else each[piece:] for each in self[1:])
        return Conditions(np.r_[0.0, self.edges[piece + 1 :] - day], *rates) if day else self

    def _summed(self, rates: TensorLike, at_edges: TensorLike, at_ages: TensorLike, ages: np.ndarray) -> TensorLike:
        """Return the integral of a step function until each age, against a clock with these readings."""
        piece, rates = np.searchsorted(self.edges, ages, "right") - 1, pt.as_tensor(rates)
        if self.edges.size == 1:
            return rates[0] * at_ages
        before = pt.concatenate([np.zeros(1), pt.cumsum(rates[:-1] * (at_edges[1:] - at_edges[:-1]))])
        return before[piece] + rates[piece] * (at_ages - at_edges[piece])

    def days(self, ages: Any, power: int) -> TensorLike:
        """Return the days of mean weather that would spread the insects (power 2), or carry them (1), as far."""
        return ages if self.pace is None else self._summed(self.pace**power, self.edges, ages, ages)

    def blown(self, wind_drift: TensorLike, ages: Any) -> tuple[TensorLike, TensorLike]:
        """Return how far the gusts and any stray drift have carried the insects, east and north."""
        if self.gusts is None:
            return 0.0, 0.0
        pace = 1.0 if self.pace is None else self.pace
        east, north = (self._summed(pace * x, self.edges, ages, ages) for x in (self.gusts.real, self.gusts.imag))
        if self.stray_east is None:
            return wind_drift * east, wind_drift * north
        x, y = (self._summed(each, self.edges, ages, ages) for each in (self.stray_east, self.stray_north))
        return wind_drift * east + x, wind_drift * north + y

    def summed_hazard(self, survival: Survival, ages: Any) -> TensorLike:
        if self.hazard is None:
            return survival.summed_hazard(ages)
        return self._summed(self.hazard, survival.summed_hazard(self.edges), survival.summed_hazard(ages), ages)

    def _breaks(self) -> np.ndarray:
        """The edges of the weather, but fewer as the cloud grows and so changes more slowly."""
        kept = [0.0]
        for edge in self.edges[1:]:
            if edge - kept[-1] > max(_LEAST_DAYS, _LEAST_OF_AGE * kept[-1]) - 1e-6:
                kept.append(edge)
        return np.array(kept[1:])

    def panels(self, intervals: np.ndarray, depth: float, parts: int = 1) -> "Panels":
        """Cut rows of a start and an end into panels, each again into so many `parts`. An instant is one panel.

        From the release on, the first panel ends at exp(-`depth`) of its interval.
        """
        breaks, cuts = self._breaks(), []
        for start, end in intervals:
            span = min(np.log(end / start), depth) if start else depth
            backward = np.cumsum(np.minimum(_LAST_WIDTH * _GROWTH ** np.arange(int(depth) + 3), _WIDEST))
            inner = np.r_[end * np.exp(-backward[backward < span - 0.15]), breaks[(breaks > start) & (breaks < end)]]
            edges = np.r_[start, np.unique(inner), end]
            steps = np.arange((edges.size - 1) * (parts if end > start else 1) + 1)
            cuts.append(np.interp(steps / (parts if end > start else 1), np.arange(edges.size), edges))
        starts = np.cumsum([0, *(each.size - 1 for each in cuts)])
        return Panels(np.concatenate([x[:-1] for x in cuts]), np.concatenate([x[1:] for x in cuts]), starts)


class Panels(NamedTuple):
    """Stretches of age, in runs. The panels of a run go from its start to the next, and make up one interval."""

    low: np.ndarray
    high: np.ndarray
    starts: np.ndarray

    def nodes(self) -> "Nodes":
        """Return Gauss's nodes of each panel. An instant has one node, of the weight 1."""
        width = (self.high - self.low)[:, None]
        nodes, shares = _RULES[np.sign(width).astype(int).ravel() + (width.ravel() > _SHORT * self.high)].swapaxes(0, 1)
        ages, weights, is_kept = self.low[:, None] + width * nodes, np.where(width > 0, width, 1.0) * shares, shares > 0
        firsts, after = np.r_[0, np.cumsum(is_kept.sum(axis=1))], (np.cumsum(shares, axis=1) - nodes) * width
        return Nodes(ages[is_kept], weights[is_kept], firsts[self.starts], after[is_kept], firsts)


class Nodes(NamedTuple):
    ages: np.ndarray
    weights: np.ndarray
    starts: np.ndarray  # of each run
    after: np.ndarray  # the part of each node's weight that lies after it
    of_panels: np.ndarray  # where the nodes of each panel start

    @staticmethod
    def sums(values: TensorLike, starts: np.ndarray) -> TensorLike:
        """Return the sum of the values from each start to the next."""
        return pt.zeros(starts.size - 1)[np.arange(starts.size - 1).repeat(np.diff(starts))].inc(values)
