"""The posterior laid over the profile likelihood."""

from statistics import NormalDist
from urllib.parse import quote

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from recapture.inference.result import Result, draws_of
from recapture.names import Name
from recapture.report import style


def _panel(axes: Axes, name: Name, result: Result, idata: xr.DataTree) -> None:
    values, drops = idata["profile"][quote(name, "[]")].to_numpy()
    estimate, known = result.quantities[name], np.isfinite(drops) & np.r_[True, np.diff(values) > 0]
    share = name.measure in ("slow_share", "removed_share")
    grid = (np.linspace if share else np.geomspace)(values[0], values[-1], 300)
    if "posterior" in idata.children:
        draws, edges = draws_of(idata, name), grid[::8]
        if draws.dtype.kind == "i":
            edges = np.unique(np.round(edges)) - 0.5
        if edges.size > 1:
            heights = np.histogram(draws, edges)[0] / np.diff(edges if share else np.log(edges))
            axes.stairs(
                heights / (heights.max() or 1),
                edges,
                fill=True,
                color=style.MODEL,
                alpha=0.45,
                label="posterior",
            )
    if known.sum() > 1:
        curve = PchipInterpolator(np.log(values[known]), drops[known], extrapolate=False)
        axes.plot(grid, np.exp(curve(np.log(grid))), color=style.PROFILE, linewidth=2, label="profile likelihood")
    cutoff = np.exp(-(NormalDist().inv_cdf((1 + result.level) / 2) ** 2) / 2)
    axes.axhline(
        cutoff,
        color=style.PROFILE,
        linestyle=":",
        label=f"edge of the {result.level * 100:g}% profile interval",
    )
    if not share:
        style.log_x_axis(axes, grid[0], grid[-1])
    sides = [side for side, end in zip(("below", "above"), estimate.profile, strict=True) if end is None]
    axes.set_title(f"profile open {' and '.join(sides)}" if sides else "", fontsize="medium", color=style.PROFILE)
    axes.set(xlabel=name + (f" ({estimate.unit})" if estimate.unit else ""), ylim=(0, 1.08))


def profile(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    names = [name for name in result.quantities if quote(name, "[]") in idata["profile"].data_vars]
    down, across = style.panel_grid(figure, len(names), 4.0, 3.0)
    for place, name in enumerate(names):
        axes = figure.add_subplot(down, across, place + 1, ylabel="" if place % across else "Relative to the peak")
        _panel(axes, name, result, idata)
    figure.suptitle("Posterior and profile likelihood" if "posterior" in idata.children else "Profile likelihood")
    style.legend_below(axes, 3)
