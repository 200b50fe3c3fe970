"""How many cores are used, and what is shown meanwhile."""

import os
import subprocess
import sys

import pytest

from recapture import progress, workers


def test_a_container_s_quota_limits_the_cores(monkeypatch):
    """loky reads the quota from the cgroup, and this variable as a further limit."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    workers._quota.cache_clear()
    try:
        assert workers.cores() == workers.Workers.from_options(None).jobs == 1
    finally:
        workers._quota.cache_clear()


@pytest.mark.parametrize("is_shown", [True, False])
def test_a_long_step_is_named_on_standard_error_unless_progress_is_off(is_shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0)
    with progress.shown(is_shown):
        assert workers.in_threads(abs, [-1, -2, -3], "Profile intervals") == [1, 2, 3]
    printed = capsys.readouterr()
    assert (printed.out, "Profile intervals" in printed.err) == ("", is_shown)


@pytest.mark.long
def test_a_process_that_has_grown_is_replaced_without_a_word():
    script = """
import os, sys, time
from recapture.workers import Workers

def hoard(size):
    vars(sys).setdefault("hoard", []).append(b"x" * size)
    time.sleep(1.1)
    return os.getpid()

if __name__ == "__main__":
    print(len({pid for _, pid in Workers(2).results(hoard, [(320_000_000,)] * 8)}))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=True)
    assert int(done.stdout) > 2
    assert not done.stderr
