"""The density that a regular pattern of releases leaves, over its mean, for any kernel and any spacing.

Releases within about four spacings are summed one by one. Those beyond fade into an even spread, under a smooth
window, so that a fat tail needs no long sum. Distances and spacings share one logarithmic grid, and so one table of
weights serves every spacing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

STEP = 0.02  # of the grid, in the log of distance
_EDGE, _LAST, _NEAREST = 4.0, 8.0, 1e-3  # in spacings: the window's middle, its end, and the nearest that is looked at
DISTANCES = _NEAREST * np.exp(STEP * np.arange(int(np.log(_LAST / _NEAREST) / STEP) + 2))
_FADING = np.exp(-((DISTANCES - _EDGE) ** 2)) / np.sqrt(np.pi) * DISTANCES * STEP
_ALONG = np.arange(0.05, 10, 0.1)  # t, where the distance to a point of a line is the least one times cosh(t)


@dataclass(frozen=True)
class Pattern:
    """With a spacing of 1. `rise` is the distance between rows, and `shift` how far each is moved along."""

    name: str
    rise: float = 1.0
    shift: float = 0.0
    lines: bool = False
    dimension: int = 2

    @property
    def releases(self) -> np.ndarray:
        """East plus i times north. Lines run north, and are given by where they cross the x axis."""
        across = np.arange(-16.0, 17)
        if self.lines or self.dimension == 1:
            return across + 0j
        return (across + across[:, None] * (self.shift + 1j * self.rise)).ravel()

    @property
    def power(self) -> int:
        """The mean density falls with this power of the spacing."""
        return 1 if self.lines else self.dimension

    def weights(self, places: np.ndarray) -> np.ndarray:
        """For each place, and each of `DISTANCES`: the weight of distance^dimension times the density there."""
        gaps = places[:, None] - self.releases
        distance = np.maximum(abs(gaps.real if self.power == 1 else gaps), _NEAREST)
        distance = distance[..., None] * np.cosh(_ALONG) if self.lines else distance
        share = self.rise * (0.2 * distance if self.lines else 1.0) / distance**self.dimension
        place, kept = np.indices(distance.shape)[0], distance < _LAST
        share = (share * 0.5 * special.erfc(distance - _EDGE))[kept]
        over, below = np.modf(np.log(distance[kept] / _NEAREST) / STEP)
        found = np.zeros((places.size, DISTANCES.size))
        for side, part in [(0, 1 - over), (1, over)]:
            np.add.at(found, (place[kept], below.astype(int) + side), share * part)
        return found

    @cached_property
    def probes(self) -> np.ndarray:
        """The weights of places that cover the pattern, by its symmetry. A humped kernel may be thinnest at any."""
        steps = np.linspace(0, 0.5, 9)
        if self.power == 1:
            return self.weights(np.linspace(0, 0.5, 26) + 0j)
        corner = 1 / np.sqrt(3) if self.shift else 1.0
        return self.weights(np.array([x + 1j * y * corner for x in steps for y in steps if y <= x]))


IN_THE_PLANE = (Pattern("square"), Pattern("triangular", np.sqrt(3) / 2, 0.5), Pattern("lines", lines=True))
ON_A_LINE = (Pattern("points", dimension=1),)


def relative_density(weights: np.ndarray, scaled: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """Return the density over its mean, by spacing and place.

    `scaled` is r^dimension f(r), and `beyond` the share past r, for r on the grid.

    The first spacing is the one that `DISTANCES` turns into the first of those r.
    """
    near, far = (sliding_window_view(each, DISTANCES.size) for each in (scaled, beyond))
    return np.ascontiguousarray(near) @ weights.T + (far @ _FADING)[:, None]


def widest(spacings: np.ndarray, margin: np.ndarray) -> float:
    """Where a margin first falls below 1. It is 0 if that is before the first spacing, and infinite if never."""
    if np.isnan(margin).any():
        return np.nan
    if not (short := np.flatnonzero(margin < 1)).size or not short[0]:
        return 0.0 if short.size else np.inf
    before, after = np.log(np.maximum(margin[short[0] - 1 : short[0] + 1], 1e-300))
    return float(spacings[short[0] - 1] * np.exp(STEP * before / (before - after)))
