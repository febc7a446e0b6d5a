import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from projection.core.errors import InputError, WorkerError
from projection.core.parallel import in_pieces, in_processes, in_threads, meanwhile


@pytest.fixture(params=["threads", "forked", "spawned", "an executor"])
def run(request, monkeypatch):
    if request.param == "spawned":
        monkeypatch.setattr("projection.core.parallel.can_fork", lambda: False)
    with ThreadPoolExecutor(2) as pool:
        yield {"threads": in_threads, "an executor": partial(in_processes, executor=pool)}.get(
            request.param, in_processes
        )


def test_results_come_in_order_and_errors_come_back(run):
    def work(item):
        if item < 0:
            raise InputError("negative")
        time.sleep(0.02 * (item % 3 == 0))
        return item**2

    assert list(run(work, range(9), 2)) == [item**2 for item in range(9)]
    with pytest.raises(InputError, match="negative"):
        list(run(work, [1, -1, 2], 2))


def test_a_spawned_worker_that_dies_is_reported(monkeypatch):
    monkeypatch.setattr("projection.core.parallel.can_fork", lambda: False)
    with pytest.raises(WorkerError, match="fewer workers"):
        list(in_processes(lambda _: os._exit(1), range(4), 2))


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
def test_forked_workers_end_when_their_parent_is_killed():
    assert os.getpid() not in in_processes(lambda _: os.getpid(), range(4), 2)
    script = (
        "import os; from projection.core.parallel import in_processes\n"
        "for _ in in_processes(abs, range(9), 2): os.kill(os.getpid(), 9)"
    )
    # The workers share the output pipe, so it closes only when they have all gone.
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60).returncode == -9


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
@pytest.mark.parametrize("size", [1, 10**7])
def test_a_worker_that_dies_is_reported_even_halfway_through_a_result(size):
    results = in_processes(lambda _: (os.getpid(), bytes(size)), range(10**5), 2)
    worker, _ = next(results)
    time.sleep(0.1)
    os.kill(worker, signal.SIGKILL)
    with pytest.raises(WorkerError, match="fewer workers"):
        list(results)
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("how", ["alone", "forked", "an executor"])
def test_every_piece_comes_once_and_errors_come_back(how):
    def work(item):
        yield from ((item, piece) for piece in range(item))
        if item < 0:
            raise InputError("negative")

    with ThreadPoolExecutor(2) as pool:
        run = partial(in_pieces, work, workers=1 if how == "alone" else 2, executor={"an executor": pool}.get(how))
        assert sorted(run(range(5))) == [(item, piece) for item in range(5) for piece in range(item)]
        with pytest.raises(InputError, match="negative"):
            list(run([3, -1, 2]))


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
def test_a_piece_is_handed_on_before_the_next_is_made():
    def work(item):
        yield os.getpid()
        time.sleep(600)

    pieces = in_pieces(work, range(2), 2)
    os.kill(next(pieces), signal.SIGKILL)
    with pytest.raises(WorkerError, match="fewer workers"):
        list(pieces)
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("workers", [1, 2])
def test_a_job_on_the_side_is_done_when_the_block_ends_or_its_error_comes_back(tmp_path, workers):
    with meanwhile(lambda: (time.sleep(0.05), (tmp_path / "file").write_text("done")), workers):
        pass
    assert (tmp_path / "file").read_text() == "done"
    with pytest.raises(FileNotFoundError, match="absent"), meanwhile((tmp_path / "absent" / "file").touch, workers):
        pass


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
def test_a_job_on_the_side_is_stopped_if_the_block_fails():
    with pytest.raises(InputError), meanwhile(partial(time.sleep, 600), 2):
        raise InputError("the report failed")
    assert not multiprocessing.active_children()
