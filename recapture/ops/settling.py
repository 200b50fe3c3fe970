"""Plant & Cunningham's (1991) diffusion with drift, settling and mortality, as a PyTensor Op."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pytensor.tensor import TensorLike, TensorVariable

from recapture.ops import cloud, elementary, settling_core, sites
from recapture.ops.solver import BaseMotion, MotionSolver, density_at_traps


class SettlingSolver(MotionSolver):
    """The living insects u + s, where u are moving and s have settled. The motion is (D, sigma, mu, v_x, v_y).

    du/dt = D laplacian(u) - v . grad(u) - (sigma + mu) u,    ds/dt = sigma u - mu s
    """

    core = settling_core.solve
    instruction = settling_core.instruction
    sources = (settling_core, sites, cloud, elementary)


@dataclass(frozen=True)
class Motion(BaseMotion):
    """How insects move and die. Each field is a number or a scalar tensor."""

    diffusion: TensorLike  # D, m^2/day
    settling_rate: TensorLike = 0.0  # sigma, per day
    mortality: TensorLike = 0.0  # mu, per day
    drift_x: TensorLike = 0.0  # c cos(theta), m/day
    drift_y: TensorLike = 0.0  # c sin(theta), m/day
    solver: ClassVar[MotionSolver] = SettlingSolver()


def settling_density(
    motion: Motion,
    x: ArrayLike,
    y: ArrayLike,
    start: ArrayLike,
    end: ArrayLike | None = None,
    *,
    cell: tuple[float, float] | None = None,
) -> TensorVariable:
    """Living insects per square metre at (x, y), for one released at the origin. Differentiable in `motion`.

    With `start` alone this is the density on that day; with `end`, its integral between the two.
    With `cell` it is averaged over a rectangle of these sides. Returns a vector.
    """
    columns = np.broadcast_arrays(x, y, start, start if end is None else end)
    traps = np.column_stack([column.ravel() for column in columns]).astype(float)
    if not (np.isfinite(traps).all() and np.all((traps[:, 2] >= 0) & (traps[:, 3] >= traps[:, 2]))):
        raise ValueError("Places and times must be finite, with 0 <= start <= end.")
    if not (traps.size and traps[:, 3].min() > 0):
        raise ValueError("There is no density at the moment of release: give times after it.")
    if cell is not None and not min(cell) > 0:
        raise ValueError("Both sides of a cell must be positive.")
    if cell is None and not traps[:, :2].any(axis=1).all():
        raise ValueError("The density at the release point is infinite: give a cell to average it over.")
    return density_at_traps(motion, traps, cell, np.zeros(len(traps)), lambda _, values: values)
