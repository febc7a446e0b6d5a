"""Errors on the scale of log odds, which keep proportions between 0 and 1, and exclusive states summing to 1."""

import numpy as np

from projection.core.arrays import Array

_STATE = 2


def with_odds_moved(p: Array, errors: Array, exclusive: bool) -> Array:
    """Proportions (age, sex, state, ...) with each state's weight multiplied by exp(error).

    Exclusive states, which must cover everyone, compete with each other; one that overlaps others, with its absence.
    """
    return with_odds_scaled(p, np.exp(errors), exclusive)


def with_odds_scaled(p: Array, factors: Array, exclusive: bool) -> Array:
    """`with_odds_moved` by the logs of these factors."""
    weights = p * factors
    weights /= weights.sum(axis=_STATE, keepdims=True) if exclusive else 1 - p + weights
    return np.asarray(weights)


def sampling_sd(p: Array, size: Array, exclusive: bool) -> Array:
    """The standard deviation of independent errors that give `with_odds_moved` the multinomial's covariance."""
    cases = size * p * (1 if exclusive else 1 - p)
    return np.asarray(np.sqrt(np.divide(1, cases, out=np.zeros_like(cases), where=cases > 0)))
