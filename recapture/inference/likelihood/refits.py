"""Other maxima for the same trial, to set beside a fit: other count families, one population, and least squares."""

from collections.abc import Collection
from dataclasses import replace

import pytensor.tensor as pt

from recapture.data.trial import Trial
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.maximization import highest
from recapture.inference.likelihood.mode import Mode, find_mode, local_maxima_of
from recapture.models.building.names import base_of
from recapture.models.building.registry import dispersal_model
from recapture.models.building.settings import Settings
from recapture.models.building.spec import ModelSpec

COMPARED = ("mean_distance", "r95", "mortality")  # between a fit and its alternatives
_FAMILIES = ("poisson", "negbin", "negbin-linear")


def likelihood_spec(trial: Trial, settings: Settings, reported: Collection[str] | None = None) -> ModelSpec:
    """The model with nothing that only a posterior needs, and perhaps with only some of its quantities."""
    spec, _ = dispersal_model(trial, replace(settings, priors={}, pool=False))
    if reported is not None:
        spec.quantities = {name: each for name, each in spec.quantities.items() if base_of(name) in reported}
    return spec


def _peaks(mode: Mode) -> dict[str, float | None]:
    return {name: None if value.at_limit else value.mle for name, value in mode.values.items()}


def compared(mode: Mode) -> dict[str, float | None]:
    return {name: value for name, value in _peaks(mode).items() if base_of(name) in COMPARED}


def count_families(trial: Trial, settings: Settings, own: Mode) -> dict[str, dict[str, float | None]]:
    families: dict[str, dict[str, float | None]] = {}
    # negbin-both holds the other families, so none of them is a rival to it.
    for family in () if trial.individuals else ["negbin-both"] if settings.counts == "negbin-both" else _FAMILIES:
        mode = own
        if family != settings.counts:
            mode = find_mode(LogLikelihood(likelihood_spec(trial, replace(settings, counts=family), COMPARED)))
        families[family] = {"log_likelihood": mode.log_likelihood, **compared(mode)}
    return families


def one_population(trial: Trial, settings: Settings) -> float:
    """Return the highest log likelihood of one of a mixture's parts."""
    single = replace(settings, model=settings.record.single_population)
    return highest(local_maxima_of(LogLikelihood(likelihood_spec(trial, single)))).log_likelihood


def least_squares(trial: Trial, settings: Settings) -> dict[str, float | None]:
    """Yamamura (2002), Eq. 30. It is searched as the log likelihood of normal errors, whose size the search knows."""
    spec = likelihood_spec(trial, replace(settings, counts="poisson", random=()))
    count = spec.model["counted"]
    squares = pt.sum((count - spec.model["expected_catch"]) ** 2) + 1e-9
    return _peaks(find_mode(LogLikelihood(spec, -0.5 * count.size * pt.log(squares))))
