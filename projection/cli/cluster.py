"""A Dask cluster as the executor of a run."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from projection.core.errors import InputError, WorkerError

# How long a scheduler may take to answer, and a cluster to find a worker.
_WAIT_SECONDS = 20
_LOOK_EVERY_SECONDS = 1
# A result that takes longer to arrive is asked for again, if the cluster still has workers.
_FETCH_SECONDS = 120


@contextmanager
def on_cluster(address: str | None, workers: int | None) -> Iterator[tuple[Executor | None, int | None]]:
    """The executor at a scheduler's address, if one is given, and the chunks to keep under way."""
    if address is None:
        yield None, workers
        return
    if not find_spec("distributed"):
        raise InputError('--cluster needs Dask. In the project\'s folder, run: pip install ".[cluster]"')
    with _without_dask_logs(), _connected(address) as client:
        cluster = _Cluster(client, address)
        with cluster.in_contact():
            if not cluster.wait_for_threads():
                raise InputError(f"The cluster at {address} has no workers. Start some with: dask worker {address}")
            lacking = [name for name, found in client.run(find_spec, "projection").items() if not found]
            threads = cluster.wait_for_threads()
        if lacking:
            raise InputError(f"projection is not installed on the worker {lacking[0]}. Install this version on each.")
        yield cluster, workers or 2 * threads


def _connected(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, as in tcp://HOST:8786."
        ) from None


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a traceback for each attempt to reach a scheduler that is gone."""
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


class _Cluster(Executor):
    """Unlike Dask's own executor, this does not wait for ever on a cluster that has lost all its workers."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with self.in_contact():
            return _Task(self, self.client.submit(fn, *args, pure=False, **kwargs))

    def wait_for_threads(self) -> int:
        """The workers' threads, as soon as there are any; 0 if none comes in time."""
        deadline = time.monotonic() + _WAIT_SECONDS
        while True:
            threads: int = sum(self.client.nthreads(callback_timeout=_WAIT_SECONDS).values())
            if threads or time.monotonic() > deadline:
                return threads
            time.sleep(_LOOK_EVERY_SECONDS)

    @contextmanager
    def in_contact(self) -> Iterator[None]:
        """Report the loss of the scheduler during the block."""
        try:
            yield
        except Exception as error:
            # A client that has lost its scheduler raises errors of many kinds, the bare Exception among them.
            if self.client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise WorkerError(
                f"The Dask scheduler at {self.address} was lost during the run. Start it again, or leave out --cluster."
            ) from None


class _Task(Future[Any]):
    """A task on the cluster. It serves only to wait for its result, with no timeout, or to cancel it."""

    def __init__(self, cluster: _Cluster, task: Any) -> None:
        super().__init__()
        self.cluster, self.task = cluster, task

    def result(self, timeout: float | None = None) -> Any:
        from distributed import KilledWorker

        address = self.cluster.address
        with self.cluster.in_contact():
            while True:
                try:
                    if (error := self.task.exception(timeout=_LOOK_EVERY_SECONDS)) is None:
                        return self.task.result(timeout=_FETCH_SECONDS)
                    break
                except TimeoutError:
                    if not self.cluster.wait_for_threads():
                        raise WorkerError(
                            f"The cluster at {address} lost all its workers, and none came within {_WAIT_SECONDS} "
                            f"seconds. Start some with `dask worker {address}`, and run again."
                        ) from None
        if isinstance(error, KilledWorker):
            raise WorkerError(
                f"Workers of the cluster at {address} keep dying, most likely for lack of memory. Give each more "
                "memory or fewer threads."
            )
        raise error

    def cancel(self) -> bool:
        # The scheduler drops a task that nobody holds. Unlike asking it to cancel, this needs no answer from it.
        self.task.release()
        return super().cancel()
