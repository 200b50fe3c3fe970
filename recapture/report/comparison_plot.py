"""The models of a comparison, side by side."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from recapture.inference.result import Result
from recapture.names import WITHIN_TRAPS
from recapture.report import style

_MOST_PANELS = 4


def models(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    found = result.comparison
    assert found is not None
    ranking, estimates, averaged = map(pd.DataFrame, (found.models, found.estimates, found.averaged))
    keys = [name for name in ("model", "counts", "drift") if name in ranking]
    ranking = ranking.merge(estimates[keys].drop_duplicates())  # --model auto fits only the close ones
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
        axes.set(xlabel=f"{name} (m)", ylim=(len(rows) - 0.5, -0.5))
    forms = ranking["drift"].map({"yes": "drift", "no": "no drift"}) if "drift" in ranking else ranking["counts"]
    labels = [
        f"{each.model}, {form} ({each.weight:.0%})".replace(", individuals", "")
        for each, form in zip(ranking.itertuples(), forms, strict=True)
    ]
    axes.set_yticks(range(len(rows)), ["averaged", *labels])
    figure.suptitle(f"The models and their weights, with {result.level * 100:g}% intervals")
    style.legend_below(axes, 3)
