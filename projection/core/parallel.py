"""Work on several cores, with results in order and a bounded number in memory."""

import ctypes
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from threading import Thread
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each worker holds a chunk of paths, and beyond a few there is little to gain.
_MOST_WORKERS = 4

# In a forked worker, the one function that it runs.
_inherited: list[Callable[[Any], Any]] = []


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None, *, fork: bool = False
) -> Iterator[Result]:
    """Yield `work(item)` in order.

    Threads suit a few large array operations. Many small ones queue for the interpreter lock, so `fork` asks for
    processes, where the system forks safely; `work` must then have no effect but its result.
    """
    items = list(items)
    workers = min(workers or min(os.cpu_count() or 1, _MOST_WORKERS), len(items))
    if workers <= 1:
        yield from map(work, items)
        return
    processes = _forked_pool(work, workers) if fork else None
    with processes or ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(
                pool.submit(_run_inherited, item) if processes else pool.submit(copy_context().run, work, item)
            )
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _forked_pool(work: Callable[[Any], Any], workers: int) -> Executor | None:
    """Forked workers inherit the work and its data, and do not run the user's script again as spawned ones would."""
    if sys.platform == "linux" and not multiprocessing.current_process().daemon:
        # Some containers have no semaphores.
        with suppress(OSError, NotImplementedError):
            return ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_worker, (work,))
    return None


def _start_worker(work: Callable[[Any], Any]) -> None:
    _inherited[:] = [work]
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _keep_freed_memory()
    Thread(target=_end_with_parent, daemon=True).start()


def _keep_freed_memory() -> None:
    """Each chunk needs the memory that the last one freed. Handing it back in between costs a quarter of the time."""
    trim_threshold, mmap_threshold = -1, -3
    with suppress(AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(trim_threshold, 2**30)
        mallopt(mmap_threshold, 2**25)


def _end_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait for work for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_inherited(item: Any) -> Any:
    return _inherited[0](item)
