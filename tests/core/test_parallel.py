import os
import subprocess
import sys

import pytest

from projection.core.errors import InputError
from projection.core.parallel import in_parallel


@pytest.mark.parametrize("fork", [False, True])
def test_results_come_in_order_and_errors_come_back(fork):
    def work(item):
        if item < 0:
            raise InputError("negative")
        return item**2

    assert list(in_parallel(work, range(9), 2, fork=fork)) == [item**2 for item in range(9)]
    with pytest.raises(InputError, match="negative"):
        list(in_parallel(work, [1, -1, 2], 2, fork=fork))


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
def test_forked_workers_end_when_their_parent_is_killed():
    assert os.getpid() not in in_parallel(lambda _: os.getpid(), range(4), 2, fork=True)
    script = (
        "import os; from projection.core.parallel import in_parallel\n"
        "for _ in in_parallel(abs, range(9), 2, fork=True): os.kill(os.getpid(), 9)"
    )
    # The workers share the output pipe, so it closes only when they have all gone.
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60).returncode == -9
