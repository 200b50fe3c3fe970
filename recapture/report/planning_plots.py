"""Plots of a trial to come."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from recapture.errors import printable
from recapture.report import style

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
    style.legend_below(axes, 2 if len(curves) < 5 else 3)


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
    style.legend_below(axes, 3)
