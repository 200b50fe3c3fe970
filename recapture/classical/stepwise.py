"""The settling model as Plant & Cunningham (1991) fitted it: mortality first, then each day by least squares."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy import optimize, stats

from recapture.backend import compile_graph
from recapture.classical.common import daily_totals, estimate, mean_of, regression
from recapture.errors import listed
from recapture.inference.result import Row
from recapture.ops import Motion, settling_density
from recapture.results.analysis import AnalysisBuilder
from recapture.warning_codes import WarningCode

_SETTLED = 12.0  # sigma t, by which too few still move for a day to tell D from sigma
Prediction = Callable[[np.ndarray], list[np.ndarray]]  # of D, sigma and the drift


def mortality(rows: pd.DataFrame, level: float, analysis: AnalysisBuilder) -> dict[str, Row]:
    """The regression of the log of the daily total on the day, for each release, and then the mean of those."""
    totals = [daily_totals(release, analysis)["total"] for _, release in rows.groupby("release")]
    lines = [regression(np.log(days[days > 0]), days.index[days > 0]) for days in totals if (days > 0).sum() > 1]
    if not lines:
        analysis.note("Mortality needs catches on two days or more.")
        return {}
    if any((days == 0).any() for days in totals):
        analysis.warn(
            WarningCode.ZEROS_DROPPED,
            "Some days caught nothing, and a log cannot hold them. Leaving them out makes the mortality too low. "
            "`recapture fit` uses the zeros.",
        )
    intercepts, slopes = np.array([line.coefficients for line in lines]).T
    if slopes.mean() > 0:
        analysis.warn(
            WarningCode.NO_DECLINE, "The catch rose over the days, so the mortality means nothing. Trap for longer."
        )
    if len(lines) > 1:
        return {"initial_catch": mean_of(np.exp(intercepts), level, least=0), "mortality": mean_of(-slopes, level)}
    return {
        "initial_catch": estimate(np.exp(intercepts[0]), np.exp(lines[0].interval(0, level))),
        "mortality": estimate(-slopes[0], -lines[0].interval(1, level)[::-1]),
    }


def _prediction(traps: pd.DataFrame, day: float, cell: tuple[float, float], alive: float) -> Prediction:
    values = pt.dvector()
    motion = Motion(values[0], values[1], 0.0, values[2], values[3])
    return compile_graph(
        [values], [alive * np.prod(cell) * settling_density(motion, traps["x"], traps["y"], day, cell=cell)]
    )


def _one_day(traps: pd.DataFrame, day: float, predict: Prediction) -> np.ndarray:
    """Searched in the root mean squared distance, sigma t and the shift, which the day's catches hold apart."""
    reach, catch = traps["distance"].max(), traps["catch"].to_numpy()

    def natural(x: np.ndarray) -> np.ndarray:
        sigma = np.exp(x[1]) / day
        moving_days = -np.expm1(-sigma * day) / sigma
        return np.r_[(reach * np.exp(x[0])) ** 2 / (4 * moving_days), sigma, reach * x[2:] / moving_days]

    bounds = np.r_[-7, -7, -2, -2], np.r_[3, np.log(2 * _SETTLED), 2, 2]
    fits = [
        optimize.least_squares(
            lambda x: predict(natural(x))[0] - catch, np.r_[-1.3, start, 0, 0], bounds=bounds, ftol=1e-12
        )
        for start in (-1.0, 1.5)
    ]
    return natural(min(fits, key=lambda each: each.cost).x)


def _row(values: np.ndarray) -> Row:
    diffusion, sigma, x, y = values
    drift = {"drift_speed": np.hypot(x, y), "drift_direction": np.degrees(np.arctan2(y, x))}
    return {"diffusion": diffusion, "settling_rate": sigma, "settling_scale": np.sqrt(diffusion / sigma)} | drift


def _predicted_on_observed(predicted: np.ndarray, observed: np.ndarray) -> Row:
    """Return the regression of predicted on observed, with the F test of the line y = x."""
    line = regression(predicted, observed)
    ratio = (np.sum((predicted - observed) ** 2) - line.squares) / 2 / max(line.squares / line.residual_df, 1e-300)
    figures = {"catches": observed.size, "intercept": line.coefficients[0], "slope": line.coefficients[1]}
    return figures | {"r_squared": line.r_squared, "p_of_y_equals_x": stats.f.sf(ratio, 2, line.residual_df)}


def report(
    label: Row,
    days: Mapping[float, pd.DataFrame],
    cell: tuple[float, float],
    initial: float,
    rate: float,
    analysis: AnalysisBuilder,
) -> None:
    """Table 3, and Fig. 5 for the nine central traps."""
    predictions = {day: _prediction(traps, day, cell, initial * np.exp(-rate * day)) for day, traps in days.items()}
    fits = {day: _one_day(traps, day, predictions[day]) for day, traps in days.items()}
    overall = np.median(list(fits.values()), axis=0)
    caption = "The settling model by least squares on each day (Table 3), in metres, days and degrees"
    analysis.add("settling", caption, *(label | {"day": day} | _row(values) for day, values in fits.items()))
    analysis.add("settling_median", "The median over the days, which predicts the catches below", label | _row(overall))
    if settled := [f"{day:g}" for day, values in fits.items() if values[1] * day > _SETTLED]:
        analysis.warn(
            WarningCode.ONE_SIDED,
            f"By day {listed(settled)} next to none were still moving. Such a day fixes settling_scale, but its "
            "diffusion, settling_rate and drift_speed are only lower bounds. `recapture fit` uses all the days.",
        )
    if moving := [f"{day:g}" for day, values in fits.items() if values[1] * day < 1 / _SETTLED]:
        analysis.note(
            f"Day {listed(moving)} shows no sign of settling: read its settling_rate as 0, and ignore its scale."
        )
    central = {day: np.argsort(traps["distance"].to_numpy(), kind="stable")[:9] for day, traps in days.items()}
    predicted = np.concatenate([predictions[day](overall)[0][near] for day, near in central.items()])
    observed = np.concatenate([days[day]["catch"].to_numpy()[near] for day, near in central.items()])
    caption = "The regression of predicted on observed catches, at the nine central traps (Fig. 5)"
    analysis.add("predicted", caption, label | _predicted_on_observed(predicted, observed))
