"""Work on several cores or machines, with results in order and a bounded number in memory."""

import multiprocessing
import os
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import lru_cache
from itertools import chain
from typing import Any, TypeVar

from projection.core.errors import WorkerError
from projection.core.forked import can_fork, in_a_fork, in_forks, keep_freed_memory, pieces_from_forks, worker_died
from projection.core.notes import collect_notes

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each worker holds a chunk of paths, and beyond a few there is little to gain.
_MOST_WORKERS = 4
# An executor does not say how many workers it has.
_USUAL_TASKS_AT_ONCE = 16
_IDLE_SECONDS = 60


def worker_count(asked: int | None, items: int) -> int:
    """The workers that some items get."""
    return min(asked or min(os.cpu_count() or 1, _MOST_WORKERS), items)


def in_threads(work: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None) -> Iterator[Result]:
    """Yield `work(item)` in order. Threads suit a few large array operations."""
    items = list(items)
    if (workers := worker_count(workers, len(items))) <= 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(workers) as pool:
        yield from _in_order(lambda item: pool.submit(copy_context().run, work, item), items, workers)


def in_processes(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    workers: int | None = None,
    executor: Executor | None = None,
    *,
    ahead: int = 1,
) -> Iterator[Result]:
    """Yield `work(item)` in order. It must have no effect but its result, of which `ahead` may wait to be yielded.

    Processes suit many small operations, which in threads would queue for the interpreter lock. Where they cannot be
    forked they are spawned by loky, which does not run the user's script again in each.
    """
    items = list(items)
    if executor is not None:
        try:
            yield from _sent_to(executor, work, items, (workers or _USUAL_TASKS_AT_ONCE) + ahead)
        except BrokenExecutor as error:
            raise WorkerError(f"The executor failed: {error} Give a new one, or none to run on this machine.") from None
        except CancelledError:
            raise WorkerError(
                "The executor cancelled the work, as when it is shut down or loses its scheduler. Give a new one, or "
                "none to run on this machine."
            ) from None
    elif _alone(workers, len(items)):
        yield from map(work, items)
    elif can_fork():
        yield from in_forks(work, items, worker_count(workers, len(items)), ahead)
    else:
        from loky import get_reusable_executor

        count, one_thread = worker_count(workers, 2**31), {"OPENBLAS_NUM_THREADS": "1"}
        pool = get_reusable_executor(count, timeout=_IDLE_SECONDS, initializer=keep_freed_memory, env=one_thread)
        try:
            yield from _sent_to(pool, work, items, count + ahead)
        except BrokenExecutor:
            raise worker_died() from None


def in_pieces(
    work: Callable[[Item], Iterable[Result]],
    items: Iterable[Item],
    workers: int | None = None,
    executor: Executor | None = None,
) -> Iterator[Result]:
    """Yield the pieces of every `work(item)`, in any order. Where it can, a worker hands each on without keeping it."""
    items = list(items)
    if executor is None and _alone(workers, len(items)):
        yield from chain.from_iterable(map(work, items))
    elif executor is None and can_fork():
        yield from pieces_from_forks(work, items, worker_count(workers, len(items)))
    else:
        for pieces in in_processes(lambda item: deque(work(item)), items, workers, executor):
            while pieces:
                yield pieces.popleft()


@contextmanager
def meanwhile(job: Callable[[], None], workers: int | None = None) -> Iterator[None]:
    """Have a job that only writes files done by the end of the block: on another core, if a process can be forked."""
    if can_fork() and not _alone(workers, 2):
        with in_a_fork(job):
            yield
    else:
        job()
        yield


def _alone(workers: int | None, items: int) -> bool:
    """Whether this process does the work itself. A daemon may have no children."""
    return worker_count(workers, items) <= 1 or multiprocessing.current_process().daemon


def _sent_to(executor: Executor, work: Callable[[Item], Result], items: list[Item], at_once: int) -> Iterator[Result]:
    """The work goes with every item, so any worker can take any, and one that is lost takes nothing with it."""
    import cloudpickle

    packed = cloudpickle.dumps(work) if items else b""
    return _in_order(lambda item: executor.submit(_do, packed, item), items, at_once)


def _in_order(submit: Callable[[Item], Future[Result]], items: list[Item], at_once: int) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(submit(item))
            if len(pending) > at_once:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _do(packed: bytes, item: Any) -> Any:
    with collect_notes():
        return _unpacked(packed)(item)


_unpacked = lru_cache(1)(pickle.loads)
