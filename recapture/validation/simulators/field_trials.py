"""Simulated trials as the field has them: walkers that may differ in activity, among traps and days that differ.

A trap sees a share of the living insects in its square, and removes none. The truth is measured on more walkers.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from numpy.random import Generator

from recapture.data.reading.reader import read
from recapture.data.trial import Trial
from recapture.names import WITHIN_TRAPS
from recapture.validation.simulators import walkers
from recapture.validation.simulators.weathered import ByAge, Swarm

TRAP_SD, DAY_SD = 0.8, 0.4  # of the log of the chance to be caught
MIDDLE_DAY = 4
_DAYS = (1, 2, 3, MIDDLE_DAY, 6, 8)
_EDGES = 60.0 * np.arange(-3, 4)  # of the squares, in metres
_RELEASED, _CHANCE, _CENSUS = 20_000, 0.02, 1_000_000
_MORTALITY, _DRIFT = 0.2, (3.0, 1.5)

_x, _y = np.meshgrid(*[(_EDGES[1:] + _EDGES[:-1]) / 2] * 2, indexing="ij")
_TRAPS = pd.DataFrame({"x": _x.ravel(), "y": _y.ravel()})
LAYOUT = pd.DataFrame({"day": _DAYS}).merge(_TRAPS, how="cross")
_LONGER = (1, 2, 3, MIDDLE_DAY, 5, 6, 8, 10)  # enough days for the catches to show the shape of a survival curve


def _seen(rng: Generator, present: list[np.ndarray], trap_sd: float, day_sd: float) -> np.ndarray:
    """Return the counts by day and trap, from the insects in each square on each day."""
    traps, days = (rng.lognormal(-(sd**2) / 2, sd, size) for sd, size in [(trap_sd, _x.size), (day_sd, len(present))])
    return rng.binomial(np.array(present, dtype=int), np.minimum(_CHANCE * np.outer(days, traps), 1)).ravel()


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
        return _seen(rng, present, trap_sd, day_sd)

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


STEADY = "nothing ages"
TURNING = "turning wind"
_HAZARDS: dict[str, ByAge] = {
    "Gompertz ageing": lambda age: 0.05 * np.exp(0.35 * np.minimum(age, 40)),
    "first-day deaths": lambda age: _MORTALITY + 0.3 * (age < 1),
    TURNING: lambda age: _MORTALITY,
    STEADY: lambda age: _MORTALITY,
}
UNMODELLED = [kind for kind in _HAZARDS if kind != STEADY]
WIND_DRIFT, _DIFFUSION = 12.0, 600.0


@cache
def _life_span(kind: str) -> float:
    return Swarm(lambda age: _DIFFUSION, _HAZARDS[kind]).life_span()


def in_weather(kind: str, rng: Generator) -> tuple[Trial, dict[str, float]]:
    """Return a trial of insects that are none of our models, and its true values.

    A turning wind blows at 1 to 4 m/s, and veers by 60 degrees a day at random. The record has each day's wind, and the
    insects also meet gusts that it lacks: each hour's speed is the day's times a gamma factor with an SD of 0.5.
    """
    days = _LONGER[-1]
    speed, bearing = rng.uniform(1, 4, days), (rng.uniform(0, 360) + np.cumsum(rng.normal(0, 60, days))) % 360
    hourly = (-speed * 1j * np.exp(-1j * np.radians(bearing))).repeat(24) * rng.gamma(4, 1 / 4, 24 * days)
    air = WIND_DRIFT * hourly * (kind == TURNING)
    swarm = Swarm(lambda age: _DIFFUSION, _HAZARDS[kind], lambda age: air[(24 * age).astype(int)])
    places = swarm.places(rng, _RELEASED, np.array(_LONGER))
    counts = _seen(rng, [np.histogramdd(each, [_EDGES, _EDGES])[0].ravel() for each in places], TRAP_SD, DAY_SD)
    weather = pd.DataFrame({"start": range(days), "end": range(1, days + 1), "wind_speed": speed})
    record = weather.assign(wind_direction=bearing) if kind == TURNING else None
    catches = pd.DataFrame({"day": _LONGER}).merge(_TRAPS, how="cross").assign(count=counts)
    return read(catches, released=_RELEASED, weather=record), {
        "life_expectancy": _life_span(kind),
        "trap_area": _CHANCE * np.ptp(_EDGES[:2]) ** 2,
        f"mean_distance_day_{MIDDLE_DAY}": float(np.hypot(*places[_LONGER.index(MIDDLE_DAY)].T).mean()),
    }


def of_releases_that_differ(rng: Generator, releases: int = 6, sd: float = 0.3) -> pd.DataFrame:
    """Return the catches of releases whose distances differ by chance, each with a value of pure noise."""
    parts = []
    for release in range(releases):
        days = rng.exponential(1 / _MORTALITY, _RELEASED // 4) * rng.lognormal(0, 2 * sd)
        present = np.histogramdd(walkers.walk(rng, days, _DIFFUSION), [_EDGES, _EDGES])[0].ravel()
        own = {"x": _x.ravel(), "y": _y.ravel(), "count": rng.binomial(present.astype(int), 5 * _CHANCE)}
        parts.append(pd.DataFrame(own).assign(release=f"R{release}", released=days.size, noise=rng.normal()))
    return pd.concat(parts, ignore_index=True)
