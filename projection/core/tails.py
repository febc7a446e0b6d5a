"""The exact bounds of intervals from paths that arrive in batches, keeping only the two tails."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from projection.core.arrays import Array

# The size of a buffer, over that of the tail that it keeps. With more room it is trimmed less often.
ROOM = 1.25


class Tails:
    """The lowest and highest values seen in each cell: enough for the bounds, in a fraction of the memory.

    The bounds equal `numpy.quantile` over all paths, whatever the size and order of the batches.
    """

    def __init__(self, paths: int, level: float = 0.95) -> None:
        self._position = (paths - 1) * (1 - level) / 2
        self._keep = keep = min(paths, int(self._position) + 2)
        self._low, self._high = _Smallest(keep), _Smallest(keep)

    def add(self, batch: Array) -> None:
        """Take in a batch whose last axis is the path."""
        self.add_extremes(self.extremes(batch))

    def extremes(self, batch: Array) -> Array:
        """The part of a batch that could matter, in order. A worker can find this, and send it on."""
        ordered = np.sort(batch, axis=-1)
        if ordered.shape[-1] <= 2 * self._keep:
            return ordered
        return np.concatenate([ordered[..., : self._keep], ordered[..., -self._keep :]], axis=-1)

    def add_extremes(self, ordered: Array) -> None:
        """Take in what `extremes` gave."""
        self._low.add(ordered, 1)
        self._high.add(ordered[..., ::-1], -1)

    def limits(self, monotone: Callable[[Array], Array] = np.asarray) -> tuple[Array, Array]:
        """The lower and upper bounds, once every path has been added.

        A `monotone` function keeps or reverses the order of the paths, so four of them give its bounds exactly.
        """
        rank, fraction = divmod(self._position, 1)
        paths = monotone(np.concatenate([self._low.around(int(rank)), -self._high.around(int(rank))], axis=-1))
        ends = paths[..., ::2] + fraction * (paths[..., 1::2] - paths[..., ::2])
        return np.minimum(ends[..., 0], ends[..., 1]), np.maximum(ends[..., 0], ends[..., 1])


class _Smallest:
    """The `keep` smallest values of each cell, in a buffer that is trimmed only when it fills."""

    def __init__(self, keep: int) -> None:
        self._keep, self._filled = keep, 0
        self._buffer = np.empty(0)
        self._bar: Array | float = np.nan

    def add(self, ordered: Array, sign: int) -> None:
        """Take in values that rise along the last axis once they are multiplied by `sign`."""
        if not self._filled:
            self._buffer = np.empty((*ordered.shape[:-1], int(self._keep * ROOM)), ordered.dtype)
        # Past the first rank at which every cell is above its bar, nothing in the batch can be among the smallest.
        ranks = range(min(ordered.shape[-1], self._keep))
        useful = bisect_left(ranks, True, key=lambda rank: bool(np.all(sign * ordered[..., rank] >= self._bar)))
        pending, width = sign * ordered[..., :useful], self._buffer.shape[-1]
        if self._filled + useful > width:
            if self._keep + useful > width:
                self._trim(np.concatenate([self._buffer[..., : self._filled], pending], axis=-1))
                return
            self._trim(self._buffer[..., : self._filled])
        self._buffer[..., self._filled : self._filled + useful] = pending
        self._filled += useful

    def around(self, rank: int) -> Array:
        """The values at a rank and at the next."""
        self._buffer[..., : self._filled].sort(axis=-1)
        return self._buffer[..., [rank, min(rank + 1, self._keep - 1)]].astype(float)

    def _trim(self, values: Array) -> None:
        values.partition(self._keep - 1, axis=-1)
        self._buffer[..., : self._keep] = values[..., : self._keep]
        self._filled, self._bar = self._keep, values[..., self._keep - 1].copy()
