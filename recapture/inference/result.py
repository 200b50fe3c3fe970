"""The numbers of a fit, as plain values. These fields are the keys of `--json` and of a saved fit."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

from recapture.models.building.names import SD, base_of, label_of, labelled
from recapture.warning_codes import WarningCode

Interval = tuple[float | None, float | None]
MISFIT = 0.01  # a predictive p-value below this
MUCH = 0.10  # of the insects, or of a figure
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
    def in_conflict(self) -> bool:
        """Does the posterior's or the likelihood's estimate lie outside the other's interval?"""
        return _outside(self.median, *self.profile) or (None not in self.profile and _outside(self.mle, *self.interval))


def _outside(value: float | None, low: float | None, high: float | None) -> bool:
    return value is not None and ((low is not None and value < low) or (high is not None and value > high))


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
    quantities: dict[str, Estimate]
    seed: int | None
    chains: int | None = None
    draws: int | None = None
    divergences: int | None = None
    pearson_phi: float | None = None
    checks: dict[str, float] = field(default_factory=dict)
    share_beyond_traps: float | None = None
    count_families: dict[str, dict[str, float | None]] = field(default_factory=dict)
    priors: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    warning_codes: tuple[str, ...] = ()
    dimension: int = 2
    by: str | None = None
    groups: tuple[str, ...] = ()
    day_zero: dict[str, dict[str, float | None]] = field(default_factory=dict)
    removal_choices: dict[str, dict[str, float | None]] = field(default_factory=dict)
    prior_sensitivity: dict[str, float] = field(default_factory=dict)
    comparison: dict[str, Any] = field(default_factory=dict)  # if this fit came first in one
    classical: dict[str, Any] = field(default_factory=dict)
    ledger: dict[str, Any] = field(default_factory=dict)
    farthest_trap: float | None = None  # in metres, or the search radius
    new_effects: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the factors that each check draws anew
    wild: dict[str, Any] = field(default_factory=dict)  # their density, if the trial counted them
    guesses: tuple[dict[str, str], ...] = ()  # of the reader, each with its choice, reason and undo

    def with_note(self, text: str) -> "Result":
        """Return the result with a note before its others. Only what was guessed comes sooner."""
        return replace(self, notes=(*self.notes[: len(self.guesses)], text, *self.notes[len(self.guesses) :]))

    def factors(self) -> list[str]:
        """Return those that have random effects."""
        return [str(label_of(name)) for name in self.quantities if base_of(name) == SD]

    def drifts(self) -> bool:
        return any(base_of(name) == "drift_x" for name in self.quantities)

    def leans_on_priors(self, name: str) -> bool:
        """Whether narrower priors would move a limit of its interval by much of a standard deviation."""
        return self.prior_sensitivity.get(name, 0.0) >= 0.6

    def has_no_distance(self, group: str | None = None) -> bool:
        """Whether the likelihood puts the group's distances at the edge of the search."""
        median = self.quantities.get(labelled("median_distance", group))
        return median is not None and bool(median.runs_off)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> "Result":
        quantities = {name: Estimate(**with_tuples(fields)) for name, fields in record["quantities"].items()}
        nested = {name: with_tuples(record.get(name, {})) for name in ("classical", "new_effects")}
        return cls(**{**with_tuples(record), "quantities": quantities, **nested})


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
