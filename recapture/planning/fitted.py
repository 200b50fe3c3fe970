"""A fit of dispersal as the decisions see it: one group's values, at the MLE and in posterior draws."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from recapture.catalog import ModelRecord
from recapture.classical.common import middle
from recapture.data.trial import Trial
from recapture.errors import InputError, interval_level, listed
from recapture.models.building.names import labelled
from recapture.report.draws import draws_of
from recapture.results.analysis import AnalysisBuilder
from recapture.results.fit import Fit
from recapture.warning_codes import WarningCode

if TYPE_CHECKING:
    from recapture.models.components.kernel import Kernel

_MOST_DRAWS = 1000


def summary(values: np.ndarray, level: float | None) -> dict[str, float]:
    """Of the MLE and then any draws. A given value has no `level`."""
    if level is None:
        return {"estimate": values[0]}
    low, high = middle(values[1:], level)
    best = np.quantile(values[1:], 0.5, method="inverted_cdf") if values.size > 1 else values[0]
    return {"estimate": best, "low": low, "high": high, "at_mle": values[0]}


def pass_on_warnings(fit: Fit, analysis: AnalysisBuilder, whose: str) -> None:
    """Their remedies are options of `fit`, which the command at hand lacks or cannot apply to a finished fit."""
    analysis.inherit(fit.result, f"Of the {whose}")
    if any("--" in text for text in fit.warnings):
        analysis.note(f"The options in the {whose}'s warnings are those of `recapture fit`. To use one, fit again.")


class Insects(ABC):
    """Draws of the quantities that a fit reports, by name."""

    record: ModelRecord
    dimension: int

    @abstractmethod
    def __contains__(self, name: str) -> bool: ...

    @abstractmethod
    def __getitem__(self, name: str) -> np.ndarray: ...

    def kernel(self, of_the_living: bool = False) -> "Kernel":
        """Return it without any drift. With time it is that of the long run, or of the living under steady releases."""
        from recapture.models.building.registry import kernel_class, long_run_class

        long_run, scale = self.record.long_run, {}
        family = long_run_class(self.record) if long_run else kernel_class(self.record)
        if long_run:
            scale = {"scale": (long_run.living_scale if of_the_living else long_run.scale)(self)}
        others = {each.name: self[each.name] for each in fields(family) if not (each.kw_only or each.name in scale)}
        return family(**scale, **others, dimension=self.dimension)


@dataclass(frozen=True)
class Fitted(Insects):
    fit: Fit
    group: str | None
    level: float

    @classmethod
    def of(cls, fit: Fit, group: str | None, level: float | None, needs: str, may_be_all: bool = False) -> "Fitted":
        if not isinstance(fit, Fit) or not fit.settings.record.is_dispersal:
            raise InputError(needs)
        if not (fit.settings.record.kernel or fit.settings.record.has_time):
            raise InputError("That needs a fit of one of the package's models, and this is of a user's own kernel.")
        result, group = fit.result, None if group is None else str(group)
        if group not in (result.groups or [None]) and not (may_be_all and group is None):
            known = f"Choose one of {listed(result.groups)} with --group." if result.groups else "Leave out --group."
            raise InputError(f"This fit has {'groups' if result.groups else 'no groups'}. {known}")
        if not result.draws and result.has_no_distance(group):
            raise InputError(
                f"The fit of {result.source} has no estimate of how far the insects go, only a bound, so nothing can "
                "be worked out from it. Fit without --mle-only, with a --prior for what is known, or try "
                "another --model."
            )
        return cls(fit, group, interval_level(result.level if level is None else level))

    @property
    def model(self) -> str:
        return self.fit.result.model

    @property
    def record(self) -> ModelRecord:  # type: ignore[override]
        return self.fit.settings.record

    @property
    def dimension(self) -> int:  # type: ignore[override]
        return self.fit.result.dimension

    @property
    def trial(self) -> Trial:
        assert isinstance(self.fit.trial, Trial)
        return self.fit.trial

    @property
    def rows(self) -> pd.DataFrame:
        """The group's catches."""
        rows = self.trial.catches
        return rows[rows["group"] == self.group] if self.group else rows

    @property
    def farthest(self) -> float:
        return self.trial.search_radius or float(self.rows["distance"].max())

    @property
    def has_short_exposures(self) -> bool:
        return self.record.has_time and bool((self.rows["start"] == self.rows["end"]).all())

    def __contains__(self, name: str) -> bool:
        return labelled(name, self.group) in self.fit.result.quantities

    def __getitem__(self, name: str) -> np.ndarray:
        """The MLE, or NaN if there is none, and then any posterior draws."""
        result, name = self.fit.result, labelled(name, self.group)
        draws, mle = draws_of(self.fit.idata, name) if result.draws else np.zeros(0), result.quantities[name].mle
        count = min(draws.size, _MOST_DRAWS)
        is_known = mle is not None and not result.has_no_distance(self.group)
        return np.r_[mle if is_known else np.nan, draws[np.arange(count) * draws.size // max(count, 1)]]

    def analysis(
        self, subject: str, more: str = "", estimates: str = "Estimates are posterior medians."
    ) -> AnalysisBuilder:
        result = self.fit.result
        analysis = AnalysisBuilder(
            f"{result.source}: {subject}{f' of {self.group}' if self.group else ''} under {self.model}{more}."
        )
        analysis.note(estimates if result.draws else "This fit has no posterior.")
        pass_on_warnings(self.fit, analysis, "fit")
        close = [each["model"] for each in result.comparison.get("models", ()) if each["close"] == "yes"]
        if others := [name for name in dict.fromkeys(close) if name != self.model]:
            analysis.warn(
                WarningCode.CANNOT_TELL,
                f"This rests on the first model of a comparison alone, and others came close: "
                f"{listed(others)}. Fit those too, and see whether the answer moves.",
            )
        analysis.figures["source"] = result.source
        return analysis

    def shift(self) -> np.ndarray | None:
        """Return the mean displacement by drift that goes with `kernel()`, if the fit has a drift."""
        if (long_run := self.record.long_run) and "drift_speed" in self:
            return self["drift_speed"] / self[long_run.stopping_rate]
        return self["drift_distance"] if self.fit.settings.drift else None
