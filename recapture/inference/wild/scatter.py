"""How far a total catch may lie from its mean, by chance and by the differences between traps and between days."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

_DOUBT = 0.5  # the SD, before the data, of how far the wild catch follows the marked one's differences
_ROUNDS = 8


class Limits(NamedTuple):
    """Draws of a mean catch. `lower` gives the lower limit and `upper` the upper: exactly so for a Poisson count."""

    lower: np.ndarray
    central: np.ndarray
    upper: np.ndarray


def evenly(size: int, rng: np.random.Generator) -> np.ndarray:
    """Return uniform draws with one in each equal part of their range, so that their quantiles have no noise."""
    return rng.permutation((np.arange(size) + 0.5) / size)


def mean_catch(caught: float, variance: np.ndarray, rng: np.random.Generator) -> Limits:
    """Return draws of the mean of a Poisson count that has a lognormal factor of this variance, by draw."""
    sd, chance = np.sqrt(np.log1p(variance)), evenly(variance.size, rng)
    factor = np.exp(sd * special.ndtri(evenly(variance.size, rng)) - sd**2 / 2)
    lower = special.gammaincinv(caught, chance) if caught else np.zeros(chance.size)
    central = special.gammaincinv(caught + 1 / 3, chance)
    central *= caught / np.median(central)
    return Limits(lower / factor, central / factor, special.gammaincinv(caught + 1, chance) / factor)


def excess_scatter(count: np.ndarray, expected: np.ndarray, residual_df: int) -> float:
    """The a in variance = mean + a mean^2 that brings Pearson's chi-square down to its degrees of freedom."""
    count, expected = count[expected > 0], expected[expected > 0]

    def surplus(a: float) -> float:
        return float(np.sum((count - expected) ** 2 / (expected + a * expected**2)) - residual_df)

    return optimize.brentq(surplus, 0, 1e12) if residual_df > 0 and surplus(0) > 0 else 0.0


def between(level: np.ndarray, count: np.ndarray, expected: np.ndarray) -> float:
    """Return the variance of a factor on each level's total. Levels that expect next to nothing show none."""
    count, expected = np.bincount(level, count), np.bincount(level, expected * count.sum() / expected.sum())
    seen = expected > 0.5
    return excess_scatter(count[seen], expected[seen], int(seen.sum()) - 1)


def efficiencies(levels: list[np.ndarray], count: np.ndarray, expected: np.ndarray) -> list[np.ndarray]:
    """Return, for each factor, what the marked insects show of each row's efficiency, less 1. Both are by draw and row.

    They are the posterior means of gamma effects, each factor given the others.
    """
    found = [np.ones((1, count.size)) for _ in levels]
    for _ in range(_ROUNDS if len(levels) > 1 else 1):
        for index, level in enumerate(levels):
            others = np.prod(np.broadcast_arrays(expected, *found[:index], *found[index + 1 :]), axis=0)
            weight = 1 / max(between(level, count, others.mean(axis=0)), 1e-9)
            sums = np.array([np.bincount(level, each) for each in others])
            found[index] = ((np.bincount(level, count) + weight) / (sums + weight))[:, level]
    return [each - 1 for each in found]


def share_in_common(level: np.ndarray, wild: np.ndarray, expected: np.ndarray, efficiency: np.ndarray) -> float:
    """Return how far the wild catch of each level follows this efficiency: 1 unless the catches say otherwise."""
    mean = np.bincount(level, expected * wild.sum() / expected.sum())
    seen = mean > 0
    x = (np.bincount(level, expected * efficiency) / np.maximum(np.bincount(level, expected), 1e-300))[seen]
    mean, size = mean[seen], 1 + np.average(x, weights=mean[seen])
    x, y = (1 + x) / size - 1, np.bincount(level, wild)[seen] / mean - 1
    variance = 1 / mean + excess_scatter(mean * (1 + y), mean * (1 + x), x.size - 2)
    return float(np.clip((np.sum(x * y / variance) + _DOUBT**-2) / (np.sum(x * x / variance) + _DOUBT**-2), 0, 1))


def variance_of_total(
    levels: list[np.ndarray], wild: np.ndarray, expected: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Return draws of the relative variance of the total, beyond Poisson's, from its residuals by row and by level.

    What the levels of a factor add to the rows' own scatter rests on few of them, and is drawn as a variance is.
    """
    if not (total := wild.sum()):
        return np.zeros(size)
    residuals = wild / total - expected / expected.sum()

    def clustered(level: np.ndarray) -> tuple[float, np.ndarray]:
        shares = np.bincount(level, expected) / expected.sum()
        if (freedom := 1 / np.sum(shares**2) - 1) < 0.5:
            return 0.0, np.zeros(size)
        variance = np.sum(np.bincount(level, residuals) ** 2) * (1 + 1 / freedom)
        return variance, np.maximum(freedom, 3) / special.chdtri(np.maximum(freedom, 3), evenly(size, rng))

    of_rows, doubt = clustered(np.arange(wild.size))
    variance = max(of_rows - 1 / total, 0.0) * doubt
    for own, doubt in map(clustered, levels):
        variance += max(own - max(of_rows, 1 / total), 0.0) * doubt
    return variance
