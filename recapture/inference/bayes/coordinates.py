"""Coordinates z in which a posterior is about standard normal. They change only the cost of its draws.

A matrix takes out the correlations, giving u. Each parameter is then a smooth function of its u with one slope far to
the left and another far to the right, which takes out its skew: a rate that the data bound on one side only has a steep
edge and a long tail. Any random effects follow the parameters in the vector, and are left as they are.
"""

from typing import Any, NamedTuple

import numpy as np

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
        """Return those that put these values of each parameter at z = -2, 0 and 2, as nearly as they can."""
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
