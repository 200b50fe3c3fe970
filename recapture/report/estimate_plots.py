"""Plots of estimates: the posterior over the profile likelihood, and groups and models side by side."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from recapture.catalog import model_named
from recapture.inference.result import Estimate, Result, Row, draws_of, model_in_words
from recapture.names import WITHIN_TRAPS, Name
from recapture.report import labels, style

_MOST_PANELS = 4


class Profile(NamedTuple):
    """A quantity's log likelihood at some values, relative to the maximum, and any posterior draws."""

    estimate: Estimate
    values: np.ndarray
    drops: np.ndarray
    draws: np.ndarray | None
    is_logarithmic: bool


def _panel(axes: Axes, name: str, curve: Profile, level: float) -> None:
    estimate, values, drops, draws, is_logarithmic = curve
    known, along = np.isfinite(drops) & np.r_[True, np.diff(values) > 0], np.log if is_logarithmic else np.asarray
    grid = (np.geomspace if is_logarithmic else np.linspace)(values[0], values[-1], 300)
    if draws is not None:
        edges = np.unique(np.round(grid[::8])) - 0.5 if draws.dtype.kind == "i" else grid[::8]
        if edges.size > 1:
            heights = np.histogram(draws, edges)[0] / np.diff(along(edges))
            axes.stairs(
                heights / (heights.max() or 1), edges, fill=True, color=style.MODEL, alpha=0.45, label="posterior"
            )
    if known.sum() > 1:
        smooth = PchipInterpolator(along(values[known]), drops[known], extrapolate=False)
        axes.plot(grid, np.exp(smooth(along(grid))), color=style.PROFILE, linewidth=2, label="profile likelihood")
    cutoff = np.exp(-(NormalDist().inv_cdf((1 + level) / 2) ** 2) / 2)
    axes.axhline(cutoff, color=style.PROFILE, linestyle=":", label=f"edge of the {level * 100:g}% profile interval")
    if is_logarithmic:
        style.log_x_axis(axes, grid[0], grid[-1])
    else:
        axes.locator_params("x", nbins=5)
    sides = [side for side, end in zip(("below", "above"), estimate.profile, strict=True) if end is None]
    axes.set_title(f"profile open {' and '.join(sides)}" if sides else "", fontsize="medium", color=style.PROFILE)
    axes.set(xlabel=labels.axis(name, estimate.unit), ylim=(0, 1.08))


def profiles(figure: Figure, curves: Mapping[Name, Profile], level: float) -> None:
    down, across = style.panel_grid(figure, len(curves), 4.0, 3.0)
    for place, (name, curve) in enumerate(curves.items()):
        axes = figure.add_subplot(down, across, place + 1, ylabel="" if place % across else "Relative to the peak")
        _panel(axes, name, curve, level)
    figure.suptitle("Profile likelihood" if curve.draws is None else "Posterior and profile likelihood")
    style.legend_below(figure, axes, 3)


def profile(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    curves = {}
    for name, estimate in result.quantities.items():
        if (key := quote(name, "[]")) in idata["profile"].data_vars:
            values, drops = idata["profile"][key].to_numpy()
            draws = draws_of(idata, name) if "posterior" in idata.children else None
            is_logarithmic = values[0] > 0 and name.measure not in ("slow_share", "removed_share")
            curves[name] = Profile(estimate, values, drops, draws, is_logarithmic)
    profiles(figure, curves, result.level)


def _group_panel(axes: Axes, estimates: list[Estimate], sampled: bool) -> None:
    kinds = [("MLE and profile interval", style.PROFILE, [(each.best, *each.profile) for each in estimates])]
    if sampled:
        kinds.append(("posterior median and interval", style.MODEL, [(e.median, *e.interval) for e in estimates]))
    edges = style.edges_of(np.array([rows for _, _, rows in kinds], float))
    for place, (label, colour, rows) in enumerate(kinds):
        at = np.arange(len(rows)) + (0.15 - 0.3 * place) * sampled
        style.intervals(axes, at, np.array(rows, float), edges, colour, label, "so"[place])
    style.log_x_axis(axes, *edges)


def groups(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    names = [
        name
        for name in (model_named(result.model).typical_distance, "r95", "life_expectancy")
        if Name(name, result.groups[0]) in result.quantities
    ]
    figure.set_size_inches(2 + 3.5 * len(names), 2.2 + 0.32 * len(result.groups))
    for axes, name in zip(figure.subplots(1, len(names), sharey=True), names, strict=True):
        estimates = [result.quantities[Name(name, group)] for group in result.groups]
        _group_panel(axes, estimates, sampled=bool(result.draws))
        axes.set(xlabel=labels.axis(name, estimates[0].unit), ylim=(len(estimates) - 0.5, -0.5))
        axes.set_yticks(range(len(estimates)), result.groups, parse_math=False)
    figure.suptitle(
        f"Groups by {result.by}, with {result.level * 100:g}% intervals. An arrow is an end beyond the plot"
    )
    style.legend_below(figure, axes)


def _label(row: Row) -> str:
    if "drift" in row:
        return model_in_words(row)
    parts = row["model"], row["counts"], row.get("survival")
    return ", ".join(labels.model(each) for each in parts if each and each != "individuals")


def models(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    found = result.comparison
    assert found is not None
    ranking, estimates, averaged = map(pd.DataFrame, (found.models, found.estimates, found.averaged))
    keys = [name for name in ("model", "counts", "drift", "also", "survival") if name in ranking]
    ranking = ranking.merge(estimates[keys].drop_duplicates())  # `model='auto'` fits only the close ones
    shown = ("mean_distance", "r95") if result.groups else ("mean_distance", WITHIN_TRAPS, "r95")
    names = [name for name in found.averages if name.base in shown][:_MOST_PANELS]
    figure.set_size_inches(3.2 + 3 * len(names), 2 + 0.27 * len(ranking))
    for axes, name in zip(figure.subplots(1, len(names), sharey=True), names, strict=True):
        rows = ranking.merge(estimates[estimates["quantity"] == name], "left", keys)
        rows = pd.concat([averaged[averaged["quantity"] == name].assign(close="all"), rows], ignore_index=True)
        values = rows[["estimate", "low", "high"]].to_numpy(float)
        edges = style.edges_of(values)
        for close, label, colour, mark in [
            ("all", "averaged", style.PROFILE, "D"),
            ("yes", "best, or close to it", style.MODEL, "o"),
            ("no", "clearly worse", "0.6", "s"),
        ]:
            if (at := np.flatnonzero(rows["close"] == close)).size:
                style.intervals(axes, at, values[at], edges, colour, label, mark)
        style.log_x_axis(axes, *edges)
        axes.set(xlabel=labels.axis(name, "m"), ylim=(len(rows) - 0.5, -0.5))
    weighted = [f"{_label(row)} ({row['weight']:.0%})" for row in ranking.fillna("").to_dict("records")]
    axes.set_yticks(range(len(rows)), ["averaged", *weighted])
    figure.suptitle(f"The models and their weights, with {result.level * 100:g}% intervals")
    style.legend_below(figure, axes, 3)
