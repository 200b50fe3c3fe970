"""A fit of dispersal as the decisions see it: one group's values, at the MLE and in posterior draws."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recapture.catalog import Dispersal
from recapture.classical.common import middle
from recapture.data.trial import Trial
from recapture.errors import InputError, interval_level, listed
from recapture.inference.result import Summary, draws_of, model_in_words
from recapture.names import HABITAT_FACTOR, Name
from recapture.results.analysis import AnalysisBuilder
from recapture.results.fit import Fit
from recapture.warning_codes import WarningCode

if TYPE_CHECKING:
    from recapture.models.components.insects import EndPoints, Insects

_MOST_DRAWS = 1000


def summary(values: np.ndarray, level: float | None) -> Summary:
    """Summarise the MLE and then any draws. A given value has no `level`."""
    if level is None:
        return Summary(values[0])
    best = np.quantile(values[1:], 0.5, method="inverted_cdf") if values.size > 1 else values[0]
    low, high = middle(values[1:], level)
    return Summary(best, low, high, at_mle=values[0])


def pass_on_warnings(fit: Fit, analysis: AnalysisBuilder, whose: str) -> None:
    """Repeat a fit's warnings. Their remedies are options that cannot be applied to a finished fit."""
    analysis.inherit(fit.result, f"Of the {whose}")
    if fit.warnings:
        analysis.note(f"Any options in the {whose}'s warnings are those of a fit. To use one, fit again.")


class Draws(ABC):
    """Draws of the quantities that a fit reports, by name."""

    definition: Dispersal
    dimension: int

    @abstractmethod
    def __contains__(self, name: str) -> bool: ...

    @abstractmethod
    def __getitem__(self, name: str) -> np.ndarray: ...

    def insects(self, drift: np.ndarray | None = None) -> "EndPoints | Insects":
        """Return the model's insects, with a vector of draws for each parameter, and any drift turned along x."""
        return self.definition.insects(self, self.dimension, 0.0 if drift is None else drift)


@dataclass(frozen=True)
class Fitted(Draws):
    fit: Fit
    group: str | None
    level: float

    @classmethod
    def from_fit(
        cls, fit: Fit, group: str | None, level: float | None, needs: str, may_be_all: bool = False
    ) -> "Fitted":
        if not isinstance(fit, Fit) or not fit.settings.definition.is_dispersal:
            raise InputError(needs)
        result, group = fit.result, None if group is None else str(group)
        if group not in (result.groups or [None]) and not (may_be_all and group is None):
            known = f"Choose one of {listed(result.groups)} with `group`." if result.groups else "Leave out `group`."
            has = "no groups" if not result.groups else "groups" if group is None else f"groups, but not {group}"
            raise InputError(f"This fit has {has}. {known}")
        if not result.draws and result.has_no_distance(group):
            raise InputError(
                f"The fit of {result.source} has no estimate of how far the insects go, only a bound, so nothing can "
                "be worked out from it. Fit without `mle_only`, with a `priors` for what is known, or try another "
                "`model`."
            )
        return cls(fit, group, interval_level(result.level if level is None else level))

    @property
    def model(self) -> str:
        return self.fit.result.model

    @property
    def definition(self) -> Dispersal:  # type: ignore[override]
        return self.fit.settings.definition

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
        return self.definition.has_time and self.trial.has_short_exposures

    def _name(self, name: str) -> Name:
        own = Name.parse(name)
        return own if self.group is None or own.measure == HABITAT_FACTOR else own.with_label(self.group)

    def __contains__(self, name: str) -> bool:
        return self._name(name) in self.fit.result.quantities

    def __getitem__(self, name: str) -> np.ndarray:
        """The MLE, or NaN if there is none, and then any posterior draws."""
        result, own = self.fit.result, self._name(name)
        draws, mle = draws_of(self.fit.idata, own) if result.draws else np.zeros(0), result.quantities[own].mle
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
        rows = result.comparison.models if result.comparison else []
        own, *close = [model_in_words(x | {"drift": "no"}) for x in rows if x["close"] == "yes"] or [""]
        if others := [name for name in dict.fromkeys(close) if name != own]:
            analysis.warn(
                WarningCode.CANNOT_TELL,
                f"This rests on the first model of a comparison alone, and others came close: "
                f"{listed(others)}. Fit those too, and see whether the answer moves.",
            )
        if self.trial.daily or "wind_drift" in self:
            analysis.note("The weather is steady, at the mean of the trial's.")
        analysis.is_of(result)
        return analysis

    @property
    def velocity(self) -> np.ndarray | None:
        """The drift with that of the mean wind, as x plus i times y: a speed, or without time a displacement."""
        parts = [unit * self[name] for name, unit in [("drift_x", 1 + 0j), ("drift_y", 1j)] if name in self]
        if "wind_drift" in self and self.trial.weather:
            parts.append(self["wind_drift"] * self.trial.weather.mean_wind(self.rows["release"].unique()))
        return np.sum(parts, axis=0) if parts else None

    @property
    def drift(self) -> np.ndarray | None:
        """The size of `velocity`."""
        if "wind_drift" in self:
            return np.abs(np.asarray(self.velocity))
        return next((self[name] for name in ("drift_speed", "drift_distance") if name in self), None)


@dataclass(frozen=True)
class Mixed(Draws):
    """The draws of several groups of one fit, in turn. The MLE is that of the last."""

    parts: tuple[Fitted, ...]

    @property
    def definition(self) -> Dispersal:  # type: ignore[override]
        return self.parts[0].definition

    @property
    def dimension(self) -> int:  # type: ignore[override]
        return self.parts[0].dimension

    @property
    def owners(self) -> np.ndarray:
        """The part that each draw is of."""
        return (np.arange(self.parts[0]["median_distance"].size) - 1) % len(self.parts)

    def _mixed(self, values: list[Any]) -> np.ndarray:
        return np.asarray(np.array(values)[self.owners, np.arange(self.owners.size)])

    def __contains__(self, name: str) -> bool:
        return name in self.parts[0]

    def __getitem__(self, name: str) -> np.ndarray:
        return self._mixed([each[name] for each in self.parts])

    @property
    def velocity(self) -> np.ndarray | None:
        return None if self.parts[0].velocity is None else self._mixed([each.velocity for each in self.parts])
