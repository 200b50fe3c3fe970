"""What a survival curve provides.

It gives its priors, the hazard and its integral; the rest follows by quadrature.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.spec import Falling
from recapture.models.building.transforms import LOG, LOGIT
from recapture.models.components.numerics import gauss_legendre
from recapture.names import Name
from recapture.ops.solver import LONG_RUN

_SUMMED = np.arange(1.0, 65)  # earlier releases. Those before them are taken as a steady stream


def daily_survival(mortality: Any) -> Any:
    """Return the share that survives a day. Under ageing, it is the constant one that gives the same life span."""
    return np.exp(-mortality)


@dataclass(frozen=True)
class Survival(ABC):
    """Each field is reported under its own name. Ages are in days, and broadcast."""

    mortality: TensorLike  # per day: 1 over the mean life span, whatever the curve
    is_constant: ClassVar[bool] = False  # the hazard is, which the solvers and exact removal need

    @classmethod
    @abstractmethod
    def from_priors(cls, model: ModelBuilder) -> Self:
        """Declare the parameters, and return the curve that has them."""

    @abstractmethod
    def summed_hazard(self, age: TensorLike) -> TensorVariable:
        """Return the integral of the hazard until this age."""

    @abstractmethod
    def hazard(self, age: TensorLike) -> TensorVariable:
        """Return the rate of death at this age, per day."""

    def alive(self, age: TensorLike) -> TensorVariable:
        """Return the share of the insects that reach this age."""
        return pt.exp(-self.summed_hazard(age))

    def report(self, model: ModelBuilder) -> None:
        model.report("mortality", self.mortality, "1/day", headline=True)
        followers: list[Any] = [
            ("life_expectancy", np.reciprocal, "days", LOG),
            ("daily_survival", daily_survival, "", LOGIT),
        ]
        for name, function, unit, scale in followers:
            traits = {"falls_with": Falling(Name("mortality"), function), "nuisance": not unit}
            model.report(name, function(self.mortality), unit, scale, **traits)
        for each in fields(self)[1:]:
            model.report(each.name, getattr(self, each.name), nuisance=True, bounded=True)

    def horizon(self, day: TensorLike = np.inf) -> TensorVariable:
        """Return this day, or the age by which next to all have died if that is sooner."""
        return pt.minimum(day, LONG_RUN / self.mortality)

    def ages(self, until: TensorLike = np.inf, count: int = 64) -> tuple[TensorVariable, TensorVariable]:
        """Return nodes and weights for an integral over age, from the release."""
        nodes, weights = gauss_legendre(count, power=3)
        return self.horizon(until) * nodes, self.horizon(until) * weights

    def days_lived(self, until: TensorLike) -> TensorVariable:
        """Return the mean of the days that an insect lives before this one."""
        ages, weights = self.ages(until)
        return (weights * self.alive(ages)).sum()

    def mean_age(self, until: TensorLike) -> TensorVariable:
        """Return the mean age of the living, over all the time until this day."""
        ages, weights = self.ages(until)
        return (weights * ages * self.alive(ages)).sum() / self.days_lived(until)

    def effective_days(self, until: TensorLike) -> TensorVariable:
        """Return how many days of an even catch would average out chance as well as the falling catch until then."""
        ages, weights = self.ages(until)
        return self.days_lived(until) ** 2 / (weights * self.alive(ages) ** 2).sum()

    def left_of_releases(self, interval: TensorLike) -> TensorVariable:
        """Return the living just before a release, in units of one release, where these come so many days apart."""
        earlier = 1 / self.mortality - self.days_lived((_SUMMED[-1] + 0.5) * interval)
        return self.alive(_SUMMED * interval).sum() + pt.maximum(earlier, 0.0) / interval
