"""How insects move from day to day. One of activity g that has moved for s days has tau = g D s and c = g v s."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from pytensor.tensor import TensorLike

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.components.kernel import Kernel
from recapture.models.components.survival import Survival
from recapture.ops.solver import BaseMotion, Solution

_CARRYING = "drift_x", "drift_y", "wind_drift"


@dataclass(frozen=True, kw_only=True)
class Movement(ABC):
    """Each field is a quantity that the model reports. `stretched` leaves a subclass's own, so none is a length."""

    diffusion: TensorLike  # D, m^2/day
    drift_x: TensorLike = 0.0  # v, m/day, with that of the mean wind
    drift_y: TensorLike = 0.0
    wind_drift: TensorLike = 0.0  # m/day for each m/s

    @classmethod
    @abstractmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        """Declare the priors, the expected catch and the likelihood, and report the quantities."""

    def activities(self) -> tuple[TensorLike, TensorLike]:
        """Return the shares and the values of classes of activity, all above 0. The fields are scalars here."""
        return np.ones(1), np.ones(1)

    @property
    def rest(self) -> Survival | None:
        """The share that still moves at each age, as a survival curve, if the insects ever stop."""
        return None

    @classmethod
    def defining_quantities(cls) -> tuple[str, ...]:
        return tuple(each.name for each in fields(cls) if each.name not in _CARRYING)

    @property
    def drifts(self) -> bool:
        return not all(isinstance(each, float) and each == 0 for each in (self.drift_x, self.drift_y))

    def stretched(self, factor: TensorLike) -> Self:
        """Return the movement with every distance multiplied by this."""
        drift: dict[str, Any] = {name: getattr(self, name) * factor for name in _CARRYING}
        return replace(self, diffusion=self.diffusion * factor**2, **drift if self.drifts else {})


@dataclass(frozen=True, kw_only=True)
class SolvedMovement(Movement):
    """A movement with a solver and closed forms, far quicker than its mixture. They need steady movement."""

    @abstractmethod
    def motion(self, mortality: TensorLike) -> BaseMotion:
        """Return the solver's parameters."""

    @abstractmethod
    def end_points(self, mortality: TensorLike) -> Solution:
        """Return where the insects die. With a mortality of 0, return where they come to rest."""

    @abstractmethod
    def kernel(self, mortality: Any) -> Kernel:
        """Return `end_points` without the drift. The fields may be arrays of numbers here."""

    def stopping_rate(self, mortality: Any) -> Any:
        """Return the rate at which an insect's walk ends, by death or otherwise."""
        return mortality
