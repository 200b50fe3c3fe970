"""Where the traps stood, and how far the insects went."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from recapture.errors import printable
from recapture.inference.result import Result
from recapture.models.building.names import labelled
from recapture.report import style
from recapture.report.predictive_plots import rows_of

_MOST_NAMES, _MOST_CURVES = 50, 6
_RADII = {"median_distance": 0.5, "r90": 0.9, "r95": 0.95}


def trap_map(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    rows, axes = rows_of(idata), figure.subplots()
    rows = rows.assign(count=rows.get("count", 1), x=rows["x"].round(1), y=rows["y"].round(1))
    traps = rows.groupby(["x", "y"], as_index=False).agg(count=("count", "sum"), trap=("trap", "first"))
    figure.set_size_inches(7, 6.6)
    empty, scale = traps[traps["count"] == 0], min(600, 30_000 / len(traps) + 150) / traps["count"].max()
    look: dict[str, Any] = {"color": style.MODEL, "alpha": 0.55, "linewidths": 0}
    axes.scatter(traps["x"], traps["y"], np.where(traps["count"] > 0, np.maximum(scale * traps["count"], 6), 0), **look)
    for count in sorted({int(float(f"{max(traps['count'].max() * share, 1):.1g}")) for share in (0.1, 0.5)}):
        axes.scatter([], [], max(scale * count, 6), label=f"{count:,} caught", **look)
    if len(empty):
        axes.scatter(empty["x"], empty["y"], 10, "0.6", marker="x", zorder=0, linewidths=0.8, label="none caught")
    points = (
        idata["release_points"].to_dataset().to_dataarray().to_numpy() if "release_points" in idata.children else (0, 0)
    )
    axes.plot(*points, "+", color=style.PROFILE, markersize=12, markeredgewidth=2, label="release")
    for trap in traps.itertuples() if len(traps) <= _MOST_NAMES else []:
        name = printable(str(trap.trap))[:16]
        axes.annotate(name, (trap.x, trap.y), (4, 4), textcoords="offset points", fontsize=7, color="0.25")
    axes.set(xlabel="x, or east, from the release (m)", ylabel="y, or north, from the release (m)")
    axes.set_aspect("equal", "datalim")
    figure.suptitle("Marked insects caught at each place")
    style.legend_below(axes, 4)


def within(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    curves, axes, level = idata["within"], figure.subplots(), f"{result.level * 100:g}%"
    radius, groups = curves["radius"].to_numpy(), result.groups or (None,)
    for index, group in enumerate(groups):
        low, middle, high = 100 * curves["share"].to_numpy()[index]
        few = len(groups) <= _MOST_CURVES
        colour, dashes = (style.COLOURS[index], style.DASHES[index]) if few else (style.MODEL, "-")
        label = f"{result.by} {group}" if group and few else "each group" if group else "estimate"
        if np.isnan(middle).all():
            label = f"{label}: none, only bounds"
        axes.plot(radius, middle, color=colour, linestyle=dashes, label=label if few or not index else "")
        if few and result.draws:
            axes.fill_between(radius, low, high, color=colour, alpha=0.2, linewidth=0)
        for name, share in _RADII.items() if few and not result.draws else []:
            if each := result.quantities.get(labelled(name, group)):
                axes.hlines(100 * share, each.profile[0] or 0, each.profile[1] or radius[-1], colour)
    if curves["share"].isnull().all():
        text = "These data give only bounds on the distances.\nThe table has them."
        axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
    farthest = float(idata["rows"]["distance"].max())
    if farthest < radius[-1]:
        axes.axvline(
            farthest,
            color="0.4",
            linestyle=":",
            label="farthest insect" if "catch" not in idata["observed_data"] else "farthest trap",
        )
    axes.set(xlabel="Radius (m)", ylabel="Insects within it (%)", xlim=(0, radius[-1]), ylim=(0, 100))
    axes.grid(color="0.92")
    shown = f"{level} posterior band" if result.draws else f"{level} profile intervals of three radii"
    figure.suptitle("The share within each radius" + f", with {shown}" * (len(groups) <= _MOST_CURVES))
    style.legend_below(axes, 3)
