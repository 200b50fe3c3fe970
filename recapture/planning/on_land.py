"""Many draws of an insect on one ground: how they weight its table over tau, and clusters of their factors."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.cluster.vq import kmeans2

from recapture.data.ground import HABITAT, Ground
from recapture.inference.quantities import PerDraw
from recapture.models.components.land.space import WIDEST
from recapture.models.components.land.terrain import STEP
from recapture.models.components.space import Mixture
from recapture.names import HABITAT_FACTOR, Name
from recapture.ops.table import on_knots
from recapture.planning.fitted import Draws

_CLUSTERS = 12


def weights(draws: Draws, which: Callable[[Any], Mixture], taus: np.ndarray) -> np.ndarray:
    """Return the weight of each knot, by draw, for a mixture that the insects give. A draw without values has NaN."""
    shares, tau = PerDraw(draws.insects(), lambda one: [(own := which(one)).shares, own.tau])()
    starts = shares.shape[1] * np.arange(len(shares) + 1)
    return np.asarray(on_knots(shares.ravel(), np.log(tau.ravel() / taus[0]) / STEP, starts, taus.size))


def by_factors(draws: Draws, ground: Ground, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the logs of the habitats' factors for clusters of so many draws, each with the indices of its draws."""
    names = [Name(HABITAT_FACTOR, f"{HABITAT}={each}") for each in ground.classes]
    logs = np.array([np.log(draws[name]) for name in names]).reshape(len(names), count).T
    logs, cluster = np.clip(np.nan_to_num(logs), -WIDEST, WIDEST), np.zeros(count, int)
    if names and (distinct := len(np.unique(logs, axis=0))) > 1:
        with warnings.catch_warnings(action="ignore"):  # of a cluster that is left empty
            cluster = kmeans2(logs, min(_CLUSTERS, distinct), minit="++", rng=0)[1]
    for number in np.unique(cluster):
        yield logs[cluster == number].mean(axis=0), np.flatnonzero(cluster == number)
