"""A second process, with which the command line shares the making of a fit's files."""

import gc
import io
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import Any, TypeVar

import xarray as xr

from recapture.workers import cores, one_process, result_of

Found = TypeVar("Found")
_POOL: ContextVar[Any] = ContextVar("second_process", default=None)
_MOST_SENT = 50_000_000  # bytes


def _prepare() -> None:
    for module in ("report.figures", "report.page", "results.fit"):
        import_module(f"recapture.{module}")
    xr.DataTree().to_netcdf(io.BytesIO(), engine="h5netcdf")  # which has imports of its own
    gc.freeze()


@contextmanager
def started(is_wanted: bool) -> Iterator[None]:
    """Start the second process now, so that it makes its imports while this one imports PyMC."""
    if not is_wanted or cores() == 1:
        yield
        return
    with one_process() as pool:
        pool.submit(_prepare)
        token = _POOL.set(pool)
        try:
            yield
        finally:
            _POOL.reset(token)


def begin(size: int, work: Callable[..., Found], *arguments: Any) -> Callable[[], Found]:
    """Return a function that gives the work's result. The second process starts on it now, if it lives.

    `size` is that of the arguments, in bytes. Large ones stay here, since a copy would double the memory.
    """
    pool, future = _POOL.get(), None
    with suppress(BrokenExecutor):
        future = pool.submit(work, *arguments) if pool and size < _MOST_SENT else None

    def result() -> Found:
        if future:
            with suppress(BrokenExecutor):
                found: Found = result_of(future)
                return found
        return work(*arguments)

    return result
