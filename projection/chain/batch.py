"""One scenario's life tables, health and transitions on a batch of paths, as (age, sex, [state,] year, path)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from projection.chain.build import Chain
from projection.chain.parts.states import StatePart
from projection.chain.scenarios import ScenarioPlan
from projection.core.arrays import Array, on_every_path
from projection.core.draws import Draws
from projection.health.odds import with_odds_scaled
from projection.lifetable import kernel
from projection.population.lifetime import LifeTable, lifetime
from projection.population.states import AnnualTransitions, StateModel
from projection.population.transitions import ContinuousTransitions, MatrixTransitions


@dataclass(frozen=True)
class Life:
    """A region's life tables and health proportions."""

    mx: Array
    px: Array
    lived: Array
    proportions: Array | None


@dataclass(frozen=True)
class StatePaths:
    """The states' transitions under a scenario, on a batch of paths."""

    part: StatePart
    plan: ScenarioPlan
    draws: Draws

    def transitions(self, year: int) -> AnnualTransitions:
        """The transitions of the twelve months that start at this index of the years."""
        return self._source.annual(self.plan.transition_change(year))

    def lifetime(self, year: int, life_table: LifeTable | None) -> tuple[Array, Array]:
        """An entrant's years (age, sex, state, path) and risks (sex, set, path), as of a year's date."""
        return self._source.lifetime(self.plan.transition_change(year - 1), self.part.entrants_in(year), life_table)

    def lifetimes(self, years: list[int], life_tables: LifeTable | None) -> tuple[Array, Array]:
        """`lifetime` in several years, which are an axis before the path, as they are in the life tables."""
        source = self._source
        if not (life_tables and isinstance(source, MatrixTransitions)):
            tables = [life_tables and (life_tables[0][:, :, i], life_tables[1][:, :, i]) for i in range(len(years))]
            lived, risk = (np.stack(each, axis=-2) for each in zip(*map(self.lifetime, years, tables), strict=True))
            return lived, risk

        # A year of age is little work, so the years go through together, as if they were more paths.
        def as_paths(each: Iterable[Array]) -> Array:
            return np.concatenate([np.broadcast_to(one, (*one.shape[:-1], self.draws.count)) for one in each], axis=-1)

        each = [self.transitions(year - 1) for year in years]
        transitions = AnnualTransitions(
            as_paths(one.hazard for one in each), as_paths(one.probabilities for one in each)
        )
        px, lived = (values.reshape(*values.shape[:2], -1) for values in life_tables)
        lived, risk = lifetime(as_paths(map(self.part.entrants_in, years)), transitions, source.sets, (px, lived))
        return lived.reshape(*lived.shape[:-1], len(years), -1), risk.reshape(*risk.shape[:-1], len(years), -1)

    def model(self, region: str | None) -> StateModel:
        """What a projection needs to carry a region's states."""
        hold_from = self.plan.start if self.plan.scenario.constant_prevalence else None
        return replace(self.part.model(self.transitions, region), hold_from=hold_from)

    @cached_property
    def _source(self) -> MatrixTransitions | ContinuousTransitions:
        return self.part.transitions(self.draws)


class Batch:
    """The nation is always run. Regions reuse whatever of it they have no input of their own for."""

    def __init__(self, chain: Chain, plan: ScenarioPlan, draws: Draws, *, noting: bool = False) -> None:
        self.chain, self.plan, self.draws, self.noting = chain, plan, draws, noting
        self.states = StatePaths(chain.states, plan, draws) if chain.states else None
        self._group_rates = chain.mortality.group_rates(draws)
        self._national_odds: Array | None = None
        self.national_life = self._life(None)

    def life(self, region: str) -> Life:
        """A region's life tables."""
        own = self.chain.mortality.has_own(region) or (self.chain.health and self.chain.health.has_own(region))
        return self._life(region) if own else self.national_life

    def _life(self, region: str | None) -> Life:
        mortality, health, plan = self.chain.mortality, self.chain.health, self.plan
        # The rates start earlier than the results if the health survey comes before the base year.
        projected = slice(-len(self.chain.years), None)
        every_year = baseline = mortality.rates(self._group_rates, region)
        if plan.mortality_factor is not None:
            every_year = baseline.copy()
            every_year[..., projected, :] *= on_every_path(plan.mortality_factor)
        mx = every_year[..., projected, :]
        px, lived = mortality.survival(mx)
        if health is None:
            return Life(mx, px, lived, None)
        old = slice(health.first_row, None)
        p = health.linked(every_year, baseline, region, self.draws, self.noting and region is None)
        odds = health.to_known(p, region) if region in health.known else self._national_odds
        if region is None:
            self._national_odds = odds
        if odds is not None:
            p = with_odds_scaled(p, odds, health.grid.exclusive)
        p = plan.proportions(p[..., projected, :], lambda: kernel.survivors(px[old]) * lived[old])
        return Life(mx, px, lived, health.moved(p, self.chain.years, region, self.draws))
