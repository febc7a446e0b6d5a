"""What a study's population is projected with: its base, births, migrants and control totals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from projection.chain.parts.base_population import BasePopulation
from projection.chain.parts.fertility import FertilityPart
from projection.chain.parts.geography import Geography
from projection.chain.parts.migration import MigrationPart
from projection.chain.parts.mortality import MortalityPart
from projection.chain.parts.totals.rows import Total, last_national_year
from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError
from projection.population.cohort import Births, Components, PeriodTables
from projection.population.controls import ControlTotals, controls_from
from projection.population.project import note_missing_components
from projection.population.schedules import known_cohorts
from projection.study.inputs import Inputs, about
from projection.study.settings import Settings


@dataclass(frozen=True)
class PopulationPart:
    """`known` (age, year) marks the cohorts that are projected."""

    base: BasePopulation
    fertility: FertilityPart | None
    migration: MigrationPart | None
    controls: ControlTotals | None
    known: Array

    @classmethod
    def build(
        cls,
        settings: Settings,
        inputs: Inputs,
        base: BasePopulation,
        mortality: MortalityPart,
        geography: Geography,
        years: Array,
        totals: list[Total],
    ) -> "PopulationPart":
        """Put the inputs on single ages and years."""
        note_missing_components(inputs.fertility is not None, inputs.migration is not None)
        known = known_cohorts(base.ages, years, inputs.fertility is not None)
        fertility = migration = controls = None
        births_to, people_to = (last_national_year(totals, quantity) for quantity in ("fertility", "people"))
        if settings.fertility and inputs.fertility is not None:
            with about(settings.fertility):
                fertility = FertilityPart.build(settings.fertility, inputs.fertility, base, geography, years, births_to)
        if settings.migration and inputs.migration is not None:
            with about(settings.migration):
                migration = MigrationPart.build(settings.migration, inputs.migration, base, geography, years, people_to)
        if inputs.control_totals is not None:
            with about(settings.control_totals):
                if "region" in inputs.control_totals.dims or (geography.names and not settings.regions.rake):
                    raise InputError(
                        "Control totals are national. Give one region's, and set rake = true under [regions]."
                    )
                controls = controls_from(inputs.control_totals, base.sexes, base.ages, years, known)
        part = cls(base, fertility, migration, controls, known)
        if migration and geography.names:
            return replace(part, migration=migration.shared_among(geography.names, part._central_rates(mortality)))
        return part

    def components(self, region: str | None, tables: PeriodTables, draws: Draws, births: Births | None) -> Components:
        """What changes a region's population, or with None the nation's, in the years of some life tables."""
        steps = tables.mx.shape[2] - 1
        errors = self.migration.error_rates(draws) if self.migration else None
        return Components.of(
            tables.from_row(self.base.first_row),
            self.base.elapsed,
            births=births,
            migrants=self.migrants_of(region, steps),
            migration_rate=None if errors is None else errors[:, :, :steps],
            controls=None if region else self.controls,
        )

    def migrants_of(self, region: str | None, steps: int) -> Array | None:
        """A region's net migrants (age, sex, step, 1) in the first steps."""
        migrants = self.migration.migrants.get(region) if self.migration else None
        return None if migrants is None else migrants[:, :, :steps]

    def _central_rates(self, mortality: MortalityPart) -> Callable[[str | None], Components]:
        """A function from a region to its central survival and fertility. Most regions share the nation's."""
        group_rates, years = mortality.group_rates(Draws.central()), self.known.shape[1]

        @cache
        def of(region: str | None) -> Components:
            if region and not (mortality.has_own(region) or (self.fertility and self.fertility.has_own(region))):
                return of(None)
            tables = mortality.tables(mortality.rates(group_rates, region)[..., -years:, :])
            births = self.fertility.of(region, Draws.central(), 1, np.zeros(years)) if self.fertility else None
            return replace(self.components(region, tables, Draws.central(), births), migrants=None, controls=None)

        return of
