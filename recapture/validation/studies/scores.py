"""How estimates and intervals fared against the truth, with Monte Carlo errors."""

import numpy as np
import pandas as pd

from recapture.inference.result import Estimate, Interval, Row
from recapture.results.analysis import AnalysisBuilder
from recapture.warning_codes import WarningCode

LEVEL = 0.95
TARGET = (92.0, 98.0)  # for the coverage of a 95% interval


def outcome(truth: float, estimate: float | None, interval: Interval) -> Row:
    """Return the error and interval of one trial, relative to the truth. None is an open end."""
    low, high = 0.0 if interval[0] is None else interval[0], np.inf if interval[1] is None else interval[1]
    error = np.nan if estimate is None else estimate / truth - 1
    return {"error": error, "held": bool(low <= truth <= high), "width": (high - low) / truth}


def percent(name: str, values: pd.Series | np.ndarray) -> Row:
    """A mean and its Monte Carlo error."""
    known = pd.Series(values, dtype=float).dropna()
    return {name: 100 * known.mean(), f"{name}_mc": 100 * known.sem()}


def summary(outcomes: pd.DataFrame) -> Row:
    """Medians serve for the bias too, because a few estimates run off where a trial says little."""
    errors, widths = outcomes["error"].dropna().to_numpy(), outcomes["width"].dropna().to_numpy()
    return {
        "trials": len(outcomes),
        **_median("bias", errors),
        **percent("coverage", outcomes["held"]),
        **_median("width", widths),
    }


def _median(name: str, values: np.ndarray) -> Row:
    """Return a median. Its error is half the span of the order statistics one binomial SD to either side."""
    if values.size < 2:
        return {name: 100 * values[0] if values.size else np.nan, f"{name}_mc": np.nan}
    shares = 0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(values.size)
    low, middle, high = map(float, np.quantile(values, shares, method="inverted_cdf"))
    return {name: 100 * middle, f"{name}_mc": 50 * (high - low)}


def of_both_intervals(truth: float, estimate: Estimate) -> list[Row]:
    pairs = {"posterior": (estimate.median, estimate.interval), "profile": (estimate.mle, estimate.profile)}
    return [{"interval": kind} | outcome(truth, *each) for kind, each in pairs.items()]


def tabulate(
    found: pd.DataFrame, keys: list[str], study: str, caption: str, enough: int, analysis: AnalysisBuilder
) -> None:
    """Add a row for each value of the keys. Warn of a posterior interval that is off target in `enough` trials."""
    for labels, outcomes in found.groupby(keys, sort=False):
        analysis.add(study, caption, row := dict(zip(keys, labels, strict=True)) | summary(outcomes))
        is_judged = row["interval"] == "posterior" and len(outcomes) >= enough
        if is_judged and not TARGET[0] <= row["coverage"] <= TARGET[1]:
            analysis.warn(
                WarningCode.COVERAGE,
                f"{study}: for {labels[0]}, the interval of {row['quantity']} held the truth in {row['coverage']:.1f}% "
                f"of simulated trials, outside {TARGET[0]:g}% to {TARGET[1]:g}%.",
            )
