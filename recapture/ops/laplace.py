"""The marginal likelihood of counts with random effects, as a PyTensor Op.

The likelihood of counts with crossed normal effects on their log means, integrated by Laplace's approximation.

A count has the variance mean + mean^2 / r, with 1 / r = excess / mean + spread. That holds every family but the
multinomial. With offsets z, A the matrix that turns them into log means, and l the rows' log likelihoods,

    L = sum l - z.z / 2 - log det H / 2,    H = I - A' diag(l'') A,

at the z that maximises the first two terms. The first factor has the most levels, and its block of H is diagonal, so
only the Schur complement of the others is inverted. The gradient of L is that of sum (l + t l' + h l'' / 2) with
h = diag(A H^-1 A') and t = A H^-1 A' (h l''' / 2) held fixed. The term in t allows for the movement of z.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable

from recapture.compiling import compiled
from recapture.ops.base import SensitivityOp

_DIRECT = 12  # terms of a sum over a count, after which Stirling's series takes over
_MOST_STEPS, _LONGEST_STEP = 60, 3.0  # of Newton's method; the length is in log mean
_CONVERGED = 1e-13  # in log likelihood


@compiled()
def _rising(count: float, r: float) -> tuple[float, float, float, float]:
    """Return the sum of log(1 + j / r) over j below the count, and those of r / (r + j) to the powers 1, 2 and 3."""
    if count < 1.0:
        return 0.0, 0.0, 0.0, 0.0
    direct, product, unit = min(int(count), _DIRECT), 1.0, 1.0 / max(r, 1.0)
    first = second = third = 1.0
    for j in range(1, direct):
        share = r / (r + j)
        product *= (r + j) * unit
        first, second, third = first + share, second + share * share, third + share * share * share
    value = np.log(product) - (direct - 1) * np.log(r * unit) if direct > 1 else 0.0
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


@compiled()
def _fill_terms(log_mean: np.ndarray, count: np.ndarray, excess: float, spread: np.ndarray, terms: np.ndarray) -> float:
    """Return the log likelihood without its factorials, and fill in each row's partial derivatives.

    Those are the linear part's share p of 1 / r, then F_m, F_mm, F_mmm, F_r, F_mr, F_mmr, F_rr, F_mrr and F_rrr, where
    F is the log likelihood as a function of m = log mean and of log r.
    """
    total = 0.0
    for i in range(count.size):
        y, mean = count[i], np.exp(min(max(log_mean[i], -300.0), 100.0))
        odds = excess + max(spread[i], 1e-30) * mean
        r, log_odds, rest = mean / odds, np.log1p(odds), 1.0 / (1.0 + odds)
        rising, first, second, third = _rising(y, r)
        total += rising + y * log_mean[i] - (r + y) * log_odds
        s1 = odds * rest
        s2 = s1 * rest
        by_x, by_xx, by_xxx = y - (r + y) * s1, -(r + y) * s2, -(r + y) * s2 * (rest - s1)
        own = terms[i]
        own[0], own[1], own[2], own[3] = excess / odds, by_x, by_xx, by_xxx
        own[4], own[5], own[6] = first - r * log_odds - by_x, -r * s1 - by_xx, -r * s2 - by_xxx
        own[7], own[8] = first - second - r * (log_odds - 2.0 * s1) + by_xx, r * (2.0 * s2 - s1) + by_xxx
        own[9] = first - 3.0 * second + 2.0 * third - r * (log_odds - 3.0 * s1 + 3.0 * s2) - by_xxx
    return total


@compiled(forceinline=True)
def _slopes(own: np.ndarray, of_value: float, of_slope: float, of_curvature: float) -> tuple[float, float, float]:
    """Return the derivatives of a weighted sum of l, l' and l'' in the log mean, log excess and log spread."""
    p, m, mm, mmm, r = own[0], own[1], own[2], own[3], own[4]
    mr, mmr, rr, mrr, rrr = own[5], own[6], own[7], own[8], own[9]
    pq = p * (1.0 - p)
    in_m = of_value * m + of_slope * (mm + p * mr) + of_curvature * (mmm + 2.0 * p * mmr + p * p * mrr - pq * mr)
    in_r = of_value * r + of_slope * (mr + p * rr) + of_curvature * (mmr + 2.0 * p * mrr + p * p * rrr - pq * rr)
    in_p = of_slope * r + of_curvature * (2.0 * mr + 2.0 * p * rr - (1.0 - 2.0 * p) * r)
    return in_m + p * in_r - pq * in_p, pq * in_p - p * in_r, -(1.0 - p) * in_r - pq * in_p


@compiled()
def _invert(matrix: np.ndarray) -> float:
    """Invert it in place, and return its log determinant, or NaN if it is not positive definite."""
    log_determinant = 0.0
    for i in range(len(matrix)):
        pivot, row = matrix[i, i], matrix[i]
        if not pivot > 0.0:
            return math.nan
        log_determinant += np.log(pivot)
        row[i] = 1.0
        row /= pivot
        for j in range(len(matrix)):
            factor = matrix[j, i]
            if j != i and factor != 0.0:
                matrix[j, i] = 0.0
                for c in range(row.size):
                    matrix[j, c] -= factor * row[c]
    return log_determinant


@compiled()
def _factorise(
    weight: np.ndarray, sd: np.ndarray, levels: np.ndarray, diagonal: np.ndarray, cross: np.ndarray, inverse: np.ndarray
) -> float:
    """Return log det H. Fill in its diagonal block, the block beside over that, and the inverse of the rest."""
    many, others = cross.shape
    diagonal[:], cross[:], inverse[:] = 1.0, 0.0, 0.0
    for i in range(weight.size):
        diagonal[levels[i, 0]] += weight[i] * sd[0] * sd[0]
        for f in range(1, sd.size):
            cross[levels[i, 0], levels[i, f] - many] += weight[i] * sd[0] * sd[f]
            for g in range(1, sd.size):
                inverse[levels[i, f] - many, levels[i, g] - many] += weight[i] * sd[f] * sd[g]
    for a in range(others):
        inverse[a, a] += 1.0
    log_determinant = 0.0
    for j in range(many):
        log_determinant += np.log(diagonal[j])
        for a in range(others):
            cross[j, a] /= diagonal[j]
        for a in range(others):
            factor = cross[j, a] * diagonal[j]
            if factor != 0.0:
                for b in range(others):
                    inverse[a, b] -= factor * cross[j, b]
    return log_determinant + _invert(inverse)


@compiled(fastmath={"reassoc"})
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@compiled()
def _solved(right: np.ndarray, diagonal: np.ndarray, cross: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """Return H^-1 times a vector."""
    many, others = cross.shape
    reduced, found = right[many:].copy(), np.empty(right.size)
    for j in range(many):
        for a in range(others):
            reduced[a] -= cross[j, a] * right[j]
    for a in range(others):
        found[many + a] = _dot(inverse[a], reduced)
    for j in range(many):
        found[j] = right[j] / diagonal[j] - _dot(cross[j], found[many:])
    return found


@compiled()
def _to_rows(offsets: np.ndarray, sd: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return A times a vector."""
    found = np.zeros(len(levels))
    for i in range(len(levels)):
        for f in range(sd.size):
            found[i] += sd[f] * offsets[levels[i, f]]
    return found


@compiled()
def _to_levels(values: np.ndarray, sd: np.ndarray, levels: np.ndarray, size: int) -> np.ndarray:
    """Return A' times a vector."""
    found = np.zeros(size)
    for i in range(len(levels)):
        for f in range(sd.size):
            found[levels[i, f]] += sd[f] * values[i]
    return found


@compiled()
def _core(
    log_mean: np.ndarray, excess: np.ndarray, spread: np.ndarray, sd: np.ndarray, count: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return L without its factorials; its derivatives in the log means and the logs of the next three; z; l'; -l''.

    excess: one number, in an array. levels: for each row and factor, the index of its offset. A factor's are adjacent.
    """
    rows, many, size = count.size, levels[:, 0].max() + 1, levels.max() + 1
    diagonal, cross, inverse = np.empty(many), np.empty((many, size - many)), np.empty((size - many, size - many))
    terms, slope, weight, z = np.empty((rows, 10)), np.empty(rows), np.empty(rows), np.zeros(size)
    height = _fill_terms(log_mean, count, excess[0], spread, terms)
    log_determinant, gain = math.nan, math.inf
    for _ in range(_MOST_STEPS):
        for i in range(rows):
            slope[i], weight[i] = _slopes(terms[i], 1.0, 0.0, 0.0)[0], -_slopes(terms[i], 0.0, 1.0, 0.0)[0]
        log_determinant = _factorise(weight, sd, levels, diagonal, cross, inverse)
        if not gain > _CONVERGED:
            break
        if math.isnan(log_determinant):  # a linear variance is not log concave, away from the maximum
            _factorise(np.maximum(weight, 0.0), sd, levels, diagonal, cross, inverse)
        gradient = _to_levels(slope, sd, levels, size) - z
        step = _solved(gradient, diagonal, cross, inverse)
        gain, length = _dot(step, gradient), min(1.0, _LONGEST_STEP / np.abs(_to_rows(step, sd, levels)).max())
        for _ in range(30):
            trial = z + length * step
            reached = _fill_terms(log_mean + _to_rows(trial, sd, levels), count, excess[0], spread, terms)
            reached -= 0.5 * _dot(trial, trial)
            if reached >= height or not gain > 1e-6:
                break
            length *= 0.5
        z, height = trial, reached
    else:
        log_determinant = math.nan

    # The parts of H^-1 that the rows touch. `beside` is minus its block between the first factor and the others.
    beside, own = np.zeros(cross.shape), np.empty(size)
    for j in range(many):
        for a in range(size - many):
            factor = cross[j, a]
            if factor != 0.0:
                for b in range(size - many):
                    beside[j, b] += factor * inverse[a, b]
        own[j] = 1.0 / diagonal[j] + _dot(beside[j], cross[j])
    for a in range(size - many):
        own[many + a] = inverse[a, a]
    half, pull, factor_of = np.empty(rows), np.empty(rows), np.zeros(size, np.int64)
    for i in range(rows):
        h = sd[0] * sd[0] * own[levels[i, 0]]
        for f in range(1, sd.size):
            factor_of[levels[i, f]] = f
            h -= 2.0 * sd[0] * sd[f] * beside[levels[i, 0], levels[i, f] - many]
            for g in range(1, sd.size):
                h += sd[f] * sd[g] * inverse[levels[i, f] - many, levels[i, g] - many]
        half[i], pull[i] = 0.5 * h, _slopes(terms[i], 0.0, 0.0, 0.5 * h)[0]
    moved = _solved(_to_levels(pull, sd, levels, size), diagonal, cross, inverse)
    t, by_mean, by_excess, by_spread = _to_rows(moved, sd, levels), np.empty(rows), np.zeros(1), np.empty(rows)
    for i in range(rows):
        by_mean[i], in_excess, by_spread[i] = _slopes(terms[i], 1.0, t[i], half[i])
        by_excess[0] += in_excess
    by_sd = np.zeros(sd.size)
    for j in range(size):
        by_sd[factor_of[j]] += z[j] * (z[j] + 2.0 * moved[j]) + own[j] - 1.0
    return np.full(1, height - 0.5 * log_determinant), by_mean, by_excess, by_spread, by_sd, z, slope, weight


class Laplace(SensitivityOp):
    """The log of the integral over z of p(counts | log mean + sum of sd z) Normal(z), by Laplace's approximation.

    Its arguments and results are those of `_core`. The first four arguments have a gradient.
    """

    core = _core
    is_heavy = True

    def make_node(self, *inputs: TensorLike) -> Apply:
        kinds = ["float64"] * 5 + ["int64"]
        tensors = [pt.as_tensor(value).astype(kind) for value, kind in zip(inputs, kinds, strict=True)]
        return Apply(self, tensors, [pt.dvector() for _ in range(8)])

    def chain_rule(
        self, inputs: Sequence[TensorVariable], slopes: Sequence[TensorVariable], cotangent: TensorVariable
    ) -> list[TensorVariable]:
        in_logs = [slope / pt.maximum(value, 1e-300) for slope, value in zip(slopes[1:4], inputs[1:4], strict=True)]
        data = [grad_not_implemented(self, i, inputs[i]) for i in (4, 5)]
        typed = zip(inputs, [slopes[0], *in_logs], strict=False)
        return [*(each.type.filter_variable(cotangent[0] * slope) for each, slope in typed), *data]


class Marginal(NamedTuple):
    """Only the log likelihood has a gradient."""

    log_likelihood: TensorVariable
    offsets: TensorVariable  # the likeliest
    slope: TensorVariable  # of each row's log likelihood in its log mean, at those offsets
    weight: TensorVariable  # minus the slope of that


def marginal(
    count: TensorLike,
    log_mean: TensorVariable,
    excess: TensorLike,
    spread: TensorLike,
    sd: TensorLike,
    levels: TensorLike,
) -> Marginal:
    """Return the likelihood of counts of variance (1 + excess) mean + spread mean^2. `spread` may be by row."""
    zeros = pt.zeros_like(disconnected_grad(log_mean))
    value, *_, offsets, slope, weight = Laplace()(log_mean, pt.zeros(1) + excess, zeros + spread, sd, count, levels)
    log_likelihood = value[0] - pt.gammaln(pt.as_tensor(count) + 1.0).sum()
    return Marginal(log_likelihood, *map(disconnected_grad, (offsets, slope, weight)))
