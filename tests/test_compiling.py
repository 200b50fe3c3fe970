"""Machine code is made once, and a bad cache costs only time."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event
from support import fit, simulated_rings

import recapture as rc
from recapture.compiling import callback, compiled

SMALL = {
    "inner.py": "@compiled()\ndef factor():\n    return 2.0\n",
    "outer.py": "from inner import factor\n@compiled()\ndef scaled(x):\n    return factor() * x\n",
}
PROGRAM = "import logging, outer; logging.basicConfig(level='INFO'); print(outer.scaled(3.0))"


def start(folder, *words, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, *words], cwd=folder, env=inherited | variables, text=True, **pipes)


def run(folder, **variables):
    printed, said = start(folder, "-c", PROGRAM, **variables).communicate()
    return printed.strip(), said


@pytest.fixture
def install(tmp_path):
    for name, text in SMALL.items():
        (tmp_path / name).write_text(f"from recapture.compiling import compiled\n{text}")
    return tmp_path


def test_the_first_run_compiles_and_so_does_one_after_damage_or_a_change_to_another_file(install):
    def expect(answer, compiles):
        printed, said = run(install)
        assert (printed, said.count("Compiling")) == (answer, compiles), said

    expect("6.0", 1)
    for file in (install / "__pycache__").glob("*.nbc"):
        content = file.read_bytes()
        file.write_bytes(content[:500] + bytes(200) + content[700:])
    expect("6.0", 1)
    expect("6.0", 0)
    (install / "inner.py").write_text((install / "inner.py").read_text().replace("2.0", "20.0"))
    expect("60.0", 1)
    assert len(list((install / "__pycache__").glob("*.nbc"))) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME")
def test_with_nowhere_to_write_it_still_runs(install):
    (install / "__pycache__").touch()  # unlike a permission, this stops root too
    (install / "cache").mkdir()
    (install / "cache" / "numba").touch()
    printed, said = run(install, XDG_CACHE_HOME=str(install / "cache"))
    assert printed == "6.0"
    assert "NUMBA_CACHE_DIR" in said


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ("del numba.core.caching.FunctionCache", "*.nbi"),
        ("import recapture.compiling as c; c._Files.load = c._Files.save = lambda self: None", None),
    ],
)
def test_it_still_runs_if_a_private_part_of_numba_differs(install, change, kept):
    printed, said = start(install, "-c", f"import numba.core.ccallback; {change}; {PROGRAM}").communicate()
    assert printed.strip() == "6.0", said
    assert not kept or list((install / "__pycache__").glob(kept))


def test_a_c_function_is_made_in_the_public_way_if_the_private_one_differs(monkeypatch):
    monkeypatch.delattr("numba.core.caching.FunctionCache")
    doubled = callback(compiled()(lambda x: 2 * x), numba.float64(numba.float64))
    assert doubled.ctypes(3.0) == 6.0


@pytest.mark.long
@pytest.mark.example
@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME")
def test_two_first_fits_start_together_on_a_read_only_install(tmp_path):
    shutil.copytree(Path(rc.__file__).parent, tmp_path / "recapture", ignore=shutil.ignore_patterns("__pycache__"))
    for package in list(tmp_path.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    words = "-m recapture fit simulated-cutworm --draws 50 --seed 1 --json"
    first = [start(tmp_path, *words.split(), XDG_CACHE_HOME=str(tmp_path / "cache")) for _ in range(2)]
    (one, said), (other, _) = (each.communicate() for each in first)
    later, quiet = start(tmp_path, *words.split(), XDG_CACHE_HOME=str(tmp_path / "cache")).communicate()
    assert "mean_distance" in one
    assert one == other == later
    assert "Compiling" in said
    assert "Compiling" not in quiet


@pytest.mark.long
@pytest.mark.both_stacks
def test_another_size_or_model_compiles_nothing():
    fit(rc.read(simulated_rings()), "k0", draws=20, chains=1)
    table = simulated_rings(distances=(5, 30, 90)).assign(day=np.tile([1, 2, 4], 6))
    with event.install_recorder("numba:compile") as recorder:
        for model in ("gamma", "diffusion"):
            fit(rc.read(table), model, draws=20, chains=1)
    assert recorder.buffer == []
