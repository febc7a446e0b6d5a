"""Each simulated path is made to pass through the totals too. So a total narrows what it measures, and no more."""

import numpy as np

from projection.chain.build import Chain
from projection.chain.parts.totals.shifts import Shifts
from projection.chain.totals.errors import error_shifts, other_source_right
from projection.chain.totals.reading import readings_apart
from projection.chain.totals.search import Solution, early_years, values_of
from projection.core.draws import Draws
from projection.core.notes import collect_notes

# A path has met its totals when it is this close, in logs. Each stops by itself, so that its chunk does not matter.
MET_ON_A_PATH = 4e-6
_MOST_ROUNDS = 12
_LONGEST_STEP = 1


def shifts_on(chain: Chain, draws: Draws) -> Shifts:
    """The shifts of a batch of paths."""
    fitted = chain.totals
    if fitted is None or not fitted.adjustments or draws == Draws.central():
        return chain.shifts
    solution, errors = Solution(fitted.adjustments, fitted.sizes), error_shifts(chain, fitted, draws)
    totals, sizes = solution.totals, np.repeat(solution.stacked(), draws.count, axis=1)
    wanted = [levels + other_source_right(chain, fitted, subject, draws) for subject, levels in fitted.levels.items()]
    targets = np.concatenate([np.broadcast_to(own, (len(own), draws.count)) for own in wanted])
    batch = early_years(chain, totals, draws)
    for _ in range(_MOST_ROUNDS):
        shifts = Solution(fitted.adjustments, solution.split(sizes)).shifts(chain, errors)
        with collect_notes():
            values = values_of(totals, readings_apart(batch.with_shifts(shifts), totals))
        misses = np.nan_to_num(targets - np.log(np.maximum(values, 1e-300)))
        if not (unmet := np.abs(misses).max(axis=0) > MET_ON_A_PATH).any():
            break
        sizes = sizes + np.clip(solution.step_for(misses), -_LONGEST_STEP, _LONGEST_STEP) * unmet
    return shifts
