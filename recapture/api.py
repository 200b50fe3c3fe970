"""Building and fitting models. Options are checked before PyMC is imported, so that a mistake fails at once."""

import logging
import secrets
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from recapture.data.trial import SelfMarking, Trial
from recapture.errors import FitWarning, InputError, as_tuple
from recapture.models.building.settings import Settings
from recapture.options import OF_THE_MODEL, OPTIONS, known_options, takes_options
from recapture.results.fit import Fit

if TYPE_CHECKING:
    import pymc as pm


@takes_options(OF_THE_MODEL)
def build(
    trial: Trial | SelfMarking,
    model: str | type | None = None,
    *,
    by: str | None = None,
    covariates: str | Iterable[str] = (),
    distance_covariates: str | Iterable[str] = (),
    **options: Any,
) -> "pm.Model":
    """The plain PyMC model, to sample, simulate from or extend. The arguments are those of `fit`."""
    given = Settings.of(model, **known_options(build, options))
    trial = with_columns(trial, by, covariates, distance_covariates)
    settings = given.resolved(trial)
    from recapture.models.building.registry import generative_model

    return generative_model(trial, settings)


@takes_options(OPTIONS)
def fit(
    trial: Trial | SelfMarking,
    model: str | type | None = None,
    *,
    by: str | None = None,
    covariates: str | Iterable[str] = (),
    distance_covariates: str | Iterable[str] = (),
    progress: bool = True,
    **options: Any,
) -> Fit:
    """Fit a model: the posterior, the MLE, standard errors, profile intervals and predictive checks.

    Raises `InputError` for options that cannot be used. Each of the fit's warnings is also a `FitWarning`.

    model: the name of one, or the class of your own kernel. The default is settling where the trial has times, and
        otherwise gamma. A `SelfMarking` trial has the model population.
    by: a column of groups, such as sex. Each gets its own quantities, and they are compared.
    covariates: columns that multiply a trap's catch, such as its lure.
    distance_covariates: columns that multiply the distances of a release, such as its temperature.
    progress: show the sampler's progress bar.
    """
    given = Settings.of(model, **known_options(fit, options))
    fitted = run(with_columns(trial, by, covariates, distance_covariates), given, progress)
    for text in fitted.warnings:
        warnings.warn(text, FitWarning, stacklevel=2)
    return fitted


def with_columns(
    trial: Trial | SelfMarking, by: str | None, covariates: object, distance_covariates: object
) -> Trial | SelfMarking:
    on_catch, on_distance = as_tuple(covariates), as_tuple(distance_covariates)
    if isinstance(trial, Trial):
        return trial.using(by=by, covariates=on_catch, distance_covariates=on_distance)
    if by or on_catch or on_distance:
        raise InputError("by and covariates name columns of a table of catches. Make a trial with recapture.read.")
    return trial


@contextmanager
def computing() -> Iterator[None]:
    from recapture.backend.modes import interpreted

    # The matrices are tiny, and threads that wait for them only take time from the chains.
    with interpreted(), threadpool_limits(1, "blas"):
        yield


@contextmanager
def quietly() -> Iterator[None]:
    """Each of many fits would announce itself."""
    fits = logging.getLogger("recapture.inference")
    level = fits.level
    fits.setLevel(logging.WARNING)
    try:
        yield
    finally:
        fits.setLevel(level)


def given_or_fresh(seed: int | None) -> int:
    return secrets.randbelow(10**6) if seed is None else seed


def run(trial: Trial | SelfMarking, given: Settings, progress: bool) -> Fit:
    settings = given.resolved(trial)
    settings = replace(settings, seed=given_or_fresh(settings.seed))
    with computing():
        from recapture.inference import dispersal, population

        if isinstance(trial, SelfMarking):
            result, idata = population.analyse(trial, settings, progress)
        else:
            result, idata = dispersal.analyse(trial, settings, progress)
    if given.model is None and isinstance(trial, Trial):
        why = "The table has times" if trial.has_times else "The table has no times"
        why = "The habitat is a line" if trial.dimension == 1 else why
        chosen = f"No model was named. {why}, so {settings.model} is used."
        result = replace(result, notes=(chosen, *result.notes))
    return Fit(trial, idata, settings, result)
