"""The log likelihood of counts, with its derivatives, for many rows at a time.

A count has the variance mean + mean^2 / r, with 1 / r = excess / mean + spread. That holds every family but the
multinomial. F is a row's log likelihood as a function of m = log mean and of log r; l is the same with r following m.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import carray
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable

from recapture.compiling import compiled
from recapture.ops.base import SensitivityOp
from recapture.ops.elementary import exp_in_loop, log1p_in_loop

_DIRECT = 12  # terms of a sum over a count, after which Stirling's series takes over
_LOWEST, _HIGHEST = -300.0, 100.0  # log means, beyond which the scatter is taken as it is there
# The rows of a `state`: mean / r, r, log(1 + mean / r), and the last three sums of `_rising`.
_ODDS, _R, _LOG_ODDS, _FIRST, _SECOND, _THIRD, _STATE_ROWS = range(7)


@compiled()
def _rising(count: float, r: float) -> tuple[float, float, float, float]:
    """Return the sum of log(1 + j / r) over j below the count, and those of r / (r + j) to the powers 1, 2 and 3."""
    direct, product, unit = min(int(count), _DIRECT), 1.0, 1.0 / max(r, 1.0)
    first = second = third = 1.0
    for j in range(1, direct):
        share = r / (r + j)
        product *= (r + j) * unit
        first, second, third = first + share, second + share * share, third + share * share * share
    value = np.log(product) - (direct - 1) * np.log(r * unit)
    n = np.floor(count) - direct
    if n > 0:
        a, b = 1.0 / (r + direct), 1.0 / (r + direct + n)
        ratio, a2, b2, gap = np.log1p(n * a), a * a, b * b, n * a * b
        d2, d3, d4, d5 = gap * (a + b), a2 * a - b2 * b, a2 * a2 - b2 * b2, a2 * a2 * a - b2 * b2 * b
        d6, d7, d8 = a2**3 - b2**3, a2**3 * a - b2**3 * b, a2**4 - b2**4
        value += (1.0 / b - 0.5) * ratio - n - n * np.log(r * a) - gap / 12 + d3 / 360 - d5 / 1260
        first += r * (ratio + gap / 2 + d2 / 12 - d4 / 120 + d6 / 252)
        second += r * r * (gap + d2 / 2 + d3 / 6 - d5 / 30 + d7 / 42)
        third += r * r * r * (d2 / 2 + d3 / 2 + d4 / 4 - d6 / 12 + d8 / 12)
    return value, first, second, third


@compiled(fastmath={"contract"})
def _fill_odds(log_mean: np.ndarray, excess: float, spread: np.ndarray, state: np.ndarray) -> None:
    odds, r, log_odds = state[_ODDS], state[_R], state[_LOG_ODDS]
    for i in range(r.size):
        r[i] = exp_in_loop(min(max(log_mean[i], _LOWEST), _HIGHEST))
    for i in range(r.size):
        odds[i] = excess + max(spread[i], 1e-30) * r[i]
        r[i] /= odds[i]
    for i in range(r.size):
        log_odds[i] = log1p_in_loop(odds[i])


@compiled(fastmath={"contract", "reassoc"})
def _without_rising(log_mean: np.ndarray, count: np.ndarray, r: np.ndarray, log_odds: np.ndarray) -> float:
    total = 0.0
    for i in range(count.size):
        total += count[i] * min(log_mean[i], _HIGHEST) - (r[i] + count[i]) * log_odds[i]
    return total


@compiled()
def new_state(count: np.ndarray) -> np.ndarray:
    """Return room for `fill_state`, with the sums that a count of 0 or 1 has whatever its mean."""
    state = np.empty((_STATE_ROWS, count.size))
    for row in range(_FIRST, _STATE_ROWS):
        for i in range(count.size):
            state[row, i] = count[i] >= 1.0
    return state


@compiled()
def fill_state(log_mean: np.ndarray, count: np.ndarray, excess: float, spread: np.ndarray, state: np.ndarray) -> float:
    """Return the log likelihood without its factorials, and fill in what `slopes` needs."""
    _fill_odds(log_mean, excess, spread, state)
    total = _without_rising(log_mean, count, state[_R], state[_LOG_ODDS])
    for i in range(count.size):
        if count[i] >= 2.0:
            value, state[_FIRST, i], state[_SECOND, i], state[_THIRD, i] = _rising(count[i], state[_R, i])
            total += value
            if log_mean[i] < _LOWEST:  # r goes on falling with the mean, as far as the excess sets it
                total += excess / state[_ODDS, i] * (count[i] - state[_FIRST, i]) * (_LOWEST - log_mean[i])
    return total


@compiled(forceinline=True, fastmath={"contract", "nnan", "ninf", "nsz"})
def _slopes_of_row(
    state: np.ndarray, i: int, y: float, excess: float, of_value: float, of_slope: float, of_curvature: float
) -> tuple[float, float, float]:
    """Return the derivatives of a weighted sum of a row's l, l' and l'' in the log mean, log excess and log spread."""
    odds, size, log_odds = state[_ODDS, i], state[_R, i], state[_LOG_ODDS, i]
    first, second, third = state[_FIRST, i], state[_SECOND, i], state[_THIRD, i]
    p, rest = excess / odds, 1.0 / (1.0 + odds)  # p is the linear part's share of 1 / r
    pq, s1 = p * (1.0 - p), odds * rest
    s2 = s1 * rest
    # The partial derivatives of F, named for what they are taken in.
    m, mm, mmm = y - (size + y) * s1, -(size + y) * s2, -(size + y) * s2 * (rest - s1)
    r, mr, mmr = first - size * log_odds - m, -size * s1 - mm, -size * s2 - mmm
    rr, mrr = first - second - size * (log_odds - 2.0 * s1) + mm, size * (2.0 * s2 - s1) + mmm
    rrr = first - 3.0 * second + 2.0 * third - size * (log_odds - 3.0 * s1 + 3.0 * s2) - mmm
    in_m = of_value * m + of_slope * (mm + p * mr) + of_curvature * (mmm + 2.0 * p * mmr + p * p * mrr - pq * mr)
    in_r = of_value * r + of_slope * (mr + p * rr) + of_curvature * (mmr + 2.0 * p * mrr + p * p * rrr - pq * rr)
    in_p = of_slope * r + of_curvature * (2.0 * mr + 2.0 * p * rr - (1.0 - 2.0 * p) * r)
    return in_m + p * in_r - pq * in_p, pq * in_p - p * in_r, -(1.0 - p) * in_r - pq * in_p


@compiled()
def fill_slope(state: np.ndarray, count: np.ndarray, excess: float, out: np.ndarray) -> None:
    """Fill in each row's l'."""
    for i in range(count.size):
        out[i] = _slopes_of_row(state, i, count[i], excess, 1.0, 0.0, 0.0)[0]


@compiled()
def fill_weight(state: np.ndarray, count: np.ndarray, excess: float, out: np.ndarray) -> None:
    """Fill in each row's -l''."""
    for i in range(count.size):
        out[i] = -_slopes_of_row(state, i, count[i], excess, 0.0, 1.0, 0.0)[0]


@compiled()
def slopes(
    state: np.ndarray, count: np.ndarray, excess: float, of_value: float, of_slope: np.ndarray, of_curvature: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's derivatives of a weighted sum of l, l' and l'' in the log mean, log excess and log spread."""
    by_mean, by_excess, by_spread = np.empty(count.size), np.empty(count.size), np.empty(count.size)
    for i in range(count.size):
        found = _slopes_of_row(state, i, count[i], excess, of_value, of_slope[i], of_curvature[i])
        by_mean[i], by_excess[i], by_spread[i] = found
    return by_mean, by_excess, by_spread


@compiled(fastmath={"reassoc"})
def _summed_slopes(state: np.ndarray, count: np.ndarray, excess: float, by_mean: np.ndarray) -> tuple[float, float]:
    by_excess = by_spread = 0.0
    for i in range(count.size):
        by_mean[i], in_excess, in_spread = _slopes_of_row(state, i, count[i], excess, 1.0, 0.0, 0.0)
        by_excess, by_spread = by_excess + in_excess, by_spread + in_spread
    return by_excess, by_spread


@compiled()
def _fill_solution(log_mean: np.ndarray, scatter: np.ndarray, count: np.ndarray, out: np.ndarray) -> None:
    state = new_state(count)
    out[0] = fill_state(log_mean, count, scatter[0], np.full(count.size, scatter[1]), state)
    out[-2], out[-1] = _summed_slopes(state, count, scatter[0], out[1:-2])


@compiled()
def _core(log_mean: np.ndarray, scatter: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found = np.empty(count.size + 3)
    _fill_solution(log_mean, scatter, count, found)
    return found[:1], found[1:-2], found[-2:]


@compiled()
def _instruction(given: Any, sizes: Any, out: Any) -> None:
    rows = np.int64(sizes[0])
    flat = carray(given, 2 * rows + 2)
    _fill_solution(flat[:rows], flat[rows : rows + 2], flat[rows + 2 :], carray(out, rows + 3))


class SummedLogLikelihood(SensitivityOp):
    """Arguments: the log means; the excess and the spread, as one vector; and the counts.

    Results: the sum of l without its factorials, and its derivatives in the log means and the logs of the next two.
    """

    core = _core
    instruction = _instruction

    def make_node(self, *inputs: TensorLike) -> Apply:
        return Apply(self, [pt.as_tensor(x).astype("float64") for x in inputs], [pt.dvector() for _ in range(3)])

    def result_shapes(self, shapes: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        return [(1,), shapes[0], (2,)]

    def chain_rule(
        self, inputs: Sequence[TensorVariable], slopes: Sequence[TensorVariable], cotangent: TensorVariable
    ) -> list[TensorVariable]:
        typed = zip(inputs, [slopes[0], slopes[1] / pt.maximum(inputs[1], 1e-300)], strict=False)
        return [
            *(x.type.filter_variable(cotangent[0] * slope) for x, slope in typed),
            grad_not_implemented(self, 2, inputs[2]),
        ]


def log_factorials(count: TensorLike) -> TensorVariable:
    return pt.gammaln(pt.as_tensor(count) + 1.0).sum()


def log_likelihood(count: TensorLike, log_mean: TensorLike, excess: TensorLike, spread: TensorLike) -> TensorVariable:
    """Return that of all the counts, whose variance is (1 + excess) mean + spread mean^2."""
    scatter = pt.stack([pt.as_tensor(each).astype("float64") for each in (excess, spread)])
    return SummedLogLikelihood()(log_mean, scatter, count)[0][0] - log_factorials(count)
