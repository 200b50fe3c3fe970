"""A model's log likelihood as a function of one free vector.

It is the model's log density under flat priors and with no Jacobian, so its mode is the MLE. A `pm.Potential` counts
as likelihood. The vector's scales come from the parameters and not from their priors, which cannot move the mode.
Random effects are not in the vector: they are integrated out.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.tensor import TensorVariable

from recapture.backend import CompiledGraph, compile_graph
from recapture.inference.quantities import Evaluator, straightened
from recapture.models.building.spec import OFFSETS, Contrast, Linearised, ModelSpec, Radius
from recapture.names import SD, Name
from recapture.ops.laplace import Marginal, marginal

IMPOSSIBLE = -1e15
_SPLIT_LIMIT = 40.0
_STEP = 2e-4
SHARED = -1  # the owner of a parameter that is no single group's
_MOVED = 0.3  # on the free scale
_STEEPEST = 1e100  # beyond this, differences and products of gradients overflow

# Where the radii of a contrast last were, in one search. The next starts from there.
LAST_RADII: ContextVar[dict[Name, float]] = ContextVar("last_radii")

Constraint = Callable[[np.ndarray, float], tuple[float, np.ndarray]]


def _finite_or_zero(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)


class LogLikelihood:
    """The vector holds the parameters and then the splits. An `objective` takes the place of the log likelihood."""

    def __init__(self, spec: ModelSpec, objective: TensorVariable | None = None) -> None:
        self.spec, self.evaluate = spec, Evaluator(spec)
        self._free, self._natural, limits = pt.dvector("free"), dict[str, TensorVariable](), list[np.ndarray]()
        self.ladders: dict[int, np.ndarray] = {}  # by place in the vector, on the free scale
        owners, self.names = list[int](), list[str]()  # of the parameter or split at each place
        for name, parameter in spec.parameters.items():
            size = math.prod(parameter.shape)
            owners += range(size) if spec.model.named_vars_to_dims.get(name) == ("group",) else [SHARED] * size
            self.names += [name] * size
            place = slice(len(limits), len(limits) + size) if parameter.shape else len(limits)
            self._natural[name] = parameter.scale.backward(self._free[place], pt)
            if parameter.ladder:
                rungs = parameter.scale.forward(np.array(parameter.ladder))
                self.ladders |= dict.fromkeys(range(len(limits), len(limits) + size), rungs)
            limits += [parameter.scale.forward(np.array(parameter.limits))] * size
        self.parameter_count = len(limits)
        for name, start in spec.splits.items():
            odds = pt.exp(pt.concatenate([self._free[len(limits) : len(limits) + start.size - 1], [0.0]]))
            self._natural[name] = odds / odds.sum()
            self.names += [name] * (start.size - 1)
            limits += [np.array([-_SPLIT_LIMIT, _SPLIT_LIMIT])] * (start.size - 1)
        self.lower, self.upper = np.array(limits).T
        self.owners = np.r_[owners, [SHARED] * (len(limits) - len(owners))].astype(int)  # each place's group
        self._usual: tuple[np.ndarray, np.ndarray] | None = None  # a maximum, and the information there
        ends = [each.closed for each in spec.parameters.values() for _ in range(math.prod(each.shape))]
        self._closed = np.array(ends + [(False, False)] * (len(limits) - len(ends)), bool).T
        if objective is None:
            observed = self._marginal.log_likelihood if spec.effects else spec.observed_logp
            objective = pt.add(observed, *(term.sum() for term in spec.model.potentials))
        self._value_and_gradient = self._with_gradient(objective)
        self._constraints: dict[str, Constraint] = {}

    @cached_property
    def _marginal(self) -> Marginal:
        effects, counts = self.spec.effects, self.spec.model["counted"]
        assert effects is not None
        return marginal(counts, effects.log_mean, effects.excess, effects.spread, effects.sd, effects.levels)

    def _in_free(self, graphs: Sequence[TensorVariable]) -> list[TensorVariable]:
        swaps = {rv: rv.type.filter_variable(self._natural[rv.name]) for rv in self.spec.parameter_variables}
        return graph_replace(list(graphs), swaps, strict=False)

    def _with_gradient(self, graph: TensorVariable, *inputs: TensorVariable) -> Callable[..., list[np.ndarray]]:
        [value] = self._in_free([graph])
        return compile_graph([self._free, *inputs], [value, pt.grad(value, self._free)])

    def _inside(self, point: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log likelihood and its gradient."""
        value, gradient = self._value_and_gradient(self._inside(point))
        if not (IMPOSSIBLE < value < np.inf and abs(gradient).max(initial=0.0) < _STEEPEST):
            return IMPOSSIBLE, np.zeros(point.size)
        return float(value), gradient

    def _rows_of_information(self, point: np.ndarray, rows: Any, step: float) -> np.ndarray:
        centre = np.clip(point, self.lower + step, self.upper - step)
        found = [self(centre - each)[1] - self(centre + each)[1] for each in step * np.eye(point.size)[rows]]
        return np.reshape(found, (-1, point.size))

    def information(self, point: np.ndarray, step: float = _STEP) -> np.ndarray:
        """Minus the Hessian, by central differences of the exact gradient."""
        rows = self._rows_of_information(point, slice(None), step)
        return (rows + rows.T) / (4 * step)

    def set_usual(self, point: np.ndarray | None, information: np.ndarray | None = None) -> None:
        """Keep a maximum, for `in_play` and `curvature`. A search away from it leaves most groups where they were."""
        self._usual = None if point is None or information is None or self.owners.max() <= 0 else (point, information)

    def in_play(self, point: np.ndarray) -> np.ndarray:
        """Return which parameters are shared, or are of a group that has left the usual maximum."""
        if self._usual is None:
            return np.ones(point.size, bool)
        return np.isin(self.owners, [SHARED, *self.owners[abs(point - self._usual[0]) > _MOVED]])

    def curvature(self, point: np.ndarray) -> np.ndarray:
        """Return the information as nearly as a search needs it. Only the rows that are `in_play` are worked out."""
        if (own := self.in_play(point)).all() or self._usual is None:
            return self.information(point)
        found, rows = self._usual[1].copy(), self._rows_of_information(point, own, _STEP) / (2 * _STEP)
        found[:, own] = rows.T
        found[own] = rows
        return (found + found.T) / 2

    def active_bounds(self, point: np.ndarray, margin: float = 1e-4) -> np.ndarray:
        """1 where a parameter is at its upper limit, -1 at its lower, and 0 between."""
        return (point > self.upper - margin).astype(float) - (point < self.lower + margin)

    def open_bounds(self, point: np.ndarray, margin: float = 1e-4) -> np.ndarray:
        """As `active_bounds`, but only for limits that stand for "without bound"."""
        bounds = self.active_bounds(point, margin)
        return np.where(np.where(bounds > 0, *self._closed[::-1]), 0.0, bounds)

    def is_closed(self, index: int, side: int) -> bool:
        """Return whether a parameter's lower limit (-1), or its upper (1), is a true end of the model."""
        return bool(self._closed[int(side > 0), index])

    def lifted(self, point: np.ndarray, height: float, held: Sequence[int] = ()) -> np.ndarray | None:
        """Return a higher point, if one lies up the ladder of a part of the variance that has all but vanished."""
        best = None
        for index, rungs in self.ladders.items():
            inward = np.sign(rungs[-1] - rungs[0])
            if index in held or inward * (point[index] - rungs[1]) > 0:
                continue
            for rung in rungs[inward * (rungs - point[index]) > 0.5]:
                trial = (point if best is None else best).copy()
                trial[index] = rung
                if (reached := self(trial)[0]) <= height:
                    break
                best, height = trial, reached
        return best

    def start(self, changes: Mapping[str, Any]) -> np.ndarray:
        parameters = [
            np.broadcast_to(each.scale.forward(changes.get(name, each.start)), each.shape).ravel()
            for name, each in self.spec.parameters.items()
        ]
        splits = [np.log(start[:-1] / start[-1]) for start in self.spec.splits.values()]
        return self._inside(np.concatenate([*parameters, *splits]))

    @cached_property
    def _to_natural(self) -> CompiledGraph:
        return compile_graph([self._free], list(self._natural.values()))

    @cached_property
    def _to_effects(self) -> CompiledGraph:
        assert self.spec.effects is not None
        return compile_graph([self._free], self._in_free([*self._marginal[1:], self.spec.effects.log_mean]))

    @cached_property
    def _to_rows(self) -> CompiledGraph:
        effects = self.spec.effects
        assert effects is not None
        weight = 1 / ((1 + effects.excess) * pt.exp(-effects.log_mean) + effects.spread)
        return compile_graph([self._free], self._in_free([effects.log_mean, weight]))

    def mean_and_weight(self, point: np.ndarray) -> list[np.ndarray]:
        """Return each row's log mean without its random effects, and the information that its count has on that."""
        return self._to_rows(point)

    def _parameters(self, points: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        return dict(zip(self._natural, self._to_natural.over(np.array(points)), strict=True))

    def parameters_at(self, point: np.ndarray) -> dict[str, Any]:
        """Return the parameters' values at a point, as `start` takes them."""
        return {name: each[0] for name, each in self._parameters([point]).items()}

    def natural(self, points: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        """Return the model's free variables at these points. Any random effects are the likeliest ones."""
        likeliest = {OFFSETS: self._to_effects.over(np.array(points))[0]} if self.spec.effects else {}
        return self._parameters(points) | likeliest

    def linearised(self, point: np.ndarray) -> Linearised | None:
        """Return the rows' log likelihoods about a point and its likeliest random effects, if the model has any."""
        if (effects := self.spec.effects) is None:
            return None
        offsets, slope, curvature, log_mean = self._to_effects(point)
        [sd] = self._parameters([point])[SD]
        return Linearised(log_mean + offsets[effects.levels] @ sd, slope, np.maximum(curvature, 0))

    def positions(self, points: Sequence[np.ndarray]) -> dict[Name, np.ndarray]:
        """Every quantity at these points, each on its own free scale."""
        values = self.evaluate(self._parameters(points))
        return {name: each.scale.forward(values[name]) for name, each in self.spec.quantities.items()}

    def position(self, name: Name, point: np.ndarray) -> float:
        """Return one of the `positions`, without the search for any other radius."""
        return float(
            self.spec.quantities[name].scale.forward(self.evaluate(self._parameters([point]), [name])[name])[0]
        )

    def constraint(self, name: Name) -> Constraint:
        """A function of a point and a level that is zero where the quantity is at that level; and its gradient.

        It rises with the quantity. A radius needs no root here: its gap is in the share that it holds.
        """
        if name not in self._constraints:
            value = self.spec.quantities[name].value
            function = (
                self._contrast_constraint(name, value) if isinstance(value, Contrast) else self._graph_constraint(name)
            )

            def evaluate(point: np.ndarray, at: float) -> tuple[float, np.ndarray]:
                value, gradient = function(self._inside(point), at)
                if not math.isfinite(value):
                    value = -1e6 if value < 0 else 1e6
                return float(value), _finite_or_zero(gradient)

            self._constraints[name] = evaluate
        return self._constraints[name]

    def _graph_constraint(self, name: Name) -> Callable[..., Sequence[Any]]:
        quantity, position = self.spec.quantities[name], pt.dscalar("level")
        if isinstance(quantity.value, Radius):
            held = quantity.value.within(pt.exp(position)[None])[0]
            constraint = straightened(quantity.value.share) - straightened(held, pt)
        else:
            constraint = quantity.scale.forward(quantity.value, pt) - position
            if quantity.scale.kind == "angle":
                constraint = pt.arctan2(pt.sin(constraint), pt.cos(constraint))
        return self._with_gradient(constraint, position)

    def _contrast_constraint(self, name: Name, contrast: Contrast) -> Callable[..., Sequence[Any]]:
        """Both its quantities have a log scale."""
        scale = self.spec.quantities[name].scale
        for each in (contrast.first, contrast.second):  # graphs are built in one thread
            self.constraint(each)

        def constraint(point: np.ndarray, position: float) -> tuple[float, np.ndarray]:
            last = LAST_RADII.get({})
            (first, rise), (second, fall) = (
                self._position(contrast.first, point, last),
                self._position(contrast.second, point, last),
            )
            if contrast.ratio:
                return first - second - position, rise - fall
            first, second = np.exp(first), np.exp(second)
            free = scale.forward(first - second)
            return free - position, (first * rise - second * fall) / scale.slope(free)

        return constraint

    def _position(self, name: Name, point: np.ndarray, last: dict[Name, float]) -> tuple[float, np.ndarray]:
        """A quantity on its free scale, and its gradient. A radius is found by secants, from where it last was."""
        constraint = self.constraint(name)
        if not isinstance(self.spec.quantities[name].value, Radius):
            return constraint(point, 0.0)
        position = last.get(name, np.nan)
        miss, slope = constraint(point, position)[0], -1.0
        for _ in range(8):
            if not 1e-9 < abs(miss) < 2:
                break
            step, before = -miss / slope, miss
            position += step
            miss = constraint(point, position)[0]
            slope = min((miss - before) / step, -1e-3)
        if not abs(miss) <= 1e-9:
            position = self.position(name, point)
        last[name] = position
        return position, self.gradient(name, point, position)

    def gradient(self, name: Name, point: np.ndarray, position: float) -> np.ndarray:
        """Return the gradient of a quantity on its free scale, at a point where it has this position."""
        constraint, gradient = self.constraint(name)(point, position)
        if not isinstance(self.spec.quantities[name].value, Radius):
            return gradient
        return _finite_or_zero(gradient * 1e-5 / (constraint - self.constraint(name)(point, position + 1e-5)[0]))
