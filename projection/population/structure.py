"""Summaries of a population's age structure, from counts by single age with age as the first axis."""

import numpy as np

from projection.core.arrays import Array

WORKING_AGE, OLD_AGE = 15, 65


def median_age(people: Array) -> Array:
    """The age that half of the people are under, with each year of age spread evenly. The counts start at age 0.

    It is missing where a count is, or where the open group holds half of the people.
    """
    left = people.sum(axis=0) / 2
    known, age = left > 0, np.zeros_like(left)
    for count in people[:-1]:
        # A year of age counts whole if the middle person is older, and in part if that person is in it.
        age += np.where(left > count, 1, np.maximum(left, 0) / np.maximum(count, 1e-300))
        left = left - count
        if not (left > 0).any():
            break
    return np.where(known & (left <= 0), age, np.nan)


def standardised(prevalence: Array, standard: Array) -> Array:
    """The cases (state, sex, year, path) in a `standard` population (age, sex, path) at each year's prevalence.

    `prevalence` is (age, sex, state, year, path).
    """
    return np.asarray(np.einsum("asp,askyp->ksyp", standard, prevalence))
