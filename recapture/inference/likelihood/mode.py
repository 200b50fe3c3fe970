"""The maximum of the likelihood, and standard errors from its curvature.

A maximum is often not a peak. The likelihood may rise for ever along one parameter, as medfly's does with
the settling rate, or be level along a ridge. Both are found here, and neither is given a standard error.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize

from recapture.errors import InputError
from recapture.inference.likelihood.log_likelihood import IMPOSSIBLE, LogLikelihood
from recapture.names import Name
from recapture.workers import in_threads

Constraint = Callable[[np.ndarray], tuple[float, np.ndarray]]
_BUDGET = 50
TIE = 1e-3  # log likelihoods this close count as equal
_WEAK = 0.25  # a standard error on the free scale, above which a parameter's limits are tried
_LEVEL = 1e-2  # a curvature below this is a ridge
_HOPELESS = 50.0  # in log likelihood, below the maximum
_MOVES = 0.05  # on a quantity's free scale


@dataclass(frozen=True, eq=False)
class Point:
    free: np.ndarray
    log_likelihood: float


def whitener(information: np.ndarray) -> np.ndarray:
    """W, such that a unit step in z moves W z by about one standard error, and by at most 1 where it is flat."""
    curvatures, directions = np.linalg.eigh(information)
    return directions / np.sqrt(abs(curvatures) + 1)


def _remembered(function: Constraint) -> Constraint:
    """SLSQP asks for a value and its gradient in two calls."""
    last: dict[bytes, tuple[float, np.ndarray]] = {}

    def call(z: np.ndarray) -> tuple[float, np.ndarray]:
        key = z.tobytes()
        if key not in last:
            last.clear()
            last[key] = function(z)
        return last[key]

    return call


def refine(
    likelihood: LogLikelihood,
    start: np.ndarray,
    steps: np.ndarray,
    constraint: Constraint | None = None,
    tolerance: float = 1e-9,
) -> Point:
    """Maximise over start + steps @ z, inside the limits, keeping any constraint at zero."""

    def along(function: Constraint, sign: float) -> Constraint:
        def in_z(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = function(start + steps @ z)
            return sign * value, sign * gradient @ steps

        return _remembered(in_z)

    moves = steps.any(axis=1)
    room, active_bounds = (
        np.r_[(start - likelihood.lower)[moves], (likelihood.upper - start)[moves]],
        np.r_[steps[moves], -steps[moves]],
    )
    conditions = [{"type": "ineq", "fun": lambda z: room + active_bounds @ z, "jac": lambda z: active_bounds}]
    if constraint is not None:
        residual = along(constraint, 1.0)
        conditions.append({"type": "eq", "fun": lambda z: residual(z)[0], "jac": lambda z: residual(z)[1]})
    loss = along(likelihood, -1.0)
    visited = [np.zeros(steps.shape[1])]
    budget = iter(range(_BUDGET + 3 * start.size))

    def limited_loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        next(budget)  # SLSQP would spend hundreds of calls on a constraint that cannot be met
        return loss(z)

    with suppress(StopIteration):
        result = optimize.minimize(
            limited_loss,
            visited[0],
            jac=True,
            method="SLSQP",
            constraints=conditions,
            callback=lambda z: visited.append(z),
            options={"ftol": tolerance},
        )
        visited.append(result.x)
    z = next(z for z in reversed(visited) if np.isfinite(z).all())
    return Point(np.clip(start + steps @ z, likelihood.lower, likelihood.upper), -loss(z)[0])


def maximize(likelihood: LogLikelihood, start: np.ndarray, held: Sequence[int] = (), floor: float = -np.inf) -> Point:
    """The nearest maximum, with the parameters in `held` left as they start. Below the `floor`, a rough one serves."""
    moving = np.setdiff1d(np.arange(start.size), held)
    if not moving.size:
        return Point(start, likelihood(start)[0])
    lower, upper = start.copy(), start.copy()
    first = moving[likelihood.in_play(start)[moving]]  # any other groups follow in the finer steps
    lower[first], upper[first] = likelihood.lower[first], likelihood.upper[first]

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = likelihood(point)
        return -value, -gradient

    options = {"ftol": 1e-9, "maxfun": 300}
    rough = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=np.c_[lower, upper], options=options).x
    best = Point(rough, likelihood(rough)[0])
    for _ in range(4 * (best.log_likelihood >= floor)):
        steps = np.zeros((start.size, moving.size))
        steps[moving] = whitener(likelihood.curvature(best.free)[np.ix_(moving, moving)])
        found = refine(likelihood, best.free, steps)
        gain = found.log_likelihood - best.log_likelihood
        best = found if gain > 0 else best
        lifted = likelihood.lifted(best.free, best.log_likelihood, held)
        if lifted is not None:
            best = Point(lifted, likelihood(lifted)[0])
        elif gain < 1e-3:
            break
    return best


def highest(points: Sequence[Point]) -> Point:
    return max(points, key=lambda point: point.log_likelihood)


@dataclass(frozen=True)
class Value:
    """`at_limit` says that the likelihood keeps rising to that side. `mle` is then where the gain ends."""

    mle: float | None
    se: float | None
    at_limit: str | None = None

    def through(self, falling: Callable[[float], float]) -> "Value":
        """Return the value of a falling function of this positive quantity."""
        if self.mle is None:
            return self
        slope = (falling(self.mle * (1 - 1e-6)) - falling(self.mle * (1 + 1e-6))) / (2e-6 * self.mle)
        side = self.at_limit and {"lower": "upper", "upper": "lower"}[self.at_limit]
        return Value(float(falling(self.mle)), self.se and float(self.se * slope), side)


@dataclass(frozen=True)
class Mode:
    point: Point
    log_likelihood: float  # the highest seen
    information: np.ndarray
    values: dict[Name, Value]
    local_maxima: list[Point]  # every local maximum found, those at the limits too


def _with(point: np.ndarray, index: int, value: float) -> np.ndarray:
    changed = point.copy()
    changed[index] = value
    return changed


def _edges(likelihood: LogLikelihood, best: Point) -> dict[tuple[int, int], Point]:
    """The highest point at each limit (-1 or 1) of each parameter that the data hold only weakly."""
    likelihood.set_usual(best.free, information := likelihood.information(best.free))
    curvatures, directions = np.linalg.eigh(information)
    errors = np.sqrt(directions**2 @ (1 / np.maximum(curvatures, 1e-12)))
    starts = {}
    for index in range(likelihood.parameter_count):
        for side, limit in [(-1, likelihood.lower[index]), (1, likelihood.upper[index])]:
            rungs = None if likelihood.is_closed(index, 1) else likelihood.ladders.get(index)
            if rungs is not None and side * (rungs[-1] - rungs[0]) > 0:  # no counts favour an endless variance
                continue
            if errors[index] > _WEAK or likelihood.active_bounds(best.free, 1.0)[index] == side:
                starts[index, side] = _with(best.free, index, limit)
    floor = best.log_likelihood - _HOPELESS
    found = in_threads(lambda key: maximize(likelihood, starts[key], key[:1], floor), [*starts], "Trying the limits")
    return dict(zip(starts, found, strict=True))


def _pull_back(likelihood: LogLikelihood, top: Point, index: int, held: Sequence[int]) -> Point:
    """From a limit towards ordinary values, for as long as that costs a tenth of a tie."""
    inner, best = likelihood.start({})[index], top
    while abs(best.free[index] - inner) > 0.05:
        middle = (best.free[index] + inner) / 2
        trial = Point(moved := _with(best.free, index, middle), likelihood(moved)[0])
        if trial.log_likelihood < top.log_likelihood - TIE / 10:
            trial = maximize(likelihood, moved, held)
        if trial.log_likelihood < top.log_likelihood - TIE / 10:
            inner = middle
        else:
            best = trial
    return best


def _values(
    likelihood: LogLikelihood,
    point: Point,
    information: np.ndarray,
    pinned: dict[int, int],
    top: Point,
    ties: list[Point],
) -> dict[Name, Value]:
    moving = np.setdiff1d(np.arange(point.free.size), list(pinned))
    curvatures, directions = np.linalg.eigh(information[np.ix_(moving, moving)])
    firm = curvatures > _LEVEL
    open_ends = {i: side for i, side in pinned.items() if not likelihood.is_closed(i, side)}
    inward = [maximize(likelihood, _with(top.free, i, top.free[i] - side), [*pinned]) for i, side in open_ends.items()]
    positions = likelihood.positions([each.free for each in (point, top, *inward, *ties)])
    values: dict[Name, Value] = {}
    followers = likelihood.spec.followers
    for name, (position, at_top, *others) in positions.items():
        if name in followers:
            values[name] = values[followers[name].source].through(followers[name].function)
            continue
        scale = likelihood.spec.quantities[name].scale
        slopes = likelihood.gradient(name, point.free, position)[moving] @ directions
        outward = max(at_top - np.array(others[: len(inward)]), key=abs, default=0.0)
        mle = float(scale.backward(position))
        if not np.isfinite(mle) or np.any(abs(slopes[~firm]) > _MOVES):
            values[name] = Value(None, None)
        elif abs(outward) > _MOVES:
            values[name] = Value(mle, None, "upper" if outward > 0 else "lower")
        else:
            error = np.sqrt(np.sum(slopes[firm] ** 2 / curvatures[firm]))
            unique = np.all(abs(np.array(others[len(inward) :]) - position) <= _MOVES + 0.1 * error)
            values[name] = Value(mle, float(error * scale.slope(position)) or None) if unique else Value(None, None)
    return values


def local_maxima_of(likelihood: LogLikelihood, extra: Sequence[np.ndarray] = ()) -> list[Point]:
    likelihood.set_usual(None)
    starts = [*(likelihood.start(changes) for changes in [{}, *likelihood.spec.starts]), *extra]
    local_maxima = in_threads(partial(maximize, likelihood), starts, "Finding the maximum")
    if highest(local_maxima).log_likelihood <= IMPOSSIBLE:
        raise InputError("This model cannot produce these counts at any values tried. Check the data's units.")
    return local_maxima


def find_mode(likelihood: LogLikelihood, extra_starts: Sequence[np.ndarray] = ()) -> Mode:
    local_maxima = local_maxima_of(likelihood, extra_starts)
    edges = _edges(likelihood, highest(local_maxima))
    if edges and highest(list(edges.values())).log_likelihood > highest(local_maxima).log_likelihood + TIE:
        local_maxima.append(maximize(likelihood, highest(list(edges.values())).free))
        edges = _edges(likelihood, local_maxima[-1])
    local_maxima += edges.values()
    maximum = highest(local_maxima).log_likelihood
    tied = [key for key, edge in edges.items() if edge.log_likelihood > maximum - TIE]

    # On a level ridge, a point inside comes before those at the limits.
    top, pinned = next(each for each in local_maxima if each.log_likelihood >= maximum - 1e-7), dict[int, int]()
    for index, side in tied:
        if (index, -side) not in tied:
            start = _with(top.free, index, edges[index, side].free[index]) if pinned else edges[index, side].free
            corner = maximize(likelihood, start, [*pinned, index])
            if corner.log_likelihood > maximum - TIE:
                top, pinned[index] = corner, side
    point = top
    for index, side in pinned.items():
        if not likelihood.is_closed(index, side):
            point = _pull_back(likelihood, point, index, list(pinned))

    likelihood.set_usual(point.free, information := likelihood.information(point.free))
    ties = [each for each in local_maxima if each.log_likelihood > maximum - TIE]
    values = _values(likelihood, point, information, pinned, top, ties)
    return Mode(point, max(maximum, top.log_likelihood), information, values, local_maxima)
