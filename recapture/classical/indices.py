"""The indices that sterile-insect programmes report. docs/describe.md gives their definitions and sources."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from recapture.classical.common import (
    Regression,
    Row,
    daily_totals,
    estimate,
    mean_of,
    middle,
    regression,
    whose,
)
from recapture.data.rows import trap_of
from recapture.data.sinks import shortening
from recapture.data.trial import Trial
from recapture.inference.rings import Rings
from recapture.inference.wild.scatter import excess_scatter
from recapture.report import classical_plots
from recapture.results.analysis import AnalysisBuilder
from recapture.warning_codes import WarningCode

DRAWS = 20_000
_RANGES = {"fr50": 0.5, "fr90": 0.9}


def _index(name: str, unit: str, figures: Row) -> Row:
    return {"index": name, "unit": unit, **figures}


def of_individuals(rows: pd.DataFrame, level: float) -> Iterator[Row]:
    distance = rows["distance"].to_numpy()
    yield _index("mdt", "m", mean_of(distance, level, least=0))
    for name, share in _RANGES.items():
        interval = stats.quantile_test(distance, p=share).confidence_interval(level)
        yield _index(name, "m", estimate(np.quantile(distance, share), interval))


def recapture(trial: Trial, rows: pd.DataFrame, level: float) -> Iterator[Row]:
    if trial.released is not None:
        caught, released = int(rows["count"].sum()), sum(trial.released[name] for name in rows["release"].unique())
        rates = np.array([caught / released, *stats.binomtest(caught, released).proportion_ci(level)])
        yield _index("recapture_rate", "", estimate(rates[0], rates[1:]))
        ratios = shortening(np.minimum(rates / trial.examined_share, 1))
        yield _index("removal_ratio", "", estimate(ratios[0], ratios[:0:-1]))


def distances(rings: Rings, rng: np.random.Generator, level: float) -> Iterator[Row]:
    draws = rings.resampled(rng, DRAWS)
    values = {"mdt": (rings.mean_distance(rings.caught), rings.mean_distance(draws))}
    values |= {name: (rings.flight_range(rings.caught, q), rings.flight_range(draws, q)) for name, q in _RANGES.items()}
    values |= {name[1:]: (rings.radius(rings.caught, q), rings.radius(draws, q)) for name, q in _RANGES.items()}
    for name, (value, resampled) in values.items():
        low, high = middle(resampled, level) if rings.caught.size > 1 else (np.nan, np.nan)
        if not np.isnan(value):
            yield _index(name, "m", estimate(float(value), (np.minimum(low, value), np.maximum(high, value))))


def no_distance() -> Row:
    """The key mdt is always there, if only as null."""
    return _index("mdt", "m", estimate(np.nan, (np.nan, np.nan)))


def on_whole_days(trial: Trial) -> pd.DataFrame:
    """Return the catches with their days as papers number them: the day of release is 0, whatever `day_zero` says."""
    rows = trial.release_day.catches if trial.release_day else trial.catches
    if "end" not in rows:
        return rows
    times = rows[["start", "end"]]
    if not trial.release_day and isinstance(trial.day_zero, float | int) and (times["end"] == trial.day_zero).any():
        times = times.mask(times == trial.day_zero, 0.0) if trial.day_zero < 1 else times
    hour = np.median((times["end"] + 0.2) % 1 - 0.2)  # at which the traps were emptied each day, as a part of a day
    whole = (times - hour).round().clip(lower=0) + 0.0
    is_daily = (abs(times["end"] - hour - whole["end"]) < 0.2).all() and (times["end"] > times["start"]).any()
    return rows.assign(**(whole if is_daily and (whole["end"] > whole["start"]).any() else times))


def decline(
    rows: pd.DataFrame, released: Mapping[str, int] | None, analysis: AnalysisBuilder, label: Row
) -> Regression | None:
    """Return the regression of ln(catch + 1) on the day.

    Catches are brought to the mean effort, so with equal effort they are the counts.
    """
    if "end" not in rows:
        return None
    shift = 0.5 * (rows["end"] > rows["start"])  # a day's catch has the number of the day that ends it
    days = daily_totals(rows.assign(start=rows["start"] + shift, end=rows["end"] + shift), analysis, released)
    if len(days) < 2 or not days["count"].any():
        return None
    catch = days["total"] * days["count"].sum() / days["total"].sum()
    line = regression(np.log1p(catch), days.index)
    if line.coefficients[1] >= 0:
        analysis.warn(
            WarningCode.NO_DECLINE,
            f"Catches{whose(label)} did not fall over the days, so they give no survival. Trap for longer.",
        )
        return None
    if np.mean(catch < 3) > 0.25:
        analysis.warn(
            WarningCode.SPARSE_DAYS,
            f"Many days{whose(label)} caught next to nothing. The conventional log(catch + 1) flattens the line "
            "there, so daily_survival and life_expectancy are too high. `recapture fit` gives the mortality without "
            "that.",
        )
    earlier = getattr(analysis.plots.get("survival"), "keywords", {}).get("series", [])  # of the other groups
    series = [*earlier, (label, catch + 1, np.exp(line.coefficients[0]), -line.coefficients[1])]
    analysis.plots["survival"] = partial(classical_plots.decline, series=series, label="Catch + 1")
    return line


def survival(line: Regression, level: float) -> Iterator[Row]:
    slopes = np.minimum([line.coefficients[1], *line.interval(1, level)], 0)
    with np.errstate(divide="ignore"):
        for name, unit, values in [
            ("daily_survival", "", np.exp(slopes)),
            ("life_expectancy", "days", 1 / abs(slopes)),
        ]:
            yield _index(name, unit, estimate(values[0], values[1:]))


def daily_lincoln(rows: pd.DataFrame, released: Mapping[str, int], survival: float) -> pd.DataFrame:
    """Return released x wild / marked for each release and day; and with the survivors, and 1 added to both catches."""
    days = rows.dropna(subset="unmarked").groupby(["release", "end"], as_index=False)[["count", "unmarked"]].sum()
    number, marked, wild = days["release"].map(released), days["count"], days["unmarked"].astype(int)
    table = days[["release"]].assign(
        day=days["end"], marked=marked, wild=wild, lincoln=number * wild / marked.where(marked > 0)
    )
    table["lincoln_with_survival"] = number * survival ** days["end"] * (wild + 1) / (marked + 1)
    return table if len(released) > 1 else table.drop(columns="release")


def daily_means(table: pd.DataFrame, level: float) -> Iterator[Row]:
    for name in ("lincoln", "lincoln_with_survival"):
        if len(values := table[name].dropna()):
            yield _index(f"mean_daily_{name}", "insects", mean_of(values, level, least=0))


def _phi(count: np.ndarray) -> float:
    """Return the dispersion of a total over traps that would catch alike but for chance and efficiency."""
    return 1 + excess_scatter(count, np.full(count.size, count.mean()), count.size - 1) * count.mean()


def lincoln(
    rows: pd.DataFrame,
    released: Mapping[str, int],
    line: Regression | None,
    rings: Rings,
    rng: np.random.Generator,
    level: float,
) -> Iterator[Row]:
    """released x unmarked / marked, summed over rows so that it serves several releases too."""
    rows = rows.dropna(subset="unmarked")
    marked, wild = rows["count"].sum(), rows["unmarked"].sum()
    if not (marked and wild):
        return
    phis = (
        rings.likely_phi(rng, DRAWS) @ rings.caught / rings.caught.sum(),
        _phi(np.bincount(trap_of(rows), rows["unmarked"])),
    )
    noise = [rng.standard_gamma(n / phi + 0.5, DRAWS) * phi / n for n, phi in zip((marked, wild), phis, strict=True)]
    products = rows["release"].map(released) * rows["unmarked"] / marked
    yield _index(
        "wild_population", "insects", estimate(products.sum(), middle(products.sum() * noise[1] / noise[0], level))
    )
    if line is not None:
        by_day, slope = products.groupby((rows["start"] + rows["end"]) / 2).sum(), line.coefficients[1]
        slopes = slope + line.errors[1] * rng.standard_t(max(line.residual_df, 1), DRAWS)
        sizes = np.exp(np.outer(np.minimum(np.r_[slope, slopes], 0), by_day.index)) @ by_day.to_numpy()
        interval = middle(sizes[1:] * noise[1] / noise[0], level)
        yield _index("wild_population_with_survival", "insects", estimate(sizes[0], interval))
