"""Insects whose risk of death changes with age, so that exp(-(t / scale)^shape) are alive at the age t.

A shape above 1 is ageing, and one below 1 a risk that is highest at the release. At 1 it is constant. The mean life
span is scale x Gamma(1 + 1 / shape), and `mortality` is 1 over that. The shape ends at 0.4. Below that nearly all
would die in the first moments, before any trap could see it, and a trial would bound nothing. With T the median day:

    mortality      ~ LogNormal(log(1 / T), 1.5)
    survival_shape ~ LogUniform(0.4, 4)
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.catalog import LEAST_SHAPE
from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.building.spec import Funnel
from recapture.models.components.survival import Survival
from recapture.models.survival.exponential import Exponential

_LATE = 0.95  # of the catch
_ALL_DEAD = 30.0  # a summed hazard


@dataclass(frozen=True)
class Weibull(Survival):
    survival_shape: TensorLike

    @classmethod
    def from_priors(cls, model: ModelBuilder) -> Self:
        mortality = Exponential.from_priors(model).mortality
        search = Search(LEAST_SHAPE, 30, closed=(True, True))
        shape = model.prior("survival_shape", "LogUniform", search, lower=LEAST_SHAPE, upper=4)
        # Insects that age steeply must live about until the catches fade. Where the risk falls, those say much less.
        rows = model.data.fitted
        groups = (own for _, own in rows.rows.groupby(rows.group))
        late = [np.quantile(x["end"], _LATE, weights=x["count"] + 1e-9, method="inverted_cdf") for x in groups]
        model.spec.funnels["mortality"] = Funnel(-np.log(rows.for_groups(np.array(late))), pt.sqrt(shape))
        return cls(mortality, shape)

    @property
    def _scale(self) -> TensorVariable:
        return pt.exp(-pt.gammaln(1 + 1 / self.survival_shape)) / self.mortality

    def summed_hazard(self, age: TensorLike) -> TensorVariable:
        return pt.exp(pt.minimum(self.survival_shape * pt.log((age + np.float64(1e-250)) / self._scale), 300.0))

    def hazard(self, age: TensorLike) -> TensorVariable:
        return self.survival_shape * self.summed_hazard(age) / age

    def horizon(self, day: TensorLike = np.inf) -> TensorVariable:
        return pt.minimum(day, self._scale * np.float64(_ALL_DEAD) ** (1 / self.survival_shape))
