"""Refusing a simulation that cannot fit in memory, before it starts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil

from projection.chain.build import Chain
from projection.core import option
from projection.core.errors import InputError
from projection.core.forked import can_fork
from projection.core.memory_limits import free_for_all_processes, free_for_one_process
from projection.core.messages import Message
from projection.core.parallel import worker_count
from projection.core.tails import ROOM

# Measured on the bundled studies: a path holds 6 to 20 arrays of doubles by age, sex and year at once.
_BYTES_PER_RATE = 10 * 8
_BYTES_PER_TABLE_ROW = 150
_SINGLE_PRECISION = 4
# `Tails` keeps the paths beyond each bound.
_KEPT, _KEPT_FOR_FANS = 0.05 * ROOM, 0.2 * ROOM


@dataclass(frozen=True)
class Job:
    """The size of a simulation: `cells` results with 95% intervals, `fan_cells` with 80%, and `rates` on each path."""

    cells: int
    fan_cells: int
    rates: int
    paths: int
    chunk: int
    workers: int | None
    on_executor: bool = False

    @property
    def tails(self) -> float:
        """The bytes of the paths that are kept for the intervals."""
        return (self.cells * _KEPT + self.fan_cells * _KEPT_FOR_FANS) * self.paths * _SINGLE_PRECISION

    def needs(self) -> tuple[float, float]:
        """The bytes needed in all, and by the largest process."""
        workers, chunk = worker_count(self.workers, ceil(self.paths / self.chunk)), min(self.chunk, self.paths)
        # Only a forked worker hands on its results without first holding those of a whole chunk.
        in_pieces = can_fork() and not self.on_executor
        extremes = 0 if in_pieces else min(self.tails, (self.cells + self.fan_cells) * chunk * _SINGLE_PRECISION)
        gathering = self.tails + extremes + (self.cells + self.fan_cells) * _BYTES_PER_TABLE_ROW
        working = extremes + self.rates * chunk * _BYTES_PER_RATE
        total = gathering + workers * working
        return total, max(gathering, working) if workers > 1 else total


def check_memory(
    chain: Chain,
    cells: Mapping[tuple[str, str, str], int],
    paths: int,
    chunk: int,
    workers: int | None,
    on_executor: bool,
) -> None:
    """Refuse a run that needs more memory than is free. `cells` counts the results by table, scenario and region."""
    fan_cells = sum(count for (table, _, _), count in cells.items() if table == "fans")
    rates = len(chain.mortality.ages) * len(chain.mortality.sexes) * len(chain.years)
    job = Job(
        sum(cells.values()) - fan_cells, fan_cells, rates, paths, chunk, 1 if on_executor else workers, on_executor
    )
    free = free_for_all_processes(), free_for_one_process()

    def shortfall(job: Job) -> tuple[float, float] | None:
        return next(((need, left) for need, left in zip(job.needs(), free, strict=True) if need > left), None)

    if not paths or not (short := shortfall(job)):
        return
    round_numbers = (digit * 10**power for power in range(5, 1, -1) for digit in (5, 2, 1))
    fitting = next((count for count in round_numbers if not shortfall(replace(job, paths=count))), None)
    remedies = [Message("lower ", option.PATHS, f" to {fitting:,}, " if fitting else ", ")]
    if not shortfall(replace(job, workers=1)):
        remedies.append(Message("use ", option.WORKERS.to(1), ", "))
    if chain.geography.names:
        remedies.append(Message("raise `year_step` under [regions], "))
    raise InputError(
        f"{paths:,} paths of {job.cells:,} results need about {_size(short[0])} of memory, and {_size(short[1])} is "
        "free. To fit, ",
        *remedies,
        "or run fewer scenarios or years.",
    )


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(count, 0) / 1e6:.0f} MB"
