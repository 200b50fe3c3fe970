"""The settling model on the medfly grid in plain PyMC, with its quadrature in PyTensor operations.

python -m benchmarks.plain_settling medfly.csv pymc|nutpie
"""

import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from benchmarks.plain_sampling import sample

CELL = 129.5
_u, _weights = np.polynomial.legendre.leggauss(48)
U, WEIGHTS = (_u + 1) / 2, _weights / 2


def model(table: pd.DataFrame) -> pm.Model:
    """Each grid line's factor and each day's nodes are computed once."""
    (xs, ix), (ys, iy), (days, day) = (np.unique(table[name], return_inverse=True) for name in ("x", "y", "day"))
    reach, typical = np.median(np.hypot(table["x"], table["y"])), float(table["day"].median())
    with pm.Model() as built:
        sigma = pm.LogNormal("settling_rate", -np.log(typical), 2)
        mortality = pm.LogNormal("mortality", -np.log(typical), 1.5)
        rms = pm.LogNormal("rms_distance", np.log(reach), 1.5)
        shift_x, shift_y = (pm.Normal(name, 0, reach / 2) for name in ("shift_x", "shift_y"))
        total = pm.LogNormal("total_catch", np.log(len(table)), 3)
        scatter = pm.LogNormal("negbin_shape", np.log(5), 2)

        moving = -pt.expm1(-sigma * typical) / sigma
        last = pt.minimum(days, 36 / sigma)[:, None]  # none settle later
        tau = pt.concatenate([last * U**2, days[:, None]], axis=1)
        weight = pt.concatenate([sigma * last * 2 * U * WEIGHTS, np.ones((days.size, 1))], axis=1)
        weight *= pt.exp(-sigma * tau - mortality * days[:, None])
        width = rms * pt.sqrt(tau / moving)

        def in_cells(centres: np.ndarray, shift: pt.TensorVariable) -> pt.TensorVariable:
            gap = abs(centres[:, None, None] - shift * tau / moving)
            return (pt.erfc((gap - CELL / 2) / width) - pt.erfc((gap + CELL / 2) / width)) / 2

        alive = (in_cells(xs, shift_x)[:, None] * in_cells(ys, shift_y) * weight).sum(axis=-1)
        shape = table["effort"].to_numpy() * (alive[ix, iy, day] + 1e-100)
        pm.NegativeBinomial("catch", mu=total * shape / shape.sum(), alpha=scatter, observed=table["count"])
    return built


if __name__ == "__main__":
    sample(model(pd.read_csv(sys.argv[1])), sys.argv[2])
