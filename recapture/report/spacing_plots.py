"""Maps of a release programme: the density between releases, and the buffer zone."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Wedge
from matplotlib.ticker import NullLocator

from recapture.inference.result import figure as rounded
from recapture.report import style
from recapture.report.planning_plots import ground, places_of


class Map(NamedTuple):
    """`axis` and `releases` are in spacings. `density` has one row if it does not change along y."""

    name: str
    spacing: float
    axis: np.ndarray
    density: np.ndarray
    releases: np.ndarray
    lines: bool


def densities(figure: Figure, maps: Sequence[Map], floor: float, label: str) -> None:
    top = float(f"{max(1.5 * floor, *(np.quantile(each.density, 0.97) for each in maps)):.2g}")
    figure.set_size_inches(max(7.0, 3.7 * len(maps) + 1), 4.4 if len(maps) > 1 else 5.5)
    panels, mesh = figure.subplots(1, len(maps), squeeze=False)[0], None
    for axes, each in zip(panels, maps, strict=True):
        at, releases = each.axis * each.spacing, each.releases * each.spacing
        axes.set_title(f"{each.name}: {rounded(each.spacing, 3)} m apart", fontsize=10)
        if len(each.density) == 1 and not each.lines:
            axes.plot(at, each.density[0], color=style.MODEL)
            axes.axhline(floor, color="0.4", linestyle="--")
            axes.set(xlabel="Distance along the line (m)", ylabel=label, ylim=(0, None))
            continue
        values = np.broadcast_to(each.density, (at.size, at.size))
        mesh = axes.pcolormesh(at, at, values, norm=LogNorm(floor, top, clip=True), shading="gouraud", rasterized=True)
        if each.lines:
            axes.vlines(releases.real, at[0], at[-1], color=style.PROFILE)
        else:
            axes.plot(releases.real, releases.imag, "+", color=style.PROFILE, markersize=9, markeredgewidth=2)
        axes.set(xlim=at[[0, -1]], ylim=at[[0, -1]], aspect="equal", xlabel="x (m)")
    if mesh is not None:
        panels[0].set_ylabel("y (m)")
        ticks = [floor, *(float(f"{each:.2g}") for each in np.geomspace(floor, top, 5)[1:])]
        bar = figure.colorbar(mesh, ax=panels, label=label, extend="max", shrink=0.8, ticks=ticks, format=style.PLAIN)
        bar.ax.yaxis.set_minor_locator(NullLocator())
    figure.suptitle("Expected density at the widest spacing" + ". Releases are orange" * (mesh is not None))


def buffer(figure: Figure, radius: Mapping[str, float], share: float, rows: pd.DataFrame, farthest: float) -> None:
    axes, middle = figure.subplots(), radius["estimate"]
    figure.set_size_inches(7, 7)
    high = min(radius["high"], 5 * middle) if radius["high"] > 0 else middle
    label = f"holds {100 * share:g}%: {rounded(middle, 3)} m"
    axes.add_patch(Circle((0, 0), middle, fill=False, color=style.MODEL, linewidth=2, label=label))
    if radius["low"] > 0:
        look = {"color": style.MODEL, "alpha": 0.2, "linewidth": 0, "label": "its interval"}
        axes.add_patch(Wedge((0, 0), high, 0, 360, width=high - radius["low"], **look))
    axes.add_patch(Circle((0, 0), farthest, fill=False, color="0.4", linestyle="--", label="the trial's reach"))
    if "y" in rows:
        traps = places_of(rows)
        axes.plot(traps["x"], traps["y"], ".", color="0.5", markersize=4, label="where it looked")
    ground(axes, 1.08 * max(high, farthest))
    figure.suptitle("Buffer zone about one release")
    style.legend_below(axes, 3)
