"""Other maxima for the same trial, to set beside a fit: other count families, one population, and least squares."""

from collections.abc import Collection
from dataclasses import replace

import pytensor.tensor as pt

from recapture.data.trial import Trial
from recapture.inference.likelihood.log_likelihood import Surface
from recapture.inference.likelihood.maximization import highest
from recapture.inference.likelihood.mode import Mode, find_mode, summits_of
from recapture.models.building.names import base_of
from recapture.models.building.registry import dispersal_model
from recapture.models.building.settings import Settings
from recapture.models.building.spec import Blueprint

COMPARED = ("mean_distance", "r95", "mortality")  # between a fit and its alternatives
_FAMILIES = ("poisson", "negbin", "negbin-linear")


def likelihood_plan(trial: Trial, settings: Settings, reported: Collection[str] | None = None) -> Blueprint:
    """The model with nothing that only a posterior needs, and perhaps with only some of its quantities."""
    plan, _ = dispersal_model(trial, replace(settings, priors={}, pool=False))
    if reported is not None:
        plan.quantities = {name: each for name, each in plan.quantities.items() if base_of(name) in reported}
    return plan


def _peaks(mode: Mode) -> dict[str, float | None]:
    return {name: None if value.at_limit else value.mle for name, value in mode.values.items()}


def compared(mode: Mode) -> dict[str, float | None]:
    return {name: value for name, value in _peaks(mode).items() if base_of(name) in COMPARED}


def count_families(trial: Trial, settings: Settings, own: Mode) -> dict[str, dict[str, float | None]]:
    families: dict[str, dict[str, float | None]] = {}
    for family in () if trial.individuals else _FAMILIES:
        mode = own
        if family != settings.counts:
            mode = find_mode(Surface(likelihood_plan(trial, replace(settings, counts=family), COMPARED)))
        families[family] = {"log_likelihood": mode.log_likelihood, **compared(mode)}
    return families


def one_population(trial: Trial, settings: Settings) -> float:
    """The highest log likelihood of `k0`."""
    return highest(summits_of(Surface(likelihood_plan(trial, replace(settings, model="k0"))))).log_likelihood


def least_squares(trial: Trial, settings: Settings) -> dict[str, float | None]:
    """Yamamura (2002), Eq. 30. It is searched as the log likelihood of normal errors, whose size the search knows."""
    plan = likelihood_plan(trial, replace(settings, counts="poisson"))
    count = plan.model["counted"]
    squares = pt.sum((count - plan.model["expected_catch"]) ** 2) + 1e-9
    return _peaks(find_mode(Surface(plan, -0.5 * count.size * pt.log(squares))))
