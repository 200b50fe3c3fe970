"""Where a log density peaks and how wide it is, so that the searches need not know a model's units.

A density takes one vector, and returns its value and gradient. `is_log` marks the coordinates that are logs or log
odds. Axes are the columns of a matrix.
"""

import numpy as np
from scipy import linalg

from recapture.inference.bayes.starts import Density, curvatures_along, nearest_peak

_NEARLY_COLLINEAR, _LEAST_CURVATURE = 1e-2, 1e-5


def _width(density: Density, point: np.ndarray, direction: np.ndarray, most: float) -> float | None:
    """Return a step over which the density bends by about 1, as a normal one does over its SD. None if it is level."""
    height = density(point)[0]

    def is_short(step: float) -> bool:
        return bool(abs(2 * height - density(point + step * direction)[0] - density(point - step * direction)[0]) < 2)

    step = 1.0
    while step > 1e-14 and not is_short(step):
        step /= 2
    while is_short(2 * step):
        if (step := 2 * step) > most:
            return None
    return step


def axes_at(density: Density, point: np.ndarray, is_log: np.ndarray) -> np.ndarray:
    """Return an axis for each coordinate, about one conditional SD long.

    Where real coordinates are nearly collinear, as an intercept is with the slope on a year, one axis follows their
    ridge.
    """
    directions, real = np.eye(point.size), np.flatnonzero(~is_log)
    widths = [_width(density, point, each, 1 if log else 1e14) for each, log in zip(directions, is_log, strict=True)]
    axes = directions * [width or 1.0 for width in widths]
    for _ in range(2 if real.size > 1 else 0):
        curvatures, ridges = curvatures_along(lambda at: density(at)[1] @ axes[:, real], point, axes[:, real].T)
        if not (weak := abs(curvatures) < _NEARLY_COLLINEAR).any():
            break
        replaced = real[linalg.qr(ridges[:, weak].T, pivoting=True)[2][: weak.sum()]]
        axes[:, replaced] = (
            axes[:, real] @ ridges[:, weak] / np.sqrt(np.maximum(abs(curvatures[weak]), _LEAST_CURVATURE))
        )
    return axes


def peak_from(density: Density, point: np.ndarray, is_log: np.ndarray) -> np.ndarray:
    """Return the nearest maximum, roughly. The axes are measured again as the search climbs."""
    for _ in range(8):
        axes, before = axes_at(density, point, is_log), density(point)[0]

        def along(z: np.ndarray, start: np.ndarray = point, axes: np.ndarray = axes) -> tuple[float, np.ndarray]:
            value, gradient = density(start + axes @ z)
            return value, gradient @ axes

        height, z = nearest_peak(along, np.zeros(point.size))
        if not height > before + 0.01:
            break
        point = point + axes @ z
    return point
