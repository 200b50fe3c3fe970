"""The table of a programme's rounds, as text and as a plot over the calendar."""

import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from recapture.errors import printable
from recapture.inference import claims
from recapture.inference.result import ALL_ROUNDS, NEXT_ROUND, Result, Row
from recapture.names import WITHIN_TRAPS
from recapture.report import rounding
from recapture.templating import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = {
    "percent_recaptured": "Recaptured (%)",
    "mean_distance": "Mean distance (m)",
    WITHIN_TRAPS: "Mean distance within the traps (m)",
    "daily_survival": "Daily survival",
    "life_expectancy": "Life span (days)",
    "ring_index": "Ring index (m)",
    "wild_density": "Wild insects a {}",
}
_NONE = "-"


def _ends(row: Row, name: str) -> tuple[Any, Any, Any]:
    return row.get(name), row.get(f"{name}_low"), row.get(f"{name}_high")


def _shown(result: Result) -> dict[str, str]:
    """Return the columns that have a figure. That within the traps is needed only where a mean distance is lacking."""
    names = [x for x in _COLUMNS if any(end is not None for row in result.rounds for end in _ends(row, x))]
    is_whole = all(row["mean_distance"] is not None for row in result.rounds if row["recaptured"])
    unit = result.wild and result.wild.unit
    return {name: _COLUMNS[name].format(unit) for name in names if not (name == WITHIN_TRAPS and is_whole)}


def _cell(value: float | None, low: float | None, high: float | None) -> str:
    shown = rounding.shown(value, (low, high))
    if value is not None:
        return f"{shown.value} ({shown.span})"
    return f"at least {shown.low}" if shown.low else f"at most {shown.high}" if shown.high else _NONE


def grid(result: Result) -> Grid:
    counts = {"date": ("Date", "{}"), "released": ("Released", "{:,}"), "share_flew": ("Flew", "{:.0%}")}
    counts = {name: each for name, each in counts.items() if any(row[name] for row in result.rounds)}
    counts, shown = counts | {"recaptured": ("Recaptured", "{:,}")}, _shown(result)
    rows = [
        [printable(row["round"])]
        + ["" if row[name] is None else form.format(row[name]) for name, (_, form) in counts.items()]
        + [_cell(*_ends(row, name)) for name in shown]
        for row in result.rounds
    ]
    return Grid(["Round", *(title for title, _ in counts.values()), *shown.values()], rows, 1 + ("date" in counts))


def caption(result: Result) -> str:
    width = next(filter(None, (row["ring_width"] for row in result.rounds)), None)
    return (
        f"The rounds, with {result.level * 100:g}% intervals. The row {ALL_ROUNDS} has the totals and a typical round, "
        f"by partial pooling. The row {NEXT_ROUND} has the range to expect in another round. Distances are to "
        f"{claims.whose_distances(result).value}. A dash is a figure that the data do not give."
        + " The percentage is of those that flew." * any(row["share_flew"] for row in result.rounds)
        + (f" The ring index is the mean distance travelled, on rings of {width:g} m about one point." if width else "")
    )


def in_parts(result: Result, width: int) -> Iterator[list[list[str]]]:
    """Yield the table with its head, as several that each fit so many letters and begin with the round."""
    table = grid(result)
    first, *columns = zip(table.head, *table.rows, strict=True)
    part = [first]
    for column in columns:
        if sum(max(map(len, each)) + 2 for each in (*part, column)) > width + 2:
            yield [*map(list, zip(*part, strict=True))]
            part = [first]
        part.append(column)
    yield [*map(list, zip(*part, strict=True))]


def _panel(axes: "Axes", at: np.ndarray, rows: list[Row], name: str) -> None:
    from recapture.report import style

    value, low, high = np.array([_ends(row, name) for row in rows], float).T
    if np.isfinite(value[-1]):
        look: dict[str, Any] = {"color": style.MODEL, "linewidth": 0}
        axes.axhspan(low[-1], high[-1], alpha=0.12, label="range of the next round", **look)
        axes.axhline(value[-2], color=style.MODEL, linewidth=1, label="typical round")
    value, low, high = value[:-2], low[:-2], high[:-2]
    axes.vlines(at, low, high, color=style.OBSERVED, linewidth=1.2)
    axes.plot(at, value, "o", color=style.OBSERVED, markersize=5, label="estimate and interval")
    for ends, mark, label in [(low, "^", "at least"), (high, "v", "at most")]:
        if (is_bound := np.isnan(value) & np.isfinite(ends)).any():
            axes.plot(at[is_bound], ends[is_bound], mark, color=style.PROFILE, markersize=6, label=label)


def plot(figure: "Figure", result: Result, idata: Any = None) -> None:
    from matplotlib import dates

    from recapture.report import style

    shown, rounds = _shown(result), result.rounds[:-2]
    left_out = ("ring_index", "life_expectancy", *["mean_distance"] * (WITHIN_TRAPS in shown))
    names, is_dated = [name for name in shown if name not in left_out], all(row["date"] for row in rounds)
    days = (
        [dates.date2num(datetime.date.fromisoformat(row["date"])) for row in rounds] if is_dated else range(len(rounds))
    )
    figure.set_size_inches(7.5, 1.2 + 1.6 * len(names))
    at, panels = np.array(days, float), figure.subplots(len(names) or 1, sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=False):
        _panel(axes, at, result.rounds, name)
        if name == "daily_survival":
            axes.set(ylabel=shown[name], ylim=(0, 1))
        else:
            style.log_y_axis(axes, shown[name].replace(" within", "\nwithin"))
    labels = [printable(row["round"])[:12] for row in rounds]
    if is_dated:
        panels[-1].xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=7))
        panels[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
        for x, label in zip(at, labels, strict=True) if len(labels) <= 15 else ():
            panels[0].text(x, 1.04, label, ha="center", transform=panels[0].get_xaxis_transform())
    else:
        panels[-1].set_xticks(at, labels)
    panels[-1].set_xlabel("Date of release" if is_dated else "Round")
    figure.suptitle(f"The rounds, with {result.level * 100:g}% intervals")
    entries = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend([*entries.values()], [*entries], loc="outside lower center", ncols=3, frameon=False)
