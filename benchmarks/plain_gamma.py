"""The plain gamma kernel as a user would run it without our Op, with SciPy's Bessel function in an Op.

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
from models import gamma_duration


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
    traps = table.assign(distance=np.hypot(table["x"], table["y"]))
    return gamma_duration.build(traps, table["released"][0], log_K=lambda order, z: LogK()(order, z)[0])


if __name__ == "__main__":
    sample(model(pd.read_csv(sys.argv[1])), sys.argv[2])
