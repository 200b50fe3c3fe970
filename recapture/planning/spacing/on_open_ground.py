"""The density that any set of release points leaves on open ground, just before the next release."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from recapture.inference.quantities import PerDraw
from recapture.planning.fitted import Draws

_STEP, _ANGLES = 0.05, 24  # of the table of one release: in the log of distance, and about it under a drift
_PAIRS = 2_000_000  # at a time


class Field:
    """One point's insects are tabulated by distance and direction, for each draw. Places are x plus i times y.

    `velocity` is each draw's drift, and `reach` the least and the greatest distance that matter.
    """

    def __init__(
        self, draws: Draws, velocity: np.ndarray | None, intervals: Sequence[float], reach: tuple[float, float]
    ) -> None:
        self._insects, self._velocity, self._intervals = (
            draws.insects(None if velocity is None else abs(velocity)),
            velocity,
            intervals,
        )
        self._radii = np.exp(np.arange(np.log(reach[0]), np.log(reach[1]) + 2 * _STEP, _STEP))
        self._angles = 2 * np.pi * np.arange(count := 1 if velocity is None else _ANGLES) / count

    @cached_property
    def _tables(self) -> np.ndarray:
        return np.array([*map(self._table, self._intervals)])

    def _table(self, interval: float) -> np.ndarray:
        """By draw, and by radius and angle. A drift v multiplies a density by exp(v . x / 2D), whatever the age."""
        insects, radii = self._insects, self._radii
        along = PerDraw(insects, lambda one: [one.before_a_release(interval).density(radii, 0.0)])()[0]
        if self._velocity is None:
            return np.asarray(along, np.float32)
        tilt = abs(self._velocity) / (2 * insects.movement.diffusion)  # type: ignore[union-attr]
        turned = np.cos(self._angles - np.angle(self._velocity)[:, None]) - 1
        found = along[:, :, None] * np.exp(tilt[:, None, None] * radii[:, None] * turned[:, None])
        return np.asarray(found.reshape(len(found), -1), np.float32)

    def _weights(self, places: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return, for each place, the weight of each entry of the table."""
        gaps, turns, size = places[:, None] - points, self._angles.size, self._radii.size * self._angles.size
        out, ring = np.modf(np.log(np.maximum(abs(gaps) / self._radii[0], 1.0)) / _STEP)
        on, sector = np.modf(np.angle(gaps) % (2 * np.pi) / (2 * np.pi) * turns)
        found, first = np.zeros(places.size * size), size * np.arange(places.size)[:, None]
        for farther, later in np.ndindex(2, min(turns, 2)):
            entry = first + np.minimum(ring + farther, self._radii.size - 1) * turns + (sector + later) % turns
            weight = (out if farther else 1 - out) * (on if later else 1 - on * (turns > 1))
            found += np.bincount(entry.astype(int).ravel(), weight.ravel(), found.size)
        return found.reshape(places.size, size).astype(np.float32)

    def at(self, places: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the density by interval, draw and place, where each point gets one insect at every release."""
        parts = np.array_split(places, 1 + places.size * max(points.size, 1000) // _PAIRS)
        return np.concatenate([self._tables @ self._weights(each, points).T for each in parts], axis=2, dtype=float)
