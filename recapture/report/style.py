"""What the plots share."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

# Okabe and Ito's colours, which colour-blind readers can tell apart.
MODEL, PROFILE, OBSERVED = "#0072B2", "#D55E00", "#000000"
COLOURS = (MODEL, PROFILE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
PLAIN = FuncFormatter(lambda value, _: f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}")


def simulated(idata: xr.DataTree, prior: bool = False, check: str = "") -> tuple[np.ndarray, str]:
    """Simulated trials, one a row, and where they come from. Those of a `check` have any new effects that it drew."""
    if not prior and "new_effects" in idata.children and check in idata["new_effects"].data_vars:
        renewed = "traps" if check == "distance" else "days"
        return idata["new_effects"][check].to_numpy(), f"simulated with other {renewed}"
    group = "prior_predictive" if prior else "posterior_predictive"
    group, origin = (
        (group, f"from the {group.partition('_')[0]}") if group in idata.children else ("mode", "at the MLE")
    )
    [name] = idata["observed_data"].data_vars
    catch = idata[group][str(name)].to_numpy()
    return catch.reshape(-1, catch.shape[-1]), f"simulated {origin}"


def panel_grid(figure: Figure, panels: int, width: float, height: float) -> tuple[int, int]:
    """Size the figure for this many panels, and return how many go down and across."""
    across = 2 if panels == 4 else min(panels, 3)
    down = -(-panels // across)
    figure.set_size_inches(max(7.5, width * across), height * down + 1.1)
    return down, across


def count_axis(axes: Axes, label: str, least: float = 1.0) -> None:
    """Logarithmic, but with room for zero."""
    axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.5)
    axes.yaxis.set_major_formatter(PLAIN)
    axes.set_ylabel(label)


def log_x_axis(axes: Axes, low: float, high: float) -> None:
    axes.set_xscale("log")
    axes.set_xlim(low, high)
    ratio = high / low
    steps = (1, 2, 5) if high < 5000 else (1, 3)  # long labels need more room
    ticks = MaxNLocator(5) if ratio < 5 else LogLocator(subs=steps if ratio < 200 else (1,), numticks=7)
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(PLAIN)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_minor_formatter(NullFormatter())


def log_y_axis(axes: Axes, label: str) -> None:
    """Call it once all is drawn."""
    axes.set(yscale="log", ylabel=label)
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(
        MaxNLocator(5) if high < 5 * low else LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,))
    )
    axes.yaxis.set_major_formatter(PLAIN)
    axes.yaxis.set_minor_locator(NullLocator())


def ranges(axes: Axes, at: np.ndarray, simulations: np.ndarray, origin: str, joined: bool) -> None:
    """The middle 95% and 50% of the simulations at each position, as bands or as bars."""
    for share, opacity in [(95, 0.2), (50, 0.45)]:
        low, high = np.percentile(simulations, [50 - share / 2, 50 + share / 2], axis=0)
        look = {"color": MODEL, "alpha": opacity, "label": f"{share}% of trials {origin}"}
        if joined:
            axes.fill_between(at, low, high, linewidth=0, **look)  # type: ignore[arg-type]
        else:
            axes.vlines(at, low, high, linewidth=float(np.clip(150 / len(at), 2, 14)), **look)  # type: ignore[arg-type]


def edges_of(values: np.ndarray) -> tuple[float, float]:
    """Return the ends of a log axis that holds these values, unless they lie far out. NaN is an open end."""
    known = values[values > 0] if (values > 0).any() else np.ones(1)
    centre = np.median(known)
    return max(known.min(), centre / 30) / 1.2, min(known.max(), centre * 30) * 1.2


def intervals(
    axes: Axes, at: np.ndarray, rows: np.ndarray, edges: tuple[float, float], colour: str, label: str, mark: str
) -> None:
    """Each row is an estimate and its two limits. An arrow is a limit beyond the edges."""
    middle, low, high = rows.T
    ends = np.clip(np.nan_to_num(low, nan=0.0), *edges), np.clip(np.nan_to_num(high, nan=np.inf), *edges)
    axes.hlines(at, *ends, color=colour)
    axes.plot(middle, at, mark, color=colour, markersize=4, label=label)
    for end, edge, arrow in zip(ends, edges, "<>", strict=True):
        axes.plot(end[end == edge], at[end == edge], arrow, color=colour, markersize=5, clip_on=False, in_layout=False)


def observed(axes: Axes, at: np.ndarray, values: np.ndarray) -> None:
    axes.plot(at, values, "o", color=OBSERVED, markersize=4, alpha=0.8, label="observed", clip_on=False)


def legend_below(figure: Figure, axes: Axes, columns: int = 2) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns, frameon=False)
