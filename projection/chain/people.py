"""A batch's population, projected for the nation and its regions and summed over age."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from projection.chain.batch import Batch, Life
from projection.chain.parts.population import PopulationPart
from projection.core.arrays import Array, on_every_path
from projection.core.draws import Draws
from projection.lifetable.ages import AgeGroups
from projection.population.cohort import Births, Cohorts, Components, project
from projection.population.migration import many_leave, with_leavers_as_rates
from projection.population.project import note_capped_migration
from projection.population.raking import raking_factors
from projection.population.schedules import known_deaths, only_known

# Sums (segment, [state,] sex, year, path) by name. Flows have no value for the base year.
Counts = dict[str, Array]


@dataclass(frozen=True)
class People:
    """Head counts and flows on a batch's paths, by the age groups in `segments`."""

    batch: Batch
    part: PopulationPart
    segments: AgeGroups

    def national_counts(self, central: bool = False) -> Counts:
        """The whole population, projected on national rates; once for all paths, if they are known to be `central`."""
        counts = self._counts((self._central if central else self)._nation, self.batch.national_life)
        return {name: np.broadcast_to(one, (*one.shape[:-1], self.batch.draws.count)) for name, one in counts.items()}

    def regional_counts(self) -> Iterator[tuple[str, Life, Counts]]:
        """Each region's life tables and counts; raked, if asked, to the nation's by age, sex and year."""
        chain, factors = self.batch.chain, None
        if chain.settings.regions.rake and chain.geography.names:
            regions = (self._region(name, self.batch.life(name)) for name in chain.geography.names)
            factors = raking_factors(self._nation, regions)
        for name in chain.geography.names:
            life = self.batch.life(name)
            cohorts = self._region(name, life)
            if factors is None:
                yield name, life, self._counts(cohorts, life)
                continue
            raked = replace(cohorts, **{count: getattr(cohorts, count) * factor for count, factor in factors.items()})
            yield name, life, self._counts(raked, life, _at_start(cohorts.population) * factors["deaths"])

    @cached_property
    def _nation(self) -> Cohorts:
        components = replace(self._national_rates, migrants=self._migrants(None), controls=self.part.controls)
        return self._project(None, replace(components, published=self.part.published.get(None)), with_states=True)

    @cached_property
    def _central(self) -> "People":
        return replace(self, batch=Batch(self.batch.chain, self.batch.plan, Draws.central()))

    @cached_property
    def _national_rates(self) -> Components:
        return self._rates(self.batch.national_life, None)

    def _rates(self, life: Life, region: str | None) -> Components:
        ages = slice(self.part.base.first_row, None)
        survival = Components.of_life_table(life.mx[ages], life.px[ages], life.lived[ages], self.part.base.elapsed)
        return replace(survival, births=self._births(region), migration_rate=self._migration_errors)

    def _births(self, region: str | None) -> Births | None:
        plan, fertility = self.batch.plan, self.part.fertility
        shift = plan.scenario.fertility_shift * plan.ramp
        return fertility.of(region, self.batch.draws, shift) if fertility else None

    def _migrants(self, region: str | None) -> Array | None:
        usual = self.part.migration.migrants[region] if self.part.migration else None
        more = self.batch.plan.more_migrants.get(region)
        return usual if more is None else more if usual is None else usual + more

    @cached_property
    def _migration_errors(self) -> Array | None:
        return self.part.migration.error_rates(self.batch.draws) if self.part.migration else None

    @cached_property
    def _count_errors(self) -> Array:
        return self.part.base.factors(self.batch.draws)

    def _region(self, region: str, life: Life) -> Cohorts:
        nation, chain = self._nation, self.batch.chain
        own_walk = chain.mortality.has_own(region) or bool(chain.states and region in chain.states.published)
        if own_walk:
            components = self._rates(life, region)
        else:
            components = replace(self._national_rates, survival=nation.survival)
            if self.part.fertility and self.part.fertility.has_own(region):
                components = replace(components, births=self._births(region))
        published = self.part.published.get(region, nation.scaled)
        components = replace(components, migrants=self._migrants(region), published=published)
        cohorts = self._project(region, components, with_states=own_walk)
        return cohorts if own_walk else replace(cohorts, walk=nation.walk)

    def _project(self, region: str | None, components: Components, *, with_states: bool) -> Cohorts:
        states = self.batch.states.model(region) if self.batch.states and with_states else None
        base = self.part.base.of(region)
        if self.batch.draws != Draws.central() and many_leave(components.migrants, base):
            central = self._central
            cohorts = central._region(region, central.batch.life(region)) if region else central._nation
            components = with_leavers_as_rates(components, cohorts)
        cohorts = project(on_every_path(base) * self._count_errors, components, states)
        if self.batch.noting:
            note_capped_migration(cohorts, components.migrants)
        return cohorts

    def _counts(self, cohorts: Cohorts, life: Life, dying: Array | None = None) -> Counts:
        """`dying` are those whom the states' death rates apply to, where raking has parted them from the population."""
        part = self.part
        edges = [*(self.segments.starts - part.base.ages.starts[0]), len(part.base.ages)]
        spans = [slice(start, end) for start, end in pairwise(edges)]
        people, deaths = cohorts.population, cohorts.deaths
        if not part.known.all():
            people, deaths = (
                only_known(people, part.known),
                only_known(deaths, known_deaths(part.base.ages, part.known)),
            )

        def by_state(counts: Array, shares: Array) -> Array:
            younger = len(counts) - len(shares)
            pieces = [(counts[s], shares[s.start - younger : s.stop - younger]) for s in spans if s.start >= younger]
            # Summed over age, with the state brought before the sex.
            return np.stack([np.einsum("asyp,askyp->ksyp", *piece) for piece in pieces])

        stocks = {"population": np.stack([people[span].sum(axis=0) for span in spans])}
        flows = {"deaths": np.stack([deaths[span].sum(axis=0) for span in spans])}
        if part.fertility:
            flows["births"] = cohorts.births
        if life.proportions is not None:
            stocks["health"] = by_state(people, life.proportions)
        if cohorts.walk:
            stocks["states"] = by_state(people, cohorts.walk.shares)
            dying = _at_start(people) if dying is None else np.where(np.isnan(deaths), np.nan, dying)
            flows["state_deaths"] = by_state(dying, cohorts.walk.deaths)
            flows["new_cases"] = by_state(_at_start(people), cohorts.walk.new_cases)
        return stocks | {name: np.insert(flow, 0, np.nan, axis=-2) for name, flow in flows.items()}


def _at_start(stocks: Array) -> Array:
    """Stocks (..., year, path) at the start of each step, which leaves out the final year."""
    return stocks[..., :-1, :]
