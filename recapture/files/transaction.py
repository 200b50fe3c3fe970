"""Writing several files of a folder as one: all of the new ones, or none."""

import shutil
import signal
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from recapture.files import journal
from recapture.files.locks import locked
from recapture.files.scratch import recover_locked, scratch_folder
from recapture.files.watchdog import watched

_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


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
        journal.write_to_disk(self.scratch / journal.NEW / name, content)
        self.names.append(name)

    def commit(self, stale: Collection[str] = ()) -> None:
        """Replace the files of the same names, and delete the `stale` ones."""
        folder = self.scratch.parent
        replaced = [name for name in self.names if (folder / name).exists()]
        for name in replaced:
            shutil.copymode(folder / name, self.scratch / journal.NEW / name)
        with _signals_deferred():
            # What was added last leaves last and arrives first.
            journal.swap(self.scratch, [*stale, *replaced], self.names[::-1])


@contextmanager
def transaction(folder: Path, files: Mapping[str, bytes]) -> Iterator[Transaction]:
    """Write the files to a scratch folder, and yield while no other run can change `folder`. The block commits."""
    with scratch_folder(folder) as scratch, watched(scratch):
        (scratch / journal.NEW).mkdir()
        pending = Transaction(scratch)
        for name, content in files.items():
            pending.add(name, content)
        with locked(folder):
            recover_locked(folder)
            yield pending
