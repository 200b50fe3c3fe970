"""A real Dask scheduler with two workers on loopback. All trials here are simulated."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from support import analyse, simulated_rings

import recapture as rc
from recapture.workers import WorkerLostError, Workers

pytestmark = [pytest.mark.long, pytest.mark.starts_first, pytest.mark.xdist_group("cluster")]
DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def cluster(folder, threads):
    """The workers stand in a folder of their own, so a relative path of the client's means nothing to them."""
    started = []

    def start(*words):
        started.append(subprocess.Popen([*DASK, *words, *LOCAL], cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        while not ((file := folder / "scheduler.json").exists() and file.read_text().endswith("}")):
            assert started[0].poll() is None
            time.sleep(0.1)
        found = json.loads(file.read_text())["address"]
        for each in threads:
            start("worker", found, "--nthreads", each, "--no-nanny", "--memory-limit", "0")
        yield found, started[0]
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("cluster"), "12") as (found, _):
        yield found


def test_a_batch_needs_no_shared_disk(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trials").mkdir()
    for seed in range(3):
        simulated_rings(shape=5.0, seed=seed).to_csv(f"trials/simulated-{seed}.csv", index=False)
    options = {"model": "k0", "chains": 2, "draws": 60}
    there = analyse(rc.batch, "trials", out="there", scheduler=address, **options)
    assert there.to_dict() == analyse(rc.batch, "trials", out="here", jobs=1, **options).to_dict()
    assert rc.load("there/fits/simulated-2.nc").to_dict() == rc.load("here/fits/simulated-2.nc").to_dict()


def test_a_task_s_own_error_is_not_taken_for_a_lost_cluster(address, tmp_path):
    with pytest.raises(FileNotFoundError, match="missing"):
        list(Workers.from_options(None, address).outcomes(os.stat, [(str(tmp_path / "missing"),)]))


def comparison(**workers):
    options = {"models": ["k0", "gaussian"], "counts": "negbin", "chains": 2, "draws": 100, "seed": 1}
    return analyse(rc.compare, rc.read(simulated_rings(shape=5.0)), **options, **workers)


def plan(**workers):
    options = {"model": "k0", "values": {"mean_distance": 100, "trap_area": 50}, "released": 9000, "seed": 1}
    return analyse(rc.plan, layouts=["cross:20,90,300", "rings:6:40,200"], trials=3, **options, **workers)


def calibration(**workers):
    return analyse(rc.calibrate, "ranks", trials=2, **workers)


@pytest.mark.parametrize("analysis", [comparison, plan, calibration])
def test_other_commands_give_what_they_give_here(address, analysis):
    assert analysis(scheduler=address).to_dict() == analysis(jobs=1).to_dict()


def test_a_killed_worker_s_task_is_done_again_and_losing_the_last_worker_is_an_error(tmp_path, monkeypatch):
    def work(name):
        if name == "always" or not (tmp_path / name).exists():
            (tmp_path / name).touch()
            os._exit(1)
        return name

    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "1")
    with cluster(tmp_path, "1111") as (found, _):
        workers = Workers.from_options(None, found)
        assert list(workers.outcomes(work, [("once",)])) == [(0, "once")]
        assert isinstance(dict(workers.outcomes(work, [("always",)]))[0], WorkerLostError)
        with pytest.raises(rc.InputError, match="no workers"):
            list(workers.outcomes(work, [("always",)]))


def test_a_killed_scheduler_is_an_error(tmp_path):
    with cluster(tmp_path, "11") as (found, scheduler):
        outcomes = Workers.from_options(None, found).outcomes(time.sleep, [(0,), (600,)])
        assert next(outcomes) == (0, None)
        scheduler.kill()
        with pytest.raises(rc.InputError, match="was lost"):
            next(outcomes)
