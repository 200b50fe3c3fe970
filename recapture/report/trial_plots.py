"""Where the traps stood, how far the insects went, and their ratio to wild ones."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import pchip_interpolate

from recapture.errors import printable
from recapture.inference.result import Result
from recapture.names import Name
from recapture.report import map_parts, style
from recapture.report.predictive_plots import on_the_map

_SIZE = 7.0  # points
_CLEAR = 12.0  # points from any other marker, at which a name will not be taken for its own
_SIDES = [(1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)]
_MOST_NAMES, _MOST_CURVES = 50, 6
_MAP_POINTS = 350  # the least that the map is across
_RADII = {"median_distance": 0.5, "r90": 0.9, "r95": 0.95}


def _place_names(
    axes: Axes, places: np.ndarray, names: Sequence[str], radii: np.ndarray, points_a_metre: float
) -> None:
    """`radii` are those of the markers, in points. The first names go first, and one with no room is left out."""
    centres = places * points_a_metre
    taken = [
        (*(centre - 0.7 * radius), *(centre + 0.7 * radius)) for centre, radius in zip(centres, radii, strict=True)
    ]
    for at, centre, name, radius in zip(places, centres, names, radii, strict=True):
        size = np.array([_SIZE * sum(0.66 if letter.isascii() else 1.1 for letter in name), 1.2 * _SIZE])
        boxes, others, free = np.array(taken), centres[(centres != centre).any(axis=1)], []
        for side in np.array(_SIDES) if name else ():
            offset = side * (1.5 + radius * (0.75 if side.all() else 1.0))
            low = centre + offset + (side - 1) * size / 2
            if not ((low < boxes[:, 2:]) & (low + size > boxes[:, :2])).all(axis=1).any():
                gaps = np.hypot(*(others - np.clip(others, low, low + size)).T)
                free.append((gaps.min(initial=_CLEAR), side, offset, low))
        if free:
            _, side, offset, low = max(free, key=lambda each: each[0])
            taken.append((*low, *(low + size)))
            align = {"ha": ["right", "center", "left"][side[0] + 1], "va": ["top", "center", "bottom"][side[1] + 1]}
            axes.annotate(name, at, offset, textcoords="offset points", fontsize=_SIZE, color="0.15", **align)


def _shade(figure: Figure, axes: Axes, fitted: xr.DataArray, has_time: bool) -> None:
    percent = np.maximum(np.nan_to_num(1e6 * fitted.to_numpy()), 1e-300)  # of the insects, on a hectare
    top = np.ceil(np.log10(np.quantile(percent, 0.997)))
    levels = 10 ** np.arange(max(np.floor(np.log10(percent.min())), top - 4), top + 0.1, 0.5)
    if levels.size > 2:
        shades = colormaps["Oranges"](np.linspace(0, 0.6, levels.size + 1))
        mesh = axes.contourf(fitted["x"], fitted["y"], percent, levels, colors=shades, extend="both", zorder=-1)
        label = f"Fitted density: % of the insects on a hectare{', over the trial' if has_time else ''}"
        figure.colorbar(mesh, ax=axes, label=label, ticks=levels[::2], format=style.PLAIN, shrink=0.8)


def trap_map(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    (rows, points), axes = on_the_map(idata), figure.subplots()
    rows = rows.assign(count=rows.get("count", 1), x=rows["x"].round(1), y=rows["y"].round(1))
    traps = rows.groupby(["x", "y"], as_index=False).agg(count=("count", "sum"), trap=("trap", "first"))
    traps = traps.sort_values("count", ascending=False, kind="stable")
    figure.set_size_inches(7.5, 6.6)
    empty, scale = traps[traps["count"] == 0], min(600, 30_000 / len(traps) + 150) / traps["count"].max()
    look: dict[str, Any] = {"color": style.MODEL, "alpha": 0.7, "linewidths": 0}
    areas = np.where(traps["count"] > 0, np.maximum(scale * traps["count"], 6), 0)
    axes.scatter(traps["x"], traps["y"], areas, **look)
    for count in sorted({int(float(f"{max(traps['count'].max() * share, 1):.1g}")) for share in (0.1, 0.5)}):
        axes.scatter([], [], max(scale * count, 6), label=f"{count:,} caught", **look)
    if len(empty):
        axes.scatter(empty["x"], empty["y"], 10, "0.4", marker="x", zorder=0.5, linewidths=0.8, label="none caught")
    points = points.drop_duplicates(["x", "y"])
    axes.plot(points["x"], points["y"], "k+", markersize=12, markeredgewidth=1.5, label="release")
    if "map" in idata.children:
        _shade(figure, axes, idata["map"].dataset["density"], "by_day" in idata.children)
    origin = "the first release" if "places" in idata.children and len(points) > 1 else "the release"
    axes.set(xlabel=f"x, or east, from {origin} (m)", ylabel=f"y, or north, from {origin} (m)")
    axes.set_aspect("equal", "box" if {"map", "ground"} & {*idata.children} else "datalim")
    if "ground" in idata.children:
        parts = idata["ground"].dataset
        (_, sea), *habitats = zip(parts["name"].to_numpy(), shapely.from_wkt(parts["shape"].to_numpy()), strict=True)
        map_parts.sea_and_habitats(axes, sea, habitats)
        axes.set(xlim=parts.attrs["view"][::2], ylim=parts.attrs["view"][1::2])
    if {"map", "ground"} & {*idata.children}:
        map_parts.scale_and_north(axes, "places" in idata.children and "lat" in idata["places"])
    if len(traps) <= _MOST_NAMES:
        names, span = (
            [printable(str(name))[:16] for name in traps["trap"]],
            max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())),
        )
        _place_names(axes, traps[["x", "y"]].to_numpy(), names, np.maximum(np.sqrt(areas) / 2, 2), _MAP_POINTS / span)
    figure.suptitle("Marked insects caught at each place")
    style.legend_below(figure, axes, 4)


def course(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    found, groups, few = idata["by_day"].dataset, result.groups or (None,), len(result.groups) <= _MOST_CURVES
    figure.set_size_inches(9, 4.2)
    known, days = np.r_[0.0, found["day"]], float(found["day"][-1]) * np.linspace(0, 1, 80) ** 2
    panels = zip(figure.subplots(1, 2), ["distance", "alive"], [0.0, 1.0], [1, 100], strict=True)
    for axes, name, first, unit in panels:
        for index, group in enumerate(groups):
            values = np.pad(np.nan_to_num(found[name].to_numpy()[index]), [(0, 0), (1, 0)], constant_values=first)
            low, middle, high = unit * pchip_interpolate(np.sqrt(known), values, np.sqrt(days), axis=1)
            colour, dashes = (style.COLOURS[index], style.DASHES[index]) if few else (style.MODEL, "-")
            label = f"{result.by} {group}" if group and few else "each group" if group else "estimate"
            axes.plot(days, middle, color=colour, linestyle=dashes, label=label if few or not index else "")
            if few and result.draws:
                axes.fill_between(days, low, high, color=colour, alpha=0.2, linewidth=0)
        caught = np.unique(idata["rows"]["end"])
        axes.plot(caught, 0 * caught, "k^", markersize=5, clip_on=False, label="days of the catches")
        label = "Mean distance of the living (m)" if name == "distance" else "Still alive (%)"
        axes.set(xlabel="Days after release", ylabel=label, xlim=(0, 1.02 * days[-1]), ylim=(0, None))
        axes.grid(color="0.92")
    band = f", with {result.level * 100:g}% posterior bands" if few and result.draws else ""
    figure.suptitle(f"Distance and survival by day{band}")
    style.legend_below(figure, axes, 4)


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
            if each := result.quantities.get(Name(name, group)):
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
    style.legend_below(figure, axes, 3)


def ratios(figure: Figure, rows: Sequence[Mapping[str, Any]]) -> None:
    table, axes = pd.DataFrame(rows).astype(float), figure.subplots()
    figure.set_size_inches(7.5, 5.2)
    table["caught"] = (table["marked"] / table["wild"]).where((table["marked"] > 0) & (table["wild"] > 0))
    days = table.groupby("day") if "day" in table else [(None, table)]
    for index, (day, own) in enumerate(days):
        first = own["first_day"].min() if day is not None else None
        label = "the model" if day is None else f"day {day:g}" if first == day else f"days {first:g} to {day:g}"
        colour, dashes = (each[index % len(each)] for each in (style.COLOURS, style.DASHES))
        axes.plot(own["distance"], own["ratio"], color=colour, linestyle=dashes, label=label)
        if index == 0 and own["low"].notna().all():  # the others are as wide, and would hide one another
            band: dict[str, Any] = {"color": colour, "alpha": 0.15, "linewidth": 0, "label": "its interval"}
            axes.fill_between(own["distance"], own["low"], own["high"], **band)
        axes.plot(own["distance"], own["caught"], "o", color=colour, markersize=4)
    axes.plot([], [], "o", color="0.3", markersize=4, label="ratio of the catches, if neither is 0")
    axes.axhline(1, color="0.6", linewidth=0.8)
    axes.set(yscale="log", xlabel="Distance from the release point (m)")
    top = np.nanmax(table[["ratio", "caught"]].to_numpy())
    axes.set_ylim(max(axes.get_ylim()[0], top / 1e5), 3 * top)
    style.log_y_axis(axes, "Marked insects to one wild")
    figure.suptitle("Released insects to wild ones")
    style.legend_below(figure, axes, 4)


def ratio_of_fit(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    assert result.wild is not None
    ratios(figure, result.wild.ratio)
