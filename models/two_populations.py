"""A slow and a fast subpopulation: Cronin, Reeve, Wilkens & Turchin (2000).

Each diffuses at its own D until it is lost at the rate delta, and so has the scale B = sqrt(D / delta), in metres. The
paper fits the far-field form of K0, its Eq. 5, by least squares. This has K0 itself, and a likelihood. The priors are
not in the paper.

    trial = rc.dataset("simulated-clerid")
    print(rc.intervals(build(trial.catches, trial.released)))
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import logodds
from pytensor.tensor import TensorLike, TensorVariable

from recapture.ops import log_bessel_k


def build(traps: pd.DataFrame, released: Mapping[str, float]) -> pm.Model:
    """`traps` has a row for each trap and `release`, with its `distance`, above 0, and its `count`.

    All have the same effort. `released` is the number in each release.
    """
    fitted_r, fitted_N0 = traps["distance"].to_numpy(float), traps["release"].map(released).to_numpy(float)
    with pm.Model() as model:
        r = pm.Data("distance", fitted_r)
        N0 = pm.Data("released", fitted_N0)

        # B2 is B1 times 1 + excess, so that the two cannot change places.
        excess = pm.LogNormal("scale_excess", np.log(3), 1)
        p = pm.Beta("slow_share", 2, 2)
        mean_distance = pm.LogNormal("mean_distance", np.log(np.median(fitted_r)), 1.5)
        B1 = pm.Deterministic("B1", mean_distance / (np.pi / 2) / (p + (1 - p) * (1 + excess)))
        B2 = pm.Deterministic("B2", B1 * (1 + excess))

        def f(r: TensorLike) -> TensorVariable:
            """The share of the insects that end on a square metre, at the distance r: Eq. 5, with K0."""
            slow, fast = (pt.exp(log_bessel_k(0, r / B)) / (2 * np.pi * B**2) for B in (B1, B2))
            return p * slow + (1 - p) * fast

        # The trap area is the alpha / delta of Eq. 2. Its prior is on the share that the fitted traps take.
        recapture_rate = pm.LogitNormal("recapture_rate", -3, 3, default_transform=logodds)
        caught = recapture_rate * sum(released.values())
        area = pm.Deterministic("trap_area", caught / (fitted_N0 * f(fitted_r)).sum())
        expected = pm.Deterministic("expected_catch", area * N0 * f(r))

        negbin_shape = pm.LogNormal("negbin_shape", np.log(5), 2)
        count = pm.Data("count", traps["count"])
        # The floor keeps far traps finite.
        pm.NegativeBinomial("catch", mu=expected + 1e-10, alpha=negbin_shape, observed=count, shape=r.shape)
    return model
