"""Simulated trials on the papers' designs, made by insects that walk, settle and die.

The insects have the papers' estimates. Traps differ in efficiency, as real ones do. The truth is measured on a
million more walkers, so that no part of a study rests on a model's formula.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.spatial import KDTree

from recapture.data.datasets import dataset
from recapture.data.reading.reader import read
from recapture.data.trial import Trial
from recapture.validation.published import published
from recapture.validation.simulators import designs, walkers

TRAP_SHAPE = 5.0  # of the gamma distribution of efficiency. The borer's traps have 5.4
MEDFLY_TRAP_SHAPE = 2.4  # as fitted to Fig. 1
_CENSUS = 1_000_000
Ends = Callable[[Generator, int], np.ndarray]  # where this many insects come to rest


@dataclass(frozen=True)
class Scenario:
    name: str
    layout: pd.DataFrame
    counts: Callable[[Generator], np.ndarray]  # for the rows of the layout
    ends: Ends
    options: Mapping[str, Any]  # of the fit that suits it
    rates: Mapping[str, float] = field(default_factory=dict)  # true values beside the distances

    def table(self, rng: Generator) -> pd.DataFrame:
        return self.layout.assign(count=self.counts(rng))

    def trial(self, rng: Generator) -> Trial:
        return read(self.table(rng))

    @cached_property
    def distances(self) -> np.ndarray:
        return np.hypot(*self.ends(np.random.default_rng(0), _CENSUS).T)

    @cached_property
    def truth(self) -> dict[str, float]:
        return {"mean_distance": self.distances.mean(), "r95": np.quantile(self.distances, 0.95), **self.rates}


def _efficiency(rng: Generator, traps: int, shape: float = TRAP_SHAPE) -> np.ndarray:
    return rng.gamma(shape, 1 / shape, traps)


def _one_kind(scale: float) -> Ends:
    """Time is counted in mean durations, which leaves D as the square of the scale."""
    return lambda rng, insects: walkers.walk(rng, rng.exponential(size=insects), scale**2)


def _settled_near(
    layout: pd.DataFrame, places: np.ndarray, ends: Ends, area: float, radius: float
) -> Callable[..., Any]:
    """A trap counts those that settle in a small disc, whose area follows its efficiency.

    The models read the density at a point, and the papers' trap areas are far too large for that. So the discs are
    small, and each release is as many times larger.
    """

    def counts(rng: Generator) -> np.ndarray:
        radii, found = radius * np.sqrt(_efficiency(rng, len(layout))), np.zeros(len(layout), dtype=int)
        for rows in layout.groupby("release").indices.values():
            insects = round(layout["released"].iloc[rows[0]] * area / (np.pi * radius**2))
            tree = KDTree(ends(rng, insects), balanced_tree=False, compact_nodes=False)
            found[rows] = tree.query_ball_point(places[rows], radii[rows], return_length=True)
        return found

    return counts


@cache
def wireworm() -> Scenario:
    """All 725 traps remove insects, and a fixed random 250 are examined."""
    paper, traps = published("yamamura2003"), designs.yamamura_lattice()
    spacing, diffusion = np.sqrt(paper["area"] / paper["traps"]), 1 / paper["lambda_d"]
    cells = np.floor(traps.to_numpy() / spacing).astype(int)
    side = 2 * (cells.max() + 2)
    examined = np.sort(np.random.default_rng(0).permutation(len(traps))[: paper["examined"]])

    def counts(rng: Generator) -> np.ndarray:
        pull, at = np.zeros((side, side)), tuple((cells + side // 2).T)
        pull[at] = paper["delta_d"] * diffusion * 16 / np.pi * _efficiency(rng, len(traps))
        days = rng.exponential(size=paper["released"])
        return walkers.walk_among_traps(rng, days, diffusion, spacing, pull)[at][examined]

    layout = traps.iloc[examined].round(1).assign(released=paper["released"]).reset_index(drop=True)
    options = {"model": "k0", "removal": "lattice", "trap_density": spacing**-2}
    return Scenario("wireworm", layout, counts, _one_kind(diffusion**0.5), options)


@cache
def cutworm() -> Scenario:
    paper = published("yamamura2002")
    layout = designs.yamamura_cutworm().assign(released=paper["released"] // paper["releases"])

    def ends(rng: Generator, insects: int) -> np.ndarray:
        days = rng.gamma(1 / paper["inverse_shape"], paper["inverse_shape"], insects)
        return walkers.walk(rng, days, 1e6 * paper["mobility"])

    angle = 2.4 * layout.groupby("release").cumcount().to_numpy()  # keeps the discs apart
    places = layout[["distance"]].to_numpy() * np.column_stack([np.cos(angle), np.sin(angle)])
    counts = _settled_near(layout, places, ends, 1e6 * paper["trap_area"], radius=150.0)
    return Scenario("cutworm", layout, counts, ends, {"model": "gamma"})


@cache
def clerid() -> Scenario:
    paper, cross = published("cronin2000"), designs.cronin_cross()
    releases = [cross.assign(release=index, released=number) for index, number in enumerate(paper["released"], 1)]
    layout = pd.concat(releases, ignore_index=True)
    scales, areas = designs.cronin_kinds()

    def ends(rng: Generator, insects: int) -> np.ndarray:
        return _one_kind(1.0)(rng, insects) * rng.choice(scales, (insects, 1), p=areas / areas.sum())

    counts = _settled_near(layout, layout[["x", "y"]].to_numpy(), ends, areas.sum(), radius=15.0)
    return Scenario("clerid", layout, counts, ends, {"model": "two-population"})


@cache
def medfly(lasting: bool = False) -> Scenario:
    """A trap sees a share of the living flies in its square, and removes none. Efficiency is `lasting`, or daily."""
    paper = published("plant1991")
    layout = dataset("medfly").catches.rename(columns={"end": "day"})[["x", "y", "day", "effort"]]
    drift = paper["drift_speed"] * np.array([np.cos(paper["drift_angle"]), np.sin(paper["drift_angle"])])
    insects, edges = round(paper["released"] * layout["effort"].max()), paper["spacing"] * np.arange(-4.5, 5)
    cell = np.ravel_multi_index(np.digitize(layout[["x", "y"]].T, edges) - 1, (9, 9))

    def moved(rng: Generator, days: np.ndarray) -> np.ndarray:
        return walkers.walk(rng, days, paper["diffusion"]) + np.outer(days, drift)

    def counts(rng: Generator) -> np.ndarray:
        settles, dies = rng.exponential(size=(2, insects)) / [[paper["settling_rate"]], [paper["mortality"]]]
        places, present, before = np.zeros((insects, 2)), np.zeros(len(layout), dtype=int), 0.0
        for day, rows in layout.groupby("day").indices.items():
            places += moved(rng, (np.clip(settles, before, day) - before) * (dies > day))
            present[rows], before = np.histogramdd(places[dies > day], [edges, edges])[0].ravel()[cell[rows]], day
        efficiency = _efficiency(rng, len(layout), MEDFLY_TRAP_SHAPE)
        chance = paper["initial_catch"] * layout["effort"] / insects * (efficiency[cell] if lasting else efficiency)
        return rng.binomial(present, np.minimum(chance, 1))

    def ends(rng: Generator, insects: int) -> np.ndarray:
        return moved(rng, rng.exponential(1 / paper["settling_rate"], insects))

    return Scenario("medfly", layout, counts, ends, {"model": "settling"}, {"mortality": paper["mortality"]})


@cache
def rings(family: str) -> Scenario:
    """One kind of insect with a mean of 30 m. Its expected catches are measured, and then scattered as `family` says.

    Half of 2,200 are caught, so that multinomial counts differ from Poisson ones.
    """
    layout = pd.DataFrame({"distance": np.repeat([15.0, 25, 35, 50, 70, 90, 130], 6), "released": 2200})
    ends = _one_kind(19.1)
    walked, radii = np.sort(np.hypot(*ends(np.random.default_rng(1), 2 * _CENSUS).T)), layout["distance"].to_numpy()
    density = np.diff(np.searchsorted(walked, np.outer(radii, [0.96, 1.04])))[:, 0] / radii**2
    mean = 1100 * density / density.sum()
    scatter: dict[str, Callable[[Generator], np.ndarray]] = {
        "poisson": lambda rng: rng.poisson(mean),
        "negbin": lambda rng: rng.poisson(mean * _efficiency(rng, mean.size, 4.0)),
        "negbin-linear": lambda rng: rng.poisson(rng.gamma(mean / 6.5, 6.5)),
        "negbin-both": lambda rng: rng.poisson(rng.gamma(size := 1 / (2 / mean + 1 / 9), mean / size)),
        "multinomial": lambda rng: rng.multinomial(2200, [*mean / 2200, 0.5])[:-1],
    }
    return Scenario("rings", layout, scatter[family], ends, {"model": "k0", "counts": family})


BY_MODEL: dict[str, Callable[[], Scenario]] = {
    "k0": wireworm,
    "gamma": cutworm,
    "two-population": clerid,
    "settling": medfly,
}
