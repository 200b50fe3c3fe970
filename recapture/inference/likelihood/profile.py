"""Profile likelihoods of any quantity, derived ones too.

From the mode, a quantity is held at one level after another while all else is maximised, until the log
likelihood has dropped to its `Cutoff`. A search that stalls would make the interval too
short. So each limit must pass a test of optimality, is approached again from every other local maximum, and is
extended if any point seen on any profile lies beyond it.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recapture.errors import InputError
from recapture.inference.likelihood.cutoff import Cutoff
from recapture.inference.likelihood.log_likelihood import IMPOSSIBLE, LAST_RADII, SHARED, LogLikelihood
from recapture.inference.likelihood.mode import TIE, Mode, Point, find_mode, refine, whitener
from recapture.inference.result import Interval
from recapture.models.building.spec import Contrast
from recapture.names import Name
from recapture.workers import in_threads

Limits = dict[tuple[Name | None, int], float | None]  # by quantity and side, on the free scale
_CURVE_POINTS = 21
_PRESSURE = 0.05  # a parameter pressed this hard against its limit is all that holds the quantity
_CLOSE = 2e-3  # in the root of the deviance; a last Newton step squares it
_LEVEL = 1e-2  # of a profile's slope
_MOST_RESTARTS = 20
_FARTHEST_MAXIMUM = 5.0  # on the free scale
_FAR = 20.0  # likewise: an MLE that has run farther off must not make a limit coarser


@dataclass(frozen=True, eq=False)
class Held(Point):
    """The highest point found with a quantity at `level`, on its free scale."""

    position: float
    feasible: bool = True
    optimal: bool = False
    slope: float = 0.0  # of the profile
    pressure: float = 0.0


class HigherPointError(Exception):
    def __init__(self, point: Point) -> None:
        self.point = point


class Profiler:
    def __init__(self, likelihood: LogLikelihood, mode: Mode, level: float) -> None:
        self.likelihood, self.mode = likelihood, mode
        self.cutoff = Cutoff(likelihood, mode.point.free, level)
        self.depths = self._depths()
        self._steps = whitener(mode.information)
        self._steps_at: dict[bytes, np.ndarray] = {}
        self._local_maxima = [mode.point]
        lowest = min(map(self._floor, self.depths), default=np.inf)
        for maximum in sorted(mode.local_maxima, key=lambda each: -each.log_likelihood):
            if maximum.log_likelihood > lowest and all(
                abs(maximum.free - s.free).max() > 1 for s in self._local_maxima
            ):
                self._local_maxima.append(maximum)
        self._at_local_maxima = likelihood.positions([maximum.free for maximum in self._local_maxima])
        self._inside = list(self._local_maxima)
        self.failed: set[str] = set()

    def _depths(self) -> dict[Name, float]:
        """Return the root of the deviance at each quantity's limits."""
        likelihood, point, followers = self.likelihood, self.mode.point.free, self.likelihood.spec.followers
        if not self.cutoff.varies:
            return dict.fromkeys(likelihood.spec.quantities, self.cutoff.usual)
        found = {
            name: self.cutoff.of_sds.get(name) or self.cutoff.of(likelihood.gradient(name, point, position))
            for name, [position] in likelihood.positions([point]).items()
            if name not in followers
        }
        return found | {name: found[each.source] for name, each in followers.items()}

    def _floor(self, name: Name) -> float:
        return self.mode.log_likelihood - self.depths[name] ** 2 / 2

    def _judge(self, name: Name, position: float, found: Point, steps: np.ndarray) -> Held:
        likelihood, point = self.likelihood, found.free
        if abs(likelihood.constraint(name)(point, position)[0]) > 1e-5 or found.log_likelihood <= IMPOSSIBLE:
            return Held(point, found.log_likelihood, position, feasible=False)
        gradient, normal = likelihood(point)[1], likelihood.gradient(name, point, position)
        outward = likelihood.active_bounds(point)
        precision, walled = np.linalg.inv(steps @ steps.T), outward != 0
        # The scatter of the counts has its limits even where the distances press against theirs.
        holds = (normal != 0) | (not likelihood.spec.quantities[name].nuisance)
        for _ in range(2):  # the second pass frees the parameters that lean away from their limit
            metric = np.zeros_like(precision)
            metric[np.ix_(~walled, ~walled)] = np.linalg.inv(precision[np.ix_(~walled, ~walled)])
            slope = normal @ metric @ gradient / max(normal @ metric @ normal, 1e-300)
            residual = gradient - slope * normal
            pressure = float(np.max(residual * likelihood.open_bounds(point) * holds, initial=0.0))
            walled &= residual * outward > 0
        return Held(point, found.log_likelihood, position, True, residual @ metric @ residual < 1e-4, slope, pressure)

    def _hold(self, name: Name, position: float, origin: Held) -> Held:
        likelihood, steps = self.likelihood, self._steps
        if abs(origin.free - self.mode.point.free).max() > 1:
            steps = self._local_steps(origin)
        normal = likelihood.gradient(name, origin.free, origin.position) @ steps
        start = origin.free + steps @ normal * (position - origin.position) / max(normal @ normal, 1e-12)
        start = np.clip(start, likelihood.lower, likelihood.upper)
        for _ in range(3):
            found = refine(likelihood, start, steps, lambda point: likelihood.constraint(name)(point, position), 1e-7)
            if found.log_likelihood > self.mode.log_likelihood + 5 * TIE:
                raise HigherPointError(found)
            held = self._judge(name, position, found, steps)
            lifted = likelihood.lifted(held.free, held.log_likelihood + TIE / 10) if held.feasible else None
            if lifted is not None and abs(likelihood.constraint(name)(lifted, position)[0]) < 1e-5:
                held = Held(lifted, likelihood(lifted)[0], position)
            bounds = likelihood.open_bounds(held.free) * (not held.feasible)
            # From a plateau at one limit, a step can overshoot to the other. Then ordinary values lie between.
            if (overshot := bounds * likelihood.active_bounds(origin.free, 1.0) < 0).any():
                start = np.where(overshot, likelihood.start({}), origin.free)
                steps = self._local_steps(Point(start, np.nan))
                continue
            if held.optimal or bounds.any():
                break
            start, steps = held.free, self._local_steps(held)
        if self._is_inside(name, held):
            self._inside.append(held)
        return held

    def _local_steps(self, point: Point) -> np.ndarray:
        key = point.free.tobytes()
        if key not in self._steps_at:
            self._steps_at[key] = whitener(self.likelihood.curvature(point.free))
        return self._steps_at[key]

    def _maxima_for(self, name: Name) -> list[tuple[Point, float]]:
        """Return the local maxima, with the quantity's position at each. Those of other groups are left out."""
        likelihood, mode, (at_mode, *_) = self.likelihood, self.mode.point.free, self._at_local_maxima[name]
        pairs = zip(self._local_maxima, self._at_local_maxima[name], strict=True)
        found = [(maximum, at) for maximum, at in pairs if maximum.log_likelihood > self._floor(name)]
        own = np.isin(likelihood.owners, [SHARED, *likelihood.owners[likelihood.gradient(name, mode, at_mode) != 0]])
        if not np.isfinite(at_mode) or own.all():
            return found
        kept = found[:1]
        for each in found[1:]:
            kept += [each] * all(abs(each[0].free - other.free)[own].max() > 1 for other, _ in kept)
        return kept

    def _from_local_maxima(self, name: Name, position: float) -> Held | None:
        """A point clearly inside the interval at this level, if one can be reached from another local maximum."""
        for maximum, at in (maxima := self._maxima_for(name)):
            if len(maxima) > 1 and abs(at - position) < _FARTHEST_MAXIMUM:
                held = self._hold(name, position, Held(maximum.free, maximum.log_likelihood, at))
                if held.feasible and held.log_likelihood > self._floor(name) + 10 * _CLOSE:
                    return held
        return None

    def _runs_off(self, name: Name, side: int, inner: Held) -> bool:
        """Has a parameter reached its limit inside the interval, while it still carries the quantity outward?"""
        if self.likelihood.spec.quantities[name].bounded:
            return False
        outward = self.likelihood.open_bounds(inner.free, 1e-2)
        if inner.pressure > _PRESSURE or not outward.any():
            return inner.pressure > _PRESSURE
        return bool(np.any(side * outward * self.likelihood.gradient(name, inner.free, inner.position) > 0.05))

    def _is_boundless(self, name: Name, side: int, position: float) -> bool:
        """Is this half a circle from the mode, or a distance or a ratio out of all proportion to the traps'?"""
        quantity, (least, most) = self.likelihood.spec.quantities[name], self.likelihood.spec.distances
        if quantity.scale.kind == "angle":
            return abs(position - self._at_local_maxima[name][0]) > np.pi
        if isinstance(quantity.value, Contrast):
            farthest = np.log(most / least) if quantity.value.ratio else quantity.scale.forward(most)
            return side * position > farthest and (quantity.value.ratio or quantity.unit == "m")
        if quantity.negligible:
            return side < 0 and position < np.log(quantity.negligible)
        outside = position > np.log(most) if side > 0 else position < np.log(least)
        return quantity.unit == "m" and quantity.spatial and outside

    def _reaches_limits(self, name: Name, inner: Held, pressed: Held) -> bool:
        """Can the parameters that `pressed` leans on reach their limits without leaving the interval?"""
        free = np.where(self.likelihood.open_bounds(pressed.free), pressed.free, inner.free)
        return self.likelihood(free)[0] >= self._floor(name)

    def _is_inside(self, name: Name, held: Held) -> bool:
        return held.feasible and held.log_likelihood >= self._floor(name)

    def _newton(self, name: Name, side: int, held: Held) -> tuple[float, float]:
        """The next level to try, and how far the root of the deviance still is from its target."""
        depth = np.sqrt(2 * max(self.mode.log_likelihood - held.log_likelihood, 0.0))
        if not (held.optimal and side * held.slope < 0 < depth):
            return side * np.inf, np.inf
        shortfall = self.depths[name] - depth
        return held.position - shortfall * depth / held.slope, abs(shortfall)

    def _limit(self, name: Name, side: int, inner: Held) -> float | None:
        """March outward from a point inside the interval. None is an open end."""
        centre, longest_step = self._at_local_maxima[name][0], 1.0
        outer: Held | None = None
        if not np.isfinite(inner.position):
            return None
        centre = centre if np.isfinite(centre) else inner.position + 1
        error = np.linalg.norm(self.likelihood.gradient(name, inner.free, inner.position) @ self._steps)
        position = inner.position + side * np.clip(self.depths[name] * error, 1e-6, longest_step)
        for _ in range(60):
            if self._is_boundless(name, side, inner.position) or self._runs_off(name, side, inner):
                return None
            held = self._hold(name, position, inner)
            if (
                not held.feasible
                and held.log_likelihood >= self._floor(name)
                and self.likelihood.open_bounds(held.free).any()
            ):
                reached = Held(held.free, held.log_likelihood, self.likelihood.position(name, held.free))
                if side * (reached.position - inner.position) > 0 and self._runs_off(name, side, reached):
                    return None
                if abs(inner.position - centre) > _FAR and side * (reached.position - inner.position) > 0.1:
                    held = reached  # so far along a ridge, a level is hard to meet, and any way onward serves
            newton, miss = self._newton(name, side, held)
            is_pressed = held.pressure > _PRESSURE and not self.likelihood.spec.quantities[name].bounded
            if is_pressed and (miss < _CLOSE or self._reaches_limits(name, inner, held)):
                return None
            if miss < _CLOSE:
                rival = self._from_local_maxima(name, position)
                if rival is None:
                    if np.isinf([at[0] for at in self._at_local_maxima.values()]).any():
                        # An infinite mean may be finite only near this limit.
                        self._inside.append(replace(held, log_likelihood=self._floor(name)))
                    return float(newton)
                held, outer, newton = rival, None, self._newton(name, side, rival)[0]
            if self._is_inside(name, held):
                inner = held
            else:
                outer = held
            if outer is not None:
                reach = min(abs(inner.position - centre), _FAR)
                narrow = abs(outer.position - inner.position) < 1e-3 * reach + 1e-9
                # A long step may have landed on a lower branch. Try it again from nearer.
                if narrow or (held is inner and side * (newton - outer.position) > 0):
                    outer = again = self._hold(name, outer.position, inner)
                    if self._is_inside(name, again):
                        longest_step = abs(again.position - inner.position)
                        inner, outer, newton = again, None, self._newton(name, side, again)[0]
                    elif narrow:
                        return self._at_cliff(name, inner, outer)
            if outer is None:
                position = inner.position + side * min(max(side * (newton - inner.position), 1e-7), longest_step)
                longest_step = min(1.5 * longest_step, 4.0)
            else:
                between = (newton - inner.position) * (outer.position - newton) > 0
                position = newton if between else (inner.position + outer.position) / 2
        self.failed.add(name)
        return None

    def _at_cliff(self, name: Name, inner: Held, outer: Held) -> float | None:
        """The profile ends before it has dropped: at a parameter's limit, or where the counts are impossible."""
        if self.likelihood.spec.quantities[name].bounded and not outer.feasible:
            return inner.position
        if self.likelihood.open_bounds(inner.free, 0.1).any() and not outer.optimal:
            return None
        is_impossible = outer.log_likelihood <= IMPOSSIBLE
        if is_impossible and inner.optimal and abs(inner.slope) < _LEVEL:
            return None  # the numbers have underflowed, far along a plateau
        if not outer.optimal and (not is_impossible or self.likelihood.spec.may_overflow):
            self.failed.add(name)
            return None
        return inner.position

    def each(self, work: Callable[["Profiler", Any], Any], tasks: Sequence[tuple[Any, ...]], step: str) -> list[Any]:
        """Return the work's result for each task, whose first item names a quantity. The cores share them.

        No task sees what another finds, so the results do not depend on the number of cores.
        """

        def alone(task: tuple[Any, ...]) -> tuple[Any, list[Point]]:
            own = copy(self)
            own._inside = []  # noqa: SLF001
            token = LAST_RADII.set({})
            try:
                return work(own, task), own._inside  # noqa: SLF001
            finally:
                LAST_RADII.reset(token)

        for name, *_ in tasks:  # graphs are built in one thread
            self.likelihood.constraint(name)
        found = in_threads(alone, tasks, step)
        self._inside += [point for _, points in found for point in points]
        return [result for result, _ in found]

    def _unsettled(self, names: Iterable[Name], limits: Limits) -> list[tuple[Name, int, Held]]:
        """Return each end beyond which a point inside the interval has been seen, with that point."""
        points, tasks = list(self._inside), []
        positions = self.likelihood.positions([point.free for point in points])
        heights = np.array([point.log_likelihood for point in points])
        for name in names:
            scale = self.likelihood.spec.quantities[name].scale
            visited = scale.forward(scale.near(scale.backward(positions[name]), scale.backward(positions[name][0])))
            visited = visited if scale.kind == "angle" else positions[name]
            # A point may lie only in the deeper interval of another quantity.
            visited = np.where(heights >= self._floor(name), visited, np.nan)
            for side in (-1, 1):
                index = int(np.argmax(np.nan_to_num(side * visited, nan=-np.inf)))
                is_walled = self.likelihood.open_bounds(points[index].free, 1e-2).any()
                if (name, side) not in limits and is_walled and abs(visited[index] - visited[0]) < 1:
                    index = 0  # the end of a ridge says nothing of a quantity that the ridge hardly moves
                known = limits.get((name, side), -side * np.inf)
                reach = np.nan_to_num(abs(visited[index] - visited[0]), posinf=0)  # the MLE may be infinite
                if known is not None and side * (visited[index] - known) > 2e-3 * reach + 1e-6:
                    tasks.append((name, side, Held(points[index].free, points[index].log_likelihood, visited[index])))
        return tasks

    def intervals(self, names: Iterable[Name]) -> dict[Name, Interval]:
        """Return the profile intervals of these quantities, on their natural scales."""
        quantities, followers, wanted = self.likelihood.spec.quantities, self.likelihood.spec.followers, list(names)
        limits, names = Limits(), [*dict.fromkeys(followers[x].source if x in followers else x for x in wanted)]
        for _ in range(3):
            if not (tasks := self._unsettled(names, limits)):
                break
            for is_dependent in (False, True):
                own = [task for task in tasks if (quantities[task[0]].needs is not None) == is_dependent]
                meaningless = [name for name in names if limits.get((quantities[name].needs, -1), 0) is None]
                limits |= {(name, side): None for name in meaningless for side in (-1, 1)}
                own = [task for task in own if task[0] not in meaningless]
                found = self.each(lambda profiler, task: Profiler._limit(profiler, *task), own, "Profile intervals")
                limits |= {task[:2]: limit for task, limit in zip(own, found, strict=True)}

        def natural(name: Name, side: int) -> float | None:
            if name in followers:
                end = natural(followers[name].source, -side)
                return None if end is None else float(followers[name].function(end))
            position = limits.get((name, side))
            return None if position is None else float(quantities[name].scale.backward(position))

        return {name: (natural(name, -1), natural(name, 1)) for name in wanted}

    def curve(self, name: Name, marks: list[float], limits: Interval) -> tuple[np.ndarray, np.ndarray]:
        """Values of a quantity around `marks`, and the log likelihood there relative to the maximum.

        Where the cutoff is deeper than usual, the drops are scaled to the usual one, as by Bartlett's correction.
        """
        scale, centre = self.likelihood.spec.quantities[name].scale, self._at_local_maxima[name][0]
        positions = scale.forward(np.array(marks))
        middle = np.median([scale.forward(end) for end in limits if end is not None] or positions)
        low, high = np.clip([positions.min(), positions.max()], middle - 6, middle + 6)
        margin = 0.3 * (high - low or 3.0)
        before, after = (margin if end is not None else max(margin, 0.7 if high > low else 4.0) for end in limits)
        grid = np.linspace(low - before, high + after, _CURVE_POINTS)
        if grid[0] < centre < grid[-1]:
            grid[np.argmin(abs(grid - centre))] = centre
        drops = np.full(grid.size, np.nan)
        for maximum, at in self._maxima_for(name):
            for order in (np.flatnonzero(grid >= at), np.flatnonzero(grid < at)[::-1]):
                origin = Held(maximum.free, maximum.log_likelihood, at)
                for index in order:
                    origin = self._hold(name, grid[index], origin)
                    drop = origin.log_likelihood - self.mode.log_likelihood
                    if not origin.feasible or drop < drops[index] + TIE:  # it has met an earlier local maximum's path
                        break
                    drops[index] = drop
        return scale.backward(grid), drops * (self.cutoff.usual / self.depths[name]) ** 2


def profile(likelihood: LogLikelihood, level: float) -> tuple[Profiler, dict[Name, Interval]]:
    """The mode and every interval. If a profile rises above the mode, both are redone from there."""
    starts: list[np.ndarray] = []
    for _ in range(_MOST_RESTARTS):
        profiler = Profiler(likelihood, find_mode(likelihood, starts), level)
        try:
            return profiler, profiler.intervals(likelihood.spec.quantities)
        except HigherPointError as higher:
            starts.append(higher.point.free)
    raise InputError("The likelihood keeps rising, so this model has no maximum for these data. Try a simpler `model`.")
