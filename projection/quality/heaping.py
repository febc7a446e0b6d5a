"""Indices of the preference for ages that end in certain digits."""

import numpy as np
import xarray as xr

from projection.core.arrays import labels
from projection.core.errors import InputError, listing

WHIPPLE_AGES = range(23, 63)
MYERS_AGES = range(10, 79)


def has_single_ages(population: xr.DataArray, ages: range) -> bool:
    """Whether every one of these ages is a group of its own."""
    return {str(age) for age in ages} <= set(labels(population, "age"))


def whipple_index(population: xr.DataArray) -> xr.DataArray:
    """500 times the share of people aged 23 to 62 whose age ends in 0 or 5: 100 without heaping, 500 at most."""
    counts = _single_ages(population, WHIPPLE_AGES)
    everyone = counts.sum("age")
    return 500 * counts.where(counts["age"] % 5 == 0, 0).sum("age") / everyone.where(everyone > 0)


def myers_index(population: xr.DataArray) -> xr.DataArray:
    """The percentage of people who would have to change their last digit to even the digits out: 0 to 90.

    Myers's blend adds up the ten spans of 60 ages that start at 10, 11, ... 19, so that the fall of numbers with age
    favours no digit.
    """
    counts = _single_ages(population, MYERS_AGES)
    age = counts["age"]
    blended = counts * np.minimum(np.minimum(age - 9, 79 - age), 10)
    digits = xr.concat([blended.where(age % 10 == digit, 0).sum("age") for digit in range(10)], "digit")
    everyone = digits.sum("digit")
    return abs(100 * digits / everyone.where(everyone > 0) - 10).sum("digit", skipna=False) / 2


def _single_ages(population: xr.DataArray, ages: range) -> xr.DataArray:
    if not has_single_ages(population, ages):
        raise InputError(
            f"This index needs single ages from {ages[0]} to {ages[-1]}, and the population has "
            f"{listing(labels(population, 'age'), 4)}."
        )
    return population.sel(age=[str(age) for age in ages]).assign_coords(age=list(ages))
