"""The baselines that a model must beat: no change, and each age's own drift."""

from dataclasses import dataclass, field, replace

import numpy as np

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.notes import finding
from projection.mortality.bands import Bands
from projection.mortality.forecast import MortalityFit, MortalityForecast, Parameters, flag_rising, rates_from_logs
from projection.mortality.random_walk import RandomWalk
from projection.mortality.surface import Surface

# Past either bound, so many separate walks give intervals that span every possible life expectancy.
_FEWEST_DATES = 5
_NOISIEST = 0.2
# Bands that are too noisy are widened to hold this many deaths a year, in turn.
_DEATHS_IN_A_BAND = (25, 100, 400, 1600)


def no_change(surface: Surface) -> "NaiveFit":
    """Each log rate is a random walk without drift from its last value."""
    return _naive(surface, "No change", drifts=False)


def drift_by_age(surface: Surface) -> "NaiveFit":
    """Each log rate is a random walk from its last value, with its own mean change as the drift."""
    return _naive(surface, "Drift by age", drifts=True)


def _naive(surface: Surface, name: str, drifts: bool) -> "NaiveFit":
    """The errors are those of ten-year bands: a single age's are mostly chance, which does not build up."""
    rates, years = surface.positive_rates(), surface.years
    log_rates = np.log(rates)
    drift = drifts * (log_rates[..., -1] - log_rates[..., 0]) / (years[-1] - years[0])
    for deaths in _DEATHS_IN_A_BAND:
        bands = Bands.of(surface, rates, deaths)
        walk = (RandomWalk.fit if drifts else RandomWalk.without_drift)(bands.levels.reshape(-1, len(years)), years)
        if not walk.sigma.max() > _NOISIEST:
            break
    if not _has_interval(surface, bands, walk):
        walk = replace(walk, df=0)
    flag_rising(surface, drift)
    return NaiveFit(surface, name, log_rates, drift, bands, replace(walk, drift=0 * walk.drift))


def _has_interval(surface: Surface, bands: Bands, walk: RandomWalk) -> bool:
    """Whether the walks give a usable prediction interval; if not, a note says why."""
    if len(surface.years) < _FEWEST_DATES:
        finding(
            "mortality.naive_few_dates",
            "A naive forecast has no prediction interval on {count} dates, as it needs {fewest}. Use auto for one.",
            count=len(surface.years),
            fewest=_FEWEST_DATES,
        )
        return False
    if walk.sigma.max() > _NOISIEST:
        band, series = np.unravel_index(walk.sigma.argmax(), bands.deaths.shape)
        finding(
            "mortality.naive_erratic",
            "The naive forecast has no prediction interval: death rates around age {age:.0f} ({series}) move by "
            "{sd:.0%} a year, and past {most:.0%} the interval of a random walk spans every life expectancy. "
            "Use auto for one.",
            age=bands.centres[band],
            series=surface.names[series],
            sd=walk.sigma.max(),
            most=_NOISIEST,
        )
        return False
    return True


@dataclass(frozen=True)
class NaiveFit(MortalityFit):
    """A random walk at every age. A year's fitted rate is its forecast from the date before."""

    name: str
    _log_rates: Array = field(repr=False)
    _drift: Array = field(repr=False)
    _bands: Bands = field(repr=False)
    _errors: RandomWalk = field(repr=False)

    def summary(self) -> str:
        """The fit in a few lines."""
        drift = self._drift.mean(axis=0)
        lines = [f"{self.name}; {self._surface.extent}; jump-off: observed"]
        lines += [f"  {name}: mean change {drift[i]:z.2%} a year" for i, name in enumerate(self._surface.names)]
        return "\n".join(lines)

    def _parameters(self) -> Parameters:
        found = {"jump_off": np.exp(self._log_rates[..., -1]), "drift": self._drift}
        return {name: (values, ("age", "series")) for name, values in found.items()}

    def _fitted_rates(self) -> Array:
        later = self._log_rates[..., :-1] + self._drift[..., None] * np.diff(self._surface.years)
        return np.asarray(np.exp(np.concatenate([self._log_rates[..., :1], later], axis=-1)))

    def _forecast(self, years: Array) -> MortalityForecast:
        horizons = years - self._surface.years[-1]
        central = self._log_rates[..., -1:] + self._drift[..., None] * horizons

        def rates(draws: Draws) -> Array:
            errors = self._errors.changes(horizons, draws).reshape(*self._bands.levels.shape[:2], len(years), -1)
            return rates_from_logs(self._bands.to_ages(errors, central[..., None]))

        return MortalityForecast(self._surface, years, rates, has_limits=self._errors.df > 0)
