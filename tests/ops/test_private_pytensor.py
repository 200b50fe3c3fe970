"""The Ops work without the private parts of PyTensor that they register with."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import special

PROGRAM = """
import pytensor, pytensor.tensor as pt
from pytensor.graph import replace
from pytensor.link.numba.dispatch import basic

hidden = replace._vectorize_node
del replace._vectorize_node, basic.register_funcify_and_cache_key
from recapture.ops import log_bessel_k
replace._vectorize_node = hidden

z = pt.dscalar()
value = log_bessel_k(1.5, z)
batch = replace.vectorize_graph(value, {z: pt.as_tensor([2.0, 3.0]).astype("float64")})
assert "Blockwise" in str(batch.owner.op)
print([float(pytensor.function([z], value, mode="NUMBA")(1.0)), *batch.eval(mode="FAST_COMPILE").tolist()])
"""


@pytest.mark.long
@pytest.mark.both_stacks
def test_an_op_is_batched_and_compiled_in_the_public_ways():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "object mode" not in done.stderr
    assert json.loads(done.stdout) == pytest.approx(np.log(special.kv(1.5, [1, 2, 3])), rel=1e-12)
