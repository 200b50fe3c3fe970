"""Running tasks in other processes: local ones, or the workers of a Dask cluster, which need no shared disk."""

import gc
import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import Any

from recapture.errors import InputError, whole_number
from recapture.progress import Bar, shown

_PATIENCE = 20  # seconds, for a scheduler and for a worker
_PAUSE = 0.2  # seconds between looks at other processes. On Windows, a longer wait does not see Ctrl-C
_LOST = "The process that ran it was killed more than once. It may need more memory."
_ONE_AT_A_TIME = threading.Lock()  # PyTensor's settings are global, and a Dask worker may have several threads
_IN_WORKER = threading.Event()
_IN_THREAD = ContextVar("in_thread", default=False)
_Outcomes = Iterator[tuple[int, Any]]


class WorkerLostError(InputError):
    """A task ended its process every time that it was tried."""


@dataclass(frozen=True)
class _TaskFailure:
    """A task's own OSError. Raised by its future, it would look like a lost connection."""

    error: OSError


@cache
def _quota() -> int:
    """Return the cores that a container's CPU quota allows, or that the machine has."""
    from loky import cpu_count

    return int(cpu_count())


def collect_garbage_seldom() -> None:
    """For a process of our own, whose imports and graphs make millions of lasting objects."""
    gc.set_threshold(50_000, 5, 10)


def _is_not_about_a_compiler(record: logging.LogRecord) -> bool:
    return "g++ not " not in record.getMessage()


@cache
def silence_imports() -> None:
    """Drop two notices of PyMC's import. No fit needs a C compiler, and both kinds of ArviZ are supported."""
    logging.getLogger("pytensor.configdefaults").addFilter(_is_not_about_a_compiler)
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)


def cores() -> int:
    """Return how many this process may use. A worker or a thread takes one, since others work beside it."""
    if _IN_WORKER.is_set() or _IN_THREAD.get():
        return 1
    return min(len(os.sched_getaffinity(0)), _quota()) if hasattr(os, "sched_getaffinity") else _quota()


def result_of(future: Any) -> Any:
    while not wait([future], _PAUSE).done:
        pass
    return future.result()


def in_threads(work: Callable[[Any], Any], parts: Collection[Any], step: str | None = None) -> list[Any]:
    """Return the result for each part, of work that mostly releases the GIL. A `step` with a name shows progress."""
    with Bar(step or "", len(parts) if step else 0) as bar:

        def work_on(part: Any) -> Any:
            with shown(False):
                found = work(part)
            bar.advance()
            return found

        def in_thread(part: Any) -> Any:
            _IN_THREAD.set(True)
            return work_on(part)

        if min(len(parts), cores()) <= 1:
            return list(map(work_on, parts))
        with ThreadPoolExecutor(cores()) as threads:
            # A copy of the context carries NumPy's settings.
            futures = [threads.submit(copy_context().run, in_thread, part) for part in parts]
            try:
                return [*map(result_of, futures)]
            finally:
                threads.shutdown(cancel_futures=True)


def _release() -> str:
    from importlib.metadata import version

    return version("recapture")


def _on_cluster(release: str, work: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    if _release() != release:
        raise InputError(f"A worker has recapture {_release()}, and this is {release}. Install the same on all.")
    _IN_WORKER.set()
    with _ONE_AT_A_TIME:
        try:
            return work(*arguments)
        except OSError as error:
            return _TaskFailure(error)


def _follow(parent: int) -> None:
    """A local worker leaves Ctrl-C to its parent, and ends if that is killed, which on Windows `getppid` hides."""
    import psutil

    def watch() -> None:
        with suppress(psutil.Error):
            own = psutil.Process(parent)
            while own.is_running() and own.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    _IN_WORKER.set()
    collect_garbage_seldom()
    silence_imports()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def one_process() -> Iterator[Any]:
    """Yield an executor with one process, for work beside this one's."""
    from loky import ProcessPoolExecutor

    pool, others = ProcessPoolExecutor(1, initializer=_follow, initargs=(os.getpid(),)), {*threading.enumerate()}
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
        # It frees the queue's semaphores. If Python ended first, loky would warn of a leak.
        for thread in {*threading.enumerate()} - others:
            if thread.name == "QueueFeederThread":
                thread.join(1)


def _locally(jobs: int, work: Callable[..., Any], tasks: Sequence[Sequence[Any]]) -> _Outcomes:
    """If a process dies, the tasks that were under way run again one at a time, which shows any that was the cause."""
    from loky import get_reusable_executor

    # loky replaces a process that has idled, or has grown by 300 MB, between two tasks. No work is lost.
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while some jobs", UserWarning)
    waiting, suspects, running, pool = iter(range(len(tasks))), list[int](), dict[Any, tuple[int, bool]](), None
    try:
        while True:
            again = bool(suspects) or any(tried for _, tried in running.values())
            fresh = ([] if running else [suspects.pop()]) if again else islice(waiting, jobs - len(running))
            for index in fresh:
                pool = get_reusable_executor(jobs, timeout=60, initializer=_follow, initargs=(os.getpid(),))
                running[pool.submit(work, *tasks[index])] = index, again
            if not running:
                return
            for future in wait(running, _PAUSE, return_when=FIRST_COMPLETED).done:
                index, tried = running.pop(future)
                if not isinstance(future.exception(), BrokenExecutor):
                    yield index, future.result()
                elif tried:
                    yield index, WorkerLostError(_LOST)
                else:
                    suspects.append(index)
    finally:
        if running and pool:
            pool.shutdown(kill_workers=True)


def _need_worker(client: Any, address: str) -> None:
    """Dask itself would wait for ever, and say nothing."""
    try:
        client.wait_for_workers(1, _PATIENCE)
    except TimeoutError:
        raise InputError(f"The scheduler has no workers. Start some: dask worker {address} --nthreads 1") from None


def _on_dask(address: str, work: Callable[..., Any], tasks: Sequence[Sequence[Any]]) -> _Outcomes:
    import distributed

    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at `scheduler` {address}: {error}") from None
    with client:
        try:
            _need_worker(client, address)
            send = partial(client.submit, _on_cluster, _release(), work, pure=False)
            left = {send(_Whole(each)): index for index, each in enumerate(tasks)}
            finished = distributed.as_completed(left, loop=client.loop)
            while left:
                while not finished.has_ready():
                    time.sleep(_PAUSE)
                    if not client.nthreads():  # one that only pauses to free memory still counts
                        _need_worker(client, address)
                future = next(finished)
                try:
                    outcome = future.result()
                except distributed.KilledWorker:
                    outcome = WorkerLostError(_LOST)
                if isinstance(outcome, _TaskFailure):
                    break
                yield left.pop(future), outcome
                future.release()
        except (distributed.CancelledError, OSError) as error:
            raise InputError(f"The Dask cluster at {address} was lost: {error}") from None
        if left:
            raise outcome.error


class _Whole(Sequence[Any]):
    """Arguments that Dask passes on as they are. It would take a tuple or a dataclass apart, in search of tasks."""

    def __init__(self, items: Sequence[Any]) -> None:
        self._items = items

    def __getitem__(self, index: Any) -> Any:
        return self._items[index]

    def __len__(self) -> int:
        return len(self._items)


@dataclass(frozen=True)
class Workers:
    jobs: int
    scheduler: str | None = None

    @classmethod
    def from_options(cls, jobs: int | None, scheduler: str | None = None) -> "Workers":
        """The default is a local process for each core."""
        from importlib.util import find_spec

        if scheduler is not None:
            if jobs is not None:
                raise InputError("`jobs` counts local processes, and has no meaning with `scheduler`. Give one.")
            if not (isinstance(scheduler, str) and scheduler.strip()):
                raise InputError("`scheduler` needs the address that `dask scheduler` printed.")
            if find_spec("distributed") is None:
                raise InputError("`scheduler` needs Dask. Install it with: pip install distributed")
        return cls(_quota() if jobs is None else whole_number(jobs, "`jobs`", 1, 1024), scheduler)

    def outcomes(self, work: Callable[..., Any], tasks: Sequence[Sequence[Any]]) -> _Outcomes:
        """Each task's index and its result, or a `WorkerLostError`, as they finish."""
        if self.scheduler and tasks:
            return _on_dask(self.scheduler, work, tasks)
        if self.jobs == 1 or len(tasks) <= 1:
            return ((index, work(*each)) for index, each in enumerate(tasks))
        return _locally(self.jobs, work, tasks)

    def results(self, work: Callable[..., Any], tasks: Sequence[Sequence[Any]]) -> _Outcomes:
        """`outcomes`, for work that needs every one of them."""
        for index, outcome in self.outcomes(work, tasks):
            if isinstance(outcome, WorkerLostError):
                raise InputError(f"A task could not be done. {outcome}")
            yield index, outcome
