"""Traps as sinks: which of them share a site, and how large a radius their spacing allows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

# A row of point sinks s apart would take more than all the insects if their radius passed s / (2 pi).
ROOM = 0.1
_SAME_SITE = 0.05  # of the distance from the release point


def _nearest(places: np.ndarray) -> np.ndarray:
    """How far each of these distinct places is from the next, or from the release point."""
    others = np.vstack([places[places.any(axis=1)], [0.0, 0.0]])
    return KDTree(others).query(places, 2)[0][:, 1]


def usual_radius(places: np.ndarray) -> float:
    """A tenth of the spacing of the closer traps. Pairs and clusters do not make it smaller."""
    distinct = np.unique(places[places.any(axis=1)], axis=0)
    even = np.median(np.hypot(*distinct.T)) / np.sqrt(len(distinct))
    return float(f"{ROOM * max(np.quantile(_nearest(distinct), 0.25), even / 2):.2g}")


@dataclass(frozen=True)
class Sites:
    """The places of the sinks, in order of distance from the release point.

    A site has the place of its trap that is nearest to that.
    """

    places: np.ndarray
    of_trap: np.ndarray
    room: np.ndarray  # the largest radius that its neighbours allow

    @classmethod
    def from_traps(cls, traps: np.ndarray, radius: float) -> "Sites":
        """Traps share a site if they are within the radius of it, and at nearly one distance from the release."""
        distance, site, leaders = np.hypot(*traps.T), np.full(len(traps), -1), list[int]()
        reach = np.clip(radius, 1e-9 * distance, _SAME_SITE * distance)
        for trap, near in sorted(enumerate(KDTree(traps).query_ball_point(traps, reach)), key=lambda p: distance[p[0]]):
            if site[trap] < 0:
                site[[other for other in near if site[other] < 0]] = len(leaders)
                leaders.append(trap)
        return cls(traps[leaders], site, ROOM * _nearest(traps[leaders]))

    @property
    def distance(self) -> np.ndarray:
        return np.hypot(*self.places.T)


def shortening(removed: Any) -> Any:
    """The apparent distance over the natural one, where evenly spread traps remove this share of the insects."""
    return (1 - removed) ** 0.5
