"""Scratch folders, and clearing up after a run that died. A living run holds the lock of its scratch folder."""

import re
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from recapture.files import journal
from recapture.files.locks import is_locked, locked

_SCRATCH = re.compile(r"\.recapture-[0-9a-f]{32}")
_SCRATCH_OF_0_1 = re.compile(r"\.[0-9a-f]{32}\.(nc|txt|json|csv|html?|png|svg|pdf|nbc)")
_ABANDONED = 600  # seconds, on a file system that has no locks


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder inside `folder`. It is deleted afterwards, unless it holds files that must go back."""
    folder.mkdir(parents=True, exist_ok=True)
    sweep(folder)
    scratch = folder / f".recapture-{uuid4().hex}"
    try:
        with ExitStack() as stack:
            with locked(folder):  # or another run could sweep it before it is locked
                scratch.mkdir()
                stack.enter_context(locked(scratch))
            yield scratch
    finally:
        if not (scratch / journal.JOURNAL).exists():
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
            journal.undo(scratch)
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
