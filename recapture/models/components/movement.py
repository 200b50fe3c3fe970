"""How insects move from day to day. An insect that has been active for s days has tau = D s, and is carried by v s."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.components.kernel import Kernel
from recapture.ops.solver import BaseMotion, Solution


@dataclass(frozen=True, kw_only=True)
class Movement(ABC):
    """Each field is a quantity that the model reports. `stretched` leaves a subclass's own, so none is a length."""

    diffusion: TensorLike  # D, m^2/day
    drift_x: TensorLike = 0.0  # v, m/day
    drift_y: TensorLike = 0.0

    @classmethod
    @abstractmethod
    def build(cls, model: ModelBuilder, data: ModelData) -> None:
        """Declare the priors, the expected catch and the likelihood, and report the quantities."""

    @abstractmethod
    def active_days(self, age: TensorVariable) -> tuple[TensorLike, TensorLike]:
        """Return the shares of classes of the insects at this age, and the s of each.

        `age` has a last axis of length 1, along which the classes go. The fields are scalars here. Every s is above
        0: insects that have not moved at all would have no density.
        """

    @classmethod
    def defining_quantities(cls) -> tuple[str, ...]:
        return tuple(each.name for each in fields(cls) if each.name not in ("drift_x", "drift_y"))

    @property
    def drifts(self) -> bool:
        return not all(isinstance(each, float) and each == 0 for each in (self.drift_x, self.drift_y))

    def stretched(self, factor: TensorLike) -> Self:
        """Return the movement with every distance multiplied by this."""
        drift: dict[str, Any] = {"drift_x": self.drift_x * factor, "drift_y": self.drift_y * factor}
        return replace(self, diffusion=self.diffusion * factor**2, **drift if self.drifts else {})


@dataclass(frozen=True, kw_only=True)
class SolvedMovement(Movement):
    """A movement with a solver and closed forms, far quicker than its mixture. They need a constant hazard."""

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
