"""The options of a fit, checked against its trial before PyMC is imported."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from recapture.catalog import AUTO, MODELS, USER, WITH_DRIFT, ModelRecord, names_where, record_of
from recapture.data import factors
from recapture.data.geometry import spans_the_plane
from recapture.data.trial import SelfMarking, Trial
from recapture.errors import InputError, as_tuple, interval_level, is_number, number_between, one_of, whole_number
from recapture.models.building.priors import Prior
from recapture.options import COUNTS, OFF, OPTIONS, REMOVALS, FitOptions

INDIVIDUALS = "individuals"  # in the place of a count family
NO_FACTORS = "none"  # as --random, it keeps --model auto from adding any
MOST_DRAWS_IN_ALL = 10**7  # of all chains. Each takes 0.5 kB of memory or more
AUTO_ELSEWHERE = (
    f"--model {AUTO} chooses among models of dispersal by fitting them, and so is for fit and batch. Here, name the "
    "model, or start from the fit that it chose."
)


@dataclass(frozen=True)
class Settings(FitOptions):
    kernel: Any = None  # the class of a user's own. `model` then names it
    is_chosen: bool = False  # by --model auto, which sets the models side by side on their distances at death

    def __post_init__(self) -> None:
        object.__setattr__(self, "priors", self.priors or {})
        object.__setattr__(self, "quantiles", as_tuple(self.quantiles))
        object.__setattr__(self, "random", _factor_names(self.random))

    @classmethod
    def of(cls, model: str | type | None, **options: Any) -> "Settings":
        """Return those for the name of a model, or for the class of a user's kernel."""
        if isinstance(model, type):
            return cls(f"{USER}{model.__name__}", kernel=model, **options)
        if hasattr(model, "log_density"):
            raise InputError(f"Give the kernel's class, {type(model).__name__}, and not one kernel of that class.")
        return cls(model, **options)

    @property
    def record(self) -> ModelRecord:
        return record_of(self.model)

    @property
    def wants_drift(self) -> bool:
        return self.record.has_time if self.drift is None else self.drift

    def saved(self) -> dict[str, Any]:
        """Return all that a file can hold, which is no code."""
        return {name: getattr(self, name) for name in OPTIONS}

    def resolved(self, trial: Trial | SelfMarking) -> "Settings":
        """Fill in the defaults that depend on the trial, and refuse what the model cannot use."""
        if isinstance(trial, SelfMarking):
            model, counts = "population", "multinomial"
        elif isinstance(trial, Trial):
            timed = (trial.has_times or trial.time_fault) and trial.dimension == 2
            with_time = "gamma-diffusion" if self.removal == "exact" else "settling"
            model, counts = with_time if timed else "gamma", "negbin"
        else:
            raise InputError(f"Cannot fit a {type(trial).__name__}. Make a trial of it with recapture.read.")
        if self.model == AUTO:
            raise InputError(AUTO_ELSEWHERE)
        self._check_numbers()
        wholes: dict[str, Any] = {
            name: whole_number(getattr(self, name), f"--{name}", least, most)
            for name, least, most in [("seed", 0, 2**63 - 1), ("chains", 1, 64), ("draws", 10, 10**6)]
            if getattr(self, name) is not None
        }
        settings = replace(
            self,
            model=self.model if self.kernel else one_of(model if self.model is None else self.model, MODELS, "--model"),
            counts=one_of(counts if self.counts is None else self.counts, COUNTS, "--counts"),
            removal="none" if self.removal == OFF else one_of(self.removal, REMOVALS, "--removal"),
            trap_density=None if self.trap_density is None else float(self.trap_density),
            trap_radius=None if self.trap_radius is None else float(self.trap_radius),
            priors={name: Prior.parse(name, text).spec for name, text in self.priors.items()},
            random=tuple(name for name in self.random if name != NO_FACTORS),
            drift=None if self.drift is None else bool(self.drift),
            level=interval_level(self.level),
            quantiles=shares_within(self.quantiles),
            **{name: bool(getattr(self, name)) for name in ("mle_only", "approximate", "pool", "least_squares")},
            **wholes,
        )
        settings.check(trial, counts_given=self.counts is not None)
        return replace(settings, counts=INDIVIDUALS) if isinstance(trial, Trial) and trial.individuals else settings

    def check(self, trial: Trial | SelfMarking, counts_given: bool) -> None:
        self._check_size()
        self._check_model(trial)
        self._check_removal(trial)
        if isinstance(trial, Trial):
            self._check_pairs(trial, counts_given)
            self._check_random(trial)
            if self.drift and (fault := self.drift_fault(trial)):
                raise InputError(fault)

    def drift_fault(self, trial: Trial) -> str | None:
        """Return why this fit cannot have a drift, if it cannot."""
        rows = trial.catches
        if not self.record.has_drift:
            return f"--drift is for the walks, {', '.join(WITH_DRIFT)}. {self.model} is a curve of distance alone."
        if trial.individuals:
            return "--drift is fitted to catches at traps. With one insect a row, only the distances are modelled."
        if trial.dimension == 1:
            return "--drift is fitted only in the plane. With --dimension 1 both sides are taken to be alike."
        if "x" not in rows:
            return f"--drift needs the traps' coordinates or bearings, and {trial.source} has distances only."
        if not spans_the_plane(rows["x"].to_numpy(), rows["y"].to_numpy()):
            return "--drift needs traps that spread in two directions, and these stand on one line."
        if (self.removal != "none" and not self.record.has_time) or self.approximate:
            other = "--approximate" if self.approximate else f"--removal {self.removal}"
            return (
                f"With --model {self.model}, {other} takes movement to be alike in all directions, and --drift does "
                "not. Leave out one."
            )
        return None

    def _check_random(self, trial: Trial) -> None:
        if self.random and trial.individuals:
            raise InputError("--random acts on the catches of traps, and one insect a row (--individuals) has none.")
        if self.random and self.counts == "multinomial":
            raise InputError(
                "--random multiplies each catch freely, and multinomial counts share out a fixed number. "
                "Use --counts poisson or negbin-both."
            )
        if factors.DAY in self.random and not self.record.has_time:
            raise InputError(
                f"--random day needs a model with time, and --model {self.model} has none: it sums the days, or "
                "gives each its own catch level. Leave it out, or try --model gamma-diffusion."
            )

    def _check_numbers(self) -> None:
        if self.trap_density is not None and not (is_number(self.trap_density) and self.trap_density > 0):
            raise InputError(f"--trap-density is {self.trap_density}. Give traps per square metre, above 0.")
        if self.trap_radius is not None:
            number_between(self.trap_radius, "--trap-radius", 1e-6, 1e5, "metres")
        if not isinstance(self.priors, Mapping):
            raise InputError('priors must map names to priors, as in {"shape": "LogNormal(0, 1)"}.')
        for flag, value in [
            ("--prior", self.priors or None),
            ("--chains", self.chains),
            ("--draws", self.draws),
            ("--pool", self.pool or None),
        ]:
            if self.mle_only and value is not None:
                raise InputError(f"{flag} acts on the posterior, which --mle-only skips. Leave out one of them.")

    def _check_size(self) -> None:
        """Either option alone, within its own range, stays under the limit."""
        if self.chains and self.draws and self.chains * self.draws > MOST_DRAWS_IN_ALL:
            raise InputError(
                f"--chains {self.chains} times --draws {self.draws} is {self.chains * self.draws:,} draws, and the "
                f"limit is {MOST_DRAWS_IN_ALL:,}, since all are kept in memory. Give fewer of either."
            )

    def _check_model(self, trial: Trial | SelfMarking) -> None:
        if isinstance(trial, SelfMarking):
            if self.record.is_dispersal or self.counts != "multinomial":
                raise InputError("A self-marking trial has one model, population, with multinomial counts.")
            if self.random or self.drift:
                raise InputError(
                    "random and drift describe traps around a release, and have no meaning for population."
                )
            if self.approximate or self.quantiles or self.pool or self.least_squares:
                raise InputError("approximate, quantiles, pool and least_squares have no meaning for population.")
        elif not self.record.is_dispersal:
            raise InputError("The model population is for self-marking trials: use `recapture population`.")
        elif self.record.has_time and (trial.individuals or trial.dimension == 1):
            other = "one insect a row (--individuals)" if trial.individuals else "--dimension 1"
            raise InputError(f"--model {self.model} is for traps in the plane, not for {other}. Try --model k0.")
        elif self.record.has_time and not trial.has_times:
            raise InputError(
                trial.time_fault
                or f"--model {self.model} needs times, and {trial.source} has none. Give it a column day, start "
                "and end, or dates with --release-date; or choose a model without time, such as gamma."
            )
        elif self.record.has_time and (trial.catches["end"] == 0).any():
            raise InputError(
                f"{trial.source} has rows on day 0, the day of release, when --model {self.model} has every "
                "insect at one point. Say how long they had been out with --day-zero DAYS, such as 0.25, "
                "or leave them out with --day-zero drop."
            )

    def _check_removal(self, trial: Trial | SelfMarking) -> None:
        flag = f"--removal {self.removal}"
        if self.removal != "lattice" and self.trap_density is not None:
            raise InputError("--trap-density is used only with --removal lattice.")
        if self.trap_radius is not None and (self.removal != "exact" or getattr(trial, "dimension", 2) == 1):
            raise InputError("--trap-radius is used only with --removal exact, and in the plane.")
        if self.removal == "none":
            return
        models = names_where(lambda record: self.removal in record.removals)
        if self.removal not in self.record.removals or not isinstance(trial, Trial):
            if self.removal == "exact" and self.record.has_time:
                raise InputError(
                    f"{flag} does not hold for --model {self.model}: an insect that has settled cannot walk into a "
                    "trap. The nearest model that it holds for is --model gamma-diffusion."
                )
            raise InputError(f"{flag} holds only for --model {' or '.join(models)}, not for --model {self.model}.")
        if trial.individuals:
            raise InputError(f"{flag} corrects for traps, and one insect a row (--individuals) has none.")
        if trial.released is None:
            raise InputError(f"{flag} needs the number released. Give it with --released N.")
        if self.removal == "lattice" and self.trap_density is None:
            ground = "square metre" if trial.dimension == 2 else "metre"
            raise InputError(f"{flag} needs --trap-density, in traps per {ground}.")
        if self.removal == "exact":
            return self._check_sinks(trial)
        for _, rows in trial.catches.groupby("group") if trial.by else [(None, trial.catches)]:
            if rows["count"].sum() >= trial.examined_share * sum(trial.released[name] for name in {*rows["release"]}):
                raise InputError(f"With --traps-set and --released as given, {flag} would have every insect trapped.")

    def _check_sinks(self, trial: Trial) -> None:
        if not {"x", "position"} & {*trial.catches}:
            wanted = "x and y, or lat and lon" if trial.dimension == 2 else "x, negative on one side of the release"
            raise InputError(
                f"--removal exact needs the traps' coordinates, and {trial.source} has distances only. Give {wanted}. "
                "If the traps stood evenly, --removal quick needs none."
            )
        if trial.examined_share < 1 and not any(trial.unexamined.values()):
            raise InputError(
                "--removal exact needs the places of the traps that --traps-set counts. List them with --unexamined."
            )
        if self.approximate:
            raise InputError("--approximate has no meaning with --removal exact, which needs K0 near each trap.")
        if self.record.has_time and has_short_exposures(trial):
            raise InputError(
                "--removal exact with time needs traps that stay open, and these had short exposures, between which "
                "nothing was removed. If they stayed open, give --dates collected. Otherwise the nearest is --model "
                "gamma --removal exact, which has no time."
            )
        if trial.covariates and (self.record.has_time or "shape" in self.record.movement):
            raise InputError(
                f"With --model {self.model}, --removal exact needs traps whose relative strengths are known, and "
                "--covariate estimates them. Give them as effort, or use --model k0 or two-population."
            )
        if self.pool and not self.record.has_time and "shape" in self.record.movement:
            raise InputError("--pool lets a group's shape pass 1, where --removal exact ends. Leave out one of them.")

    def _check_pairs(self, trial: Trial, counts_given: bool) -> None:
        """Options that have no meaning together."""
        singly, model = "one insect a row (--individuals)", f"--model {self.model}"
        far_field = ", ".join(names_where(lambda record: record.has_far_field))
        for clash, first, second, why in [
            (self.approximate and not self.record.has_far_field, "--approximate", model, f"It is for {far_field}."),
            (trial.individuals and counts_given, "--counts", singly, "There are no counts."),
            (trial.individuals and self.least_squares, "--least-squares", singly, "There are no counts."),
            (trial.individuals and trial.covariates, "--covariate", singly, "Use --distance-covariate."),
            (
                self.removal == "lattice" and trial.covariates,
                "--covariate",
                "--removal lattice",
                "Its traps are alike.",
            ),
        ]:
            if clash:
                raise InputError(f"{first} has no meaning with {second}. {why}")
        if self.pool and len(trial.groups) < 3:
            raise InputError("--pool needs --by with three groups or more, to learn how much groups differ.")


def has_short_exposures(trial: Trial) -> bool:
    """Return whether any row is one."""
    return bool((trial.catches["start"] == trial.catches["end"]).any())


def _factor_names(names: Any) -> tuple[str, ...]:
    spelt = (str(name).strip() for name in as_tuple(names))
    return tuple(
        dict.fromkeys(name.casefold() if name.casefold() in (*factors.OWN, NO_FACTORS) else name for name in spelt)
    )


def shares_within(quantiles: Any) -> tuple[float, ...]:
    return tuple(
        number_between(each, "--quantile", 0.001, 0.999, "a share such as 0.667") for each in as_tuple(quantiles)
    )
