"""The tape against PyTensor's own interpreter."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.raise_op import Assert
from scipy import special, stats

from recapture import InputError
from recapture.backend import compile_graph, recorder
from recapture.backend.compiled_graph import interpreted
from recapture.backend.tape import Recording

X, Y = pt.dvector("x"), pt.dvector("y")
UNARY = (
    "neg exp log sqr sqrt reciprocal log1p expm1 abs sigmoid softplus erfc sinh cosh sign isnan tanh sin cos arcsinh"
    " isinf log1mexp"
)
BINARY = "add mul sub true_div pow maximum minimum lt gt le ge eq neq arctan2"
ODD = np.array([-np.inf, -800, -2.5, -1, 0, 1e-20, 0.3, 1, 2, 45, np.inf, np.nan])


@pytest.fixture(params=["tape", "pytensor"])
def _each_backend(request, monkeypatch):
    monkeypatch.setenv("RECAPTURE_BACKEND", request.param)


def agree(outputs, *values):
    """On a tape, and so not by falling back to PyTensor."""
    with interpreted():
        assert isinstance(compile_graph([X, Y], outputs).fixed(*values), Recording)
        expected = pytensor.function([X, Y], outputs, on_unused_input="ignore")(*values)
        for found, wanted, graph in zip(compile_graph([X, Y], outputs)(*values), expected, outputs, strict=True):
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
        *(X[repeats].inc(Y[:4]), X[1:3].inc(Y[0]), X[2].set(Y[1]), grid[1].inc(Y), pt.alloc(X[0], 3)),
    ]
    gradients = [
        slope
        for each in outputs
        for slope in pt.grad((each**2).sum() + 0 * Y.sum(), [X, Y], disconnected_inputs="ignore")
    ]
    agree(
        [*outputs, *gradients, pt.all(X > 0), pt.any(X > 0)],
        *np.random.default_rng(0).normal(0, 2, (2, 5)),
    )


@pytest.mark.usefixtures("_each_backend")
def test_threads_do_not_share_their_work_and_each_shape_has_its_tape():
    function = compile_graph([X], [pt.cumsum(pt.exp(X)).sum()])
    points = [np.random.default_rng(seed).normal(size=2000 + seed % 2) for seed in range(200)]
    with ThreadPoolExecutor(4) as threads:
        found = [result for [result] in threads.map(function, points)]
    assert found == pytest.approx([np.cumsum(np.exp(point)).sum() for point in points], rel=1e-12)


@pytest.mark.usefixtures("_each_backend")
def test_new_data_reach_a_tape_that_is_already_recorded():
    data = pytensor.shared(np.array([1.0, 2.0]))
    function = compile_graph([X], [(X * pt.log(data)).sum()])
    for values in ([1.0, 2.0], [3.0, 5.0]):
        data.set_value(np.array(values))
        assert function(np.array([1.0, 2.0]))[0] == pytest.approx(np.log(values[0] * values[1] ** 2))


def test_digamma_agrees_with_scipy_at_and_below_zero():
    points = np.r_[ODD, -0.0, -1e-20, -1e-9, -0.3, -7.25, -1e6 - 0.4]
    np.testing.assert_allclose(compile_graph([X], [pt.psi(X)])(points)[0], special.psi(points), rtol=1e-12)


REPEATS = np.array([0, 0, 2, 0])
AWKWARD = {
    "mask": lambda x: x[x > 0].sum(),
    "nonzero": lambda x: pt.nonzero(x > 0)[0],
    "unique": lambda x: pt.unique(x > 0),
    "slice to a value": lambda x: x[: pt.argmin(x)],
    "range to a value": lambda x: pt.arange(x[0]),
    "alloc to a value": lambda x: pt.alloc(x[0], (x > 0).sum()),
    "repeat": lambda x: pt.repeat(x, (x > 0) + 1),
    "element at a value": lambda x: x[pt.argmin(x)],
    "order": lambda x: x[pt.argsort(x)],
    "set by a mask": lambda x: x[x > 0].set(7.0),
    "add by a mask": lambda x: x[x > 0].inc(x[1]),
    "solve": lambda x: pt.linalg.solve(x.reshape((2, 2)), x[:2]),
    "cholesky": lambda x: pt.linalg.cholesky(pt.outer(x, x) + pt.diag(x**2)),
    "ignore duplicates": lambda x: pt.inc_subtensor(x[REPEATS], x, ignore_duplicates=True),
    "set duplicates": lambda x: x[REPEATS].set(x),
    "add booleans": lambda x: (x > 0) + (x > -2),
    "count booleans": lambda x: (x > -3).sum(),
    "sum as booleans": lambda x: (x > -3).sum(dtype="bool", acc_dtype="bool"),
    "sum as integers": lambda x: (x / 2).sum(dtype="int64", acc_dtype="float64"),
    "increment booleans": lambda x: (x > -3)[REPEATS].inc(x > -3),
    "join booleans": lambda x: pt.concatenate([x > 0, x < -1]),
    "int8 overflow": lambda x: (x > 0).astype("int8") * np.int8(100) + np.int8(100),
    "large integers": lambda x: (x > 0).astype("int64") + (2**60) - (2**60),
    "truncation": lambda x: (x / 2).astype("int64"),
    "float32": lambda x: (x / 7).astype("float32"),
    "float32 arithmetic": lambda x: pt.exp(x.astype("float32") / 7).sum(),
    "complex": lambda x: pt.abs(x + 2j) > 2.5,
    "ifelse": lambda x: pytensor.ifelse(x[0] > 0, x[:2] * 2, x[1:]),
    "scan": lambda x: pytensor.scan(lambda a, b: a + b / 2, [x], [x[0]], return_updates=False),
    "softmax": lambda x: pt.special.softmax(x) * pt.special.log_softmax(x[::-1]),
    "inner graph twice": lambda x: pt.logsumexp(x) * pt.logsumexp(2 * x),
}


def agree_in_any_way(graph, *points):
    """With the gradient, if there is one. All points go through one function, so its tape must suit them all."""
    outputs = [graph]
    if graph.dtype == "float64":
        outputs += pt.grad(pt.sin(graph).sum(), [X], disconnected_inputs="ignore", null_gradients="return")
        outputs = [each for each in outputs if isinstance(each.type, pt.TensorType)]
    ours, theirs = compile_graph([X], outputs), pytensor.function([X], outputs, on_unused_input="ignore")
    for point in points:
        for found, wanted in zip(ours(point), theirs(point), strict=True):
            np.testing.assert_allclose(found, np.asarray(wanted, float), rtol=1e-10, atol=1e-12, strict=True)
    return isinstance(ours.fixed(point), Recording)


@pytest.mark.parametrize("name", AWKWARD)
def test_shapes_and_dtypes_that_a_tape_cannot_hold_agree_with_pytensor(name):
    with interpreted():
        agree_in_any_way(AWKWARD[name](X), np.array([3.0, -1, -2, -5]), np.array([2.0, 0.5, -4, 1]))


# Each takes two vectors of four elements, of any dtype, and gives another.
STEPS = [
    *(lambda a, b, name=name: getattr(pt, name)(a, b) for name in ("add", "mul", "maximum", "minimum", "lt", "neq")),
    *(lambda a, b, name=name: getattr(pt, name)(a) for name in ("sin", "tanh", "abs")),
    *(lambda a, b, name=name: getattr(pt, name)(a * np.int8(1)) for name in ("erf", "sigmoid", "softplus")),
    *(lambda a, b, dtype=dtype: a.astype(dtype) for dtype in ("bool", "int8", "int64", "float32", "float64")),
    *(lambda a, b, name=name: a * getattr(pt, name)(b) for name in ("sum", "max", "min", "mean", "prod", "any")),
    lambda a, b: a - 1.5 * b,
    lambda a, b: a / (1 + b * b * np.float64(1)),
    lambda a, b: pt.switch(a > 0.25, a, b),
    lambda a, b: pt.clip(a, -1, 2),
    lambda a, b: pt.floor(a * 1.5),
    lambda a, b: a[::-1],
    lambda a, b: a[REPEATS],
    lambda a, b: a[REPEATS].inc(b.astype(a.dtype)),
    lambda a, b: a[1:3].set(b[:2].astype(a.dtype)),
    lambda a, b: pt.concatenate([a[:1], b[1:]]),
    lambda a, b: pt.stack([a, b]).sum(axis=0),
    lambda a, b: a.reshape((2, 2)).T.ravel(),
    lambda a, b: (a[:, None] * b).max(axis=1),
    lambda a, b: pt.cumsum(a * np.float64(1)),
    lambda a, b: pt.dot(pt.outer(a, b * np.float64(1)), b),
    lambda a, b: pt.logaddexp(a * np.float64(1), b),
]


@pytest.mark.long
@pytest.mark.both_stacks
def test_random_expressions_and_their_gradients_agree_with_pytensor():
    on_tape = 0
    for seed in range(200):
        rng, pool = np.random.default_rng(seed), [X, X[::-1] * 0.7]
        with interpreted():
            for step in rng.choice(len(STEPS), 5):
                pool.append(STEPS[step](pool[-1], pool[rng.integers(len(pool))]))
            try:
                on_tape += agree_in_any_way(pool[-1] * X, *rng.normal(0, 1.5, (2, 4)))
            except AssertionError as error:
                raise AssertionError(f"seed {seed}") from error
    assert on_tape > 100


@pytest.mark.usefixtures("_each_backend")
def test_a_failed_check_of_a_parameter_is_minus_infinity_and_a_failed_assertion_raises():
    density = compile_graph([X], [pm.logp(pm.Normal.dist(0, X[0]), 1.0)])
    assert density.over(np.array([[2.0], [-2.0]]))[0] == pytest.approx([stats.norm.logpdf(1, 0, 2), -np.inf])
    checked = compile_graph([X], [Assert("must be positive")(X, X[0] > 0)])
    assert checked(np.array([2.0]))[0] == 2
    with pytest.raises(AssertionError, match="must be positive"):
        checked(np.array([-2.0]))


@pytest.mark.usefixtures("_each_backend")
def test_broadcasting_that_would_spoil_a_gradient_is_refused():
    with pytest.raises(ValueError, match="broadcasting"):
        compile_graph([X, Y], [pt.grad((X * Y).sum(), X)])(np.ones(1), np.ones(3))


def test_the_backend_is_chosen_at_each_call(monkeypatch):
    for backend in ("tape", "pytensor"):
        monkeypatch.setenv("RECAPTURE_BACKEND", backend)
        assert isinstance(compile_graph([X], [X + 1]).fixed(ODD), Recording) == (backend == "tape")
    monkeypatch.setenv("RECAPTURE_BACKEND", "jax")
    with pytest.raises(InputError, match=r"RECAPTURE_BACKEND is jax\. Choose from: tape, pytensor"):
        compile_graph([X], [X + 1])


@pytest.mark.parametrize("change", ["import", "call"])
def test_pytensor_runs_the_graph_if_a_part_that_the_tape_needs_has_gone(monkeypatch, change):
    if change == "import":
        monkeypatch.delitem(sys.modules, "recapture.backend.recorder", raising=False)
        monkeypatch.delattr("pytensor.compile.ops.ViewOp")
    else:
        monkeypatch.setattr(recorder, "subtensor", None)
    function = compile_graph([X], [X[1:].inc(X[0])])
    assert function(np.array([1.0, 2.0]))[0].tolist() == [1, 3]
    assert not isinstance(function.fixed(np.ones(2)), Recording)


def test_the_logarithms_and_sums_of_a_long_vector_are_those_of_numpy():
    x, sizes = pt.dvector(), np.geomspace(1e-300, 1e300, 2001)
    ordinary = np.r_[sizes, -sizes[sizes < 1], np.linspace(-1 + 1e-16, 3, 1000), 0.0]
    function = compile_graph([x], [pt.log1p(x), pt.log1p(x).sum()])
    for values in (ordinary, np.r_[ordinary, -1.0], np.r_[ordinary, np.inf], np.r_[ordinary, -2.0, np.nan, -np.inf]):
        logs, total = function(values)
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(logs, np.log1p(values), rtol=1e-15)
            np.testing.assert_allclose(total, np.log1p(values).sum(), rtol=1e-13)
