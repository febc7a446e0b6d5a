"""Rates that stop at a closed age: how far life expectancy is overstated when that last group is taken as open."""

import numpy as np

from projection.core.arrays import Array, column
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups

# The yearly rise of logit m(x) past 85, typical of low-mortality countries.
OLD_AGE_SLOPE = 0.125
# Years of life expectancy. Less would not show in a figure with one decimal.
SMALLEST_EXCESS = 0.05
_REPORTED_AGE = 65
_YEARS_CARRIED_ON = 60


def reported_row(ages: AgeGroups) -> int:
    """The group at whose first age an excess is given: the nearest to 65."""
    return int(np.abs(ages.starts - _REPORTED_AGE).argmin())


def level_and_rising(mx: Array, ages: AgeGroups, row: int) -> tuple[Array, Array]:
    """Life expectancy at one row if the closed last group's rate holds for ever, and if it rises at the usual slope.

    Both are missing where that rate is not between 0 and 1: a logistic curve cannot start there, and few are left.
    """
    last = np.where((mx[-1] > 0) & (mx[-1] < 1), mx[-1], np.nan)
    level = kernel.expectancy(np.concatenate([mx[:-1], [last]]), AgeGroups.from_starts(ages.starts))
    later = int(ages.ends[-1]) + np.arange(_YEARS_CARRIED_ON)
    odds = last / (1 - last) * column(np.exp(OLD_AGE_SLOPE * (later + 0.5 - ages.midpoints[-1])), mx.ndim)
    rising = kernel.expectancy(np.concatenate([mx, odds / (1 + odds)]), AgeGroups.from_starts([*ages.starts, *later]))
    return level[row], rising[row]
