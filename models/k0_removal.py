"""A random walk among traps that remove insects: Yamamura, Kishita, Arakaki, Kawamura & Sadoyama (2003).

An insect diffuses at D. It settles at the rate lambda, and traps take it at the rate delta. The catches fix only
lambda_D = lambda / D and delta_D = delta / D. Lengths are in metres. The priors are not in the paper.

    model = build(rc.dataset("simulated-wireworm").catches, released=800, trap_density=725 / 953_000)
    print(rc.intervals(model))
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import logodds

from recapture.ops import log_bessel_k


def build(traps: pd.DataFrame, released: int, trap_density: float) -> pm.Model:
    """`traps` has a row for each trap examined, with its `distance`, above 0, and its `count`.

    All have the same effort. `trap_density` is the traps a square metre, those that were not examined too.
    """
    with pm.Model() as model:
        r = pm.Data("distance", traps["distance"])
        n0 = pm.Data("released", float(released))
        w = pm.Data("trap_density", trap_density)

        # The priors are on what one can have an opinion of, and the paper's rates follow.
        mean_distance = pm.LogNormal("mean_distance", np.log(traps["distance"].median()), 1.5)
        removed_share = pm.LogitNormal("removed_share", -3, 3, default_transform=logodds)  # delta / (lambda + delta)
        lambda_D = pm.Deterministic("lambda_D", (np.pi / 2 / mean_distance) ** 2)  # Eq. 12
        delta_D = pm.Deterministic("delta_D", lambda_D * removed_share / (1 - removed_share))
        pm.Deterministic("apparent_mean_distance", np.pi / 2 / pt.sqrt(lambda_D + delta_D))  # Eq. 13

        K0 = pt.exp(log_bessel_k(0, r * pt.sqrt(lambda_D + delta_D)))
        expected = pm.Deterministic("expected_catch", n0 * delta_D * K0 / (2 * np.pi * w))  # Eq. 8

        # The paper's Eq. 10 is pm.Poisson, which this nears as alpha grows. The floor keeps far traps finite.
        alpha = pm.LogNormal("negbin_shape", np.log(5), 2)
        count = pm.Data("count", traps["count"])
        pm.NegativeBinomial("catch", mu=expected + 1e-10, alpha=alpha, observed=count, shape=r.shape)
    return model
