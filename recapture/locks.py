"""Locks on folders. The system releases them however a process ends, and they leave no file behind."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PATIENCE = 30.0  # seconds
_PAUSE = 0.01

if sys.platform == "win32":

    def _acquire(folder: Path) -> int | None:
        """Return a descriptor that holds the lock. Windows cannot lock a folder, but deletes this file on closing."""
        lock, flags = folder / ".recapture-lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY
        try:
            try:
                return os.open(lock, flags)
            except PermissionError:  # either its last holder is deleting it, or the folder is read-only
                time.sleep(10 * _PAUSE)
                return os.open(lock, flags)
        except FileExistsError:
            with suppress(OSError):  # it cannot be opened this way while it is held, so a power cut left it
                lock.open("rb").close()
                lock.unlink()
                return os.open(lock, flags)
            raise BlockingIOError from None

    def is_locked(file: Path) -> bool:
        """Return whether another program keeps this file from being renamed."""
        try:
            os.rename(file, file)
        except PermissionError:
            return True
        return False

else:
    import fcntl

    def _acquire(folder: Path) -> int | None:
        """Return a descriptor that holds the lock, or None on a file system that has no locks."""
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if isinstance(error, BlockingIOError):
                raise
            return None
        return descriptor

    def is_locked(file: Path) -> bool:
        """Return whether another program holds the lock that HDF5 takes in order to write."""
        with file.open("rb") as opened:
            try:
                fcntl.flock(opened, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError as error:
                return isinstance(error, BlockingIOError)
        return False


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Hold the folder's lock, and yield whether its file system has locks. Raises TimeoutError if it stays taken."""
    deadline = time.monotonic() + (_PATIENCE if wait else 0)
    while True:
        try:
            descriptor = _acquire(folder)
            break
        except BlockingIOError:
            if time.monotonic() >= deadline:
                raise TimeoutError(errno.ETIMEDOUT, "Another program keeps the folder locked", str(folder)) from None
            time.sleep(_PAUSE)
    try:
        yield descriptor is not None
    finally:
        if descriptor is not None:
            os.close(descriptor)
