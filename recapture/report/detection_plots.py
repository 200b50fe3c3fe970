"""The chance that traps find an outbreak: by its place, and by its size."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from recapture.inference.result import low_median_high
from recapture.report import style


def blind_spots(
    figure: Figure, places: np.ndarray, found: np.ndarray, traps: np.ndarray, size: int, wanted: float
) -> None:
    axes = figure.subplots()
    figure.suptitle(f"The chance to find an outbreak of {size:,}, by where it starts")
    if not places.imag.any():
        order = np.argsort(places.real)
        axes.plot(places.real[order], found[order], color=style.MODEL, label="chance")
        axes.axhline(wanted, color=style.PROFILE, label=f"wanted: {wanted:g}")
        axes.plot(traps.real, 0 * traps.real, "k^", clip_on=False, label="traps")
        axes.set(xlabel="Distance along the line (m)", ylabel="Chance of at least one catch", ylim=(0, 1.02))
        return style.legend_below(axes, 3)
    figure.set_size_inches(7.5, 6.6)
    triangles = Triangulation(places.real, places.imag)
    longest = abs(np.diff(places[triangles.triangles[:, [0, 1, 2, 0]]])).max(axis=1)
    triangles.set_mask(longest > 4 * np.median(longest))  # slivers along the edge
    levels = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(np.clip(found.min(), 0, 0.9), 1.0)
    mesh = axes.tricontourf(triangles, np.clip(found, 0, 1 - 1e-9), levels, cmap="cividis")
    if found.min() < wanted < found.max():
        axes.tricontour(triangles, found, [wanted], colors=style.PROFILE, linewidths=1.2)
        axes.plot([], [], color=style.PROFILE, label=f"chance of {wanted:g}")
    marker = float(np.clip(2500 / traps.size, 6, 40))
    axes.scatter(traps.real, traps.imag, marker, "white", marker="^", edgecolors="black", linewidths=0.6, label="traps")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.use_sticky_edges = False
    axes.set_aspect("equal", "datalim")
    figure.colorbar(mesh, ax=axes, label="Chance of at least one catch. Dark is a blind spot")
    style.legend_below(axes)


def by_size(figure: Figure, sizes: np.ndarray, found: np.ndarray, level: float | None, wanted: float) -> None:
    """`found` is by draw and size."""
    from scipy.interpolate import pchip_interpolate

    axes, mean = figure.subplots(), found.mean(axis=0)
    shown = sizes[
        (np.roll(mean, -1) > 0.01) & (np.roll(mean, 2) < max(0.995, wanted)) | (mean > 0.01) & (mean < wanted)
    ]
    shown = shown if shown.size else sizes
    at = np.geomspace(shown[0], max(shown[-1], 10 * shown[0]), 120)
    curves = pchip_interpolate(np.log(sizes), found, np.log(at), axis=1)
    axes.plot(at, curves.mean(axis=0), color=style.MODEL, label="chance")
    if level:
        low, _, high = np.quantile(curves, low_median_high(level), axis=0)
        axes.fill_between(at, low, high, color=style.MODEL, alpha=0.2, linewidth=0, label=f"{level * 100:g}% interval")
    axes.axhline(wanted, color=style.PROFILE, linewidth=1, label=f"wanted: {wanted:g}")
    style.log_x_axis(axes, at[0], at[-1])
    axes.set(xlabel="Insects in the outbreak", ylabel="Chance of at least one catch", ylim=(0, 1.02))
    figure.suptitle("The chance to find an outbreak, by its size")
    style.legend_below(axes, 3)
