"""Space in the solvers: what a site sees of the insects that have moved for a time tau.

Those insects form a Gaussian cloud with centre v tau and variance 2 D tau along each axis. Every
function returns its value and then its derivatives.
"""

import math

import numpy as np

from recapture.compiling import compiled

_ROOT_PI = np.sqrt(math.pi)


@compiled(forceinline=True)
def _edge(u: float) -> tuple[float, float]:
    """Twice the share beyond an edge on its own side, where erfc keeps its relative precision; and the bell."""
    return (math.erfc(abs(u)), np.exp(-u * u)) if abs(u) < 26.0 else (0.0, 0.0)


@compiled()
def along_axis(
    places: np.ndarray, lines: np.ndarray, centre: float, side: float, width: float, out: np.ndarray
) -> None:
    """Density on one axis at `places[lines]`, averaged over a cell of this `side`. It fills `out[:, lines]`.

    `width` is sqrt(4 D tau). The derivatives are in log D and in the centre's position.
    """
    last, high, beyond_high, at_high = -math.inf, 0.0, 0.0, 0.0
    per_width, per_side = 1.0 / width, 1.0 / (_ROOT_PI * side)
    for i in lines:
        low, beyond_low, at_low = high, beyond_high, at_high
        if abs(places[i] - last - side) > 1e-13 * side:  # or else it shares that edge with the last cell
            low = (places[i] - 0.5 * side - centre) * per_width
            beyond_low, at_low = _edge(low)
        last, high = places[i], (places[i] + 0.5 * side - centre) * per_width
        beyond_high, at_high = _edge(high)
        inside = 2.0 - beyond_low - beyond_high if low < 0.0 < high else abs(beyond_low - beyond_high)
        out[0, i], out[1, i] = 0.5 * _ROOT_PI * inside * per_side, 0.5 * (low * at_low - high * at_high) * per_side
        out[2, i] = (at_low - at_high) * per_side * per_width


@compiled()
def _poisson(count: float, mean: float) -> float:
    if count == 0.0:
        return np.exp(-mean)
    return np.exp(count * np.log(mean) - mean - math.lgamma(count + 1.0))


@compiled()
def _first_count(mean: float) -> float:
    """The count below which a Poisson distribution holds nothing that matters."""
    return max(0.0, math.floor(mean - 9.0 * np.sqrt(mean)))


# With drift, (distance / width)^2 is Gamma(1 + j), where j is Poisson with mean `shift` = (v tau / width)^2.
# Beyond this shift the distance is Gaussian to within 1e-7, and the series would be long.
_GAUSSIAN_SHIFT = 1e6


@compiled()
def in_disc(reach: float, shift: float) -> tuple[float, float, float]:
    """Share within a radius of the release point, where `reach` = (radius / width)^2.

    The derivatives are in `reach` and `shift`.
    """
    gap = np.sqrt(reach) - np.sqrt(shift)
    if not abs(gap) < 7.0:
        return (1.0 if gap > 0 else 0.0), 0.0, 0.0
    if shift > _GAUSSIAN_SHIFT:
        gap -= 0.25 / np.sqrt(shift)
        slope = 0.5 * np.exp(-gap * gap) / _ROOT_PI
        return 0.5 * math.erfc(-gap), slope / np.sqrt(reach), -slope / np.sqrt(shift)
    j = _first_count(min(reach, shift))
    weight, term = _poisson(j, shift), _poisson(j, reach)
    inside = -np.expm1(-reach) if j == 0.0 else 1.0 - term
    share = by_reach = by_shift = 0.0
    while j <= shift or weight > 1e-17:
        share += weight * max(inside, 0.0)
        by_reach += weight * term
        j += 1.0
        term *= reach / j
        inside -= term
        by_shift -= weight * term
        weight *= shift / j
    return share, by_reach, by_shift


@compiled()
def mean_radius(shift: float) -> tuple[float, float]:
    """Mean distance from the release point in units of the width, and its derivative in `shift`."""
    if not shift <= _GAUSSIAN_SHIFT:
        return np.sqrt(shift + 0.5), 0.5 / np.sqrt(shift + 0.5)
    j = _first_count(shift)
    weight, radius = _poisson(j, shift), np.exp(math.lgamma(j + 1.5) - math.lgamma(j + 1.0))
    mean = by_shift = 0.0
    while j <= shift or weight > 1e-17:
        mean += weight * radius
        j += 1.0
        by_shift += weight * radius * 0.5 / j
        radius *= 1.0 + 0.5 / j
        weight *= shift / j
    return mean, by_shift
