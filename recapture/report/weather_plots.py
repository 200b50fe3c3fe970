"""The weather beside the daily catch, and each day's cloud of insects beside its wind."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recapture.data.rows import exposure_of
from recapture.data.weather import EAST, NORTH, direction_of, mean_between
from recapture.errors import printable
from recapture.inference.result import Result
from recapture.report import style

_MOST_ARROWS = 24
_SHADES = np.array([0.05, 0.2, 0.5])  # of the peak


def _daily_catch(axes: Axes, idata: xr.DataTree) -> None:
    """The expected catch has any fitted effects of days."""
    columns = {name: idata["rows"][name].to_numpy() for name in ("start", "end", "effort")}
    rows = pd.DataFrame(columns).assign(count=idata["observed_data"]["catch"], fitted=idata["mode"]["expected_catch"])
    rows = rows.assign(exposure=exposure_of(rows))[idata["weather"]["is_shown"].to_numpy() > 0]
    middle = (rows["start"] + rows["end"]) / 2
    days = rows.assign(middle=middle).groupby(middle if middle.nunique() <= 60 else np.ceil(middle))
    at, sums = days["middle"].mean(), days[["count", "fitted", "exposure"]].sum()
    axes.plot(at, sums["fitted"] / sums["exposure"], color=style.MODEL, label="fitted")
    style.observed(axes, at.to_numpy(), (sums["count"] / sums["exposure"]).to_numpy())
    axes.set(ylabel="Catch a trap" + " a day" * bool((rows["start"] < rows["end"]).any()), ylim=(0, None))
    axes.legend(frameon=False)


def _wind(axes: Axes, edges: np.ndarray, wind: np.ndarray) -> None:
    axes.stairs(abs(wind), edges, baseline=None, color=style.PROFILE)
    cuts = (
        edges
        if wind.size <= _MOST_ARROWS
        else np.arange(0, edges[-1] + 1e-9, 2.0 ** np.ceil(np.log2(edges[-1] / _MOST_ARROWS)))
    )
    means, top = mean_between(edges, wind, cuts[:-1], cuts[1:]), max(float(abs(wind).max()), 0.1)
    at, means = (cuts[:-1] + cuts[1:])[abs(means) > 0] / 2, means[abs(means) > 0] / abs(means[abs(means) > 0])
    look: dict[str, Any] = {"pivot": "middle", "units": "inches", "scale": 4.5, "width": 0.014}
    axes.quiver(at, 0 * at + 1.3 * top, means.real, means.imag, **look)
    axes.set(ylabel="Wind (m/s)", ylim=(0, 1.6 * top))


def weather(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    found = idata["weather"].dataset
    edges, has_wind = found["edges"].to_numpy(), EAST in found
    count = 1 + has_wind + found.sizes["column"]
    figure.set_size_inches(7.5, 1.3 + 1.5 * count)
    first, *others = panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    _daily_catch(first, idata)
    if has_wind:
        _wind(others.pop(0), edges, found[EAST].to_numpy() + 1j * found[NORTH].to_numpy())
    for axes, label, values in zip(others, found["column"].to_numpy(), found["values"].to_numpy(), strict=True):
        axes.stairs(values, edges, baseline=None, color=style.COLOURS[2])
        axes.set_ylabel(printable(str(label))[:40].replace(" (", "\n("), fontsize=9)
    for axes in panels:
        axes.grid(color="0.92")
    panels[-1].set(xlabel="Days after release", xlim=(0, 1.01 * edges[-1]))
    whose = "" if found["is_shown"].all() else ", of the releases that caught most"
    figure.suptitle(f"The catch and the weather{whose}" + "\nArrows point downwind, with north up" * has_wind)


def clouds(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    found = idata["clouds"].dataset
    days, (x, y) = found["day"].to_numpy(), (found[axis].to_numpy() for axis in "xy")
    wind = found[EAST].to_numpy() + 1j * found[NORTH].to_numpy()
    traps = pd.DataFrame({name: found[f"trap_{name}"].to_numpy() for name in ("day", "x", "y", "count")})
    down, across = style.panel_grid(figure, days.size, 3.0, 3.0)
    panels = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, day, density, air in zip(panels, days, found["density"].to_numpy(), wind, strict=False):
        if (peak := np.quantile(density, 0.995)) > 0:
            levels = [*(peak * _SHADES), 2 * density.max()]
            axes.contourf(x, y, density, levels, colors=colormaps["Oranges"]([0.12, 0.28, 0.48]))
        own = traps[traps["day"] == day].groupby(["x", "y"], as_index=False)["count"].sum()
        areas = min(220, 9000 / len(own)) * own["count"] / max(own["count"].max(), 1)
        axes.scatter(own["x"], own["y"], 3, "0.5", linewidths=0)
        axes.scatter(own["x"], own["y"], areas, style.MODEL, alpha=0.6, linewidths=0)
        axes.plot(0, 0, "k+", markersize=9)
        arrow = 0.22 * air / max(abs(wind).max(), 1e-9)
        ends = [(0.86 + side * arrow.real, 0.86 + side * arrow.imag) for side in (0.5, -0.5)]
        axes.annotate(
            "", *ends, "axes fraction", arrowprops={"arrowstyle": "-|>", "color": "k", "shrinkA": 0, "shrinkB": 0}
        )
        axes.set_title(f"Day {day:.3g}: {abs(air):.1f} m/s from {direction_of(air):.0f}°", fontsize=10)
        axes.set_aspect("equal")
    for axes in panels[days.size :]:
        axes.remove()
    figure.supxlabel("East of the release (m)", fontsize=10)
    figure.supylabel("North (m)", fontsize=10)
    release = f" of release {printable(name)}" if (name := found.attrs["release"]) else ""
    figure.suptitle(
        f"The fitted cloud{release} (orange), the catch (blue) and the wind since the last panel\n"
        "Each day has its own scale. Shades begin at 5%, 20% and 50% of its peak"
    )
