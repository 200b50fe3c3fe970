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
from recapture.data.trial import COVARIATES, AnyTrial, SelfMarking, Trial
from recapture.errors import InputError, as_tuple
from recapture.inference.result import Ranking
from recapture.results.fit import Fit
from recapture.settings import NO_FACTORS, Settings
from recapture.workers import silence_imports

if TYPE_CHECKING:
    from recapture.inference.fitter import Fitter, Wanted

log = logging.getLogger("recapture.inference")


def with_columns(trial: Trial | SelfMarking, by: str | None, *covariates: object) -> Trial | SelfMarking:
    """Return the trial with these groups, and with covariates of the catch, the distance and the mortality."""
    names = dict(zip(COVARIATES, map(as_tuple, covariates), strict=False))
    if isinstance(trial, Trial):
        return trial.using(by=by, **names)
    if by or any(names.values()):
        raise InputError("by and covariates name columns of a table of catches. Make a trial with recapture.read.")
    return trial


def with_factors(trial: AnyTrial, settings: Settings) -> AnyTrial:
    """Return the trial with the columns that its random effects need. A day's effect belongs to its date, if any."""
    if not isinstance(trial, Trial) or trial.individuals:
        return trial
    names = settings.random or ((factors.DAY,) if settings.model == AUTO and trial.has_times else ())
    lacking = [name for name in names if name not in (*trial.factors, factors.TRAP, factors.RELEASE, NO_FACTORS)]
    if not lacking or (lacking == [factors.DAY] and trial.reread is None):
        return trial
    return cast(AnyTrial, trial.using(factors=(*trial.factors, *lacking)))


@contextmanager
def computing() -> Iterator[None]:
    """Set the libraries as every analysis needs them, whatever the user's settings are."""
    silence_imports()
    from recapture.backend.compiled_graph import interpreted
    from recapture.compat import arviz_defaults

    # The matrices are tiny, and threads that wait for them only take time from the chains.
    with interpreted(), arviz_defaults(), threadpool_limits(1, "blas"):
        yield


@contextmanager
def quietly() -> Iterator[None]:
    """Keep each of many fits from announcing its steps."""
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)


def given_or_fresh(seed: int | None) -> int:
    return secrets.randbelow(10**6) if seed is None else seed


def fitted(trial: Trial, settings: Settings, wanted: "Wanted | None" = None) -> "Fitter":
    """Return the fitter of a model after its maximum, its profiles and any posterior. Call it while `computing`."""
    from recapture.inference.dispersal import announce_wait
    from recapture.inference.fitter import Fitter

    fitter = Fitter(trial, settings, wanted)
    announce_wait(fitter.spec, settings)
    log.info("Finding the maximum likelihood and the profile intervals.")
    if fitter.profiled and not settings.mle_only:
        log.info("Sampling the posterior.")
        fitter.sample()
        fitter.free_the_sampler()
    return fitter


def checked(fitter: "Fitter", ranking: Ranking | None = None) -> Fit:
    """Return the whole fit, with its checks, warnings and wild density. Call it while `computing`."""
    from recapture.inference import dispersal, rounds
    from recapture.inference.wild import estimate

    result, idata = dispersal.analyse(fitter, ranking)
    result = replace(result, wild=estimate.wild_density(fitter.trial, fitter.settings, result, idata))
    result = replace(result, notes=(*result.notes, *estimate.notes(fitter.trial, fitter.settings, result)))
    return Fit(fitter.trial, idata, fitter.settings, replace(result, rounds=rounds.table(fitter, result)))


def with_first_note(fit: Fit, text: str) -> Fit:
    return replace(fit, result=replace(fit.result, notes=(text, *fit.result.notes)))


def run(trial: Trial | SelfMarking, given: Settings) -> Fit:
    settings = given.resolved(trial)
    trial, settings = with_factors(trial, settings), replace(settings, seed=given_or_fresh(settings.seed))
    with computing():
        if isinstance(trial, SelfMarking):
            from recapture.inference import population

            result, idata = population.analyse(trial, settings)
            return Fit(trial, idata, settings, result)
        fit = checked(fitted(trial, settings))
    if given.model is None:
        why = "The table has times" if trial.has_times else "The table has no times"
        why = "The habitat is a line" if trial.dimension == 1 and not settings.definition.has_time else why
        return with_first_note(fit, f"No model was named. {why}, so {settings.model} is used.")
    return fit
