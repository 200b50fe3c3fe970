"""A trial's weather: what each release met, in days after that release. It is the same at every trap."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from recapture.errors import InputError

SPEED = "wind_speed"  # m/s
WIND = EAST, NORTH = "wind_east", "wind_north"  # m/s: the velocity of the air, so where it blows to


def velocity(speed: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Return east plus i times north, for winds that blow from these bearings, in degrees clockwise from north."""
    return np.asarray(-speed * (np.sin(np.radians(direction)) + 1j * np.cos(np.radians(direction))))


def direction_of(wind: Any) -> Any:
    """Return the bearing that a wind of this velocity blows from."""
    return np.degrees(np.arctan2(-np.real(wind), -np.imag(wind))).round(9) % 360


def mean_between(edges: np.ndarray, values: np.ndarray, start: Any, end: Any) -> Any:
    """Return the mean of a step function over intervals that lie within its edges."""
    summed = np.r_[0.0, np.cumsum((values - values[0]) * np.diff(edges))]
    return values[0] + (np.interp(end, edges, summed) - np.interp(start, edges, summed)) / (end - start)


@dataclass(frozen=True, eq=False)
class Spell:
    """The weather from one release on. Each value holds from an edge to the next, and the first edge is 0."""

    edges: np.ndarray
    values: Mapping[str, np.ndarray]
    days: float  # to the last collection. The edges may go on for as long as a short exposure lasts

    @property
    def wind(self) -> np.ndarray:
        """East plus i times north."""
        return np.asarray(self.values[EAST] + 1j * self.values[NORTH])

    def mean(self, values: np.ndarray) -> Any:
        """Return the mean until the last collection, of what has a value in each row."""
        return mean_between(self.edges, values, 0.0, self.days)


@dataclass(frozen=True, eq=False)
class Weather:
    """Releases that were made at one time share a spell."""

    source: str
    spells: tuple[Spell, ...]
    of_release: Mapping[str, int]  # its spell
    exposure: float  # a short exposure has the weather of so many days after it, or if negative before it
    units: Mapping[str, str] = field(default_factory=dict)  # by column, where the file gave them
    faults: Mapping[str, str] = field(default_factory=dict)  # why a column cannot be used. Those of the wind: EAST

    @property
    def columns(self) -> list[str]:
        """The names that can be covariates."""
        return [name for name in self.spells[0].values if name not in WIND]

    @property
    def has_wind(self) -> bool:
        return EAST not in self.faults

    def check(self, name: str) -> None:
        if name in self.faults:
            raise InputError(self.faults[name])

    def mean_and_spread(self, name: str) -> tuple[float, float]:
        """Return a column's mean and standard deviation over all the days of all the spells."""
        days = [spell.days for spell in self.spells]
        mean = np.average([spell.mean(spell.values[name]) for spell in self.spells], weights=days)
        squares = [spell.mean((spell.values[name] - mean) ** 2) for spell in self.spells]
        return float(mean), float(np.sqrt(max(np.average(squares, weights=days), 0.0)))

    def mean_wind(self, releases: Any) -> complex:
        """Return the mean velocity that these releases met."""
        spells = [self.spells[index] for index in sorted({self.of_release[name] for name in releases})]
        return complex(np.average([x.mean(x.wind) for x in spells], weights=[x.days for x in spells]))

    def of_periods(self, name: str, releases: pd.Series) -> np.ndarray:
        """Return a column's mean over the whole period of each row's release."""
        means = np.array([spell.mean(spell.values[name]) for spell in self.spells])
        return np.asarray(means[releases.map(self.of_release).to_numpy(int)])

    def of_collections(self, name: str, rows: pd.DataFrame) -> np.ndarray:
        """Return a column's mean while each row's trap was open. After the record, it is at its overall mean."""
        start, end = (rows[column].to_numpy(float) for column in ("start", "end"))
        is_short, usual = start == end, self.mean_and_spread(name)[0]
        start, end = np.maximum(start + is_short * min(self.exposure, 0), 0), end + is_short * max(self.exposure, 0)
        found, index = np.empty(len(rows)), rows["release"].map(self.of_release).to_numpy(int)
        for number, spell in enumerate(self.spells):
            edges, own = np.r_[spell.edges, max(spell.edges[-1], end.max()) + 1], index == number
            found[own] = mean_between(edges, np.r_[spell.values[name], usual], start[own], end[own])
        return found.round(9)

    def table(self, releases: Any) -> pd.DataFrame:
        """Return the weather of these releases as a table that the reader takes."""
        parts = []
        for name in releases:
            spell = self.spells[self.of_release[name]]
            own = {"release": name} if name else {}
            own |= {"start": spell.edges[:-1], "end": spell.edges[1:]} | {x: spell.values[x] for x in self.columns}
            wind = {SPEED: abs(spell.wind), "wind_direction": direction_of(spell.wind)} if self.has_wind else {}
            parts.append(pd.DataFrame(own | wind))
        return pd.concat(parts, ignore_index=True)

    def to_dict(self) -> dict[str, Any]:
        spells = [
            {"edges": x.edges.tolist(), "values": {name: y.tolist() for name, y in x.values.items()}, "days": x.days}
            for x in self.spells
        ]
        return asdict(self) | {"spells": spells}

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> "Weather":
        spells = tuple(
            Spell(np.array(x["edges"]), {name: np.array(y) for name, y in x["values"].items()}, x["days"])
            for x in record["spells"]
        )
        return replace(cls(**record), spells=spells)
