"""The numbers of a fit, as plain values. These fields are the keys of the JSON and of a saved fit."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from recapture.data.trial import Guess
from recapture.names import SD, Name
from recapture.warning_codes import WarningCode

Row = dict[str, Any]  # of a table, by column
Alternatives = dict[str, dict[str, float | None]]  # for each of some other fits, its main MLEs by name
Interval = tuple[float | None, float | None]
MISFIT = 0.01  # a predictive p-value below this
MUCH = 0.10  # of the insects, or of a figure
STRONG = 1.5  # a factor on a figure that matters however wide its interval is
ALL_ROUNDS, NEXT_ROUND = "all", "next"  # the last two rows of the table of rounds
SPREAD = 0.5  # the scale of the prior on the spread between rounds
FEW = 30  # fewer recaptures than this earn a warning


class Diagnostic(NamedTuple):
    """A warning: a fixed code for scripts, and what it means and what to do for people."""

    code: WarningCode
    text: str


@dataclass(frozen=True)
class Estimate:
    """None is an open end of an interval, or a figure that does not exist or was not asked for."""

    unit: str
    mle: float | None
    se: float | None
    profile: Interval
    at_limit: str | None = None
    se_scaled: float | None = None
    median: float | None = None
    interval: Interval = (None, None)
    r_hat: float | None = None
    ess: float | None = None
    least_squares: float | None = None
    posterior_only: bool = False  # the likelihood has no such quantity

    @property
    def runs_off(self) -> str | None:
        """`at_limit`, but for an estimate at a true boundary, such as a population of just those caught."""
        return None if self.mle in self.profile else self.at_limit

    @property
    def best(self) -> float | None:
        """`mle`, unless that is only where the search ended. This is the figure to show."""
        return None if self.runs_off else self.mle

    @property
    def is_open(self) -> bool:
        """Whether the data set no limit on one side, or on either."""
        return None in self.profile and not self.posterior_only

    @property
    def is_disjoint(self) -> bool:
        """Whether the posterior and the profile interval have no value in common."""
        (low, high), (least, most) = self.interval, self.profile
        return _outside(low, None, most) or _outside(high, least, None)

    def is_moved_to(self, value: float | None) -> bool:
        """Return whether another fit's MLE lies well away from this one, and outside its profile interval."""
        if value is None or not self.mle or self.at_limit:
            return False
        return _outside(value, *self.profile) and abs(value / self.mle - 1) > MUCH

    @property
    def in_conflict(self) -> bool:
        """Does the posterior's or the likelihood's estimate lie outside the other's interval?"""
        return _outside(self.median, *self.profile) or (None not in self.profile and _outside(self.mle, *self.interval))


@dataclass(frozen=True)
class Summary:
    """A figure that is worked out from a fit or from given values. NaN is a limit that is not known."""

    estimate: float
    low: float = math.nan
    high: float = math.nan
    at_mle: float | None = None

    def __mul__(self, factor: float) -> "Summary":
        return Summary(self.estimate * factor, self.low * factor, self.high * factor)

    @property
    def cells(self) -> Row:
        return {name: value for name, value in vars(self).items() if value is not None}


def _outside(value: float | None, low: float | None, high: float | None) -> bool:
    return value is not None and ((low is not None and value < low) or (high is not None and value > high))


@dataclass(frozen=True, eq=False)
class Checks(Mapping[str, float]):
    """A fit's predictive p-values. A check that does not apply is None, and is not among the keys of the mapping."""

    dispersion: float | None = None  # the scatter of the catches
    distance: float | None = None  # their fall with distance
    day: float | None = None  # their change with time
    traps: float | None = None  # traps that stay better or worse
    zeros: float | None = None  # the number of empty catches
    spread: float | None = None  # how far out each day's catch lies
    centre: float | None = None  # to which side each day's catch lies
    classes: float | None = None  # the shares of the marks, in a self-marking trial

    def __getitem__(self, name: str) -> float:
        return {key: float(value) for key, value in vars(self).items() if value is not None}[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name, value in vars(self).items() if value is not None)

    def __len__(self) -> int:
        return len([*iter(self)])

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the checks that show a misfit."""
        return tuple(name for name in self if self[name] < MISFIT)


@dataclass(frozen=True, eq=False)
class PriorInForce:
    """A prior of a fit. As text it is the entry in the JSON, to which it compares equal."""

    distribution: str  # as the option priors takes it
    interval: tuple[float, float] | None = None  # that holds 95% of it
    cut_to: tuple[float, float] | None = None  # the parameter's range, if the distribution reaches beyond it

    def __str__(self) -> str:
        cut = ", cut to ({:g}, {:g})".format(*self.cut_to) if self.cut_to else ""
        return (
            self.distribution
            + cut
            + ("; 95% between {:.3g} and {:.3g}".format(*self.interval) if self.interval else "")
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PriorInForce | str) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    @classmethod
    def parse(cls, text: str) -> "PriorInForce":
        """Return the prior that a saved fit holds as this text."""
        if not (parts := re.fullmatch(r"(.*?)(?:, cut to \((.*), (.*)\))?; 95% between (.*) and (.*)", text)):
            return cls(text)
        return cls(
            parts[1], (float(parts[4]), float(parts[5])), (float(parts[2]), float(parts[3])) if parts[2] else None
        )


def model_in_words(row: Row) -> str:
    """Return the model of a row of a ranking, as in "diffusion with drift and ageing"."""
    parts = ["drift"] * (row.get("drift") == "yes") + [each for each in (row.get("also") or "").split(", ") if each]
    added = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    return f"{row['model']} with {added}" if added else str(row["model"])


@dataclass(frozen=True)
class Ranking:
    """The models that a fit came first among. Its tables are those of `compare`."""

    models: list[Row]
    estimates: list[Row]
    averaged: list[Row]
    captions: dict[str, str]
    warnings: list[str]
    arguments: list[str]  # of the command that repeats it
    automatic: bool = False  # it was made by auto, on distances at death

    @property
    def averages(self) -> dict[Name, Estimate]:
        """The figures averaged over the models. `compare` saved no profiles of these before format 4."""
        return {
            Name.parse(row["quantity"]): Estimate(
                row["unit"],
                row.get("mle", row["estimate"]),
                None,
                (row.get("profile_low", row["low"]), row.get("profile_high", row["high"])),
                median=row["estimate"],
                interval=(row["low"], row["high"]),
            )
            for row in self.averaged
        }


@dataclass(frozen=True)
class WildDensity:
    """Wild insects on a `unit` of ground: in all, and in the table `density` by group and release."""

    unit: str
    estimate: float | None
    low: float | None
    high: float | None
    density: list[Row]
    ratio: list[Row]  # of marked to wild insects, by day and distance
    rounds: int | None = None  # that the whole is the mean of. Format 2 did not count them
    left_out: list[str] = field(default_factory=list)  # groups that give no density


@dataclass(frozen=True)
class Result:
    model: str
    counts: str
    removal: str
    source: str
    observations: int
    caught: int
    log_likelihood: float
    level: float
    quantities: dict[Name, Estimate]
    seed: int | None
    chains: int | None = None
    draws: int | None = None
    divergences: int | None = None
    pearson_phi: float | None = None
    checks: Checks = field(default_factory=Checks)
    share_beyond_traps: float | None = None
    count_families: Alternatives = field(default_factory=dict)
    priors: dict[str, PriorInForce] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # but for the guesses, which come before them in the JSON
    warnings: tuple[str, ...] = ()
    warning_codes: tuple[str, ...] = ()
    dimension: int = 2
    by: str | None = None
    groups: tuple[str, ...] = ()
    day_zero: Alternatives = field(default_factory=dict)
    removal_choices: Alternatives = field(default_factory=dict)
    prior_sensitivity: dict[str, float] = field(default_factory=dict)
    comparison: Ranking | None = None  # if this fit came first in one
    classical: dict[str, Any] = field(default_factory=dict)
    ledger: dict[str, Any] = field(default_factory=dict)
    farthest_trap: float | None = None  # in metres, or the search radius
    new_effects: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the factors that each check draws anew
    wild: WildDensity | None = None  # their density, if the trial counted them
    guesses: tuple[Guess, ...] = ()
    simulated: bool = False
    rounds: list[Row] = field(default_factory=list)  # of a programme: one row for each, for all, and for the next
    all_found: bool = False  # each row is one insect, and the search had no limit

    def __post_init__(self) -> None:
        object.__setattr__(self, "quantities", {Name.parse(name): each for name, each in self.quantities.items()})

    @property
    def all_notes(self) -> tuple[str, ...]:
        return *(each.note for each in self.guesses), *self.notes

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return [
            Diagnostic(WarningCode(code), text) for code, text in zip(self.warning_codes, self.warnings, strict=True)
        ]

    @property
    def reported(self) -> dict[Name, Estimate]:
        """The figures that the findings and the warnings speak of: averaged over the models, where they were."""
        return self.quantities | (self.comparison.averages if self.comparison else {})

    def estimate(self, measure: str, label: str | None = None) -> Estimate:
        return self.quantities[Name(measure, label)]

    def with_warnings(self, found: list[Diagnostic]) -> "Result":
        return replace(self, warnings=tuple(x.text for x in found), warning_codes=tuple(x.code.value for x in found))

    def day_zero_ranges(self) -> dict[Name, tuple[float, float]]:
        """Return the range of each MLE that the treatment of day 0 moves much, the widest first."""
        found = {}
        for name, own in self.quantities.items():
            values = [value for fit in self.day_zero.values() if (value := fit.get(name))]
            if any(map(own.is_moved_to, values)) or (values and not own.is_open and max(values) > STRONG * min(values)):
                found[name] = min(values), max(values)
        return dict(sorted(found.items(), key=lambda item: item[1][0] / item[1][1]))

    def wild_is_bounded(self, group: str | None = None) -> tuple[bool, bool]:
        """Return whether the data limit a wild density from below and from above. It goes as 1 over the trap area."""
        areas = [
            self.reported[Name("trap_area", each)].profile for each in [group] * bool(group) or self.groups or [None]
        ]
        return all(high is not None for _, high in areas), all(low is not None for low, _ in areas)

    def factors(self) -> list[str]:
        """Return the factors that have random effects."""
        return [str(name.label) for name in self.quantities if name.base == SD]

    def has(self, measure: str) -> bool:
        """Whether the fit has such a quantity, for any group."""
        return any(name.base == measure for name in self.quantities)

    def drifts(self) -> bool:
        return self.has("drift_x")

    def leans_on_priors(self, name: str) -> bool:
        """Whether narrower priors would move a limit of its interval by much of a standard deviation."""
        return self.prior_sensitivity.get(name, 0.0) >= 0.6

    def has_no_distance(self, group: str | None = None) -> bool:
        """Whether the likelihood puts the group's distances at the edge of the search."""
        median = self.quantities.get(Name("median_distance", group))
        return median is not None and bool(median.runs_off)

    def to_dict(self) -> dict[str, Any]:
        record: dict[str, Any] = asdict(self) | {"notes": self.all_notes, "checks": dict(self.checks)}
        record |= {"priors": {name: str(each) for name, each in self.priors.items()}}
        record |= {"guesses": [each._asdict() for each in self.guesses]}
        if self.comparison and not self.comparison.automatic:
            del record["comparison"]["automatic"]
        if self.wild and self.wild.rounds is None:
            del record["wild"]["rounds"], record["wild"]["left_out"]
        return record | {name: {} for name in ("comparison", "wild") if record[name] is None}

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> "Result":
        guesses = tuple(Guess(**each) for each in record.get("guesses", ()))
        typed: dict[str, Any] = {
            "quantities": {name: Estimate(**with_tuples(fields)) for name, fields in record["quantities"].items()},
            "checks": Checks(**record["checks"]),
            "priors": {name: PriorInForce.parse(text) for name, text in record["priors"].items()},
            "comparison": Ranking(**record["comparison"]) if record.get("comparison") else None,
            "wild": WildDensity(**record["wild"]) if record.get("wild") else None,
            "guesses": guesses,
            "rounds": list(record.get("rounds", ())),
            "notes": tuple(record["notes"][len(guesses) :]),
            "simulated": record.get("simulated", "simulated" in record["source"].casefold()),  # once, the name decided
        }
        typed |= {name: with_tuples(record.get(name, {})) for name in ("classical", "new_effects")}
        return cls(**with_tuples(record) | typed)


def low_median_high(level: float) -> list[float]:
    """The shares below an equal-tailed interval's limits, and below the median."""
    return [(1 - level) / 2, 0.5, (1 + level) / 2]


def with_tuples(record: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in record.items()}


def figure(value: float, digits: int = 4) -> str:
    """To `digits` significant figures, with an exponent only where zeros would be hard to count."""
    if isinstance(value, int):
        return f"{value:,}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e9 else f"{rounded:#.{digits}g}".removesuffix(".")


def draws_of(idata: xr.DataTree, name: Name) -> np.ndarray:
    """Return a quantity's posterior draws from a fit's DataTree, as one vector."""
    draws = idata["posterior"][str(name.base)]
    return (draws if name.label is None else draws.sel({draws.dims[-1]: name.label})).to_numpy().ravel()


def finite(value: Any) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None
