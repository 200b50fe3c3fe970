"""A fit's files are the same whichever process made them."""

import multiprocessing
import os
from pathlib import Path

import pytest
import xarray as xr

import recapture as rc
from recapture.results import contents, second_process
from recapture.results.names import Format

SAVED = Path(__file__).parents[1] / "saved" / "format-1-simulated-k0.nc"


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(second_process, "cores", lambda: 2)


@pytest.mark.long
def test_the_second_process_gives_the_same_plots_and_the_same_saved_fit(tmp_path):
    fit = rc.load(SAVED)
    with second_process.started(True):
        assert second_process.begin(0, os.getpid)() != os.getpid()
        assert second_process.begin(10**9, os.getpid)() == os.getpid()
        shared = contents.of_fit(fit, Format())
    alone = contents.of_fit(fit, Format())
    assert list(shared) == list(alone)
    assert all(shared[name] == alone[name] for name in alone if name.endswith(".png"))
    (tmp_path / "fit.nc").write_bytes(shared["fit.nc"])
    xr.testing.assert_identical(rc.load(tmp_path / "fit.nc").idata, fit.idata)


def test_the_work_is_done_here_if_the_second_process_is_killed():
    others = set(multiprocessing.active_children())
    with second_process.started(True):
        begun = second_process.begin(0, os.getpid)
        [process] = set(multiprocessing.active_children()) - others
        os.kill(process.pid, 9)
        assert begun() == second_process.begin(0, os.getpid)() == os.getpid()
