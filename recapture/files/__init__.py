"""Writing files so that a failure leaves the old ones whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from recapture.files.scratch import scratch_folder


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path on the disk of `path`, which takes its place only if the block succeeds."""
    target = Path(path).expanduser().resolve()
    with scratch_folder(target.parent) as scratch:
        file = scratch / f"file{target.suffix}"
        yield file
        with file.open("rb+") as written:
            os.fsync(written.fileno())
        if target.is_file():
            shutil.copymode(target, file)
        file.replace(target)
