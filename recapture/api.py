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
    mortality_covariates: str | Iterable[str] = (),
    **options: Any,
) -> "pm.Model":
    """Return the plain PyMC model, to sample, simulate from or extend.

    Parameters
    ----------
    trial, model, by, covariates, distance_covariates, mortality_covariates
        As in `fit`.

    Returns
    -------
    pymc.Model
        Its observed variable is `catch`, whose mean is `expected_catch`.

    Examples
    --------
    >>> rc.build(rc.dataset("medfly"), "diffusion").observed_RVs
    [catch]
    """
    given = Settings(**known_options(build, options)).with_model(model)
    trial = with_columns(trial, by, covariates, distance_covariates, mortality_covariates)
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
    mortality_covariates: str | Iterable[str] = (),
    progress: bool = True,
    **options: Any,
) -> Fit:
    """Fit a model: the posterior, the MLE, standard errors, profile intervals and predictive checks.

    Options that cannot be used raise `InputError`. Each of the fit's warnings is also a `FitWarning`.

    Parameters
    ----------
    trial : Trial or SelfMarking
        From `read` or `dataset`.
    model : str or type, optional
        "auto" to have one chosen, the name of one, or the class of your own kernel. The default is settling where the
        trial has times, and otherwise gamma. A `SelfMarking` trial has the model population.
    by : str, optional
        A column of groups, such as sex. Each gets its own quantities, and they are compared.
    covariates, distance_covariates, mortality_covariates : str or list of str
        Columns that multiply a trap's catch, such as its lure; a release's distances; or its risk of death. Each may be
        a column of the trial's weather, and then changes from day to day.
    progress : bool
        Show a bar for each step that takes more than a moment.

    Returns
    -------
    Fit
        Print it for its table and its findings.

    Examples
    --------
    >>> fit = rc.fit(rc.dataset("medfly"), "diffusion", mle_only=True)
    >>> print(f"{fit.summary().loc['life_expectancy', 'mle']:.0f} days")
    8 days
    """
    given = Settings(**known_options(fit, options)).with_model(model)
    with shown(bool(progress)):
        fitted = run_or_choose(with_columns(trial, by, covariates, distance_covariates, mortality_covariates), given)
    for text in fitted.warnings:
        warnings.warn(text, FitWarning, stacklevel=2)
    return fitted
