"""Short ways into a model, and simulated trials that several test files use."""

import warnings

import numpy as np
import oracles
import pandas as pd
import pymc as pm

import recapture as rc
from recapture.backend.compiled_graph import interpreted, light_mode
from recapture.catalog import MODELS, names_where
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.mode import find_mode
from recapture.inference.likelihood.profile import Profiler
from recapture.models.building.assembly import dispersal_model
from recapture.settings import Settings

WALKS = names_where(lambda model: "approximate" in model.takes)
TIMED = names_where(lambda model: hasattr(model.movement_class, "motion"))  # with a solver, which the oracles check
EMPIRICAL = names_where(lambda model: model.movement.startswith("empirical"))
POWER_TAILS = [name for name in EMPIRICAL if not MODELS[name].has_mean]
KERNELS = {name: MODELS[name].movement_class for name in names_where(lambda model: not model.has_time)}


def value_of(graph):
    with np.errstate(all="ignore"):
        return graph.eval(mode=light_mode())


def spec_of(trial, model, **options):
    with interpreted():
        return dispersal_model(trial, Settings(model, **options).resolved(trial))[0]


def mode_of(trial, model, **options):
    with interpreted():
        return find_mode(LogLikelihood(spec_of(trial, model, **options)))


def at_values(model, values):
    """Every deterministic of a PyMC model, and its log likelihood, at these parameter values."""
    [catch] = model.observed_RVs
    outputs = {each.name: each for each in model.deterministics}
    outputs["log_likelihood"] = pm.logp(catch, model.rvs_to_values[catch], warn_rvs=False).sum()
    with interpreted():
        function = pm.compile(model.free_RVs, list(outputs.values()), on_unused_input="ignore")
        results = function(*(values[each.name] for each in model.free_RVs))
    return values | dict(zip(outputs, results, strict=True))


def analyse(function, *arguments, **options):
    """With a check that it raises exactly the warnings that its result records."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", rc.FitWarning)
        result = function(*arguments, **options)
    # A file or a socket that another test left open warns whenever it is collected.
    said = tuple(str(each.message) for each in raised if each.category is not ResourceWarning)
    assert said == result.warnings, said
    return result


def fit(*arguments, **options):
    return analyse(rc.fit, *arguments, progress=False, **{"seed": 1, **options})


def mles(trial, model, **options):
    return {name: value.mle for name, value in mode_of(trial, model, **options).values.items()}


def intervals_of(trial, model, names, **options):
    """The MLE and the profile interval of these quantities alone."""
    with interpreted():
        likelihood = LogLikelihood(spec_of(trial, model, **options))
        profiler = Profiler(likelihood, find_mode(likelihood), 0.95)
        intervals = profiler.intervals(names)
    assert not profiler.failed
    return profiler.mode, intervals


def codes(fitted):
    return set(fitted.to_dict()["warning_codes"])


def simulated_rings(scale=40.0, constant=2e6, shape=None, seed=0, distances=(10, 20, 40, 70, 110, 160, 250)):
    """Simulated K0 catches at six traps on each ring: Poisson, or negative binomial with this shape."""
    rng, distance = np.random.default_rng(seed), np.repeat(np.array(distances, dtype=float), 6)
    mean = constant * oracles.k0_density(distance, scale)
    if shape is not None:
        mean = rng.gamma(shape, mean / shape)
    return pd.DataFrame({"distance": distance, "count": rng.poisson(mean)})
