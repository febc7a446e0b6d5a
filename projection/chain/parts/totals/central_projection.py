"""The central projection of one region over the years of its totals, with changes made to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from projection.chain.parts.health import HealthPart
from projection.chain.parts.mortality import MortalityPart
from projection.chain.parts.population import PopulationPart
from projection.chain.parts.states import StatePart
from projection.chain.parts.totals.rows import Quantity, Total
from projection.core.arrays import Array, on_every_path
from projection.core.dates import at_time
from projection.core.draws import Draws
from projection.core.measures import declared
from projection.health.odds import with_odds_moved
from projection.lifetable import kernel
from projection.lifetable.sullivan import years_in_states
from projection.population.cohort import Cohorts, PeriodTables, project, survival_ratios
from projection.population.published import Published
from projection.population.transitions import NO_CHANGE

# Each year's change in logs, (age, sex, state, year, case) on the mortality's ages. What is not by state has one.
Adjustments = dict[Quantity, Array]
Part = TypeVar("Part")


@dataclass(frozen=True)
class Parts:
    """The parts that totals can change."""

    mortality: MortalityPart
    population: PopulationPart | None
    health: HealthPart | None
    states: StatePart | None


@dataclass(frozen=True)
class CentralProjection:
    """A region from the base year, on the cases of the `changes`. `rates` also hold any `earlier` years."""

    parts: Parts
    region: str | None
    rates: Array
    earlier: int
    changes: Adjustments

    def value(self, total: Total) -> Array:
        """What the projection gives (case) for a total, at its own date."""
        if declared(total.measure).is_expectancy:
            return self._expectancy(total)
        if declared(total.measure).timing == "flow":
            flow = self.births_in(total.index) if total.measure == "births" else self._deaths_in(total.index)
            return self._sum(flow, total)
        people = self.cohorts.population
        if total.state == "all":
            return self._sum(at_time(people, total.position), total)
        shares = self._share_in(total)
        in_state = self._sum(at_time(people[-len(shares) :] * shares, total.position), total)
        return (
            in_state / self._sum(at_time(people, total.position), total) if total.measure == "prevalence" else in_state
        )

    def cells(self, total: Total) -> Array:
        """Which ages and sexes (age, sex) of the mortality a total covers."""
        mortality, (start, end) = self.parts.mortality, total.ages
        ages = (mortality.ages.starts >= start) & (mortality.ages.starts < end)
        return np.outer(ages, [total.sex in (sex, "total") for sex in mortality.sexes])

    def lasting(self, quantity: Quantity) -> Array:
        """A quantity's changes added up over the years. Years before the base year have the base year's."""
        summed = self.changes[quantity].cumsum(axis=-2)
        return np.asarray(summed[..., np.maximum(np.arange(-self.earlier, summed.shape[-2]), 0), :])

    @cached_property
    def mx(self) -> Array:
        """The changed death rates (age, sex, year, case), with the earlier years."""
        return np.asarray(self.rates * np.exp(self.lasting("mortality")[:, :, 0]))

    @cached_property
    def fertility_factor(self) -> Array:
        """The factor (year, case) on fertility."""
        return np.asarray(np.exp(self.lasting("fertility")[0, 0, 0, self.earlier :]))

    @cached_property
    def proportions(self) -> Array:
        """The changed health proportions (age, sex, state, year, case), with the earlier years."""
        health = _present(self.parts.health)
        linked = health.linked(self.mx, self.mx, self.region, Draws.central())
        odds = self.lasting("health")[health.first_row :]
        return with_odds_moved(linked, odds, health.grid.exclusive)

    @cached_property
    def scaling(self) -> Published:
        """The factors on the people of each year."""
        factors = np.exp(self.changes["people"][_present(self.parts.population).base.first_row :, :, 0])
        return Published(factors, np.ones((factors.shape[2], 1)))

    @cached_property
    def state_odds(self) -> Array:
        """The changes to the log odds of the states (age, sex, state, year, case)."""
        return self.changes["states"][-len(_present(self.parts.states).mix) :]

    @cached_property
    def cohorts(self) -> Cohorts:
        """The changed population."""
        part, states, model = _present(self.parts.population), self.parts.states, None
        # Control totals are applied later, on top of the published ones.
        components = part.components(self.region, self._tables, Draws.central())
        components = replace(components, published=self.scaling, controls=None)
        if part.fertility:
            births = replace(part.fertility.yearly(self.region), asfr=self._asfr)
            components = replace(components, births=births.in_steps(part.base.elapsed))
        if states:
            transitions = states.transitions(Draws.central()).annual(NO_CHANGE)
            model = replace(states.model(lambda _: transitions, self.region), odds=self.state_odds)
        return project(on_every_path(part.base.of(self.region)), components, model)

    def births_in(self, year: int) -> Array:
        """A calendar year's births (age 0, sex, case), to the mean of the women at its start and its end."""
        births = _present(_present(self.parts.population).fertility).yearly(self.region)
        women = (self._on_1_january(year) + self._on_1_january(year + 1))[: len(self._asfr), births.mothers] / 2
        by_age = np.zeros((len(self.rates), len(births.shares), women.shape[-1]))
        by_age[0] = np.outer(births.shares, (self._asfr[:, year] * women).sum(axis=0))
        return by_age

    @cached_property
    def _asfr(self) -> Array:
        yearly = _present(_present(self.parts.population).fertility).yearly(self.region)
        return np.asarray(yearly.asfr[:, : len(self.fertility_factor)] * self.fertility_factor)

    @cached_property
    def _tables(self) -> PeriodTables:
        return self.parts.mortality.tables(self.mx[:, :, self.earlier :])

    def _on_1_january(self, year: int) -> Array:
        return at_time(self.cohorts.population, year - _present(self.parts.population).base.elapsed)

    def _deaths_in(self, year: int) -> Array:
        """A calendar year's deaths (age at its start, sex, case)."""
        tables = self._tables.from_row(_present(self.parts.population).base.first_row)
        newborn, survival = survival_ratios(*(values[:, :, year] for values in tables))
        deaths = self._on_1_january(year) * (1 - survival)
        if _present(self.parts.population).fertility:
            deaths[0] += self.births_in(year)[0] * (1 - newborn)
        return np.asarray(deaths)

    def _share_in(self, total: Total) -> Array:
        """The share of people (age, sex, year, case) in a total's state."""
        if total.quantity == "health":
            part, shares = _present(self.parts.health), self.proportions[..., self.earlier :, :]
            return np.asarray(shares[:, :, part.classification.members[total.state]].sum(axis=2))
        members = _present(self.parts.states).classification.members[total.state]
        return np.asarray(_present(self.cohorts.states).shares[:, :, members].sum(axis=2))

    def _expectancy(self, total: Total) -> Array:
        mortality, year = self.parts.mortality, slice(total.index, total.index + 1)
        row = mortality.ages.position(total.ages[0])
        px, lived = mortality.survival(self.mx[:, :, self.earlier :][:, :, year])
        lx, px, lived = kernel.survivors(px)[row], px[row:], lived[row:]
        if total.state == "all":
            left = kernel.remaining(px, lived)
        else:
            left = years_in_states(px, lived, self._share_in(total)[-len(lived) :, :, year])
        years = mortality.with_both_sexes(left[0], lx)
        return np.asarray(years[-1 if total.sex == "total" else mortality.sexes.index(total.sex), 0])

    def _sum(self, counts: Array, total: Total) -> Array:
        """Counts (age, sex, case) that end at the open group, summed over a total's ages and sexes."""
        return np.asarray(counts[self.cells(total)[-len(counts) :]].sum(axis=0))


def _present(part: Part | None) -> Part:
    if part is None:
        raise LookupError("a total was kept although the study lacks its part")
    return part
