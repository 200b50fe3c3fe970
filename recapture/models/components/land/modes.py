"""The spread of a release over the cells, for every tau and every factor of the habitats, from a few dozen modes.

Habitat is ecological diffusion (Turchin 1998): du/dtau = laplacian(f u), where f is the habitat's factor on D. With
w = f u, that is M dw/dtau = -K w, and the masses M are the nodes' areas over f. So M is affine in 1 / f, and a rational
Arnoldi basis that is made at a few factors serves all of them.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import linalg, sparse, stats
from scipy.sparse.linalg import splu

from recapture.models.components.land.cells import Cells

_SHIFTS_APART = 25.0  # the ratio of one shift to the next
_SOLVES, _SOLVES_OF_SAMPLES = 8, 5  # at each shift: on even ground, and at each of the other factors
_SAMPLES, _SAMPLED = (0, 6, 14, 24), 2.1  # those factors' number, by the classes; and their logs' reach


def masses(parts: np.ndarray, log_factors: np.ndarray) -> np.ndarray:
    """Return the sum over the first axis, which is by class of habitat, of each part over its factor."""
    return np.tensordot(np.exp(-np.r_[0.0, log_factors]), parts, 1)


def _samples(classes: int, taus: tuple[float, float]) -> list[tuple[np.ndarray, np.ndarray, int]]:
    """Return log factors, each with its shifts and the solves at each.

    Even ground has all the shifts. Other factors differ from it in shape only while the cloud is about as wide as the
    habitats.
    """
    shifts = 1 / np.geomspace(*taus, int(np.log(taus[1] / taus[0]) / np.log(_SHIFTS_APART)) + 2)
    corners = [*product((-1.0, 1.0), repeat=classes)] if classes else []
    inner = 2 * stats.qmc.Halton(classes or 1, scramble=False).random(_SAMPLES[classes] + 2)[2:] - 1
    others = [*corners, *inner][: _SAMPLES[classes]]
    return [
        (np.zeros(classes), shifts, _SOLVES),
        *((_SAMPLED * np.array(x), shifts[:4], _SOLVES_OF_SAMPLES) for x in others),
    ]


def most_vectors(classes: int, taus: tuple[float, float]) -> int:
    return sum(1 + solves * shifts.size for _, shifts, solves in _samples(classes, taus))


def _arnoldi(
    cells: Cells, mass: np.ndarray, sources: np.ndarray, shifts: np.ndarray, solves: int
) -> Iterator[np.ndarray]:
    """Yield a basis for each source, as rows that are orthonormal under the masses."""
    bases, counts = np.zeros((len(sources), 1 + solves * shifts.size, mass.size)), np.ones(len(sources), int)
    bases[:, 0] = sources / mass / np.sqrt((sources**2 / mass).sum(axis=1, keepdims=True))
    for shift in shifts:
        matrix = (cells.stiffness + sparse.diags_array(shift * mass)).tocsc()
        solver = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        for index, _ in product(range(len(sources)), range(solves)):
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
    bases = list[np.ndarray]()
    for log_factors, shifts, solves in _samples(len(cells.areas) - 1, taus):
        found = _arnoldi(cells, masses(cells.areas, log_factors), sources, shifts, solves)
        bases = [_extended(*each, cells.area) for each in zip(bases, found, strict=True)] if bases else [*found]
    middle = float(np.prod(taus) ** -0.5)
    return [Modes(cells, source, basis, middle) for source, basis in zip(sources, bases, strict=True)]
