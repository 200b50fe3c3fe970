"""The two kinds of trial: catches at known places, and the classes caught by a self-marking trap."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import pandas as pd

from recapture.data import parts
from recapture.data.frame import Calendar, Frame, Origin
from recapture.data.rows import in_order
from recapture.data.weather import Weather
from recapture.errors import InputError, is_number, whole_number

Choice = float | str | None  # the days that those insects had been out, "drop", or None to leave them at day 0
COVARIATES = "covariates", "distance_covariates", "mortality_covariates"  # fields of a trial, and options
if TYPE_CHECKING:
    from recapture.data.ground import Ground
    from recapture.data.reading.reader import Reading


@dataclass(frozen=True, eq=False)
class ReleaseDay:
    """A trial's catches before any choice was made, so that a fit can show what the other choices would give."""

    catches: pd.DataFrame
    left_open: bool  # the traps stood open between collections

    def catches_with(self, choice: Choice) -> pd.DataFrame:
        catches, zero = self.catches, self.catches["end"] == 0
        if choice is None or choice == "drop":
            return catches if choice is None else catches[~zero]
        # A trap that was emptied on the day of release began its next interval then.
        out, site = float(choice), catches.groupby(["release", "trap", "distance"]).ngroup()
        reopened = site.isin(site[zero]) & (catches["start"] == 0) & ~zero
        if (catches["end"][reopened] <= out).any():
            raise InputError(f"`day_zero={out:g}` is not before the next collection. Give a shorter time.")
        start = catches["start"].mask(reopened if self.left_open else zero, out)
        return catches.assign(start=start, end=catches["end"].mask(zero, out))


class Guess(NamedTuple):
    """A choice of the reader that moves a number."""

    choice: str  # its key in a recipe
    reason: str
    undo: str  # the option that overrules it

    @property
    def note(self) -> str:
        return f"Guessed: {self.reason}. If not, give {self.undo}."


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """Catches of marked insects around a release point. `recapture.read` makes one, and checks it.

    `catches` has a row for each time a trap was run: trap, release, distance, effort and count, then x
    and y from the release point, and start and end in days, where the table gave them. A short exposure
    has start equal to end. With several release points, distance is from the nearest. On a line without x and y,
    position is the distance with the sign of its side, where the table shows that.
    `released` is the number in each release, if known. Where the table has one insect a row, every count is 1.

    `traps`, `releases` and `collections` are the parts of the trial, in one frame and on one calendar.
    """

    catches: pd.DataFrame
    released: Mapping[str, int] | None
    source: str
    notes: tuple[str, ...] = ()  # how the table was read
    doubts: tuple[str, ...] = ()  # what may be wrong with it; every fit repeats these as warnings
    dimension: int = 2
    individuals: bool = False
    search_radius: float | None = None
    examined_share: float = 1.0  # of the traps that were set
    by: str | None = None  # the column that `group` in `catches` came from
    covariates: tuple[str, ...] = ()  # each is in `catches` under `covariate_column`
    distance_covariates: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()  # of `random`. Any that the table had to supply is under `factor_column`
    # For a release from several points: east, north and share of each, about the centre that x and y start from
    release_points: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)
    # For each release: east, north and effort of the traps that stood but were not examined
    unexamined: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)
    # What became of the table's rows and insects: the key ledger of the JSON.
    ledger: Mapping[str, Any] = field(default_factory=dict)
    time_fault: str | None = None  # why its dates could not be used as times
    day_zero: Choice = None
    arguments: tuple[str, ...] = ()  # of a command that reads it again
    frame: Frame | None = None  # if the traps have coordinates
    calendar: Calendar | None = None  # if the dates of release are known
    origins: Mapping[str, Origin] = field(default_factory=dict)  # of each release
    # What the ids of the `release` and the `group` tell apart, where that is known: a mark, a kind or a trait
    describes: Mapping[str, str] = field(default_factory=dict)
    guesses: tuple[Guess, ...] = ()
    simulated: bool = False  # its tables and plots then say so
    from_memory: bool = False  # a table of it was a DataFrame, which no command can read again
    selection: tuple[str, ...] = ()  # the conditions of `where`, which say whom its figures are of
    weather: Weather | None = None
    mortality_covariates: tuple[str, ...] = ()
    daily: tuple[str, ...] = ()  # the covariates that are columns of the weather, and not of `catches`
    ground: "Ground | None" = None  # without it, the insects walk on an endless, even plain
    # For a release made over several days: east, north, share and day of each part. Day 0 is that of the first
    staggered: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)
    marks: Mapping[str, str] = field(default_factory=dict)  # of the releases that are caught with another of that mark
    put_out: Mapping[str, int] = field(default_factory=dict)  # in each release, if only those that flew are `released`
    release_over: tuple[str, float] | None = None  # the file of a line or a block; and the gap between its points, in m
    # A saved fit keeps neither of these.
    release_day: ReleaseDay | None = None  # if there are catches on that day
    reread: "Reading | None" = None  # with other columns in use

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(in_order(self.catches["group"])) if self.by else ()

    @cached_property
    def traps(self) -> pd.DataFrame:
        return parts.traps(self)

    @cached_property
    def releases(self) -> pd.DataFrame:
        return parts.releases(self)

    @cached_property
    def collections(self) -> pd.DataFrame:
        return parts.collections(self)

    def share_that_flew(self, releases: Collection[str]) -> float | None:
        """Return the share of the insects put out in these releases that flew, if that is known."""
        if not (self.released and self.put_out):
            return None
        flew, put_out = (sum(numbers[name] for name in releases) for numbers in (self.released, self.put_out))
        return flew / put_out if flew and put_out else None

    def parts_of(self, release: str) -> Sequence[Sequence[float]]:
        """Return east, north, share and day of each part of a release, from its centre and its first day."""
        points = self.release_points.get(release, [(0.0, 0.0, 1.0)])
        return self.staggered.get(release) or [(*each, 0.0) for each in points]

    @property
    def has_mixed_ages(self) -> bool:
        """Whether one catch may hold insects that were released on different days."""
        return bool(self.staggered or self.marks)

    @property
    def lasts(self) -> float:
        """The days for which a release counts in the catches of another: thrice as long as any was followed."""
        return 3 * float(self.catches["end"].max())

    def using(self, **columns: str | tuple[str, ...] | None) -> "Trial":
        """With the columns given as `by`, as any of the `COVARIATES` or as `factors`."""
        wanted = {role: value for role, value in columns.items() if value and value != getattr(self, role)}
        if not wanted:
            return self
        if self.reread is None:
            raise InputError("A saved fit keeps only the columns that it used. Read the table again for others.")
        return self.reread(**wanted)

    @property
    def all_covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for kind in COVARIATES for name in getattr(self, kind)))

    @property
    def caught(self) -> int:
        return int(self.catches["count"].sum())

    @property
    def has_times(self) -> bool:
        return "end" in self.catches

    @property
    def all_found(self) -> bool:
        """Whether each row is one insect, and the search had no limit."""
        return self.individuals and not self.search_radius

    @property
    def has_short_exposures(self) -> bool:
        """Whether any trap sampled an instant, and did not stand open."""
        return self.has_times and bool((self.catches["start"] == self.catches["end"]).any())

    def _repr_html_(self) -> str:
        from recapture.templating import Grid, render

        first = self.catches.loc[:, (self.catches != "").any()].head(10)
        cells = first.map(lambda each: f"{each:.6g}" if isinstance(each, float) else str(each)).to_numpy().tolist()
        title = f"{self.source}: {self.caught:,} caught in {len(self.catches):,} rows."
        guessed = len(self.guesses)
        parts = {"grids": [("The first rows", Grid([*first], cells, 0))], "notes": self.notes[guessed:]}
        doubts = [*self.notes[:guessed], *self.doubts]
        return render("notebook.html", title=title, simulated=self.simulated, warnings=doubts, **parts)

    def __repr__(self) -> str:
        return f"<Trial {self.source!r}: {len(self.catches):,} rows, {self.caught:,} caught>"


@dataclass(frozen=True)
class SelfMarking:
    """The catch of a Markov-recapture trial (Wileyto 1994), in which insects mark themselves at stations.

    The counts are his C, R, Q and S: no mark, the first mark only, the second only, and both. `alpha` and
    `beta` are the rates of taking each mark, relative to the rate of being trapped.
    """

    unmarked: int
    marked: int
    alpha: float
    second: int = 0
    both: int = 0
    beta: float = 0.0
    source: str = field(default="self-marking trial", kw_only=True)  # its name in tables and plots
    simulated: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("unmarked", "marked", "second", "both"):
            object.__setattr__(self, name, whole_number(getattr(self, name), f"`{name}`", 0, 10**9))
        for name in ("alpha", "beta"):
            rate = getattr(self, name)
            unused = name == "beta" and rate == 0
            if not (is_number(rate) and (unused or 1e-4 <= rate <= 1e4)):
                raise InputError(
                    f"`{name}` is {rate}. It is the number of marking stations per equally attractive trap, and must "
                    "lie between 0.0001 and 10,000."
                )
            object.__setattr__(self, name, float(rate))
        if not self.beta and (self.second or self.both):
            raise InputError("`second` and `both` count insects with a second mark. Give its rate as `beta`.")
        if not self.caught:
            raise InputError("Nothing was caught, so there is nothing to estimate the population from.")

    @property
    def classes(self) -> dict[str, int]:
        """The counts of the classes that can occur."""
        single = {"unmarked": self.unmarked, "marked": self.marked}
        return {**single, "second": self.second, "both": self.both} if self.beta else single

    @property
    def caught(self) -> int:
        return sum(self.classes.values())


AnyTrial = TypeVar("AnyTrial", bound=Trial | SelfMarking)


def for_sending(trial: AnyTrial) -> AnyTrial:
    """Return a trial without the table that it was read from, which another process would not use."""
    return cast(AnyTrial, replace(trial, reread=None)) if isinstance(trial, Trial) else trial
