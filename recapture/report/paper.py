"""Figures for a journal: at a given width and resolution, with text that stays legible and can be edited."""

import re
import textwrap
from typing import Any, cast

import numpy as np
from matplotlib import figure as mpl_figure
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text

from recapture.errors import InputError, is_number

SIMULATED = "Simulated data"
_INCHES = {"mm": 1 / 25.4, "cm": 1 / 2.54, "in": 1.0}
_NARROWEST, _WIDEST = 60, 500  # mm
_TEXT, _SMALL = 7.0, 6.0  # points
_PANEL, _TALLEST = 1.5, 8.2  # inches: the least width of a panel, and the most height of them all
_EDITABLE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}


class Figure(mpl_figure.Figure):
    """A figure whose files keep their text as text, and have no Type 3 fonts."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context(_EDITABLE):
            super().savefig(*arguments, **options)


def inches(width: str | float, option: str) -> float:
    """Return a width such as 85mm, 8.5cm or 3.3in. A bare number is in millimetres."""
    found = re.fullmatch(r"\s*([0-9]*\.?[0-9]+)\s*(mm|cm|in)?\s*", str(width).casefold())
    size = float(found[1]) * _INCHES[found[2] or "mm"] if found else None
    if size is None or not (is_number(size) and _NARROWEST <= size * 25.4 + 1e-9 <= _WIDEST + 1e-6):
        raise InputError(f"{option} is {width}. Give one from {_NARROWEST}mm to {_WIDEST}mm, in mm, cm or in.")
    return size


class OnePanel:
    """A user's axes, in the place of the figure that a plot would fill. Their figure keeps its size and its title."""

    def __init__(self, axes: Axes, name: str) -> None:
        if not isinstance(axes, Axes):
            raise InputError(f"`ax` must be matplotlib's Axes, and is a {type(axes).__name__}.")
        self._axes, self._name, self.colorbar = axes, name, axes.figure.colorbar

    def subplots(self, down: int = 1, across: int = 1, squeeze: bool = True, **_: Any) -> Any:
        if down * across > 1:
            raise InputError(f"The plot {self._name} has {down * across} panels here, and `ax` is one. Leave it out.")
        return self._axes if squeeze else np.array([[self._axes]])

    def add_subplot(self, down: int, across: int, _: int, sharex: Any = None, sharey: Any = None, **look: Any) -> Axes:
        self.subplots(down, across).set(**look)
        return self._axes

    def legend(self, handles: Any, labels: Any, **_: Any) -> None:
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 2}
        self._axes.legend(handles, labels, frameon=False, fontsize="small", **cast(Any, below))

    def supxlabel(self, text: str, **_: Any) -> None:
        self._axes.set_xlabel(text)

    def supylabel(self, text: str, **_: Any) -> None:
        self._axes.set_ylabel(text)

    def suptitle(self, text: str) -> None:
        if text.startswith(SIMULATED):
            self._axes.set_title(f"{SIMULATED}\n{self._axes.get_title()}".strip())

    def get_suptitle(self) -> str:
        return ""

    def set_size_inches(self, *_: float) -> None:
        """Do nothing, since the size is the user's."""


def _wrap(text: Text, room: float) -> None:
    """`room` is in inches."""
    letters = max(int(room * 72 / (0.56 * float(text.get_fontsize()))), 8)
    text.set_text("\n".join(textwrap.wrap(text.get_text(), letters, break_on_hyphens=False, break_long_words=False)))


def _restacked(figure: mpl_figure.Figure, panels: list[Axes], width: float) -> tuple[int, int]:
    """Put the panels in as many columns as have room, and return the numbers of rows and columns."""
    specs: list[Any] = [each.get_subplotspec() for each in panels]
    down, across = specs[0].get_geometry()[:2]
    names = max((len(each.get_text()) for each in panels[0].get_yticklabels()), default=0)
    most = max(int((width - 0.3 - 0.05 * min(names, 24)) / _PANEL), 1 + (len(panels) > 3 and names < 9))
    if across <= most:
        return down, across
    grid = figure.add_gridspec(down := -(-len(panels) // most), most)
    for place, axes in enumerate(panels):
        axes.set_subplotspec(grid[place])
        if axes.get_shared_y_axes().joined(axes, panels[0]):
            axes.tick_params(labelleft=place % most == 0)
        axes.tick_params(labelbottom=True)
    return down, most


def _thinned(figure: mpl_figure.Figure, scale: float) -> None:
    for text in figure.findobj(Text):
        text.set_fontsize(_TEXT if float(text.get_fontsize()) >= 10 else _SMALL)
        if isinstance(text, Annotation) and text.anncoords == "offset points":
            text.set_visible(scale > 0.75)  # the names of traps, which would cover one another
    for axes in figure.axes:
        axes.tick_params(which="both", labelsize=_SMALL, length=2, width=0.5, pad=1.5)
        for spine in axes.spines.values():
            spine.set_linewidth(0.5)
        for each in (*axes.lines, *axes.collections):
            if isinstance(each, Line2D):
                each.set(markersize=each.get_markersize() * scale**0.5, linewidth=each.get_linewidth() * scale**0.5)
                each.set_markeredgewidth(each.get_markeredgewidth() * scale**0.5)
            elif isinstance(each, PathCollection):
                each.set_sizes(each.get_sizes() * scale**1.7)
            elif isinstance(each, LineCollection):
                each.set_linewidth(np.array(each.get_linewidth()) * scale**0.7)


def _legends_below(figure: mpl_figure.Figure, panels: list[Axes], width: float) -> float:
    """Make each legend again, with as many columns as have room. Return their height, in inches."""
    height = 0.0
    for legend in [*figure.legends]:
        names = [each.get_text() for each in legend.get_texts()]
        own = {name: handle for axes in panels for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)}
        handles: Any = [own.get(name, handle) for name, handle in zip(names, legend.legend_handles, strict=True)]
        columns = max(int(width * 72 / _SMALL / (0.5 * max(map(len, names), default=1) + 3.2)), 1)
        legend.remove()
        look: dict[str, Any] = {"frameon": False, "fontsize": _SMALL, "columnspacing": 1.0, "handlelength": 1.6}
        for text in figure.legend(handles, names, loc="outside lower center", ncols=columns, **look).get_texts():
            text.set_parse_math(False)
            _wrap(text, width - 0.4)
        height += 0.13 * -(-len(names) // columns)
    return height


def at_width(figure: mpl_figure.Figure, width: float) -> None:
    """Lay a figure out again at this many inches. A caption takes the place of its title, but for `SIMULATED`."""
    panels, old = [x for x in figure.axes if x.get_label() != "<colorbar>"], figure.get_size_inches()
    rows = panels[0].get_subplotspec().get_geometry()[0]  # type: ignore[union-attr]
    is_simulated, (down, across) = figure.get_suptitle().startswith(SIMULATED), _restacked(figure, panels, width)
    figure.suptitle(SIMULATED * is_simulated).set_in_layout(is_simulated)
    _thinned(figure, min(width / old[0] * (down / rows) ** 0.5, 1.0))
    is_map = panels[0].get_aspect() != "auto"
    tall = (0.8 if is_map else 0.62) * width / across + 0.3
    tall = min(tall, old[1] / rows if rows > 2 else np.inf, _TALLEST / down)
    names = [] if is_map else panels[0].get_yticklabels()
    for name in names:
        _wrap(name, 1.2)
    if any("\n" in each.get_text() for each in names):
        panels[0].set_yticks(panels[0].get_yticks(), [each.get_text() for each in names], parse_math=False)
    tall = max(tall, 0.5 + 0.11 * sum(1 + each.get_text().count("\n") for each in names) * (len(names) > 9))
    for axes in figure.axes:
        room = width / across - 0.55 - 0.9 * any(len(each.get_text()) > 12 for each in names)
        for text, own in [
            (axes.title, room),
            (axes.xaxis.label, room),
            (axes.yaxis.label, tall * (1 if axes in panels else down) - 0.45),
        ]:
            _wrap(text, own)
    figure.set_size_inches(width, down * tall + _legends_below(figure, panels, width) + 0.15 * is_simulated)
    figure.set_layout_engine("compressed" if is_map else "constrained", w_pad=0.03, h_pad=0.02)
