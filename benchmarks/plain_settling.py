"""The plain settling model on the medfly grid without our solver, with its quadrature in PyTensor operations.

python -m benchmarks.plain_settling medfly.csv pymc|nutpie
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from benchmarks.plain_sampling import sample
from models import settling_diffusion

CELL = 129.5
_u, _weights = np.polynomial.legendre.leggauss(48)
U, WEIGHTS = (_u + 1) / 2, _weights / 2


def model(table: pd.DataFrame) -> pm.Model:
    (xs, ix), (ys, iy), (days, day) = (np.unique(table[name], return_inverse=True) for name in ("x", "y", "day"))

    def density(motion: Any, *_: object, **__: object) -> pt.TensorVariable:
        """Return it at the table's own rows. Each grid line's factor and each day's nodes are computed once."""
        sigma = motion.settling_rate
        last = pt.minimum(days, 36 / sigma)[:, None]  # none settle later
        tau = pt.concatenate([last * U**2, days[:, None]], axis=1)
        weight = pt.concatenate([sigma * last * 2 * U * WEIGHTS, np.ones((days.size, 1))], axis=1)
        weight *= pt.exp(-sigma * tau - motion.mortality * days[:, None])
        width = pt.sqrt(4 * motion.diffusion * tau)

        def in_cells(centres: np.ndarray, drift: pt.TensorVariable) -> pt.TensorVariable:
            gap = abs(centres[:, None, None] - drift * tau)
            return (pt.erfc((gap - CELL / 2) / width) - pt.erfc((gap + CELL / 2) / width)) / 2

        alive = (in_cells(xs, motion.drift_x)[:, None] * in_cells(ys, motion.drift_y) * weight).sum(axis=-1)
        return (alive[ix, iy, day] + 1e-100) / CELL**2

    return settling_diffusion.build(table, CELL, solve=density)


if __name__ == "__main__":
    sample(model(pd.read_csv(sys.argv[1])), sys.argv[2])
