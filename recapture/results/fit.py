"""What `recapture.fit` returns."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from recapture.catalog import REGISTERED
from recapture.data import wild
from recapture.data.trial import SelfMarking, Trial
from recapture.errors import InputError, interval_level
from recapture.files import recover, replacing
from recapture.inference.result import Checks, PriorInForce, Result, draws_of
from recapture.names import Name
from recapture.report import findings, tables
from recapture.results import storage
from recapture.settings import Settings
from recapture.wording import worded

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure


def pymc_model(trial: Trial | SelfMarking, settings: Settings) -> "pm.Model":
    from recapture.backend.compiled_graph import interpreted
    from recapture.models import population
    from recapture.models.building.assembly import generative_model

    with interpreted():
        if isinstance(trial, SelfMarking):
            return population.generative(trial, settings.priors).model
        return generative_model(trial, settings)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. `recapture.fit` and `recapture.load` make one. Print it for its table.

    `idata` is a DataTree for ArviZ. docs/output.md lists its groups.
    """

    trial: Trial | SelfMarking
    idata: xr.DataTree
    settings: Settings
    result: Result

    @property
    def warnings(self) -> tuple[str, ...]:
        """What needs care, and what to do next."""
        return worded(self.result.warnings)

    @property
    def checks(self) -> Checks:
        """The predictive p-values, as attributes and as a mapping. Below 0.01 is a misfit, and `failed` names those."""
        return self.result.checks

    @property
    def priors(self) -> Mapping[str, PriorInForce]:
        """Each parameter's prior, with its `distribution` and the `interval` that holds 95% of it."""
        return dict(self.result.priors)

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model, as `recapture.build` makes it."""
        return pymc_model(self.trial, self.settings)

    def __getstate__(self) -> dict[str, Any]:
        """The model holds functions that cannot be pickled, and is built again when it is asked for."""
        return {name: value for name, value in vars(self).items() if name != "model"}

    def predict(self, table: pd.DataFrame, *, level: float | None = None) -> pd.DataFrame:
        """Predict the catch of a trap at other places and days. See docs/python.md.

        Parameters
        ----------
        table : DataFrame
            With x and y in metres from the release point, lat and lon, or distance. A model with time needs day, or
            start and end. It may have effort, and needs the fit's covariates, and its groups or releases where they
            differ. The fit's own `trial.catches` will do.
        level : float, optional
            Of the intervals, if not the fit's.

        Returns
        -------
        DataFrame
            The table with `expected`, the posterior median of the mean catch, between `expected_low` and
            `expected_high`; and with `count_low` and `count_high`, between which one trap's count should fall.

        Examples
        --------
        >>> fit = rc.fit(rc.dataset("simulated-cutworm"), "k0", mle_only=True)
        >>> len(fit.predict(fit.trial.catches))
        96
        """
        if not isinstance(self.trial, Trial) or self.trial.individuals:
            raise InputError("predict gives catches at traps, and this fit is not of those.")
        level = interval_level(self.result.level if level is None else level)
        from recapture.backend.compiled_graph import interpreted
        from recapture.inference.prediction import predict

        with interpreted():
            found = predict(self.trial, self.settings, self.result, self.idata, table, level)
        return tables.with_origin(found, self.result)

    def to_arviz(self) -> Any:
        """Return `idata` with each row's log likelihood, as the installed ArviZ takes it for `loo`."""
        if not self.result.draws:
            raise InputError("This fit has no posterior. Fit without mle_only.")
        if self.result.counts == "multinomial":
            raise InputError("Multinomial counts have no likelihood for a single row. Use fit.idata, or other counts.")
        from recapture.compat import for_arviz
        from recapture.inference.bayes.loo import with_log_likelihood

        return for_arviz(with_log_likelihood(self.idata, self.model))

    def summary(self) -> pd.DataFrame:
        """Return a row for each quantity: the posterior, the MLE, its standard error and the profile interval."""
        return tables.frame(self.result)

    def rounds(self) -> pd.DataFrame:
        """Return the table of a programme: a row for each round, for all, and for the next. See docs/programme.md."""
        if not self.result.rounds:
            raise InputError("This fit has no rounds. Fit groups that were released on different dates, with `by`.")
        return tables.with_origin(pd.DataFrame(self.result.rounds).set_index("round"), self.result)

    def to_dict(self) -> dict[str, Any]:
        """Return all that the command prints as JSON. Its texts name Python's arguments, and not flags."""
        record: dict[str, Any] = json.loads(tables.as_json(self.result))
        return record

    def plot(self, kind: str | None = None, *, ax: Any = None, width: str | float | None = None) -> "dict[str, Figure]":
        """Return figures by name: all that suit this fit, or one kind. They show in a notebook, or by `plt.show()`.

        A kind that has one panel can be drawn on your own `ax`. A `width`, such as "85mm", lays them out for a journal.
        """
        from recapture.report import figures

        return figures.for_a_user(figures.of_fit(self.result, self.idata), self.result, kind, ax, width)

    def report(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the report, as HTML that needs no other file. It is also written to `path`, if given."""
        page = self.page(self.figures())
        if path is not None:
            with replacing(path) as scratch:
                scratch.write_text(page, encoding="utf-8")
        return page

    def figures(self) -> "dict[str, Figure]":
        """Return the figures of `plot`, made so that they need no screen and no closing."""
        from recapture.report import figures, paper

        return figures.drawn(figures.of_fit(self.result, self.idata), self.result, paper.Figure)

    def page(self, figures: "dict[str, Figure]") -> str:
        from recapture.report.page import html, picture

        pictures = {kind: picture(each) for kind, each in figures.items()}
        return html(self.trial, self.idata, self.settings, self.result, pictures)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file with the draws, the data and the settings. A failure leaves any old file whole."""
        content = self.to_bytes()
        with replacing(path) as scratch:
            scratch.write_bytes(content)

    def to_bytes(self) -> bytes:
        return storage.to_bytes(self.trial, self.idata, self.settings, self.result)

    def _repr_html_(self) -> str:
        from recapture.report import page

        return page.fit_in_a_notebook(self.result)

    def __repr__(self) -> str:
        return tables.text(self.result) + tables.warnings_text(self.warnings) + findings.findings_text(self.result)


def _with_wild_corrected(fit: Fit) -> Fit:
    """Format 2 added up the wild densities of rounds, and dropped the zeros of a round that caught none."""
    trial, result = fit.trial, fit.result
    if not (isinstance(trial, Trial) and result.wild and not result.wild.rounds and wild.depends_on_rounds(trial)):
        return fit
    from recapture.backend.compiled_graph import interpreted
    from recapture.inference.wild import estimate

    try:
        with interpreted():
            return replace(
                fit, result=replace(result, wild=estimate.wild_density(trial, fit.settings, result, fit.idata))
            )
    except InputError:  # a user's kernel is not saved, so the density cannot be worked out again
        return replace(fit, result=replace(result, wild=None))


def _with_users_kernel(fit: Fit) -> Fit:
    """Return the fit with the registered class of its name, unless that has changed since."""
    if (kernel := REGISTERED.get(fit.result.model)) is None:
        return fit
    from recapture.models.empirical.user_kernel import gives_radii

    result, group = fit.result, next(iter(fit.result.groups), None)
    values = {name.measure: each.mle for name, each in result.quantities.items() if name.label == group}
    if result.draws:
        values = {name: draws_of(fit.idata, Name(name, group))[0] for name in values}
    is_same = gives_radii(kernel, result.dimension, values)
    return replace(fit, settings=replace(fit.settings, kernel=kernel)) if is_same else fit


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a saved fit, of this release or an earlier one.

    Parameters
    ----------
    path : path
        A file that `Fit.save` or a command wrote.

    Returns
    -------
    Fit
        As it was saved.

    Examples
    --------
    >>> fit = rc.fit(rc.dataset("simulated-cutworm"), "k0", mle_only=True)
    >>> fit.save("fit.nc")
    >>> rc.load("fit.nc").to_dict() == fit.to_dict()
    True
    """
    with suppress(OSError):  # a folder that cannot be repaired may still be read
        recover(Path(path).expanduser().parent)
    return _with_wild_corrected(_with_users_kernel(Fit(*storage.read(path))))
