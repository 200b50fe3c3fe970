"""Names beside points, each in a free place about its point that is clear of the others."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

_SIZE = 7.0  # points
_CLEAR = 12.0  # points from any other marker, at which a name will not be taken for its own
_SIDES = [(1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)]


def place(axes: Axes, places: np.ndarray, names: Sequence[str], radii: np.ndarray, points_a_metre: float) -> None:
    """`radii` are those of the markers, in points. The first names go first, and one with no room is left out."""
    centres = places * points_a_metre
    taken = [
        (*(centre - 0.7 * radius), *(centre + 0.7 * radius)) for centre, radius in zip(centres, radii, strict=True)
    ]
    for at, centre, name, radius in zip(places, centres, names, radii, strict=True):
        size = np.array([_SIZE * sum(0.66 if letter.isascii() else 1.1 for letter in name), 1.2 * _SIZE])
        boxes, others, free = np.array(taken), centres[(centres != centre).any(axis=1)], []
        for side in np.array(_SIDES) if name else ():
            offset = side * (1.5 + radius * (0.75 if side.all() else 1.0))
            low = centre + offset + (side - 1) * size / 2
            if not ((low < boxes[:, 2:]) & (low + size > boxes[:, :2])).all(axis=1).any():
                gaps = np.hypot(*(others - np.clip(others, low, low + size)).T)
                free.append((gaps.min(initial=_CLEAR), side, offset, low))
        if free:
            _, side, offset, low = max(free, key=lambda each: each[0])
            taken.append((*low, *(low + size)))
            align = {"ha": ["right", "center", "left"][side[0] + 1], "va": ["top", "center", "bottom"][side[1] + 1]}
            axes.annotate(name, at, offset, textcoords="offset points", fontsize=_SIZE, color="0.15", **align)
