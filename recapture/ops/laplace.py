"""The marginal likelihood of counts with random effects, as a PyTensor Op.

The likelihood of counts with crossed normal effects on their log means, integrated by Laplace's approximation.

With offsets z, A the matrix that turns them into log means, and l the rows' log likelihoods of `negbin.py`,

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
from recapture.ops import negbin
from recapture.ops.base import SensitivityOp

_MOST_STEPS, _LONGEST_STEP = 60, 3.0  # of Newton's method; the length is in log mean
_CONVERGED = 1e-10  # in log likelihood. The step that gains so little is still made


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
    first, skipped = levels[0], np.uint32(many)
    for i in range(weight.size):
        diagonal[first[i]] += sd[0] * sd[0] * weight[i]
    for f in range(1, sd.size):
        own, scale = levels[f], sd[f] * sd[0]
        for i in range(weight.size):
            cross[first[i], own[i] - skipped] += scale * weight[i]
        for g in range(1, f + 1):
            other, scale = levels[g], sd[f] * sd[g]
            for i in range(weight.size):
                inverse[other[i] - skipped, own[i] - skipped] += scale * weight[i]
    for a in range(others):
        inverse[a, a] += 1.0
        for b in range(a):
            inverse[a, b] = inverse[b, a]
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
def _to_cells(offsets: np.ndarray, sd: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return A times a vector."""
    found = np.zeros(levels.shape[1])
    for f in range(sd.size):
        own, scale = levels[f], sd[f]
        for i in range(found.size):
            found[i] += scale * offsets[own[i]]
    return found


@compiled()
def _to_levels(values: np.ndarray, sd: np.ndarray, levels: np.ndarray, size: int) -> np.ndarray:
    """Return A' times a vector."""
    found = np.zeros(size)
    for f in range(sd.size):
        own, scale = levels[f], sd[f]
        for i in range(values.size):
            found[own[i]] += scale * values[i]
    return found


@compiled()
def _cells(by_row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets of each cell, by factor, and each row's cell. A cell is a run of rows with the same ones."""
    cells, cell, count = np.empty(by_row.T.shape, np.uint32), np.empty(len(by_row), np.uint32), 0
    for i in range(len(by_row)):
        is_new = i == 0
        for f in range(len(cells)):
            is_new |= by_row[i, f] != by_row[i - 1, f]
            cells[f, count] = by_row[i, f]
        count += is_new
        cell[i] = count - 1
    return cells[:, :count].copy(), cell


@compiled()
def _in_cells(values: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Return the sum of the rows' values in each cell."""
    found, total = np.empty(np.int64(cell[-1]) + 1), 0.0
    for i in range(values.size):
        total = total + values[i] if cell[i] == cell[i - 1] else values[i]
        found[cell[i]] = total
    return found


@compiled()
def _core(
    log_mean: np.ndarray, excess: np.ndarray, spread: np.ndarray, sd: np.ndarray, count: np.ndarray, by_row: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return L without its factorials; its derivatives in the log means and the logs of the next three; z; l'; -l''.

    excess: one number, in an array. by_row: for each row and factor, the index of its offset. A factor's are adjacent.
    """
    cells, cell = _cells(by_row)
    many, size, own_excess = np.int64(cells[0].max()) + 1, np.int64(cells.max()) + 1, excess[0]
    diagonal, cross, inverse = np.empty(many), np.empty((many, size - many)), np.empty((size - many, size - many))
    state, slope, weight, z = negbin.new_state(count), np.empty(count.size), np.empty(count.size), np.zeros(size)
    height, moved_mean = negbin.fill_state(log_mean, count, own_excess, spread, state), np.empty(count.size)
    log_determinant, gain = math.nan, math.inf
    for _ in range(_MOST_STEPS):
        negbin.fill_slope(state, count, own_excess, slope)
        negbin.fill_weight(state, count, own_excess, weight)
        log_determinant = _factorise(_in_cells(weight, cell), sd, cells, diagonal, cross, inverse)
        if not gain > _CONVERGED:
            break
        if math.isnan(log_determinant):  # a linear variance is not log concave, away from the maximum
            _factorise(_in_cells(np.maximum(weight, 0.0), cell), sd, cells, diagonal, cross, inverse)
        gradient = _to_levels(_in_cells(slope, cell), sd, cells, size) - z
        step = _solved(gradient, diagonal, cross, inverse)
        gain, length = _dot(step, gradient), min(1.0, _LONGEST_STEP / np.abs(_to_cells(step, sd, cells)).max())
        for _ in range(30):
            trial = z + length * step
            shift = _to_cells(trial, sd, cells)
            for i in range(count.size):
                moved_mean[i] = log_mean[i] + shift[cell[i]]
            reached = negbin.fill_state(moved_mean, count, own_excess, spread, state) - 0.5 * _dot(trial, trial)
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
    leverage, factor_of = np.empty(cells.shape[1]), np.zeros(size, np.int64)
    for i in range(leverage.size):
        h = sd[0] * sd[0] * own[cells[0, i]]
        for f in range(1, sd.size):
            factor_of[cells[f, i]] = f
            h -= 2.0 * sd[0] * sd[f] * beside[cells[0, i], cells[f, i] - many]
            for g in range(1, sd.size):
                h += sd[f] * sd[g] * inverse[cells[f, i] - many, cells[g, i] - many]
        leverage[i] = h
    half = (0.5 * leverage)[cell]
    pull = negbin.slopes(state, count, own_excess, 0.0, np.zeros(count.size), half)[0]
    moved = _solved(_to_levels(_in_cells(pull, cell), sd, cells, size), diagonal, cross, inverse)
    by_mean, in_excess, by_spread = negbin.slopes(
        state, count, own_excess, 1.0, _to_cells(moved, sd, cells)[cell], half
    )
    by_excess = np.full(1, in_excess.sum())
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
    log_likelihood = value[0] - negbin.log_factorials(count)
    return Marginal(log_likelihood, *map(disconnected_grad, (offsets, slope, weight)))
