"""`build` and `fit`."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from recapture.comparison.automatic import run_or_choose
from recapture.data.trial import SelfMarking, Trial
from recapture.errors import FitWarning
from recapture.fitting import with_columns, with_factors
from recapture.options import OF_THE_MODEL, OPTIONS, known_options, takes_options
from recapture.progress import shown
from recapture.results.fit import Fit, pymc_model
from recapture.settings import Settings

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
    given = Settings(**known_options(build, options)).with_model(model)
    trial = with_columns(trial, by, covariates, distance_covariates)
    settings = given.resolved(trial)
    return pymc_model(with_factors(trial, settings), settings)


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

    model: "auto" to have one chosen, the name of one, or the class of your own kernel. The default is settling where
        the trial has times, and otherwise gamma. A `SelfMarking` trial has the model population.
    by: a column of groups, such as sex. Each gets its own quantities, and they are compared.
    covariates: columns that multiply a trap's catch, such as its lure.
    distance_covariates: columns that multiply the distances of a release, such as its temperature.
    progress: show a bar for each step that takes more than a moment.
    """
    given = Settings(**known_options(fit, options)).with_model(model)
    with shown(bool(progress)):
        fitted = run_or_choose(with_columns(trial, by, covariates, distance_covariates), given)
    for text in fitted.warnings:
        warnings.warn(text, FitWarning, stacklevel=2)
    return fitted
