"""What the classical methods share: their opening, the rows of a trial by trap and by day, and linear regression."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse import csgraph

from recapture.data.geometry import is_one_ring
from recapture.data.rows import exposure_of, trap_of
from recapture.data.trial import Trial
from recapture.errors import InputError
from recapture.inference.result import FEW, Row
from recapture.inference.rings import levels
from recapture.results.analysis import AnalysisBuilder
from recapture.warning_codes import WarningCode


def opening(trial: Trial, subject: str, level: float, modelled: bool = False) -> AnalysisBuilder:
    if not isinstance(trial, Trial):
        raise InputError(f"Cannot use a {type(trial).__name__} here. Make a trial with recapture.read.")
    analysis = AnalysisBuilder(
        f"{trial.source}: {subject}. {trial.caught:,} caught in {len(trial.catches):,} rows.", [*trial.notes]
    )
    analysis.is_of(trial)
    analysis.figures.update(observations=len(trial.catches), caught=trial.caught, level=level)
    analysis.figures.update(ledger=trial.ledger, guesses=[each._asdict() for each in trial.guesses])
    for doubt in trial.doubts:
        analysis.warn(WarningCode.READING, doubt)
    if trial.release_points and not modelled:
        analysis.warn(
            WarningCode.SEVERAL_POINTS,
            "The insects came from several points, and these figures measure from the nearest. So their distances "
            "are too short. `recapture fit` sums over the points.",
        )
    if trial.has_mixed_ages and not modelled:
        analysis.warn(
            WarningCode.SEVERAL_POINTS,
            "A catch holds insects of several days of release, and these figures give all one age. So those of "
            "survival and of each day are off. `recapture fit` gives each part its own age.",
        )
    return analysis


def needs_traps_in_the_plane(trial: Trial, command: str) -> None:
    if trial.individuals or trial.dimension == 1:
        other = "one insect a row (`individuals`)" if trial.individuals else "`dimension=1`"
        raise InputError(f"{command} is for counts at traps in the plane, not for {other}.")
    if is_one_ring(trial.catches["distance"].min(), trial.catches["distance"].max()):
        raise InputError(
            f"{trial.source}: the traps all stand at one distance from the release point, and {command} needs several."
        )


def each_group(trial: Trial, analysis: AnalysisBuilder) -> Iterator[tuple[Row, pd.DataFrame]]:
    """The cells that begin each group's rows of a table, and its catches."""
    for label in [{"group": name} for name in trial.groups] or [{}]:
        rows = trial.catches[trial.catches["group"] == label["group"]] if label else trial.catches
        if not (caught := rows["count"].sum()):
            analysis.note(f"Nothing{whose(label)} was caught, so it is left out.")
            continue
        if caught < FEW:
            analysis.warn(
                WarningCode.FEW_RECAPTURES, f"The figures{whose(label)} rest on {caught} recaptured, and are rough."
            )
        yield label, rows


def whose(label: Row) -> str:
    return f" of {label['group']}" if label else ""


def daily_totals(
    rows: pd.DataFrame, analysis: AnalysisBuilder, released: Mapping[str, int] | None = None
) -> pd.DataFrame:
    """By day: the `count`, and the `total` that all the traps would take with one unit of effort in one day.

    A day is the middle of an interval. Missing traps would pass for deaths, so only those that always ran are used.
    """
    rows = rows.assign(day=(rows["start"] + rows["end"]) / 2, site=trap_of(rows), exposure=exposure_of(rows))
    # A large release that was followed for fewer days must not pass for deaths either.
    day, release = (pd.factorize(rows[name])[0] for name in ("day", "release"))
    if release.any():
        exposure = rows["exposure"] * (rows["release"].map(released) if released else 1)
        rows["exposure"] = levels(rows["count"].to_numpy(), exposure.to_numpy(), day, release)
        shared = pd.crosstab(release, day).to_numpy()
        if not released and csgraph.connected_components(shared @ shared.T)[0] > 1:
            analysis.warn(
                WarningCode.UNEVEN_TRAPPING,
                "Some releases share no day with the others, so a difference in their sizes would pass for survival. "
                "Give `released`.",
            )
    cells = rows[rows["exposure"] > 0].groupby(["day", "site"], as_index=False)[["count", "exposure"]].sum()
    always = cells.groupby("site")["day"].transform("size") == cells["day"].nunique()
    if not always.all() and cells["count"][always].sum() >= 0.5 * cells["count"].sum():
        analysis.note(f"Daily totals use the {cells['site'][always].nunique():,} traps that ran on every day.")
        cells = cells[always]
    elif not always.all():
        analysis.warn(
            WarningCode.UNEVEN_TRAPPING,
            "Different traps ran on different days, so daily totals follow the traps' places as well as survival. "
            "`recapture fit` allows for that.",
        )
    days = cells.assign(rate=cells["count"] / cells["exposure"]).groupby("day")
    return pd.DataFrame({"count": days["count"].sum(), "total": days["rate"].mean() * cells["site"].nunique()})


@dataclass(frozen=True)
class Regression:
    """A least-squares fit, with the intercept first. What needs more points than coefficients is NaN without them."""

    coefficients: np.ndarray
    covariance: np.ndarray
    squares: float
    residual_df: int
    r_squared: float

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    def interval(self, index: int, level: float) -> np.ndarray:
        return t_interval(self.coefficients[index], self.errors[index], self.residual_df, level)

    def p_value(self, index: int) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(2 * stats.t.sf(abs(self.coefficients[index] / self.errors[index]), self.residual_df))


def r_squared(observed: np.ndarray, squares: float) -> float:
    return float(1 - squares / total) if (total := np.sum((observed - observed.mean()) ** 2)) else np.nan


def regression(y: Any, *predictors: Any) -> Regression:
    y = np.asarray(y, dtype=float)
    design = np.column_stack([np.ones(y.size), *predictors])
    inverse, residual_df = np.linalg.pinv(design), y.size - design.shape[1]
    coefficients = inverse @ y
    squares = float(np.sum((y - design @ coefficients) ** 2))
    variance = squares / residual_df if residual_df > 0 else np.nan
    return Regression(coefficients, variance * inverse @ inverse.T, squares, residual_df, r_squared(y, squares))


def t_interval(centre: float, error: float, residual_df: int, level: float) -> np.ndarray:
    return centre + np.array([-1, 1]) * error * stats.t.ppf((1 + level) / 2, residual_df)


def estimate(value: float, interval: Any) -> Row:
    return {"estimate": float(value), "low": float(interval[0]), "high": float(interval[1])}


def mean_of(values: Any, level: float, least: float = -np.inf, most: float = np.inf) -> Row:
    """Return a mean with its t interval, cut to the values that are possible."""
    line = regression(values)
    return estimate(line.coefficients[0], np.clip(line.interval(0, level), least, most))


def middle(draws: np.ndarray, level: float) -> np.ndarray:
    draws = draws[~np.isnan(draws)]
    return (
        np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf")
        if draws.size
        else np.full(2, np.nan)
    )
