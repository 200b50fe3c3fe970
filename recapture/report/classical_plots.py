"""Plots of the methods that need no likelihood, after those of their papers; and of a table of self-marking sites."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from recapture.errors import printable
from recapture.report import style

Rows = Sequence[Mapping[str, Any]]
_DISTANCE, _MOST_NAMED, _MOST_SITES = "Distance from the release point (m)", 12, 60


def _colour(index: int) -> str:
    return style.COLOURS[index % len(style.COLOURS)]


def _name(row: Mapping[str, Any], *keys: str) -> str:
    return printable(", ".join(f"{key} {row[key]}" for key in ("group", *keys) if row.get(key, "all") != "all"))[:40]


def rings(figure: Figure, rows: Rows) -> None:
    axes, table = figure.subplots(), pd.DataFrame(rows)
    for index, (_, own) in enumerate(table.groupby("group", sort=False) if "group" in table else [("", table)]):
        edges = np.column_stack([own["from"], own["to"]]).ravel()
        after = 100 * own["corrected"].cumsum() / own["corrected"].sum()
        shares = np.column_stack([after.shift(fill_value=0), after]).ravel()
        axes.plot(
            edges, shares, "o-", color=_colour(index), markersize=4, label=_name(own.iloc[0]) or "corrected catch"
        )
    axes.set(xlabel="Radius (m)", ylabel="Corrected catch within it (%)", xlim=(0, None), ylim=(0, 102))
    axes.grid(color="0.92")
    figure.suptitle("The catch by ring, corrected for area and traps")
    style.legend_below(figure, axes, 3)


def decline(figure: Figure, series: Sequence[tuple[Mapping[str, Any], pd.Series, float, float]], label: str) -> None:
    """Each series has its labels, its totals by day, and the value at day 0 and the rate of its line."""
    axes = figure.subplots()
    for index, (labels, totals, first, rate) in enumerate(series):
        days, colour = np.array([0, totals.index.max()]), _colour(index)
        axes.plot(totals.index, totals.where(totals > 0), "o", color=colour)
        name = f"{_name(labels)} {np.exp(-rate):.3g} survive a day".strip()
        axes.plot(days, first * np.exp(-rate * days), color=colour, label=name)
    style.log_y_axis(axes, label)
    axes.set_xlabel("Days after release")
    figure.suptitle("The fall of the daily catch")
    style.legend_below(figure, axes)


def lines(figure: Figure, rows: Rows, catches: Sequence[pd.Series]) -> None:
    """Cronin et al. (2000), Fig. 1."""
    axes = figure.subplots()
    for index, (row, catch) in enumerate(zip(rows, catches, strict=True)):
        r, name = np.linspace(catch.index.min(), catch.index.max(), 100), _name(row, "release") or "mean catch"
        axes.plot(catch[catch > 0], "o", color=_colour(index), markersize=4, label=name if index < _MOST_NAMED else "")
        axes.plot(r, row["a"] * np.exp(-r / row["b"]) / np.sqrt(r), color=_colour(index), linewidth=1)
    style.log_y_axis(axes, "Mean catch")
    axes.set_xlabel(_DISTANCE)
    figure.suptitle("One population: a line for each release")
    style.legend_below(figure, axes, 3)


def two_populations(figure: Figure, rows: Rows, pooled: Mapping[Any, Sequence[pd.Series]]) -> None:
    """Cronin et al. (2000), Fig. 2. `pooled` has each group's catches per insect."""
    axes = figure.subplots()
    for index, (group, catches) in enumerate(pooled.items()):
        catch, at = pd.concat(catches), {row["quantity"]: row["estimate"] for row in rows if row.get("group") == group}
        axes.plot(catch[catch > 0], "o", color=_colour(index), markersize=4, label=printable(group or "each release"))
        r = np.linspace(catch.index.min(), catch.index.max(), 200)
        if at:
            curve = sum(at[f"a{kind}"] * np.exp(-r / at[f"b{kind}"]) for kind in "12") / np.sqrt(r)
            axes.plot(r, curve, color=_colour(index))
    style.log_y_axis(axes, "Mean catch per insect")
    axes.set_xlabel(_DISTANCE)
    figure.suptitle("Two populations: the sum of two curves")
    style.legend_below(figure, axes, 3)


def displacement(figure: Figure, rows: Rows) -> None:
    """Cronin et al. (2000), Fig. 3."""
    axes, places = figure.subplots(), np.array([[row["x"], row["y"]] for row in rows])
    for index, (row, place) in enumerate(zip(rows, places, strict=True)):
        name = _name(row, "release") or "the catch"
        axes.plot(*place, "o", color=_colour(index), label=name if index < _MOST_NAMED else "")
    axes.plot(0, 0, "k+", markersize=14, label="release point")
    reach = 1.3 * np.nanmax(abs(places), initial=1.0)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    figure.suptitle("Net displacement of the catch")
    style.legend_below(figure, axes, 3)


def curves(
    figure: Figure, rows: Rows, days: Sequence[tuple[Mapping[str, Any], pd.DataFrame]], cell: tuple[float, float] | None
) -> None:
    """Plant & Cunningham (1991), Fig. 3, for up to six days. On a grid, a radius is that of the cells' area."""
    days = [days[index] for index in np.unique(np.linspace(0, len(days) - 1, 6).round().astype(int))]
    panels = figure.subplots(*style.panel_grid(figure, len(days), 3.6, 3.2), sharey=True, squeeze=False).ravel()
    for axes, (labels, traps) in zip(panels, days, strict=False):
        by_ring = traps["share"].groupby(traps["distance"].round(1))
        seen = by_ring.sum().cumsum()
        if cell:
            seen.index = np.sqrt(by_ring.size().cumsum() * np.prod(cell) / np.pi)
        r = np.linspace(0, seen.index.max(), 150)
        own = (row for row in rows if all(row[key] == value for key, value in labels.items()))
        for index, row in enumerate(own):
            within = special.gammainc(2 / row["gamma"], (r / row["beta"]) ** row["gamma"])
            axes.plot(r, 100 * within, color=_colour(index), linestyle=style.DASHES[index], label=row["curve"])
        style.observed(axes, seen.index.to_numpy(), 100 * seen.to_numpy())
        title = ", ".join(filter(None, [_name(labels), f"day {labels['day']:g}" if "day" in labels else ""]))
        axes.set(title=title, xlabel="Radius (m)", ylabel="Catch within it (%)", ylim=(0, 102))
    for axes in panels[len(days) :]:
        axes.remove()
    figure.suptitle("The catch within each radius, and three curves")
    style.legend_below(figure, panels[0], 4)


def sites(figure: Figure, names: Sequence[str], rows: Rows, level: float) -> None:
    table, axes = pd.DataFrame(rows[:_MOST_SITES]), figure.subplots()
    figure.set_size_inches(7.5, 1.8 + 0.32 * len(table))
    kinds = {
        "posterior": ("median", "interval_low", "interval_high"),
        "profile": ("mle", "profile_low", "profile_high"),
    }
    found = {kind: table[[*keys]].to_numpy(float) for kind, keys in kinds.items() if keys[0] in table}
    edges, at = style.edges_of(np.concatenate([*found.values()]).ravel()), np.arange(len(table), dtype=float)
    for index, (kind, values) in enumerate(found.items()):
        kept = ~np.isnan(values).all(axis=1)
        shifted = at[kept] + 0.3 * (index - (len(found) - 1) / 2)
        style.intervals(axes, shifted, values[kept], edges, _colour(index), f"{level * 100:g}% {kind}", "os"[index])
    style.log_x_axis(axes, *edges)
    axes.set(xlabel="Insects", ylim=(len(table) - 0.4, -0.6))
    axes.set_yticks(at, [printable(name)[:40] for name in names[:_MOST_SITES]])
    figure.suptitle("The population of each row" + (f": the first {_MOST_SITES}" if len(rows) > _MOST_SITES else ""))
    style.legend_below(figure, axes)
