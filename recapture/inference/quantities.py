"""Evaluating a model's graph at many parameter values at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.optimize import elementwise

from recapture.backend import compile_graph
from recapture.models.building.spec import Contrast, ModelSpec, Radius, Within
from recapture.names import Name
from recapture.progress import tracked

Values = Mapping[str, np.ndarray]  # by name, each with one leading axis of points
Gap = Callable[[np.ndarray, np.ndarray], np.ndarray]
_MISS, _PILOTS, _USUAL_SLOPE = 1e-8, 60, 1.3


class Batched:
    """`outputs` as a function of the `inputs`, for a batch of their values."""

    def __init__(self, inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable]) -> None:
        self._function, self._names = compile_graph(inputs, outputs), [variable.name for variable in inputs]

    def __call__(self, values: Values) -> list[np.ndarray]:
        return self._function.over(*(np.asarray(values[name]) for name in self._names))


class PerDraw:
    """Graphs of a kernel or of insects whose parameters are vectors of draws, for one draw at a time.

    `graphs` takes the same thing with scalars for those vectors, and then so many `extras`.
    """

    def __init__(self, thing: Any, graphs: Callable[..., Sequence[TensorVariable]], extras: int = 0) -> None:
        self._draws: dict[TensorVariable, np.ndarray] = {}
        scalar, more = self._with_scalars(thing), [pt.dscalar() for _ in range(extras)]
        self._function = compile_graph([*self._draws, *more], graphs(scalar, *more))

    def _with_scalars(self, part: Any) -> Any:
        if isinstance(part, np.ndarray):
            self._draws[scalar := pt.dscalar()] = part
            return scalar
        own: Any = part
        if not is_dataclass(part):
            return part
        return replace(own, **{each.name: self._with_scalars(getattr(own, each.name)) for each in fields(own)})

    def __call__(self, *extras: np.ndarray, draws: Any = slice(None)) -> list[np.ndarray]:
        return self._function.over(*(each[draws] for each in self._draws.values()), *extras)

    def solve(self, target: float, guess: np.ndarray) -> np.ndarray:
        """Return the positive extra at which the one graph, which rises with it, has this value. NaN stays NaN."""
        known = np.flatnonzero(np.isfinite([guess, *self._draws.values()]).all(axis=0))

        def gap(logs: np.ndarray, index: np.ndarray) -> np.ndarray:
            return self(np.exp(logs), draws=known[index.astype(int)])[0] - target if index.size else logs

        found, start = np.full(guess.size, np.nan), np.log(guess[known])
        found[known] = np.exp(roots(gap, start, start[:, None]))
        return found


def straightened(share: Any, xp: Any = np) -> Any:
    """A share within a radius, on a scale that is nearly linear in the log of the radius."""
    return xp.log(-xp.log1p(-xp.clip(share, np.float64(1e-300), np.float64(1 - 1e-15))))


def _by_secants(gap: Gap, x: np.ndarray, points: np.ndarray, slope: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the roots, what each is still off by, and the slopes there."""
    x, left, slopes = x.copy(), np.arange(x.size), np.full(x.size, slope)
    miss = gap(x, points)
    for _ in range(7):
        if not (left := left[(abs(miss[left]) > _MISS) & (slopes[left] > 0)]).size:
            break
        step, before = np.clip(-miss[left] / slopes[left], -1, 1), miss[left]
        x[left] += step
        miss[left] = gap(x[left], points[left])
        slopes[left] = (miss[left] - before) / step
        # A secant's next miss is less than the product of its last two, so that step needs no check.
        last = left[(abs(miss[left] * before) < _MISS) & (abs(miss[left]) < 0.1 * abs(before))]
        x[last] -= miss[last] / slopes[last]
        miss[last] = 0.0
    return x, miss, slopes


def _predicted(known: np.ndarray, at: np.ndarray, traits: np.ndarray) -> np.ndarray:
    """Return, for every row of the traits, a linear regression on them of what is `known` at some rows."""
    usable = traits[:, np.isfinite(traits).all(axis=0)]
    centred = usable - usable[at].mean(axis=0)
    slopes = np.linalg.lstsq(centred[at], known - known.mean(), rcond=1e-5)[0]
    return np.clip(known.mean() + centred @ slopes, known.min() - np.ptp(known) / 4, known.max() + np.ptp(known) / 4)


def roots(gap: Gap, guess: np.ndarray, traits: np.ndarray) -> np.ndarray:
    """Return the roots of nearly straight, rising functions, given by their index.

    Secants settle most, and brackets the rest.

    Functions with like `traits`, a row for each, have like roots. So a few show how to start the others.
    """
    shift, slope = np.zeros(guess.size), np.full(guess.size, _USUAL_SLOPE)
    if guess.size > 5 * _PILOTS:
        few = np.arange(0, guess.size, guess.size // _PILOTS)
        x, miss, slopes = _by_secants(gap, guess[few], few, _USUAL_SLOPE)
        if (found := (abs(miss) <= _MISS) & (slopes > 0)).any():
            shift = _predicted((x - guess[few])[found], few[found], traits)
            slope = np.exp(_predicted(np.log(slopes[found]), few[found], traits))
    x, miss, _ = _by_secants(gap, guess + shift, np.arange(guess.size), slope)
    if (left := np.flatnonzero(~(abs(miss) <= _MISS))).size:
        points = (left.astype(float),)
        bracket = elementwise.bracket_root(gap, guess[left] - 0.2, guess[left] + 0.2, args=points, maxiter=9).bracket
        x[left] = elementwise.find_root(gap, bracket, args=points, tolerances={"xatol": 1e-9, "fatol": _MISS}).x
    return x


class Evaluator:
    """Every reported quantity, for parameter values on their natural scale."""

    def __init__(self, spec: ModelSpec) -> None:
        self._spec = spec
        self._within: dict[Within, Batched] = {}
        self._own = {name: each.value for name, each in spec.quantities.items() if not isinstance(each.value, Contrast)}

    @cached_property
    def _explicit(self) -> Batched:
        outputs = [value.guess if isinstance(value, Radius) else value for value in self._own.values()]
        return Batched(self._spec.parameter_variables, outputs)

    def share_within(self, within: Within, radii: np.ndarray, values: Values) -> np.ndarray:
        if within not in self._within:
            radius = pt.dscalar("radius")
            self._within[within] = Batched([*self._spec.parameter_variables, radius], [within(radius[None])[0]])
        return self._within[within]({**values, "radius": radii})[0]

    def _solve(self, radius: Radius, guess: np.ndarray, values: Values, others: Values) -> np.ndarray:
        def gap(log_radius: np.ndarray, point: np.ndarray) -> np.ndarray:
            if not point.size:
                return log_radius
            chosen = {name: array[point.astype(int)] for name, array in values.items()}
            held = self.share_within(radius.within, np.exp(log_radius), chosen)
            return straightened(held) - straightened(radius.share)

        traits = np.log(abs(np.column_stack([*others.values()])) + 1e-300)
        return np.exp(roots(gap, np.log(guess), traits))

    def __call__(self, values: Values, names: Sequence[Name] = ()) -> dict[str, np.ndarray]:
        """Return all the quantities, or those that are named."""
        quantities = self._spec.quantities
        pairs = [each for name in names if isinstance(each := quantities[name].value, Contrast)]
        names = [*(part for each in pairs for part in (each.first, each.second)), *names] or [*quantities]
        values = {each.name: values[each.name] for each in self._spec.parameter_variables}
        results: dict[str, np.ndarray] = dict(zip(self._own, self._explicit(values), strict=True))
        for name in tracked(names, "Working out the distances"):
            quantity = quantities[name]
            if isinstance(quantity.value, Radius):
                results[name] = self._solve(quantity.value, results[name], values, results)
            elif isinstance(quantity.value, Contrast):
                results[name] = quantity.value.between(results[quantity.value.first], results[quantity.value.second])
        return {name: results[name] for name in names}
