"""A study's fertility, for the nation and the regions that have their own."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from projection.chain.parts.base_population import BasePopulation
from projection.chain.parts.geography import Geography
from projection.core.arrays import Array, on_every_path
from projection.core.draws import Draws
from projection.core.errors import listing
from projection.core.notes import assumption
from projection.lifetable.ages import AgeGroups
from projection.population.cohort import Births, between_dates
from projection.population.fertility import births_from, fertility_errors, forecast_fertility
from projection.population.schedules import given_years, whole_years_since
from projection.study.settings import Fertility


@dataclass(frozen=True)
class FertilityPart:
    """`births` by region, with None for the nation. `ahead` is how far each year lies after the last observed one.

    `behind` has the years of each region whose own rates end before the nation's observed ones do.
    """

    births: dict[str | None, Births]
    spread: float | None
    ahead: Array
    elapsed: float
    observed_years: Array
    behind: dict[str, Array]

    @classmethod
    def build(
        cls,
        table: Fertility,
        rates: xr.DataArray,
        base: BasePopulation,
        geography: Geography,
        years: Array,
        published_to: int,
    ) -> "FertilityPart":
        """Forecast the rates if asked, and put them on single ages. Births are published up to `published_to`."""
        if "sex_ratio_at_birth" not in table.model_fields_set:
            assumption(
                "fertility.sex_ratio",
                "The sex ratio at birth is taken to be {ratio:g} boys for 100 girls.",
                ratio=100 * table.sex_ratio_at_birth,
            )
        national, own = geography.split(rates, "Fertility")
        given, births = given_years(national, "Fertility")["year"].values, {}
        last_given = table.last_observed(given, years[0])
        own_years = {region: given_years(asfr, "Fertility")["year"].values for region, asfr in own.items()}
        behind = {region: own for region, own in own_years.items() if own[-1] < last_given}
        if behind:
            assumption(
                "fertility.regional_ratio_held",
                "The fertility of {regions} ends before the nation's, and then changes as the nation's is observed to.",
                regions=listing(behind),
            )
            own |= {region: _following_the_nation(own[region], national, last_given) for region in behind}
        for region, asfr in [(None, national), *own.items()]:
            asfr = forecast_fertility(asfr, years[-1]) if table.forecast else asfr
            births[region] = births_from(asfr, base.sexes, base.ages, years, table.sex_ratio_at_birth)
        if table.forecast and given[-1] < years[-1]:
            assumption(
                "fertility.forecast",
                "Fertility after {last:g} is forecast: it falls where it is high, as it has elsewhere, and levels off "
                "where it is low.",
                last=given[-1],
            )
        last = max(last_given, published_to)
        if table.spread is None and last < years[-1]:
            assumption(
                "intervals.fertility",
                "After {year:g}, the prediction intervals allow fertility to stray as far as it has in other "
                "countries.",
                year=last,
                set_by="`spread` under [fertility]",
            )
        return cls(
            births,
            table.spread,
            whole_years_since(last, years),
            base.elapsed,
            np.append(given[given < last_given], last_given),
            behind,
        )

    @property
    def uncertain(self) -> bool:
        """Whether fertility differs between paths."""
        return bool(self.ahead.any() if self.spread is None else self.spread)

    def has_own(self, region: str) -> bool:
        """Whether a region's fertility differs from the nation's."""
        return region in self.births

    def of(self, region: str | None, draws: Draws, factor: Array | float, shift: Array) -> Births:
        """A region's births on these paths. The rates have a `factor` (year, path), and their total a `shift`."""
        errors = self._errors(draws)
        errors = between_dates(errors, self.elapsed) if self.spread is None else errors[1:]
        yearly = self.births.get(region, self.births[None])
        in_steps = replace(yearly, asfr=yearly.asfr * factor).in_steps(self.elapsed)
        return in_steps.varied(between_dates(on_every_path(shift), self.elapsed), errors)

    def total_rate(self, region: str | None, draws: Draws, factor: Array | float, shift: Array) -> Array:
        """The total fertility rate (calendar year, path) of those births."""
        given = self.births.get(region, self.births[None]).asfr.sum(axis=0)
        return np.asarray((given * factor + on_every_path(shift)) * np.exp(self._errors(draws)))

    def _errors(self, draws: Draws) -> Array:
        """The errors (year, path) in ln TFR. Those of a stated `spread` hold for the twelve months up to each date."""
        if self.spread is None:
            return fertility_errors(self.ahead, draws)
        steps = draws.normal("fertility/level", len(self.ahead) - 1)
        steps[self.ahead[1:] == 0] = 0
        return np.asarray(np.insert(self.spread * steps.cumsum(axis=0), 0, 0, axis=0))


def _following_the_nation(own: xr.DataArray, national: xr.DataArray, last_observed: float) -> xr.DataArray:
    """A region's rates, carried on to the nation's last observed year by the change in the nation's total rate."""
    own, national = given_years(own, "Fertility"), given_years(national, "Fertility")
    widths = np.diff(AgeGroups.of(national).bounds)[:, 0] if national.sizes.get("age", 1) > 1 else 1
    total = (national.transpose("year", ...).values.reshape(national.sizes["year"], -1) * widths).sum(axis=1)
    given, last = national["year"].values, own["year"].values[-1]
    later = np.append(given[(given > last) & (given < last_observed)], last_observed)
    change = xr.DataArray(np.interp(later, given, total) / np.interp(last, given, total), {"year": later})
    return xr.concat([own, own.isel(year=-1, drop=True) * change], "year").assign_attrs(own.attrs)
