"""Simulated trials as the field has them: walkers that may differ in activity, among traps and days that differ.

A trap sees a share of the living insects in its square, and removes none. The truth is measured on more walkers.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.random import Generator

from recapture.names import WITHIN_TRAPS
from recapture.validation.simulators import walkers

TRAP_SD, DAY_SD = 0.8, 0.4  # of the log of the chance to be caught
MIDDLE_DAY = 4
_DAYS = (1, 2, 3, MIDDLE_DAY, 6, 8)
_EDGES = 60.0 * np.arange(-3, 4)  # of the squares, in metres
_RELEASED, _CHANCE, _CENSUS = 20_000, 0.02, 1_000_000
_MORTALITY, _DRIFT = 0.2, (3.0, 1.5)

_x, _y = np.meshgrid(*[(_EDGES[1:] + _EDGES[:-1]) / 2] * 2, indexing="ij")
LAYOUT = pd.DataFrame({"day": _DAYS}).merge(pd.DataFrame({"x": _x.ravel(), "y": _y.ravel()}), how="cross")


@dataclass(frozen=True)
class Insects:
    diffusion: float
    settling_rate: float | None = None
    activity_shape: float | None = None

    def _habits(self, rng: Generator, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each insect's activity, and the days on which it settles and dies."""
        k, sigma = self.activity_shape, self.settling_rate
        activity = rng.gamma(k, 1 / k, number) if k else np.ones(number)
        settles = rng.exponential(1 / sigma, number) if sigma else np.full(number, np.inf)
        return activity, settles, rng.exponential(1 / _MORTALITY, number)

    def _moved(self, rng: Generator, active_days: np.ndarray) -> np.ndarray:
        return walkers.walk(rng, active_days, self.diffusion) + np.outer(active_days, _DRIFT)

    def counts(self, rng: Generator, trap_sd: float, day_sd: float) -> np.ndarray:
        """Return the counts for the rows of `LAYOUT`."""
        (activity, settles, dies), places, present = self._habits(rng, _RELEASED), np.zeros((_RELEASED, 2)), []
        for before, day in zip((0, *_DAYS), _DAYS, strict=False):
            places += self._moved(rng, activity * (np.clip(settles, before, day) - before) * (dies > day))
            present.append(np.histogramdd(places[dies > day], [_EDGES, _EDGES])[0].ravel())
        traps, days = (rng.lognormal(-(sd**2) / 2, sd, size) for sd, size in [(trap_sd, _x.size), (day_sd, len(_DAYS))])
        return rng.binomial(np.array(present, dtype=int), np.minimum(_CHANCE * np.outer(days, traps), 1)).ravel()

    @cached_property
    def truth(self) -> dict[str, float]:
        """The mean within the traps is that at death."""
        activity, settles, dies = self._habits(rng := np.random.default_rng(0), _CENSUS)
        on_the_day, at_death = (
            np.hypot(*self._moved(rng, activity * np.minimum(settles, day)).T) for day in (MIDDLE_DAY, dies)
        )
        within = at_death[at_death <= np.hypot(_x, _y).max()]
        return {
            "mortality": _MORTALITY,
            f"mean_distance_day_{MIDDLE_DAY}": on_the_day.mean(),
            WITHIN_TRAPS: within.mean(),
        }


BY_MODEL = {
    "settling": Insects(1400.0, settling_rate=0.5),
    "diffusion": Insects(600.0),
    "gamma-diffusion": Insects(900.0, activity_shape=0.7),
}
