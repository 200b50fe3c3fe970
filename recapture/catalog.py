"""One record of facts for each model. Code asks a model's record, and never tests its name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

USER = "user:"  # begins the name of a model whose kernel a user wrote
AUTO = "auto"  # stands for a model's name until the data have chosen one
_MOSTLY_SHORT = "the distances are most likely too short, though removal also bends the curve and may lengthen its tail"
_CAPTURE_AS_DEATH = (
    "capture passes for death, so the mortality is too high and the life span too short. The insects also seem to "
    "spread too fast"
)


@dataclass(frozen=True)
class LongRun:
    """Where the insects of a model with time end up. The functions take a fit's quantities by name."""

    stopping_rate: str  # the quantity at which their movement ends
    motion: str  # the class of their movement, under recapture.ops. Its fields are quantities of the fit
    kernel: str  # the class of the places where it ends, without drift, under recapture.models
    scale: Callable[[Any], Any]  # of that kernel. Its other parameters are quantities of the fit
    living_scale: Callable[[Any], Any]  # of the same kernel for the living of all ages, under steady releases
    is_at_death: bool  # the fit's distances are those at death, and otherwise those of the living in the long run

    @property
    def meaning(self) -> str:
        return "those at death" if self.is_at_death else "those of the living in the long run"


@dataclass(frozen=True, kw_only=True)
class ModelRecord:
    """No field has a default, so that a new model cannot pass for another kind."""

    module: str  # under recapture.models. That of a dispersal model has a function build
    description: str  # for the methods paragraph
    is_dispersal: bool
    kernel: str | None  # the class in that module, for a model without time
    long_run: LongRun | None  # for a model with time
    movement: tuple[str, ...]  # the quantities that fix its movement, and mean the same on any layout
    has_mean: bool  # its mean distance is always finite
    has_far_field: bool  # it takes --approximate
    has_drift: bool  # it takes --drift
    removals: tuple[str, ...]  # what it takes as --removal
    removal_bias: str  # what is wrong with its figures if traps take many, and it is not corrected
    single_population: str | None  # for a mixture: the model of one of its parts

    @property
    def has_time(self) -> bool:
        return self.long_run is not None


def _empirical(name: str, kernel: str, *movement: str, module: str = "", has_mean: bool = True) -> ModelRecord:
    return ModelRecord(
        module=f"empirical.{module or name.replace('-', '_')}",
        description=f"the {name} kernel, an empirical curve (compare Yamamura 2002)",
        is_dispersal=True,
        kernel=kernel,
        long_run=None,
        movement=("mean_distance" if has_mean else "median_distance", *movement),
        has_mean=has_mean,
        has_far_field=False,
        has_drift=False,
        removals=(),
        removal_bias=_MOSTLY_SHORT,
        single_population=None,
    )


MODELS = {
    "k0": ModelRecord(
        module="k0",
        description="a random walk that ends at a constant rate, the K0 kernel (Yamamura et al. 2003)",
        is_dispersal=True,
        kernel="K0",
        long_run=None,
        movement=("mean_distance",),
        has_mean=True,
        has_far_field=True,
        has_drift=True,
        removals=("exact", "lattice", "quick"),
        removal_bias="the distances are too short",
        single_population=None,
    ),
    "gamma": ModelRecord(
        module="gamma",
        description="a random walk whose duration is gamma distributed (Yamamura 2002)",
        is_dispersal=True,
        kernel="Gamma",
        long_run=None,
        movement=("mean_distance", "shape"),
        has_mean=True,
        has_far_field=True,
        has_drift=True,
        removals=("exact",),
        removal_bias=_MOSTLY_SHORT,
        single_population=None,
    ),
    "two-population": ModelRecord(
        module="two_population",
        description="a mixture of a slow and a fast random walk (Cronin et al. 2000)",
        is_dispersal=True,
        kernel="TwoPopulation",
        long_run=None,
        movement=("slow_scale", "fast_scale", "slow_share"),
        has_mean=True,
        has_far_field=True,
        has_drift=True,
        removals=("exact",),
        removal_bias="the two scales are distorted, and the mean distance may be too short or too long",
        single_population="k0",
    ),
    "settling": ModelRecord(
        module="settling",
        description="diffusion with settling and mortality (Plant & Cunningham 1991)",
        is_dispersal=True,
        kernel=None,
        long_run=LongRun(
            stopping_rate="settling_rate",
            motion="settling.Motion",
            kernel="k0.K0",
            scale=lambda fit: fit["settling_scale"],
            living_scale=lambda fit: fit["settling_scale"] / (1 + fit["mortality"] / fit["settling_rate"]) ** 0.5,
            is_at_death=False,
        ),
        movement=("settling_scale", "settling_rate", "mortality"),
        has_mean=True,
        has_far_field=False,
        has_drift=True,
        removals=(),
        removal_bias=_CAPTURE_AS_DEATH,
        single_population=None,
    ),
    "diffusion": ModelRecord(
        module="diffusion",
        description="diffusion with mortality (Plant & Cunningham 1991)",
        is_dispersal=True,
        kernel=None,
        long_run=LongRun(
            stopping_rate="mortality",
            motion="settling.Motion",
            kernel="k0.K0",
            scale=(_at_death := lambda fit: (fit["diffusion"] / fit["mortality"]) ** 0.5),
            living_scale=_at_death,
            is_at_death=True,
        ),
        movement=("diffusion", "mortality"),
        has_mean=True,
        has_far_field=False,
        has_drift=True,
        removals=("exact",),
        removal_bias=_CAPTURE_AS_DEATH,
        single_population=None,
    ),
    "gamma-diffusion": ModelRecord(
        module="gamma_diffusion",
        description="diffusion with mortality (Plant & Cunningham 1991), of insects whose activity is gamma "
        "distributed (Yamamura 2002)",
        is_dispersal=True,
        kernel=None,
        long_run=LongRun(
            stopping_rate="mortality",
            motion="gamma_diffusion.GammaMotion",
            kernel="gamma_diffusion.AtDeath",
            scale=_at_death,
            living_scale=_at_death,
            is_at_death=True,
        ),
        movement=("diffusion", "mortality", "shape"),
        has_mean=True,
        has_far_field=False,
        has_drift=True,
        removals=("exact",),
        removal_bias=_CAPTURE_AS_DEATH,
        single_population=None,
    ),
    "gaussian": _empirical("gaussian", "Gaussian"),
    "exponential": _empirical("exponential", "Exponential"),
    "exponential-power": _empirical("exponential-power", "ExponentialPower", "power"),
    "wallace": _empirical("wallace", "Wallace"),
    "2dt": _empirical("2dt", "TwoDt", "tail_index", module="two_dt", has_mean=False),
    "power-law": _empirical("power-law", "PowerLaw", "tail_index", has_mean=False),
    "lognormal": _empirical("lognormal", "Lognormal", "log_sd"),
    "weibull": _empirical("weibull", "Weibull", "shape"),
    "inverse-gaussian": _empirical("inverse-gaussian", "InverseGaussian", "shape"),
    "gamma-distance": _empirical("gamma-distance", "GammaDistance", "shape"),
    "generalized-gamma": _empirical("generalized-gamma", "GeneralizedGamma", "shape", "power"),
    "population": ModelRecord(
        module="population",
        description="Markov recapture of a closed, self-marking population (Wileyto 1994)",
        is_dispersal=False,
        kernel=None,
        long_run=None,
        movement=(),
        has_mean=False,
        has_far_field=False,
        has_drift=False,
        removals=(),
        removal_bias="",
        single_population=None,
    ),
}


def record_of(name: str | None) -> ModelRecord:
    """Return the record of a model that `MODELS` names, or of a user's kernel."""
    if not (name := str(name)).startswith(USER):
        return MODELS[name]
    record = _empirical(name, "", module="user_kernel", has_mean=False)
    return replace(record, kernel=None, description=f"the user's own kernel {name.removeprefix(USER)}")


def names_where(test: Callable[[ModelRecord], object]) -> list[str]:
    return [name for name, record in MODELS.items() if test(record)]


WITH_TIME = names_where(lambda record: record.has_time)
WITH_EXACT_REMOVAL = names_where(lambda record: "exact" in record.removals)
WITH_DRIFT = names_where(lambda record: record.has_drift)
