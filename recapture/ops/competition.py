"""The linear system of traps that compete for insects, as a PyTensor Op. docs/models/removal.md derives it."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable
from scipy import special
from scipy.linalg import lapack
from scipy.spatial.distance import pdist, squareform

from recapture.ops.base import TapeOp, refuse_second_derivatives

_MOST_THREADS = 64


class Gaps:
    """The distances between places. Each distinct one is kept once: on a lattice, nearly all repeat."""

    def __init__(self, places: np.ndarray) -> None:
        gaps = pdist(places)
        _, first, index = np.unique(np.round(np.log(gaps), 11), return_index=True, return_inverse=True)
        self._places, self.distinct = squareform(index + 1), gaps[first]

    @property
    def seconds_to_solve(self) -> float:
        """Roughly: for the Bessel functions, for filling the matrices, and for the factorisation."""
        size = len(self._places)
        return 1e-7 * self.distinct.size + 8e-9 * size**2 + 2e-11 * size**3

    def matrix(self, values: np.ndarray) -> np.ndarray:
        """Return the matrix between sites, from a value for each distinct distance. The diagonal is 0."""
        return np.concatenate([[0.0], values]).take(self._places)


class Competition(TapeOp):
    """x of M x = b, where M has a given diagonal, and elsewhere K0(rate x gap), or on a line exp(-rate x gap).

    Arguments: the scalar rate, the diagonal of M, and b, each of those with an element for each place.
    Results: x, and dM/d(rate) x. Both are NaN unless M is positive definite.

    M is symmetric, so the gradient is the same Op again, and finds M factorised.
    """

    is_heavy = True

    gufunc_signature = "(),(n),(n)->(n),(n)"

    def __init__(self, gaps: Gaps, dimension: int) -> None:
        self._gaps, self._dimension = gaps, dimension
        self._last: dict[int, tuple[bytes, np.ndarray | None, np.ndarray]] = {}  # for each thread

    def make_node(self, rate: TensorLike, diagonal: TensorLike, right: TensorLike) -> Apply:
        inputs = [pt.as_tensor(value).astype("float64") for value in (rate, diagonal, right)]
        return Apply(self, inputs, [inputs[2].type(), inputs[2].type()])

    def infer_shape(self, *context: Any) -> list[Any]:
        return [context[-1][2]] * 2

    def _factorised(self, rate: np.ndarray, diagonal: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        key, last = rate.tobytes() + diagonal.tobytes(), self._last.get(threading.get_ident())
        if last is None or last[0] != key:
            gaps, z = self._gaps, rate * self._gaps.distinct
            # Order 0 has series that are many times quicker than `log_bessel_k`, and there may be a million gaps.
            values, falls = (special.k0(z), special.k1(z)) if self._dimension == 2 else (np.exp(-z),) * 2
            matrix = gaps.matrix(values)
            np.fill_diagonal(matrix, diagonal)
            factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
            if len(self._last) > _MOST_THREADS:
                self._last = {}
            last = key, None if failed else factor, gaps.matrix(-gaps.distinct * falls)
            self._last[threading.get_ident()] = last
        return last[1:]

    def perform(self, node: Any, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        rate, diagonal, right = map(np.asarray, inputs)
        factor, slopes = self._factorised(rate, diagonal)
        solution = np.full(right.shape, np.nan) if factor is None else lapack.dpotrs(factor, right, lower=True)[0]
        storage[0][0], storage[1][0] = solution, slopes @ solution

    def pullback(
        self,
        inputs: Sequence[TensorVariable],
        outputs: Sequence[TensorVariable],
        cotangents: Sequence[TensorVariable],
    ) -> list[TensorVariable]:
        refuse_second_derivatives(self, cotangents)
        adjoint = self(*inputs[:2], cotangents[0])[0]
        return [-(adjoint * outputs[1]).sum(), -adjoint * outputs[0], adjoint]
