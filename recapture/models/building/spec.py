"""A PyMC model together with what inference needs to know about its parameters and results."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval, logodds
from pymc.util import treelist
from pytensor.tensor import TensorLike, TensorVariable

from recapture.errors import InputError
from recapture.models.building.priors import Prior
from recapture.models.building.transforms import LOG, Transform
from recapture.names import Name

OFFSETS, NEW_OFFSETS = "random_offsets", "new_offsets"
Within = Callable[[TensorVariable], TensorVariable]  # the share of insects within each of a vector of radii


@dataclass(frozen=True)
class Parameter:
    """`limits` bound the search for the mode. They are so wide that to reach one means "without bound"."""

    prior: Prior
    scale: Transform
    limits: tuple[float, float]
    start: float | np.ndarray
    shape: tuple[int, ...] = ()
    # For a part of the variance that may vanish: values from there to ordinary ones. A search can stall where it has.
    ladder: tuple[float, ...] = ()
    closed: tuple[bool, bool] = (False, False)  # whether each limit is a true end of the model, and not "without bound"


@dataclass(frozen=True)
class Radius:
    """The distance that holds `share` of the insects. It is found by root-finding, from near `guess`."""

    within: Within
    share: float
    guess: TensorVariable


@dataclass(frozen=True)
class Contrast:
    """The ratio, or else the difference, of two other quantities."""

    first: Name
    second: Name
    ratio: bool

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return first / second if self.ratio else first - second


class Falling(NamedTuple):
    """A falling function of another quantity, whose profile then serves both."""

    source: Name
    function: Callable[[Any], Any]  # of numbers, and of tensors


@dataclass(frozen=True)
class Quantity:
    value: TensorVariable | Radius | Contrast
    unit: str
    scale: Transform = LOG
    headline: bool = False  # warnings name it first
    plotted: bool = True  # if it is a headline, its profile is
    nuisance: bool = False  # an open end is ordinary, and earns no warning
    needs: Name | None = None  # has no meaning where this other quantity may be zero
    negligible: float = 0.0  # a profile that gets below this is open: zero is inside its interval
    spatial: bool = True  # in metres, it is comparable with the distances of the traps
    bounded: bool = False  # it tends to a finite value as the parameters run off, so its profile is never open
    falls_with: Falling | None = None

    @property
    def is_contrast(self) -> bool:
        return isinstance(self.value, Contrast)

    def with_label(self, label: str) -> "Quantity":
        """Return it with this label on the other quantities that it refers to."""
        falling = self.falls_with and self.falls_with._replace(source=self.falls_with.source.with_label(label))
        return replace(self, needs=self.needs and self.needs.with_label(label), falls_with=falling)


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """An effect multiplies the catch by exp(sd x offset - sd^2 / 2). The factor with the most levels comes first."""

    names: tuple[str, ...]
    labels: tuple[str, ...]  # of each offset's level
    factor: np.ndarray  # of each offset, as an index
    levels: np.ndarray  # for each row and factor, the index of its offset
    sd: TensorVariable
    offsets: TensorVariable
    log_mean: TensorVariable  # of each row, where every offset is 0
    excess: TensorLike  # a count's variance is (1 + excess) mean + spread mean^2
    spread: TensorLike
    shift: TensorVariable  # what the offsets add to each row's log mean


class Funnel(NamedTuple):
    """The greater the `narrowing`, which follows other parameters, the closer a parameter's log lies to the `neck`."""

    neck: TensorLike
    narrowing: TensorVariable


class Term(NamedTuple):
    """A quantity that follows an effect, which is one element of a parameter.

    A covariate's factor is exp(effect / unit). The wind's drift has no such unit: it is in proportion to its effect,
    at a rate that other parameters may set.
    """

    parameter: str
    place: int
    unit: float | None
    goes_by: str | None  # day or release, if it mostly has one value for each of those
    levels: int  # how many of them there are

    def effect_in(self, values: Mapping[str, np.ndarray], axes: int = 0) -> np.ndarray:
        """Return the effect among the parameters' values, whose first `axes` are those of draws."""
        found = np.asarray(values[self.parameter])
        return found.reshape(*found.shape[:axes], -1)[..., self.place]


class Linearised(NamedTuple):
    """Each row's log likelihood as a parabola in its log mean."""

    log_mean: np.ndarray
    slope: np.ndarray
    weight: np.ndarray  # minus the second derivative, and at least 0


class _ObservedVariables(treelist):
    """PyMC 5's `sample_posterior_predictive` adds to this list with +=, and the model would then hold each twice."""

    def __iadd__(self, more: Iterable[Any]) -> list[Any]:
        return [*self, *more]


class TrialModel(pm.Model):
    """A model that refuses new values for the data that describe its trial's traps.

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


@dataclass
class ModelSpec:
    """Model files fill this in, inside `model`'s context.

    Data and the priors' arguments enter the graph as `pm.Data`. A user who samples the model with
    PyMC's own compiler then finds the next trial's machine code in its cache.
    """

    chosen_priors: Mapping[str, str]
    groups: tuple[str, ...] = ()
    model: TrialModel = field(default_factory=TrialModel)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    splits: dict[str, np.ndarray] = field(default_factory=dict)  # shares that sum to 1, with their starts
    quantities: dict[Name, Quantity] = field(default_factory=dict)
    starts: list[dict[str, float]] = field(default_factory=list)  # further starts, where they differ
    notes: list[str] = field(default_factory=list)
    moments: tuple[TensorVariable, TensorVariable] | None = None  # mean and variance of each count
    effects: RandomEffects | None = None
    ranks: TensorVariable | None = None  # with one insect a row: the share of those found that would lie nearer
    within: Sequence[Within] = ()  # for each group
    densities: Sequence[Callable[[np.ndarray, np.ndarray], TensorVariable]] = ()  # for each group, at x and y
    course: Callable[[float], list[TensorVariable]] | None = None  # on a day: mean distance, and share alive
    # Under the weather of a fitted row's release: the density of the living on a day, at x and y
    cloud: Callable[[int, float, np.ndarray, np.ndarray], TensorVariable] | None = None
    terms: dict[Name, Term] = field(default_factory=dict)  # of the covariates and the wind, by their quantities
    axes: dict[str, str] = field(default_factory=dict)  # the model's dimension for each quantity that is a vector
    funnels: dict[str, Funnel] = field(default_factory=dict)  # by parameter. The sampler straightens them
    needs_small_steps: bool = False  # the posterior has arms that no coordinates straighten, and needs small steps
    may_overflow: bool = False  # where the likelihood is 0, that may be by rounding, and so is no limit of a profile
    seconds_a_step: float = 0.0  # roughly, of any linear systems that each gradient solves
    distances: tuple[float, float] = (0.0, np.inf)  # a profile that passes one of these is open

    # What multiplies each row's catch of wild insects, beside the trap area and the effort. Each gives a log.
    wild_factors: list[Callable[[], TensorVariable]] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.groups:
            self.model.add_coord("group", self.groups)

    @property
    def by_group(self) -> str | None:
        """The axis of whatever each group has for itself."""
        return "group" if self.groups else None

    @property
    def followers(self) -> dict[Name, Falling]:
        """The quantities that need no search of their own."""
        found = {name: each.falls_with for name, each in self.quantities.items()}
        return {name: each for name, each in found.items() if each and each.source in self.quantities}

    @property
    def parameter_variables(self) -> list[TensorVariable]:
        """The free variables but for the random effects. Every quantity follows from these."""
        return [each for each in self.model.free_RVs if each.name != OFFSETS]

    @property
    def group_offsets(self) -> list[TensorVariable]:
        """Under pooling: how far each group lies from the centre of each parameter, in units of the spread."""
        return [x for x in self.model.free_RVs if f"{x.name.removesuffix('_offsets')}_spread" in self.parameters]

    @property
    def logp_of_rows(self) -> TensorVariable:
        """The log likelihood of each row, in terms of the model's random variables."""
        [observed] = self.model.observed_RVs
        return pm.logp(observed, self.model.rvs_to_values[observed], warn_rvs=False)

    @property
    def observed_logp(self) -> TensorVariable:
        """The log likelihood, but for any potentials."""
        return self.logp_of_rows.sum() if self.model.observed_RVs else pt.as_tensor(np.float64(0))

    def log_wild_factor(self) -> TensorVariable:
        return pt.as_tensor(sum((each() for each in self.wild_factors), np.float64(0)))

    def constant(self, name: str, values: np.ndarray | float) -> TensorVariable:
        """Return a `pm.Data`. A name that is asked for again gives the same variable."""
        if name in self.model.named_vars:
            return self.model[name]
        array = np.ascontiguousarray(values) if np.ndim(values) else np.float64(values)
        return pm.Data(name, array)

    def declare(
        self,
        name: str,
        default: Prior,
        scale: Transform,
        limits: tuple[float, float],
        start: float | np.ndarray | None = None,
        axis: str | None = None,
    ) -> Prior:
        """Record a parameter, and return the prior in force."""
        prior = Prior.parse(name, self.chosen_priors[name]) if name in self.chosen_priors else default
        low, high = scale.domain
        if prior.family != "Normal" and not (low <= prior.support[0] and prior.support[1] <= high):
            raise InputError(
                f"The prior {prior} allows values that {name} cannot take: it lies in ({low:g}, {high:g})."
            )
        first = default.quantile(0.5, scale.domain) if start is None else start
        shape = () if axis is None else (len(self.model.coords[axis]),)
        self.parameters[name] = Parameter(prior, scale, limits, first, shape)
        return prior

    def parameter(
        self,
        name: str,
        default: Prior,
        scale: Transform,
        limits: tuple[float, float],
        start: float | np.ndarray | None = None,
        axis: str | None = None,
        ladder: tuple[float, ...] = (),
    ) -> TensorVariable:
        """Return a new parameter. With an `axis` it is a vector, whose parts are independent under the prior."""
        prior = self.declare(name, default, scale, limits, start, axis)
        self.parameters[name] = replace(self.parameters[name], ladder=ladder)
        arguments = {key: self.constant(f"{name}_prior_{key}", value) for key, value in prior.arguments.items()}
        if axis is not None:
            arguments |= {"dims": axis, "shape": self.parameters[name].shape}
        low, high = scale.domain
        if prior.family == "Normal" and low == 0:
            return pm.TruncatedNormal(name, **arguments, lower=low, upper=high if np.isfinite(high) else None)
        if prior.family == "LogUniform":
            return _log_uniform(name, **arguments)
        if prior.family == "LogitNormal":  # PyMC gives it no transform, and steps past 0 would diverge
            arguments["default_transform"] = logodds
        return getattr(pm, prior.family)(name, **arguments)

    def close(self, name: str, ends: tuple[bool, bool]) -> None:
        """Make some of a parameter's limits true ends of the model. An upper limit of 1 must hold the prior too."""
        self.parameters[name] = own = replace(self.parameters[name], closed=ends)
        if ends[1] and own.limits[1] <= 1 and not 0 <= own.prior.support[0] < own.prior.support[1] <= 1:
            raise InputError(f"The prior {own.prior} allows values that {name} cannot take here: it lies in (0, 1).")

    def split(self, name: str, start: np.ndarray) -> TensorVariable:
        self.splits[name] = start
        return pm.Dirichlet(name, np.ones(start.size))

    def report(self, name: str, quantity: Quantity, axis: str = "group") -> None:
        """A vector gives a quantity for each label of `axis`."""
        value = quantity.value
        assert not isinstance(value, Radius | Contrast)
        if name not in self.model.named_vars:
            pm.Deterministic(str(name), value, dims=(axis,) if value.ndim else None)
        if value.ndim:
            parts = [
                replace(quantity.with_label(label), value=value[index]) for index, label in enumerate(self.labels(axis))
            ]
            self.report_each(name, parts, axis)
        else:
            self.quantities[Name.parse(name)] = quantity

    def report_each(self, name: str, parts: Sequence[Quantity], axis: str | None) -> None:
        if axis is None:
            [self.quantities[Name.parse(name)]] = parts
        else:
            self.axes[str(name)] = axis
            self.quantities |= zip(map(Name.parse(name).with_label, self.labels(axis)), parts, strict=True)

    def labels(self, axis: str) -> tuple[str, ...]:
        return tuple(self.model.coords[axis])

    def check_priors(self) -> None:
        for name in self.chosen_priors:
            if name not in self.parameters:
                raise InputError(
                    f"`priors` names {name}, which this model does not sample. Its priors are on: "
                    f"{', '.join(self.parameters)}. The other quantities follow from these."
                )


def _log_uniform(name: str, lower: TensorVariable, upper: TensorVariable, **layout: object) -> TensorVariable:
    def logp(value: TensorVariable, low: TensorVariable, high: TensorVariable) -> TensorVariable:
        return pt.switch((value >= low) & (value <= high), -pt.log(value * pt.log(high / low)), -np.inf)

    return pm.CustomDist(
        name,
        lower,
        upper,
        logp=logp,
        class_name="LogUniform",
        random=lambda low, high, rng, size: low * (high / low) ** rng.random(size),
        support_point=lambda variable, size, low, high: pt.full_like(variable, pt.sqrt(low * high)),
        default_transform=Interval(bounds_fn=lambda *inputs: inputs[-2:]),
        **layout,
    )
