"""Chance departures of each day and release from a model, which `inference.levels` adds for the error of an effect.

A model has them only if its data say `has_departures`.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pymc as pm
from pytensor.tensor import TensorLike, TensorVariable

from recapture.data.factors import DAY, RELEASE, days_of
from recapture.data.weather import Spell
from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.building.priors import Prior
from recapture.models.building.transforms import Transform

DEPARTURE, DEPARTURE_SD = "departure", 0.5  # begins the name of those parameters; and their prior
_MOST_STEPS = 15  # departures of a rate in one spell


def levels_of(data: ModelData) -> dict[str, np.ndarray]:
    """Return each row's release, and with time its day."""
    release = np.unique(data["release"], return_inverse=True)[1]
    return {RELEASE: release} | ({DAY: days_of(data.trial, data.rows)} if data.has_time else {})


def steps_of(spells: Sequence[Spell]) -> np.ndarray:
    """Return a level for each row of each spell in turn: its day, or in a long spell its run of days."""
    steps = [x.edges[:-1] // max(1.0, x.edges[-1] / _MOST_STEPS) + _MOST_STEPS * 2 * i for i, x in enumerate(spells)]
    return np.unique(np.concatenate(steps), return_inverse=True)[1]


def by_spell(spells: Sequence[Spell], values: TensorVariable) -> list[TensorVariable]:
    """Split values that are given for each row of each spell in turn."""
    ends = np.cumsum([0, *(each.edges.size - 1 for each in spells)])
    return [values[int(start) : int(end)] for start, end in pairwise(ends)]


def _declared(model: ModelBuilder, name: str, index: np.ndarray) -> TensorVariable:
    spec, name = model.spec, f"{DEPARTURE}_{name}"
    spec.model.add_coord(f"{name}_level", range(index.max() + 1))
    prior = Prior("Normal", (0.0, DEPARTURE_SD))
    found = spec.parameter(name, prior, Transform("linear"), (-20, 20), axis=f"{name}_level")
    pm.Potential(f"{name}_cost", -0.5 * (found / DEPARTURE_SD) ** 2)
    return found[index]


def departures(model: ModelBuilder, name: str, index: np.ndarray) -> TensorLike:
    """Return a departure for each entry, which is the same for those of one level. Most models have none."""
    return _declared(model, name, index) if model.data.has_departures and index.any() else 0.0


def of_the_drift(model: ModelBuilder, index: np.ndarray, wind: np.ndarray) -> tuple[TensorVariable, TensorVariable]:
    """Return a departure east and north for each entry, in proportion to its wind: east plus i times north.

    A record may err in the speed, or in the direction, so those along the wind and across it each have their own SD.
    """
    along, across = (_declared(model, f"drift_{way}", index) for way in ("along", "across"))
    return along * wind.real - across * wind.imag, along * wind.imag + across * wind.real


def scale_of_an_effect(model: ModelBuilder, usual: Transform, typical: float = 1.0) -> Transform:
    """With departures the scale is linear, since the log likelihood is then taken as quadratic in the effect."""
    return Transform("linear", typical) if model.data.has_departures else usual
