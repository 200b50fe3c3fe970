"""A random walk whose duration is gamma distributed: Yamamura (2002).

k is the shape of the durations, and the mobility m is D times their mean. A trap catches those that end within its
area c. Lengths are in metres. The priors are not in the paper.

    model = build(rc.dataset("simulated-cutworm").catches, released=1190)
    print(rc.intervals(model))

For another kernel, change `log_f`, and also the lines above it that get its parameters from `mean_distance`.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import logodds
from pytensor.tensor import TensorLike, TensorVariable

from recapture.ops import log_bessel_k


def build(traps: pd.DataFrame, released: int, log_K: Callable[..., TensorVariable] = log_bessel_k) -> pm.Model:
    """`traps` has a row for each trap and release, with its `distance`, above 0, and its `count`.

    All have the same effort. `released` is the number in each release. The benchmark gives its own `log_K`, the log of
    the Bessel function.
    """
    fitted = traps["distance"].to_numpy(float)
    releases = traps["release"].nunique() if "release" in traps else 1
    with pm.Model() as model:
        r = pm.Data("distance", fitted)
        n0 = pm.Data("released", float(released))

        k = pm.LogNormal("shape", 0, 1)
        mean_distance = pm.LogNormal("mean_distance", np.log(np.median(fitted)), 1.5)
        gamma_ratio = pt.exp(pt.gammaln(k + 0.5) - pt.gammaln(k))
        m = pm.Deterministic("mobility", k / np.pi * (mean_distance / gamma_ratio) ** 2)  # Eq. 10
        pm.Deterministic("inverse_shape", 1 / k)

        def log_f(r: TensorLike) -> TensorVariable:
            """Eq. 9: the log of the share of the insects that end on a square metre, at the distance r."""
            z = r * pt.sqrt(k / m)
            return pt.log(k / (2 * np.pi * m)) - pt.gammaln(k) + (k - 1) * pt.log(z / 2) + log_K(k - 1, z)

        # The prior of c is on the share of the insects that the fitted traps take. New traps keep that c.
        # PyMC gives LogitNormal no transform, which NUTS needs.
        recapture_rate = pm.LogitNormal("recapture_rate", -3, 3, default_transform=logodds)
        c = pm.Deterministic("trap_area", releases * recapture_rate / pt.exp(log_f(fitted)).sum())
        expected = pm.Deterministic("expected_catch", c * n0 * pt.exp(log_f(r)))  # Eq. 25

        # The paper's Eq. 26 is pm.Poisson, which this nears as alpha grows. The floor keeps far traps finite.
        alpha = pm.LogNormal("negbin_shape", np.log(5), 2)
        count = pm.Data("count", traps["count"])
        pm.NegativeBinomial("catch", mu=expected + 1e-10, alpha=alpha, observed=count, shape=r.shape)
    return model
