"""Plots for decisions: a trial to come, the chance to find an outbreak, and the spacing of releases."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Wedge
from matplotlib.ticker import MaxNLocator, NullLocator
from matplotlib.tri import Triangulation
from scipy.interpolate import pchip_interpolate
from scipy.spatial import KDTree

from recapture.data.ground import Ground, points_of, polygons_of
from recapture.errors import printable
from recapture.inference.result import figure as rounded
from recapture.inference.result import low_median_high
from recapture.report import map_parts, style

MOST_CURVES = 12


def precision(
    figure: Figure, curves: Mapping[str, tuple[np.ndarray, np.ndarray]], wanted: float | None, axis: str, subject: str
) -> None:
    axes, kinds = figure.subplots(), len(style.COLOURS)
    figure.set_size_inches(7.5, 5.6)
    for index, (name, (at, found)) in enumerate(curves.items()):
        look = {"color": style.COLOURS[index % kinds], "linestyle": style.DASHES[(index + index // kinds) % kinds]}
        label = printable(name)[:40] + (
            " (no upper limit)" if np.isinf(found).all() else " (partly off the top)" * bool(found.max() > 150)
        )
        axes.plot(at, np.where(found < 300, found, np.nan), marker="o" * (at.size < 10), label=label, **look)  # type: ignore[arg-type]
    if wanted:
        axes.axhline(100 * wanted, color="0.4", linewidth=1, label="wanted")
    style.log_x_axis(
        axes, min(at[0] for at, _ in curves.values()) / 1.1, max(at[-1] for at, _ in curves.values()) * 1.1
    )
    axes.set_ylim(0, min(axes.get_ylim()[1], 150))
    axes.set(xlabel=axis, ylabel=f"Half the interval's width (% of the {subject})")
    figure.suptitle("Expected precision. Lower is better")
    style.legend_below(figure, axes, 2 if len(curves) < 5 else 3)


def places_of(rows: pd.DataFrame) -> pd.DataFrame:
    """x, y and the total count of each place. Without coordinates, all lie along x."""
    x = next(rows[name] for name in ("x", "position", "distance") if name in rows)
    return rows.assign(x=x, y=rows.get("y", 0.0)).groupby(["x", "y"], as_index=False)["count"].sum()


def ground(axes: Axes, reach: float) -> None:
    axes.plot(0, 0, "+", color=style.PROFILE, markersize=10, markeredgewidth=2, label="release")
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="x (m)", ylabel="y (m)")


def layouts(figure: Figure, maps: Mapping[str, pd.DataFrame], r95: float) -> None:
    places = {name: places_of(rows) for name, rows in maps.items()}
    down, across = style.panel_grid(figure, len(maps), 4, 4 if len(maps) > 1 else 5.5)
    most = max(each["count"].max() for each in places.values())
    reach = 1.08 * max(r95, *(abs(each[["x", "y"]].to_numpy()).max() for each in places.values()))
    for index, (name, traps) in enumerate(places.items()):
        axes = figure.add_subplot(down, across, index + 1)
        sizes, label = 4 + 150 * traps["count"] / most, f"traps: the largest expects {most:,.3g}"
        axes.scatter(traps["x"], traps["y"], sizes, style.MODEL, alpha=0.6, linewidths=0, label=label)
        axes.add_patch(Circle((0, 0), r95, fill=False, linestyle="--", color="0.3", label="holds 95% of the insects"))
        ground(axes, reach)
        axes.set_title(printable(name)[:40], fontsize=10)
    figure.suptitle("Expected catches, not real ones")
    style.legend_below(figure, axes, 3)


def blind_spots(
    figure: Figure,
    places: np.ndarray,
    found: np.ndarray,
    traps: np.ndarray,
    size: int,
    wanted: float,
    ground: Ground | None,
) -> None:
    axes = figure.subplots()
    figure.suptitle(f"The chance to find an outbreak of {size:,}, by where it starts")
    if not places.imag.any():
        order = np.argsort(places.real)
        axes.plot(places.real[order], found[order], color=style.MODEL, label="chance")
        axes.axhline(wanted, color=style.PROFILE, label=f"wanted: {wanted:g}")
        axes.plot(traps.real, 0 * traps.real, "k^", clip_on=False, label="traps")
        axes.set(xlabel="Distance along the line (m)", ylabel="Chance of at least one catch", ylim=(0, 1.02))
        return style.legend_below(figure, axes, 3)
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
    axes.set_aspect("equal", "box" if ground else "datalim")
    if ground:
        mesh.set_zorder(0)
        axes.margins(0.12)
        map_parts.ground_in_view(axes, ground)
    figure.colorbar(mesh, ax=axes, label="Chance of at least one catch. Dark is a blind spot")
    style.legend_below(figure, axes)


def by_size(figure: Figure, sizes: np.ndarray, found: np.ndarray, level: float | None, wanted: float) -> None:
    """`found` is by draw and size."""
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
    style.legend_below(figure, axes, 3)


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


def on_land(
    figure: Figure,
    places: np.ndarray,
    density: np.ndarray,
    points: np.ndarray,
    ground: Ground,
    floor: float,
    label: str,
) -> None:
    """`places` are the middles of the cells of a grid."""
    axes = figure.subplots()
    figure.set_size_inches(7.5, 6.6)
    levels = floor * np.array([0.5, 0.75, 1, 1.25, 1.5, 2, 3])
    mesh = axes.tricontourf(places.real, places.imag, density, levels, cmap="cividis", extend="both", zorder=0)
    axes.plot(points.real, points.imag, "+", color=style.PROFILE, markersize=6, label="release points")
    axes.use_sticky_edges = False
    axes.set(xlabel="x, or east (m)", ylabel="y, or north (m)", aspect="equal")
    map_parts.ground_in_view(axes, ground)
    map_parts.scale_and_north(axes, False)
    figure.colorbar(mesh, ax=axes, label=label, format="%.3g")
    figure.suptitle("Expected density on this ground, at the widest spacing")
    style.legend_below(figure, axes, 4)


def thin_places(places: np.ndarray, is_thin: np.ndarray, area: Any) -> Any:
    """Return the part of an area that is nearer to a thin place than to any other."""
    points = points_of(places)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=area))
    own = shapely.STRtree(cells).query(points[is_thin], "within")[1]
    return shapely.MultiPolygon([*polygons_of(shapely.union_all(cells[own]) & area)])


def dose(
    figure: Figure,
    places: np.ndarray,
    ratios: np.ndarray,
    points: np.ndarray,
    area: Any,
    ground: Ground | None,
    wanted: float,
    is_north_up: bool,
) -> None:
    """`ratios` are those at the `places`, which are spread over the `area`."""
    axes = figure.subplots()
    figure.set_size_inches(7.5, 6.6)
    top = max(np.quantile(ratios, 0.98) / wanted, 1.2)
    steps = (
        [1, 1.05, 1.1, 1.2, 1.3, 1.5] if top < 1.7 else [1, 1.25, 1.5, 2, 3, 5] if top < 7 else [1, 2, 5, 10, 20, 50]
    )
    levels, shades = wanted * np.array(steps), [style.COLOURS[4], *colormaps["Blues"](np.linspace(0.12, 0.8, 6))]
    west, south, east, north = area.bounds
    x, y = np.linspace(west, east, 200), np.linspace(south, north, 200)
    gaps, nearest = KDTree(np.c_[places.real, places.imag]).query(np.dstack(np.meshgrid(x, y)), 5)
    values = np.average(ratios[nearest], axis=2, weights=1 / (gaps + 1e-9 * (east - west)))
    mesh = axes.contourf(x, y, values, levels, colors=shades, extend="both", zorder=0)
    mesh.set_clip_path(map_parts.patch(axes, area, fill=False, edgecolor="0.2", linewidth=0.8, label="the area"))
    axes.fill([], [], color=shades[0], label=f"thin: under {wanted:g} to 1")
    size = float(np.clip(70 / points.size**0.5, 1, 7))
    axes.plot(points.real, points.imag, "k+", markersize=size, markeredgewidth=0.8, label="release points")
    axes.use_sticky_edges = False
    axes.margins(0.12)
    axes.set(xlabel="x, or east (m)", ylabel="y, or north (m)", aspect="equal")
    if ground:
        map_parts.ground_in_view(axes, ground)
    map_parts.scale_and_north(axes, is_north_up)
    figure.colorbar(mesh, ax=axes, label="Living released insects to one wild", format="%.3g", shrink=0.8)
    figure.suptitle("The ratio just before the next release, at the median dose")
    style.legend_below(figure, axes, 4)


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
    style.legend_below(figure, axes, 3)
