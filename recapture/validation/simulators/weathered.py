"""Insects followed one by one, an hour or less at a time, through changing weather. No formula of the models is used.

In each step an insect may die or settle. If it still moves, it takes a step in a random direction, and the wind carries
it. A trap sees a share of the living insects in its square, and removes none.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from recapture.compiling import compiled

ByAge = Callable[[np.ndarray], np.ndarray | float]  # a rate at each of some ages, in days


@compiled()
def _walk(rng: Generator, insects: np.ndarray, steps: np.ndarray) -> None:
    """Move insects, which are rows of x, y, activity, and the steps after which they settle and die."""
    for insect in insects:
        root = math.sqrt(insect[2])
        for number, length, east, north in steps:
            if number >= min(insect[3], insect[4]):
                break
            angle = 2 * math.pi * rng.random()
            insect[0] += root * length * math.cos(angle) + insect[2] * east
            insect[1] += root * length * math.sin(angle) + insect[2] * north


@dataclass(frozen=True)
class Swarm:
    """`carried` gives the velocity in metres a day, as east plus i times north. Activity multiplies it and D."""

    diffusion: ByAge
    hazard: ByAge
    carried: Callable[[np.ndarray], np.ndarray | complex] = field(default=np.zeros_like)
    settling_rate: float = 0.0
    activity_shape: float | None = None
    steps_a_day: int = 24

    def _first_step(self, rng: Generator, rates: np.ndarray | float, steps: int, number: int) -> np.ndarray:
        """Return the step in which each insect's luck runs out, if each step has its own chance of that."""
        spared = np.cumprod(np.exp(-np.broadcast_to(rates, steps) / self.steps_a_day))
        return np.searchsorted(-spared, -rng.random(number))

    def life_span(self, days: int = 400) -> float:
        ages = (np.arange(days * self.steps_a_day) + 0.5) / self.steps_a_day
        with np.errstate(over="ignore"):
            deaths = self._first_step(np.random.default_rng(0), self.hazard(ages), ages.size, 10**6)
        return float(deaths.mean() + 0.5) / self.steps_a_day

    def places(self, rng: Generator, number: int, days: np.ndarray) -> list[np.ndarray]:
        """Return x and y of those that are alive on each of the days, which are in order."""
        ends = np.round(np.asarray(days) * self.steps_a_day).astype(int)
        ages = (np.arange(ends[-1]) + 0.5) / self.steps_a_day
        length, shift = np.sqrt(4 * self.diffusion(ages) / self.steps_a_day), self.carried(ages) / self.steps_a_day
        steps = np.column_stack(np.broadcast_arrays(np.arange(ages.size), length, np.real(shift), np.imag(shift)))
        activity = rng.gamma(k, 1 / k, number) if (k := self.activity_shape) else np.ones(number)
        settles, dies = (self._first_step(rng, x, ages.size, number) for x in (self.settling_rate, self.hazard(ages)))
        # On average an insect stops half way through a step.
        insects = np.column_stack([np.zeros((number, 2)), activity, settles + rng.integers(2, size=number), dies])
        found = []
        for start, end in zip(np.r_[0, ends], ends, strict=False):
            _walk(rng, insects, steps[start:end])
            found.append(insects[dies >= end, :2])
        return found
