"""Insects that die at the constant rate mu, so that exp(-mu t) are alive at the age t.

mortality ~ LogNormal(log(1 / T), 1.5),    where T is the median day of the catches
"""

from dataclasses import dataclass
from math import log
from typing import Self

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder
from recapture.models.components.survival import Survival


@dataclass(frozen=True)
class Exponential(Survival):
    is_constant = True

    @classmethod
    def from_priors(cls, model: ModelBuilder) -> Self:
        T = model.data.median_day
        return cls(model.prior("mortality", pm.LogNormal, mu=log(1 / T), sigma=1.5, search=model.rate_search(200)))

    def summed_hazard(self, age: TensorLike) -> TensorVariable:
        return self.mortality * age

    def hazard(self, age: TensorLike) -> TensorVariable:
        return self.mortality * pt.ones_like(age)

    def days_lived(self, until: TensorLike) -> TensorVariable:
        return -pt.expm1(-self.mortality * until) / self.mortality

    def left_of_releases(self, interval: TensorLike) -> TensorVariable:
        return 1 / pt.expm1(self.mortality * interval)
