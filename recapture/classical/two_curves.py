"""Cronin et al. (2000), Eq. 5, for the releases pooled: catch = [a1 exp(-r/b1) + a2 exp(-r/b2)] / sqrt(r).

It is fitted on the log scale of their Eq. 3, which it then holds as a special case.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from recapture.classical.common import estimate, middle, r_squared, regression, t_interval, whose
from recapture.inference.result import Row
from recapture.names import radius_name
from recapture.results.analysis import AnalysisBuilder
from recapture.warning_codes import WarningCode

_SHORTEST, _LONGEST = 0.1, 100.0  # a scale, over the nearest and the farthest distance


def straightened(catch: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """r, and the left side of Eq. 3, where anything was caught."""
    r = catch.index[catch > 0].to_numpy(float)
    return r, np.log(catch[catch > 0].to_numpy()) + 0.5 * np.log(r)


def _weights(amplitudes: ArrayLike, scales: ArrayLike) -> np.ndarray:
    weights = np.asarray(amplitudes) * np.asarray(scales) ** 1.5
    return weights / weights.sum()


def radii(amplitudes: ArrayLike, scales: ArrayLike, shares: Sequence[float]) -> Row:
    """Eq. 4. Under each curve distance is Gamma(3/2, b), and the curves weigh a b^(3/2)."""
    weights, b = _weights(amplitudes, scales), np.asarray(scales)

    def radius(share: float) -> float:
        return optimize.brentq(lambda r: weights @ special.gammainc(1.5, r / b) - share, 0, 20 * b.max())

    return {radius_name(share): radius(share) if np.isfinite(b).all() else np.nan for share in shares}


def _fit(r: np.ndarray, y: np.ndarray, starts: Sequence[np.ndarray]) -> optimize.OptimizeResult:
    """Fit two curves in log a1, log a2, log b1 and log b2. The slow curve comes first."""

    def terms(x: np.ndarray) -> np.ndarray:
        return x[:2] - r[:, None] * np.exp(-x[2:])

    def jacobian(x: np.ndarray) -> np.ndarray:
        parts = special.softmax(terms(x), axis=1)
        return np.hstack([parts, parts * r[:, None] * np.exp(-x[2:])])

    lower = np.repeat([y.min() - 30, np.log(_SHORTEST * r.min())], 2)
    upper = np.repeat([y.max() + 30, np.log(_LONGEST * r.max())], 2)
    fits = [
        optimize.least_squares(
            lambda x: np.logaddexp(*terms(x).T) - y,
            np.clip(start, lower, upper),
            jacobian,
            (lower, upper),
            max_nfev=200,
        )
        for start in starts
    ]
    best = min(fits, key=lambda each: each.cost)
    order = [0, 1, 2, 3] if best.x[2] <= best.x[3] else [1, 0, 3, 2]
    best.update(
        x=best.x[order], jac=best.jac[:, order], at_limit=np.minimum(best.x - lower, upper - best.x).min() < 1e-3
    )
    return best


def _starts(r: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    near, far = y[r == r.min()].mean(), y[r >= np.median(r)].mean()
    return [
        np.r_[near + 1, far + 1, np.log([slow, fast])]
        for slow in (r.min(), np.median(r) / 3)
        for fast in (r.max() / 3, r.max())
    ]


def _figures(x: np.ndarray, shares: Sequence[float]) -> Row:
    a, b = np.exp(x[:2]), np.exp(x[2:])
    curves = {"a1": a[0], "b1": b[0], "a2": a[1], "b2": b[1], "b2_minus_b1": b[1] - b[0]}
    return curves | {"slow_share": _weights(a, b)[0]} | radii(a, b, shares)


def _bootstrap(
    releases: Sequence[pd.Series], best: np.ndarray, shares: Sequence[float], resamples: int, rng: np.random.Generator
) -> pd.DataFrame:
    @cache
    def refit(chosen: tuple[int, ...]) -> Row:
        r, y = straightened(pd.concat([releases[index] for index in chosen]))
        return _figures(_fit(r, y, [best, _starts(r, y)[0]]).x, shares)

    return pd.DataFrame([refit(tuple(np.sort(rng.choice(len(releases), len(releases))))) for _ in range(resamples)])


def report(
    label: Row,
    releases: Sequence[pd.Series],
    shares: Sequence[float],
    resamples: int,
    level: float,
    rng: np.random.Generator,
    analysis: AnalysisBuilder,
) -> None:
    """`releases` hold the share of each that a trap caught, by distance."""
    r, y = straightened(pd.concat(releases))
    if np.unique(r).size < 5:
        analysis.note(f"Two populations{whose(label)} need catches at five distances or more.")
        return
    best, residual_df = _fit(r, y, _starts(r, y)), r.size - 4
    figures, variance = _figures(best.x, shares), max(2 * best.cost / residual_df, 1e-20)
    slopes = np.r_[0, 0, -figures["b1"], figures["b2"]]
    unique = not best.at_limit and np.linalg.cond(best.jac) < 1e6
    error = np.sqrt(variance * np.sum((slopes @ np.linalg.pinv(best.jac)) ** 2)) if unique else np.nan
    low, high = t_interval(figures["b2_minus_b1"], error, residual_df, level)
    p_value = float(stats.f.sf((regression(y, r).squares - 2 * best.cost) / 2 / variance, 2, residual_df))
    supported = bool(low > 0 and p_value < 1 - level)
    verdict = {
        "supported": "yes" if supported else "no",
        "b2_minus_b1": figures["b2_minus_b1"] if unique else np.nan,
        "low": low,
        "high": high,
    }
    caption = f"Are there two populations? The asymptotic {level * 100:g}% interval, and the F test against one"
    analysis.add("test", caption, label | verdict | {"f_test_p": p_value, "r_squared": r_squared(y, 2 * best.cost)})
    if not supported:
        why = "the interval of b2 - b1 holds 0" if low <= 0 else "they fit no better than one"
        advice = "Report the figures for one population."
        if p_value < 1 - level:
            advice = (
                f"Yet two curves fit better than one (F test, p = {p_value:.2g}), so the figures for one population "
                "may be too short. Use a fit with `model='two-population'`, whose intervals need not be symmetric."
            )
        analysis.warn(
            WarningCode.ONE_POPULATION,
            f"By the paper's test, these data{whose(label)} do not support two populations: "
            f"{why if unique else 'the fit has no single solution'}. {advice}",
        )
    if not unique:
        return
    draws = (
        _bootstrap(releases, best.x, shares, resamples, rng) if len(releases) >= 3 else pd.DataFrame(columns=[*figures])
    )
    if len(releases) < 10:
        analysis.note("A bootstrap over releases needs three of them, and with under ten its intervals are too narrow.")
    caption = (
        f"Two populations (Eq. 5), per insect and in metres, with {level * 100:g}% bootstrap intervals over releases"
    )
    for name, value in figures.items():
        analysis.add(
            "two_populations",
            caption,
            label | {"quantity": name} | estimate(value, middle(draws[name].to_numpy(float), level)),
        )
