"""What a dispersal model's function `build` is given, to declare its priors and report its quantities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building.model_data import ModelData
from recapture.models.building.priors import ARGUMENTS, Prior
from recapture.models.building.spec import ModelSpec, Quantity
from recapture.models.building.transforms import LOG, Transform
from recapture.names import ON_OPEN_GROUND

if TYPE_CHECKING:
    from recapture.settings import Settings

Parts = TypeVar("Parts")  # a kernel or insects: a dataclass of parameters, or of such dataclasses
Made = TypeVar("Made")


def at(value: Any, index: TensorLike) -> Any:
    """Return a vector at this index, and a scalar as it is."""
    if is_dataclass(value):
        return part(value, index)
    return value[index] if getattr(value, "ndim", 0) else value


def part(movement: Parts, index: TensorLike) -> Parts:
    """Return a kernel or insects with each parameter that is a vector taken at this index."""
    whole: Any = movement
    return replace(whole, **{each.name: at(getattr(whole, each.name), index) for each in fields(whole)})


@dataclass(frozen=True)
class Search:
    """Where the MLE of a parameter is looked for. The range is so wide that to reach an end means "without bound"."""

    low: float
    high: float
    starts: Sequence[float] = ()  # beside the median of the prior
    transform: Transform = LOG
    unit: str = ""
    closed: tuple[bool, bool] = (False, False)  # whether each is a true end of the model, where an estimate may lie


@dataclass(frozen=True)
class ModelBuilder:
    """Where there are groups, every parameter of movement is a vector, and so is all that follows from it."""

    spec: ModelSpec
    data: ModelData
    settings: "Settings"
    _made: dict[Callable[..., Any], Any] = field(default_factory=dict)

    def prior(
        self, name: str, family: type[pm.Distribution] | str, search: Search, **arguments: float
    ) -> TensorVariable:
        """Return a parameter of movement with this default prior. `priors`, `by` and `pool` act here."""
        kind = family if isinstance(family, str) else family.__name__
        prior = Prior(kind, tuple(float(arguments[each]) for each in ARGUMENTS[kind]))
        self.spec.starts += [{name: start} for start in search.starts]
        limits = search.low, search.high
        if self.settings.pool:
            return self._pooled(name, prior, search)
        variable = self.spec.parameter(name, prior, search.transform, limits, axis=self.spec.by_group)
        self.spec.close(name, search.closed)
        return variable

    def _pooled(self, name: str, prior: Prior, search: Search) -> TensorVariable:
        """Partial pooling: the groups' values scatter normally about a centre, on the parameter's free scale."""
        spec, scale = self.spec, search.transform
        centre = spec.parameter(f"{name}_centre", prior, scale, (search.low, search.high))
        # This prior fades linearly to 0, which spares the sampler a long tail in the log of the spread.
        spread = spec.parameter(f"{name}_spread", Prior("Gamma", (2.0, 5.0)), LOG, (1e-6, 100.0))
        # Offsets in units of the spread leave no funnel where the groups are alike.
        offsets = pm.Normal(f"{name}_offsets", dims="group", shape=len(spec.groups))
        self.report(f"{name}_centre", centre, search.unit)
        self.report(f"{name}_spread", spread)
        return scale.backward(scale.forward(centre, pt) + spread * offsets, pt)

    @property
    def mean_name(self) -> str:
        """The name of the parameter that is a kernel's own mean distance."""
        return ON_OPEN_GROUND if self.data.trial.ground else "mean_distance"

    @property
    def distance_search(self) -> Search:
        """The search for a length, on the scale of the trap layout."""
        typical = self.data.median_trap_distance
        return Search(1e-4 * typical, 1e3 * typical, starts=(typical / 5, typical * 3), unit="m")

    def rate_search(self, most: float, starts: tuple[float, ...] = ()) -> Search:
        """Return the search for a rate a day, up to `most` over the first day of catches.

        It also starts from each of `starts` over the median day.
        """
        day = self.data.median_day
        return Search(1e-7 / day, most / self.data["end"].min(), [each / day for each in starts], unit="1/day")

    @property
    def kernel_form(self) -> dict[str, Any]:
        """The keyword arguments of a kernel that the trial and the options decide."""
        return {"dimension": self.data.dimension} | ({"approximate": True} if self.settings.approximate else {})

    @property
    def drifts(self) -> bool:
        return self.settings.wants_drift and self.data.shows_drift

    @property
    def is_carried(self) -> bool:
        """Whether a drift or the wind moves the insects one way."""
        return self.drifts or bool(self.settings.wind)

    def report(
        self, name: str, value: TensorVariable, unit: str = "", transform: Transform = LOG, **traits: Any
    ) -> None:
        """Add a row to the fit's table, and a `pm.Deterministic` to the model.

        The traits are those of `Quantity`: warnings name a `headline` first, and a `nuisance` may be open without one.
        """
        self.spec.report(name, Quantity(value, unit, transform, **traits))

    def note(self, text: str) -> None:
        self.spec.notes.append(text)

    def once(self, make: Callable[["ModelBuilder"], Made]) -> Made:
        """Return `make(self)`, which may declare parameters and so must not run twice."""
        if make not in self._made:
            self._made[make] = make(self)
        made: Made = self._made[make]
        return made

    def each_group(self, movement: Parts) -> list[Parts]:
        return [part(movement, index) for index in range(len(self.spec.groups))] or [movement]

    def of_groups(self, values: Sequence[TensorVariable]) -> TensorVariable:
        """Return a vector of each group's value, or without groups the one value."""
        return pt.stack(values) if self.spec.groups else values[0]

    def by_row(self, value: TensorVariable) -> TensorVariable:
        """Return each row's value, from each group's."""
        return at(value, self.data.group)
