"""A batch's population, projected for the nation and its regions and summed over age."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np

from projection.chain.batch import Batch, Life
from projection.chain.parts.classification import Basis
from projection.chain.parts.population import PopulationPart
from projection.core.arrays import Array, for_each_state, on_every_path
from projection.core.draws import Draws
from projection.lifetable.ages import AgeGroups
from projection.population.cohort import Cohorts, Components, PeriodTables, project
from projection.population.migration import many_leave, with_leavers_as_rates
from projection.population.project import note_capped_migration
from projection.population.raking import raking_factors
from projection.population.schedules import known_deaths, only_known
from projection.population.structure import standardised

# Sums (segment, [state,] sex, year, path) by name. Flows have no value for the base year. `single_ages` is
# the population again, by single age.
Counts = dict[str, Array]
Name = TypeVar("Name")

_BEYOND_NATIONAL = {"health": "health_beyond_national", "states": "states_beyond_national"}


@dataclass(frozen=True)
class PopulationPaths:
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
                yield name, life, self._counts(cohorts, life) | self._cases_beyond_national(cohorts, life)
                continue
            raked = replace(cohorts, **{count: getattr(cohorts, count) * factor for count, factor in factors.items()})
            counts = self._counts(raked, life, _at_start(cohorts.population) * factors["deaths"])
            yield name, life, counts | self._cases_beyond_national(raked, life)

    def counts_apart(self, region: str | None, life: Life) -> Counts:
        """A region's counts before any raking, or with None the nation's."""
        return self._counts(self._region(region, life) if region else self._nation, life)

    def mix_of(self, region: str | None) -> Array:
        """A region's mix of states (age, sex, state, year, path)."""
        states = (self._region(region, self.batch.life(region)) if region else self._nation).states
        assert states is not None
        return states.shares

    def standardised_cases(self, counts: Counts) -> dict[Basis, Array]:
        """The cases (segment, state, sex, year, path) that the whole's base population has at each year's prevalence.

        `counts` are the whole's. Its prevalence at each age is the nation's, but for the regions that have their own.
        """
        cases, people = {}, counts["single_ages"]
        for basis, prevalence in _prevalence(self._nation, self.batch.national_life).items():
            younger = len(people) - len(prevalence)
            if (beyond := counts.get(_BEYOND_NATIONAL[basis])) is not None:
                prevalence = prevalence + beyond / np.maximum(for_each_state(people[younger:]), 1e-300)
            own = [slice(span.start - younger, span.stop - younger) for span in self._spans if span.start >= younger]
            standard = people[younger:, :, 0]
            cases[basis] = np.stack([standardised(prevalence[span], standard[span]) for span in own])
        return cases

    def _cases_beyond_national(self, cohorts: Cohorts, life: Life) -> Counts:
        """Where a region has its own prevalence, its cases by single age less those at the nation's."""
        national = _prevalence(self._nation, self.batch.national_life)
        return {
            _BEYOND_NATIONAL[basis]: for_each_state(cohorts.population[-len(own) :]) * (own - national[basis])
            for basis, own in _prevalence(cohorts, life).items()
            if own is not national[basis]
        }

    @cached_property
    def _spans(self) -> list[slice]:
        """The single ages of each segment."""
        ages = self.part.base.ages
        return [slice(start, end) for start, end in pairwise([*(self.segments.starts - ages.starts[0]), len(ages)])]

    @cached_property
    def _nation(self) -> Cohorts:
        return self._project(None, self._national_components, with_states=True)

    @cached_property
    def _central(self) -> "PopulationPaths":
        return replace(self, batch=self.batch.central())

    @cached_property
    def _national_components(self) -> Components:
        return self._components(None, self.batch.national_life)

    def _components(self, region: str | None, life: Life) -> Components:
        tables = PeriodTables(life.mx, life.px, life.lived)
        return self.part.components(region, tables, self.batch.draws, self.batch.births(region))

    @cached_property
    def _count_errors(self) -> Array:
        return self.part.base.factors(self.batch.draws)

    def _region(self, region: str, life: Life) -> Cohorts:
        if self.batch.has_own_states(region):
            return self._project(region, self._components(region, life), with_states=True)
        # The nation's survival saves building a life table, and carrying the states, for each region.
        nation, national = self._nation, self._national_components
        components = replace(
            national,
            survival=nation.survival,
            births=self.batch.births(region) if self.batch.has_own_births(region) else national.births,
            migrants=self.part.migrants_of(region, self.batch.span - 1),
            controls=None,
        )
        return replace(self._project(region, components, with_states=False), states=nation.states)

    def _project(self, region: str | None, components: Components, *, with_states: bool) -> Cohorts:
        states = self.batch.states.model(region) if self.batch.states and with_states else None
        base = self.part.base.of(region)
        if (more := self.batch.plan.more_migrants.get(region)) is not None:
            components = replace(
                components, migrants=more if components.migrants is None else components.migrants + more
            )
        if self.batch.draws != Draws.central() and many_leave(components.migrants, base):
            central = self._central
            cohorts = central._region(region, central.batch.life(region)) if region else central._nation
            components = with_leavers_as_rates(components, cohorts)
        components = replace(components, scaling=self.batch.scaling(region))
        cohorts = project(on_every_path(base) * self._count_errors, components, states)
        if self.batch.noting:
            note_capped_migration(cohorts, components.migrants)
        return cohorts

    def _counts(self, cohorts: Cohorts, life: Life, dying: Array | None = None) -> Counts:
        """`dying` are those whom the states' death rates apply to, where raking has parted them from the population."""
        part, spans = self.part, self._spans
        people, deaths = cohorts.population, cohorts.deaths
        if not (known := part.known[:, : self.batch.span]).all():
            people, deaths = only_known(people, known), only_known(deaths, known_deaths(part.base.ages, known))
        single = self.segments == part.base.ages

        def by_segment(counts: Array) -> Array:
            return counts if single else np.stack([counts[span].sum(axis=0) for span in spans])

        def by_state(counts: Array, shares: Array) -> Array:
            younger = len(counts) - len(shares)
            if single:
                return (for_each_state(counts[younger:]) * shares).swapaxes(1, 2)
            pieces = [(counts[s], shares[s.start - younger : s.stop - younger]) for s in spans if s.start >= younger]
            # Summed over age, with the state brought before the sex.
            return np.stack([np.einsum("asyp,askyp->ksyp", *piece) for piece in pieces])

        stocks = {"population": by_segment(people), "single_ages": people}
        flows = {"deaths": by_segment(deaths)}
        if part.fertility:
            flows["births"] = cohorts.births
        if life.proportions is not None:
            stocks["health"] = by_state(people, life.proportions)
        if cohorts.states:
            stocks["states"] = by_state(people, cohorts.states.shares)
            dying = _at_start(people) if dying is None else np.where(np.isnan(deaths), np.nan, dying)
            flows["state_deaths"] = by_state(dying, cohorts.states.deaths)
            flows["new_cases"] = by_state(_at_start(people), cohorts.states.new_cases)
        return stocks | {name: np.insert(flow, 0, np.nan, axis=-2) for name, flow in flows.items()}


def _prevalence(cohorts: Cohorts, life: Life) -> dict[Basis, Array]:
    """The prevalence (age, sex, state, year, path) of each classification that the study has."""
    each: dict[Basis, Array | None] = {
        "health": life.proportions,
        "states": cohorts.states.shares if cohorts.states else None,
    }
    return {basis: prevalence for basis, prevalence in each.items() if prevalence is not None}


def added(total: dict[Name, Array], part: dict[Name, Array]) -> dict[Name, Array]:
    """A sum over regions, with one more region."""
    return total | {name: total.get(name, 0) + values for name, values in part.items()}


def _at_start(stocks: Array) -> Array:
    """Stocks (..., year, path) at the start of each step, which leaves out the final year."""
    return stocks[..., :-1, :]
