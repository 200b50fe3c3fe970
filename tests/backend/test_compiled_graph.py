"""The tape against PyTensor's own interpreter."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from recapture.backend.compiled_graph import CompiledGraph
from recapture.backend.modes import interpreted

X, Y = pt.dvector("x"), pt.dvector("y")
UNARY = (
    "neg exp log sqr sqrt reciprocal log1p expm1 abs sigmoid softplus erfc sinh cosh sign isnan tanh sin cos arcsinh"
)
BINARY = "add mul sub true_div pow maximum minimum lt gt le ge eq neq arctan2"
ODD = np.array([-np.inf, -800, -2.5, -1, 0, 1e-20, 0.3, 1, 2, 45, np.inf, np.nan])


def agree(outputs, *values):
    with interpreted():
        expected = pytensor.function([X, Y], outputs, on_unused_input="ignore")(*values)
        for found, wanted, graph in zip(CompiledGraph([X, Y], outputs)(*values), expected, outputs, strict=True):
            np.testing.assert_allclose(found, wanted.astype(float), rtol=1e-13, strict=True, err_msg=str(graph))


def test_every_operation_agrees_at_ordinary_and_odd_values():
    outputs = [getattr(pt, name)(X) for name in UNARY.split()]
    outputs += [getattr(pt, name)(X[:, None], Y) for name in BINARY.split()]
    outputs += [pt.switch(X > 0, X, Y), pt.clip(X, -1.0, 2.0), (X > 0) & (Y < 2), (X > 0) | (Y < 2), ~(X > 0)]
    agree(outputs, ODD, ODD[::-1])
    agree([pt.gammaln(X), pt.psi(X)], np.geomspace(1e-8, 1e12, 31), ODD)


def test_indexing_reductions_and_their_gradients_agree():
    grid, repeats = X[:, None] * Y, np.array([2, 0, 2, 3])
    outputs = [
        *(X[::-1], X[repeats], X[1:3], X[:0], grid.T.ravel(), grid[:, repeats], pt.concatenate([X, [1.0], Y])),
        *(grid.sum(axis=0), grid.max(axis=1), grid.prod(), pt.stack([X[0], 2.0, Y[3]]), pt.cumsum(X)),
        *(X[repeats].inc(Y[:4]), X[1:3].inc(Y[0]), X[2].set(Y[1]), grid[1].inc(Y), pt.alloc(X[0], 3), X[pt.argmax(Y)]),
    ]
    gradients = [
        slope
        for each in outputs
        for slope in pt.grad((each**2).sum() + 0 * Y.sum(), [X, Y], disconnected_inputs="ignore")
    ]
    agree(
        [*outputs, *gradients, pt.all(X > 0), pt.any(X > 0), X.astype("int64")],
        *np.random.default_rng(0).normal(0, 2, (2, 5)),
    )


def test_threads_do_not_share_their_work_and_each_shape_has_its_tape():
    function = CompiledGraph([X], [pt.cumsum(pt.exp(X)).sum()])
    points = [np.random.default_rng(seed).normal(size=2000 + seed % 2) for seed in range(200)]
    with ThreadPoolExecutor(4) as threads:
        found = [result for [result] in threads.map(function, points)]
    assert found == pytest.approx([np.cumsum(np.exp(point)).sum() for point in points], rel=1e-12)


def test_new_data_reach_a_tape_that_is_already_recorded():
    data = pytensor.shared(np.array([1.0, 2.0]))
    function = CompiledGraph([X], [(X * pt.log(data)).sum()])
    for values in ([1.0, 2.0], [3.0, 5.0]):
        data.set_value(np.array(values))
        assert function(np.array([1.0, 2.0]))[0] == pytest.approx(np.log(values[0] * values[1] ** 2))
