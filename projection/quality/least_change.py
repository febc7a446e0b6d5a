"""The smallest change to a projection that makes it meet published totals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from projection.core.arrays import Array

_NUDGE = 1e-6
_MET = 1e-10
_ROUNDS = 40
# The slopes are worked out again only while a total is this far off, in logs.
_FAR = 1e-3
# A total is taken to follow from others if less than this part of it is its own.
_OWN_PART = 0.05


@dataclass(frozen=True)
class Problem:
    """`values` gives the totals (total, case) at the logs of some adjustment factors (factor, case).

    `weights` (total, factor) is how readily each factor gives way to each total, and 0 where it may not. The totals are
    in order of priority, and only those with the same `year` can stand in each other's way.
    """

    values: Callable[[Array], Array]
    targets: Array
    weights: Array
    year: Array

    def solved(self) -> tuple[Array, Array]:
        """The log factors, and which totals they meet. Of totals that cannot all be met, the last give way."""
        start = self._misses_and_slopes(np.zeros(self.weights.shape[1]))
        kept = self._independent(start[1])
        while True:
            log_factors, misses = self._newton(kept, *start)
            if not (unmet := kept & ~(np.abs(misses) < 1e4 * _MET)).any():
                return log_factors, kept
            worst = np.nan_to_num(np.abs(misses), nan=np.inf) * unmet
            kept[np.flatnonzero(worst >= worst.max() / 2)[-1]] = False

    def _misses_and_slopes(self, log_factors: Array) -> tuple[Array, Array]:
        nudged = log_factors[:, np.newaxis] + _NUDGE * np.eye(len(log_factors), len(log_factors) + 1, 1)
        logs = np.log(self.values(nudged))
        return np.log(self.targets) - logs[:, 0], (logs[:, 1:] - logs[:, :1]) / _NUDGE

    def _independent(self, slopes: Array) -> Array:
        rows, kept = slopes * np.sqrt(self.weights), np.zeros(len(slopes), dtype=bool)
        for index, row in enumerate(rows):
            earlier = rows[kept & (self.year == self.year[index])].T
            own = row - earlier @ np.linalg.lstsq(earlier, row)[0]
            kept[index] = np.linalg.norm(own) > _OWN_PART * np.linalg.norm(row)
        return kept

    def _newton(self, kept: Array, misses: Array, slopes: Array) -> tuple[Array, Array]:
        log_factors = np.zeros(self.weights.shape[1])
        for _ in range(_ROUNDS):
            if not np.isfinite(misses).all() or np.abs(misses[kept]).max(initial=0) < _MET:
                break
            directions = (slopes * self.weights)[kept].T
            directions /= np.maximum(np.abs(directions).max(axis=0), 1e-300)
            step = directions @ np.linalg.lstsq(slopes[kept] @ directions, misses[kept])[0]
            log_factors = log_factors + step / max(np.abs(step).max(), 1)
            if np.abs(misses[kept]).max() > _FAR:
                misses, slopes = self._misses_and_slopes(log_factors)
            else:
                misses = np.log(self.targets / self.values(log_factors[:, np.newaxis])[:, 0])
        return log_factors, misses
