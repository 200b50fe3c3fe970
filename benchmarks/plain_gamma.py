"""The gamma kernel as a user would write it in plain PyMC, with SciPy's Bessel function in an Op.

python -m benchmarks.plain_gamma catches.csv pymc|nutpie
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.op import Op

from benchmarks.plain_bessel import log_k
from benchmarks.plain_sampling import sample


class LogK(Op):
    __props__ = ()
    itypes, otypes = (pt.dscalar, pt.dvector), (pt.dvector,) * 3

    def make_node(self, *inputs: Any) -> Any:
        return super().make_node(*(pt.as_tensor(each) for each in inputs))

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        for cell, value in zip(outputs, log_k(*inputs), strict=True):
            cell[0] = value

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [(cotangents[0] * outputs[1]).sum(), cotangents[0] * outputs[2]]

    L_op = pullback


def model(table: pd.DataFrame) -> pm.Model:
    distance = np.hypot(table["x"], table["y"]).to_numpy()
    with pm.Model() as built:
        shape = pm.LogNormal("shape", 0, 1)
        mean = pm.LogNormal("mean_distance", np.log(np.median(distance)), 1.5)
        rate = pm.LogitNormal("recapture_rate", -3, 3, default_transform=pm.distributions.transforms.logodds)
        scatter = pm.LogNormal("negbin_shape", np.log(5), 2)
        z = pm.Data("distance", distance) / mean * np.sqrt(np.pi) * pt.exp(pt.gammaln(shape + 0.5) - pt.gammaln(shape))
        share = pm.math.softmax((shape - 1) * pt.log(z) + LogK()(shape - 1, z)[0], axis=0)
        pm.NegativeBinomial("catch", mu=table["released"][0] * rate * share, alpha=scatter, observed=table["count"])
    return built


if __name__ == "__main__":
    sample(model(pd.read_csv(sys.argv[1])), sys.argv[2])
