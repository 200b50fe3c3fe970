"""The ground that a trial's insects walk on: its shore and its habitats, in the metres of the trial's frame."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from recapture.data.frame import Frame

HABITAT, OUTSIDE = "habitat", "(outside)"  # a covariate, and its level at traps in none of the classes
REACH = 400.0  # times the distance of the farthest trap: the ground beyond is left out


def points_of(places: np.ndarray) -> Any:
    return shapely.points(places.real, places.imag)


def polygons_of(shape: Any) -> Any:
    """Return the polygons in a shape, without any lines and points."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return parts[shapely.area(parts) > 0]


@dataclass(frozen=True)
class Ground:
    """Shapes are shapely's, and places are east plus i times north."""

    source: str
    land: Any = None  # None is an endless plain
    habitats: tuple[tuple[str, Any], ...] = ()  # each class's name and shape. They do not overlap
    is_lost: bool = False  # insects that reach the shore leave for good, and do not turn back
    cell_size: float | None = None  # of the finest cells of its solver, if that does not follow the trial

    @property
    def classes(self) -> list[str]:
        return [name for name, _ in self.habitats]

    def holds(self, places: np.ndarray) -> np.ndarray:
        if self.land is None:
            return np.ones(places.shape, bool)
        return np.asarray(shapely.intersects_xy(self.land, places.real, places.imag))

    def islands_of(self, places: np.ndarray) -> "Ground":
        """Return the ground with only the islands that these places are on, or nearest to."""
        if self.land is None:
            return self
        parts = polygons_of(self.land)
        nearest = np.unique(shapely.STRtree(parts).nearest(points_of(places)))
        return replace(self, land=shapely.multipolygons(parts[nearest]))

    def ashore(self, places: np.ndarray) -> np.ndarray:
        """Return the places, with those at sea moved to the nearest land."""
        found, is_off = places.astype(complex), ~self.holds(places)
        if is_off.any():
            ends = shapely.get_coordinates(shapely.shortest_line(points_of(places[is_off]), self.land))[1::2]
            step = ends @ np.array([1, 1j]) - places[is_off]
            found[is_off] += step * (1 + 1e-3 / (abs(step) + 1e-9))
        return found

    def class_at(self, places: np.ndarray) -> np.ndarray:
        """Return each place's class of habitat, counted from 1. Outside them all it is 0."""
        found = np.zeros(places.shape, int)
        for number, (_, shape) in enumerate(self.habitats, 1):
            found[shapely.intersects_xy(shape, places.real, places.imag)] = number
        return found

    def label_at(self, places: np.ndarray) -> np.ndarray:
        return np.array([OUTSIDE, *self.classes], object)[self.class_at(self.ashore(places))]

    def _changed(self, change: Callable[[Any], Any]) -> "Ground":
        habitats = tuple((name, change(shape)) for name, shape in self.habitats)
        return replace(self, land=None if self.land is None else change(self.land), habitats=habitats)

    def within(self, west: float, south: float, east: float, north: float) -> "Ground":
        box = shapely.box(west, south, east, north)
        return self._changed(lambda shape: shapely.multipolygons(polygons_of(shape & box)) or shapely.MultiPolygon())

    def moved(self, old: Frame, new: Frame) -> "Ground":
        """Return the ground in another frame. Both are in degrees, or both in metres."""

        def located(places: np.ndarray) -> np.ndarray:
            return new.located(old.degrees(places) if old.is_in_degrees else places + np.array([old.x, old.y]))

        return self if old == new else self._changed(lambda shape: shapely.transform(shape, located))

    def to_dict(self) -> dict[str, Any]:
        return vars(self._changed(lambda shape: shape.wkb_hex))

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> "Ground":
        return cls(**record)._changed(shapely.from_wkb)  # noqa: SLF001
