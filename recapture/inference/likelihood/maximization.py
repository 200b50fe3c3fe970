"""Local maximisation of a log likelihood: free, with parameters held, or with a quantity held."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from recapture.inference.likelihood.log_likelihood import LogLikelihood

Constraint = Callable[[np.ndarray], tuple[float, np.ndarray]]
_BUDGET = 50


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


def maximize(likelihood: LogLikelihood, start: np.ndarray, held: Sequence[int] = ()) -> Point:
    """The nearest maximum, with the parameters in `held` left as they start."""
    moving = np.setdiff1d(np.arange(start.size), held)
    if not moving.size:
        return Point(start, likelihood(start)[0])
    lower, upper = start.copy(), start.copy()
    lower[moving], upper[moving] = likelihood.lower[moving], likelihood.upper[moving]

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = likelihood(point)
        return -value, -gradient

    options = {"ftol": 1e-9, "maxfun": 300}
    rough = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=np.c_[lower, upper], options=options).x
    best = Point(rough, likelihood(rough)[0])
    for _ in range(4):
        steps = np.zeros((start.size, moving.size))
        steps[moving] = whitener(likelihood.information(best.free)[np.ix_(moving, moving)])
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
