"""What is drawn on a map beside the data: the sea, the habitats, a scale bar and north."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from shapely.geometry.polygon import orient

from recapture.data.ground import Ground, polygons_of
from recapture.errors import printable

_SEA = "#d4e6f1"
_HABITATS = [("#1b7837", "//"), ("#762a83", "\\\\"), ("#555555", "..")]


def patch(axes: Axes, shape: Any, **look: Any) -> Any:
    """Draw a shape's polygons, and return the patch if there are any."""
    if rings := [ring for each in map(orient, polygons_of(shape)) for ring in (each.exterior, *each.interiors)]:
        path = Path.make_compound_path(*(Path(np.array(each.coords), closed=True) for each in rings))
        return axes.add_artist(PathPatch(path, **look))
    return None


def sea_and_habitats(axes: Axes, sea: Any, habitats: Iterable[tuple[str, Any]]) -> None:
    """The sea hides what is shaded below it."""
    for (name, shape), (colour, hatch) in zip(habitats, _HABITATS, strict=False):
        look = {"fill": False, "edgecolor": colour, "hatch": hatch, "alpha": 0.45, "linewidth": 1.0}
        patch(axes, shape, zorder=0.3, label=printable(name)[:30], **look)
    patch(axes, sea, facecolor=_SEA, edgecolor="#5d8aa8", linewidth=0.8, zorder=0.4, label="off the land")


def ground_in_view(axes: Axes, ground: Ground) -> None:
    """Draw the ground within the axes' limits, which stay as they are."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    seen = ground.within(west, south, east, north)
    sea = shapely.MultiPolygon() if seen.land is None else shapely.box(west, south, east, north) - seen.land
    sea_and_habitats(axes, sea, seen.habitats)
    axes.set(xlim=(west, east), ylim=(south, north))


def scale_and_north(axes: Axes, is_north_up: bool) -> None:
    west, east = axes.get_xlim()
    decade = 10 ** np.floor(np.log10((east - west) / 4))
    length = decade * max(each for each in (1, 2, 5) if each * decade <= (east - west) / 4)
    left, place = west + 0.04 * (east - west), axes.get_xaxis_transform()
    axes.plot(
        [left, left + length], [0.035] * 2, "k", linewidth=2.5, solid_capstyle="butt", transform=place, scalex=False
    )
    axes.text(left + length / 2, 0.05, f"{length:,g} m", ha="center", fontsize=8, transform=place)
    if is_north_up:
        arrow = {"arrowstyle": "-|>", "color": "k"}
        axes.annotate("N", (0.95, 0.98), (0.95, 0.87), "axes fraction", ha="center", fontsize=9, arrowprops=arrow)
