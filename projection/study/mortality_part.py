"""A study's death rates for every single age and year: observed up to the last year of data, then forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from projection.core.arrays import Array, labels
from projection.core.draws import Draws
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, finding, repair
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.closure import close_kannisto
from projection.lifetable.regroup import mortality_dataset, prepare_mortality, regroup_mortality
from projection.lifetable.table import life_table
from projection.lifetable.ungroup import ungroup_rates
from projection.mortality.forecast import MortalityFit, MortalityForecast
from projection.mortality.models import fit_mortality
from projection.mortality.surface import Surface
from projection.quality.completeness import adjust_for_completeness, calibrate_mortality
from projection.study.regions import Geography
from projection.study.settings import Mortality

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
class Source:
    """A region's single-age rates are its series' group rates times `shape` (age, sex, year)."""

    series: slice
    shape: Array


@dataclass(frozen=True)
class Observed:
    """Mortality ready to fit: the nation's, and that of regions with all of its years or only some."""

    national: xr.Dataset
    full: dict[str, xr.Dataset]
    partial: dict[str, xr.Dataset]

    @classmethod
    def of(cls, data: xr.Dataset, settings: Mortality, geography: Geography, sexes: list[str] | None) -> "Observed":
        """Select, correct and close the mortality that was read."""
        if absent := [sex for sex in sexes or [] if sex not in labels(data, "sex")]:
            raise InputError(f"There is no mortality for sex {listing(absent)}, which the population has. Add it.")
        if unused := [sex for sex in labels(data, "sex") if sexes and sex not in sexes]:
            finding("The population has no rows for sex {sex}, so the results leave it out.", sex=listing(unused))
        if settings.last_year and (data["year"] > settings.last_year).any():
            assumption(
                "{input}: the years after {year:g} are not used, as last_year asks.",
                input="Mortality",
                year=settings.last_year,
            )
        data = data.sel(sex=sexes or data["sex"]).sortby("year").sel(year=slice(None, settings.last_year))
        if not data.sizes["year"]:
            raise InputError(f"There is no mortality up to last_year, {settings.last_year}. Raise it.")
        national, own = geography.split(data, "Mortality")
        national = national.dropna("year", how="all", subset=["mx"])
        national = _closed(_corrected(national, settings), settings)
        full, partial = {}, {}
        for region, rates in own.items():
            rates = rates.dropna("year", how="all", subset=["mx"])
            if "completeness" in national:
                rates = _scaled_like(rates, national["completeness"])
            if rates.sizes["year"]:
                rates = _on_groups(_closed(rates, settings), AgeGroups.of(national))
                if np.array_equal(rates["year"], national["year"]):
                    full[region] = rates
                else:
                    partial[region] = rates
        return cls(national, full, partial)

    def to_fit(self, total: str) -> xr.Dataset:
        """The series that the model is fitted to: (region, sex) if regions have their own."""
        national = mortality_dataset(self.national)
        if not self.full:
            return national.transpose("sex", ...)
        series = [national, *self.full.values()]
        shared = [name for name in national if all(name in one for one in series)]
        joined = xr.concat([one[shared] for one in series], xr.DataArray([total, *self.full], dims="region"))
        return joined.transpose("region", "sex", ...)


@dataclass(frozen=True)
class MortalityPart:
    """Arrays are (age, sex, year, path), over `years`."""

    observed: Observed
    fit: MortalityFit
    forecast: MortalityForecast | None
    ages: AgeGroups
    sexes: list[str]
    years: Array
    history: xr.DataArray
    past: Array
    group: Array
    sources: dict[str | None, Source]

    @classmethod
    def build(
        cls, observed: Observed, settings: Mortality, total: str, years: Array, seed: int, fit: MortalityFit | None
    ) -> "MortalityPart":
        """Fit the model and lay out the years."""
        data = observed.to_fit(total)
        fit = fit or fit_mortality(
            data, settings.model, max_age=settings.open_age, seed=seed, **model_options(settings)
        )
        surface = Surface.of(data, max_age=settings.open_age)
        given, rates = surface.years, surface.positive_rates()
        if years[0] < given[0]:
            raise InputError(
                f"The study needs rates for {years[0]}, and they start in {given[0]:g}. Add earlier years."
            )
        known = years[years <= given[-1]]
        if not np.isin(known, given).all():
            assumption("{input}: years between those given are interpolated.", input="Mortality")
        ages = AgeGroups.single(surface.ages.starts[0], settings.open_age)
        if ages != surface.ages:
            repair(
                "Death rates were split into single ages up to {age}, keeping each group's rate.", age=ages.labels[-1]
            )
        group = surface.ages.containing(ages.starts, "Mortality")
        single = ungroup_rates(surface.label(rates, "age", "series", "year"), open_age=settings.open_age)
        shape = (
            single.transpose("age", *surface.series, "year").values.reshape(len(ages), -1, len(given)) / rates[group]
        )
        shape = at_years(shape, given, years)
        sexes = labels(data, "sex")
        spans = [slice(start, start + len(sexes)) for start in range(0, rates.shape[1], len(sexes))]
        sources = {name: Source(span, shape[:, span]) for name, span in zip([None, *observed.full], spans, strict=True)}
        history = single.isel(region=0, drop=True) if observed.full else single
        forecast = fit.forecast(int(years[-1])) if years[-1] > given[-1] else None
        part = cls(
            observed, fit, forecast, ages, sexes, years, history.transpose("age", "sex", "year"),
            at_years(rates, given, known), group, sources,
        )  # fmt: skip
        if observed.partial:
            assumption(
                "Mortality of {regions} is given for fewer years than the nation's. It keeps its latest ratio to the "
                "national rates.",
                regions=listing(observed.partial),
            )
        for region, own in observed.partial.items():
            sources[region] = Source(spans[0], sources[None].shape * part._ratio(own)[..., None])
        return part

    @property
    def has_limits(self) -> bool:
        """Whether the forecast's error can be measured."""
        return self.forecast is None or self.forecast.has_limits

    def group_rates(self, draws: Draws) -> Array:
        """Rates by the data's age groups, for every series."""
        past = np.repeat(self.past[..., None], draws.count, axis=-1)
        if self.forecast is None:
            return past
        return np.concatenate([past, self.forecast._rates(draws)[:, :, past.shape[2] - len(self.years) :]], axis=2)

    def rates(self, group_rates: Array, region: str | None) -> Array:
        """A region's rates by single age. Each age keeps its ratio to its group from the last observed year on."""
        source = self.sources.get(region, self.sources[None])
        mx = group_rates[:, source.series].take(self.group, axis=0)
        mx *= source.shape[..., None]
        return mx

    def survival(self, mx: Array) -> tuple[Array, Array]:
        """px and Lx / lx of single-age rates."""
        return kernel.survival(mx, self.ages, kernel.male_weight(self.sexes)[:, None, None])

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
            source = self.sources[None]
            forecast = self.fit.forecast(int(np.ceil(year)))._rates(Draws.central())
            national = forecast[self.group, source.series, -1, 0] * source.shape[..., -1]
        return np.asarray(ungroup_rates(latest, open_age=self.ages.starts[-1]).values / national)


def model_options(settings: Mortality) -> dict[str, Any]:
    """The study's keys that are options of the mortality model."""
    return {key: getattr(settings, key) for key in MODEL_KEYS}


def at_years(values: Array, given: Array, years: Array) -> Array:
    """Positive values (..., year) in other years: geometric between those given, the nearest outside them."""
    position = np.interp(years, given, np.arange(len(given)))
    before = position.astype(int)
    after = np.minimum(before + 1, len(given) - 1)
    return np.asarray(values[..., before] * (values[..., after] / values[..., before]) ** (position - before))


def _corrected(data: xr.Dataset, settings: Mortality) -> xr.Dataset:
    completeness: Any = settings.completeness
    if completeness is not None and settings.calibrate is not None:
        raise InputError("`completeness` and `calibrate` both correct the level of mortality. Keep one.")
    if settings.calibrate is not None:
        return calibrate_mortality(data, settings.calibrate)
    return data if completeness is None else adjust_for_completeness(data, completeness)


def _scaled_like(rates: xr.Dataset, completeness: xr.DataArray) -> xr.Dataset:
    assumption("The regions' deaths are corrected by the same factors as the nation's.")
    factor = completeness.reindex(year=rates["year"], method="nearest")
    return rates.assign({name: rates[name] / factor for name in ("mx", "deaths") if name in rates})


def _closed(data: xr.Dataset, settings: Mortality) -> xr.Dataset:
    closed = prepare_mortality(data, max_age=settings.max_age)
    if settings.closure == "kannisto":
        closed = _with_kannisto(closed, settings.open_age)
    return closed.assign(completeness=data["completeness"]) if "completeness" in data else closed


def _with_kannisto(data: xr.Dataset, open_age: int) -> xr.Dataset:
    """The closed rates. Counts are kept: the replaced ages share their exposure as the life table does."""
    starts = AgeGroups.of(data).starts
    first = int(starts[starts <= 90][-1])
    mx = close_kannisto(data, fit_from=min(80, first - 10), replace_from=first, open_age=open_age)
    if "exposure" not in data:
        return mortality_dataset(mx)
    lived = life_table(mx.isel(age=AgeGroups.of(mx).starts >= first))["Lx"]
    old = data["exposure"].isel(age=starts >= first).sum("age") * lived / lived.sum("age")
    return mortality_dataset(
        xr.Dataset({"mx": mx, "exposure": xr.concat([data["exposure"].isel(age=starts < first), old], "age")})
    )


def _on_groups(data: xr.Dataset, ages: AgeGroups) -> xr.Dataset:
    if AgeGroups.of(data) == ages:
        return data
    if AgeGroups.of(data).starts[-1] < ages.starts[-1]:
        raise InputError(
            f"A region's rates end at {AgeGroups.of(data).labels[-1]}, below the nation's {ages.labels[-1]}. "
            f'Set closure = "kannisto", or max_age = {AgeGroups.of(data).starts[-1]}.'
        )
    return regroup_mortality(data, ages)
