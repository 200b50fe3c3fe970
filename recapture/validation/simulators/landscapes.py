"""Insects walked one by one on a map with a shore or a wood. No formula of the models is used.

A step into the sea is not taken. In a habitat, a step's length is that of the place where it begins. A trap sees the
time that living insects spend near it, and removes none.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.random import Generator

from recapture.compiling import compiled
from recapture.data.reading.reader import read
from recapture.data.trial import Trial

DIFFUSION, MORTALITY, TRAP_AREA, DAYS = 900.0, 0.2, 40.0, 6
_PIXEL, _HALF, _SEEN = 0.5, 700.0, 5.0  # metres: of the map, half its side, and the radius that a trap sees
_RELEASED, _SHAPE = 20_000, 5.0  # the second is of the gamma factor on each catch


@compiled()
def _walk(rng: Generator, paces: np.ndarray, traps: np.ndarray, lives: np.ndarray, seen: np.ndarray, steps: int) -> Any:
    """Walk insects for their `lives`, at so many `steps` a day. Add up their steps in traps, and return their ends."""
    ends, last = np.zeros((lives.size, 2)), len(paces) - 1
    angles = np.arange(256) * (2 * math.pi / 256)
    across, up = np.cos(angles), np.sin(angles)
    for insect, life in enumerate(lives):
        x, y, i, j = 0.0, 0.0, last // 2, last // 2
        for step in range(life):
            turn = int(256 * rng.random())
            east, north = x + paces[i, j] * across[turn], y + paces[i, j] * up[turn]
            k, m = min(max(int((east + _HALF) / _PIXEL), 0), last), min(max(int((north + _HALF) / _PIXEL), 0), last)
            if paces[k, m] > 0:
                x, y, i, j = east, north, k, m
            if traps[i, j] and step < steps * len(seen):
                seen[step // steps, traps[i, j] - 1] += 1
        ends[insect] = x, y
    return ends


@dataclass(frozen=True, eq=False)
class Landscape:
    """The release is at 0, 0. In the `wood`, D is so many times that outside."""

    traps: np.ndarray
    land: Any = None
    wood: Any = None
    factor: float = 1.0
    walkers: int = 600_000
    steps_a_day: int = 200

    @cached_property
    def census(self) -> tuple[np.ndarray, float]:
        """The density per insect released, summed over each day, by day and trap; and the mean distance at death."""
        axis = np.arange(-_HALF, _HALF, _PIXEL) + _PIXEL / 2
        paces = np.full((axis.size,) * 2, math.sqrt(4 * DIFFUSION / self.steps_a_day), np.float32)
        traps = np.zeros(paces.shape, np.uint8)
        if self.wood is not None:
            paces[shapely.contains_xy(self.wood, axis[:, None], axis)] *= math.sqrt(self.factor)
        if self.land is not None:
            paces *= shapely.contains_xy(self.land, axis[:, None], axis)
        for number, at in enumerate(self.traps, 1):
            columns, rows = (np.flatnonzero(abs(axis - each) < _SEEN) for each in (at.real, at.imag))
            traps[np.ix_(columns, rows)] = number * (abs(axis[columns, None] + 1j * axis[rows] - at) < _SEEN)
        rng, seen = np.random.default_rng(0), np.zeros((DAYS, self.traps.size))
        lives = np.round(rng.exponential(self.steps_a_day / MORTALITY, self.walkers)).astype(np.int64)
        ends = _walk(rng, paces, traps, lives, seen, self.steps_a_day)
        areas = np.bincount(traps[paces > 0])[1:] * _PIXEL**2
        return seen / (areas * self.steps_a_day * self.walkers), float(np.hypot(*ends.T).mean())

    @property
    def truth(self) -> dict[str, float]:
        found = {"diffusion": DIFFUSION, "life_expectancy": 1 / MORTALITY, "trap_area": TRAP_AREA}
        found |= {} if self.wood is None else {"diffusion_factor[habitat=wood]": self.factor}
        return found | {"mean_distance": self.census[1]}

    def counts(self, rng: Generator) -> np.ndarray:
        return rng.poisson(rng.gamma(_SHAPE, _RELEASED * TRAP_AREA * self.census[0].ravel() / _SHAPE))

    def trial(self, counts: np.ndarray) -> Trial:
        """Return the trial that has these counts, by day and then trap."""
        places = pd.DataFrame({"x": self.traps.real, "y": self.traps.imag})
        table = pd.DataFrame({"day": range(1, DAYS + 1)}).merge(places, how="cross").assign(count=counts)
        wood = self.wood and Named("wood", self.wood)
        return read(
            table.assign(source="simulated"), released=_RELEASED, dates="collected", land=self.land, habitat=wood
        )


class Named:
    """A polygon of one class of habitat, as the reader takes it."""

    def __init__(self, name: str, shape: Any) -> None:
        self.__geo_interface__ = {
            "type": "Feature",
            "properties": {"habitat": name},
            "geometry": shape.__geo_interface__,
        }


def _spiral(count: int, radius: float) -> np.ndarray:
    number = np.arange(1, count + 1)
    return np.asarray(radius * (number / count) ** 0.7 * np.exp(1j * number * np.pi * (3 - np.sqrt(5))))


_CROOKED = shapely.LineString([(-330, -120), (-90, -20), (40, 10), (120, 130), (330, 190)]).buffer(70)
_ALL, _WOOD = _spiral(64, 300), shapely.Point(95, 30).buffer(70)
LANDSCAPES = {
    "a narrow island": Landscape(_ALL[shapely.contains_xy(_CROOKED.buffer(-_SEEN), _ALL.real, _ALL.imag)], _CROOKED),
    "a wood": Landscape((_ALL * 0.7)[abs(abs(_ALL * 0.7 - (95 + 30j)) - 70) > 2 * _SEEN], wood=_WOOD, factor=0.3),
}
