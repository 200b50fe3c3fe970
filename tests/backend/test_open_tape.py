"""An Op brings its own instruction, and a slow path is announced once."""

from dataclasses import dataclass

import numba
import numpy as np
import nutpie
import pytensor.tensor as pt
import pytest

from recapture.backend import compile_graph, compiled_graph, nutpie_adapter
from recapture.ops.sites import solver_arguments, store_solution
from recapture.ops.solver import BaseMotion, MotionSolver, Solution


@numba.njit
def solve(motion, places, cell, times, sites, rows):
    """The sum of the motion's squares, times each row's x."""
    x = places[:, 0][rows[:, 0]]
    return (motion**2).sum() * x, np.outer(x, 2 * motion)


@numba.njit
def instruction(given, sizes, out):
    store_solution(out, *solve(*solver_arguments(given, sizes)))


class Without(MotionSolver):
    core = solve


class With(Without):
    instruction = instruction


@pytest.fixture(autouse=True)
def _nothing_said_yet(monkeypatch):
    monkeypatch.setattr(compiled_graph, "SAID", set())


def notes(caplog):
    """Those of the backend. A first run also says that it is compiling."""
    return [each for each in caplog.records if each.name == "recapture.backend"]


@pytest.mark.parametrize(
    "op", [pytest.param(With(), marks=[pytest.mark.long, pytest.mark.both_stacks]), Without()], ids=str
)
def test_a_motion_of_two_parameters_runs_on_the_tape_and_says_once_if_it_has_no_instruction(op, caplog):
    @dataclass(frozen=True)
    class Two(BaseMotion):
        first: float
        second: float
        solver = op

    x = pt.dvector()
    total = Solution(Two(x[0], x[1]), 1.0).within(np.array([1.0, 10.0])).sum()
    for _ in range(2):
        recording = compile_graph([x], [total, pt.grad(total, x)]).fixed(np.zeros(2))
        assert np.hstack(recording(np.array([2.0, 3.0]))).tolist() == [143, 44, 66]
    assert bool(recording.loop) == isinstance(op, With)
    assert ["Without has no instruction" in each.message for each in notes(caplog)] == [True] * (type(op) is Without)


def test_a_sum_of_no_terms_stays_on_the_tape(caplog):
    x, places = pt.dvector(), np.array([], int)
    recording = compile_graph([x], [pt.exp(x[places]).sum() + x[0]]).fixed(np.zeros(2))
    assert recording(np.array([2.0, 3.0]))[0] == 2
    assert recording.loop
    assert not notes(caplog)


def test_the_maximum_of_no_terms_is_an_error_as_in_numpy():
    x, places = pt.dvector(), np.array([], int)
    with pytest.raises(ValueError, match="zero-size"):
        compile_graph([x], [x[places].max()])(np.zeros(2))


def test_a_graph_of_no_outputs_says_nothing(caplog):
    assert compile_graph([pt.dscalar()], []).over(np.zeros(3)) == []
    assert not notes(caplog)


def test_a_graph_that_the_tape_cannot_run_and_an_unknown_nutpie_are_each_announced_once(caplog, monkeypatch):
    monkeypatch.setattr(nutpie, "__version__", "0.17.0")
    x = pt.dvector()
    for _ in range(2):
        assert compile_graph([x], [x[x > 0].sum()])(np.array([-1.0, 2.0])) == [2]
        nutpie_adapter.chain(compile_graph([x], [-(x**2).sum() / 2, -x]).fixed(np.zeros(1)), 1, np.zeros)
    first, second = notes(caplog)
    assert (first.levelname, second.levelname) == ("WARNING", "WARNING")
    assert ("the tape cannot" in first.message, "this is 0.17.0" in second.message) == (True, True)
