"""A study's observed mortality, selected, corrected and closed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from projection.chain.parts.geography import Geography
from projection.core.arrays import labels
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, finding
from projection.lifetable.ages import AgeGroups
from projection.lifetable.closure import close_with_counts
from projection.lifetable.regroup import as_open, mortality_dataset, prepare_mortality, regroup_mortality
from projection.quality.completeness import FadeAges, adjust_for_completeness, calibrate_mortality, divide_deaths
from projection.study.settings import Mortality


@dataclass(frozen=True)
class ObservedMortality:
    """Mortality ready to fit: the nation's, and that of regions with all of its years or only some."""

    national: xr.Dataset
    full: dict[str, xr.Dataset]
    partial: dict[str, xr.Dataset]

    @classmethod
    def of(
        cls, data: xr.Dataset, settings: Mortality, geography: Geography, sexes: list[str] | None, base_year: float
    ) -> "ObservedMortality":
        """Select, correct and close the mortality that was read."""
        if absent := [sex for sex in sexes or [] if sex not in labels(data, "sex")]:
            raise InputError(f"There is no mortality for sex {listing(absent)}, which the population has. Add it.")
        if unused := [sex for sex in labels(data, "sex") if sexes and sex not in sexes]:
            finding(
                "mortality.sex_left_out",
                "The population has no rows for sex {sex}, so the results leave it out.",
                sex=listing(unused),
            )
        if settings.last_year and (data["year"] > settings.last_year).any():
            assumption(
                "study.later_years_unused",
                "{input}: the years after {year:g} are not used.",
                input="Mortality",
                year=settings.last_year,
                set_by="`last_year`",
            )
        data = data.sel(sex=sexes or data["sex"]).sortby("year").sel(year=slice(None, settings.last_year))
        if not data.sizes["year"]:
            raise InputError(f"There is no mortality up to last_year, {settings.last_year}. Raise it.")
        national, own = geography.split(data, "Mortality")
        national = national.dropna("year", how="all", subset=["mx"])
        national = _closed(_corrected(national, settings, base_year), settings)
        full, partial = {}, {}
        for region, rates in own.items():
            rates = rates.dropna("year", how="all", subset=["mx"])
            if "completeness" in national:
                rates = _scaled_like(rates, national["completeness"], settings.fade_ages)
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


def _corrected(data: xr.Dataset, settings: Mortality, base_year: float) -> xr.Dataset:
    completeness: Any = settings.completeness
    if completeness is not None and settings.calibrate is not None:
        raise InputError("`completeness` and `calibrate` both correct the level of mortality. Keep one.")
    if settings.calibrate is not None:
        targets: Any = settings.calibrate
        years = data["year"].values
        observed = years[years <= max(settings.last_observed(years, base_year), years[0])]
        if len(observed) < len(years) and not any(isinstance(target, dict) for target in targets.values()):
            # Life expectancies without a year are those of the last one observed, not of a projection's last.
            targets = {observed[-1].item(): targets}
        return calibrate_mortality(data, targets, fade_ages=settings.fade_ages)
    if completeness is not None:
        return adjust_for_completeness(data, completeness, fade_ages=settings.fade_ages)
    if settings.fade_ages is not None:
        raise InputError("`fade_ages` shapes a correction of deaths, and there is none. Add `calibrate`, or remove it.")
    return data


def _scaled_like(rates: xr.Dataset, completeness: xr.DataArray, fade_ages: FadeAges) -> xr.Dataset:
    assumption(
        "mortality.regional_completeness", "The regions' deaths are corrected by the same factors as the nation's."
    )
    return divide_deaths(rates, completeness.reindex(year=rates["year"], method="nearest"), fade_ages)


def _closed(data: xr.Dataset, settings: Mortality) -> xr.Dataset:
    closed = prepare_mortality(as_open(data) if settings.closure == "kannisto" else data, max_age=settings.max_age)
    if settings.closure == "kannisto":
        closed = close_with_counts(closed, settings.open_age)
    return closed.assign(completeness=data["completeness"]) if "completeness" in data else closed


def _on_groups(data: xr.Dataset, ages: AgeGroups) -> xr.Dataset:
    if AgeGroups.of(data) == ages:
        return data
    if AgeGroups.of(data).starts[-1] < ages.starts[-1]:
        raise InputError(
            f"A region's rates end at {AgeGroups.of(data).labels[-1]}, below the nation's {ages.labels[-1]}. "
            f'Set closure = "kannisto", or max_age = {AgeGroups.of(data).starts[-1]}.'
        )
    return regroup_mortality(data, ages)
