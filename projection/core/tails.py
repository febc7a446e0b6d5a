"""Exact interval limits from paths that arrive in batches, keeping only the two tails."""

import numpy as np

from projection.core.arrays import Array


class Tails:
    """The lowest and highest values seen in each cell: enough for the limits, in a fraction of the memory.

    The limits equal `numpy.quantile` over all paths, whatever the size and order of the batches.
    """

    def __init__(self, paths: int, level: float = 0.95) -> None:
        self._position = (paths - 1) * (1 - level) / 2
        self._keep = min(paths, int(self._position) + 2)
        self._batches: list[Array] = []
        self._held = 0

    def add(self, batch: Array) -> None:
        """Take in a batch whose last axis is the path."""
        self._batches.append(batch)
        self._held += batch.shape[-1]
        if self._held >= 3 * self._keep:
            self._shrink()

    def limits(self) -> tuple[Array, Array]:
        """The lower and upper limits, once every path has been added."""
        self._shrink()
        ordered = self._batches[0]
        rank = int(self._position)
        after = min(rank + 1, self._keep - 1)
        weight = self._position - rank

        def between(values: Array) -> Array:
            near, far = values[..., rank].astype(float), values[..., after].astype(float)
            return np.asarray(near + weight * (far - near))

        return between(ordered), between(ordered[..., ::-1])

    def _shrink(self) -> None:
        values = np.concatenate(self._batches, axis=-1)
        self._batches.clear()
        values.sort(axis=-1)
        if values.shape[-1] > 2 * self._keep:
            values = np.concatenate([values[..., : self._keep], values[..., -self._keep :]], axis=-1)
        self._batches, self._held = [values], values.shape[-1]
