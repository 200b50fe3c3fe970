"""The ratio of marked to wild insects."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from recapture.inference.result import Result
from recapture.report import style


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
    style.legend_below(axes, 4)


def ratio_of_fit(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    assert result.wild is not None
    ratios(figure, result.wild.ratio)
