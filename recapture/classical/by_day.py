"""`daily`: the analyses of Plant & Cunningham (1991), one day at a time."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from recapture.classical import pattern
from recapture.classical.common import daily_totals, each_group, needs_traps_in_the_plane, opening
from recapture.data.geometry import grid_cell
from recapture.data.trial import Trial
from recapture.errors import InputError, as_tuple, interval_level, listed, number_between, one_of
from recapture.inference.result import Row
from recapture.report import classical_plots
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.warning_codes import WarningCode

_AVERAGES = {
    "frequencies": "Each release's frequencies are averaged, so releases weigh alike.",
    "counts": "Counts are added over releases, so a release weighs as much as it caught.",
}
Cell = tuple[float, float] | None


def _days(rows: pd.DataFrame, average: str, analysis: AnalysisBuilder) -> dict[float, pd.DataFrame]:
    """The traps of each day that caught anything. A trial without times is one day, NaN."""
    days = dict(iter(rows.groupby("end"))) if "end" in rows else {np.nan: rows}
    if empty := [f"{day:g}" for day, each in days.items() if not each["count"].any()]:
        analysis.note(f"Nothing was caught on day {listed(empty)}.")
    return {day: pattern.frequencies(each, average) for day, each in days.items() if each["count"].any()}


def _has_holes(traps: pd.DataFrame, cell: tuple[float, float]) -> bool:
    """Does the grid lack a trap within the radius that holds three quarters of the catch?"""
    nearest = traps.sort_values("distance")
    radius = max(nearest["distance"][nearest["share"].cumsum() >= 0.75].iloc[0], np.hypot(*cell) / 2)
    lines = [
        np.arange(traps[axis].min(), traps[axis].max() + side / 2, side) for axis, side in zip("xy", cell, strict=True)
    ]
    return bool(np.sum(np.hypot(*np.meshgrid(*lines)) <= 0.97 * radius) > np.sum(traps["distance"] <= 0.98 * radius))


def _one_day(
    label: Row, traps: pd.DataFrame, cell: Cell, integrate: bool, radii: list[float], analysis: AnalysisBuilder
) -> None:
    from recapture.classical import curves

    within = {f"within_{radius:g}": traps["share"][traps["distance"] <= radius].sum() for radius in radii}
    seen = {"traps": len(traps), "caught": traps["count"].sum()}
    caption = "The pattern of the catch (Table 1), in metres. major, minor and angle are its standard ellipse"
    analysis.add(
        "pattern",
        caption if "x" in traps else "The mean distance of the catch, in metres",
        label | seen | pattern.statistics(traps) | within,
    )
    if "x" in traps and (test := pattern.symmetry(traps)):
        caption = "Radial symmetry over eight sectors. Trust p_shuffled: p_poisson takes all traps to be alike"
        analysis.add("symmetry", caption, label | test)
    if traps["distance"].round(6).nunique() > 2:
        caption = "Curves exp[-(r / beta)^gamma] by least squares (Table 2). A dash: the catches fix no single curve"
        analysis.add(
            "curves",
            caption,
            *(
                label | row
                for row in curves.fits(traps, cell, integrate, radii, whole=bool(cell and not _has_holes(traps, cell)))
            ),
        )


def daily(
    trial: Trial,
    *,
    average: str = "frequencies",
    cells: str | None = None,
    radii: float | Iterable[float] = (),
    initial_catch: float | None = None,
    mortality: float | None = None,
    level: float = 0.95,
) -> Analysis:
    """Repeat the statistics, curves and day-by-day settling fits of Plant & Cunningham (1991).

    Parameters
    ----------
    trial : Trial
        Of traps in the plane.
    average : str
        How releases are combined: "frequencies" or "counts".
    cells : str, optional
        How a curve is compared with a trap: "integrals", the default on a grid, or "points".
    radii : list of float
        Report the share within each of these, in metres.
    initial_catch, mortality, level : float, optional
        N0 and mu for the settling fits, in the place of those from the daily totals; and the level of the intervals.

    Returns
    -------
    Analysis
        With a table for each step of the paper.

    Examples
    --------
    >>> "settling" in rc.daily(rc.dataset("medfly")).tables
    True
    """
    level, average = interval_level(level), one_of(average, _AVERAGES, "`average`")
    integrate = one_of("integrals" if cells is None else cells, ("integrals", "points"), "`cells`") == "integrals"
    within = sorted({number_between(radius, "`radii`", 1e-6, 1e9, "metres") for radius in as_tuple(radii)})
    given = {}
    if initial_catch is not None:
        given["initial_catch"] = number_between(initial_catch, "`initial_catch`", 1e-6, 1e12, "insects")
    if mortality is not None:
        given["mortality"] = number_between(mortality, "`mortality`", 0, 100, "a rate per day")
    analysis, catches = opening(trial, "the analyses of Plant & Cunningham (1991)", level), trial.catches
    needs_traps_in_the_plane(trial, "daily")
    cell = grid_cell(catches["x"].to_numpy(), catches["y"].to_numpy()) if "x" in catches else None
    snapshots = trial.has_times and catches["start"].equals(catches["end"])
    if cell is None and cells == "integrals":
        raise InputError("`cells` integrals needs columns x and y that form a grid. Use `cells` points.")
    if not (cell and snapshots):
        lacks = "short exposures in a column day" if cell else "x and y that form a grid"
        if given:
            raise InputError(f"`initial_catch` and `mortality` serve the settling fits, which need {lacks}.")
        analysis.note(f"The day-by-day settling fits need {lacks}.")
    if catches["release"].nunique() > max(len(trial.groups), 1):
        analysis.note(_AVERAGES[average])
    if cell is None:
        analysis.warn(
            WarningCode.NOT_A_GRID,
            "The traps do not form a grid, so they do not sample the ground evenly. The mean distance, kurtosis, "
            "ellipse and share within a radius describe the catch, and depend on where the traps stood. For the "
            "insects, use `recapture describe` or `recapture fit`.",
        )
    analysis.note(f"Curves are compared with each trap's {'cell' if cell and integrate else 'point'}.")
    from recapture.classical import stepwise

    plotted, series = [], []
    for label, rows in each_group(trial, analysis):
        days = _days(rows, average, analysis)
        for day, traps in days.items():
            plotted.append((own := label | ({"day": day} if trial.has_times else {}), traps))
            _one_day(own, traps, cell, integrate, within, analysis)
        holed = bool(cell and any(_has_holes(traps, cell) for traps in days.values()))
        if holed:
            analysis.warn(
                WarningCode.UNEVEN_TRAPPING,
                "The grid lacks a trap where most insects are. The pattern and initial_catch leave those out, and "
                "so are wrong. The curves allow for it, and the settling fits are skipped. Use `recapture fit`.",
            )
        elif cell and len({len(traps) for traps in days.values()}) > 1:
            analysis.warn(
                WarningCode.UNEVEN_TRAPPING,
                "Some days lack traps of the grid, and their statistics leave out those cells.",
            )
        decline = stepwise.mortality(rows, level, analysis) if trial.has_times else {}
        caption = f"From the daily totals: initial_catch x exp(-mortality x day), with {level * 100:g}% intervals"
        analysis.add("mortality", caption, *(label | {"quantity": name} | row for name, row in decline.items()))
        if {"initial_catch", "mortality"} <= decline.keys():
            line = decline["initial_catch"]["estimate"], decline["mortality"]["estimate"]
            series.append((label, daily_totals(rows, analysis)["total"], *line))
        used = {name: row["estimate"] for name, row in decline.items()} | given
        later = {day: traps for day, traps in days.items() if day > 0 and len(traps) > 4}
        if cell and snapshots and later and not holed and len(used) == 2 and used["mortality"] >= 0:
            stepwise.report(label, later, cell, used["initial_catch"], used["mortality"], analysis)
    if given:
        analysis.note(
            f"The settling fits use {' and '.join(f'{name} {value:g}' for name, value in given.items())}, as given."
        )
    if curves := analysis.rows.get("curves"):
        analysis.plots["curves"] = partial(classical_plots.curves, rows=curves, days=plotted, cell=cell)
    if series:
        analysis.plots["mortality"] = partial(classical_plots.decline, series=series, label="Total catch")
    return analysis.finished()
