"""Worker processes that inherit their work by forking, so that they start at once and share its memory."""

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from operator import call
from threading import Thread
from typing import Any

from projection.core.errors import InputError, WorkerError


def can_fork() -> bool:
    """Whether the system forks safely, and the program has not chosen another way to start processes."""
    return sys.platform == "linux" and multiprocessing.get_start_method(allow_none=True) != "spawn"


def in_forks(work: Callable[[Any], Any], items: Sequence[Any], workers: int, ahead: int) -> Iterator[Any]:
    """Yield `work(item)` in order. A free worker takes the next item, up to `ahead` beyond the one that is awaited.

    Each worker has a pipe of its own, which closes if it dies. The standard pool shares one pipe, and waits for ever on
    a worker that is killed halfway through a large result.
    """
    with _workers(work, items, workers) as pipes:
        busy, done, started = dict[Any, int](), dict[int, Any](), 0
        for awaited in range(len(items)):
            while True:
                for pipe in pipes:
                    if pipe not in busy and started < min(len(items), awaited + workers + ahead):
                        _through_pipe(pipe.send, started)
                        busy[pipe], started = started, started + 1
                if awaited in done:
                    break
                for ready in wait([pipe for pipe in busy if ahead or busy[pipe] == awaited]):
                    done[busy.pop(ready)] = _through_pipe(_receive, ready)
            yield _result(*done.pop(awaited))


@contextmanager
def in_a_fork(job: Callable[[], None]) -> Iterator[None]:
    """Do a job during the block, and wait for it at the end. If the block fails, the job is stopped."""
    with _workers(call, [job], 1) as [pipe]:
        _through_pipe(pipe.send, 0)
        yield
        _result(*_through_pipe(_receive, pipe))


def worker_died() -> WorkerError:
    """The error for a worker that is gone."""
    return WorkerError(
        "A worker process died, most likely stopped by the system for lack of memory. Try fewer workers, as in "
        "--workers 1, or fewer paths."
    )


def keep_freed_memory() -> None:
    """Each chunk needs the memory that the last one freed. Handing it back in between costs a quarter of the time."""
    trim_threshold, mmap_threshold = -1, -3
    if sys.platform == "linux":
        with suppress(AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(trim_threshold, 2**30)
            mallopt(mmap_threshold, 2**25)


@contextmanager
def _workers(work: Callable[[Any], Any], items: Sequence[Any], count: int) -> Iterator[list[Connection]]:
    """A pipe to each worker, which takes an item's index and gives back its result and error."""
    context, pipes, processes = multiprocessing.get_context("fork"), list[Connection](), []
    try:
        for _ in range(count):
            ours, theirs = context.Pipe()
            pipes.append(ours)
            with theirs:
                processes.append(context.Process(target=_serve, args=(work, items, theirs), daemon=True))
                processes[-1].start()
        yield pipes
    finally:
        for process in processes:
            if process.pid:
                process.kill()
                process.join()
        for pipe in pipes:
            pipe.close()


def _result(result: Any, error: Exception | None) -> Any:
    if error:
        raise error
    return result


def _through_pipe(method: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return method(*arguments)
    except (EOFError, OSError, pickle.UnpicklingError):
        raise worker_died() from None


def _serve(work: Callable[[Any], Any], items: Sequence[Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_freed_memory()
    Thread(target=_end_with_parent, daemon=True).start()
    while True:
        item = items[pipe.recv()]
        try:
            _send(pipe, (work(item), None))
        except Exception as error:
            # A traceback does not survive the pipe.
            if not isinstance(error, InputError):
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
            _send(pipe, (None, error))


def _send(pipe: Connection, message: Any) -> None:
    """Arrays go straight into the pipe. Its own `send` and `recv` would each hold a second copy of them all."""
    with open(pipe.fileno(), "wb", closefd=False) as stream:
        pickle.dump(message, stream, protocol=5)


def _receive(pipe: Connection) -> Any:
    with open(pipe.fileno(), "rb", closefd=False) as stream:
        return pickle.load(stream)


def _end_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait at its pipe for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
