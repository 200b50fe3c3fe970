"""Building and fitting models. Options are checked before PyMC is imported, so that a mistake fails at once."""

import logging
import secrets
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from recapture.data.trial import SelfMarking, Trial
from recapture.errors import FitWarning, InputError, as_tuple
from recapture.models.building.settings import Settings
from recapture.results.fit import Fit

if TYPE_CHECKING:
    import pymc as pm


def build(
    trial: Trial | SelfMarking,
    model: str | None = None,
    *,
    counts: str | None = None,
    removal: str = "none",
    trap_density: float | None = None,
    trap_radius: float | None = None,
    priors: Mapping[str, str] | None = None,
    by: str | None = None,
    pool: bool = False,
    covariates: str | Iterable[str] = (),
    distance_covariates: str | Iterable[str] = (),
    approximate: bool = False,
) -> "pm.Model":
    """The plain PyMC model, to sample, simulate from or extend. The arguments are those of `fit`."""
    trial = with_columns(trial, by, covariates, distance_covariates)
    settings = Settings(model, counts, removal, trap_density, priors or {}, approximate=approximate, pool=pool)
    settings = replace(settings, trap_radius=trap_radius).resolved(trial)
    from recapture.models.building.registry import generative_model

    return generative_model(trial, settings)


def fit(
    trial: Trial | SelfMarking,
    model: str | None = None,
    *,
    counts: str | None = None,
    removal: str = "none",
    trap_density: float | None = None,
    trap_radius: float | None = None,
    priors: Mapping[str, str] | None = None,
    by: str | None = None,
    pool: bool = False,
    covariates: str | Iterable[str] = (),
    distance_covariates: str | Iterable[str] = (),
    approximate: bool = False,
    quantiles: float | Iterable[float] = (),
    least_squares: bool = False,
    level: float = 0.95,
    seed: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    mle_only: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit a model: the posterior, the MLE, standard errors, profile intervals and predictive checks.

    model: k0, gamma, two-population, settling, diffusion or an empirical kernel. The default is settling
        where the trial has times, and otherwise gamma. A `SelfMarking` trial has the model population.
    counts: negbin (the default), poisson, negbin-linear or multinomial.
    removal: exact corrects k0 or two-population on any layout, with sinks of `trap_radius` metres if that is given.
        quick and lattice correct k0 for evenly spread traps. lattice needs `trap_density`, per square metre.
    priors: by name, such as {"mean_distance": "LogNormal(median=100, sigma=0.5)"}.
    by: a column of groups, such as sex. Each gets its own quantities, and they are compared.
    pool: let three groups or more borrow from each other in the posterior.
    covariates: columns that multiply a trap's catch, such as its lure.
    distance_covariates: columns that multiply the distances of a release, such as its temperature.
    approximate: use the papers' far-field form of k0, gamma or two-population.
    quantiles: report the radii that hold these shares too.
    least_squares: give the least-squares estimates beside the MLE.
    level: of all intervals.
    seed: the same seed gives the same draws. Without one, one is chosen and recorded.
    chains, draws: 4 chains by default. Without `draws`, they run from 2,000 up to 8,000 until converged.
    mle_only: skip the posterior.
    progress: show the sampler's progress bar.

    Raises `InputError` for options that cannot be used. Each of the fit's warnings is also a `FitWarning`.
    """
    given = Settings(model, counts, removal, trap_density, priors or {}, level, seed, chains, draws, mle_only)
    given = replace(given, approximate=approximate, quantiles=as_tuple(quantiles), pool=pool)
    given = replace(given, least_squares=least_squares, trap_radius=trap_radius)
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
        why = "The habitat is a line" if trial.dimension == 1 else f"The table has {'no ' * (not trial.has_times)}times"
        chosen = f"No model was named. {why}, so {settings.model} is used."
        result = replace(result, notes=(chosen, *result.notes))
    return Fit(trial, idata, settings, result)
