"""Which terms of a PyMC model are its likelihood, and whether that has a maximum that means what an MLE should."""

from collections.abc import Iterator, Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.type import RandomType

from recapture.backend import compile_graph
from recapture.errors import InputError, listed, one_of

_ROLES = ("likelihood", "prior")
_INTEGRATE = (
    "The joint maximum over random effects is no MLE: they must be integrated out first. Write the marginal "
    "likelihood, such as a negative binomial for gamma effects on Poisson counts."
)


def transform_name(model: pm.Model, variable: TensorVariable) -> str:
    """Return the name of the transform that frees a variable of its bounds, such as log, or "" if it has none."""
    return str(getattr(model.rvs_to_transforms[variable], "name", ""))


def observed(model: pm.Model) -> list[TensorVariable]:
    """Return each observed variable once. PyMC 5's `sample_posterior_predictive` leaves them in the model twice."""
    return list(dict.fromkeys(model.observed_RVs))


def is_random(graph: TensorVariable) -> bool:
    return any(isinstance(each.type, RandomType) for each in ancestors([graph]))


def _check_parameter(model: pm.Model, variable: TensorVariable) -> None:
    if not variable.dtype.startswith("float"):
        raise InputError(
            f"{variable.name} is discrete, and so has no Hessian. Sum it out of the model, or make it continuous."
        )
    if variable.dtype != "float64":
        raise InputError(f"{variable.name} is {variable.dtype}, too coarse for a Hessian. Build with floatX=float64.")
    if transform_name(model, variable) == "circular":
        raise InputError(
            f"{variable.name} is an angle, whose interval has no lower and upper end. Use the two components of the "
            "direction as parameters, or give it a Uniform prior about its likely value."
        )
    above = set(ancestors(variable.owner.inputs))
    if parents := [each.name for each in model.free_RVs if each in above]:
        raise InputError(
            f"The prior of {variable.name} depends on {listed(parents)}, so this model is a hierarchy. {_INTEGRATE} If "
            "the dependence only sets a bound or a scale, use a difference or a ratio as the parameter."
        )


def _of_the_likelihood(model: pm.Model, roles: str | Mapping[str, str] | None) -> list[TensorVariable]:
    names = [each.name for each in model.potentials]
    given = dict.fromkeys(names, roles) if isinstance(roles, str) else dict(roles or {})
    if strangers := [str(name) for name in given if name not in names]:
        raise InputError(f"`potentials` names {listed(strangers)}, and the model has no such Potential.")
    if unknown := [name for name in names if name not in given]:
        raise InputError(
            f"The Potential {listed(unknown)} may be part of the likelihood or of the prior, and the MLE depends on "
            f"which. Say so, as in potentials={{{unknown[0]!r}: 'likelihood'}}, or 'prior'."
        )
    return [
        each for each in model.potentials if one_of(given[each.name], _ROLES, f"The role of {each.name}") != "prior"
    ]


def log_likelihood_and_prior(model: pm.Model, potentials: str | Mapping[str, str] | None) -> list[TensorVariable]:
    """Return the two parts of the log density, in the model's value variables. The Jacobians are in the prior."""
    if not isinstance(model, pm.Model):
        raise InputError("Give intervals a pm.Model. A Fit has these intervals already, in its summary().")
    if not model.free_RVs:
        raise InputError("This model has no free parameter.")
    for variable in model.free_RVs:
        _check_parameter(model, variable)
    if not (terms := [*observed(model), *_of_the_likelihood(model, potentials)]):
        raise InputError("This model has no observed variable, and so no likelihood.")
    if is_random(found := model.logp(terms, jacobian=False)):
        raise InputError("This likelihood draws random numbers, as with a Minibatch, and so has no one maximum.")
    return [found, model.logp([*model.free_RVs, *(each for each in model.potentials if each not in terms)])]


def _scaled_vectors(model: pm.Model, points: list[list[np.ndarray]]) -> Iterator[tuple[str, str]]:
    """Yield each vector whose scaling the likelihood cannot tell from that of another parameter, with that one.

    The slopes in the logs of their two sizes are then in the same ratio at every point.
    """
    free = model.free_RVs
    terms = [pm.logp(each, model.rvs_to_values[each], warn_rvs=False) for each in observed(model)]
    total = pt.add(*(term.sum() for term in [*terms, *model.potentials]))
    gradients = pt.grad(total, free, disconnected_inputs="ignore")
    slopes = model.replace_rvs_by_values([(each * slope).sum() for each, slope in zip(free, gradients, strict=True)])
    found = np.transpose([*map(compile_graph(model.value_vars, slopes), *zip(*points, strict=True))])
    for vector, own in zip(free, found, strict=True):
        if vector.ndim and transform_name(model, vector) != "simplex":
            for other, theirs in zip(free, found, strict=True):
                ratio = own / theirs
                if other is not vector and np.ptp(ratio) < 1e-3 * abs(ratio).min():
                    yield vector.name, other.name


def refuse_non_centred_effects(model: pm.Model, points: list[list[np.ndarray]]) -> None:
    """`points` are a few values of the value variables, in general position."""
    if any(each.ndim for each in model.free_RVs):
        for vector, scale in _scaled_vectors(model, points):
            raise InputError(
                f"Only the priors tell the size of {vector} from {scale}, so this model is a hierarchy, in its "
                f"non-centred form. {_INTEGRATE}"
            )
