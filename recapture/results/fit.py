"""What `recapture.fit` returns."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from recapture.data.trial import SelfMarking, Trial
from recapture.files import replacing
from recapture.files.scratch import recover
from recapture.inference.result import Result
from recapture.models.building.settings import Settings
from recapture.report import tables
from recapture.results import storage

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. `recapture.fit` and `recapture.load` make one. Print it for its table.

    `idata` is a DataTree for ArviZ. docs/output.md lists its groups.
    """

    trial: Trial | SelfMarking
    idata: xr.DataTree
    _settings: Settings
    _result: Result

    @property
    def warnings(self) -> tuple[str, ...]:
        """What needs care, and what to do next."""
        return self._result.warnings

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model, as `recapture.build` makes it."""
        from recapture.models.building.registry import generative_model

        return generative_model(self.trial, self._settings)

    def summary(self) -> pd.DataFrame:
        """A row for each quantity: the posterior, the MLE, its standard error and the profile interval."""
        return tables.frame(self._result)

    def to_dict(self) -> dict[str, Any]:
        """Everything that `--json` prints."""
        record: dict[str, Any] = json.loads(tables.as_json(self._result))
        return record

    def plot(self, kind: str | None = None) -> "dict[str, Figure]":
        """Figures by name: all that suit this fit, or one kind. They show in a notebook, or with `plt.show()`."""
        from matplotlib import pyplot

        from recapture.report.figures import draw

        return draw(self._result, self.idata, pyplot.figure, kind)

    def report(self, path: str | os.PathLike[str] | None = None) -> str:
        """The report, as HTML that needs no other file. It is also written to `path`, if given."""
        page = self._page(self._figures())
        if path is not None:
            with replacing(path) as scratch:
                scratch.write_text(page, encoding="utf-8")
        return page

    def _figures(self) -> "dict[str, Figure]":
        """Unlike those of `plot`, they need no screen and no closing."""
        from matplotlib.figure import Figure

        from recapture.report.figures import draw

        return draw(self._result, self.idata, Figure)

    def _page(self, figures: "dict[str, Figure]") -> str:
        from recapture.report.page import html

        return html(self.trial, self.idata, self._settings, self._result, figures)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file with the draws, the data and the settings. A failure leaves any old file whole."""
        content = self._to_bytes()
        with replacing(path) as scratch:
            scratch.write_bytes(content)

    def _to_bytes(self) -> bytes:
        return storage.to_bytes(self.trial, self.idata, self._settings, self._result)

    def __repr__(self) -> str:
        return tables.text(self._result) + tables.warnings_text(self.warnings)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` or `--out` wrote."""
    with suppress(OSError):  # a folder that cannot be repaired may still be read
        recover(Path(path).expanduser().parent)
    return Fit(*storage.read(path))
