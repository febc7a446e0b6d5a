"""Rates moved to other years, to other ages, or to another level."""

from collections.abc import Callable

import numpy as np

from projection.core.arrays import Array

_LOG_FACTOR_RANGE = 8.0


def at_years(values: Array, given: Array, years: Array) -> Array:
    """Positive values (..., year) in other years: geometric between those given, the nearest outside them."""
    position = np.interp(years, given, np.arange(len(given)))
    before = position.astype(int)
    after = np.minimum(before + 1, len(given) - 1)
    return np.asarray(values[..., before] * (values[..., after] / values[..., before]) ** (position - before))


def as_if_younger(values: Array, years: float) -> Array:
    """Each single age given the values of those this much younger; the first age's stand for any younger still."""
    whole, part = int(years), years % 1
    rows = np.maximum(np.arange(len(values)) - whole, 0)
    return np.asarray(values[rows] + part * (values[np.maximum(rows - 1, 0)] - values[rows]))


def log_factor_for(target: Array, expectancy: Callable[[Array], Array]) -> Array | None:
    """The log of the factor on death rates at which `expectancy` meets each target; None if none does.

    Secant steps are taken while they stay inside the bracket, and the bracket is halved otherwise.
    """
    low, high = np.full_like(target, -_LOG_FACTOR_RANGE), np.full_like(target, _LOG_FACTOR_RANGE)
    guess, last, last_gap = np.zeros_like(target), low, np.full_like(target, np.nan)
    for _ in range(60):
        gap = expectancy(guess) - target
        if (met := np.abs(gap) < 1e-11).all():
            break
        low, high = np.where(gap > 0, guess, low), np.where(gap > 0, high, guess)
        with np.errstate(divide="ignore", invalid="ignore"):
            # A tenth off the rates adds about a year, which gives the first step.
            secant = guess - gap * np.where(np.isnan(last_gap), -0.1, (guess - last) / (gap - last_gap))
        last, last_gap = guess, gap
        guess = np.where(met, guess, np.where((low < secant) & (secant < high), secant, (low + high) / 2))
    return None if np.abs(gap).max() > 1e-3 else guess
