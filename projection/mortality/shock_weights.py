"""Weights for years of unusually high mortality, which fall smoothly from 1 to 0, so that no threshold decides."""

import numpy as np

from projection.core.arrays import Array
from projection.mortality.bands import Bands
from projection.mortality.shocks import BANDS, can_show_shocks, local_steps

# An excess over the trend of this many standard deviations halves a year's weight, if it is at least this large in
# its age band. Among the young, smaller excesses come from a decline that merely slows.
_STANDARD_DEVIATIONS = 3
_SMALLEST_EXCESS = np.log([1.2, 1.2, 1.05])
# In those units, the excesses at which the weight starts to fall, and reaches 0.
_RAMP = (0.5, 1.5)
# An excess that has lasted the first of these years begins to count as the new level, and at the second it is.
_LASTING = (2, 6)
# The trend follows the last years, each with this share of the next one's weight.
_MEMORY = 0.5


def weigh_shocks(bands: Bands, years: Array) -> tuple[Array, Array, Array]:
    """The levels with only a share w of each year's excess over the trend left in, w, and the excess's duration.

    The last two are (band, year). A duration counts the year itself, and the years of shock that led up to it.
    """
    levels, weights = bands.levels.copy(), np.ones((len(bands.levels), len(years)))
    durations = np.ones_like(weights)
    if not can_show_shocks(years):
        return levels, weights, durations
    # Bands are judged together, as children, young adults or the old, and over all series.
    group = np.searchsorted(BANDS, bands.centres, side="right") - 1
    pooling = np.where(group[:, None] == group, bands.deaths.sum(axis=1), 0)
    pooling /= pooling.sum(axis=1, keepdims=True)
    drift, _ = local_steps(levels, years)
    _, sd = local_steps(pooling @ levels.mean(axis=1), years)
    halving = np.maximum(_STANDARD_DEVIATIONS * sd, _SMALLEST_EXCESS[group, None])
    trend, lasted = levels[..., 0], np.zeros(len(levels))
    for t, gap in enumerate(np.diff(years), 1):
        expected = trend + drift[..., t] * gap
        excess = levels[..., t] - expected
        doubt = np.interp(pooling @ excess.mean(axis=1) / (halving[:, t] * np.sqrt(gap)), _RAMP, [0, 1])
        weights[:, t] = 1 - doubt * np.interp(lasted, _LASTING, [1, 0])
        durations[:, t] += lasted
        lasted = doubt * (lasted + gap)
        levels[..., t] -= (1 - weights[:, t, None]) * excess
        trend = levels[..., t] - _MEMORY**gap * (levels[..., t] - expected)
    return levels, weights, durations
