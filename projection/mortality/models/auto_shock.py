"""What `auto` does with a shock that is not over at the jump-off: the longer it has lasted, the more of it stays."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from projection.core.arrays import Array
from projection.core.draws import Draws

# Chosen, by the interval scores in benchmarks/after_shock.py: at its upper bound, an excess in its first year is 150%
# larger a year later, as when a second wave is worse than the first.
WORST_GROWTH = 1.5
_BOUND_IN_SD = ndtri(0.975)


def central_share(duration: Array, horizons: Array, fading: float) -> Array:
    """The share n / (n + k h) of an excess that is left h years on, when it has lasted n years."""
    return np.asarray(duration / (duration + fading * horizons))


def upper_share(duration: Array, horizons: Array) -> Array:
    """The upper bound 1 + g / (n h) of that share. It is never below 1, the future in which the whole excess stays."""
    # Data dated within a year have a first horizon below 1, where 1 / h would grow without bound.
    return np.asarray(1 + WORST_GROWTH / (duration * np.maximum(horizons, 1)))


@dataclass(frozen=True)
class Shock:
    """The `excess` (band, series) of the last log rates over the trend, and its `duration` (band) in years so far."""

    excess: Array
    duration: Array
    fading: float

    def sample(self, horizons: Array, draws: Draws) -> Array:
        """What is left of the excess (band, series, horizon, path).

        The share left has a two-piece normal distribution. Its median is the central share, and its 95% interval runs
        from 0, a full rebound, to the upper share. A path keeps its place in that distribution at every age and date.
        """
        duration, ahead = self.duration[:, None, None], horizons[:, None]
        central = central_share(duration, ahead, self.fading)
        toward_bound = draws.normal("mortality/jump-off", 1, 1)[0, 0] / _BOUND_IN_SD
        to_bound = np.where(toward_bound > 0, upper_share(duration, ahead) - central, central)
        share = central + toward_bound * to_bound
        return np.asarray(self.excess[:, :, None, None] * share[:, None])
