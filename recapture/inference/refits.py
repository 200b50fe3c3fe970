"""Other maxima for the same trial, to set beside a fit: under other counts, day zeros and corrections, and so on."""

from contextlib import suppress
from dataclasses import replace

import pytensor.tensor as pt

from recapture.catalog import AGEING
from recapture.data.factors import DAY
from recapture.errors import InputError
from recapture.inference.fitter import Fitter, only
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.mode import Mode, find_mode, highest, local_maxima_of, maximize
from recapture.inference.result import Alternatives
from recapture.models.components.removal.layouts import default_radius

COMPARED = ("mean_distance", "r95", "mortality")  # between a fit and its alternatives
_FAMILIES = ("poisson", "negbin", "negbin-linear")


def _peaks(mode: Mode, names: tuple[str, ...] | None = COMPARED) -> dict[str, float | None]:
    kept = {name: value for name, value in mode.values.items() if names is None or name.base in names}
    return {name: None if value.at_limit else value.mle for name, value in kept.items()}


def count_families(own: Fitter) -> Alternatives:
    families, counts = Alternatives(), own.settings.counts
    # negbin-both holds the other families, so none of them is a rival to it.
    for family in () if own.trial.individuals else ["negbin-both"] if counts == "negbin-both" else _FAMILIES:
        other = replace(own.settings, counts=family)
        mode = own.mode if family == counts else Fitter.of_likelihood(own.trial, other, only(*COMPARED)).peak
        families[family] = {"log_likelihood": mode.log_likelihood, **_peaks(mode)}
    return families


def day_zero(own: Fitter) -> Alternatives:
    """Return the main MLEs under the treatment of the day of release that is in force, and then under others."""
    trial, timed = own.trial, own.data.has_time
    if trial.release_day is None:
        return {}

    def label(choice: float | str | None) -> str:
        return "drop" if choice == "drop" else f"{choice:g}" if timed else "keep"

    found = {label(trial.day_zero): _peaks(own.mode)}
    for choice in (0.1, 0.5, "drop") if timed else (None, "drop"):
        if label(choice) not in found:
            with suppress(InputError):  # a collection may come sooner, or one distance be left
                other = replace(trial, catches=trial.release_day.catches_with(choice).reset_index(drop=True))
                if other.caught:
                    found[label(choice)] = _peaks(Fitter.of_likelihood(other, own.settings, only(*COMPARED)).peak)
    return found if len(found) > 1 else {}


def removal(own: Fitter) -> Alternatives:
    """Under exact removal, return the MLEs without it, and with a smaller radius."""
    settings, start, found = own.settings, own.mode.point.free, Alternatives()
    if settings.removal != "exact":
        return {}
    others = {"uncorrected": replace(settings, removal="none", trap_radius=None)}
    if radius := settings.trap_radius or default_radius(own.data):
        others["half_radius"] = replace(settings, trap_radius=radius / 2)
    for name, each in others.items():
        likelihood = Fitter.of_likelihood(own.trial, each, only(*COMPARED)).likelihood
        found[name] = _peaks(find_mode(likelihood, [start] if likelihood.lower.size == start.size else []))
    return found


def one_population(own: Fitter) -> float:
    """Return the highest log likelihood of one of a mixture's parts."""
    single = replace(own.settings, model=own.settings.definition.single_population)
    return highest(local_maxima_of(Fitter.of_likelihood(own.trial, single).likelihood)).log_likelihood


def least_squares(own: Fitter) -> dict[str, float | None]:
    """Yamamura (2002), Eq. 30. It is searched as the log likelihood of normal errors, whose size the search knows."""
    spec = Fitter.of_likelihood(own.trial, replace(own.settings, counts="poisson", random=())).spec
    count = spec.model["counted"]
    squares = pt.sum((count - spec.model["expected_catch"]) ** 2) + 1e-9
    return _peaks(find_mode(LogLikelihood(spec, -0.5 * count.size * pt.log(squares))), None)


def gain_of_ageing(own: Fitter) -> float:
    """Return what a Weibull curve adds to the log likelihood, where effects of days could hide it from the checks."""
    settings = own.settings
    if DAY not in settings.random or settings.is_chosen or settings.survival == AGEING or settings.removal != "none":
        return 0.0
    likelihood = Fitter.of_likelihood(own.trial, replace(settings, survival=AGEING), only()).likelihood
    near = own.likelihood.parameters_at(own.mode.point.free)
    return maximize(likelihood, likelihood.start(near)).log_likelihood - own.mode.log_likelihood
