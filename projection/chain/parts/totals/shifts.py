"""The changes that published totals make to a study, in logs: to counts, to rates, and to the odds of states."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from projection.chain.parts.totals.rows import Quantity
from projection.core.arrays import Array

# A region, or None for the nation, and one of its quantities.
Subject = tuple[str | None, Quantity]


@dataclass(frozen=True)
class Shift:
    """Some patterns (cell, pattern) over the cells of a `shape` (age, sex, state), and their sizes.

    `sizes` is (pattern, year, path), over the first of the mortality's years. A rate or an odds keeps its last shift
    after those. People are scaled in each year by that year's shift, and their cohorts carry it on.
    """

    patterns: sparse.csr_array
    shape: tuple[int, int, int]
    sizes: Array

    def in_cells(self, years: int, *, lasting: bool) -> Array:
        """The shift (age, sex, state, year, path) in the first years."""
        sizes = self.sizes[:, :years]
        values = np.asarray(self.patterns @ sizes.reshape(len(sizes), -1)).reshape(*self.shape, *sizes.shape[1:])
        more = [(0, 0)] * 3 + [(0, years - sizes.shape[1]), (0, 0)]
        return np.pad(values, more, "edge" if lasting else "constant")


@dataclass(frozen=True, eq=False)
class Shifts:
    """Each subject's own shifts. A region has the nation's as well.

    Where a region's own data are later than the nation's, `own_data_to` has the index of their year. The region then
    follows only what the nation's shift does after it.
    """

    own: Mapping[Subject, list[Shift]] = field(default_factory=dict)
    own_data_to: Mapping[Subject, int] = field(default_factory=dict)

    def has_own(self, region: str, quantity: Quantity) -> bool:
        """Whether a region's shift differs from the nation's."""
        return (region, quantity) in self.own or (region, quantity) in self.own_data_to

    def of(self, region: str | None, quantity: Quantity, years: int) -> Array | None:
        """The shift (age, sex, state, year, path) in the first of the mortality's years; None if there is none."""
        shift = self._own((None, quantity), years)
        if region is None:
            return shift
        if shift is not None and (since := self.own_data_to.get((region, quantity))) is not None:
            shift = shift - shift[..., np.minimum(np.arange(years), since), :]
        own = self._own((region, quantity), years)
        return shift if own is None else own if shift is None else shift + own

    def years_of(self, region: str | None, quantity: Quantity) -> int:
        """The number of the mortality's years up to the last in which a shift changes."""
        subjects = [(None, quantity), (region, quantity)]
        return max((shift.sizes.shape[1] for subject in subjects for shift in self.own.get(subject, [])), default=0)

    def _own(self, subject: Subject, years: int) -> Array | None:
        each = [shift.in_cells(years, lasting=subject[1] != "people") for shift in self.own.get(subject, [])]
        return sum(each[1:], each[0]) if each else None
