"""The `pm.Model` of a trial, with guards against two ways in which its use could go wrong unseen."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pymc as pm
from pymc.util import treelist

from recapture.errors import InputError


class _ObservedVariables(treelist):
    """PyMC 5's `sample_posterior_predictive` adds to this list with +=, and the model would then hold each twice."""

    def __iadd__(self, more: Iterable[Any]) -> list[Any]:
        return [*self, *more]


class TrialModel(pm.Model):
    """It refuses new values for the data that describe its trial's traps.

    Its catch is scaled to the traps that were fitted, and would otherwise be shared out between the new ones.
    """

    def __init__(self) -> None:
        super().__init__(model=None)
        self.observed_RVs = _ObservedVariables()
        self.fixed_data: frozenset[str] = frozenset()

    def set_data(self, name: str, values: Any, coords: Any = None) -> None:
        if name in self.fixed_data and not np.array_equal(values, self[name].get_value()):
            raise InputError(
                f"{name} describes the trial that was fitted, and the model's parameters hold only for that trial. "
                "For the catch at other places and days, use fit.predict(table)."
            )
        super().set_data(name, values, coords)
