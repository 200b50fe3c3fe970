import gc
import logging
import os
import sys
from pathlib import Path

import pytensor
import pytest

import recapture as rc
from recapture.cli import main
from recapture.wording import with_flags
from recapture.workers import collect_garbage_seldom

collect_garbage_seldom()
pytensor.config.traceback__limit = 0  # noting where each variable was made takes a tenth of building a graph

# One core for each worker. Its chains then run in turn, and do not fight another worker's for the cores.
if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, [cores[int(worker.removeprefix("gw")) % len(cores)]])


@pytest.fixture(autouse=True)
def _fresh_logger(monkeypatch):
    """The command points the log at a stream that closes with its test."""
    log = logging.getLogger("recapture")
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", True)
    log.setLevel(logging.NOTSET)


@pytest.fixture
def flags():
    """Messages name options as the command line does."""
    with with_flags():
        yield


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `recapture` in this process, and returns its exit status and what it printed."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["recapture", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code or 0, capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def field():
    folder = os.environ.get("RECAPTURE_FIELD_DATA")
    if not folder:
        pytest.skip("set RECAPTURE_FIELD_DATA to the folder of field files")
    return Path(folder)


@pytest.fixture(scope="session")
def borer(field):
    """Shot-hole borer totals of Owens et al. (2019), doi:10.1111/afe.12321."""
    return rc.read(field / "euwallacea" / "trap_totals.csv", released=7007)


def pytest_collection_modifyitems(items):
    """Tests so marked start first, and then examples and studies, so that no worker is left with one at the end."""
    items.sort(key=lambda item: [not item.get_closest_marker(name) for name in ("starts_first", "example", "study")])
    gc.freeze()  # the libraries and the tests last to the end
