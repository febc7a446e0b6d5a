"""What `auto` knows of other countries. `scripts/estimate_auto.py` estimates every number here, and says from what."""

from dataclasses import dataclass

import numpy as np

from projection.core.arrays import Array

AGES = (0, 5, 20, 40, 60, 75, 90, 100)


@dataclass(frozen=True)
class Regime:
    """Countries at one level of mortality. Each field has a value for each of `AGES`."""

    # Years of life left, which tell how near a series is to this regime.
    expectancy: tuple[float, ...]
    # The usual change of the log death rate, in per cent a year.
    pace: tuple[float, ...]
    # The standard deviation of a departure from the forecast trend, in per cent a year.
    trend_sd: tuple[float, ...]


@dataclass(frozen=True)
class Experience:
    """Two regimes, of high and of low mortality. A series between them gets a mixture."""

    high: Regime
    low: Regime
    # The share of a series' recent departure from the usual pace that carries on.
    carried: float
    # Errors of trend at ages this many years apart have a correlation of 1 / e.
    correlation_years: float
    # The k in n / (n + k h): the share of a shock's excess that is left h years on, when it has lasted n years.
    shock_fading: float

    def nearness_to_low(self, expectancy: Array, age: float) -> Array:
        """From 0 to 1, for life expectancies at an age."""
        ends = [np.interp(age, AGES, regime.expectancy) for regime in (self.high, self.low)]
        return np.asarray(np.interp(expectancy, ends, [0, 1]))

    def pace(self, ages: Array, nearness: Array) -> Array:
        """The usual yearly change of log rates, as (age, *nearness.shape)."""
        return _mixed(self.high.pace, self.low.pace, ages, nearness)

    def trend_sd(self, ages: Array, nearness: Array) -> Array:
        """The usual error of that change, as (age, *nearness.shape)."""
        return _mixed(self.high.trend_sd, self.low.trend_sd, ages, nearness)

    def correlation(self, ages: Array) -> Array:
        """The correlation (age, age) of those errors."""
        return np.asarray(np.exp(-np.abs(np.subtract.outer(ages, ages)) / self.correlation_years))


def _mixed(high: tuple[float, ...], low: tuple[float, ...], ages: Array, nearness: Array) -> Array:
    at_high, at_low = (np.interp(ages, AGES, percent) / 100 for percent in (high, low))
    return np.asarray(np.multiply.outer(at_high, 1 - nearness) + np.multiply.outer(at_low, nearness))


EXPERIENCE = Experience(
    high=Regime(
        expectancy=(65.1, 64.1, 50.1, 32.2, 16.1, 7.7, 3.1, 2.0),
        pace=(-2.35, -3.14, -2.22, -1.66, -1.18, -0.89, -0.52, -0.3),
        trend_sd=(2.04, 2.44, 2.39, 2.53, 1.2, 0.84, 0.88, 0.98),
    ),
    low=Regime(
        expectancy=(74.8, 70.9, 56.3, 37.1, 19.7, 9.3, 3.5, 2.0),
        pace=(-3.27, -3.44, -2.26, -1.85, -1.85, -2.12, -1.11, -0.49),
        trend_sd=(2.24, 1.88, 1.91, 1.87, 1.25, 1.0, 0.83, 1.02),
    ),
    carried=0.46,
    correlation_years=59,
    shock_fading=0.35,
)
