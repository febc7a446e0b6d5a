"""Finding the sizes of some shifts at which a projection meets its targets."""

from collections.abc import Callable

import numpy as np

from projection.core.arrays import Array

MET = 1e-10
_MOST_ROUNDS = 60
# The search ends when this many rounds have not halved the worst miss.
_PATIENCE = 10
_REMEMBERED = 8
_LONGEST_STEP = 1


def sizes_that_meet(
    misses_at: Callable[[Array], Array], step_for: Callable[[Array], Array], start: Array, close: float = MET
) -> tuple[Array, Array]:
    """The best sizes that were found, and their misses in logs. The search ends when all are within `close`.

    `step_for` gives the change of sizes that would remove some misses, were the slopes known. They are known only
    roughly, so each step is corrected by what the last few did (Anderson's acceleration).
    """
    sizes, best, least, since = start, (start, np.full(len(start), np.inf)), np.inf, 0
    tried: list[tuple[Array, Array]] = []
    for _ in range(_MOST_ROUNDS):
        misses = misses_at(sizes)
        if not np.isfinite(worst := np.abs(misses).max()):
            break
        if worst < np.abs(best[1]).max():
            best = sizes, misses
        least, since = (worst, 0) if worst < least / 2 else (least, since + 1)
        if worst < close or since > _PATIENCE:
            break
        step = step_for(misses)
        tried = [*tried[-_REMEMBERED:], (sizes, step)]
        if len(tried) > 1:
            moves, changes = np.diff(tried, axis=0).transpose(1, 2, 0)
            step = step - (moves + changes) @ np.linalg.lstsq(changes, step, rcond=1e-8)[0]
        sizes = sizes + step / max(np.abs(step).max() / _LONGEST_STEP, 1)
    return best
