"""A study's death rates for every single age and year: observed up to the last year of data, then forecast."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from projection.chain.parts.observed_mortality import ObservedMortality
from projection.chain.parts.quality import DataQuality
from projection.core.arrays import Array, labels, on_every_path
from projection.core.draws import Draws
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, collect_notes, pass_on, repair
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.sexes import with_both_sexes
from projection.lifetable.shifts import at_years
from projection.lifetable.ungroup import ungroup_rates
from projection.mortality.catalogue import fit_mortality
from projection.mortality.forecast import MortalityFit, MortalityForecast
from projection.mortality.projected import projected_rate_factors
from projection.mortality.surface import Surface
from projection.population.cohort import PeriodTables
from projection.quality.data_errors import level_factor
from projection.study.settings import Mortality, Settings

_FEWEST_YEARS = 5
MODEL_KEYS = (
    "first_year",
    "exclude_years",
    "adjust",
    "jump_off",
    "order",
    "exclude_shocks",
    "bootstrap",
    "resample",
    "rotate",
    "link",
    "min_age",
)


@dataclass(frozen=True)
class RegionalRates:
    """A region's single-age rates are its series' group rates times `shape` (age, sex, year)."""

    series: slice
    shape: Array


@dataclass(frozen=True)
class MortalityPart:
    """Arrays are (age, sex, year, path), over `years`.

    `level_sd` is the size of the lasting error in the log of every rate.
    """

    observed: ObservedMortality
    fit: MortalityFit
    forecast: MortalityForecast | None
    ages: AgeGroups
    sexes: list[str]
    years: Array
    history: xr.DataArray
    past: Array
    group: Array
    regional: dict[str | None, RegionalRates]
    radix: Array
    last_observed: float
    level_sd: float = 0

    @classmethod
    def build(
        cls,
        observed: ObservedMortality,
        study: Settings,
        total: str,
        years: Array,
        base_year: int,
        quality: DataQuality,
        fit: MortalityFit | None,
    ) -> "MortalityPart":
        """Fit the model and lay out the years."""
        settings, data = study.mortality, observed.to_fit(total)
        last_observed = settings.last_observed(data["year"].values, base_year)
        with collect_notes() as notes:
            fit = fit or fit_mortality(
                _to_fit(data, settings, last_observed, years[-1]),
                settings.model,
                max_age=settings.open_age,
                seed=study.seed,
                **model_options(settings),
            )
        # The model's findings are about its forecast, and it makes none if projected rates reach the final year.
        unused = last_observed < years[-1] <= data["year"].values[-1]
        pass_on(note for note in notes if not (unused and note.kind == "finding"))
        surface = Surface.of(data, max_age=settings.open_age)
        given, rates = surface.years, surface.positive_rates()
        # A period is dated by its middle, so the first one starts half a step earlier. None is longer than five years.
        first_period = min(np.diff(given[:2]).sum(), 5)
        if years[0] < given[0] - first_period / 2:
            raise InputError(
                f"The study needs rates for {years[0]}, and they start in {given[0]:g}. Add earlier years."
            )
        if years[0] < given[0]:
            assumption(
                "mortality.first_period_held",
                "The first death rates are dated {first:g}, and are taken to hold from {year}.",
                first=float(given[0]),
                year=int(years[0]),
            )
        known = years[years <= given[-1]]
        if not np.isin(known, given).all():
            assumption(
                "study.years_interpolated", "{input}: years between those given are interpolated.", input="Mortality"
            )
        ages = AgeGroups.single(surface.ages.starts[0], settings.open_age)
        if ages != surface.ages:
            repair(
                "mortality.single_ages",
                "Death rates were split into single ages up to {age}, keeping each group's rate.",
                age=ages.labels[-1],
            )
        group = surface.ages.containing(ages.starts, "Mortality")
        single = ungroup_rates(surface.label(rates, "age", "series", "year"), open_age=settings.open_age)
        shape = (
            single.transpose("age", *surface.series, "year").values.reshape(len(ages), -1, len(given)) / rates[group]
        )
        shape = at_years(shape, given, years)
        sexes = labels(data, "sex")
        spans = [slice(start, start + len(sexes)) for start in range(0, rates.shape[1], len(sexes))]
        regional = {
            name: RegionalRates(span, shape[:, span]) for name, span in zip([None, *observed.full], spans, strict=True)
        }
        history = single.isel(region=0, drop=True) if observed.full else single
        forecast = fit.forecast(int(years[-1])) if years[-1] > given[-1] else None
        from_birth = ages.starts[0] == 0
        radix = np.array([study.sex_ratio_at_birth if sex == "male" and from_birth else 1 for sex in sexes])
        part = cls(
            observed=observed,
            fit=fit,
            forecast=forecast,
            ages=ages,
            sexes=sexes,
            years=years,
            history=history.transpose("age", "sex", "year"),
            past=at_years(rates, given, known),
            group=group,
            regional=regional,
            radix=radix,
            last_observed=last_observed,
        )
        if observed.partial:
            assumption(
                "mortality.regional_ratio_held",
                "Mortality of {regions} is given for other years than the nation's. It keeps its latest ratio to the "
                "national rates.",
                regions=listing(observed.partial),
            )
        for region, own in observed.partial.items():
            regional[region] = RegionalRates(spans[0], regional[None].shape * part._ratio(own)[..., None])
        if forecast and not part.follows_projection:
            forecast._check_paths(study.paths)
        if part.follows_projection:
            assumption(
                "mortality.follows_projection",
                "The death rates after {year:g} are taken to be projections. They are followed as given, within "
                "prediction intervals as wide as the errors of past national forecasts. If more were observed, set "
                "last_observed_year.",
                year=last_observed,
            )
        return replace(part, level_sd=quality.of_mortality(settings.quality, part.infant_mortality))

    @property
    def follows_projection(self) -> bool:
        """Whether some of the rates that were given are someone's projection."""
        return bool(self.last_observed < min(self.history["year"].values[-1], self.years[-1]))

    @property
    def infant_mortality(self) -> float | None:
        """The nation's death rate at age 0 in the last observed year, if the rates start at birth."""
        return None if self.ages.starts[0] else float(self.history_in(np.array([self.last_observed]))[0].mean())

    @property
    def has_intervals(self) -> bool:
        """Whether the forecast's error can be measured."""
        return self.follows_projection or self.forecast is None or self.forecast.has_limits

    def group_rates(self, draws: Draws) -> Array:
        """Rates by the data's age groups, for every series."""
        rates = np.repeat(on_every_path(self.past), draws.count, axis=-1)
        if self.forecast:
            future = self.forecast._rates(draws.only(None) if self.follows_projection else draws)
            rates = np.concatenate([rates, future[:, :, self.past.shape[2] - len(self.years) :]], axis=2)
        if self.follows_projection:
            elapsed = np.maximum(self.years - self.last_observed, 0)
            groups = AgeGroups.of(self.observed.national).midpoints
            rates *= projected_rate_factors(groups, elapsed, draws)[:, np.newaxis]
        rates *= level_factor(self.level_sd, draws)
        return rates

    def has_own(self, region: str) -> bool:
        """Whether a region's rates differ from the nation's."""
        return region in self.regional

    def rates(self, group_rates: Array, region: str | None) -> Array:
        """A region's rates by single age. Each keeps its ratio to its group from the last observed year on."""
        own = self.regional.get(region, self.regional[None])
        mx = group_rates[:, own.series].take(self.group, axis=0)
        mx *= on_every_path(own.shape[:, :, : mx.shape[2]])
        return mx

    def central_rates(self) -> Array:
        """The nation's rates on the one path without noise, before any total has shifted them."""
        return self.rates(self.group_rates(Draws.central()), None)

    def with_both_sexes(self, expectancy: Array, survivors: Array) -> Array:
        """Expectancies (..., sex, year, path) with the one for both sexes added."""
        # An expectancy may be the same on every path, where the survivors who weight it are not.
        expectancy = np.broadcast_to(expectancy, np.broadcast_shapes(expectancy.shape, survivors.shape))
        return with_both_sexes(expectancy, survivors, self.radix)

    def survival(self, mx: Array) -> tuple[Array, Array]:
        """px and Lx / lx of single-age rates."""
        return kernel.survival(mx, self.ages, kernel.male_weight(self.sexes)[:, None, None])

    def tables(self, mx: Array) -> PeriodTables:
        """The life tables of single-age rates."""
        return PeriodTables(mx, *self.survival(mx))

    def history_in(self, years: Array) -> xr.DataArray:
        """The nation's observed rates (age, sex, year): interpolated between its years, the nearest outside them."""
        rates = at_years(self.history.values, self.history["year"].values, years)
        return xr.DataArray(rates, {"age": self.ages.labels, "sex": self.sexes, "year": years})

    def _ratio(self, own: xr.Dataset) -> Array:
        latest = own["mx"].isel(year=-1).transpose("age", "sex")
        if not (latest > 0).all():
            raise InputError("A region with few years of mortality needs deaths at every age. Use wider age groups.")
        year, given = latest["year"].item(), self.history["year"].values
        national = self.history_in(np.array([year])).values[..., 0]
        if year > given[-1]:
            nation = self.regional[None]
            forecast = self.fit.forecast(int(np.ceil(year)))._rates(Draws.central())
            national = forecast[self.group, nation.series, -1, 0] * nation.shape[..., -1]
        return np.asarray(ungroup_rates(latest, open_age=self.ages.starts[-1]).values / national)


def model_options(settings: Mortality) -> dict[str, Any]:
    """The study's keys that are options of the mortality model."""
    return {key: getattr(settings, key) for key in MODEL_KEYS}


def _to_fit(data: xr.Dataset, settings: Mortality, last_observed: float, final_year: int) -> xr.Dataset:
    """The observed years alone, unless they are too few, or the model has to carry a projection on."""
    observed = data.sel(year=slice(None, last_observed))
    enough = observed.sel(year=slice(settings.first_year, None)).sizes["year"] >= _FEWEST_YEARS
    return observed if enough and data["year"].values[-1] >= final_year else data
