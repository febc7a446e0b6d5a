"""A Dask cluster as the executor of a run."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib.util import find_spec

from projection.core.errors import InputError

_WAIT_SECONDS = 20


@contextmanager
def on_cluster(address: str | None, workers: int | None) -> Iterator[tuple[Executor | None, int | None]]:
    """The executor at a scheduler's address, if one is given, and the chunks to keep under way."""
    if address is None:
        yield None, workers
        return
    if not find_spec("distributed"):
        raise InputError('--cluster needs Dask. In the project\'s folder, run: pip install ".[cluster]"')
    from distributed import Client

    try:
        client = Client(address, timeout=_WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, as in tcp://HOST:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The cluster at {address} has no workers. Start some with: dask worker {address}"
            ) from None
        if lacking := [name for name, found in client.run(find_spec, "projection").items() if not found]:
            raise InputError(f"projection is not installed on the worker {lacking[0]}. Install this version on each.")
        yield client.get_executor(pure=False), workers or 2 * sum(client.nthreads().values())
