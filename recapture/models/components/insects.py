"""A model at given values: what fitting, predicting and planning ask for densities, shares and survival.

`Insects` is a space, a movement and a survival, and answers from their mixture of heat kernels. `SolvedInsects` gives
the same answers from a solver. `EndPoints` are those of a model without time. Methods return graphs, for fields that
are scalars; `kernel` and `displacement` take arrays of draws too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.components.drift import Drifting
from recapture.models.components.kernel import Kernel, tensor
from recapture.models.components.movement import Movement, SolvedMovement
from recapture.models.components.numerics import gauss_legendre
from recapture.models.components.space import SPACES, Mixture, Space
from recapture.models.components.survival import Survival
from recapture.ops import solver

Hold = Callable[[str, np.ndarray], TensorLike]  # puts an array into the graph, under a name
Cell = tuple[float, float] | None
_NODES_A_ROW = 16
_FOR_EVER = 1e9  # days


class Cloud(Protocol):
    """Where some insects are."""

    def within(self, radii: TensorLike) -> TensorVariable: ...

    @property
    def mean(self) -> TensorVariable: ...


@dataclass(frozen=True)
class Insects:
    space: Space
    movement: Movement
    survival: Survival

    def stretched(self, factor: TensorLike) -> Self:
        return replace(self, movement=self.movement.stretched(factor))

    def _mixture(self, ages: TensorLike, weights: TensorLike) -> Mixture:
        """Return the weighted sum over the ages, which lie along the last axis."""
        ages, own = tensor(ages)[..., None], self.movement
        shares, days = pt.broadcast_arrays(*map(tensor, own.active_days(ages)), ages)[:2]
        shares, days = (each.flatten(ages.ndim - 1) for each in (shares * tensor(weights)[..., None], days))
        carried = (own.drift_x * days, own.drift_y * days) if own.drifts else None
        return Mixture(self.space, shares, own.diffusion * days + 1e-100, carried)

    def _living(self, ages: TensorLike, weights: TensorLike) -> Mixture:
        return self._mixture(ages, weights * self.survival.alive(ages))

    def density_at_traps(self, traps: np.ndarray, cell: Cell, disc: np.ndarray, hold: Hold) -> TensorVariable:
        """Return the density of the living, per insect released, for rows of x, y, start and end.

        It is summed from start to end, or taken at that instant if they are equal. It is averaged over any `cell`, or
        where `disc` is positive, over that radius about the release point.
        """
        times, time = np.unique(traps[:, 2:], axis=0, return_inverse=True)
        count, (start, end) = _NODES_A_ROW if np.ptp(times, axis=1).any() else 1, times.T[..., None]
        nodes, weights = np.where(start == 0, *(np.array(gauss_legendre(count, each))[:, None] for each in (3, 1)))
        living = self._living(start + (end - start) * nodes, weights * np.where(end > start, end - start, 1.0))

        def of_rows(rows: np.ndarray) -> Mixture:
            carried = living.carried and (living.carried[0][rows], living.carried[1][rows])
            return Mixture(self.space, living.shares[rows], living.tau[rows], carried)

        found = of_rows(time.ravel()).density(traps[:, 0], traps[:, 1], cell)
        if not (central := np.flatnonzero(disc)).size:
            return found
        return found[central].set(of_rows(time.ravel()[central]).within(disc[central]) / (np.pi * disc[central] ** 2))

    def on_day(self, day: TensorLike) -> Cloud:
        """Return where those that are alive on this day are."""
        return self._mixture(tensor(day)[None], np.ones(1))

    def at_death(self) -> Cloud:
        ages, weights = self.survival.ages()
        deaths = weights * self.survival.alive(ages) * self.survival.hazard(ages)
        return self._mixture(ages, deaths / deaths.sum())

    def at_rest(self) -> Cloud:
        """Return where the survivors are in the long run, if the movement ends."""
        return self.on_day(_FOR_EVER)

    def long_run(self, of_survivors: bool) -> Cloud:
        return self.at_rest() if of_survivors else self.at_death()

    def _along_x(self, radii: np.ndarray, day: TensorVariable, is_summed: bool) -> TensorVariable:
        """Return the density of the living at these distances along x: on the day, or summed until then."""
        return self._living(*self.survival.ages(day) if is_summed else (day[None], np.ones(1))).density(radii, 0.0)

    def at_a_trap(self, radii: np.ndarray, days: Sequence[float], is_summed: bool) -> list[TensorVariable]:
        """Return what a trap samples: on each of the days, or summed over the time until then, or over a whole life.

        The results are the log density at these distances along x; the tilt, by which the log density at an offset
        (x, y) is higher by tilt times x than without regard to direction; and the integral of the density.
        """
        ends = [self.survival.horizon(np.float64(day)) for day in days or [np.inf]]
        logs = pt.log(sum(self._along_x(radii, end, is_summed) for end in ends) + 1e-300)
        time = sum(self.survival.days_lived(end) if is_summed else self.survival.alive(end) for end in ends)
        return [logs, tensor(self.movement.drift_x / (2 * self.movement.diffusion)), time]

    def standing_kernel(self) -> Kernel:
        """Return where the living of all ages are under steady releases, without the drift."""
        still = replace(self, movement=replace(self.movement, drift_x=0.0, drift_y=0.0))
        return _Standing(insects=still, dimension=self.space.dimension)

    def kernel(self, of_survivors: bool = False) -> Kernel | None:
        """Return the long run without the drift, if it has a closed form. A finite mixture has no far tail."""
        return None

    def displacement(self, of_survivors: bool = False) -> Any:
        """Return the mean displacement along x that goes with `kernel`."""
        raise NotImplementedError


@dataclass(frozen=True)
class _Standing(Kernel):
    insects: Insects = field(kw_only=True)
    is_costly = True

    @property
    def _mixture(self) -> Mixture:
        ages, weights = self.insects.survival.ages()
        return self.insects._living(ages, weights * self.insects.survival.mortality)  # noqa: SLF001

    def log_density(self, distance: TensorLike) -> TensorVariable:
        return pt.log(self._mixture.density(distance, 0.0) + 1e-300)

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        return pt.log(pt.maximum(self._mixture.shares.sum() - self._mixture.within(distance), 1e-300))

    @property
    def mean(self) -> TensorVariable:
        return self._mixture.mean


@dataclass(frozen=True)
class SolvedInsects(Insects):
    movement: SolvedMovement

    def density_at_traps(self, traps: np.ndarray, cell: Cell, disc: np.ndarray, hold: Hold) -> TensorVariable:
        return solver.density_at_traps(self.movement.motion(self.survival.mortality), traps, cell, disc, hold)

    def on_day(self, day: TensorLike) -> Cloud:
        return solver.Solution(self.movement.motion(0.0), day)

    def at_death(self) -> Cloud:
        return self.movement.end_points(self.survival.mortality)

    def at_rest(self) -> Cloud:
        return self.movement.end_points(0.0)

    def _along_x(self, radii: np.ndarray, day: TensorVariable, is_summed: bool) -> TensorVariable:
        return solver.Solution(self.movement.motion(self.survival.mortality), day, is_summed).density_along_x(radii)

    def standing_kernel(self) -> Kernel:
        """Under a constant hazard, the living have the ages of the dead."""
        return self.kernel()

    def kernel(self, of_survivors: bool = False) -> Kernel:
        return self.movement.kernel(0.0 if of_survivors else self.survival.mortality)

    def displacement(self, of_survivors: bool = False) -> Any:
        return self.movement.drift_x / self.movement.stopping_rate(0.0 if of_survivors else self.survival.mortality)


def insects_in(dimension: int, movement: Movement, survival: Survival) -> Insects:
    """Return the insects, on their fast path if they have one."""
    if isinstance(movement, SolvedMovement) and survival.is_constant and dimension == 2:
        return SolvedInsects(SPACES[dimension], movement, survival)
    return Insects(SPACES[dimension], movement, survival)


@dataclass(frozen=True)
class EndPoints:
    """The insects of a model without time, with the methods of `Insects` that planning uses."""

    still: Kernel
    shift: Any = 0.0  # the mean displacement along x
    survival = None

    @property
    def _drifting(self) -> Drifting | None:
        if isinstance(self.shift, float):
            return None
        return Drifting(self.still, self.shift / pt.sqrt(Drifting(self.still, 0.0, 0.0).mobility), 0.0)

    def long_run(self, of_survivors: bool) -> Cloud:
        return self._drifting or self.still

    def at_a_trap(self, radii: np.ndarray, days: Sequence[float], is_summed: bool) -> list[TensorVariable]:
        if (drifting := self._drifting) is None:
            return [self.still.log_density(radii), tensor(0.0), tensor(1.0)]
        return [drifting.log_density(radii, 0 * radii), self.shift / (2 * drifting.mobility), tensor(1.0)]

    def standing_kernel(self) -> Kernel:
        return self.still

    def kernel(self, of_survivors: bool = False) -> Kernel:
        return self.still

    def displacement(self, of_survivors: bool = False) -> Any:
        return self.shift
