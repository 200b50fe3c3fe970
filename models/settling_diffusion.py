"""Insects that drift and diffuse until they settle, and die either way: Plant & Cunningham (1991).

    du/dt = D laplacian(u) - v . grad(u) - (sigma + mu) u        moving
    ds/dt = sigma u - mu s                                       settled

The drift v has the speed c and the direction theta. A trap samples u + s in its square, and would catch N0 if every
insect were alive there. Lengths are in metres, and times in days. The paper numbers no equation, and has no priors.

    model = build(rc.dataset("medfly").catches.rename(columns={"end": "day"}), spacing=129.5)
    print(rc.intervals(model))
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.ops import Motion, settling_density

Solver = Callable[..., TensorVariable]


def build(traps: pd.DataFrame, spacing: float, poisson: bool = False, solve: Solver = settling_density) -> pm.Model:
    """`traps` has a row for each trap and `day`, with its `x` and `y` on a square grid, its `effort` and `count`."""
    fitted = {name: traps[name].to_numpy(float) for name in ("x", "y", "day", "effort")}
    R, T = np.median(np.hypot(fitted["x"], fitted["y"])), np.median(np.unique(fitted["day"]))
    with pm.Model() as model:
        data = {name: pm.Data(name, values) for name, values in fitted.items()}

        sigma = pm.LogNormal("settling_rate", -np.log(T), 2)
        mu = pm.LogNormal("mortality", -np.log(T), 1.5)
        # The catches fix how far the insects have spread and shifted by day T better than they fix D and v.
        days_moving = -pt.expm1(-sigma * T) / sigma
        D = pm.Deterministic("diffusion", pm.LogNormal("rms_distance", np.log(R), 1.5) ** 2 / (4 * days_moving))
        v_x = pm.Normal("shift_x", 0, R / 2) / days_moving
        v_y = pm.Normal("shift_y", 0, R / 2) / days_moving
        pm.Deterministic("drift_speed", pt.sqrt(v_x**2 + v_y**2))  # c
        pm.Deterministic("settling_scale", pt.sqrt(D / sigma))
        motion = Motion(D, sigma, mu, v_x, v_y)

        def sampled(rows: dict) -> TensorVariable:
            """The share of the insects that is alive in each trap's square, times its effort."""
            density = solve(motion, rows["x"], rows["y"], rows["day"], cell=(spacing, spacing))
            return rows["effort"] * spacing**2 * density

        # The prior of N0 is on the total that the fitted traps catch. New traps keep that N0.
        total_catch = pm.LogNormal("total_catch", np.log(len(traps)), 3)
        N0 = pm.Deterministic("initial_catch", total_catch / sampled(fitted).sum())
        expected = pm.Deterministic("expected_catch", N0 * sampled(data))

        count, mean = pm.Data("count", traps["count"]), expected + 1e-10  # the floor keeps far traps finite
        if poisson:  # like the paper's least squares, this follows the largest catches
            pm.Poisson("catch", mean, observed=count, shape=data["x"].shape)
        else:
            alpha = pm.LogNormal("negbin_shape", np.log(5), 2)
            pm.NegativeBinomial("catch", mu=mean, alpha=alpha, observed=count, shape=data["x"].shape)
    return model
