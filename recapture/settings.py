"""The options of a fit, checked against its trial before PyMC is imported."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recapture.catalog import AUTO, MODELS, REGISTERED, SURVIVALS, USER, Dispersal, model_named, taking
from recapture.data import factors
from recapture.data.geometry import spans_the_line, spans_the_plane
from recapture.data.trial import SelfMarking, Trial
from recapture.data.weather import EAST
from recapture.errors import InputError, as_tuple, interval_level, is_number, number_between, one_of, whole_number
from recapture.models.building.priors import Prior
from recapture.options import COUNTS, OFF, OPTIONS, REMOVALS, FitOptions
from recapture.wording import option

INDIVIDUALS = "individuals"  # in the place of a count family
NO_FACTORS = "none"  # as `random`, it keeps `model='auto'` from adding any
_CALM = 1e-3  # m/s
MOST_DRAWS_IN_ALL = 10**7  # of all chains. Each takes 0.5 kB of memory or more
AUTO_ELSEWHERE = (
    f"`model='{AUTO}'` chooses among models of dispersal by fitting them, and so is for fit and batch. Here, name the "
    "model, or start from the fit that it chose."
)


@dataclass(frozen=True)
class Settings(FitOptions):
    kernel: Any = None  # the class of a user's own. `model` then names it
    own_kernels: tuple[type, ...] = ()  # the registered classes that auto tries too, here so that they reach workers
    is_chosen: bool = False  # by auto, which sets the models side by side on their distances at death

    def __post_init__(self) -> None:
        object.__setattr__(self, "priors", self.priors or {})
        object.__setattr__(self, "quantiles", as_tuple(self.quantiles))
        object.__setattr__(self, "random", _factor_names(self.random))

    def with_model(self, model: str | type | None) -> "Settings":
        """Return the settings with a model that is given by its name, or by the class of a user's kernel."""
        if hasattr(model, "log_density") and not isinstance(model, type):
            raise InputError(f"Give the kernel's class, {type(model).__name__}, and not one kernel of that class.")
        model = REGISTERED.get(model, model) if isinstance(model, str) else model
        if isinstance(model, type):
            return replace(self, model=f"{USER}{model.__name__}", kernel=model)
        return replace(self, model=model, kernel=None, own_kernels=(*REGISTERED.values(),) * (model == AUTO))

    @property
    def definition(self) -> Dispersal:
        """The model that `model` names. That of self-marking has only the attributes of a `Model`."""
        found: Dispersal = model_named(self.model, self.kernel, self.survival)
        return found

    @property
    def wants_drift(self) -> bool:
        return self.definition.has_time and not self.wind if self.drift is None else self.drift

    def saved(self) -> dict[str, Any]:
        """Return all that a file can hold, which is no code."""
        return {name: getattr(self, name) for name in OPTIONS}

    def resolved(self, trial: Trial | SelfMarking) -> "Settings":
        """Fill in the defaults that depend on the trial, and refuse what the model cannot use."""
        if isinstance(trial, SelfMarking):
            model, counts = "population", "multinomial"
        elif isinstance(trial, Trial):
            timed = (trial.has_times or trial.time_fault) and trial.dimension == 2
            timed = bool(timed or self.survival or trial.mortality_covariates)
            with_time = "gamma-diffusion" if self.removal == "exact" else "settling"
            model, counts = with_time if timed else "gamma", "negbin"
        else:
            raise InputError(f"Cannot fit a {type(trial).__name__}. Make a trial of it with recapture.read.")
        if self.model == AUTO:
            raise InputError(AUTO_ELSEWHERE)
        self._check_numbers()
        switches = {name: bool(getattr(self, name)) for name in ("mle_only", "approximate", "pool", "least_squares")}
        wholes: dict[str, Any] = {
            name: whole_number(getattr(self, name), f"`{name}`", least, most)
            for name, least, most in [("seed", 0, 2**63 - 1), ("chains", 1, 64), ("draws", 10, 10**6)]
            if getattr(self, name) is not None
        }
        wholes |= switches
        wholes |= {x: bool(value) for x in ("drift", "wind", "background") if (value := getattr(self, x)) is not None}
        wholes |= {"drift": False} if self.drift is None and getattr(trial, "ground", None) else {}
        settings = replace(
            self,
            model=self.model if self.kernel else one_of(model if self.model is None else self.model, MODELS, "`model`"),
            counts=one_of(counts if self.counts is None else self.counts, COUNTS, "`counts`"),
            removal="none" if self.removal == OFF else one_of(self.removal, REMOVALS, "`removal`"),
            trap_density=None if self.trap_density is None else float(self.trap_density),
            trap_radius=None if self.trap_radius is None else float(self.trap_radius),
            priors={name: Prior.parse(name, text).spec for name, text in self.priors.items()},
            random=tuple(name for name in self.random if name != NO_FACTORS),
            survival=self.survival and one_of(self.survival, SURVIVALS, "`survival`"),
            level=interval_level(self.level),
            quantiles=shares_within(self.quantiles),
            **wholes,
        )
        settings.check(trial, counts_given=self.counts is not None)
        return replace(settings, counts=INDIVIDUALS) if isinstance(trial, Trial) and trial.individuals else settings

    def check(self, trial: Trial | SelfMarking, counts_given: bool) -> None:
        self._check_size()
        if isinstance(trial, SelfMarking):
            return self._check_self_marking()
        if not self.definition.is_dispersal:
            raise InputError("The model population is for self-marking trials: use `recapture population`.")
        if trial.ground:
            self._check_ground(trial)
        self.definition.check(trial, self)
        self._check_removal(trial)
        self._check_pairs(trial, counts_given)
        self._check_random(trial)
        if self.drift and (fault := self._drift_fault(trial)):
            raise InputError(fault)
        if self.wind:
            self._check_wind(trial)
        if self.background:
            self._check_background(trial)

    def _check_ground(self, trial: Trial) -> None:
        given = "`land`" if trial.ground and trial.ground.land is not None else "`habitat`"
        if "drift" not in self.definition.takes:
            raise InputError(
                f"{given} is for the walks, {', '.join(taking('drift'))}. {self.model} is a curve of distance alone."
            )
        carried = "the land's kernel is solved once for all insects, which holds only if nothing carries them one way"
        for is_refused, what, why in [
            (self.drift, "`drift`", carried),
            (self.wind, "`wind`", carried),
            (self.removal != "none", f"`removal='{self.removal}'`", "the traps' shadows are known only on open ground"),
            (self.approximate, "`approximate`", "the far-field form is that of open ground"),
            (trial.individuals, "one insect a row (`individuals`)", "only the distances of those are modelled"),
        ]:
            if is_refused:
                raise InputError(f"{given} does not go with {what}: {why}. Leave out one of them.")

    def _check_wind(self, trial: Trial) -> None:
        if "drift" not in self.definition.takes:
            raise InputError(
                f"`wind` is for the walks, {', '.join(taking('drift'))}. {self.model} is a curve of distance alone."
            )
        if trial.weather is None:
            raise InputError("`wind` needs a record of the wind's speed and direction. Give it with `weather`.")
        if trial.individuals:
            raise InputError(
                "`wind` is fitted to catches at traps. With one insect a row, only distances are modelled."
            )
        if trial.dimension == 1:
            raise InputError("`wind` needs the plane: a line may bend, and has no bearing. On a line, use `drift`.")
        if "x" not in trial.catches:
            raise InputError(f"`wind` needs the traps' coordinates or bearings, and {trial.source} has distances only.")
        trial.weather.check(EAST)
        own = [(x.wind if self.definition.has_time else [x.mean(x.wind)]) for x in trial.weather.spells]
        for group, releases in trial.catches["release"].groupby(trial.catches.get("group", lambda _: "")):
            winds = np.concatenate([own[trial.weather.of_release[name]] for name in releases.unique()])
            of = f" of {group}" if trial.by else ""
            if abs(winds).max() < _CALM:
                raise InputError(f"`wind` cannot be estimated: the mean wind{of} is calm. Leave it out.")
            if self.drift and abs(winds - winds[0]).max() < _CALM:
                why = "never changes" if self.definition.has_time else "has one mean, and this model has no time"
                raise InputError(f"`wind` cannot be told from `drift`: the wind{of} {why}. Leave out one of them.")

    def _check_background(self, trial: Trial) -> None:
        if trial.individuals:
            raise InputError("`background` is a catch of traps, and one insect a row (`individuals`) has none.")
        if self.counts == "multinomial":
            raise InputError(
                "`background` is of insects from elsewhere, and multinomial counts share out those released. Use "
                "`counts='poisson'` or negbin-both."
            )

    def _drift_fault(self, trial: Trial) -> str | None:
        """Return why this fit cannot have a drift, if it cannot."""
        rows = trial.catches
        if "drift" not in self.definition.takes:
            return f"`drift` is for the walks, {', '.join(taking('drift'))}. {self.model} is a curve of distance alone."
        if trial.individuals:
            return "`drift` is fitted to catches at traps. With one insect a row, only the distances are modelled."
        if trial.dimension == 1 and not self.definition.has_time:
            return "`drift` on a line needs a model with time. Without time, both sides are taken to be alike."
        if trial.dimension == 1:
            return (
                None if spans_the_line(rows) else "`drift` on a line needs traps on both sides, with x negative on one."
            )
        if "x" not in rows:
            return f"`drift` needs the traps' coordinates or bearings, and {trial.source} has distances only."
        if not spans_the_plane(rows["x"].to_numpy(), rows["y"].to_numpy()):
            return "`drift` needs traps that spread in two directions, and these stand on one line."
        return None

    def _check_random(self, trial: Trial) -> None:
        if self.random and trial.individuals:
            raise InputError("`random` acts on the catches of traps, and one insect a row (`individuals`) has none.")
        if self.random and self.counts == "multinomial":
            raise InputError(
                "`random` multiplies each catch freely, and multinomial counts share out a fixed number. Use "
                "`counts='poisson'` or negbin-both."
            )

    def _check_numbers(self) -> None:
        if self.trap_density is not None and not (is_number(self.trap_density) and self.trap_density > 0):
            raise InputError(f"`trap_density` is {self.trap_density}. Give traps per square metre, above 0.")
        if self.trap_radius is not None:
            number_between(self.trap_radius, "`trap_radius`", 1e-6, 1e5, "metres")
        if not isinstance(self.priors, Mapping):
            raise InputError('priors must map names to priors, as in {"shape": "LogNormal(0, 1)"}.')
        for flag, value in [
            ("`priors`", self.priors or None),
            ("`chains`", self.chains),
            ("`draws`", self.draws),
            ("`pool`", self.pool or None),
        ]:
            if self.mle_only and value is not None:
                raise InputError(f"{flag} acts on the posterior, which `mle_only` skips. Leave out one of them.")

    def _check_size(self) -> None:
        """Either option alone, within its own range, stays under the limit."""
        if self.chains and self.draws and self.chains * self.draws > MOST_DRAWS_IN_ALL:
            raise InputError(
                f"`chains={self.chains}` times `draws={self.draws}` is {self.chains * self.draws:,} draws, and the "
                f"limit is {MOST_DRAWS_IN_ALL:,}, since all are kept in memory. Give fewer of either."
            )

    def _check_self_marking(self) -> None:
        if self.definition.is_dispersal or self.counts != "multinomial":
            raise InputError("A self-marking trial has one model, population, with multinomial counts.")
        if self.random or self.drift or self.removal != "none" or self.trap_density or self.trap_radius:
            raise InputError("random, drift and removal describe a release, and have no meaning for population.")
        if self.wind or self.survival or self.background:
            raise InputError("wind, survival and background describe a release, and have no meaning for population.")
        if self.approximate or self.quantiles or self.pool or self.least_squares:
            raise InputError("approximate, quantiles, pool and least_squares have no meaning for population.")

    def _check_removal(self, trial: Trial) -> None:
        flag = f"`removal='{self.removal}'`"
        if self.removal != "lattice" and self.trap_density is not None:
            raise InputError("`trap_density` is used only with `removal='lattice'`.")
        if self.trap_radius is not None and (self.removal != "exact" or trial.dimension == 1):
            raise InputError("`trap_radius` is used only with `removal='exact'`, and in the plane.")
        if self.removal == "none":
            return
        if self.removal not in self.definition.removals:
            models = " or ".join(option("model", name) for name in taking(self.removal))
            raise InputError(f"{flag} holds only for {models}, not for `model='{self.model}'`.")
        if trial.individuals:
            raise InputError(f"{flag} corrects for traps, and one insect a row (`individuals`) has none.")
        if trial.released is None:
            raise InputError(f"{flag} needs the number released. Give it with `released=N`.")
        if self.removal == "lattice" and self.trap_density is None:
            ground = "square metre" if trial.dimension == 2 else "metre"
            raise InputError(f"{flag} needs `trap_density`, in traps per {ground}.")
        if self.removal == "exact":
            return self._check_sinks(trial)
        for _, rows in trial.catches.groupby("group") if trial.by else [(None, trial.catches)]:
            if rows["count"].sum() >= trial.examined_share * sum(trial.released[name] for name in {*rows["release"]}):
                raise InputError(f"With `traps_set` and `released` as given, {flag} would have every insect trapped.")

    def _check_sinks(self, trial: Trial) -> None:
        if not {"x", "position"} & {*trial.catches}:
            wanted = "x and y, or lat and lon" if trial.dimension == 2 else "x, negative on one side of the release"
            raise InputError(
                f"`removal='exact'` needs the traps' coordinates, and {trial.source} has distances only. Give "
                f"{wanted}. If the traps stood evenly, `removal='quick'` needs none."
            )
        if trial.examined_share < 1 and not any(trial.unexamined.values()):
            raise InputError(
                "`removal='exact'` needs the places of the traps that `traps_set` counts. List them with `unexamined`."
            )
        if self.approximate:
            raise InputError("`approximate` has no meaning with `removal='exact'`, which needs K0 near each trap.")

    def _check_pairs(self, trial: Trial, counts_given: bool) -> None:
        """Options that have no meaning together."""
        individuals, model = "one insect a row (`individuals`)", f"`model='{self.model}'`"
        lacks_far_field = self.approximate and "approximate" not in self.definition.takes
        for clash, first, second, why in [
            (lacks_far_field, "`approximate`", model, f"It is for {', '.join(taking('approximate'))}."),
            (trial.individuals and counts_given, "`counts`", individuals, "There are no counts."),
            (trial.individuals and self.least_squares, "`least_squares`", individuals, "There are no counts."),
            (trial.individuals and trial.covariates, "`covariates`", individuals, "Use `distance_covariates`."),
            (
                self.removal == "lattice" and trial.covariates,
                "`covariates`",
                "`removal='lattice'`",
                "Its traps are alike.",
            ),
        ]:
            if clash:
                raise InputError(f"{first} has no meaning with {second}. {why}")
        if self.pool and len(trial.groups) < 3:
            raise InputError("`pool` needs `by` with three groups or more, to learn how much groups differ.")


def _factor_names(names: Any) -> tuple[str, ...]:
    spelt = (str(name).strip() for name in as_tuple(names))
    return tuple(
        dict.fromkeys(name.casefold() if name.casefold() in (*factors.OWN, NO_FACTORS) else name for name in spelt)
    )


def shares_within(quantiles: Any) -> tuple[float, ...]:
    return tuple(
        number_between(each, "`quantiles`", 0.001, 0.999, "a share such as 0.667") for each in as_tuple(quantiles)
    )
