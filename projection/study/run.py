"""One scenario on one batch of paths, through the whole chain. Arrays are (age, sex, [state,] year, path)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.population.cohort import Cohorts, Components, between_dates, project, survival_ratios
from projection.population.project import note_capped_migration
from projection.population.states import StateModel, Transitions
from projection.study.chain import Chain
from projection.study.scenarios import Changes

Counts = dict[str, Array]


@dataclass(frozen=True)
class Life:
    """A region's life tables and health proportions."""

    mx: Array
    px: Array
    lived: Array
    proportions: Array | None


class Run:
    """The nation is always run. Regions reuse whatever of it they have no input of their own for."""

    def __init__(self, chain: Chain, changes: Changes, draws: Draws, *, noting: bool = False) -> None:
        self.chain, self.changes, self.draws, self.noting = chain, changes, draws, noting
        self._group_rates = chain.mortality.group_rates(draws)
        self.national_life = self._life(None)

    def life(self, region: str | None) -> Life:
        """A region's life tables."""
        own = region in self.chain.mortality.sources or (self.chain.health and region in self.chain.health.anchors)
        return self._life(region) if own and region is not None else self.national_life

    def transitions(self, year: int) -> Transitions:
        """The matrices of the year at this index."""
        return self.changes.transitions(self._matrices, year)

    @cached_property
    def national(self) -> Cohorts:
        """The projection of the whole population on national rates."""
        part = self.chain.population
        assert part is not None
        return self._project(
            None, replace(self._national_components, migrants=part.migrants.get(None), controls=part.controls), True
        )

    def national_counts(self, segments: AgeGroups) -> Counts:
        """Head counts and flows of the national projection."""
        return self._counts(self.national, self.national_life, segments)

    def regional_counts(self, segments: AgeGroups) -> Iterator[tuple[str, Life, Counts]]:
        """Each region's life tables, head counts and flows; raked, if asked, to the nation's by age, sex and year."""
        factors = self._raking_factors() if self.chain.settings.regions.rake and self.chain.geography.names else None
        for region in self.chain.geography.names:
            life = self.life(region)
            cohorts = self._region(region, life)
            if factors is None:
                yield region, life, self._counts(cohorts, life, segments)
                continue
            raked = replace(cohorts, **{name: getattr(cohorts, name) * factor for name, factor in factors.items()})
            yield region, life, self._counts(raked, life, segments, cohorts.population[:, :, :-1] * factors["deaths"])

    def _raking_factors(self) -> dict[str, Any]:
        """The nation's counts over the sum of the regions'."""
        totals: dict[str, Any] = dict.fromkeys(["population", "births", "deaths"], 0)
        for region in self.chain.geography.names:
            cohorts = self._region(region, self.life(region))
            totals = {name: total + getattr(cohorts, name) for name, total in totals.items()}
        return {
            name: np.divide(getattr(self.national, name), total, out=np.ones_like(total), where=total > 0)
            for name, total in totals.items()
        }

    @cached_property
    def _matrices(self) -> Transitions:
        assert self.chain.states is not None
        return Transitions.of(self.chain.states.matrices(self.draws))

    @cached_property
    def _national_components(self) -> Components:
        return self._components(self.national_life, None)

    def _life(self, region: str | None) -> Life:
        part, health, changes = self.chain.mortality, self.chain.health, self.changes
        projected = slice(-len(self.chain.years), None)
        every_year = baseline = part.rates(self._group_rates, region)
        if changes.mortality_factor is not None:
            every_year = baseline.copy()
            every_year[:, :, projected] *= changes.mortality_factor[..., None]
        mx = every_year[:, :, projected]
        px, lived = part.survival(mx)
        if health is None:
            return Life(mx, px, lived, None)
        old = slice(health.first_row, None)
        p = health.proportions(every_year, baseline, region, self.draws, self.noting and region is None)[
            :, :, :, projected
        ]
        return Life(mx, px, lived, changes.proportions(p, lambda: kernel.survivors(px[old]) * lived[old]))

    def _components(self, life: Life, region: str | None) -> Components:
        part = self.chain.population
        assert part is not None
        ratios = survival_ratios(*(values[part.first_row :] for values in (life.mx, life.px, life.lived)))
        births = part.fertility(region, self.draws, self.changes.scenario.fertility_shift * self.changes.ramp)
        return Components(between_dates(ratios[0], part.elapsed), between_dates(ratios[1], part.elapsed), births)

    def _region(self, region: str, life: Life) -> Cohorts:
        part, national = self.chain.population, self.national
        assert part is not None
        own_mortality = region in self.chain.mortality.sources
        if own_mortality:
            components = self._components(life, region)
        else:
            components = replace(self._national_components, survival=national.survival)
            if region in part.births:
                shift = self.changes.scenario.fertility_shift * self.changes.ramp
                components = replace(components, births=part.fertility(region, self.draws, shift))
        components = replace(components, migrants=part.migrants.get(region), migration_rate=national.migration_rate)
        cohorts = self._project(region, components, own_mortality)
        return cohorts if own_mortality else replace(cohorts, walk=national.walk)

    def _project(self, region: str | None, components: Components, with_states: bool) -> Cohorts:
        part, states, model = self.chain.population, self.chain.states, None
        assert part is not None
        if states and with_states:
            hold = self.changes.scenario.constant_prevalence
            model = StateModel(
                states.first_row,
                states.mix[..., None],
                states.entrants[..., None],
                # Not a method of this run: that cycle would keep each batch in memory until a collection.
                partial(self.changes.transitions, self._matrices),
                np.array(list(states.sets.values())).reshape(-1, len(states.states)),
                states.settings.align,
                self.changes.start if hold else None,
            )
        cohorts = project(part.base[region][..., None], components, model)
        if self.noting:
            note_capped_migration(cohorts, components.migrants)
        return cohorts

    def _counts(self, cohorts: Cohorts, life: Life, segments: AgeGroups, dying: Array | None = None) -> Counts:
        """Sums (segment, [state,] sex, year, path). Flows have no value for the base year.

        `dying` are the people that the states' death rates apply to, where raking has parted them from the population.
        """
        part = self.chain.population
        assert part is not None
        edges = [*(segments.starts - part.ages.starts[0]), len(part.ages)]
        known = np.logical_and.reduceat(part.known, edges[:-1])
        people = (
            cohorts.population if known.all() else np.where(part.known[:, None, :, None], cohorts.population, np.nan)
        )
        deaths = cohorts.deaths if known.all() else np.where(part.known[:, None, :-1, None], cohorts.deaths, np.nan)
        spans = [slice(start, end) for start, end in pairwise(edges)]

        def by_state(counts: Array, shares: Array) -> Array:
            skip = len(counts) - len(shares)
            covered = [span for span in spans if span.start >= skip]
            return np.stack(
                [np.einsum("asyp,askyp->ksyp", counts[s], shares[s.start - skip : s.stop - skip]) for s in covered]
            )

        counts = {"population": np.stack([people[span].sum(axis=0) for span in spans])}
        flows = {"deaths": np.stack([deaths[span].sum(axis=0) for span in spans])}
        if part.births:
            flows["births"] = cohorts.births
        if life.proportions is not None:
            counts["health"] = by_state(people, life.proportions)
        if cohorts.walk:
            counts["states"] = by_state(people, cohorts.walk.shares)
            flows["state_deaths"] = by_state(
                people[:, :, :-1] if dying is None else dying + 0 * deaths, cohorts.walk.deaths
            )
            flows["new_cases"] = by_state(people[:, :, :-1], cohorts.walk.new_cases)
        return counts | {name: np.insert(flow, 0, np.nan, axis=-2) for name, flow in flows.items()}
