"""Worker processes that inherit their work by forking, so that they start at once and share its memory."""

import ctypes
import multiprocessing
import os
import signal
import sys
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from threading import Thread
from typing import Any, cast

from projection.core import option
from projection.core.errors import InputError, WorkerError

# It takes an item, and the pipe on which it may send things before its result.
_Work = Callable[[Any, Connection], Any]


def can_fork() -> bool:
    """Whether the system forks safely, and the program has not chosen another way to start processes."""
    return sys.platform == "linux" and multiprocessing.get_start_method(allow_none=True) != "spawn"


def in_forks(work: Callable[[Any], Any], items: Sequence[Any], workers: int, ahead: int) -> Iterator[Any]:
    """Yield `work(item)` in order. A free worker takes the next item, up to `ahead` beyond the one that is awaited.

    Each worker has a pipe of its own, which closes if it dies. The standard pool shares one pipe, and waits for ever on
    a worker that is killed halfway through a large result.
    """
    with _workers(lambda item, _: work(item), items, workers) as pipes:
        busy, done, started = dict[Any, int](), dict[int, Any](), 0
        for awaited in range(len(items)):
            while True:
                for pipe in pipes:
                    if pipe not in busy and started < min(len(items), awaited + workers + ahead):
                        _through_pipe(pipe.send, started)
                        busy[pipe], started = started, started + 1
                if awaited in done:
                    break
                for ready in wait(busy):
                    done[busy.pop(ready)] = _through_pipe(ready.recv)  # type: ignore[union-attr]
            yield _result(*done.pop(awaited))


def pieces_from_forks(work: Callable[[Any], Iterable[Any]], items: Sequence[Any], workers: int) -> Iterator[Any]:
    """Yield every piece of each `work(item)` as soon as it is made. No piece may be None."""

    def send_pieces(item: Any, pipe: Connection) -> None:
        for piece in work(item):
            pipe.send((piece, None))

    with _workers(send_pieces, items, workers) as pipes:
        busy, waiting = list(pipes), deque(range(len(items)))
        for pipe in busy:
            _through_pipe(pipe.send, waiting.popleft())
        while busy:
            for pipe in cast(list[Connection], wait(busy)):
                if (piece := _result(*_through_pipe(pipe.recv))) is not None:
                    yield piece
                elif waiting:
                    _through_pipe(pipe.send, waiting.popleft())
                else:
                    busy.remove(pipe)


@contextmanager
def in_a_fork(job: Callable[[], None]) -> Iterator[None]:
    """Do a job during the block, and wait for it at the end. If the block fails, the job is stopped."""
    with _workers(lambda *_: job(), [None], 1) as [pipe]:
        _through_pipe(pipe.send, 0)
        yield
        _result(*_through_pipe(pipe.recv))


def worker_died() -> WorkerError:
    """The error for a worker that is gone."""
    return WorkerError(
        "A worker process died, most likely stopped by the system for lack of memory. Try fewer workers, as in ",
        option.WORKERS.to(1),
        ", or fewer paths.",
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
def _workers(work: _Work, items: Sequence[Any], count: int) -> Iterator[list[Connection]]:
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
    except (EOFError, OSError):
        raise worker_died() from None


def _serve(work: _Work, items: Sequence[Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_freed_memory()
    Thread(target=_end_with_parent, daemon=True).start()
    while True:
        item = items[pipe.recv()]
        try:
            pipe.send((work(item, pipe), None))
        except Exception as error:
            # A traceback does not survive the pipe.
            if not isinstance(error, InputError):
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
            pipe.send((None, error))


def _end_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait at its pipe for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
