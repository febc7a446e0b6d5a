"""A study gives the same numbers wherever its paths run."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import projection as pj
from projection.cli.cluster import on_cluster
from projection.cli.main import app
from projection.core.errors import WorkerError
from projection.core.parallel import in_processes

PATHS = 60
SCRIPT = """\
import multiprocessing, sys
import projection as pj

multiprocessing.set_start_method("spawn")
print("started")
pj.run(sys.argv[1], paths={paths}, workers=2, chunk_size=20).table.to_pickle(sys.argv[2])
assert "loky" in sys.modules
"""


@pytest.fixture(scope="module")
def alone(province):
    return pj.run(province, paths=PATHS, workers=1).table


def test_spawned_workers_do_not_run_a_script_without_a_main_guard_again(province, alone, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.format(paths=PATHS))
    command = [sys.executable, tmp_path / "script.py", province, tmp_path / "table.pickle"]
    assert subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout == "started\n"
    assert_frame_equal(pd.read_pickle(tmp_path / "table.pickle"), alone, check_exact=True)


@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers_even_if_it_loses_a_worker(province, alone, tmp_path):
    pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
    from distributed import Client, LocalCluster, get_task_stream

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victims = [next(iter(client.run(os.getpid).values()))]

        def kill_one(done, paths):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        results = pj.run(province, paths=PATHS, chunk_size=5, executor=client.get_executor(), progress=kill_one)
        assert not victims
        assert_frame_equal(results.table, alone, check_exact=True)
        arguments = f"run {province} --out {tmp_path} --paths {PATHS} --no-report --cluster {cluster.scheduler_address}"
        with get_task_stream(client) as stream:
            assert CliRunner().invoke(app, arguments.split()).exit_code == 0
        assert stream.data
    assert_frame_equal(pj.open_release(tmp_path).table, alone, rtol=1e-10)


def test_work_that_an_executor_cancels_is_an_error_with_a_remedy():
    class Cancelling(Executor):
        def submit(self, *_):
            future = Future()
            future.cancel()
            return future

    with pytest.raises(WorkerError, match="cancelled the work"):
        list(in_processes(abs, [1, 2], executor=Cancelling()))


@pytest.fixture
def own_cluster(tmp_path):
    """The address of a scheduler with one worker on this machine, and their processes."""
    pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
    from distributed import Client

    file, processes = str(tmp_path / "scheduler.json"), {}
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    own = {"scheduler": ["--port", "0"], "worker": ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]}
    try:
        for name, options in own.items():
            command = [sys.executable, "-m", "dask", name, *shared, *options]
            processes[name] = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        with Client(scheduler_file=file, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
            address = client.scheduler.address
        yield address, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


# The command, but that it kills a process of the cluster when the first paths come back.
LOSING = """\
import contextlib, os, signal, sys
from projection.cli import cluster, main, study

victims = [int(sys.argv.pop())]
cluster._WAIT_SECONDS = 3

def kill(done, paths):
    if done and victims:
        os.kill(victims.pop(), signal.SIGKILL)

study.progress_bar = lambda _: contextlib.nullcontext(kill)
main.main()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lost", "said"), [("scheduler", "was lost during the run"), ("worker", "lost all its workers")]
)
def test_a_run_that_loses_its_cluster_stops_with_one_line(province, own_cluster, tmp_path, lost, said):
    address, processes = own_cluster
    arguments = ["run", province, "--out", tmp_path / "out", "--paths", "5000", "--no-report", "--cluster", address]
    command = [sys.executable, "-c", LOSING, *arguments, str(processes[lost].pid)]
    ended = subprocess.run(command, capture_output=True, text=True, check=False, timeout=120)
    [line] = [line for line in ended.stderr.splitlines() if not line.startswith(("assumption:", "repair:", "finding:"))]
    assert ended.returncode == 2 and said in line and address in line
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_cluster_waits_for_long_work_and_passes_on_its_errors(own_cluster):
    with on_cluster(own_cluster[0], None) as (executor, _):
        assert list(in_processes(lambda seconds: time.sleep(seconds) or seconds, [2.5], executor=executor)) == [2.5]
        with pytest.raises(FileNotFoundError):
            list(in_processes(os.stat, ["no such file"], executor=executor))
