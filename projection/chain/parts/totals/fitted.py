"""What the fit to a study's totals leaves behind, for its paths, its scenarios and its report."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from projection.chain.parts.totals.rows import Quantity, Total
from projection.chain.parts.totals.shifts import Shift, Subject
from projection.core.arrays import Array, on_every_path

# For each series of deaths that gives way to other evidence: ln(published / projected), by year.
Gaps = dict[tuple[str | None, str, str, str, str], dict[int, float]]


@dataclass(frozen=True)
class Adjustment:
    """One subject's totals, each of which shifts the cells that it covers by a size of its own.

    `patterns` (cell, total) marks those cells, and `timing` (total, year) gives the part of the size that holds in
    each of the mortality's years; for people, the part that is added in it. `slopes` (total, total) is about how the
    log of each total answers to each size. `weights` (total, cell) is how it answers to the shift of each cell.
    """

    totals: list[Total]
    shape: tuple[int, int, int]
    patterns: sparse.csr_array
    timing: Array
    weights: sparse.csr_array
    slopes: sparse.csc_array

    def shift(self, sizes: Array) -> Shift:
        """The shift at sizes (total, path)."""
        return Shift(self.patterns, self.shape, on_every_path(self.timing) * sizes[:, np.newaxis])

    def steps(self, sizes: Array, first: int) -> Array:
        """The change that the year of each total makes to the shift of its cells. `first` is the base year's index."""
        of_people = self.totals[0].quantity == "people"
        yearly = (self.timing if of_people else np.diff(self.timing, prepend=0)) * sizes[:, np.newaxis]
        overlap = sparse.csr_array(self.weights @ self.patterns)
        years = [first + total.nearest for total in self.totals]
        return np.asarray((overlap @ yearly)[np.arange(len(years)), years] / overlap.diagonal())


@dataclass(frozen=True)
class FittedTotals:
    """The `adjustments` with their central `sizes`, and a `table` of every total beside the projection.

    `levels` are the logs of what the central projection gives for each adjustment's totals, with each region taken
    apart from the others. `last` is each quantity's last index among the years that a total settles.
    """

    adjustments: dict[Subject, Adjustment]
    sizes: dict[Subject, Array]
    levels: dict[Subject, Array]
    gaps: Gaps
    table: pd.DataFrame
    last: dict[Quantity, int]
