"""Simulated trials whose traps stay open and remove what they catch. Each insect is followed step by step."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from numpy.random import Generator

from recapture.data.sinks import usual_radius
from recapture.validation.simulators import walkers
from recapture.validation.simulators.removal_designs import LAYOUTS

RELEASED = 10_000
DAYS = np.array([1.0, 2, 3, 4, 6, 8])
WILD_DENSITY, TRAP_SD, DAY_SD = 0.01, 0.8, 0.4  # a square metre, and of the log of a trap's rate
_CROSS = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])[:, None] * np.array([25, 50, 100, 200, 300])[:, None]
_CENSUS, _WILD_EDGE = 1_000_000, 750.0


@dataclass(frozen=True, eq=False)
class Design:
    """Activities are gamma distributed. Without time they are Beta(k, 1 - k), which gives the gamma kernel."""

    traps: np.ndarray
    recaptured: float
    has_time: bool = True
    shape: float | None = None
    diffusion: float = 2000.0
    mortality: float = 0.2

    @property
    def days(self) -> np.ndarray:
        return DAYS if self.has_time else np.array([1e3])

    @cached_property
    def layout(self) -> pd.DataFrame:
        traps = pd.DataFrame(self.traps, columns=["x", "y"]).rename_axis("trap").reset_index().assign(released=RELEASED)
        times = pd.DataFrame({"start": np.r_[0, DAYS[:-1]], "end": DAYS})
        return times.merge(traps, how="cross") if self.has_time else traps

    def _insects(self, rng: Generator, number: int) -> np.ndarray:
        k, activity = self.shape, np.ones(number)
        if k:
            activity = (rng.gamma(k, 1, number) if self.has_time else rng.beta(k, 1 - k, number)) / k + 1e-12
        return np.column_stack([np.zeros((number, 3)), rng.exponential(1 / self.mortality, number), activity])

    def _caught(self, rng: Generator, insects: np.ndarray, rates: np.ndarray | float) -> np.ndarray:
        """A trap is a disc. The fit is not told its radius, which is a tenth of the spacing."""
        motion, each = np.array([self.diffusion, 0, 0]), rates * np.ones((self.days.size, len(self.traps)))
        return np.ravel(
            walkers.walk_in_time(rng, insects, motion, self.traps, usual_radius(self.traps), each, self.days)
        )

    @cached_property
    def _rate(self) -> float:
        """Return the rate of capture that gives the share recaptured, by bisection."""
        low, high = -4.0, 9.0
        for _ in range(9):
            rng, middle = np.random.default_rng(0), (low + high) / 2
            share = self._caught(rng, self._insects(rng, 4000), np.exp(middle)).sum() / 4000
            low, high = (middle, high) if share < self.recaptured else (low, middle)
        return float(np.exp((low + high) / 2))

    @cached_property
    def truth(self) -> dict[str, float]:
        *_, life, activity = self._insects(rng := np.random.default_rng(0), _CENSUS).T
        ends = rng.normal(size=(2, _CENSUS)) * np.sqrt(2 * self.diffusion * activity * life)
        rates = {"mortality": self.mortality, "diffusion": self.diffusion} if self.has_time else {}
        return rates | {"mean_distance": float(np.hypot(*ends).mean())}

    def counts(self, rng: Generator) -> np.ndarray:
        return self._caught(rng, self._insects(rng, RELEASED), self._rate)

    def with_wild(self, rng: Generator) -> pd.DataFrame:
        """Return a trial among traps and days that differ. Wild insects emerge evenly, as fast as they die."""
        traps, days = (
            rng.lognormal(-(sd**2) / 2, sd, size) for sd, size in [(TRAP_SD, len(self.traps)), (DAY_SD, DAYS.size)]
        )
        rates, alive = self._rate * np.outer(days, traps), WILD_DENSITY * (2 * _WILD_EDGE) ** 2
        born = np.r_[
            np.zeros(rng.poisson(alive)), rng.uniform(0, DAYS[-1], rng.poisson(alive * self.mortality * DAYS[-1]))
        ]
        wild = self._insects(rng, born.size)
        wild[:, :2] = rng.uniform(-_WILD_EDGE, _WILD_EDGE, (born.size, 2))
        wild[:, 2:4] += born[:, None]
        marked = self._caught(rng, self._insects(rng, RELEASED), rates)
        return self.layout.assign(count=marked, unmarked=self._caught(rng, wild, rates))


def _traps(layout: str) -> np.ndarray:
    return np.ascontiguousarray(_CROSS.reshape(-1, 2) if layout == "cross" else LAYOUTS[layout]().round(1))


@cache
def design(layout: str, percent: int, model: str) -> Design:
    has_time, shape = {"diffusion": (True, None), "gamma-diffusion": (True, 0.7), "gamma": (False, 0.6)}[model]
    return Design(_traps(layout), percent / 100, has_time, shape)


@cache
def among_wild() -> Design:
    """Few are recaptured, and nearly all have died by the last day."""
    return Design(_traps("rings"), 0.03, diffusion=4000.0, mortality=0.5)
