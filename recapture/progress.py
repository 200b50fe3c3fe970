"""A bar on standard error for any step that takes more than a moment."""

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")
_IS_SHOWN = ContextVar("progress", default=False)
_DELAY = 2.0  # seconds before a bar appears
_FORMAT = "{desc}: {percentage:3.0f}% |{bar:20}| {elapsed} so far, {remaining} to go"


@contextmanager
def shown(is_shown: bool = True) -> Iterator[None]:
    token = _IS_SHOWN.set(is_shown)
    try:
        yield
    finally:
        _IS_SHOWN.reset(token)


class Bar:
    """A context manager. Several threads may advance it. A log file gets a line less often than a terminal."""

    def __init__(self, step: str, total: int) -> None:
        self._bar: Any = None
        self._lock = threading.Lock()
        if _IS_SHOWN.get() and total and sys.stderr is not None:
            from tqdm import tqdm

            pause = 0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else 5.0
            timing: dict[str, Any] = {"delay": _DELAY, "mininterval": pause, "miniters": 0, "smoothing": 0}
            self._bar = tqdm(desc=step, total=total, leave=False, ascii=True, bar_format=_FORMAT, **timing)

    @property
    def done(self) -> int:
        return 0 if self._bar is None else int(self._bar.n)

    def advance(self, steps: int = 1) -> None:
        if self._bar is not None:
            with self._lock:
                self._bar.update(min(steps, self._bar.total - self._bar.n))

    def __enter__(self) -> "Bar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


def tracked(items: Iterable[Item], step: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items under a bar. Without a `total` they are counted first."""
    items = list(items) if total is None else items
    with Bar(step, len(items) if total is None else total) as bar:  # type: ignore[arg-type]
        for item in items:
            yield item
            bar.advance()
