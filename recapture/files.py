"""Writing files so that a failure leaves the old ones whole: one file by `replacing`, and several by `transaction`.

The new files go into a scratch folder, whose lock a living run holds. A journal names them before anything moves.
Every old file then leaves before the first new one arrives, so that the folder never shows both kinds, and deleting
the journal ends the swap. If the run is killed, a watchdog process undoes the swap at once, or else the next run does.
"""

import errno
import json
import ntpath
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from hashlib import file_digest
from pathlib import Path
from typing import Any
from uuid import uuid4

from recapture.locks import is_locked, locked

NEW, OLD, JOURNAL = "new", "old", "journal.json"
_SCRATCH = re.compile(r"\.recapture-[0-9a-f]{32}")
_SCRATCH_OF_0_1 = re.compile(r"\.[0-9a-f]{32}\.(nc|txt|json|csv|html?|png|svg|pdf|nbc)")
_ABANDONED = 600  # seconds, on a file system that has no locks
_PAUSES, _BUSY = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6), (errno.EACCES, errno.EBUSY)  # seconds; and the errors of a lock
_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def patiently(action: Callable[..., Any], *arguments: Any) -> Any:
    """Do something to a file, and wait out a lock such as a virus scanner or a sync client holds for a moment."""
    for pause in _PAUSES:
        try:
            return action(*arguments)
        except OSError as error:
            if error.errno not in _BUSY:
                raise
            time.sleep(pause)
    return action(*arguments)


def without_length_limit(path: Path) -> Path:
    """Return a path that Windows opens even if it has over 260 letters."""
    whole, is_windows = ntpath.abspath(path), sys.platform == "win32"
    if not is_windows or whole.startswith("\\\\?\\"):
        return path
    return type(path)("\\\\?\\" + ("UNC" + whole[1:] if whole.startswith("\\\\") else whole))


def _copy_mode(old: Path, new: Path) -> None:
    with suppress(OSError):  # many shared drives have no chmod
        shutil.copymode(old, new)


def check_can_write(folder: Path) -> None:
    """Raise an OSError unless a file can be made there. On Windows, `tempfile` would try for hours."""
    probe = without_length_limit(folder) / f".{uuid4().hex}.txt"
    probe.touch(exist_ok=False)
    patiently(probe.unlink, True)


def checksum(file: Path) -> str:
    with patiently(file.open, "rb") as opened:
        return file_digest(opened, "sha256").hexdigest()


def write_to_disk(file: Path, content: bytes) -> None:
    with file.open("xb") as opened:
        opened.write(content)
        opened.flush()
        os.fsync(opened.fileno())


def swap(scratch: Path, leaving: Sequence[str], arriving: Sequence[str]) -> None:
    """Move the files in the order given. After an exception the folder is as it was."""
    folder, new, old = scratch.parent, scratch / NEW, scratch / OLD
    old.mkdir()
    moves = [(folder / name, old / name) for name in leaving] + [(new / name, folder / name) for name in arriving]
    try:
        write_to_disk(scratch / JOURNAL, json.dumps({name: checksum(new / name) for name in arriving}).encode())
        for source, target in moves:
            patiently(os.replace, source, target)
        patiently((scratch / JOURNAL).unlink)
    except BaseException:
        with suppress(OSError):  # the journal then stays, and the next run tries again
            undo(scratch)
        raise


def undo(scratch: Path) -> None:
    """Put back the old files of an unfinished swap. A file that someone has since made or edited stays."""
    folder, new, old = scratch.parent, scratch / NEW, scratch / OLD
    try:
        arriving = json.loads((scratch / JOURNAL).read_bytes())
    except FileNotFoundError:
        return
    except ValueError:  # it was cut short, so nothing has moved
        arriving = {}
    if arriving and not (new.is_symlink() or old.is_symlink()):
        arrived = set(arriving) - set(os.listdir(new))
        for file in [file for file in folder.iterdir() if file.name in arrived]:
            if file.is_file() and checksum(file) == arriving[file.name]:
                patiently(os.replace, file, new / file.name)
        for file in list(old.iterdir()):
            if not os.path.lexists(folder / file.name):
                patiently(os.replace, file, folder / file.name)
    (scratch / JOURNAL).unlink()


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder inside `folder`. It is deleted afterwards, unless it holds files that must go back."""
    (folder := without_length_limit(folder)).mkdir(parents=True, exist_ok=True)
    sweep(folder)
    scratch = folder / f".recapture-{uuid4().hex}"
    try:
        with ExitStack() as stack:
            with locked(folder):  # or another run could sweep it before it is locked
                scratch.mkdir()
                stack.enter_context(locked(scratch))
            yield scratch
    finally:
        if not (scratch / JOURNAL).exists():
            shutil.rmtree(scratch, ignore_errors=True)


def _scratch_folders(folder: Path) -> list[Path]:
    found = folder.glob(".recapture-*")
    return [each for each in found if _SCRATCH.fullmatch(each.name) and each.is_dir() and not each.is_symlink()]


def recover_locked(folder: Path) -> None:
    """`recover`, for a caller that holds the folder's lock."""
    for scratch in _scratch_folders(folder):
        try:
            with locked(scratch, wait=False) as has_locks:
                is_dead = has_locks or scratch.stat().st_mtime < time.time() - _ABANDONED
        except (TimeoutError, FileNotFoundError, PermissionError):  # its run lives, has ended, or is another user's
            continue
        if is_dead:
            undo(scratch)
            shutil.rmtree(scratch, ignore_errors=True)


def recover(folder: Path) -> None:
    """Wait for a swap that is under way, undo any whose run died, and delete the scratch folders of dead runs."""
    if _scratch_folders(folder):
        with locked(folder):
            recover_locked(folder)


def sweep(folder: Path) -> None:
    """`recover`, and delete the scratch files that release 0.1 left."""
    recover(folder)
    for file in folder.glob(".*"):
        with suppress(OSError):
            if _SCRATCH_OF_0_1.fullmatch(file.name) and file.is_file() and not is_locked(file):
                file.unlink()


@contextmanager
def watched(scratch: Path) -> Iterator[None]:
    """The watchdog has its own session, so that a signal to the run's process group does not reach it.

    It shares the run's standard output, so that a program that reads that to its end also waits for the repair.
    """
    try:
        watchdog = subprocess.Popen(
            [sys.executable, "-S", "-m", __name__, str(scratch.absolute())],
            cwd=Path(__file__).parents[1],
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


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Ctrl-C and a request to stop take effect after the block. Only the main thread can arrange that."""
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in _STOPPING if is_main}
    handlers = {number: handler for number, handler in handlers.items() if handler is not None}
    try:
        for number in handlers:
            signal.signal(number, lambda number, _: received.append(number))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for each in received:
            signal.raise_signal(each)


@dataclass
class Transaction:
    """New files that are on the disk, and wait to enter their folder."""

    scratch: Path
    names: list[str] = field(default_factory=list)

    def add(self, name: str, content: bytes) -> None:
        write_to_disk(self.scratch / NEW / name, content)
        self.names.append(name)

    def commit(self, stale: Collection[str] = ()) -> None:
        """Replace the files of the same names, and delete the `stale` ones."""
        folder = self.scratch.parent
        replaced = [name for name in self.names if (folder / name).exists()]
        for name in replaced:
            _copy_mode(folder / name, self.scratch / NEW / name)
        with _signals_deferred():
            # What was added last leaves last and arrives first.
            swap(self.scratch, [*stale, *replaced], self.names[::-1])


@contextmanager
def transaction(folder: Path, files: Mapping[str, bytes]) -> Iterator[Transaction]:
    """Write the files to a scratch folder, and yield while no other run can change `folder`. The block commits."""
    with scratch_folder(folder) as scratch, watched(scratch):
        (scratch / NEW).mkdir()
        pending = Transaction(scratch)
        for name, content in files.items():
            pending.add(name, content)
        with locked(folder):
            recover_locked(folder)
            yield pending


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path on the disk of `path`, which takes its place only if the block succeeds."""
    target = without_length_limit(Path(path).expanduser().resolve())
    with scratch_folder(target.parent) as scratch:
        file = scratch / f"file{target.suffix}"
        yield file
        with patiently(file.open, "rb+") as written:
            os.fsync(written.fileno())
        _copy_mode(target, file)
        patiently(file.replace, target)


if __name__ == "__main__":
    _watch(Path(sys.argv[1]))
