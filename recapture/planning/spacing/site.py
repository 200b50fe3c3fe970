"""Where a programme releases: its area, and its points. Places are east plus i times north, in the trial's frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import optimize

from recapture.data.frame import Frame
from recapture.data.geometry import spread_over
from recapture.data.ground import Ground, points_of, polygons_of
from recapture.data.parts import places_of
from recapture.data.reading.apply.ground import check_ashore, placed
from recapture.data.reading.cells.files import Outline, Source, open_outlines
from recapture.data.reading.reader import planned_traps
from recapture.data.trial import Trial
from recapture.errors import InputError, OriginError, is_number, number_between
from recapture.models.components.land.cells import Cells

MOST_POINTS = 20_000
_PLACES = 4000  # at which the ratio is looked at
_CELLS, _GROWTH = 160, 1.25  # along the longer side of the area; and of each cell beyond it


def _square(middle: complex, half: float) -> Any:
    return shapely.box(middle.real - half, middle.imag - half, middle.real + half, middle.imag + half)


def _of_size(hectares: float, middle: complex, ground: Ground | None) -> Any:
    """Return a square about the middle, or one that is wide enough to hold so much land."""
    half = 50 * hectares**0.5
    if ground is None or ground.land is None:
        return _square(middle, half)
    if (most := (ground.land & _square(middle, 30 * half)).area / 1e4) <= hectares:
        raise InputError(f"`area` is {hectares:g} ha, and the fit's land has {most:,.1f} there. Give an outline.")
    return _square(
        middle, optimize.brentq(lambda x: (ground.land & _square(middle, x)).area - 1e4 * hectares, 0, 30 * half)
    )


def _outline(area: Outline, frame: Frame, farthest: float) -> Any:
    file = open_outlines(area)
    if (shape := shapely.union_all(placed(file, frame, farthest))).is_empty:
        raise InputError(f"No polygon of {file.name} lies near the trial. Check the coordinates of both.")
    return shape


@dataclass(frozen=True)
class Site:
    """`shape` is the area, less any sea."""

    shape: Any
    ground: Ground | None
    frame: Frame

    @classmethod
    def from_area(cls, area: float | Outline, trial: Trial, notes: list[str]) -> "Site":
        frame, ground, starts = trial.frame or Frame(0.0, 0.0), trial.ground, places_of(trial.releases)
        if is_number(area):
            hectares, ground = (
                number_between(area, "`area`", 1e-3, 1e6, "hectares"),
                ground and ground.islands_of(starts),
            )
            shape = _of_size(hectares, complex(starts.mean()), ground)
            notes.append("The area is taken as a square about the trial's releases. An outline gives its true edges.")
        else:
            shape = _outline(area, frame, float(trial.catches["distance"].max()))
        if ground is None or ground.land is None:
            return cls(shape, ground, frame)
        if not (dry := shapely.MultiPolygon([*polygons_of(shape & ground.land)])).area:
            raise InputError(f"No part of `area` is on the land of {ground.source}.")
        if not is_number(area) and dry.area < 0.99 * shape.area:
            notes.append(f"Of the {shape.area / 1e4:,.1f} ha of the outline, only those on the fit's land count.")
        inner = shapely.get_coordinates(shapely.point_on_surface(polygons_of(dry))) @ np.array([1, 1j])
        return cls(dry, ground.islands_of(inner), frame)

    @property
    def hectares(self) -> float:
        return float(self.shape.area / 1e4)

    @property
    def width(self) -> float:
        return float(np.ptp(np.reshape(self.shape.bounds, (2, 2)), axis=0).max())

    @cached_property
    def places(self) -> np.ndarray:
        """Each stands for an equal part of the area."""
        return spread_over(self.shape, _PLACES)

    def grid(self, spacing: float) -> np.ndarray:
        """Return the points of a square grid that lie in the area. Each is in the middle of its own square."""
        if self.shape.area / spacing**2 > MOST_POINTS or self.width / spacing > 3000:
            raise InputError(
                f"A `spacing` of {spacing:g} m on {self.hectares:,.0f} ha makes over {MOST_POINTS:,} points. Give a "
                "part of the `area`: the dose a hectare is then a little on the safe side."
            )
        axes = []
        for low, high in np.reshape(self.shape.bounds, (2, 2)).T:
            count = max(round((high - low) / spacing), 1)
            axes.append((low + high) / 2 + spacing * (np.arange(count) - (count - 1) / 2))
        points = (axes[0] + 1j * axes[1][:, None]).ravel()
        return np.asarray(points[shapely.intersects_xy(self.shape, points.real, points.imag)])

    def own_points(self, data: Source, notes: list[str], doubts: list[str]) -> np.ndarray:
        """Return the points of a table, which is in the coordinates of the trial's."""
        try:
            table, found, frame = planned_traps(data, None, 2, is_survey=not self.frame.is_in_degrees, usual=self.frame)
        except OriginError:
            raise InputError(
                "The `points` do not lie at the trial. Give them in the traps' kind of coordinates, and check that "
                "latitude and longitude are not swapped."
            ) from None
        if "x" not in table or len(table) > MOST_POINTS:
            raise InputError(f"`points` needs x and y, or lat and lon, of at most {MOST_POINTS:,} release points.")
        points = places_of(table) - (0 if self.frame.is_in_degrees else complex(self.frame.x or 0, self.frame.y or 0))
        doubts += found
        if self.frame.is_in_degrees and not frame.is_in_degrees:
            notes.append("The points are taken as metres east and north of the trial's first release.")
        if shapely.distance(points_of(points), self.shape).max() > self.width:
            raise InputError("Some of the `points` lie far outside the `area`. Check the coordinates of both.")
        if self.ground is None:
            return points
        check_ashore(self.ground, pd.Series(points, table["trap"]), self.width, "release points", notes)
        return self.ground.ashore(points)

    @cached_property
    def cells(self) -> Cells:
        """Even over the area, and ever wider beyond."""
        assert self.ground is not None
        side = self.width / _CELLS
        beyond = side * np.cumsum(_GROWTH ** np.arange(np.log(15 * _CELLS) / np.log(_GROWTH)))
        ends = np.reshape(self.shape.bounds, (2, 2)).T
        inner = [np.linspace(low, high, max(round((high - low) / side), 4) + 1) for low, high in ends]
        return Cells(self.ground, *(np.r_[x[0] - beyond[::-1], x, x[-1] + beyond] for x in inner))
