"""A PyMC model as two `ModelSpec`s on standard scales: one for its likelihood, and one for its posterior.

The model's value variables, which PyMC's transforms have freed of their bounds, are joined into one vector. So the
search keeps to the support of the priors, and to constraints such as a simplex.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pytensor.gradient import disconnected_grad
from pytensor.graph.replace import clone_replace, graph_replace
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from recapture.backend import compile_graph
from recapture.errors import InputError, one_of
from recapture.inference.any_model import roles
from recapture.inference.any_model.scaling import axes_at, peak_from
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.models.building.priors import Prior
from recapture.models.building.spec import ModelSpec, Quantity
from recapture.models.building.transforms import Transform
from recapture.names import Name

_LOGS = ("log", "logodds", "interval", "simplex")
_UNIT = 30.0  # conditional SDs. The searches expect standard errors of a few hundredths, as a fit's are
_REACH_OF_A_LOG, _REACH = 12.0, 1e3  # of the search from its centre: a factor of 160,000, or so many units
_CONFLICT = 5.0  # the gain in log likelihood at which a prior is taken to hold the peak far from the MLE
_SIGNED = Transform("signed")


def _stabilised(density: TensorVariable, vector: TensorVariable) -> TensorVariable:
    """Return a log density with the value and the gradient that PyMC's own compiler gives it.

    PyMC's formulas count on PyTensor's rewrites, as of log(1 - sigmoid(x)), and the backend makes none.
    """
    steps = {"include": ("canonicalize", "stabilize"), "exclude": ("local_zero_div",)}  # PyTensor 2 loops on that
    density = rewrite_graph(clone_replace(density), **steps)
    gradient = pt.grad(density, vector, disconnected_inputs="ignore")
    density, gradient = map(disconnected_grad, rewrite_graph([density, gradient], **steps))
    return density + (gradient * (vector - disconnected_grad(vector))).sum()


class Standardised:
    def __init__(self, model: pm.Model, potentials: str | Mapping[str, str] | None, wanted: Sequence[str]) -> None:
        densities, self.model = roles.log_likelihood_and_prior(model, potentials), model
        first = make_initial_point_fn(model=model, jitter_rvs=set())(0)
        self.shapes = [first[each.name].shape for each in model.value_vars]
        self._ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in self.shapes)]).tolist()
        self.first = np.concatenate([first[each.name].ravel() for each in model.value_vars])
        self.is_log = np.repeat([roles.transform_name(model, x) in _LOGS for x in model.free_RVs], np.diff(self._ends))
        self._vector = pt.tensor("vector", dtype="float64", shape=self.first.shape)
        parts = zip(model.value_vars, self._parts(self._vector), strict=True)
        self._swaps = {each: each.type.filter_variable(part) for each, part in parts}
        self._likelihood, self._prior = (_stabilised(each, self._vector) for each in self._of_vector(densities))
        self.quantities = self._scalars(wanted)
        weight = pt.dscalar("weight")
        tempered = self._likelihood + weight * self._prior
        self._tempered = compile_graph([self._vector, weight], [tempered, pt.grad(tempered, self._vector)])
        self._evaluated = compile_graph([self._vector], [pt.stack([*self.quantities.values()])])

    def _parts(self, vector: Any) -> list[Any]:
        spans = zip(self._ends, self._ends[1:], self.shapes, strict=False)
        return [vector[start:end].reshape(shape) if shape else vector[start] for start, end, shape in spans]

    def _of_vector(self, graphs: Sequence[TensorVariable]) -> list[TensorVariable]:
        return graph_replace(list(graphs), self._swaps, strict=False)

    def _scalars(self, wanted: Sequence[str]) -> dict[Name, TensorVariable]:
        """Return the free variables and Deterministics that are wanted, or else all the scalars, element by element."""
        named = [each for each in [*self.model.free_RVs, *self.model.deterministics] if each.dtype == "float64"]
        graphs = zip(named, self._of_vector(self.model.replace_rvs_by_values(named)), strict=True)
        usable = {
            x.name: graph for x, graph in graphs if self._vector in ancestors([graph]) and not roles.is_random(graph)
        }
        found = {}
        for name in wanted or [name for name, graph in usable.items() if not graph.ndim]:
            graph = usable[one_of(name, usable, "A name in `quantities`")]
            shape = compile_graph([self._vector], [graph])(self.first)[0].shape
            dims = self.model.named_vars_to_dims.get(name) or [None] * graph.ndim
            labels = [self.model.coords.get(dim) or range(size) for dim, size in zip(dims, shape, strict=True)]
            for index in np.ndindex(shape):
                label = ", ".join(str(axis[place]) for axis, place in zip(labels, index, strict=True))
                found[Name(name, label) if shape else Name(name)] = graph[index] if shape else graph
        if not found:
            raise InputError(f"This model has no scalar. Name a vector, as in quantities={next(iter(usable))!r}.")
        return found

    def density(self, point: np.ndarray, prior_weight: float = 1.0) -> list[Any]:
        """Return the log posterior density and its gradient, or with a weight of 0 the log likelihood."""
        return self._tempered(point, prior_weight)

    def values_at(self, points: np.ndarray) -> dict[Name, np.ndarray]:
        return dict(zip(self.quantities, self._evaluated.over(points)[0].T, strict=True))

    def by_variable(self, vectors: np.ndarray) -> dict[str, np.ndarray]:
        """Return the part of these vectors that belongs to each free variable."""
        parts = np.split(vectors, self._ends[1:-1], axis=-1)
        return {each.name: part for each, part in zip(self.model.free_RVs, parts, strict=True)}

    @property
    def observations(self) -> int:
        return sum(int(self.model.rvs_to_values[each].size.eval()) for each in roles.observed(self.model))

    def vectors_of(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the vector of each draw of the free variables."""
        free, transforms = self.model.free_RVs, self.model.rvs_to_transforms
        parts = [transforms[x].forward(x, *x.owner.inputs) if transforms[x] else x for x in free]
        found = compile_graph(free, [pt.concatenate([part.ravel() for part in parts])])
        return found.over(*(draws[each.name] for each in free))[0]

    @cached_property
    def peaks(self) -> list[np.ndarray]:
        """The posterior's local maxima from PyMC's initial point and from around it, the highest first."""
        jitters = np.random.default_rng(0).uniform(-1, 1, (4, self.first.size))
        starts = [x for x in [self.first, *self.first + jitters] if np.isfinite(np.hstack(self.density(x))).all()]
        if not starts:
            raise InputError("The log density or its gradient is not finite at the initial point. Try model.debug().")
        found = [peak_from(self.density, start, self.is_log) for start in starts]
        found.sort(key=lambda point: -self.density(point)[0])
        nearby = found[0] + jitters @ axes_at(self.density, found[0], self.is_log).T
        roles.refuse_non_centred_effects(self.model, [self._parts(point) for point in nearby])
        return found

    def _near_the_mle(self) -> np.ndarray:
        """Return the posterior's peak, with the priors weakened if they hold it far from the likelihood's.

        The MLE itself may lie at infinity.
        """
        point = self.peaks[0]
        for weight in (1e-2, 1e-4, 1e-6, 1e-8):
            moved = peak_from(partial(self.density, prior_weight=weight), point, self.is_log)
            if self.density(moved, 0.0)[0] > self.density(point, 0.0)[0] + _CONFLICT + point.size:
                point = moved
        return point

    def _spec(
        self, centre: np.ndarray, axes: np.ndarray, starts: Sequence[np.ndarray]
    ) -> tuple[ModelSpec, TensorVariable]:
        """Return a spec whose parameters are steps from the centre along the axes, and the vector that they give."""
        spec, steps = ModelSpec({}, may_overflow=True), []
        sizes = zip(self.model.value_vars, np.diff(self._ends), strict=True)
        names = [
            f"{each.name} (coordinate {index})".replace("::", ".") for each, size in sizes for index in range(size)
        ]
        with spec.model:
            for name, reach in zip(
                names, np.where(self.is_log, _REACH_OF_A_LOG / axes.diagonal(), _REACH), strict=True
            ):
                spec.declare(name, Prior("Normal", (0.0, 1.0)), _SIGNED, (-reach, reach), 0.0)
                steps.append(pm.Flat(name))
        for step in np.linalg.solve(axes, np.transpose(starts - centre)).T:
            if all(abs(step - [*known.values()]).max() > 0.1 for known in spec.starts):
                spec.starts.append(dict(zip(names, step, strict=True)))
        return spec, self._vector.type.filter_variable(centre + (axes * pt.stack(steps)).sum(axis=1))

    def posterior(self) -> ModelSpec:
        spec, vector = self._spec(self.peaks[0], axes_at(self.density, self.peaks[0], self.is_log), self.peaks)
        density, *values = graph_replace(
            [self._likelihood + self._prior, *self.quantities.values()], {self._vector: vector}
        )
        pm.Potential("density", density, model=spec.model)
        spec.quantities = {name: Quantity(value, "") for name, value in zip(self.quantities, values, strict=True)}
        return spec

    def likelihood(self, starts: Sequence[np.ndarray] = ()) -> LogLikelihood:
        centre = self._near_the_mle()
        axes = _UNIT * axes_at(partial(self.density, prior_weight=0.0), centre, self.is_log)
        axes[:, self.is_log] = np.minimum(axes[:, self.is_log], 1.0)
        spec, vector = self._spec(centre, axes, [*self.peaks, *starts])
        objective, *values = graph_replace([self._likelihood, *self.quantities.values()], {self._vector: vector})
        for (name, scale), value in zip(self._scales(centre, axes).items(), values, strict=True):
            spec.quantities[name] = Quantity(value, "", scale)
        return LogLikelihood(spec, objective)

    def _scales(self, centre: np.ndarray, axes: np.ndarray) -> dict[Name, Transform]:
        """Return for each quantity a scale on which its bounds are at infinity, and an axis moves it by about 1."""
        rng, units = np.random.default_rng(0), np.eye(centre.size)
        signs = np.r_[units, -units, rng.choice([-1.0, 0.0, 1.0], (100, centre.size))]
        far, farther = (
            centre + np.where(self.is_log, log * signs, size * signs @ axes.T)
            for log, size in [(200, 1e9), (400, 1e18)]
        )
        near = centre + np.r_[np.zeros((1, centre.size)), axes.T, -axes.T] / _UNIT
        around = centre + (rng.normal(size=(100, centre.size)) * 10 ** rng.uniform(-2, 1, (100, 1))) @ axes.T
        found = [self.values_at(points) for points in (near, around, far, farther)]
        return {name: _scale(*(each[name] for each in found)) for name in self.quantities}


def _scale(near: np.ndarray, around: np.ndarray, far: np.ndarray, farther: np.ndarray) -> Transform:
    """The arguments are a quantity's values at sets of points. The first of `near` is the centre.

    A bound is an extreme that the quantity has settled at far out, or else 0 if it is never below that.
    """
    seen, centre = np.r_[near, around, far, farther], near[0]
    least, most = np.nanmin(seen, initial=np.inf), np.nanmax(seen, initial=-np.inf)
    settled = farther[np.isfinite(farther) & np.isclose(far, farther, rtol=1e-12, atol=0)]
    has_least, has_most = least in settled and least < centre, most in settled and most > centre
    least = least if has_least else 0.0 if least >= 0 and centre > 0 else -np.inf
    if least == -np.inf:
        plain = Transform("signed", centre=centre if np.isfinite(centre) else 0.0)
    else:
        plain = Transform("logit", least=least, most=most) if has_most else Transform("log", least=least)
    moves = near[1:] - centre if plain.kind == "signed" else plain.forward(near[1:]) - plain.forward(centre)
    unit = _UNIT * np.linalg.norm(moves[np.isfinite(moves)]) / np.sqrt(2) or 1.0
    return replace(plain, unit=unit if plain.kind == "signed" else min(unit, 1.0))
