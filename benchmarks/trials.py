"""The benchmarks' trials. All but medfly are simulated."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import recapture as rc


def scattered(traps: int) -> pd.DataFrame:
    """On a sunflower's spiral, so that no two traps share a distance, and so none share the kernel's work."""
    number = np.arange(1, traps + 1)
    places = 400 * (number / traps) ** 0.75 * np.exp(1j * number * np.pi * (3 - np.sqrt(5)))
    return pd.DataFrame({"x": places.real, "y": places.imag}).round(3)


def _simulated(seed: int = 1, **options: Any) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=rc.FitWarning):
        return rc.simulate(**options, seed=seed).catches


def gamma(traps: int = 96, seed: int = 1) -> pd.DataFrame:
    values = {"mean_distance": 120, "shape": 0.8, "recapture_rate": 0.05}
    return _simulated(seed, model="gamma", values=values, layout=scattered(traps), released=200 * traps)


def removed(layout: str | pd.DataFrame) -> pd.DataFrame:
    values = {"mean_distance": 120, "removed_share": 0.3}
    return _simulated(model="k0", removal="exact", values=values, layout=layout, released=10_000)


def removed_over_time(layout: pd.DataFrame) -> pd.DataFrame:
    values = {"diffusion": 1500, "shape": 1.5, "mortality": 0.15, "removed_share": 0.3}
    options: dict[str, Any] = {"layout": layout, "days": range(1, 11), "released": 10_000}
    return _simulated(model="gamma-diffusion", removal="exact", values=values, **options)


def trap_days(across: int, up: int, days: int, random: tuple[str, ...] = ()) -> pd.DataFrame:
    values = {"mean_distance": 120, "settling_rate": 0.3, "mortality": 0.05, "recapture_rate": 0.05}
    options: dict[str, Any] = {"layout": f"grid:{across}x{up}:25", "days": range(1, days + 1), "released": 10**6}
    return _simulated(model="settling", values=values, random=random, **options)


def releases(count: int) -> pd.DataFrame:
    values = {"mean_distance": 120, "settling_rate": 0.3, "mortality": 0.15, "recapture_rate": 0.05}
    options: dict[str, Any] = {"layout": scattered(40), "days": range(1, 7), "released": 10_000}
    return pd.concat(
        _simulated(seed, model="settling", values=values, **options).assign(release=f"R{seed:02}")
        for seed in range(1, count + 1)
    )


def medfly() -> pd.DataFrame:
    return rc.dataset("medfly").catches.rename(columns={"end": "day"})[["x", "y", "day", "effort", "count"]]


def windy(days: int, rows_a_day: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the catches of ageing insects in a wind that wanders, and its record."""
    rng, edges = np.random.default_rng(1), np.arange(days * rows_a_day + 1) / rows_a_day
    direction = np.cumsum(rng.normal(0, 60 / np.sqrt(rows_a_day), edges.size - 1)) % 360
    weather = pd.DataFrame({"start": edges[:-1], "end": edges[1:], "wind_direction": direction})
    weather["wind_speed"] = rng.uniform(1, 4, len(weather))
    values = {"diffusion": 900, "shape": 2, "mortality": 1.5 / days, "trap_area": 60, "survival_shape": 1.5}
    options: dict[str, Any] = {"layout": scattered(40), "days": range(1, days + 1), "released": 50_000}
    return _simulated(model="gamma-diffusion", values=values | {"wind_drift": 6}, weather=weather, **options), weather
