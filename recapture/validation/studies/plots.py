"""The plots of the calibration studies."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from recapture.report import style

INTERVALS = {"two_se": "Two standard errors (Fig. 3)", "profile": "Profile (Fig. 4)", "posterior": "Posterior"}
_ESTIMATES = {
    "mle": ("Eq. 3", style.PROFILE),
    "jackknife": ("jackknife", style.OBSERVED),
    "posterior_median": ("posterior median", style.MODEL),
}
_SCHEMES = {"A": "#E69F00", "B": style.PROFILE, "C": style.MODEL, "D": "#009E73"}
_SIZES = {250: "-", 1000: "--"}


def _against_p(figure: Figure, panels: np.ndarray, title: str, table: pd.DataFrame, columns: int) -> None:
    for axes in panels[-1]:
        axes.set(xlim=(1, 0.17), xlabel="p, the share never caught")
    style.legend_below(figure, panels[0, 0], columns)
    figure.suptitle(f"{title}\n{table['trials'].min():,} simulated trials a point")


def bias(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(9, 7)
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, (scheme, rows) in zip(panels.ravel(), table.groupby("scheme"), strict=True):
        axes.axhline(0, color="0.7", linewidth=0.8)
        for size, each in rows.groupby("population"):
            for name, (label, colour) in _ESTIMATES.items():
                axes.plot(each["p"], each[f"{name}_bias"], _SIZES[size], color=colour, label=f"{label}, N = {size:,}")
        axes.set(title=f"Scheme {scheme}", ylabel="Mean bias, % of N")
        axes.label_outer()
    _against_p(figure, panels, "Bias of the population estimate, after Wileyto's Fig. 2", table, 2)


def intervals(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(11, 7)
    panels = figure.subplots(2, 3, sharex=True, sharey="row")
    for (above, below), (kind, title) in zip(panels.T, INTERVALS.items(), strict=True):
        below.axhline(95, color="0.7", linewidth=0.8)
        for (scheme, size), rows in table.groupby(["scheme", "population"]):
            look = {"color": _SCHEMES[scheme], "linestyle": _SIZES[size], "label": f"{scheme}, N = {size:,}"}
            above.plot(rows["p"], rows[f"{kind}_width"] / 100, **look)
            below.plot(rows["p"], rows[f"{kind}_coverage"], **look)
        above.set(title=title, yscale="log")
        above.yaxis.set_major_formatter(style.PLAIN)
    panels[0, 0].set_ylabel("Mean width / N")
    panels[1, 0].set(ylabel="Coverage, %", ylim=(70, 100))
    _against_p(figure, panels, "95% intervals of the population, after Wileyto's Figs. 3 and 4", table, 4)


def _histogram(axes: Axes, counts: np.ndarray) -> None:
    low, high = stats.binom.ppf([0.005, 0.995], counts.sum(), 1 / counts.size)
    axes.axhspan(low, high, color="0.88", label="holds 99% of the bars, if the ranks are uniform")
    axes.bar(np.arange(counts.size) / counts.size, counts, 0.9 / counts.size, align="edge", color=style.MODEL)
    axes.set_xticks([0, 1], ["lowest", "highest"])


def ranks(histograms: Mapping[tuple[str, str], np.ndarray], figure: Figure) -> None:
    models = pd.Series([model for model, _ in histograms])
    down, across = pd.factorize(models)[0], models.groupby(models).cumcount()
    figure.set_size_inches(1.8 * (across.max() + 1), 1.7 * (down.max() + 1) + 1)
    grid = figure.add_gridspec(down.max() + 1, across.max() + 1)
    for row, column, ((model, quantity), counts) in zip(down, across, histograms.items(), strict=True):
        axes = figure.add_subplot(grid[row, column], sharey=figure.axes[0] if figure.axes else None)
        _histogram(axes, counts)
        axes.set_title(quantity, fontsize="medium")
        axes.set_ylabel("" if column else model)
    style.legend_below(figure, figure.axes[0])
    figure.suptitle("Rank of the truth among the posterior's draws, in trials simulated from the prior")
