"""A recipe: every choice that turns the cells of a trial's files into a `Trial`. docs/recipes.md has its keys."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from recapture.data.reading.cells import dates, numbers
from recapture.data.reading.cells.files import Layout, Outline, Source
from recapture.data.reading.cells.headers import LENGTHS, PLACES, RELEASE_PLACES, ROLES, TIMES, key_of
from recapture.data.reading.cells.labels import Label
from recapture.data.reading.cells.units import DAYS, METRES, step_of, without_multiplier
from recapture.data.reading.cells.weather_headers import METRES_A_SECOND
from recapture.data.trial import COVARIATES
from recapture.errors import InputError, as_tuple, is_number, listed, number_between, one_of, whole_number
from recapture.wording import flag_of

Where = str | Iterable[str] | Mapping[str, Any] | None
DATE_MEANINGS = ("collected", "set", "sampled")
GROUNDS = ("land", "habitat")
OUTLINES = (*GROUNDS, "release_over")
SIDE_FILES = ("traps", "releases", "unexamined", "weather", *OUTLINES)
CLOCKS = ("time", "start_time", "end_time", "release_time")
_OF_PLACES = ("bearing", "unit", "zone")
KINDS = {  # the roles that each kind of table has
    "catches": (*ROLES, *CLOCKS, *_OF_PLACES, "time_unit", "release_day", "multiplier"),
    "traps": ("trap", "release", "effort", "day", "date", *PLACES, *_OF_PLACES),
    "unexamined": ("trap", "release", "effort", *PLACES, "bearing", "unit"),
    "releases": (
        "release",
        "released",
        "flew",
        "release_date",
        *RELEASE_PLACES,
        "release_time",
        "release_mark",
        "unit",
    ),
    "weather": (
        "date",
        "time",
        "year",
        "day_of_year",
        "start",
        "end",
        "day",
        "release",
        "wind_speed",
        "wind_direction",
    ),
}
# In a table of releases, a place, a date, a time or a number is the release's own.
OF_RELEASES = {"count": "released", "date": "release_date", "time": "release_time", "mark": "release_mark"}
OF_RELEASES |= dict(zip(PLACES[1:], RELEASE_PLACES, strict=True))
_CHOICES = {
    "dates": DATE_MEANINGS,
    "date_order": dates.ORDERS,
    "decimal": numbers.MARKS,
    "time_unit": ("d", "h", "min", "wk"),
    "across": ("day", "date", "distance", "trap", "release", "replicate"),
    "count_as": ("number", "cumulative", "mean", "percent", "proportion"),
    "missing": ("zero", "not-run"),
    "wind_unit": tuple(METRES_A_SECOND),
    "weather_date_order": dates.ORDERS,
    "edge": ("reflect", "lost"),
    "restore": ("all", "visited", "none"),
}
WITHOUT_FLAGS = (
    "sheets",
    "units",
    "count_columns",
    "describes",
    "restore",
    "not_traps",
    "unclear_times",
    "weather_date_order",
)


class Condition(NamedTuple):
    """Of `where` or `wild`."""

    header: str
    equal: bool
    values: tuple[str, ...]  # any one will do

    def spelt(self) -> list[str]:
        sign = "=" if self.equal else "!="
        return [f"{self.header}{sign}{' ' * value.startswith('=')}{value}" for value in self.values]


def conditions(where: Where, flag: str) -> tuple[Condition, ...]:
    if isinstance(where, Mapping):
        where = [f"{header}= {value}" for header, values in where.items() for value in as_tuple(values)]
    found: dict[tuple[str, bool], Condition] = {}
    for text in as_tuple(where):
        if not (parts := re.fullmatch(r"\s*([^=]*?[^=!\s])\s*(!=|==?)(.*)", str(text), re.DOTALL)):
            raise InputError(f"{flag} is {text}. Write it as COLUMN=VALUE, or COLUMN!=VALUE.")
        key = key_of(parts[1]), parts[2] != "!="
        found[key] = Condition(parts[1], key[1], (*(found[key].values if key in found else ()), parts[3].strip()))
    return tuple(found.values())


def role_name(kind: str, role: str) -> str:
    """Return a role of this kind of table as `columns` spells it."""
    return role if kind == "catches" else f"{kind}.{role}"


def by_role(values: Mapping[str, str | None], flag: str) -> dict[str, str]:
    """Return the values under the usual spelling of each role's name. None is an empty value."""
    found = {}
    for name, value in values.items():
        kind, _, role = str(name).strip().casefold().replace("-", "_").rpartition(".")
        role = OF_RELEASES.get(role, role) if kind == "releases" else role
        if role not in KINDS.get(kind or "catches", ()):
            raise InputError(
                f"{flag} names the role {name}. Choose from: {', '.join(KINDS.get(kind, KINDS['catches']))}. "
                "Put traps., releases. or weather. before a role of those tables."
            )
        found[role_name(kind or "catches", role)] = "" if value is None else str(value).strip()
    return found


@dataclass(frozen=True)
class Recipe:
    """A choice that is None or absent is open. The user's options are a recipe, and guessing fills in the rest.

    `recapture.read` explains the fields that are its options.
    """

    traps: Source | None = None
    releases: Source | None = None
    unexamined: Source | None = None
    weather: Source | None = None
    land: Outline | None = None
    habitat: Outline | None = None
    release_over: Outline | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # by `role_name`. An empty header unsets the role
    where: tuple[Condition, ...] = ()
    wild: tuple[Condition, ...] = ()
    released: int | Mapping[str, int] | None = None
    flew: float | None = None
    release_at: tuple[float, ...] | None = None
    release_date: str | None = None
    dates: str | None = None
    date_order: str | None = None
    day_zero: float | str | None = None
    missing: str | None = None
    unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    by: str | None = None
    dimension: int = 2
    traps_set: int | None = None
    individuals: bool = False
    search_radius: float | None = None
    time_unit: str | None = None
    across: str | None = None
    count_as: str | None = None
    keep_totals: bool = False
    wind_unit: str | None = None
    weather_shift: float | None = None
    edge: str | None = None
    cell_size: float | None = None
    covariates: tuple[str, ...] = ()
    distance_covariates: tuple[str, ...] = ()
    mortality_covariates: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()  # a fit's own options name these

    sheets: Mapping[str, tuple[Layout, ...]] = field(default_factory=dict)  # by the kind of table
    units: Mapping[str, str] = field(default_factory=dict)  # by `role_name`, where its header has none: ft, h, x1000
    count_columns: Mapping[str, Label] = field(default_factory=dict)  # of a wide table: what each one's counts are of
    # By column: a mark or another kind of insect; a trait of those; a part of one trap; or one of several traps
    describes: Mapping[str, str] = field(default_factory=dict)
    restore: str | None = None  # the zeros of all collections, of those that another row shows were visited, or none
    not_traps: tuple[str, ...] = ()  # names in the list of traps that are release points
    unclear_times: str | None = None  # why the days or dates only tell occasions apart
    weather_date_order: str | None = None  # a download's may not be the trial's

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(getattr(self, name), choices, f"`{name}`")
        if self.unit is not None and not (isinstance(self.unit, str) and step_of(self.unit)):
            raise InputError(f"`unit` is {self.unit}. Choose from: {', '.join(METRES)}; or give a step such as 20m.")
        if self.weather_shift is not None:
            number_between(self.weather_shift, "`weather_shift`", -24, 24, "hours")
        if self.flew is not None:
            number_between(self.flew, "`flew`", 0.001, 1, "the share that flew, such as 0.85")
        if self.cell_size is not None:
            number_between(self.cell_size, "`cell_size`", 1e-3, 1e5, "metres")
        for name, unit in self.units.items():
            role = name.rpartition(".")[2]
            is_multiplier = role == "released" and without_multiplier(unit)[1] != 1
            if not (is_multiplier or (role in LENGTHS and step_of(unit)) or (role in TIMES and unit in DAYS)):
                raise InputError(
                    f"units gives {name} the unit {unit}. Give one such as ft or 20m, h, or for released x1000."
                )

    def with_options(self, **options: Any) -> "Recipe":
        """Return the recipe with these arguments of `recapture.read`, which win over it. None changes nothing."""
        if unknown := options.keys() - {each.name for each in fields(self)}:
            raise InputError(f"There is no option of reading named {listed(sorted(unknown))}. See recapture.read.")
        readers: dict[str, Any] = {
            "columns": lambda named: {**self.columns, **by_role(named, "`columns`")},
            "where": lambda where: self._with_conditions(conditions(where, "`where`")),
            "wild": lambda where: conditions(where, "`wild`"),
            "release_date": str,
            "by": lambda header: header or None,
            "release_at": lambda point: (point,) if is_number(point) else point,  # on a line
            "dimension": lambda number: whole_number(number, "`dimension`", 1, 2),
            **dict.fromkeys(("individuals", "keep_totals"), bool),
            **dict.fromkeys(COVARIATES, as_tuple),
        }
        given = {name: value for name, value in options.items() if value is not None}
        return replace(self, **{name: readers[name](x) if name in readers else x for name, x in given.items()})

    def _with_conditions(self, added: tuple[Condition, ...]) -> tuple[Condition, ...]:
        """Conditions on a column take the place of those that the recipe has on it."""
        headers = {key_of(each.header) for each in added}
        return *(each for each in self.where if key_of(each.header) not in headers), *added

    def columns_of(self, kind: str) -> dict[str, str]:
        """Return the headers of one kind of table, by role."""
        return {role: self.columns[name] for role in KINDS[kind] if (name := role_name(kind, role)) in self.columns}

    @property
    def is_of_individuals(self) -> bool:
        return self.individuals or self.search_radius is not None

    @property
    def named_headers(self) -> set[str]:
        """The keys of the headers that are given a role."""
        return {key_of(part) for header in self.columns.values() for part in header.split("+") if part}

    def choices(self) -> dict[str, Any]:
        """Return the fields that are not open."""
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "factors"}
        is_plain = (bool, int, tuple, dict, type(None))
        return {
            name: value
            for name, value in values.items()
            if not isinstance(value, is_plain) or value != getattr(_OPEN, name)
        }

    def arguments(self) -> Iterator[str]:
        """Yield the choices that have flags, as a command takes them."""
        for name, value in self.choices().items():
            flag = flag_of(name)
            if value is True:
                yield flag
            elif name not in WITHOUT_FLAGS:
                yield from (part for text in _spelt(name, value) for part in (flag, text))

    @property
    def selection(self) -> tuple[str, ...]:
        """The conditions of `where`, each as COLUMN=VALUE."""
        return tuple(_spelt("where", self.where)) if self.where else ()


_OPEN = Recipe()


def file_name(data: Source, kind: str) -> str:
    """Return a table's name without its folder, because reports are passed on."""
    return (
        Path(data).name if isinstance(data, str | os.PathLike) else f"{kind}.{'geojson' if kind in OUTLINES else 'csv'}"
    )


def _spelt(name: str, value: Any) -> list[str]:
    if name in SIDE_FILES:
        return [file_name(value, name)]
    if name == "release_at":
        return [",".join(f"{each:.12g}" for each in value)]
    if name in ("where", "wild"):
        return [text for each in value for text in each.spelt()]
    if isinstance(value, Mapping):
        return [f"{key}={each}" for key, each in value.items()]
    return list(map(str, value)) if isinstance(value, tuple) else [str(value)]
