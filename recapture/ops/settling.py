"""Plant & Cunningham's (1991) diffusion with drift, settling and mortality, as a PyTensor Op."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorLike, TensorVariable

from recapture.ops import cloud, settling_core
from recapture.ops.base import SensitivityOp
from recapture.ops.settling_core import DENSITY, DISC, DISTANCE


@dataclass(frozen=True)
class Motion:
    """How insects move and die. Each field is a number or a scalar tensor."""

    diffusion: TensorLike  # D, m^2/day
    settling_rate: TensorLike = 0.0  # sigma, per day
    mortality: TensorLike = 0.0  # mu, per day
    drift_x: TensorLike = 0.0  # c cos(theta), m/day
    drift_y: TensorLike = 0.0  # c sin(theta), m/day

    def stretched(self, factor: TensorLike) -> "Motion":
        """With every distance multiplied by this."""
        drift = {"drift_x": self.drift_x * factor, "drift_y": self.drift_y * factor}
        return replace(self, diffusion=self.diffusion * factor**2, **drift)


class SettlingSolver(SensitivityOp):
    """The living insects u + s, for one released at the origin, where u are moving and s have settled.

        du/dt = D laplacian(u) - v . grad(u) - (sigma + mu) u,    ds/dt = sigma u - mu s

    Arguments: the motion (D, sigma, mu, v_x, v_y), then the places, cell, times, sites and rows of
    `settling_core.solve`. Only the motion has a gradient.
    Results: a value for each row, and its derivatives in the motion, with five columns.
    """

    core = settling_core.solve
    sources = (settling_core, cloud)
    gufunc_signature = "(p),(s,a),(a),(t),(s,b),(n,b)->(n),(n,p)"

    def make_node(self, *inputs: TensorLike) -> Apply:
        kinds = ["float64"] * 4 + ["int64"] * 2
        tensors = [pt.as_tensor(value).astype(kind) for value, kind in zip(inputs, kinds, strict=True)]
        rows = tensors[-1].type.shape[0]
        return Apply(self, tensors, [pt.tensor(dtype="float64", shape=shape) for shape in [(rows,), (rows, 5)]])

    def infer_shape(self, *context: Any) -> list[Any]:
        rows = context[-1][-1][0]
        return [(rows,), (rows, 5)]

    def chain_rule(
        self, inputs: Sequence[TensorVariable], slopes: Sequence[TensorVariable], cotangent: TensorVariable
    ) -> list[TensorVariable]:
        layout = [grad_not_implemented(self, i, inputs[i]) for i in range(1, len(inputs))]
        return [(cotangent[:, None] * slopes[0]).sum(axis=0), *layout]


def _solve(motion: Motion, *layout: TensorLike) -> TensorVariable:
    values = (motion.diffusion, motion.settling_rate, motion.mortality, motion.drift_x, motion.drift_y)
    return SettlingSolver()(pt.stack([pt.as_tensor(np.float64(0) + value) for value in values]), *layout)[0]


def _first_alike(keys: np.ndarray) -> np.ndarray:
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first[group.ravel()]


def density_at_traps(
    motion: Motion,
    traps: np.ndarray,
    cell: tuple[float, float] | None,
    disc: np.ndarray,
    hold: Callable[[str, np.ndarray], TensorLike],
) -> TensorVariable:
    """`settling_density` for rows of x, y, start and end. `hold` puts each array into the graph.

    Where `disc` is positive, the density is averaged over that radius about the release point.
    """
    keys = np.where(disc[:, None] > 0, np.outer(disc, [1.0, 0.0]), traps[:, :2])
    unique, site = np.unique(np.column_stack([np.where(disc > 0, DISC, DENSITY), keys]), axis=0, return_inverse=True)
    sites = np.column_stack([unique[:, 0], _first_alike(unique[:, :2]), _first_alike(unique[:, ::2])])
    times = np.union1d([0.0], traps[:, 2:])
    rows = np.column_stack([site.ravel(), np.searchsorted(times, traps[:, 2:])])
    solution = _solve(
        motion,
        hold("site_places", np.ascontiguousarray(unique[:, 1:])),
        hold("cell_sides", np.array(cell or (0.0, 0.0), dtype=float)),
        hold("solver_times", times),
        hold("site_links", sites.astype(np.int64)),
        hold("solver_rows", rows.astype(np.int64)),
    )
    return solution / hold("disc_area", np.where(disc > 0, np.pi * disc**2, 1.0))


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


def _on_day(motion: Motion, kind: int, radii: TensorVariable, day: TensorLike) -> TensorVariable:
    index = pt.arange(radii.shape[0])
    ones = pt.ones_like(index)
    return _solve(
        motion,
        pt.stack([radii, pt.zeros_like(radii)], axis=1),
        np.zeros(2),
        np.array([0.0, 1.0]) * day,
        pt.stack([kind * ones, index, index], axis=1),
        pt.stack([index, ones, ones], axis=1),
    )


def alive_within(motion: Motion, radii: TensorLike, day: TensorLike) -> TensorVariable:
    """Share of those released that are alive within each of a vector of radii on this day."""
    return _on_day(motion, DISC, pt.as_tensor(radii), day)


def summed_distance(motion: Motion, day: TensorLike) -> TensorVariable:
    """Distance from the release point, summed over the living on this day, per insect released."""
    return _on_day(motion, DISTANCE, pt.zeros(1), day)[0]
