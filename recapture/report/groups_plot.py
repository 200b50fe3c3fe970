"""The groups side by side."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recapture.catalog import model_named
from recapture.inference.result import Estimate, Result
from recapture.names import Name
from recapture.report import style


def _panel(axes: Axes, estimates: list[Estimate], sampled: bool) -> None:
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
        _panel(axes, estimates, sampled=bool(result.draws))
        axes.set(xlabel=f"{name} ({estimates[0].unit})", ylim=(len(estimates) - 0.5, -0.5))
        axes.set_yticks(range(len(estimates)), result.groups, parse_math=False)
    figure.suptitle(
        f"Groups by {result.by}, with {result.level * 100:g}% intervals. An arrow is an end beyond the plot"
    )
    style.legend_below(axes)
