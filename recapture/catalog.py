"""The models. Code asks a model what it supports and what its insects do, and never tests its name.

A model's mathematics is in a class under `recapture.models`, which is imported only when it is needed. So the help,
the checks of options and the report of a saved fit need no PyMC.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar

from recapture.errors import InputError

if TYPE_CHECKING:
    from recapture.data.trial import Trial
    from recapture.models.building.builder import ModelBuilder
    from recapture.models.components.insects import EndPoints, Insects
    from recapture.settings import Settings

USER = "user:"  # begins the name of a model whose kernel a user wrote
AUTO = "auto"  # stands for a model's name until the data have chosen one
CONSTANT, AGEING = "exponential", "weibull"
LEAST_SHAPE = 0.4  # of a Weibull survival curve
SURVIVALS = {CONSTANT: "survival.exponential:Exponential", AGEING: "survival.weibull:Weibull"}


def _load(reference: str) -> Any:
    return resolve_name(f"recapture.models.{reference}")


@dataclass(frozen=True)
class Model:
    """Any model. One of this class itself, and of none below, is not of dispersal."""

    name: str
    description: str  # for the methods paragraph
    is_dispersal: ClassVar[bool] = False
    has_time: ClassVar[bool] = False


@dataclass(frozen=True, kw_only=True)
class Dispersal(Model):
    """A model of where released insects go. Its space is the trial's: the plane, or a line."""

    movement: str  # the class that describes it, as module:Class under recapture.models
    takes: tuple[str, ...] = ()  # of the options drift and approximate
    removals: tuple[str, ...] = ()  # the corrections for removal that hold for it
    # What is wrong with its figures if traps take many, and it is not corrected
    removal_bias: str = (
        "the distances are most likely too short, though removal also bends the curve and may lengthen its tail"
    )
    has_mean: bool = True  # its mean distance is always finite
    is_tried: bool = False  # by auto, and by compare when no model is named
    single_population: str | None = None  # for a mixture of two: the model of one of its parts
    of_survivors: bool = False  # its movement ends, and its distances are those of the living at rest, not at death
    is_dispersal = True

    @property
    def movement_class(self) -> Any:
        return _load(self.movement)

    @property
    def typical_distance(self) -> str:
        """The quantity that says how far the insects go, and is always finite."""
        return "mean_distance" if self.has_mean else "median_distance"

    @property
    def defining_quantities(self) -> tuple[str, ...]:
        """The quantities that fix movement and survival, and so mean the same on any layout of traps."""
        raise NotImplementedError

    def build(self, model: ModelBuilder) -> None:
        self.movement_class.build(model, model.data)

    def insects(self, values: Any, dimension: int, drift: Any = 0.0) -> EndPoints | Insects:
        """Return the insects that have these values of a fit's quantities, and this size of drift along x."""
        raise NotImplementedError

    def check(self, trial: Trial, settings: Settings) -> None:
        """Raise an InputError if this kind of model cannot be fitted to the trial with these settings."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class KernelModel(Dispersal):
    """A model without time. Its movement is a `Kernel`: where the insects end, whenever that is."""

    shapes: tuple[str, ...] = ()  # the quantities that fix the kernel, beside its typical distance
    lengths: tuple[str, ...] = ()  # in the place of that distance

    @property
    def defining_quantities(self) -> tuple[str, ...]:
        return *(self.lengths or [self.typical_distance]), *self.shapes

    def insects(self, values: Any, dimension: int, drift: Any = 0.0) -> EndPoints:
        own = {each.name: values[each.name] for each in fields(self.movement_class) if not each.kw_only}
        return _load("components.insects:EndPoints")(self.movement_class(**own, dimension=dimension), drift)

    def check(self, trial: Trial, settings: Settings) -> None:
        if "day" in settings.random:
            raise InputError(
                f"`random='day'` needs a model with time, and `model='{self.name}'` has none: it sums the days, or "
                "gives each its own catch level. Leave it out, or try `model='gamma-diffusion'`."
            )
        for is_given, name in [(settings.survival, "survival"), (trial.mortality_covariates, "mortality_covariates")]:
            if is_given:
                raise InputError(
                    f"`{name}` is about when insects die, and `model='{self.name}'` has no time. Leave it out, or try "
                    "`model='gamma-diffusion'`."
                )
        if (settings.drift or settings.wind) and (settings.removal != "none" or settings.approximate):
            other = "`approximate`" if settings.approximate else f"`removal='{settings.removal}'`"
            raise InputError(
                f"With `model='{self.name}'`, {other} takes movement to be alike in all directions, and "
                f"`{'wind' if settings.wind else 'drift'}` does not. Leave out one."
            )
        if settings.removal == "exact" and "shape" in self.shapes:
            _refuse_covariates_of_sinks(trial, self)
            if settings.pool:
                raise InputError(
                    "`pool` lets a group's shape pass 1, where `removal='exact'` ends. Leave out one of them."
                )


@dataclass(frozen=True, kw_only=True)
class UserKernel(KernelModel):
    """A kernel that a user wrote. A saved fit holds no code, and so may lack the class."""

    kernel: Any

    @property
    def movement_class(self) -> Any:
        if self.kernel is None:
            raise InputError(
                f"This needs the code of {self.name}, which a saved fit does not hold. In Python, give the kernel's "
                "class, as it was fitted, to recapture.register before you load the fit."
            )
        return self.kernel

    @property
    def defining_quantities(self) -> tuple[str, ...]:
        return tuple(each.name for each in fields(self.movement_class) if not each.kw_only)

    def build(self, model: ModelBuilder) -> None:
        _load(self.movement)(self.movement_class, model)


@dataclass(frozen=True, kw_only=True)
class TimedModel(Dispersal):
    """A model that follows the insects from day to day. Its movement is a `Movement`, and it has a `Survival`."""

    survival: str = CONSTANT  # a key of SURVIVALS
    takes: tuple[str, ...] = ("drift",)
    removal_bias: str = (
        "capture passes for death, so the mortality is too high and the life span too short. The insects also seem to "
        "spread too fast"
    )
    has_time = True

    @property
    def survival_class(self) -> Any:
        return _load(SURVIVALS[self.survival])

    @property
    def defining_quantities(self) -> tuple[str, ...]:
        return *self.movement_class.defining_quantities(), *(each.name for each in fields(self.survival_class))

    def insects(self, values: Any, dimension: int, drift: Any = 0.0) -> Insects:
        drifts = {"drift_x": drift, "drift_y": 0.0, "wind_drift": 0.0}
        parts = (
            kind(**{each.name: (drifts if each.name in drifts else values)[each.name] for each in fields(kind)})
            for kind in (self.movement_class, self.survival_class)
        )
        return _load("components.insects:insects_in")(_load("components.space:SPACES")[dimension], *parts)

    def check(self, trial: Trial, settings: Settings) -> None:
        if trial.individuals:
            raise InputError(
                f"`model='{self.name}'` is for catches at traps, not for one insect a row (`individuals`). Try "
                "`model='k0'`."
            )
        if not trial.has_times:
            raise InputError(
                trial.time_fault
                or (
                    f"`model='{self.name}'` needs times, and {trial.source} has none. Give it a column day, start and "
                    "end, or dates with `release_date`; or choose a model without time, such as gamma."
                )
            )
        if (trial.catches["end"] == 0).any():
            raise InputError(
                f"{trial.source} has rows on day 0, the day of release, when `model='{self.name}'` has every insect at "
                "one point. Say how long they had been out with `day_zero=DAYS`, such as 0.25, or leave them out with "
                "`day_zero='drop'`."
            )
        if settings.removal != "exact":
            return
        if trial.has_mixed_ages:
            raise InputError(
                "With time, `removal='exact'` follows the insects of one day's release, and these catches hold those "
                "of several days. Leave it out, or use a model without time, such as gamma."
            )
        if self.of_survivors:
            raise InputError(
                f"`removal='exact'` does not hold for `model='{self.name}'`: an insect that has settled cannot walk "
                "into a trap. The nearest model that it holds for is `model='gamma-diffusion'`."
            )
        if trial.has_short_exposures and "exact" in self.removals:
            raise InputError(
                "`removal='exact'` with time needs traps that stay open, and these had short exposures, between which "
                "nothing was removed. If they stayed open, give `dates='collected'`. Otherwise the nearest is "
                "`model='gamma'` `removal='exact'`, which has no time."
            )
        for is_refused, what in [
            (trial.dimension == 1, "`dimension=1`"),
            (self.survival != CONSTANT, f"`survival='{self.survival}'`"),
            (settings.wind, "`wind`"),
            (trial.mortality_covariates, "`mortality_covariates`"),
            ({*trial.daily} & {*trial.distance_covariates}, "`distance_covariates` from the weather"),
        ]:
            if is_refused:
                raise InputError(
                    "`removal='exact'` with time is solved for insects in the plane whose rates stay the same, and so "
                    f"not with {what}. Leave out one of them."
                )
        _refuse_covariates_of_sinks(trial, self)


def _refuse_covariates_of_sinks(trial: Trial, model: Model) -> None:
    if trial.covariates:
        raise InputError(
            f"With `model='{model.name}'`, `removal='exact'` needs traps whose relative strengths are known, and "
            "`covariates` estimates them. Give them as effort, or use `model='k0'` or two-population."
        )


def _empirical(name: str, movement: str, *shapes: str, **facts: Any) -> KernelModel:
    description = f"the {name} kernel, an empirical curve (compare Yamamura 2002)"
    return KernelModel(name, description, movement=f"empirical.{movement}", shapes=shapes, **facts)


_ALL = [
    KernelModel(
        "k0",
        "a random walk that ends at a constant rate, the K0 kernel (Yamamura et al. 2003)",
        movement="k0:K0",
        takes=("drift", "approximate"),
        removals=("exact", "lattice", "quick"),
        removal_bias="the distances are too short",
        is_tried=True,
    ),
    KernelModel(
        "gamma",
        "a random walk whose duration is gamma distributed (Yamamura 2002)",
        movement="gamma:Gamma",
        shapes=("shape",),
        takes=("drift", "approximate"),
        removals=("exact",),
        is_tried=True,
    ),
    KernelModel(
        "two-population",
        "a mixture of a slow and a fast random walk (Cronin et al. 2000)",
        movement="two_population:TwoPopulation",
        lengths=("slow_scale", "fast_scale"),
        shapes=("slow_share",),
        takes=("drift", "approximate"),
        removals=("exact",),
        removal_bias="the two scales are distorted, and the mean distance may be too short or too long",
        single_population="k0",
        is_tried=True,
    ),
    TimedModel(
        "settling",
        "diffusion with settling and mortality (Plant & Cunningham 1991)",
        movement="settling:Settling",
        of_survivors=True,
        is_tried=True,
    ),
    TimedModel(
        "diffusion",
        "diffusion with mortality (Plant & Cunningham 1991)",
        movement="diffusion:Diffusion",
        removals=("exact",),
        is_tried=True,
    ),
    TimedModel(
        "gamma-diffusion",
        "diffusion with mortality (Plant & Cunningham 1991), of insects whose activity is gamma distributed "
        "(Yamamura 2002)",
        movement="gamma_diffusion:GammaDiffusion",
        removals=("exact",),
        is_tried=True,
    ),
    _empirical("gaussian", "gamma_power:Gaussian", is_tried=True),
    _empirical("exponential", "gamma_power:Exponential", is_tried=True),
    _empirical("exponential-power", "gamma_power:ExponentialPower", "power"),
    _empirical("wallace", "gamma_power:Wallace"),
    _empirical("2dt", "power_tail:TwoDt", "tail_index", has_mean=False),
    _empirical("power-law", "power_tail:PowerLaw", "tail_index", has_mean=False),
    _empirical("lognormal", "lognormal:Lognormal", "log_sd", is_tried=True),
    _empirical("weibull", "gamma_power:Weibull", "shape"),
    _empirical("inverse-gaussian", "inverse_gaussian:InverseGaussian", "shape"),
    _empirical("gamma-distance", "gamma_power:GammaDistance", "shape"),
    _empirical("generalized-gamma", "gamma_power:GeneralizedGamma", "shape", "power"),
    Model("population", "Markov recapture of a closed, self-marking population (Wileyto 1994)"),
]
MODELS = {model.name: model for model in _ALL}
REGISTERED: dict[str, type] = {}  # the classes of users' kernels, by the names of their models


def model_named(name: str | None, kernel: type | None = None, survival: str | None = None) -> Any:
    """Return the model that `MODELS` names, or that of a user's kernel."""
    if not (name := str(name)).startswith(USER):
        model = MODELS[name]
        return replace(model, survival=survival) if survival and isinstance(model, TimedModel) else model
    description = f"the user's own kernel {name.removeprefix(USER)}"
    return UserKernel(name, description, movement="empirical.user_kernel:build", has_mean=False, kernel=kernel)


def register(kernel: type) -> type:
    """Add a kernel of your own to the models, under the name `user:` and its class's name.

    `auto` and `compare` then try it beside the other kernels, and `load` gives its code to a fit that was saved.

    Parameters
    ----------
    kernel : type
        A subclass of `recapture.kernels.Kernel`.

    Returns
    -------
    type
        The class, so that this can decorate it.

    Examples
    --------
    >>> from recapture.kernels import Exponential
    >>> class Mine(Exponential): ...
    >>> _ = rc.register(Mine)
    >>> rc.fit(rc.dataset("simulated-cutworm"), "user:Mine", mle_only=True).to_dict()["model"]
    'user:Mine'
    """
    if not isinstance(kernel, type):
        raise InputError("Give register the class of a kernel.")
    _load("empirical.user_kernel:checked_shapes")(kernel, 2)
    REGISTERED[f"{USER}{kernel.__name__}"] = kernel
    return kernel


def names_where(test: Callable[[Dispersal], object]) -> list[str]:
    """Return the names of the models of dispersal that pass the test."""
    return [name for name, model in MODELS.items() if isinstance(model, Dispersal) and test(model)]


def taking(option: str) -> list[str]:
    """Return the names of the models that take an option, or a correction for removal."""
    return names_where(lambda model: option in (*model.takes, *model.removals))
