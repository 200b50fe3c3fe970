"""Space in the solvers: what a site sees of the insects that have moved for a time tau.

Those insects form a Gaussian cloud with centre v tau and variance 2 D tau along each axis. Every function takes a
batch of times at once, along the last axis of its arrays, so that the processor can take several at a time.
"""

import math

import numpy as np

from recapture.compiling import compiled
from recapture.ops.elementary import decay, erfcx_in_loop, mean_decay

BATCH = 16
# The rows of `moments`. The width is sqrt(4 D tau), and the shift is (v tau / width)^2.
TAU, PER_WIDTH, SHIFT = range(3)
# The rows of a `series`: its sum and two derivatives; its index j and the Poisson weight of that; and what it carries.
SUM, BY_REACH, BY_SHIFT, _J, _WEIGHT, _TERM, _INSIDE, _REACH, _SHIFT, SERIES_ROWS = range(10)

_ROOT_PI = np.sqrt(math.pi)
_LATE_START = 81.0  # the mean above which a series starts at `_first_count`: 9 standard deviations, squared
_LEAST_WEIGHT = 1e-17


@compiled(fastmath={"contract"})
def _fill_edge(edges: np.ndarray, which: int, place: float, velocity: float, moments: np.ndarray) -> None:
    """Fill in an edge's distance u in widths; twice the share beyond it on its own side; and the bell."""
    for k in range(BATCH):
        u = (place - velocity * moments[TAU, k]) * moments[PER_WIDTH, k]
        bell = decay(u * u)
        edges[which, 0, k], edges[which, 1, k], edges[which, 2, k] = u, bell * erfcx_in_loop(abs(u)), bell


@compiled(fastmath={"contract"})
def along_axis(
    places: np.ndarray,
    lines: np.ndarray,
    velocity: float,
    side: float,
    moments: np.ndarray,
    by: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out[lines]` with the density on one axis at `places[lines]`, averaged over a cell of this `side`.

    Its derivatives follow, in log D and in what moves each centre `by` so much: for the velocity, by tau.
    """
    edges, high, last, per_side = np.empty((2, 3, BATCH)), 0, -math.inf, 1.0 / (_ROOT_PI * side)
    for i in lines:
        low, high = high, 1 - high
        if abs(places[i] - last - side) > 1e-13 * side:  # or else it shares that edge with the last cell
            _fill_edge(edges, low, places[i] - 0.5 * side, velocity, moments)
        last = places[i]
        _fill_edge(edges, high, last + 0.5 * side, velocity, moments)
        for k in range(BATCH):
            u_low, beyond_low, at_low = edges[low, 0, k], edges[low, 1, k], edges[low, 2, k]
            u_high, beyond_high, at_high = edges[high, 0, k], edges[high, 1, k], edges[high, 2, k]
            spans_centre = (u_low < 0.0) & (u_high > 0.0)
            inside = 2.0 - beyond_low - beyond_high if spans_centre else abs(beyond_low - beyond_high)
            out[i, 0, k] = 0.5 * _ROOT_PI * inside * per_side
            out[i, 1, k] = 0.5 * (u_low * at_low - u_high * at_high) * per_side
            out[i, 2, k] = (at_low - at_high) * per_side * moments[PER_WIDTH, k] * by[k]


@compiled()
def _poisson(count: float, mean: float) -> float:
    return np.exp(count * np.log(mean) - mean - math.lgamma(count + 1.0))


@compiled()
def _first_count(mean: float) -> float:
    """The count below which a Poisson distribution holds nothing that matters."""
    return np.floor(mean - np.sqrt(_LATE_START * mean))


# With drift, (distance / width)^2 is Gamma(1 + j), where j is Poisson with the shift as its mean.
# Beyond this shift the distance is Gaussian to within 1e-7, and the series would be long.
_GAUSSIAN_SHIFT = 1e6


@compiled(forceinline=True)
def _has_terms_left(series: np.ndarray) -> bool:
    count = 0
    for k in range(BATCH):
        count += (series[_J, k] < series[_SHIFT, k]) | (series[_WEIGHT, k] > _LEAST_WEIGHT)
    return count > 0


@compiled(fastmath={"contract"})
def _start_in_disc(radius: float, moments: np.ndarray, series: np.ndarray) -> None:
    """A cloud that lies wholly inside or outside, or is Gaussian, gets its result and no weight."""
    late = 0
    for k in range(BATCH):
        root, shift = radius * moments[PER_WIDTH, k], moments[SHIFT, k]
        gap = root - np.sqrt(shift)
        is_cut = abs(gap) < 7.0
        reach = root * root if is_cut else 0.0
        shift = shift if is_cut else 0.0
        series[_REACH, k], series[_SHIFT, k], series[_J, k] = reach, shift, 0.0
        series[SUM, k], series[BY_REACH, k], series[BY_SHIFT, k] = 1.0 * (gap >= 7.0), 0.0, 0.0
        series[_WEIGHT, k], series[_TERM, k] = decay(shift) * is_cut, decay(reach)
        series[_INSIDE, k] = reach * mean_decay(reach, series[_TERM, k])
        late += shift > _LATE_START
    if not late:
        return
    for k in range(BATCH):
        reach, shift = series[_REACH, k], series[_SHIFT, k]
        if shift > _GAUSSIAN_SHIFT:
            gap = np.sqrt(reach) - np.sqrt(shift) - 0.25 / np.sqrt(shift)
            slope = 0.5 * np.exp(-gap * gap) / _ROOT_PI
            series[SUM, k], series[_SHIFT, k] = 0.5 * math.erfc(-gap), 0.0
            series[BY_REACH, k], series[BY_SHIFT, k] = slope / np.sqrt(reach), -slope / np.sqrt(shift)
        elif min(reach, shift) > _LATE_START:
            j = _first_count(min(reach, shift))
            series[_J, k], series[_WEIGHT, k], series[_TERM, k] = j, _poisson(j, shift), _poisson(j, reach)
            series[_INSIDE, k] = 1.0 - series[_TERM, k]


@compiled(fastmath={"contract"})
def in_disc(radius: float, moments: np.ndarray, series: np.ndarray) -> None:
    """Sum the share within a radius of the release point. Its reach is (radius / width)^2."""
    _start_in_disc(radius, moments, series)
    while _has_terms_left(series):
        for k in range(BATCH):
            weight, term, inside, j = series[_WEIGHT, k], series[_TERM, k], series[_INSIDE, k], series[_J, k] + 1.0
            per_j = 1.0 / j
            following = term * series[_REACH, k] * per_j
            series[SUM, k] += weight * max(inside, 0.0)
            series[BY_REACH, k] += weight * term
            series[BY_SHIFT, k] -= weight * following
            series[_J, k], series[_TERM, k], series[_INSIDE, k] = j, following, inside - following
            # A small disc runs out of terms before the weights do.
            is_done = (j > series[_REACH, k]) & (weight * term < _LEAST_WEIGHT * series[BY_REACH, k])
            series[_SHIFT, k] *= 1.0 - is_done
            series[_WEIGHT, k] = weight * series[_SHIFT, k] * per_j


@compiled(fastmath={"contract"})
def mean_radius(moments: np.ndarray, series: np.ndarray) -> None:
    """Sum the mean distance from the release point, in widths."""
    for k in range(BATCH):
        shift = series[_SHIFT, k] = moments[SHIFT, k]
        series[SUM, k] = series[BY_SHIFT, k] = series[_J, k] = 0.0
        series[_WEIGHT, k], series[_TERM, k] = decay(shift), 0.5 * _ROOT_PI
    for k in range(BATCH):
        shift = moments[SHIFT, k]
        if not shift <= _GAUSSIAN_SHIFT:
            series[SUM, k], series[BY_SHIFT, k] = np.sqrt(shift + 0.5), 0.5 / np.sqrt(shift + 0.5)
            series[_SHIFT, k] = series[_WEIGHT, k] = 0.0
        elif shift > _LATE_START:
            j = _first_count(shift)
            series[_J, k], series[_WEIGHT, k] = j, _poisson(j, shift)
            series[_TERM, k] = np.exp(math.lgamma(j + 1.5) - math.lgamma(j + 1.0))
    while _has_terms_left(series):
        for k in range(BATCH):
            weight, radius, j = series[_WEIGHT, k], series[_TERM, k], series[_J, k] + 1.0
            per_j = 1.0 / j
            series[SUM, k] += weight * radius
            series[BY_SHIFT, k] += weight * radius * 0.5 * per_j
            series[_J, k], series[_TERM, k] = j, radius * (1.0 + 0.5 * per_j)
            series[_WEIGHT, k] = weight * series[_SHIFT, k] * per_j
