"""A real Dask scheduler with two workers on loopback. All trials here are simulated."""

import json
import subprocess
import sys
import time

import pytest
from support import analyse, simulated_rings

import recapture as rc

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]
DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """The workers stand in a folder of their own, so a relative path of the client's means nothing to them."""
    folder, started = tmp_path_factory.mktemp("cluster"), []

    def start(*words):
        started.append(subprocess.Popen([*DASK, *words, *LOCAL], cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        while not ((file := folder / "scheduler.json").exists() and file.read_text().endswith("}")):
            assert started[0].poll() is None
            time.sleep(0.1)
        found = json.loads(file.read_text())["address"]
        for threads in "12":
            start("worker", found, "--nthreads", threads, "--no-nanny", "--memory-limit", "0")
        yield found
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_batch_needs_no_shared_disk(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trials").mkdir()
    for seed in range(3):
        simulated_rings(shape=5.0, seed=seed).to_csv(f"trials/simulated-{seed}.csv", index=False)
    options = {"model": "k0", "chains": 2, "draws": 60}
    there = analyse(rc.batch, "trials", out="there", scheduler=address, **options)
    assert there.to_dict() == analyse(rc.batch, "trials", out="here", jobs=1, **options).to_dict()
    assert rc.load("there/fits/simulated-2.nc").to_dict() == rc.load("here/fits/simulated-2.nc").to_dict()


def comparison(**workers):
    options = {"models": ["k0", "gaussian"], "counts": "negbin", "chains": 2, "draws": 100, "seed": 1}
    return analyse(rc.compare, rc.read(simulated_rings(shape=5.0)), **options, **workers)


def plan(**workers):
    options = {"model": "k0", "values": {"mean_distance": 100, "trap_area": 50}, "released": 9000, "seed": 1}
    return analyse(rc.plan, layouts=["cross:20,90,300", "rings:6:40,200"], trials=3, **options, **workers)


def calibration(**workers):
    return analyse(rc.calibrate, "ranks", trials=2, **workers)


@pytest.mark.parametrize("analysis", [comparison, plan, pytest.param(calibration, marks=pytest.mark.example)])
def test_other_commands_give_what_they_give_here(address, analysis):
    assert analysis(scheduler=address).to_dict() == analysis(jobs=1).to_dict()
