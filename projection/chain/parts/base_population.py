"""A study's base population by single age, for the nation and its regions."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from projection.chain.parts.geography import Geography
from projection.chain.parts.mortality import MortalityPart
from projection.chain.parts.quality import DataQuality
from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError
from projection.core.notes import assumption
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.population.base import AgeSplit
from projection.quality.data_errors import CountErrors
from projection.study.settings import Population


@dataclass(frozen=True)
class BasePopulation:
    """`people` (age from 0, sex) by region, with None for the nation, split from the input's `groups`.

    The projection covers `ages`, which are the mortality's from `first_row` on. The count was made when `elapsed`
    of its year had passed.
    """

    groups: AgeGroups
    ages: AgeGroups
    first_row: int
    sexes: list[str]
    people: dict[str | None, Array]
    elapsed: float
    errors: CountErrors | None

    @classmethod
    def build(
        cls,
        table: Population,
        counts: xr.DataArray,
        mortality: MortalityPart,
        geography: Geography,
        quality: DataQuality,
    ) -> "BasePopulation":
        """Regions' groups are split as the nation's are, so that they add up to it at every single age."""
        national = geography.whole(counts)
        first = max(AgeGroups.of(counts).starts[0], mortality.ages.starts[0])
        row = mortality.ages.position(first)
        ages = AgeGroups.single(first, mortality.ages.starts[-1])
        mx = mortality.central_rates()[row:, :, int(counts["year"]) - mortality.years[0], 0]
        split = AgeSplit.of(national, ages, kernel.person_years(mx, ages))
        people: dict[str | None, Array] = {None: split.by_single_age(national)}
        if geography.parts is not None:
            parts = split.by_single_age(geography.parts)
            people |= {name: parts[..., index] for index, name in enumerate(geography.names)}
        if "date" not in table.model_fields_set:
            assumption(
                "population.mid_year",
                "The population is taken to be counted at mid-year. Set `date` under [population] if it is not.",
            )
        sd = quality.of_population(table.quality, mortality.infant_mortality)
        # A kind of source gives the error of a whole population, and a number that of the people in the file.
        counted = np.arange(len(people[None])) >= (0 if isinstance(table.quality, str) else split.groups.starts[0])
        errors = CountErrors.of(people[None].sum(axis=1) * counted, sd) if sd else None
        return cls(split.groups, ages, row, mortality.sexes, people, table.elapsed, errors)

    def of(self, region: str | None) -> Array:
        """The people (age, sex) who are projected."""
        return self.people[region][self.ages.starts[0] :]

    def in_groups(self, region: str | None, groups: AgeGroups) -> Array:
        """The people (group, sex) of consecutive age groups, the last of them open."""
        return np.add.reduceat(self.people[region], groups.starts)

    def share_of(self, region: str) -> float:
        """A region's share of the people."""
        return float(self.of(region).sum() / self.of(None).sum())

    @property
    def error_of_total(self) -> float:
        """The standard deviation of the error in the total of the file's people, relative to it."""
        counted = np.arange(len(self.people[None])) >= self.groups.starts[0]
        return self.errors.of_total(self.people[None].sum(axis=1) * counted) if self.errors else 0

    def factors(self, draws: Draws) -> Array:
        """What the error in the counts multiplies every region's people by: (age, any sex, path)."""
        if self.errors is None:
            return np.ones(1)
        return self.errors.factors(draws)[self.ages.starts[0] :, np.newaxis]


def latest_year(population: xr.DataArray) -> xr.DataArray:
    """The latest year of a population."""
    latest = population["year"].values.max()
    if latest != int(latest):
        raise InputError(f"The population is dated {latest:g}. Give it a whole year, and its day as `date`.")
    if population.sizes["year"] > 1:
        assumption(
            "population.latest_year", "The base population is that of {year}, the latest in its file.", year=int(latest)
        )
    return population.sel(year=latest)
