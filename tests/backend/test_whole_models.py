"""Whole models and fits, on each backend and under settings that users have."""

import json
import os
import subprocess
import sys
from dataclasses import make_dataclass

import numpy as np
import nutpie
import pytensor.tensor as pt
import pytest
from nutpie.compiled_pyfunc import PyFuncModel
from pinned import density_and_gradient, model_of, pinned, some_quick
from support import fit, simulated_rings

import recapture as rc
from recapture.backend import CompiledGraph, compile_graph, nutpie_adapter
from recapture.backend.compiled_graph import interpreted
from recapture.backend.recorder import Recorder
from recapture.backend.tape import Recording

PINNED = pinned()


@pytest.fixture
def in_python(monkeypatch):
    """The names of the Ops that are recorded as a step in Python."""
    names, original = set(), Recorder._by_perform
    monkeypatch.setattr(Recorder, "_by_perform", lambda self, node: names.add(str(node.op)) or original(self, node))
    return names


@pytest.mark.parametrize("case", some_quick(11, pytest.mark.long))
def test_a_model_is_one_loop_with_no_step_in_python_and_pytensor_gives_its_pinned_values(case, in_python):
    with interpreted():
        model = model_of(case)
        graphs = density_and_gradient(model)
        point = [np.asarray(PINNED[case]["point"][each.name], float) for each in model.value_vars]
        recording = compile_graph(model.value_vars, graphs).fixed(*point)
    assert isinstance(recording, Recording)
    assert in_python <= {"Competition", "SplineSums", "_Slopes"}  # those of exact removal
    assert in_python or recording.loop
    density, gradient = CompiledGraph(model.value_vars, graphs)(*point)
    assert density == pytest.approx(PINNED[case]["log_density"], rel=1e-11)
    assert gradient.tolist() == pytest.approx(PINNED[case]["gradient"], rel=1e-8, abs=1e-8)


def test_a_fit_stays_on_the_tape_and_nutpie_calls_it_directly(monkeypatch, caplog):
    sampled, sample = [], nutpie.sample
    monkeypatch.setattr(nutpie, "sample", lambda model, **options: sampled.append(model) or sample(model, **options))
    with caplog.at_level("DEBUG", "recapture.backend"):
        fit(rc.read(simulated_rings()), "gamma", draws=20, chains=1)
    assert [type(model).__name__ for model in sampled] == ["CompiledPyMCModel"]
    assert not [each for each in caplog.records if each.name.startswith("recapture.backend")]


@pytest.mark.parametrize("change", ["release", "class", "field", "use"])
def test_nutpie_is_called_through_python_if_its_private_parts_differ(monkeypatch, change):
    module = sys.modules["nutpie.compile_pymc"]
    if change == "release":
        monkeypatch.setattr(nutpie, "__version__", "0.17.0")
    elif change == "class":
        monkeypatch.delattr(module, "CompiledPyMCModel")
    elif change == "field":
        monkeypatch.setattr(module, "CompiledPyMCModel", make_dataclass("Renamed", ["logp_function"]))
    else:
        monkeypatch.setattr(module.CompiledPyMCModel, "n_dim", property(lambda self: self._dimension))
    x = pt.dvector()
    density = compile_graph([x], [-((x - 3) ** 2).sum() / 2, 3 - x]).fixed(np.zeros(1))
    model = nutpie_adapter.chain(density, 1, lambda seed: np.zeros(1)).model
    assert isinstance(model, PyFuncModel)
    draws = nutpie.sample(model, chains=1, seed=1, progress_bar=False).posterior["free"]
    assert float(draws.mean()) == pytest.approx(3, abs=0.2)


PROGRAM = """
import json, pandas as pd, recapture as rc
table = pd.DataFrame({"distance": [10.1, 20.3, 40.7, 70.1, 110.3, 160.9], "count": [310, 170, 85, 27, 9, 2]})
fit = rc.fit(rc.read(table), "k0", counts="poisson", draws=300, chains=1, seed=1, progress=False)
print(json.dumps(fit.summary().loc["mean_distance"].drop(["unit", "at_limit"]).dropna().astype(float).to_dict()))
"""


def small_fit(**variables):
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def usual():
    return small_fit()


@pytest.mark.xdist_group("small fit")
@pytest.mark.long
def test_a_fit_is_the_same_where_pytensor_is_set_to_float32(usual):
    assert small_fit(PYTENSOR_FLAGS="floatX=float32") == usual


@pytest.mark.starts_first
@pytest.mark.xdist_group("small fit")
@pytest.mark.parametrize(("name", "value"), [("RECAPTURE_BACKEND", "pytensor"), ("NUMBA_DISABLE_JIT", "1")])
@pytest.mark.long
def test_a_fit_without_the_tape_agrees(usual, name, value):
    found = small_fit(**{name: value})
    for column in ("mle", "profile_low", "profile_high"):
        assert found[column] == pytest.approx(usual[column], rel=1e-6)
    # Rounding sends the chains apart. The error of a median of 300 draws is about 0.03 of the interval's width.
    assert found["median"] == pytest.approx(
        usual["median"], abs=0.15 * (usual["interval_high"] - usual["interval_low"])
    )
