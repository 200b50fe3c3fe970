"""A small process that repairs a folder at once if the run that writes in it is killed."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from recapture.files.locks import locked
from recapture.files.scratch import recover


@contextmanager
def watched(scratch: Path) -> Iterator[None]:
    """The watchdog has its own session, so that a signal to the run's process group does not reach it.

    It shares the run's standard output, so that a program that reads that to its end also waits for the repair.
    """
    try:
        watchdog = subprocess.Popen(
            [sys.executable, "-S", "-m", __name__, str(scratch.absolute())],
            cwd=Path(__file__).parents[2],
            stdin=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError:  # the next run or load then does the repair
        watchdog = None
    try:
        yield
    finally:
        if watchdog is not None:
            watchdog.kill()
            watchdog.communicate()


def _watch(scratch: Path) -> None:
    sys.stdin.read()  # which returns when the run has died
    with suppress(OSError), locked(scratch):
        pass
    recover(scratch.parent)


if __name__ == "__main__":
    _watch(Path(sys.argv[1]))
