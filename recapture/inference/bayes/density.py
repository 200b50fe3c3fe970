"""A model's log posterior density and its gradient, as a function of one vector on the sampler's scales."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pytensor.graph.replace import graph_replace

from recapture.backend import compile_graph
from recapture.inference.bayes.coordinates import Coordinates, OffsetCoordinates
from recapture.inference.quantities import Batched
from recapture.models.building.spec import Linearised, ModelSpec
from recapture.models.components.numerics import log_one_plus_exp
from recapture.ops import negbin


def _with_shared_variance(parts: dict[Any, Any], spec: ModelSpec) -> dict[Any, Any]:
    """The counts fix the sum of the two parts of negbin-both's variance, and hardly their ratio.

    In the logs of the two, that is a ridge with a corner. So the sampler moves the log of their sum at a typical
    count, and the log of their ratio. The Jacobian is 1.
    """
    names = {"excess_variance", "negbin_shape"}
    if not names <= spec.parameters.keys() or names & spec.chosen_priors.keys():
        return parts
    model = spec.model
    excess, shape = (model.rvs_to_values[model[name]] for name in sorted(names))
    count = model["counted"].astype("float64")
    log_typical = (pt.log(count.mean()) + pt.log(pt.maximum(count, 1.0)).sum() / (count > 0).sum()) / 2
    total, ratio = parts[excess], parts[shape]
    return parts | {excess: total - log_one_plus_exp(-ratio), shape: log_typical - total + log_one_plus_exp(ratio)}


def _without_funnels(parts: dict[Any, Any], spec: ModelSpec) -> tuple[dict[Any, Any], Any]:
    """The sampler moves such a parameter's distance from its neck, times the narrowing. The log Jacobian is second."""
    model, found, log_jacobian = spec.model, dict(parts), 0.0
    for name in spec.funnels.keys() & spec.parameters.keys() - spec.chosen_priors.keys():
        neck, narrowing = spec.funnels[name]
        [narrowing] = graph_replace(model.replace_rvs_by_values([narrowing]), parts, strict=False)
        own = model.rvs_to_values[model[name]]
        found[own] = own.type.filter_variable(neck + (parts[own] - neck) / narrowing)
        log_jacobian -= pt.log(narrowing).sum()
    return found, log_jacobian


def _log_likelihood(
    spec: ModelSpec, log_mean: pt.TensorVariable, weights: pt.TensorVariable | None
) -> pt.TensorVariable:
    """With random effects `log_mean` stands for theirs, and the counts are left to `negbin`, which is quickest."""
    if weights is not None:
        return (spec.logp_of_rows * weights).sum()
    if (effects := spec.effects) is None:
        return spec.observed_logp
    return negbin.log_likelihood(spec.model["counted"], log_mean + effects.shift, effects.excess, effects.spread)


class LogPosterior:
    """A log posterior density. It is compiled once, and follows the `pm.Data`, so it serves many trials."""

    def __init__(self, spec: ModelSpec, weights: pt.TensorVariable | None = None) -> None:
        """`weights` multiply the log likelihoods of the rows."""
        self.spec, model = spec, spec.model
        effects, self._coordinates = spec.effects, None
        own = model.rvs_to_values[effects.offsets] if effects else None
        self._variables = sorted(model.value_vars, key=lambda each: each is own)
        medians = {
            name: np.full(each.shape, each.prior.quantile(0.5, each.scale.domain))
            for name, each in spec.parameters.items()
        }
        self._centre = make_initial_point_fn(model=model, overrides=medians, jitter_rvs=set())(0)
        shapes = [self._centre[each.name].shape for each in self._variables]
        ends = np.cumsum([int(np.prod(shape)) for shape in shapes]).tolist()
        self.size, self.parameter_count = ends[-1], ends[-2 if effects else -1]
        self._plain = Coordinates.linear(np.zeros(self.parameter_count), np.eye(self.parameter_count))
        free = pt.tensor("free", dtype="float64", shape=(self.size,))
        parts = {
            each: each.type.filter_variable(free[start:end].reshape(shape) if shape else free[start])
            for each, shape, start, end in zip(self._variables, shapes, [0, *ends], ends, strict=False)
        }

        # The log mean is put in last, since a replacement would copy it, and the tape would then compute both copies.
        log_mean = pt.dvector("log_mean")
        observed = _log_likelihood(spec, log_mean, weights)
        of_effects = [effects.log_mean, effects.sd] if effects else []
        catch, *others = model.replace_rvs_by_values([observed, *of_effects, *model.free_RVs])
        density, naturals = model.logp([*model.free_RVs, *model.potentials]) + catch, others[len(of_effects) :]
        if effects:
            self._coordinates, stand_in = OffsetCoordinates(effects), own.type()  # type: ignore[union-attr]
            offsets, log_jacobian = self._coordinates.offsets(stand_in, log_mean, others[1])
            swap = {own: stand_in.type.filter_variable(offsets)}
            density, *naturals = graph_replace([density + log_jacobian, *naturals], swap)
            density, *naturals = graph_replace([density, *naturals], {log_mean: others[0]})
            parts[stand_in] = parts.pop(own)
        parts, log_jacobian = _without_funnels(_with_shared_variance(parts, spec), spec)
        density, *naturals = graph_replace([density + log_jacobian, *naturals], parts, strict=False)
        self._to_natural = Batched([free], naturals)

        z, size = free.type("z"), self.parameter_count
        given = Coordinates(*(pt.tensor(dtype="float64", shape=each.shape) for each in self._plain))
        u = given.decorrelated(z[:size])
        point = free.type.filter_variable(
            pt.concatenate([given.parameters(u, pt), z[size:]]) if effects else given.parameters(u, pt)
        )
        value = graph_replace(density, {free: point}) + given.log_jacobian(u, pt)
        self._compiled = compile_graph([z, *given], [value, pt.grad(value, z)])

    def adapted_to(self, rows: Linearised | None) -> "LogPosterior":
        """Return the density with coordinates for any random effects, from `LogLikelihood.linearised`."""
        if self._coordinates and rows:
            self._coordinates.fit_to(rows)
        return self

    def _moved(self, changes: Mapping[str, float]) -> dict[str, np.ndarray]:
        """Return the priors' medians on the sampler's scales, but with these natural values."""
        model, found = self.spec.model, dict(self._centre)
        for name in changes.keys() & self.spec.parameters.keys():
            variable, natural = (
                model[name],
                pt.as_tensor(np.full(self.spec.parameters[name].shape, float(changes[name]))),
            )
            transform = model.rvs_to_transforms[variable]
            free = natural if transform is None else transform.forward(natural, *variable.owner.inputs)
            found[model.rvs_to_values[variable].name] = np.asarray(compile_graph([], [free])()[0])
        return found

    def starts(self) -> Iterator[np.ndarray]:
        """Yield the priors' medians, and then the model's further starts."""
        for centre in map(self._moved, [{}, *self.spec.starts]):
            yield np.concatenate([centre[each.name].ravel() for each in self._variables])

    def in_coordinates(self, coordinates: Coordinates | None = None) -> Callable[[np.ndarray], Any]:
        """Return a function that gives the log density and its gradient, until the data change."""
        held = coordinates or self._plain
        return self._compiled.fixed(np.zeros(self.size), *held).with_last(*held)

    def natural(self, points: np.ndarray) -> dict[str, np.ndarray]:
        names = [variable.name for variable in self.spec.model.free_RVs]
        return dict(zip(names, self._to_natural({"free": points}), strict=True))
