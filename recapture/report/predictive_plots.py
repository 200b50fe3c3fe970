"""The observed catches against simulated ones."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from recapture.data.rows import in_order, totals
from recapture.inference.result import Result
from recapture.report import labels, style
from recapture.settings import INDIVIDUALS

_MOST_PANELS = 6
_MOST_POINTS = 150


def rows_of(idata: xr.DataTree) -> pd.DataFrame:
    rows = idata["rows"].to_dataset().to_dataframe().reset_index(drop=True)
    return rows.assign(count=idata["observed_data"]["catch"].to_numpy()) if "catch" in idata["observed_data"] else rows


def on_the_map(idata: xr.DataTree) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows and the release points, in the trial's frame if the fit has that."""
    rows, points = rows_of(idata), pd.DataFrame({"x": [0.0], "y": [0.0]})
    if "places" in idata.children:
        rows = rows.assign(**{axis: idata["places"][axis].to_numpy() for axis in "xy"})
    return rows, idata["release_points"].to_dataset().to_dataframe() if "release_points" in idata.children else points


def _titled(rows: pd.DataFrame, by_time: bool) -> dict[str, np.ndarray]:
    """Rows by group and time, or as far apart as there are panels for."""
    groups = rows["group"] if "group" in rows else pd.Series("", rows.index)
    place = groups.map({name: index for index, name in enumerate(in_order(groups))})
    groups, times = groups.str.replace(r"^(?=[-.0-9]+$)", "group ", regex=True), pd.Series("", rows.index)
    if by_time and "end" in rows:
        rows = rows.sort_values(["start", "end"])
        times = pd.Series(
            [f"day {b:g}" if a == b else f"days {a:g} to {b:g}" for a, b in rows[["start", "end"]].to_numpy()],
            rows.index,
        )
    for titles in [(groups + ", " + times).str.strip(", "), groups, times]:
        titles = titles[rows.index].loc[place[rows.index].sort_values(kind="stable").index]
        if 1 < titles.nunique() <= _MOST_PANELS:
            return {title: titles.index[titles == title].to_numpy() for title in titles.unique()}
    together = [name for name, values in [("groups", groups), ("days", times)] if values.nunique() > 1]
    return {f"All {' and '.join(together)}" if together else "": rows.index.to_numpy()}


def _panels(
    figure: Figure, rows: pd.DataFrame, width: float, height: float, by_time: bool = True
) -> list[tuple[Axes, np.ndarray]]:
    """Axes, with the rows that each shows."""
    titled = _titled(rows, by_time)
    down, across = style.panel_grid(figure, len(titled), width, height)
    panels: list[tuple[Axes, np.ndarray]] = []
    for place, (title, index) in enumerate(titled.items(), 1):
        first = panels[0][0] if panels else None
        panels.append(
            (
                figure.add_subplot(down, across, place, title=title, sharex=first, sharey=first),
                np.asarray(index),
            )
        )
    return panels


def _against_distance(figure: Figure, idata: xr.DataTree, prior: bool) -> None:
    rows, (catch, origin) = rows_of(idata), style.simulated(idata, prior, "distance")
    of_average_traps = idata["new_effects" if "new_effects" in idata.children else "mode"]
    expected, unequal = of_average_traps["expected_catch"].to_numpy(), rows["effort"].nunique() > 1
    for axes, index in _panels(figure, rows, 4.0, 3.8):
        distance, effort = rows["distance"].to_numpy()[index], rows["effort"].to_numpy()[index]
        places = np.unique(distance)
        step = distance.max() / _MOST_POINTS if places.size > _MOST_POINTS else 0
        rings = places[np.r_[True, np.diff(places) > 0.01 * places[1:]]]  # rounded coordinates scatter a ring a little
        bins = distance // step if step else np.searchsorted(rings, distance, "right")
        group = np.unique(bins, return_inverse=True)[1]
        traps = np.bincount(group, effort if unequal else None)
        at = np.bincount(group, distance) / np.bincount(group)
        style.ranges(axes, at, totals(catch[:, index], group) / traps, origin, joined=at.size > 1)
        if not prior:
            curve = totals(expected[index], group)[0] / traps
            mark = "-" if (np.diff(curve) > 0.05 * curve[:-1]).sum() < 3 else "_"  # as with drift, a line would zigzag
            axes.plot(at, curve, mark, color=style.MODEL, markeredgewidth=2, label="expected at the MLE")
        style.observed(axes, at, totals(rows["count"].to_numpy()[index], group)[0] / traps)
        style.count_axis(axes, "Catch per unit of effort" if unequal else "Catch per trap", 1 / np.median(traps))
        axes.set_xlabel("Distance from the release point (m)")
    axes.set_ylim(bottom=0)
    style.legend_below(figure, axes)


def _cumulative(figure: Figure, idata: xr.DataTree, prior: bool) -> None:
    rows, (distances, origin) = rows_of(idata), style.simulated(idata, prior)
    found = rows["distance"][rows["distance"] > 0]
    at = np.geomspace(found.min() / 1.5, found.max() * 1.5, _MOST_POINTS)
    for axes, index in _panels(figure, rows, 4.0, 3.8):
        shares = np.array([np.searchsorted(np.sort(trial), at) for trial in distances[:, index]]) / index.size
        style.ranges(axes, at, shares, origin, joined=True)
        axes.ecdf(np.maximum(rows["distance"][index], at[0]), color=style.OBSERVED, label="observed")
        style.log_x_axis(axes, at[0], at[-1])
        axes.set(
            xlabel="Distance from the release point (m)", ylabel="Share of those found, within this", ylim=(0, 1.02)
        )
    style.legend_below(figure, axes)


def distance(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    if result.counts == INDIVIDUALS:
        figure.suptitle(f"How far the insects went: {labels.model(result.model)} model")
        _cumulative(figure, idata, prior=False)
    else:
        figure.suptitle(
            f"Mean catch at each distance: {labels.model(result.model)} model, {labels.model(result.counts)} counts"
        )
        _against_distance(figure, idata, prior=False)


def prior(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    figure.suptitle("What the priors allow: the data should lie within the band")
    (_cumulative if result.counts == INDIVIDUALS else _against_distance)(figure, idata, prior=True)


def residuals(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    (rows, points), mode = on_the_map(idata), idata["mode"]
    rows = rows.assign(excess=rows["count"] - mode["expected_catch"].to_numpy(), variance=mode["variance"].to_numpy())
    panels = _panels(figure, rows, 4.2, 4.0)
    for axes, index in panels:
        traps = rows.iloc[index].groupby(["x", "y"], as_index=False)[["excess", "variance"]].sum()
        residual = traps["excess"] / np.sqrt(np.maximum(traps["variance"], 1e-300))
        size = float(np.clip(12_000 / len(traps), 8, 130))
        dots = axes.scatter(
            traps["x"],
            traps["y"],
            size,
            residual,
            cmap="RdBu_r",
            vmin=-4,
            vmax=4,
            edgecolors="0.5",
            linewidths=0.5,
        )
        own = points[points["release"].isin(rows["release"].iloc[index])] if "release" in points else points
        axes.plot(own["x"], own["y"], "+", color=style.OBSERVED, markersize=9, label="release point")
        axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    label = "Observed minus expected, in standard deviations"
    figure.colorbar(dots, ax=[axes for axes, _ in panels], label=label, extend="both")
    figure.suptitle("Residuals at the MLE: red traps caught more than expected")
    style.legend_below(figure, axes)


def days(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    rows, (catch, origin) = rows_of(idata), style.simulated(idata, check="day")
    for axes, index in _panels(figure, rows, 4.0, 3.8, by_time=False):
        at, group = np.unique(rows["end"][index], return_inverse=True)
        style.ranges(axes, at, totals(catch[:, index], group), origin, joined=False)
        style.observed(axes, at, totals(rows["count"].to_numpy()[index], group)[0])
        axes.set(xlabel="Days after release", ylabel="Insects caught")
    axes.set(ylim=(0, None), xlim=(0, 1.1 * rows["end"].max() or 1))
    figure.suptitle("Total catch by day")
    style.legend_below(figure, axes)


def _histogram(axes: Axes, simulations: np.ndarray, seen: float, bins: np.ndarray, origin: str) -> None:
    axes.hist(simulations, bins.tolist(), color=style.MODEL, alpha=0.5, label=f"trials {origin}")
    axes.axvline(seen, color=style.OBSERVED, linewidth=2, label="observed")
    axes.set_yticks([])


def counts(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    seen, (catch, origin) = idata["observed_data"]["catch"].to_numpy(), style.simulated(idata)
    figure.set_size_inches(9, 4.2)
    left, right = figure.subplots(1, 2)
    zeros, seen_zeros = (catch == 0).sum(axis=1), (seen == 0).sum()
    edges = np.arange(zeros.min() - 0.5, zeros.max() + 2 + np.ptp(zeros) // 40, 1 + np.ptp(zeros) // 40)
    _histogram(left, zeros, seen_zeros, edges, origin)
    left.set(title=f"Zeros (p = {result.checks['zeros']:.3f})", xlabel="Number of empty catches")
    left.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    scatter = idata["scatter"]
    simulations, real = (np.maximum(scatter[name].to_numpy(), 1e-3) for name in ("simulated", "observed"))
    low, high = (
        min(simulations.min(), np.median(real)) / 1.2,
        max(np.quantile(simulations, 0.995), np.median(real)) * 1.2,
    )
    _histogram(right, simulations, float(np.median(real)), np.geomspace(low, high, 45), origin)
    style.log_x_axis(right, low, high)
    right.set(title=f"Dispersion (p = {result.checks['dispersion']:.3f})", xlabel="Mean squared Pearson residual")
    style.legend_below(figure, left)


def classes(figure: Figure, result: Result, idata: xr.DataTree) -> None:
    seen = idata["observed_data"]["catch"]
    at, sources = np.arange(seen.size), [False, True] if "prior" in idata.children else [False]
    figure.set_size_inches(2 + 4.5 * len(sources), 4.6)
    for axes, from_prior in zip(figure.subplots(1, len(sources), squeeze=False)[0], sources, strict=True):
        catch, origin = style.simulated(idata, from_prior)
        style.ranges(axes, at, catch, "simulated", joined=False)
        style.observed(axes, at, seen.to_numpy())
        if from_prior:
            style.count_axis(axes, "Insects caught")
        axes.set(
            title=f"Catch by mark, {origin}",
            ylabel="Insects caught",
            xlim=(-0.5, at.size - 0.5),
            ylim=(0, None),
        )
        axes.set_xticks(at, seen["row"].to_numpy())
    style.legend_below(figure, axes, 3)
