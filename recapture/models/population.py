"""Markov recapture: Wileyto (1994). Insects mark themselves at stations until a trap takes them.

The exposure is his lambda t, and p = exp(-lambda t) is the share never caught, so `caught_share` is 1 - p. alpha and
beta are the stations of each mark per trap. The classes are his C, R, Q and S: no mark, the first only, the second
only, and both. With G(a) = (1 - p^a) / a, their chances are Eq. 1, or at beta = 0 Eq. 2:

    C = G(1 + alpha + beta)      R = G(1 + beta) - C      Q = G(1 + alpha) - C      S = G(1) - C - R - Q

The priors are not in the paper:

    caught_share ~ LogUniform(1e-8, 1)
    population   ~ 1 / N, on the whole numbers from 1 to 1e10
    catch        ~ Multinomial(N; C, R, Q, S, and p for those never caught), with the means N C, N R, N Q and N S

His jackknife and standard error are in `recapture.inference.likelihood.wileyto`. One model has four forms:

- `generative`: N is an integer, and the classes are multinomial. It is the one to simulate from.
- `marginal`: N is summed out. Under a prior 1/N that leaves the likelihood conditional on the K caught.
- `conditional`: that likelihood alone. Its mode gives Eq. 3.
- `joint`: N is continuous, for the profile.
"""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike
from pytensor.tensor import TensorVariable as Tensor
from scipy import special

from recapture.data.trial import SelfMarking
from recapture.errors import InputError
from recapture.models.building.priors import Prior
from recapture.models.building.spec import ModelSpec, Quantity
from recapture.models.building.transforms import LOG, LOGIT
from recapture.models.components.kernel import tensor
from recapture.models.components.numerics import log_rising

_POPULATION, _CAUGHT_SHARE = Prior("LogUniform", (1.0, 1e10)), Prior("LogUniform", (1e-8, 1.0))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


def class_probabilities(exposure: TensorLike, alpha: TensorLike, beta: TensorLike) -> Tensor:
    """Eq. 1: the chances of being caught with no mark, the first only, the second only, and both.

    Each is the integral of exp(-t) times the chance of bearing those marks, over the exposure t at capture.
    Eq. 1 is that integral in closed form. It cancels while marks are rare, so that stretch is quadrature.
    """
    exposure, alpha, beta = tensor(exposure), tensor(alpha), tensor(beta)
    early = pt.minimum(exposure, 2 / (1 + alpha + beta))
    t = early * (_NODES + 1) / 2
    first, second = -pt.expm1(-alpha * t), -pt.expm1(-beta * t)
    marks = pt.stack([(1 - first) * (1 - second), first * (1 - second), (1 - first) * second, first * second])
    start = (marks * pt.exp(-t) * _WEIGHTS).sum(axis=1) * early / 2

    def G(a: Tensor) -> Tensor:
        """(1 - p^a) / a, less the part of it that the quadrature has."""
        return -pt.exp(-a * early) * pt.expm1(-a * (exposure - early)) / a

    C = G(1 + alpha + beta)
    R = G(1 + beta) - C
    Q = G(1 + alpha) - C
    S = G(pt.ones_like(alpha)) - C - R - Q
    return start + pt.stack([C, R, Q, S])


def _classes(spec: ModelSpec, trial: SelfMarking, exposure: Tensor) -> tuple[Tensor, Tensor]:
    """Return the counts, and their chances."""
    spec.model.add_coord("row", list(trial.classes))
    chances = class_probabilities(exposure, spec.constant("alpha", trial.alpha), spec.constant("beta", trial.beta))
    counts = spec.constant("counted", np.array(list(trial.classes.values())))
    return counts, chances[: len(trial.classes)]


def _given_caught(spec: ModelSpec, trial: SelfMarking, exposure: Tensor) -> None:
    counts, chances = _classes(spec, trial, exposure)
    caught, shares = spec.constant("caught", float(trial.caught)), chances / chances.sum()
    pm.Multinomial("catch", caught.astype("int64"), shares, observed=counts, dims="row")
    spec.moments = caught * shares, caught * shares * (1 - shares)  # the expected catch, and its variance


def joint_logp(counts: Tensor, population: Tensor, exposure: Tensor, chances: Tensor) -> Tensor:
    missed = population - counts.sum()
    log_base = pt.log(pt.maximum(missed, -0.5) + 1)
    orders = log_rising(log_base, counts.sum()) + counts.sum() * log_base - pt.gammaln(counts + 1.0).sum()
    return pt.switch(missed >= 0, orders - missed * exposure + (counts * pt.log(chances)).sum(), -np.inf)


def _draw_classes(
    population: np.ndarray,
    exposure: np.ndarray,
    chances: np.ndarray,
    rng: np.random.Generator,
    size: tuple[int, ...] | None,
) -> np.ndarray:
    caught = rng.binomial(np.rint(population).astype(np.int64), -np.expm1(-exposure), size)
    return rng.multinomial(caught, chances / chances.sum(axis=-1, keepdims=True))


def _given_population(spec: ModelSpec, trial: SelfMarking, population: Tensor, exposure: Tensor) -> None:
    counts, chances = _classes(spec, trial, exposure)
    law = {"logp": joint_logp, "random": _draw_classes, "signature": "(),(),(n)->(n)", "dtype": "int64"}
    pm.CustomDist("catch", population, exposure, chances, **law, class_name="Multinomial", observed=counts, dims="row")
    expected = pm.Deterministic("expected_catch", population * chances, dims="row")
    spec.moments = expected, expected * (1 - chances)


def population_bounds(spec: ModelSpec) -> tuple[int, int]:
    low, high = spec.parameters["population"].prior.values
    return int(np.ceil(low)), int(high)


def _priors(spec: ModelSpec, trial: SelfMarking) -> tuple[Tensor, int, int]:
    """Return the exposure, and the bounds of N."""
    share = spec.parameter("caught_share", _CAUGHT_SHARE, LOGIT, (1e-12, 1 - 1e-12), 0.3)
    prior = spec.declare("population", _POPULATION, LOG, (1, 1e12))
    if prior.family != "LogUniform":
        raise InputError("The prior on population is 1/N between two bounds. Write LogUniform(lower, upper).")
    low, high = population_bounds(spec)
    if not max(low, trial.caught) <= high <= 1e15:
        raise InputError(
            f"The prior on population ends at {high:,}. With {trial.caught:,} caught it must reach that number, and at "
            "most 1e15. Change it with `priors={'population': 'LogUniform(lower, upper)'}`."
        )
    spec.check_priors()
    return -pt.log1p(-share), low, high


def _reciprocal_logp(value: Tensor, low: Tensor, high: Tensor) -> Tensor:
    inside = (value >= low) & (value <= high)
    return pt.switch(inside, -pt.log(value * (pt.psi(high + 1.0) - pt.psi(low + 0.0))), -np.inf)


def _draw_reciprocal(
    low: np.ndarray, high: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None
) -> np.ndarray:
    """By inversion: the sum of 1/n is a difference of digammas, and exp(digamma(n + 1)) is just above n + 1/2."""
    target = rng.uniform(special.digamma(low), special.digamma(high + 1.0), size)
    guess = np.floor(np.exp(target) + 0.5)
    return np.clip(guess - (special.digamma(guess) > target), low, high).astype(np.int64)


def generative(trial: SelfMarking, priors: Mapping[str, str]) -> ModelSpec:
    spec = ModelSpec(priors)
    with spec.model:
        exposure, low, high = _priors(spec, trial)
        first = np.clip(2 * trial.caught, low, high)
        population = pm.CustomDist(
            "population",
            np.float64(low),
            np.float64(high),
            logp=_reciprocal_logp,
            class_name="DiscreteLogUniform",
            random=_draw_reciprocal,
            support_point=lambda variable, *_: pt.full_like(variable, first),
            dtype="int64",
        )
        _given_population(spec, trial, population, exposure)
    return spec


def marginal(trial: SelfMarking, priors: Mapping[str, str]) -> ModelSpec:
    """Given p, N - K is negative binomial. The bounds on N leave the chance that it falls between them."""
    spec = ModelSpec(priors)
    with spec.model:
        exposure, low, high = _priors(spec, trial)
        _given_caught(spec, trial, exposure)
        caught, share = spec.model["caught"], spec.model["caught_share"]
        chance = pt.betainc(caught, spec.constant("most_missed", high + 1.0 - trial.caught), share)
        if low > trial.caught:
            chance -= pt.betainc(caught, spec.constant("least_missed", float(low - trial.caught)), share)
        pm.Potential("population_in_bounds", pt.log(chance))
    del spec.parameters["population"]
    spec.starts.append({"caught_share": trial.caught / np.sqrt((max(low, trial.caught) + 1.0) * high)})
    return spec


def conditional(trial: SelfMarking) -> ModelSpec:
    spec = ModelSpec({})
    with spec.model:
        exposure = spec.parameter("exposure", Prior.log_normal(0.3, 3), LOG, (1e-14, 1e3))
        spec.starts += [{"exposure": 1e-3}, {"exposure": 3.0}]
        _given_caught(spec, trial, exposure)
        share = -pt.expm1(-exposure)
        spec.report("population", Quantity(trial.caught / share, "insects", headline=True))  # Eq. 3
        spec.report("caught_share", Quantity(share, ""))
        spec.report("exposure", Quantity(exposure, ""))
    return spec


def joint(trial: SelfMarking) -> ModelSpec:
    """N x exposure stays near K as N grows, so that ridge of the likelihood lies along one parameter."""
    spec, caught = ModelSpec({}), float(trial.caught)
    with spec.model:
        missed = spec.parameter(
            "missed",
            Prior.log_normal(caught, 3),
            LOG,
            (1e-12, 1e9 * caught**2 * (1 + trial.alpha + trial.beta)),
        )
        visits = spec.parameter("trap_visits", Prior.log_normal(1.4 * caught, 3), LOG, (1e-6 * caught, 1e6 * caught))
        spec.starts += [
            {"missed": 100 * caught, "trap_visits": caught},
            {"missed": 1e-9, "trap_visits": 30 * caught},
        ]
        exposure = visits / (caught + missed)
        _given_population(spec, trial, caught + missed, exposure)
        spec.report("missed", Quantity(missed, "insects"))
        spec.report("exposure", Quantity(exposure, ""))
    return spec
