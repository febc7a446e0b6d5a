"""`auto`: a series' recent trend, fading into the pace of other countries, with intervals from the rule's past errors.

The rule works on the log standardised rates of overlapping ten-year age bands, which are steadier than single ages.
"""

from dataclasses import dataclass, field

import numpy as np

from projection.core.arrays import Array, tidy_years
from projection.core.draws import Draws
from projection.core.errors import listing
from projection.core.notes import assumption, repair
from projection.lifetable import kernel
from projection.mortality.bands import Bands, standard_population
from projection.mortality.forecast import MortalityFit, MortalityForecast, Parameters, rates_from_logs
from projection.mortality.models.auto_errors import USUAL_DECADES, Errors
from projection.mortality.models.auto_shock import Shock, central_share
from projection.mortality.models.auto_trend import PERSISTENCE, Trend, recency
from projection.mortality.models.experience import EXPERIENCE, Experience
from projection.mortality.shock_weights import weigh_shocks
from projection.mortality.surface import Surface

# A note describes a shock at the jump-off if it adds this much to the log of all deaths.
_NOTED_EXCESS = 0.01
# From this age, an open group can have so few deaths that its rate is chance.
_SPARSE_OPEN_AGE = 90


def auto(surface: Surface, *, exclude_shocks: bool | None = None) -> "AutoFit":
    """Fit the rule, and run it from every earlier year to measure its errors.

    Shock years are weighed, unless `exclude_shocks` has already settled that they are in or out.
    """
    history = History.of(surface, weigh=exclude_shocks is None)
    bands, years = history.bands, surface.years
    nearness = history.nearness(EXPERIENCE)[:, -1]
    trend = history.trend(EXPERIENCE)
    correlation = np.linalg.cholesky(EXPERIENCE.correlation(bands.centres))
    usual = EXPERIENCE.trend_sd(bands.centres, nearness)[..., None] * correlation[:, None]
    errors = Errors.fit(trend, history.levels, years, usual)
    shock = Shock(history.excess(trend)[..., -1], history.durations[:, -1], EXPERIENCE.shock_fading)
    _note(history, errors)
    _note_shock(history, shock)
    offset = _with_plausible_open_group(history.offset(), bands.spread @ trend.level[..., -1], surface)
    return AutoFit(surface, bands, offset, EXPERIENCE.pace(surface.ages.midpoints, nearness), trend, errors, shock)


@dataclass(frozen=True)
class History:
    """A surface in bands, with `levels` (band, series, year) that hold only a share, `weights`, of each shock."""

    surface: Surface
    rates: Array
    bands: Bands
    levels: Array
    weights: Array
    # The years (band, year) that each year's excess has lasted, itself included.
    durations: Array
    # Life expectancy (age, series, year) at those levels.
    expectancy: Array

    @classmethod
    def of(cls, surface: Surface, weigh: bool = True) -> "History":
        """Band a surface, and weigh its shocks if asked."""
        rates = surface.positive_rates()
        bands = Bands.of(surface, rates)
        levels, weights = bands.levels, np.ones_like(bands.levels[:, 0])
        durations = np.ones_like(weights)
        if weigh:
            levels, weights, durations = weigh_shocks(bands, surface.years)
        ordinary = np.exp(bands.to_ages(levels - bands.levels, np.log(rates)))
        expectancy = kernel.expectancy(ordinary, surface.ages, surface.male[:, None])
        return cls(surface, rates, bands, levels, weights, durations, expectancy)

    def excess(self, trend: Trend) -> Array:
        """How far (band, series, year) a shock holds the observed log rates above the trend's jump-off."""
        left_out = self.bands.levels - self.levels
        # The jump-off averages several years, so it also lags behind the part of a shock that the levels keep. That
        # lag counts as far as this year or the one before is a shock.
        lowest_weight = self.weights.copy()
        lowest_weight[:, 1:] = np.minimum(self.weights[:, 1:], self.weights[:, :-1])
        return np.asarray(left_out + (1 - lowest_weight[:, None]) * (self.levels - trend.level))

    def nearness(self, experience: Experience) -> Array:
        """How near (series, year) mortality is to that of the countries where it is low, from 0 to 1."""
        return experience.nearness_to_low(self.expectancy[0], self.surface.ages.starts[0])

    def trend(self, experience: Experience) -> Trend:
        """The rule at every date."""
        pace = experience.pace(self.bands.centres, self.nearness(experience))
        chance = np.zeros_like(self.bands.deaths) if self.surface.deaths is None else 1 / self.bands.deaths
        return Trend.fit(self.levels, self.surface.years, pace, chance, experience.carried)

    def offset(self) -> Array:
        """Each age's recent log distance (age, series) from its bands."""
        ratios = self.rates / np.exp(self.bands.to_ages(self.bands.levels, np.zeros(len(self.rates))))
        weights = (self.bands.spread @ self.weights * recency(self.surface.years)[-1])[:, None]
        return np.asarray(np.log((ratios * weights).sum(axis=2) / weights.sum(axis=2)))


def _with_plausible_open_group(offset: Array, level: Array, surface: Surface) -> Array:
    """The open group lives 1 / m years, so a rate that is too low there adds years to life expectancy at every age."""
    starts = surface.ages.starts
    before = (starts >= starts[-1] - 10) & (starts < starts[-1])
    if starts[-1] < _SPARSE_OPEN_AGE or not before.any():
        return offset
    rates = np.exp(offset + level)
    floor = np.average(rates[before], axis=0, weights=standard_population(surface)[before] + 1e-9)
    if (low := rates[-1] < floor).any():
        repair(
            "auto.low_old_age_rate",
            "The death rate at {age} ({series}) is below that of the ten ages before it, so auto starts it from "
            "theirs.",
            age=surface.ages.labels[-1],
            series=listing(np.array(surface.names)[low]),
        )
    return np.vstack([offset[:-1], np.log(np.maximum(rates[-1], floor)) - level[-1]])


def _note(history: History, errors: Errors) -> None:
    assumption(
        "auto.trend_carried",
        "The auto model carries on {carried:.0%} of the gap between each age's recent trend and the pace that is usual "
        "in countries with this life expectancy, and lets that fade by {fading:.0%} a year. Its prediction "
        "intervals blend its past errors here with its errors in those countries.",
        carried=EXPERIENCE.carried,
        fading=1 - PERSISTENCE,
    )
    if errors.decades < USUAL_DECADES / 2:
        assumption(
            "auto.short_series",
            "The series is too short to show how its trend changes, so the prediction intervals of auto rest mainly "
            "on its errors in other countries.",
        )
    if (light := history.weights.min(axis=0) < 0.5).any():
        repair(
            "auto.shocks_downweighted",
            "Mortality in {years} stood so far above its trend that, at the ages affected, auto gives those years less "
            "than half their weight. Set exclude_shocks to false to count every year in full.",
            years=listing(tidy_years(history.surface.years[light]), 20),
        )


def _note_shock(history: History, shock: Shock) -> None:
    excess_deaths = (history.bands.deaths * shock.excess).sum(axis=1)
    excess = excess_deaths.sum() / history.bands.deaths.sum()
    if excess < _NOTED_EXCESS:
        return
    next_year, in_ten_years = central_share(shock.duration[excess_deaths.argmax()], np.array([1, 10]), shock.fading)
    assumption(
        "auto.shock_carried",
        "The auto model takes mortality in {year:g} to be raised {excess:.0%} by a shock. Its central forecast keeps "
        "{next_year:.0%} of that excess a year later and {in_ten_years:.0%} after ten years. Its prediction intervals "
        "allow for a full rebound, and for the whole excess to stay.",
        year=history.surface.years[-1],
        excess=np.expm1(excess),
        next_year=next_year,
        in_ten_years=in_ten_years,
    )


@dataclass(frozen=True)
class AutoFit(MortalityFit):
    """The fitted `auto` rule."""

    _bands: Bands = field(repr=False)
    _offset: Array = field(repr=False)
    _pace: Array = field(repr=False)
    _trend: Trend = field(repr=False)
    _errors: Errors = field(repr=False)
    _shock: Shock = field(repr=False)

    def summary(self) -> str:
        """The fit in a few lines."""
        found = self._parameters()
        recent, long_run = (found[name][0].mean(axis=0) for name in ("recent_drift", "long_run_drift"))
        lines = [f"auto; {self._surface.extent}; intervals from {self._errors.decades:.1f} decades of its own errors"]
        lines += [
            f"  {name}: mean change {recent[i]:.2%} a year at first, fading to {long_run[i]:.2%}"
            for i, name in enumerate(self._surface.names)
        ]
        return "\n".join(lines)

    def _parameters(self) -> Parameters:
        def sd(factor: Array) -> Array:
            by_band = factor.reshape(*self._bands.deaths.shape, -1)
            return np.asarray(np.linalg.norm(self._bands.to_ages(by_band, np.zeros(len(self._offset))), axis=2))

        found = {
            "jump_off": np.exp(self._offset + self._bands.spread @ self._trend.level[..., -1]),
            "recent_drift": self._pace + self._bands.spread @ self._trend.departure[..., -1],
            "long_run_drift": self._pace,
            "trend_sd": sd(self._errors.trend),
            "yearly_sd": sd(self._errors.yearly),
        }
        return {name: (values, ("age", "series")) for name, values in found.items()}

    def _fitted_rates(self) -> Array:
        return np.asarray(np.exp(self._bands.to_ages(self._bands.levels, self._offset[..., None])))

    def _forecast(self, years: Array) -> MortalityForecast:
        horizons = years - self._surface.years[-1]
        # A small population has few bands, but each of its ages still takes its own usual pace.
        own_pace = self._pace - self._bands.spread @ self._trend.pace[..., -1]
        base = self._offset[..., None] + own_pace[..., None] * horizons
        central = self._trend.at([-1], horizons)[..., None]

        def rates(draws: Draws) -> Array:
            levels = central + self._errors.sample(horizons, draws).reshape(*central.shape[:-1], -1)
            levels += self._shock.sample(horizons, draws)
            return rates_from_logs(self._bands.to_ages(levels, base[..., None]))

        return MortalityForecast(self._surface, years, rates)
