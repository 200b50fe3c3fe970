"""What `recapture.fit` returns."""

import json
import os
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
from recapture.files import replacing
from recapture.files.scratch import recover
from recapture.inference.result import Result, draws_of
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

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model, as `recapture.build` makes it."""
        return pymc_model(self.trial, self.settings)

    def __getstate__(self) -> dict[str, Any]:
        """The model holds functions that cannot be pickled, and is built again when it is asked for."""
        return {name: value for name, value in vars(self).items() if name != "model"}

    def predict(self, table: pd.DataFrame, *, level: float | None = None) -> pd.DataFrame:
        """The table, with the catch of a trap at each of its places and days. See docs/python.md.

        table: has x and y in metres from the release point, or distance. A model with time needs day, or start and
            end. It may have effort, and needs the fit's covariates, and its groups or releases where they differ.
        level: of the intervals, if not the fit's.

        It gains `expected`, the posterior median of the mean catch, between `expected_low` and `expected_high`; and
        `count_low` and `count_high`, between which one trap's count should fall.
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
        """`idata` with each row's log likelihood, as the installed ArviZ takes it for `loo` and `compare`."""
        if not self.result.draws:
            raise InputError("This fit has no posterior. Fit without mle_only.")
        if self.result.counts == "multinomial":
            raise InputError("Multinomial counts have no likelihood for a single row. Use fit.idata, or other counts.")
        from recapture.compat import for_arviz
        from recapture.inference.bayes.loo import with_log_likelihood

        return for_arviz(with_log_likelihood(self.idata, self.model))

    def summary(self) -> pd.DataFrame:
        """A row for each quantity: the posterior, the MLE, its standard error and the profile interval."""
        return tables.frame(self.result)

    def to_dict(self) -> dict[str, Any]:
        """Everything that `--json` prints."""
        record: dict[str, Any] = json.loads(tables.as_json(self.result))
        return record

    def plot(self, kind: str | None = None) -> "dict[str, Figure]":
        """Figures by name: all that suit this fit, or one kind. They show in a notebook, or with `plt.show()`."""
        from matplotlib import pyplot

        from recapture.report.figures import draw

        return draw(self.result, self.idata, pyplot.figure, kind)

    def report(self, path: str | os.PathLike[str] | None = None) -> str:
        """The report, as HTML that needs no other file. It is also written to `path`, if given."""
        page = self.page(self.figures())
        if path is not None:
            with replacing(path) as scratch:
                scratch.write_text(page, encoding="utf-8")
        return page

    def figures(self) -> "dict[str, Figure]":
        """Unlike those of `plot`, they need no screen and no closing."""
        from matplotlib.figure import Figure

        from recapture.report.figures import draw

        return draw(self.result, self.idata, Figure)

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
    """Open a fit that `Fit.save` or `--out` wrote."""
    with suppress(OSError):  # a folder that cannot be repaired may still be read
        recover(Path(path).expanduser().parent)
    return _with_wild_corrected(_with_users_kernel(Fit(*storage.read(path))))
