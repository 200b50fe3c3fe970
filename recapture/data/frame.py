"""The map and the calendar that all the releases and traps of a trial share."""

import datetime
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recapture.data import geodesics
from recapture.errors import extra


def offsets(places: np.ndarray, origins: np.ndarray, degrees: bool) -> np.ndarray:
    """Return metres east and north. Degrees get the azimuthal equidistant projection about each origin, on WGS 84."""
    origins = np.broadcast_to(origins, places.shape)
    if not degrees:
        return places - origins
    angle, distance = geodesics.between(origins, places)
    is_on_earth = (abs(origins[:, 0]) <= 90) & (abs(places[:, 0]) <= 90)
    return np.where(is_on_earth, distance, np.inf)[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])


def _degrees(metres: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """Return the latitudes and longitudes whose `offsets` these are."""
    return geodesics.reached(np.broadcast_to(origins, metres.shape), np.arctan2(*metres.T), np.hypot(*metres.T))


def to_one_zone(places: np.ndarray, zones: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """Return UTM coordinates in the zone of each row's origin. That, and the hemisphere, bring the two closest."""
    if np.unique(zones).size == 1:
        return places
    Proj = extra("pyproj", "gis", "To join traps in several UTM zones", "give them by lat and lon").Proj

    def converted(target: int, south: bool) -> np.ndarray:
        found = places.copy()
        for zone in np.setdiff1d(zones, target):
            own, wanted = (Proj(proj="utm", zone=int(each), south=south, ellps="WGS84") for each in (zone, target))
            east, north = places[zones == zone].T
            found[zones == zone] = np.column_stack(wanted(*own(east, north, inverse=True)))
        return found

    choices = (np.array([converted(zone, south) for zone in np.unique(zones)]) for south in (False, True))
    gaps = [(np.linalg.norm(each - origins, axis=2), each) for each in choices]
    gap, found = min(gaps, key=lambda each: each[0].min(axis=0).max())
    return np.asarray(found[gap.argmin(axis=0), np.arange(len(places))])


@dataclass(frozen=True)
class Frame:
    """Metres east and north of one origin, which is the place of the first release.

    The origin is at `x` and `y` of the table's own coordinates, in metres, or else at `latitude` and `longitude`.
    """

    x: float | None = None
    y: float | None = None
    latitude: float | None = None
    longitude: float | None = None

    @property
    def is_in_degrees(self) -> bool:
        return self.latitude is not None

    def located(self, places: np.ndarray) -> np.ndarray:
        """Return places in this frame, given in the table's own coordinates."""
        in_degrees = self.is_in_degrees
        return offsets(
            places, np.array([self.latitude, self.longitude] if in_degrees else [self.x, self.y]), in_degrees
        )

    def degrees(self, places: np.ndarray) -> np.ndarray:
        """Return the latitude and longitude of places in this frame, which must have its own."""
        return _degrees(places, np.array([self.latitude, self.longitude], float))

    def shifted(self, metres: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Return places in this frame, given east and north of `origins` in it. North differs a little at each."""
        found = metres + origins
        if self.is_in_degrees and (moved := origins.any(axis=1)).any():
            found[moved] = self.located(_degrees(metres[moved], self.degrees(origins[moved])))
        return found.round(5) + 0.0  # so that a trap has one place, from whichever release it is reached


@dataclass(frozen=True)
class Calendar:
    """Days from the midnight that begins `day_zero`, the date of the first release."""

    day_zero: datetime.date

    @classmethod
    def from_day(cls, ordinal: float) -> "Calendar":
        return cls(datetime.date.fromordinal(int(ordinal)))

    def day_of(self, ordinal: float) -> float:
        """Return the day of a date that is given as its ordinal, with any time of day as a fraction."""
        return round((ordinal - self.day_zero.toordinal()) * 86_400) / 86_400


class Origin(NamedTuple):
    """Where a release was made in the frame, or the centre of its points; and when on the calendar. None is unknown."""

    x: float | None = None
    y: float | None = None
    day: float | None = None
