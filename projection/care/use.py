"""How far the use of care moves from its assumed shares: a walk of their logs, alike in all states and settings."""

import numpy as np

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.spreads import CARE, DEGREES_OF_FREEDOM


def use_factors(years: Array, known_in: int, draws: Draws) -> Array:
    """Factors (year, path) on the shares in care. They are 1 in the year that the shares are known in."""
    first = min(int(years[0]), known_in)
    steps = draws.normal("care_use/walk", int(years[-1]) - first)
    walk = np.concatenate([np.zeros((1, draws.count)), steps.cumsum(axis=0)])
    size = CARE.step * draws.heavy_tails("care_use/size", DEGREES_OF_FREEDOM)
    return np.asarray(np.exp(size * (walk[years - first] - walk[known_in - first])))


def within_everyone(factor: Array, in_care: Array) -> Array:
    """The factor on a state's shares, where `in_care` is their sum over the settings.

    A rise draws on the people who have no care, and slows as they run out, so the sum never passes 1.
    """
    without_care = np.maximum(1 - in_care, 0)
    most = np.maximum(without_care / np.maximum(in_care, 1e-12), 1e-12)
    rise = -most * np.expm1(-np.maximum(factor - 1, 0) / most)
    return np.asarray(np.minimum(factor, 1) + rise)
