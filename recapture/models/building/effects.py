"""What inference needs to know about a model's random effects."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pytensor.tensor import TensorLike, TensorVariable

OFFSETS, NEW_OFFSETS = "random_offsets", "new_offsets"


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """An effect multiplies the catch by exp(sd x offset - sd^2 / 2). The factor with the most levels comes first."""

    names: tuple[str, ...]
    labels: tuple[str, ...]  # of each offset's level
    factor: np.ndarray  # of each offset, as an index
    levels: np.ndarray  # for each row and factor, the index of its offset
    sd: TensorVariable
    offsets: TensorVariable
    log_mean: TensorVariable  # of each row, where every offset is 0
    excess: TensorLike  # a count's variance is (1 + excess) mean + spread mean^2
    spread: TensorLike


class Linearised(NamedTuple):
    """Each row's log likelihood as a parabola in its log mean."""

    log_mean: np.ndarray
    slope: np.ndarray
    weight: np.ndarray  # minus the second derivative, and at least 0
