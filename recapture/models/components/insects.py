"""A model at given values: what fitting, predicting and planning ask for densities, shares and survival.

`Insects` is a space, a movement and a survival under some conditions of weather, and answers from their mixture of heat
kernels. `SolvedInsects` gives the same answers from a solver. `EndPoints` are those of a model without time. Methods
return graphs, for fields that are scalars; `kernel` and `displacement` take arrays of draws too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.components.conditions import Conditions, Nodes
from recapture.models.components.drift import Drifting
from recapture.models.components.kernel import Kernel, tensor
from recapture.models.components.movement import Movement, SolvedMovement
from recapture.models.components.numerics import gauss_legendre
from recapture.models.components.space import SPACES, Cell, Mixture, Plane, Space, mixture_of
from recapture.models.components.survival import Survival
from recapture.ops import solver

Hold = Callable[[str, np.ndarray], TensorLike]  # puts an array into the graph, under a name
_STEADY = Conditions()
_AGES, _STOPS = 40, 32  # nodes of the integrals over a life, and over the time until an insect stops
# How far back from its end, in the log of the age, an interval that begins at the release is resolved. Insects may
# settle within moments.
_DEPTH, _DEPTH_OF_STOPS = 7.0, 19.0
_LAST_RELEASES, _EARLIER = 5, 10  # those that are summed one by one, and the nodes of the others
_MOST_DECAY = 100.0  # of the constant hazard that a solver is given, summed over the trial


class Cloud(Protocol):
    """Where some insects are."""

    def within(self, radii: TensorLike) -> TensorVariable: ...

    @property
    def mean(self) -> TensorVariable: ...


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    found, index = np.unique(rows, axis=0, return_inverse=True)
    return found, index.ravel()


@dataclass(frozen=True)
class Insects:
    """The long run, and all that planning asks, are under the mean weather: those need steady `conditions`."""

    space: Space
    movement: Movement
    survival: Survival
    conditions: Conditions = _STEADY

    def stretched(self, factor: TensorLike) -> Self:
        return replace(self, movement=self.movement.stretched(factor))

    def under(self, conditions: Conditions) -> "Insects":
        return insects_in(self.space, self.movement, self.survival, conditions)

    def moved_to(self, space: Space) -> "Insects":
        return insects_in(space, self.movement, self.survival, self.conditions)

    def alive(self, ages: Any) -> TensorVariable:
        return pt.exp(-self.conditions.summed_hazard(self.survival, ages))

    def _moved(self, days: Any, weights: TensorLike, count: int) -> Mixture:
        """Return the weighted sum of insects that have moved for each of so many numbers of days."""
        own, weather = self.movement, self.conditions
        shares, activity = own.activities()
        size = count * int(tensor(activity).type.shape[0])

        def of_classes(values: TensorLike, factors: TensorLike = activity) -> TensorVariable:
            return (tensor(values)[:, None] * factors).ravel()

        tau, carried = of_classes(own.diffusion * weather.days(days, 2)) + 1e-100, None
        if own.drifts:
            steady, (east, north) = weather.days(days, 1), weather.blown(own.wind_drift, days)
            carried = of_classes(own.drift_x * steady + east), of_classes(own.drift_y * steady + north)
        return Mixture(self.space, size, of_classes(weights, shares), tau, carried)

    def _stopped(self, nodes: Nodes) -> Mixture:
        """Return the insects that stop at these nodes, per insect that lives so long."""
        rest = self.movement.rest
        assert rest is not None
        return self._moved(
            nodes.ages, nodes.weights * rest.hazard(nodes.ages) * rest.alive(nodes.ages), nodes.ages.size
        )

    def _during(self, times: np.ndarray, sites: np.ndarray, cell: Cell) -> TensorVariable:
        """Return the density of the living, by row of a start and an end and by site."""
        rest = self.movement.rest

        def at_sites(mixture: Mixture, nodes: Nodes) -> TensorVariable:
            return mixture.at_sites(nodes.starts * (mixture.size // nodes.ages.size), sites, cell)

        nodes = self.conditions.panels(times, _DEPTH if rest is None else _DEPTH_OF_STOPS).nodes()
        alive = self.alive(nodes.ages)
        lived = nodes.weights * alive
        if rest is None:
            return at_sites(self._moved(nodes.ages, lived, nodes.ages.size), nodes)
        # One that stops within an interval is seen there for the rest of it, if it lives.
        later = pt.concatenate([pt.cumsum(lived[::-1])[::-1], np.zeros(1)])
        left = later[1:] - later[nodes.starts[1:].repeat(np.diff(nodes.starts))] + alive * nodes.after
        weights = rest.alive(nodes.ages) * (lived + nodes.weights * rest.hazard(nodes.ages) * left)
        found = at_sites(self._moved(nodes.ages, weights, nodes.ages.size), nodes)
        if (ends := np.union1d([0.0], times[:, 0])).size == 1:
            return found
        before = self.conditions.panels(np.column_stack([ends[:-1], ends[1:]]), _DEPTH_OF_STOPS).nodes()
        stopped = pt.concatenate(
            [np.zeros((1, len(sites))), pt.cumsum(at_sites(self._stopped(before), before), axis=0)]
        )
        return found + Nodes.sums(lived, nodes.starts)[:, None] * stopped[np.searchsorted(ends, times[:, 0])]

    def density_at_traps(self, traps: np.ndarray, cell: Cell, disc: np.ndarray, hold: Hold) -> TensorVariable:
        """Return the density of the living, per insect released, for rows of x, y, start and end.

        It is summed from start to end, or taken at that instant if they are equal. It is averaged over any `cell`, or
        where `disc` is positive, over that radius about the release point.
        """
        times, time = _distinct(traps[:, 2:])
        sites, site = _distinct(np.column_stack([disc, traps[:, :2]]))
        return self._during(times, sites[:, [1, 2, 0]], cell).ravel()[time * len(sites) + site]

    def mixture_on(self, day: float) -> Mixture:
        """Return where those that are alive on this day are."""
        if (rest := self.movement.rest) is None:
            return self._moved(np.array([day]), np.ones(1), 1)
        before = self.conditions.panels(np.array([[0.0, day]]), _DEPTH_OF_STOPS).nodes()
        return Mixture.joined([self._moved(np.array([day]), rest.alive(np.array([day])), 1), self._stopped(before)])

    def on_day(self, day: float) -> Cloud:
        return self.mixture_on(day)

    def _until_the_first_of(self, *curves: Survival) -> Mixture:
        """Return where the insects are when the first of these ends their walk."""
        ages, weights = curves[0].ages(curves[-1].horizon(), _AGES)
        ends = weights * sum(x.hazard(ages) for x in curves) * pt.exp(-sum(x.summed_hazard(ages) for x in curves))
        return self._moved(ages, ends / ends.sum(), _AGES)

    def at_death(self) -> Cloud:
        return self.ended(False)

    def at_rest(self) -> Cloud:
        """Return where the survivors are in the long run, if the movement ends."""
        return self.ended(True)

    def long_run(self, of_survivors: bool) -> Cloud:
        return self.at_rest() if of_survivors else self.at_death()

    def living(self, until: TensorLike, is_summed: bool) -> Mixture:
        """Return the living, per insect released: on a day, or summed over the time until then."""
        curve, rest = self.survival, self.movement.rest
        if not is_summed:
            ages, weights, count = tensor(until)[None], curve.alive(until)[None], 1
        else:
            ages, weights = curve.ages(until if rest is None else rest.horizon(until), count := 64)
            weights *= curve.alive(ages)
        if rest is None:
            return self._moved(ages, weights, count)
        stops, widths = rest.ages(until, _STOPS)
        earlier, spans = curve.ages(stops[:, None], _STOPS)
        left = curve.days_lived(until) - (spans * curve.alive(earlier)).sum(axis=1) if is_summed else weights
        stopped = self._moved(stops, widths * rest.hazard(stops) * rest.alive(stops) * pt.maximum(left, 0.0), _STOPS)
        return Mixture.joined([self._moved(ages, weights * rest.alive(ages), count), stopped])

    def before_a_release(self, interval: float) -> Mixture:
        """Return the living of all the earlier releases, in units of one, just before the next so many days later.

        Those before the last few are taken as a steady stream.
        """
        first = (_LAST_RELEASES + 0.5) * interval
        span = pt.log(pt.maximum(self.survival.horizon() / first, 1.5))
        ages = [np.float64(number * interval) for number in range(1, _LAST_RELEASES + 1)]
        weights: list[Any] = [1.0] * _LAST_RELEASES
        for node, weight in zip(*gauss_legendre(_EARLIER), strict=True):
            ages.append(age := first * pt.exp(span * node))
            weights.append(weight * span * age / interval)
        return Mixture.joined([self.living(age, is_summed=False) for age in ages], weights)

    def _along_x(self, radii: np.ndarray, day: TensorVariable, is_summed: bool) -> TensorVariable:
        return self.living(day, is_summed).density(radii, 0.0)

    def at_a_trap(self, radii: np.ndarray, days: Sequence[float], is_summed: bool) -> list[TensorVariable]:
        """Return what a trap samples: on each of the days, or summed over the time until then, or over a whole life.

        The results are the log density at these distances along x; the tilt, by which the log density at an offset
        (x, y) is higher by tilt times x than without regard to direction; and the integral of the density.
        """
        ends = [self.survival.horizon(np.float64(day)) for day in days or [np.inf]]
        logs = pt.log(sum(self._along_x(radii, end, is_summed) for end in ends) + 1e-300)
        time = sum(self.survival.days_lived(end) if is_summed else self.survival.alive(end) for end in ends)
        return [logs, tensor(self.movement.drift_x / (2 * self.movement.diffusion)), time]

    def sampled(self, days: Sequence[float], is_summed: bool) -> Mixture:
        """Return the living that a trap samples, at the times of `at_a_trap`."""
        return Mixture.joined([self.living(self.survival.horizon(np.float64(x)), is_summed) for x in days or [np.inf]])

    def ended(self, of_survivors: bool) -> Mixture:
        """Return the long run as a mixture, even where it has a closed form."""
        return self._until_the_first_of(*filter(None, [None if of_survivors else self.survival, self.movement.rest]))

    def standing_kernel(self) -> Kernel:
        """Return where the living of all ages are under steady releases, without the drift."""
        still = replace(self, movement=replace(self.movement, drift_x=0.0, drift_y=0.0))
        return _Standing(insects=still, dimension=self.space.dimension)

    def kernel(self, of_survivors: bool = False) -> Kernel | None:
        """Return the long run without the drift, if it has a closed form. A finite mixture has no far tail."""
        if not (isinstance(self.movement, SolvedMovement) and (of_survivors or self.survival.is_constant)):
            return None
        planar = self.movement.kernel(0.0 if of_survivors else self.survival.mortality)
        return replace(planar, dimension=self.space.dimension)

    def displacement(self, of_survivors: bool = False) -> Any:
        """Return the mean displacement along x that goes with `kernel`."""
        assert isinstance(self.movement, SolvedMovement)
        return self.movement.drift_x / self.movement.stopping_rate(0.0 if of_survivors else self.survival.mortality)


@dataclass(frozen=True)
class _Standing(Kernel):
    insects: Insects = field(kw_only=True)
    is_costly = True

    @property
    def _mixture(self) -> Mixture:
        living = self.insects.living(self.insects.survival.horizon(), is_summed=True)
        return replace(living, shares=living.shares / living.shares.sum())

    def log_density(self, distance: TensorLike) -> TensorVariable:
        return pt.log(self._mixture.density(np.asarray(distance), 0.0) + 1e-300)

    def log_beyond(self, distance: TensorLike) -> TensorVariable:
        return pt.log(pt.maximum(1 - self._mixture.within(distance), 1e-300))

    @property
    def mean(self) -> TensorVariable:
        return self._mixture.mean


@dataclass(frozen=True)
class SolvedInsects(Insects):
    """The solvers take a constant hazard. For any other, their results are weighted anew over short spans of age."""

    movement: SolvedMovement

    def density_at_traps(self, traps: np.ndarray, cell: Cell, disc: np.ndarray, hold: Hold) -> TensorVariable:
        if self.survival.is_constant and self.conditions.hazard is None:
            return solver.density_at_traps(self.movement.motion(self.survival.mortality), traps, cell, disc, hold)
        times, time = _distinct(traps[:, 2:])
        panels = self.conditions.panels(times, _DEPTH / 2, parts=2)
        sizes, nodes = np.diff(panels.starts)[time], panels.nodes()
        row = np.arange(len(traps)).repeat(sizes)
        panel = np.arange(row.size) + (panels.starts[time] - np.cumsum(sizes) + sizes)[row]
        rate = pt.minimum(self.survival.mortality, _MOST_DECAY / times.max())
        parts = np.column_stack([traps[row, :2], panels.low[panel], panels.high[panel]])
        solved = solver.density_at_traps(self.movement.motion(rate), parts, cell, disc[row], hold)
        true, taken = (
            Nodes.sums(nodes.weights * x, nodes.of_panels) for x in (self.alive(nodes.ages), pt.exp(-rate * nodes.ages))
        )
        return pt.zeros(len(traps))[row].inc(solved * (true / taken)[panel])

    def on_day(self, day: float) -> Cloud:
        return solver.Solution(self.movement.motion(0.0), day)

    def at_death(self) -> Cloud:
        return self.movement.end_points(self.survival.mortality) if self.survival.is_constant else super().at_death()

    def at_rest(self) -> Cloud:
        return self.movement.end_points(0.0)

    def _along_x(self, radii: np.ndarray, day: TensorVariable, is_summed: bool) -> TensorVariable:
        if not self.survival.is_constant:
            return super()._along_x(radii, day, is_summed)
        return solver.Solution(self.movement.motion(self.survival.mortality), day, is_summed).density_along_x(radii)

    def standing_kernel(self) -> Kernel:
        """Under a constant hazard, the living have the ages of the dead."""
        return self.kernel() or super().standing_kernel()


def insects_in(space: Space, movement: Movement, survival: Survival, conditions: Conditions = _STEADY) -> Insects:
    """Return the insects, on their fast path if they have one."""
    if isinstance(movement, SolvedMovement) and isinstance(space, Plane) and not conditions.change_movement:
        return SolvedInsects(space, movement, survival, conditions)
    return Insects(space, movement, survival, conditions)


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

    def sampled(self, days: Sequence[float], is_summed: bool) -> Mixture:
        return self.ended(False)

    def ended(self, of_survivors: bool) -> Mixture:
        return mixture_of(self.still, SPACES[self.still.dimension])

    def standing_kernel(self) -> Kernel:
        return self.still

    def kernel(self, of_survivors: bool = False) -> Kernel:
        return self.still

    def displacement(self, of_survivors: bool = False) -> Any:
        return self.shift
