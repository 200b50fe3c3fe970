"""The grid on which a layout's competition is tabulated.

With fixed places and efforts, what the traps leave depends on two numbers: a squared length, and the resistance of a
trap of unit effort, which is small for a strong one. One decomposition for each length gives every resistance.
"""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.data.sinks import Sites
from recapture.ops.spline import SplineSums
from recapture.workers import cores

log = logging.getLogger("recapture.inference")

STEP = 0.2  # in the log of the squared length
# Resistances are even in asinh((log resistance - middle) / width): close where they matter, and far out at both ends.
_MIDDLE, _WIDTH, _RESISTANCE_STEP, _FIRST = 2.0, 3.0, 0.075, -33
LOG_RESISTANCES = _MIDDLE + _WIDTH * np.sinh(_RESISTANCE_STEP * np.arange(_FIRST, 38))
_SECONDS = 3e-10  # for the eigenvectors of a real symmetric matrix, over the cube of its size


@dataclass(frozen=True)
class Sinks:
    """Sites with their efforts. Equal ones share a table."""

    sites: Sites
    efforts: np.ndarray
    radius: float
    catchment: Any  # of any site at the release point

    def _key(self) -> tuple[Any, ...]:
        return self.sites.places.tobytes(), self.efforts.round(10).tobytes(), self.radius, self.catchment

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sinks) and self._key() == other._key()

    @property
    def is_central(self) -> np.ndarray:
        return self.sites.distance == 0

    def log_squares(self, below: float, above: float) -> np.ndarray:
        """Return the grid: from so far below the log of the least distance squared, to so far above the greatest."""
        distance = self.sites.distance[~self.is_central] if not self.is_central.all() else np.ones(1)
        return np.arange(2 * np.log(distance.min()) - below, 2 * np.log(distance.max()) + above, STEP)

    def announce(self, decompositions: float) -> None:
        """Say so if that many will take minutes."""
        if (minutes := _SECONDS * decompositions * self.efforts.size**3 / cores() / 60) > 1:
            log.warning("Tabulating the competition of %d traps will take about %.0f min.", self.efforts.size, minutes)


@dataclass(frozen=True, eq=False)
class Table:
    """The coefficients of a B-spline, by squared length, resistance and site."""

    coefficients: np.ndarray
    first: float  # the log of the first squared length

    def sums(
        self, log_square: TensorLike, log_resistance: TensorLike, weight: TensorLike, starts: Any
    ) -> TensorVariable:
        """Return the weighted sum of each run of nodes, for each site. The arguments broadcast to a vector of nodes."""
        y = pt.arcsinh((log_resistance - np.float64(_MIDDLE)) / _WIDTH) / _RESISTANCE_STEP - _FIRST
        nodes = (each + np.zeros(starts[-1]) for each in ((log_square - self.first) / STEP, y, weight))
        return SplineSums(self.coefficients, starts)(*map(pt.as_tensor, nodes))


def for_every_resistance(matrix: np.ndarray, efforts: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Return q / effort, a row for each resistance R, where (matrix + R / efforts) q = source. It is symmetric."""
    root, resistances = np.sqrt(efforts), np.exp(LOG_RESISTANCES)[:, None]
    scaled, right = matrix * np.outer(root, root), root * source
    if np.iscomplexobj(matrix):
        values, vectors = np.linalg.eig(scaled)
        found = (np.linalg.solve(vectors, right) / (values + resistances)) @ vectors.T
        if not abs(found @ scaled + resistances * found - right).max() <= 1e-10 * abs(right).max():
            found = np.array([np.linalg.solve(scaled + each * np.eye(root.size), right) for each in resistances])
    else:
        values, vectors = np.linalg.eigh(scaled)
        found = (right @ vectors / (np.maximum(values, 0) + resistances)) @ vectors.T
    return found / root
