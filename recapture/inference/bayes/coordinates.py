"""Coordinates z in which a posterior is about standard normal. They change only the cost of its draws.

A matrix takes out the correlations, giving u. Each parameter is then a smooth function of its u with one slope far to
the left and another far to the right, which takes out its skew: a rate that the data bound on one side only has a steep
edge and a long tail. Any random effects follow the parameters in the vector, and are left as they are.

Coordinates in which NUTS samples random effects. They change nothing in the posterior, only the cost of its draws.

Where a level has many catches, its offset is tied to the SD and to the other parameters: a higher total catch means
lower effects. So the sampler moves each offset's departure from what those imply, in units of its uncertainty. Both
come from parabolas fitted to the rows' log likelihoods at the MLE, factor by factor, the smallest first. Without
parabolas the coordinates are the offsets themselves.
"""

from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.models.building.spec import Linearised, RandomEffects

_WIDTH = 1.5  # of the change from one slope to the other, in u
_MOST_SKEW = 0.85  # below 1, which keeps both slopes positive


class Coordinates(NamedTuple):
    """The fields are arrays or tensors. `xp` is NumPy or `pytensor.tensor`."""

    centre: Any  # of u
    matrix: Any
    median: Any  # of each parameter
    scale: Any
    skew: Any

    @classmethod
    def linear(cls, centre: np.ndarray, matrix: np.ndarray) -> "Coordinates":
        return cls(centre, matrix, np.zeros(centre.size), np.ones(centre.size), np.zeros(centre.size))

    @classmethod
    def through(cls, low: np.ndarray, median: np.ndarray, high: np.ndarray) -> "Coordinates":
        """Return coordinates that put these values of each parameter at z = -2, 0 and 2, as nearly as they can."""
        scale = (high - low) / 4
        skew = ((high + low) / 2 - median) / (scale * (np.hypot(_WIDTH, 2) - _WIDTH))
        return cls(np.zeros(low.size), np.eye(low.size), median, scale, np.clip(skew, -_MOST_SKEW, _MOST_SKEW))

    def decorrelated(self, z: Any) -> Any:
        """Return u, for the parameters' part of z."""
        return self.centre + (self.matrix * z[..., None, :]).sum(axis=-1)

    def parameters(self, u: Any, xp: Any = np) -> Any:
        return self.median + self.scale * (u + self.skew * (xp.sqrt(_WIDTH**2 + u**2) - _WIDTH))

    def log_jacobian(self, u: Any, xp: Any = np) -> Any:
        """But for a constant."""
        return xp.log1p(self.skew * u / xp.sqrt(_WIDTH**2 + u**2)).sum()

    def unskewed(self, points: np.ndarray) -> np.ndarray:
        """Return u at these points."""
        y = (points[..., : self.centre.size] - self.median) / self.scale + self.skew * _WIDTH
        return (y - self.skew * np.sqrt(y**2 + (1 - self.skew**2) * _WIDTH**2)) / (1 - self.skew**2)

    def to_model(self, z: np.ndarray) -> np.ndarray:
        size = self.centre.size
        return np.concatenate([self.parameters(self.centre + z[..., :size] @ self.matrix.T), z[..., size:]], axis=-1)

    def from_model(self, point: np.ndarray) -> np.ndarray:
        return np.r_[np.linalg.solve(self.matrix, self.unskewed(point) - self.centre), point[self.centre.size :]]


class OffsetCoordinates:
    def __init__(self, effects: RandomEffects) -> None:
        self._effects, rows, size = effects, len(effects.levels), effects.factor.size
        self._weight, self._response = pytensor.shared(np.zeros(rows)), pytensor.shared(np.zeros(rows))
        self._information = pytensor.shared(np.zeros(size))
        self._overlap = pytensor.shared(np.zeros((size, len(effects.names))))

    def fit_to(self, rows: Linearised) -> None:
        levels, factor, size = self._effects.levels, self._effects.factor, self._effects.factor.size
        information = np.bincount(levels.ravel(), rows.weight.repeat(levels.shape[1]), size) + 1e-300
        # How much of a larger factor's variance passes for a level's own effect: none if the two are evenly crossed.
        overlap, share = np.zeros((size, levels.shape[1])), information / (rows.weight.sum() + 1e-290)
        for own, larger in zip(*np.tril_indices(levels.shape[1], -1), strict=True):
            pairs, pair = np.unique(levels[:, [own, larger]], axis=0, return_inverse=True)
            part = np.bincount(pair.ravel(), rows.weight) / information[pairs[:, 0]]
            squares = np.bincount(pairs[:, 0], part * (part - 2 * share[pairs[:, 1]]), size)
            overlap[:, larger] += (factor == own) * (squares + np.sum(share[factor == larger] ** 2))
        self._weight.set_value(rows.weight)
        self._response.set_value(rows.weight * rows.log_mean + rows.slope)
        self._information.set_value(information)
        self._overlap.set_value(np.maximum(overlap, 0))

    def offsets(
        self, free: TensorVariable, log_mean: TensorVariable, sd: TensorVariable
    ) -> tuple[TensorVariable, TensorVariable]:
        """Return the offsets at these coordinates, and the log of the Jacobian."""
        effects, parts, log_jacobian = self._effects, [], 0.0
        pull = self._response - self._weight * log_mean
        for index in reversed(range(len(effects.names))):
            first, last = np.flatnonzero(effects.factor == index)[[0, -1]]
            own, level = slice(int(first), int(last) + 1), effects.levels[:, index] - first
            diluted = 1 / (1 + self._information[own] * (self._overlap[own] * sd**2).sum(axis=1))
            precision = 1 + sd[index] ** 2 * self._information[own] * diluted
            centre = sd[index] * diluted * pt.zeros(own.stop - own.start)[level].inc(pull) / precision
            parts.append(centre + free[own] / pt.sqrt(precision))
            log_jacobian -= pt.log(precision).sum() / 2
            pull -= self._weight * (sd[index] * parts[-1])[level]
        return pt.concatenate(parts[::-1]), log_jacobian
