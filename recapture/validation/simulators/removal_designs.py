"""Simulated trials in which traps remove many insects, on four layouts. Each insect is followed until it ends."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
from numpy.random import Generator

from recapture.catalog import model_named
from recapture.validation.published import published
from recapture.validation.simulators import designs, walkers
from recapture.validation.simulators.scenarios import TRAP_SHAPE

RELEASED = 10_000
_SCALE = 100.0


def _rings() -> np.ndarray:
    angles = np.arange(8) * np.pi / 4 + np.arange(6)[:, None] * np.pi / 8
    places = np.array([40, 80, 130, 200, 300, 450])[:, None] * np.exp(1j * angles)
    return np.column_stack([places.real.ravel(), places.imag.ravel()])


def _lattice() -> np.ndarray:
    line = 80 * (np.arange(8) - 3.5)
    return np.column_stack([axis.ravel() for axis in np.meshgrid(line, line)])


def _random() -> np.ndarray:
    """Sixty traps in a square, none within 20 m of another or of the release point."""
    rng, places = np.random.default_rng(0), np.zeros((1, 2))
    while len(places) <= 60:
        if np.hypot(*(places - (place := rng.uniform(-300, 300, 2))).T).min() > 20:
            places = np.vstack([places, place])
    return places[1:]


LAYOUTS = {"rings": _rings, "lattice": _lattice, "random": _random}


@dataclass(frozen=True, eq=False)
class Design:
    """Traps have a real radius, which the fit is not told, and differ in their chance of taking a visitor."""

    traps: np.ndarray
    radius: float
    scales: tuple[float, ...]
    shares: tuple[float, ...]
    recaptured: float
    traps_differ: bool = True

    @property
    def mean_distance(self) -> float:
        return np.pi / 2 * float(np.dot(self.scales, self.shares))

    @property
    def layout(self) -> pd.DataFrame:
        return pd.DataFrame(self.traps, columns=["x", "y"]).assign(released=RELEASED)

    def _catch(self, rng: Generator, appetite: np.ndarray, insects: int) -> np.ndarray:
        """A slow insect stays longer at a trap on each visit, so its odds of capture go as 1 / D."""
        scales = rng.choice(self.scales, insects, p=self.shares)
        odds = np.outer((max(self.scales) / scales) ** 2, appetite)
        return walkers.walk_on_circles(rng, scales, self.traps, self.radius, odds / (1 + odds))

    def _efficiency(self, rng: Generator) -> np.ndarray:
        size = len(self.traps)
        return rng.gamma(TRAP_SHAPE, 1 / TRAP_SHAPE, size) if self.traps_differ else np.ones(size)

    @cached_property
    def _appetite(self) -> float:
        """Return the traps' strength that gives the share recaptured, by bisection."""
        low, high = -10.0, 5.0
        for _ in range(10):
            rng, middle = np.random.default_rng(0), (low + high) / 2
            caught = sum(self._catch(rng, np.exp(middle) * self._efficiency(rng), 250).sum() for _ in range(80))
            low, high = (middle, high) if caught < 20_000 * self.recaptured else (low, middle)
        return float(np.exp((low + high) / 2))

    def counts(self, rng: Generator) -> np.ndarray:
        return self._catch(rng, self._appetite * self._efficiency(rng), RELEASED)


@cache
def design(layout: str, percent: int, model: str = "k0") -> Design:
    """The cross is Cronin's. Its insects have the mean B of his Table 2, or the two scales of his Table 3."""
    if layout == "cross, traps alike":
        return replace(design("cross", percent, model), traps_differ=False)
    if layout != "cross":
        traps = LAYOUTS[layout]()
        return Design(traps.round(1), 2.0, (_SCALE,), (1.0,), percent / 100)
    paper, traps = published("cronin2000"), designs.cronin_cross().to_numpy()
    if not model_named(model).single_population:
        return Design(traps, 8.0, (1000 * np.mean([row[1] for row in paper["releases"]]),), (1.0,), percent / 100)
    scales, areas = designs.cronin_kinds()
    return Design(traps, 8.0, tuple(scales), tuple(areas / areas.sum()), percent / 100)
