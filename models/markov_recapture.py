"""A closed population that marks itself at stations, until traps take it: Wileyto (1994).

Of N insects, the share p is never caught. alpha and beta are the stations of each of two marks, per trap. Those caught
bear no mark (C), the first only (R), the second only (Q), or both (S). N is continuous here, so that NUTS and a Hessian
can be used. The priors are not in the paper.

    model = build([45, 32, 9, 13], alpha=2, beta=1)
    print(rc.intervals(model))
"""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable


def logp(counts: TensorVariable, N: TensorVariable, chances: TensorVariable) -> TensorVariable:
    """The multinomial of the classes that were caught, and of the N - K that were not."""
    missed = N - counts.sum()
    orders = pt.gammaln(N + 1) - pt.gammaln(missed + 1) - pt.gammaln(counts + 1.0).sum()
    return orders + (counts * pt.log(chances)).sum() + missed * pt.log1p(-chances.sum())


def draw(N: np.ndarray, chances: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None) -> np.ndarray:
    share = chances.sum(axis=-1)
    caught = rng.binomial(np.rint(N).astype(np.int64), np.minimum(share, 1), size)
    return rng.multinomial(caught, chances / share[..., None])


def build(counts: Sequence[int], alpha: float, beta: float = 0.0) -> pm.Model:
    """`counts` are C and R, or with a second mark C, R, Q and S."""
    with pm.Model() as model:
        count = pm.Data("count", np.array(counts))
        a, b = pm.Data("alpha", float(alpha)), pm.Data("beta", float(beta))

        # Both priors are uniform in the log. N is at least the K that were caught. Below this share, Eq. 1 cancels
        # to rounding error, in which a chain can stick.
        log_N = pm.Uniform("log_population", pt.log(count.sum().astype("float64")), np.log(1e7))
        log_caught = pm.Uniform("log_caught_share", np.log(1e-4), 0)
        N = pm.Deterministic("population", pt.exp(log_N))
        p = pm.Deterministic("p", -pt.expm1(log_caught))

        def G(rate: TensorVariable) -> TensorVariable:
            """(1 - p^rate) / rate."""
            return -pt.expm1(rate * pt.log(p)) / rate

        # Eq. 1, which at beta = 0 is Eq. 2.
        C = G(1 + a + b)
        R = G(1 + b) - C
        Q = G(1 + a) - C
        S = (1 - p) - C - R - Q
        chances = pt.maximum(pt.stack([C, R, Q, S][: len(counts)]), 1e-300)  # a tiny one can round to below 0

        pm.Deterministic("expected_catch", N * chances)
        pm.CustomDist(
            "catch", N, chances, logp=logp, random=draw, signature="(),(n)->(n)", dtype="int64", observed=count
        )
    return model
