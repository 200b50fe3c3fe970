"""The traps of a survey, and the places where an outbreak may start. A place is x plus i times y."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import ConvexHull, QhullError

from recapture.data.geometry import in_unit_square
from recapture.data.ground import Ground
from recapture.errors import InputError, is_number

_WHERE = "Say where an outbreak may start, with `outbreak_at=(X, Y)` or `region=(WEST, SOUTH, EAST, NORTH)`."


@dataclass(frozen=True)
class Traps:
    names: np.ndarray
    places: np.ndarray
    efforts: np.ndarray

    @classmethod
    def from_table(cls, table: pd.DataFrame, flag: str) -> "Traps":
        if not {"x", "position"} & {*table}:
            raise InputError(f"{flag} needs the traps' coordinates, and has distances only.")
        places = table["x"] + 1j * table["y"] if "x" in table else table["position"] + 0j
        names = [name or f"T{number}" for number, name in enumerate(table["trap"], 1)]
        return cls(np.array(names, object), places.to_numpy(), table["effort"].to_numpy(float))

    def __len__(self) -> int:
        return self.places.size

    def __getitem__(self, index: Sequence[int]) -> "Traps":
        return Traps(*(each[np.array(index, int)] for each in (self.names, self.places, self.efforts)))

    def __add__(self, other: "Traps") -> "Traps":
        return Traps(*(np.r_[getattr(self, name), getattr(other, name)] for name in ("names", "places", "efforts")))


def point(values: Sequence[float] | float, dimension: int) -> complex:
    numbers = (values,) if is_number(values) else tuple(values)  # type: ignore[arg-type]
    if len(numbers) != dimension or not all(map(is_number, numbers)):
        raise InputError(f"`outbreak_at` takes {'X,Y' if dimension == 2 else 'X'}, in metres on the layout's axes.")
    return complex(*numbers)


def _box(region: Sequence[float], dimension: int) -> tuple[complex, complex]:
    form = "WEST,SOUTH,EAST,NORTH" if dimension == 2 else "FROM,TO"
    if (
        len(region) != 2 * dimension
        or not all(map(is_number, region))
        or not (np.diff(np.reshape(region, (2, -1)), axis=0) > 0).all()
    ):
        raise InputError(f"`region` takes {form} in metres, the lower of each pair first.")
    return complex(*region[:dimension]), complex(*region[dimension:])


def places_on(ground: Ground, traps: np.ndarray, region: Sequence[float], count: int) -> np.ndarray:
    """Return about so many of those `places` that are on the land."""
    if not (share := ground.holds(places(traps, region, 1024, 2)).mean()):
        raise InputError(f"No land of {ground.source} lies where the outbreak would start.")
    return (found := places(traps, region, int(count / share), 2))[ground.holds(found)]


def places(traps: np.ndarray, region: Sequence[float], count: int, dimension: int) -> np.ndarray:
    """Return so many in the region, or else within the outermost traps."""
    low, high = _box(region, dimension) if region else (complex(f(traps.real), f(traps.imag)) for f in (np.min, np.max))

    def spread(number: int) -> np.ndarray:
        unit = in_unit_square(number)
        return low + unit.real * (high - low).real + 1j * unit.imag * (high - low).imag

    if region or (dimension == 1 and high != low):
        return spread(count)
    try:
        hull = ConvexHull(np.column_stack([traps.real, traps.imag]))
    except QhullError:
        hull = None
    if hull is None or (filled := hull.volume / ((high - low).real * (high - low).imag)) < 0.01:
        raise InputError(f"These traps enclose no ground. {_WHERE}")
    found = spread(int(1.2 * count / filled) + 64)
    for across, up, offset in hull.equations:
        found = found[across * found.real + up * found.imag + offset <= 0]
    return found[:count]
