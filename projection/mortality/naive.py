"""The baselines that a model must beat: no change, and each age's own drift."""

from dataclasses import dataclass, field

import numpy as np

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.mortality.forecast import (
    MortalityFit,
    MortalityForecast,
    Parameters,
    flag_no_interval,
    flag_rising,
    rates_from_logs,
)
from projection.mortality.random_walk import RandomWalk
from projection.mortality.surface import Surface


def no_change(surface: Surface) -> "NaiveFit":
    """Each log rate is a random walk without drift from its last value."""
    log_rates = np.log(surface.positive_rates())
    walk = RandomWalk.without_drift(log_rates.reshape(-1, len(surface.years)), surface.years)
    return NaiveFit(surface, "No change", log_rates, walk)


def drift_by_age(surface: Surface) -> "NaiveFit":
    """Each log rate is a random walk from its last value, with its own mean change as the drift."""
    log_rates = np.log(surface.positive_rates())
    walk = RandomWalk.fit(log_rates.reshape(-1, len(surface.years)), surface.years)
    flag_no_interval(walk.df)
    flag_rising(surface, walk.drift.reshape(log_rates.shape[:2]))
    return NaiveFit(surface, "Drift by age", log_rates, walk)


@dataclass(frozen=True)
class NaiveFit(MortalityFit):
    """A random walk for every age and series, correlated as in the past. A fitted rate is the forecast of that year."""

    name: str
    _log_rates: Array = field(repr=False)
    _walk: RandomWalk = field(repr=False)

    def summary(self) -> str:
        """The fit in a few lines."""
        drift = self._by_age(self._walk.drift).mean(axis=0)
        lines = [f"{self.name}; {self._surface.extent}; jump-off: observed"]
        lines += [f"  {name}: mean change {drift[i]:.2%} a year" for i, name in enumerate(self._surface.names)]
        return "\n".join(lines)

    def _by_age(self, values: Array) -> Array:
        return values.reshape(*self._log_rates.shape[:2], *values.shape[1:])

    def _parameters(self) -> Parameters:
        return {name: (self._by_age(getattr(self._walk, name)), ("age", "series")) for name in ("drift", "sigma")}

    def _fitted_rates(self) -> Array:
        later = self._log_rates[..., :-1] + self._by_age(self._walk.drift)[..., None] * np.diff(self._surface.years)
        return np.asarray(np.exp(np.concatenate([self._log_rates[..., :1], later], axis=-1)))

    def _forecast(self, years: Array) -> MortalityForecast:
        def rates(draws: Draws) -> Array:
            log_rates = self._by_age(self._walk.changes(years - self._surface.years[-1], draws))
            log_rates += self._log_rates[..., -1, None, None]
            return rates_from_logs(log_rates)

        return MortalityForecast(self._surface, years, rates, has_limits=self._walk.df > 0)
