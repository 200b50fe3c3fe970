"""One fit of a named model. Options are checked before PyMC is imported, so that a mistake fails at once."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from threadpoolctl import threadpool_limits

from recapture.catalog import AUTO
from recapture.data import factors
from recapture.data.trial import AnyTrial, SelfMarking, Trial
from recapture.errors import InputError, as_tuple
from recapture.models.building.settings import NO_FACTORS, Settings
from recapture.results.fit import Fit

if TYPE_CHECKING:
    from recapture.inference.dispersal import UseOfPosterior


def with_columns(
    trial: Trial | SelfMarking, by: str | None, covariates: object, distance_covariates: object
) -> Trial | SelfMarking:
    on_catch, on_distance = as_tuple(covariates), as_tuple(distance_covariates)
    if isinstance(trial, Trial):
        return trial.using(by=by, covariates=on_catch, distance_covariates=on_distance)
    if by or on_catch or on_distance:
        raise InputError("by and covariates name columns of a table of catches. Make a trial with recapture.read.")
    return trial


def with_factors(trial: AnyTrial, settings: Settings) -> AnyTrial:
    """Return it with the columns that its random effects need. A day's effect belongs to its date, if there is one."""
    if not isinstance(trial, Trial) or trial.individuals:
        return trial
    names = settings.random or ((factors.DAY,) if settings.model == AUTO and trial.has_times else ())
    lacking = [name for name in names if name not in (*trial.factors, factors.TRAP, factors.RELEASE, NO_FACTORS)]
    if not lacking or (lacking == [factors.DAY] and trial.reread is None):
        return trial
    return cast(AnyTrial, trial.using(factors=(*trial.factors, *lacking)))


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


def run(trial: Trial | SelfMarking, given: Settings, use: "UseOfPosterior | None" = None) -> Fit:
    settings = given.resolved(trial)
    trial, settings = with_factors(trial, settings), replace(settings, seed=given_or_fresh(settings.seed))
    with computing():
        from recapture.inference import dispersal, population
        from recapture.inference.wild import estimate

        if isinstance(trial, SelfMarking):
            result, idata = population.analyse(trial, settings)
        else:
            result, idata = dispersal.analyse(trial, settings, use)
            result = replace(result, wild=estimate.record(trial, settings, result, idata))
    if given.model is None and isinstance(trial, Trial):
        why = "The table has times" if trial.has_times else "The table has no times"
        why = "The habitat is a line" if trial.dimension == 1 else why
        chosen = f"No model was named. {why}, so {settings.model} is used."
        result = result.with_note(chosen)
    return Fit(trial, idata, settings, result)
