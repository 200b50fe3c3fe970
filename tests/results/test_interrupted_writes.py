"""A folder holds all of its old files or all of its new ones, wherever the writing stops."""

import itertools
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import recapture as rc
from recapture.files import sweep, transaction
from recapture.results import folder

SAVED = Path(__file__).parents[1] / "saved"
OLD = {"a": b"old", "b": b"old", "stale": b"old", "mine": b"mine"}
NEW = {"a": b"new", "b": b"new", "c": b"new", "mine": b"mine"}
MOVES = range(6)  # three files leave, and three arrive
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="signals and limits on resources")

# Its arguments are the folder, a signal, the call at which to send that, and whether there is a watchdog.
WRITER = """
import contextlib, itertools, os, signal, sys
from pathlib import Path
from recapture import files

place, sign, name, at, watched = sys.argv[1:]
real, calls = getattr(os, name), itertools.count()

def interrupted(*arguments):
    if next(calls) == int(at):
        os.killpg(0, getattr(signal, sign))
    return real(*arguments)

signal.signal(signal.SIGINT, signal.default_int_handler)
setattr(os, name, interrupted)
if watched == "False":
    files.watched = contextlib.nullcontext
with files.transaction(Path(place), dict.fromkeys("abc", b"new")) as pending:
    pending.commit(["stale"])
"""


@pytest.fixture
def place(tmp_path):
    for name, content in OLD.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


def files(place):
    """A folder is there as None."""
    return {file.name: file.read_bytes() if file.is_file() else None for file in place.iterdir()}


def writer(place, sign, call, at, watched):
    words = [sys.executable, "-c", WRITER, *map(str, [place, sign, call, at, watched])]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True)


def stop_a_writer(place, sign, call, at, watched):
    running = writer(place, sign, call, at, watched)
    running.communicate()
    assert running.returncode == -getattr(signal, sign)


@pytest.mark.parametrize("at", MOVES)
def test_a_rename_that_is_refused_leaves_all_of_the_old(place, at, monkeypatch):
    def replace(source, target, real=os.replace):
        if next(calls) == at or (source, target) in locked:
            locked.add((source, target))
            raise PermissionError(13, "The file is in use")
        real(source, target)

    calls, locked = itertools.count(), set()
    monkeypatch.setattr("recapture.files._PAUSES", (0, 0))
    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(PermissionError), transaction(place, dict.fromkeys("abc", b"new")) as pending:
        pending.commit(["stale"])
    assert files(place) == OLD


@posix_only
@pytest.mark.parametrize("at", [0, 3, 5])
@pytest.mark.parametrize("sign", ["SIGINT", "SIGTERM"])
def test_a_request_to_stop_waits_for_the_swap_to_end(place, sign, at):
    stop_a_writer(place, sign, "replace", at, watched=False)
    assert {name: content for name, content in files(place).items() if content} == NEW


@posix_only
@pytest.mark.parametrize(("call", "at"), [("fsync", 1), ("fsync", 3), *(("replace", at) for at in MOVES)])
def test_a_kill_is_repaired_without_another_run(place, call, at):
    stop_a_writer(place, "SIGKILL", call, at, watched=True)
    assert files(place) == OLD


@posix_only
@pytest.mark.parametrize("at", MOVES)
def test_a_kill_of_the_watchdog_too_mixes_nothing_and_the_next_run_repairs_it(place, at):
    stop_a_writer(place, "SIGKILL", "replace", at, watched=False)
    assert not {b"old", b"new"} <= set(files(place).values())
    folder.check_writable(place)
    assert files(place) == OLD


@posix_only
def test_a_repair_spares_what_the_user_has_written_since_the_kill(place):
    stop_a_writer(place, "SIGKILL", "replace", 5, watched=False)
    own = {"a": b"made since", "c": b"edited since"}
    for name, content in own.items():
        (place / name).write_bytes(content)
    sweep(place)
    assert files(place) == OLD | own


@posix_only
def test_loading_a_fit_repairs_its_folder(place):
    (place / "stale").write_bytes((SAVED / "format-1-simulated-k0.nc").read_bytes())
    stop_a_writer(place, "SIGKILL", "replace", 4, watched=False)
    assert rc.load(place / "stale").to_dict()["model"] == "k0"
    assert files(place)["a"] == b"old"


@posix_only
def test_the_scratch_files_of_a_living_run_are_not_swept(place):
    running = writer(place, "SIGSTOP", "fsync", 1, watched=True)
    os.waitpid(running.pid, os.WUNTRACED)
    try:
        with transaction(place, {"other": b"other"}) as pending:
            pending.commit()
    finally:
        running.send_signal(signal.SIGCONT)
    running.communicate()
    assert (running.returncode, files(place)) == (0, NEW | {"other": b"other"})


@posix_only
def test_a_scratch_file_of_release_0_1_is_swept_unless_it_is_being_written(place):
    import fcntl

    dead, living, own = (place / name for name in (f".{'a' * 32}.csv", f".{'b' * 32}.nc", f".{'c' * 32}.key"))
    for file in (dead, own):
        file.touch()
    with living.open("wb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        sweep(place)
    assert set(place.glob(".*")) == {living, own}


@posix_only
@pytest.mark.starts_first
@pytest.mark.long
def test_a_full_disk_leaves_the_old_fit_whole_and_the_new_one_printed(tmp_path):
    folder.write(rc.load(SAVED / "format-1-simulated-population.nc"), tmp_path)
    before = files(tmp_path)
    program = (
        "import resource; from recapture.cli import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)); main()"
    )
    words = ["population", "--unmarked", "70", "--marked", "15", "--alpha", "1", "--mle-only", "--out", tmp_path]
    done = subprocess.run([sys.executable, "-B", "-c", program, *words], capture_output=True, text=True)
    assert (done.returncode, files(tmp_path)) == (2, before)
    assert "85 caught" in done.stdout
    assert "Make room on the disk" in done.stderr
