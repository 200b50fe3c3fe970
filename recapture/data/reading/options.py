"""The options for reading a trial, checked, and the tables that they open."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from recapture.data.reading.cells import dates, numbers
from recapture.data.reading.cells.units import METRES, step_of
from recapture.data.reading.selection import Condition, Where, conditions
from recapture.errors import InputError, is_number, listed, one_of, whole_number

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
DATE_MEANINGS = ("collected", "set", "sampled")
_CHOICES = {
    "dates": DATE_MEANINGS,
    "date_order": dates.ORDERS,
    "decimal": numbers.MARKS,
    "time_unit": ("d", "h", "min", "wk"),
    "across": ("day", "date", "distance", "trap", "release", "replicate"),
    "count_as": ("number", "cumulative", "mean", "percent"),
    "missing": ("zero", "not-run"),
}
_FLAGS = {"columns": "column", "covariates": "covariate", "distance_covariates": "distance-covariate"}


@dataclass(frozen=True)
class Options:
    """`recapture.read` explains them."""

    traps: Source | None = None
    releases: Source | None = None
    unexamined: Source | None = None
    sheet: str | None = None
    columns: Mapping[str, str | None] | None = None
    where: tuple[Condition, ...] = ()
    wild: tuple[Condition, ...] = ()
    released: int | Mapping[str, int] | None = None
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
    covariates: tuple[str, ...] = ()
    distance_covariates: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()  # a fit's own options name these in a command

    @classmethod
    def of(
        cls, where: Where = None, wild: Where = None, release_date: Any = None, dimension: int = 2, **given: Any
    ) -> "Options":
        """From the arguments of `recapture.read`."""
        if unknown := given.keys() - {each.name for each in fields(cls)}:
            raise InputError(f"There is no option of reading named {listed(sorted(unknown))}. See recapture.read.")
        if is_number(given.get("release_at")):  # on a line
            given["release_at"] = (given["release_at"],)
        given["individuals"] = bool(given.get("individuals"))
        date, dimension = (
            None if release_date is None else str(release_date),
            whole_number(dimension, "--dimension", 1, 2),
        )
        return cls(
            where=conditions(where), wild=conditions(wild, "--wild"), release_date=date, dimension=dimension, **given
        )

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(getattr(self, name), choices, f"--{name.replace('_', '-')}")
        if self.unit is not None and not (isinstance(self.unit, str) and step_of(self.unit)):
            raise InputError(f"--unit is {self.unit}. Choose from: {', '.join(METRES)}; or give a step such as 20m.")

    @property
    def is_of_individuals(self) -> bool:
        return self.individuals or self.search_radius is not None

    def choosing_headers(self) -> list[str]:
        """Those of the columns by whose values the user keeps or groups the rows."""
        return [
            *(each.header for each in self.where if each.equal),
            *(each.header for each in self.wild),
            self.by or "",
        ]

    def arguments(self) -> Iterator[str]:
        """As a command takes them."""
        for each in (each for each in fields(self) if each.name != "factors"):
            flag, value = f"--{_FLAGS.get(each.name, each.name.replace('_', '-'))}", getattr(self, each.name)
            if value is True:
                yield flag
            elif value is not None and (
                isinstance(value, pd.DataFrame) or each.name == "release_at" or value != each.default
            ):
                yield from (part for text in _spelt(each.name, value) for part in (flag, text))


def file_name(data: Source, kind: str) -> str:
    """Without its folder, because reports are passed on."""
    return f"{kind}.csv" if isinstance(data, pd.DataFrame) else Path(data).name


def _spelt(name: str, value: Any) -> list[str]:
    if name in ("traps", "releases", "unexamined"):
        return [file_name(value, name)]
    if name == "release_at":
        return [",".join(f"{each:.12g}" for each in value)]
    if name in ("where", "wild"):
        return [text for each in value for text in each.spelt()]
    if isinstance(value, Mapping):
        return [f"{key}={'' if each is None else each}" for key, each in value.items()]
    return list(map(str, value)) if isinstance(value, tuple) else [str(value)]
