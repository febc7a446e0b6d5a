import sys
import tracemalloc

import numpy as np
import pytest

import projection as pj
from projection.chain import memory
from projection.core import memory_limits
from projection.core.tails import Tails


def test_a_run_that_cannot_fit_is_refused_before_it_simulates(china, monkeypatch):
    monkeypatch.setattr(memory, "free_for_all_processes", lambda: 1e9)
    with pytest.raises(pj.InputError, match=r"need about [\d.]+ GB of memory, and 1.0 GB is free.*`paths` to \d"):
        china(paths=1_000_000, progress=lambda *_: pytest.fail("the simulation began"))


@pytest.mark.parametrize("paths", [1000, 100_000])
def test_the_estimate_is_what_the_tails_take(paths):
    batch, tails = np.zeros((500, 10), np.float32), (Tails(paths), Tails(paths, 0.8))
    tracemalloc.start()
    for each in tails:
        each.add(batch)
    taken = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert memory.Job(500, 500, 0, paths, 100, 1).tails == pytest.approx(taken, rel=0.02)


def test_the_estimate_counts_a_whole_chunk_from_an_executor(monkeypatch):
    monkeypatch.setattr(memory, "can_fork", lambda: True)
    forked, sent = (memory.Job(1000, 0, 0, 10_000, 100, 1, on_executor).needs()[0] for on_executor in (False, True))
    assert sent - forked == 2 * 1000 * 100 * 4


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, 9 * 1024),
        ({"self/cgroup": "0::/a/b", "a/b/memory.max": "max", "a/memory.max": "700", "a/memory.stat": "anon 200"}, 500),
        ({"self/cgroup": "5:cpu:/\n4:memory:/outside", "memory/memory.limit_in_bytes": "800"}, 800),
    ],
)
def test_free_memory_is_the_least_that_the_machine_and_its_containers_allow(tmp_path, monkeypatch, files, free):
    for name, text in (files | {"meminfo": "MemAvailable: 8 kB\nSwapFree: 1 kB"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory_limits, "_PROC", tmp_path)
    monkeypatch.setattr(memory_limits, "_CGROUPS", tmp_path)
    assert memory_limits.free_for_all_processes() == free


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what is used")
def test_a_limit_on_the_process_counts_what_it_has_used(monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda _: (2**40, 2**40))
    assert 2**39 < memory_limits.free_for_one_process() < 2**40
