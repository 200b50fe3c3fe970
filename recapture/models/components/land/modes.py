"""The spread of a release over the cells, for every tau and every factor of the habitats, from a few dozen modes.

Habitat is ecological diffusion (Turchin 1998): du/dtau = laplacian(f u), where f is the habitat's factor on D. With
w = f u, that is M dw/dtau = -K w, and the masses M are the nodes' areas over f. So M is affine in 1 / f, and a rational
Arnoldi basis that is made at a few factors serves all of them.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from recapture.models.components.land.cells import Cells

_SHIFTS_APART, _SOLVES = 25.0, 7  # the ratio of one shift to the next, and the vectors from each
_SAMPLED = 2.0  # the log of the factors at which the basis is made


def masses(parts: np.ndarray, log_factors: np.ndarray) -> np.ndarray:
    """Return the sum over the first axis, which is by class of habitat, of each part over its factor."""
    return np.tensordot(np.exp(-np.r_[0.0, log_factors]), parts, 1)


def _samples(classes: int) -> list[np.ndarray]:
    """Even ground, and the corners of the factors: for three classes, every other corner."""
    corners = [np.array(each) for each in product((-_SAMPLED, _SAMPLED), repeat=classes) if each]
    return [np.zeros(classes), *(each for each in corners if classes < 3 or each.prod() > 0)]


def _shifts(taus: tuple[float, float]) -> np.ndarray:
    return 1 / np.geomspace(*taus, int(np.log(taus[1] / taus[0]) / np.log(_SHIFTS_APART)) + 2)


def most_vectors(classes: int, taus: tuple[float, float]) -> int:
    return len(_samples(classes)) * (1 + _SOLVES * _shifts(taus).size)


def _arnoldi(cells: Cells, mass: np.ndarray, sources: np.ndarray, shifts: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a basis for each source, as rows that are orthonormal under the masses."""
    bases, counts = np.zeros((len(sources), 1 + _SOLVES * shifts.size, mass.size)), np.ones(len(sources), int)
    bases[:, 0] = sources / mass / np.sqrt((sources**2 / mass).sum(axis=1, keepdims=True))
    for shift in shifts:
        matrix = (cells.stiffness + sparse.diags_array(shift * mass)).tocsc()
        solver = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        for index, _ in product(range(len(sources)), range(_SOLVES)):
            known = bases[index, : counts[index]]
            vector = solver.solve(mass * known[-1])
            before = vector**2 @ mass
            for _ in range(2):
                vector -= known @ (mass * vector) @ known
            if (after := vector**2 @ mass) > 1e-24 * before:
                bases[index, counts[index]] = vector / np.sqrt(after)
                counts[index] += 1
    return (basis[:count] for basis, count in zip(bases, counts, strict=True))


def _extended(basis: np.ndarray, more: np.ndarray, area: np.ndarray) -> np.ndarray:
    for _ in range(2):
        more = more - (more * area) @ basis.T @ basis
    sizes, mixes = np.linalg.eigh((more * area) @ more.T)
    return np.r_[basis, (mixes[:, sizes > 1e-11] / np.sqrt(sizes[sizes > 1e-11])).T @ more]


class Modes:
    """w at the nodes is the transpose of `basis` times the `amplitudes`."""

    def __init__(self, cells: Cells, source: np.ndarray, basis: np.ndarray, shift: float) -> None:
        self.basis, self._source, self._shift = basis.astype(np.float32), basis @ source, shift
        self._stiffness = basis @ (cells.stiffness @ basis.T)
        self._masses = np.array([(basis * area) @ basis.T for area in cells.areas])

    def amplitudes(self, log_factors: np.ndarray, taus: np.ndarray) -> np.ndarray:
        """By vector and tau. The shifted and inverted problem keeps the digits of the slowest rates."""
        mass = masses(self._masses, log_factors)
        inverses, vectors = linalg.eigh(mass, self._stiffness + self._shift * mass)
        inverses = np.maximum(inverses, 1e-15 * inverses[-1])
        rates = np.maximum(1 / inverses - self._shift, 0.0)
        return np.asarray(
            vectors * (self._source @ vectors / inverses) @ np.exp(-np.minimum(np.outer(rates, taus), 600))
        )


def modes_of(cells: Cells, sources: np.ndarray, taus: tuple[float, float]) -> list[Modes]:
    """Return the modes of each source, which is a row of the nodes' shares. They are best for this range of tau."""
    shifts, bases = _shifts(taus), list[np.ndarray]()
    for sample in _samples(len(cells.areas) - 1):
        found = _arnoldi(cells, masses(cells.areas, sample), sources, shifts)
        bases = [_extended(*each, cells.area) for each in zip(bases, found, strict=True)] if bases else [*found]
    middle = float(np.sqrt(shifts[0] * shifts[-1]))
    return [Modes(cells, source, basis, middle) for source, basis in zip(sources, bases, strict=True)]
