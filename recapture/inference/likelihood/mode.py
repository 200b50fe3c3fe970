"""The maximum of the likelihood, and standard errors from its curvature.

A maximum is often not a peak. The likelihood may rise for ever along one parameter, as medfly's does with
the settling rate, or be level along a ridge. Both are found here, and neither is given a standard error.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recapture.errors import InputError
from recapture.inference.likelihood.log_likelihood import IMPOSSIBLE, Surface
from recapture.inference.likelihood.maximization import Point, climb, highest

TIE = 1e-3  # log likelihoods this close count as equal
_WEAK = 0.25  # a standard error on the free scale, above which a parameter's limits are tried
_LEVEL = 1e-2  # a curvature below this is a ridge
_MOVES = 0.05  # on a quantity's free scale


@dataclass(frozen=True)
class Value:
    """`at_limit` says that the likelihood keeps rising to that side. `mle` is then where the gain ends."""

    mle: float | None
    se: float | None
    at_limit: str | None = None


@dataclass(frozen=True)
class Mode:
    point: Point
    log_likelihood: float  # the highest seen
    information: np.ndarray
    values: dict[str, Value]
    summits: list[Point]  # every local maximum found, those at the limits too


def _with(point: np.ndarray, index: int, value: float) -> np.ndarray:
    changed = point.copy()
    changed[index] = value
    return changed


def _edges(surface: Surface, best: Point) -> dict[tuple[int, int], Point]:
    """The highest point at each limit (-1 or 1) of each parameter that the data hold only weakly."""
    curvatures, directions = np.linalg.eigh(surface.information(best.free))
    errors = np.sqrt(directions**2 @ (1 / np.maximum(curvatures, 1e-12)))
    edges = {}
    for index in range(surface.parameter_count):
        for side, limit in [(-1, surface.lower[index]), (1, surface.upper[index])]:
            if errors[index] > _WEAK or surface.walls(best.free, 1.0)[index] == side:
                edges[index, side] = climb(surface, _with(best.free, index, limit), [index])
    return edges


def _pull_back(surface: Surface, top: Point, index: int, held: Sequence[int]) -> Point:
    """From a limit towards ordinary values, for as long as that costs a tenth of a tie."""
    inner, best = surface.start({})[index], top
    while abs(best.free[index] - inner) > 0.05:
        middle = (best.free[index] + inner) / 2
        trial = Point(moved := _with(best.free, index, middle), surface(moved)[0])
        if trial.log_likelihood < top.log_likelihood - TIE / 10:
            trial = climb(surface, moved, held)
        if trial.log_likelihood < top.log_likelihood - TIE / 10:
            inner = middle
        else:
            best = trial
    return best


def _values(
    surface: Surface,
    point: Point,
    information: np.ndarray,
    pinned: dict[int, int],
    top: Point,
    ties: list[Point],
) -> dict[str, Value]:
    moving = np.setdiff1d(np.arange(point.free.size), list(pinned))
    curvatures, directions = np.linalg.eigh(information[np.ix_(moving, moving)])
    firm = curvatures > _LEVEL
    inward = [climb(surface, _with(top.free, i, top.free[i] - side), list(pinned)) for i, side in pinned.items()]
    levels = surface.levels([each.free for each in (point, top, *inward, *ties)])
    values = {}
    for name, (level, at_top, *others) in levels.items():
        scale = surface.plan.quantities[name].scale
        slopes = surface.gradient(name, point.free, level)[moving] @ directions
        outward = max(at_top - np.array(others[: len(inward)]), key=abs, default=0.0)
        mle = float(scale.backward(level))
        if not np.isfinite(mle) or np.any(abs(slopes[~firm]) > _MOVES):
            values[name] = Value(None, None)
        elif abs(outward) > _MOVES:
            values[name] = Value(mle, None, "upper" if outward > 0 else "lower")
        else:
            error = np.sqrt(np.sum(slopes[firm] ** 2 / curvatures[firm]))
            unique = np.all(abs(np.array(others[len(inward) :]) - level) <= _MOVES + 0.1 * error)
            values[name] = Value(mle, float(error * scale.slope(level)) or None) if unique else Value(None, None)
    return values


def summits_of(surface: Surface, extra: Sequence[np.ndarray] = ()) -> list[Point]:
    starts = [*(surface.start(changes) for changes in [{}, *surface.plan.starts]), *extra]
    summits = [climb(surface, start) for start in starts]
    if highest(summits).log_likelihood <= IMPOSSIBLE:
        raise InputError("This model cannot produce these counts at any values tried. Check the data's units.")
    return summits


def find_mode(surface: Surface, extra_starts: Sequence[np.ndarray] = ()) -> Mode:
    summits = summits_of(surface, extra_starts)
    edges = _edges(surface, highest(summits))
    if edges and highest(list(edges.values())).log_likelihood > highest(summits).log_likelihood + TIE:
        summits.append(climb(surface, highest(list(edges.values())).free))
        edges = _edges(surface, summits[-1])
    summits += edges.values()
    maximum = highest(summits).log_likelihood
    tied = [key for key, edge in edges.items() if edge.log_likelihood > maximum - TIE]

    top, pinned = highest(summits), dict[int, int]()
    for index, side in tied:
        if (index, -side) not in tied:
            start = _with(top.free, index, edges[index, side].free[index]) if pinned else edges[index, side].free
            corner = climb(surface, start, [*pinned, index])
            if corner.log_likelihood > maximum - TIE:
                top, pinned[index] = corner, side
    point = top
    for index in pinned:
        point = _pull_back(surface, point, index, list(pinned))

    information = surface.information(point.free)
    ties = [summit for summit in summits if summit.log_likelihood > maximum - TIE]
    values = _values(surface, point, information, pinned, top, ties)
    return Mode(point, max(maximum, top.log_likelihood), information, values, summits)
