"""Standard output and error that outlast their reader, so that `| head` does not discard a fit."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from recapture.errors import InputError

_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # Windows gives the second


class _Tolerant:
    """A stream that keeps its first failure, and from then on discards what it is given."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._tolerating():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._tolerating():
            self._stream.flush()

    @contextmanager
    def _tolerating(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # Python flushes the real stream on leaving, and worker processes inherit it.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def tolerant(name: str) -> Iterator[None]:
    """Wrap sys.stdout or sys.stderr. Results lost to anything but a closed pipe are an error at the end."""
    if (real := getattr(sys, name)) is None:
        yield
        return
    setattr(sys, name, wrapped := _Tolerant(real))
    try:
        yield
    finally:
        wrapped.flush()
        setattr(sys, name, real)
        if name == "stdout" and wrapped.failure and wrapped.failure.errno not in _READER_LEFT:
            raise InputError(f"Cannot print the results: {wrapped.failure.strerror}. Send them somewhere else.")
