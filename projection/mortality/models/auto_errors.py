"""The prediction intervals of `auto`: its past errors on a series, blended with its errors in other countries."""

from dataclasses import dataclass

import numpy as np

from projection.core.arrays import Array
from projection.core.draws import Draws, autoregression, covariance_factor
from projection.mortality.models.auto_trend import PERSISTENCE, RECENT_WINDOWS, USUAL_NOISE, USUAL_NOISE_YEARS, Trend
from projection.mortality.random_walk import correlate

# Errors of trend are measured this far ahead, where they outweigh the noise of single years.
CALIBRATION_YEARS = 10
# The decades of a series' own errors that other countries' count as.
USUAL_DECADES = 4
_OLDEST_ORIGIN = 50


def summed_sd(horizons: Array | float) -> Array:
    """The standard deviation of the sum over h years of an AR(1) with variance 1."""
    p = PERSISTENCE
    return np.asarray(np.sqrt(horizons * (1 + p) / (1 - p) - 2 * p * (1 - p**horizons) / (1 - p) ** 2))


def past_errors(trend: Trend, levels: Array, years: Array, ahead: int) -> tuple[Array, Array, Array]:
    """The origins, horizons and errors (band, series, origin) of forecasts of the first date `ahead` years on."""
    targets = np.searchsorted(years, years + ahead)
    # Trends of under five years say little about the rule's errors on the whole series.
    origins = np.flatnonzero((years >= years[0] + min(RECENT_WINDOWS)) & (targets < len(years)))
    horizons = years[targets[origins]] - years[origins]
    return origins, horizons, levels[..., targets[origins]] - trend.at(origins, horizons)


@dataclass(frozen=True)
class Errors:
    """Factors of the covariance, over bands and series, of a year's own noise and of the trend."""

    yearly: Array
    trend: Array
    decades: float

    @classmethod
    def fit(cls, trend: Trend, levels: Array, years: Array, usual: Array) -> "Errors":
        """Blend the errors one and ten years after each past origin with `usual`, a factor (band, series, rank)."""
        size = levels[..., 0].size
        origins, horizons, errors = past_errors(trend, levels, years, 1)
        # The noise of single years has shrunk over the decades, so only the latest speak for it.
        near = errors.reshape(size, -1)[:, (horizons == 1) & (years[origins] >= years[-1] - max(RECENT_WINDOWS))]
        assumed = np.full((size, 1), USUAL_NOISE * np.sqrt(USUAL_NOISE_YEARS))
        yearly = covariance_factor(np.hstack([near, assumed]), near.shape[1] + USUAL_NOISE_YEARS)

        origins, horizons, errors = past_errors(trend, levels, years, CALIBRATION_YEARS)
        modern = years[origins] >= years[-1] - _OLDEST_ORIGIN
        far = (errors / summed_sd(horizons))[..., modern].reshape(size, modern.sum())
        factor, decades = usual.reshape(size, -1), 0.0
        if modern.any():
            decades = (years[-1] - years[origins[modern][0]]) / CALIBRATION_YEARS
            share = decades / (decades + USUAL_DECADES)
            # The errors ten years on include that year's own noise, which the forecast adds separately.
            noise = (yearly**2).sum(axis=1) / summed_sd(CALIBRATION_YEARS) ** 2
            lasting = np.maximum(1 - noise / np.maximum((far**2).mean(axis=1), 1e-300), 0)
            own = far * np.sqrt(lasting / modern.sum())[:, None]
            factor = covariance_factor(np.hstack([np.sqrt(1 - share) * factor, np.sqrt(share) * own]), 1)
        return cls(yearly, factor, decades)

    def sample(self, horizons: Array, draws: Draws) -> Array:
        """Errors of the log rates (band and series, horizon, path)."""
        slope = draws.normal("mortality/trend", len(horizons), self.trend.shape[1])
        slope[1:] *= np.sqrt(1 - PERSISTENCE**2)
        slope = autoregression(slope, PERSISTENCE)
        summed = (slope * np.diff(horizons, prepend=0)[:, None, None]).cumsum(axis=0)
        noise = draws.normal("mortality/year", len(horizons), self.yearly.shape[1])
        factor = np.hstack([self.trend, self.yearly])
        return correlate(factor, np.concatenate([summed, noise], axis=1))
