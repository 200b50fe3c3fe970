"""The random effects: those of traps on the map, those of days by day, and any others level by level."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from recapture.data.factors import DAY, TRAP
from recapture.errors import printable
from recapture.inference.result import Result
from recapture.report import style

_MOST_LABELS = 25
_LABEL = "Catch, over that of the mean {}"


def effects_of(idata: xr.DataTree) -> pd.DataFrame:
    return idata["effects"].to_dataset().to_dataframe().reset_index(drop=True)


def _ticks(low: float, high: float) -> LogLocator:
    return LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if high / low < 8 else (1, 2, 5) if high / low < 300 else (1,))


def _on_the_map(axes: Axes, traps: pd.DataFrame) -> None:
    reach = max(float(np.exp(abs(np.log(traps["estimate"])).max())), 1.5)
    traps = traps.sort_values("estimate")
    dots = axes.scatter(
        traps["x"],
        traps["y"],
        float(np.clip(9000 / len(traps), 8, 130)),
        traps["estimate"],
        cmap="RdBu_r",
        norm=LogNorm(1 / reach, reach),
        edgecolors="0.5",
        linewidths=0.5,
    )
    axes.plot(0, 0, "+", color=style.OBSERVED, markersize=9)
    axes.set(xlabel="x (m); + is the release point", ylabel="y (m)")
    axes.set_aspect("equal", "datalim")
    bar = axes.figure.colorbar(dots, ax=axes, label=_LABEL.format(TRAP), ticks=_ticks(1, reach**2), format=style.PLAIN)
    bar.minorticks_off()


def _with_intervals(axes: Axes, levels: pd.DataFrame, factor: str) -> None:
    names = levels["level"].map(lambda name: printable(str(name))[:20])
    if factor == TRAP:
        at = levels["distance"] * np.random.default_rng(0).uniform(0.97, 1.03, len(levels))  # to part a ring's traps
        axes.set_xlabel("Distance from the release point (m)")
    elif factor == DAY and pd.to_numeric(names, errors="coerce").notna().all():
        at = levels["end"]
        axes.set_xlabel("Days after release")
    else:
        at, step = np.arange(len(levels)), 1 + len(levels) // (_MOST_LABELS + 1)
        axes.set_xticks(at[::step], names[::step], rotation=90, fontsize=7)
    axes.axhline(1, color="0.6", linewidth=0.8)
    axes.vlines(at, levels["low"], levels["high"], color=style.MODEL, alpha=0.5)
    axes.plot(at, levels["estimate"], "o", color=style.MODEL, markersize=4)
    axes.set(yscale="log", ylabel=_LABEL.format(printable(factor)))
    axes.yaxis.set_major_locator(_ticks(*axes.get_ylim()))
    axes.yaxis.set_major_formatter(style.PLAIN)
    axes.yaxis.set_minor_locator(NullLocator())


def effects(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    by_factor = effects_of(idata).groupby("factor", sort=False)
    down, across = style.panel_grid(figure, by_factor.ngroups, 4.8, 4.0)
    for place, (factor, levels) in enumerate(by_factor, 1):
        axes = figure.add_subplot(down, across, place, title=f"By {printable(str(factor))}")
        if factor == TRAP and "x" in levels:
            _on_the_map(axes, levels)
        else:
            _with_intervals(axes, levels, str(factor))
    figure.suptitle(f"Random effects. Bars are {result.level * 100:g}% intervals")
