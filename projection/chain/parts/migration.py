"""A study's net migrants, for the nation and for each region."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from projection.chain.parts.base_population import BasePopulation
from projection.chain.parts.geography import Geography
from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.notes import assumption, repair
from projection.lifetable.within_groups import from_birth
from projection.population import migration
from projection.population.cohort import Components, between_dates
from projection.population.schedules import given_years, whole_years_since
from projection.quality.data_errors import relative_size
from projection.study.settings import Migration

_ROUNDING = 1e-9


@dataclass(frozen=True)
class MigrationPart:
    """`migrants` (age, sex, step, 1) by region, with None for the nation.

    `spread` is the error that a year's net migrants per person settle at, and `ahead` how far each year lies after
    the last observed one.
    """

    base: BasePopulation
    migrants: dict[str | None, Array]
    spread: float
    ahead: Array

    @classmethod
    def build(
        cls,
        table: Migration,
        counts: xr.DataArray,
        base: BasePopulation,
        geography: Geography,
        years: Array,
        published_to: int,
    ) -> "MigrationPart":
        """Forecast the migrants if asked, and put them on single ages. People are published up to `published_to`."""
        national, own = geography.split(counts, "Migration", counts=True)
        given, migrants = given_years(national, "Migration")["year"].values, {}
        for region, moves in [(None, national), *own.items()]:
            moves = migration.forecast_migration(moves, years[-1]) if table.forecast else moves
            people = base.people[region]
            migrants[region] = migration.migrants_from(moves, base.sexes, base.ages, years, base.elapsed, people)
        if own and len(own) == len(geography.names) == counts.sizes.get("region", 1):
            migrants[None] = np.sum([migrants[region] for region in own], axis=0)
        if table.forecast and given[-1] < years[-1]:
            assumption(
                "migration.forecast",
                "Net migration after {last:g} is forecast: it fades from its recent level toward its long-run one, and "
                "reaches {count:,.0f} people a year in {year}.",
                last=given[-1],
                count=migrants[None][:, :, -1].sum(),
                year=years[-1],
            )
        last, spread = table.last_observed(given, years[0]), table.spread
        if spread is None:
            total = base.people[None].sum()
            spread = migration.usual_spread(migration.relative_volume(national, total, last), relative_size(total))
        last = max(last, published_to)
        if spread and last < years[-1]:
            assumption(
                "intervals.migration",
                "After {year:g}, the prediction intervals allow a year's net migration to be off by a standard "
                "deviation of up to {rate:.1f} per 1,000 people.",
                year=last,
                rate=1000 * spread,
                set_by="`spread` under [migration]",
            )
        return cls(base, migrants, spread, whole_years_since(last, years))

    @property
    def uncertain(self) -> bool:
        """Whether migration differs between paths."""
        return bool(self.spread and self.ahead.any())

    def error_rates(self, draws: Draws) -> Array | None:
        """The migrants beyond those, for each person (age, any sex, step, path). Every region shares them."""
        if not (self.uncertain and draws.active("migration")):
            return None
        first = self.base.ages.starts[0]
        moving = from_birth(self.migrants[None].sum(axis=1)[..., 0], first)
        by_age = migration.relative_rates(self.base.people[None].sum(axis=1), moving)[first:]
        errors = self.spread * between_dates(migration.migration_errors(self.ahead, draws), self.base.elapsed)
        return np.asarray(np.expm1(np.multiply.outer(by_age, errors))[:, np.newaxis])

    def shared_among(self, names: list[str], rates: Callable[[str | None], Components]) -> "MigrationPart":
        """With what the regions' own migrants leave of the nation's shared out, so that the regions add up.

        `rates` gives the central survival and fertility of a region, or with None of the nation.
        """
        own = {name: self.migrants[name] for name in names if name in self.migrants}
        remainder = self.migrants[None] - sum(own.values())
        if len(own) == len(names) and np.allclose(remainder, 0):
            return self
        if sharing := [name for name in names if name not in own]:
            assumption(
                "migration.shared_among_regions",
                "The nation's net migrants, less those given for regions, are shared among the other regions by their "
                "population at each age.",
            )
        elif np.abs(remainder.sum(axis=0)).sum() > _ROUNDING * np.abs(self.migrants[None]).sum():
            repair(
                "migration.regional_gap_shared",
                "The regions' net migrants do not add up to the nation's. The gap, {gap:,.0f} a year on average, was "
                "shared among them by their population at each age.",
                gap=remainder.sum() / remainder.shape[2],
            )
        sharing = sharing or names
        regions = [(self.base.of(name), rates(name)) for name in sharing]
        shared = zip(sharing, migration.shared_out(remainder, regions, rates(None)), strict=True)
        return replace(self, migrants=self.migrants | {name: own.get(name, 0) + share for name, share in shared})
