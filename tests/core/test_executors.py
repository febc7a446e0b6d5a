"""A study gives the same numbers wherever its paths run."""

import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import projection as pj
from projection.cli.main import app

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
