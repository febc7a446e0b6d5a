"""One scenario's life tables, health and transitions on a batch of paths, as (age, sex, [state,] year, path)."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from projection.chain.build import Chain
from projection.chain.parts.totals.shifts import Shifts
from projection.chain.scenarios import ScenarioPlan
from projection.chain.state_paths import StatePaths
from projection.core.arrays import Array, on_every_path
from projection.core.draws import Draws
from projection.health.odds import with_odds_moved
from projection.lifetable import kernel
from projection.population.cohort import Births


@dataclass(frozen=True)
class Life:
    """A region's life tables and health proportions. Those named `all` start in the first of the mortality's years."""

    mx: Array
    px: Array
    lived: Array
    proportions: Array | None
    all_mx: Array
    all_proportions: Array | None = None


class Batch:
    """The nation is always run. Regions reuse whatever of it they have no input of their own for.

    `shifts` are those that make its paths meet the totals; by default the central ones. The fit to the totals runs
    the baseline over a `span` of the first years alone.
    """

    def __init__(
        self,
        chain: Chain,
        plan: ScenarioPlan,
        draws: Draws,
        shifts: Shifts | None = None,
        *,
        noting: bool = False,
        span: int | None = None,
        with_states: bool = True,
    ) -> None:
        self.chain, self.plan, self.draws, self.noting = chain, plan, draws, noting
        self.shifts, self.span, self.with_states = shifts or chain.shifts, span or len(chain.years), with_states
        self._years = chain.earlier_years + self.span
        self._group_rates = chain.mortality.group_rates(draws)[:, :, : self._years]

    def with_shifts(self, shifts: Shifts) -> "Batch":
        """The same paths under other shifts."""
        batch = copy(self)
        batch.shifts = shifts
        for name in ("national_life", "states"):
            vars(batch).pop(name, None)
        return batch

    def central(self) -> "Batch":
        """The same scenario on the path without noise."""
        return Batch(self.chain, self.plan, Draws.central(), span=self.span, with_states=self.with_states)

    @cached_property
    def national_life(self) -> Life:
        """The nation's life tables."""
        return self._life(None)

    @cached_property
    def states(self) -> StatePaths | None:
        """The transitions between states, if the study has them."""
        part = self.chain.states
        if part is None or not self.with_states:
            return None
        central = self.shifts if self.draws == Draws.central() else self.chain.shifts
        return StatePaths(part, self.plan, self.draws, self.shifts, central, self.chain.earlier_years)

    def life(self, region: str) -> Life:
        """A region's life tables."""
        own_health = self.chain.health and (self.chain.health.has_own(region) or self.shifts.has_own(region, "health"))
        return self._life(region) if own_health or self._has_own_mortality(region) else self.national_life

    def has_own_states(self, region: str) -> bool:
        """Whether a region's survival, or its mix of states, differs from the nation's."""
        carried = self.chain.states and region in self.chain.states.start
        return bool(self._has_own_mortality(region) or carried or self.shifts.has_own(region, "states"))

    def has_own_births(self, region: str) -> bool:
        """Whether a region's fertility differs from the nation's."""
        fertility = self.chain.population and self.chain.population.fertility
        return bool(fertility and (fertility.has_own(region) or self.shifts.has_own(region, "fertility")))

    def births(self, region: str | None) -> Births | None:
        """A region's fertility in each step, if the study has births."""
        fertility = self.chain.population.fertility if self.chain.population else None
        if fertility is None:
            return None
        return fertility.of(region, self.draws, self._fertility_factor(region), self.plan.fertility_shift)

    def total_fertility_rate(self, region: str | None) -> Array:
        """A region's children per woman (calendar year, path)."""
        assert self.chain.population and self.chain.population.fertility
        factor = self._fertility_factor(region)
        return self.chain.population.fertility.total_rate(region, self.draws, factor, self.plan.fertility_shift)

    def scaling(self, region: str | None) -> Array | None:
        """What the totals multiply a region's people (age, sex, year, path) of the first years by."""
        shift = self.shifts.of(region, "people", min(self.shifts.years_of(region, "people"), self._years))
        if shift is None or self.chain.population is None:
            return None
        return np.asarray(np.exp(shift[self.chain.population.base.first_row :, :, 0, self.chain.earlier_years :]))

    def _has_own_mortality(self, region: str) -> bool:
        return self.chain.mortality.has_own(region) or self.shifts.has_own(region, "mortality")

    def _fertility_factor(self, region: str | None) -> Array | float:
        shift = self.shifts.of(region, "fertility", len(self.chain.mortality.years))
        return 1 if shift is None else np.exp(shift[0, 0, 0, self.chain.earlier_years :])

    def _life(self, region: str | None) -> Life:
        chain, plan = self.chain, self.plan
        mortality, health = chain.mortality, chain.health
        # The rates start earlier than the results if a health survey or a total comes before the base year.
        projected = slice(chain.earlier_years, None)
        baseline = mortality.rates(self._group_rates, region)
        if (shift := self.shifts.of(region, "mortality", self._years)) is not None:
            baseline *= np.exp(shift[:, :, 0])
        every_year = baseline
        if plan.mortality_factor is not None:
            every_year = baseline.copy()
            every_year[..., projected, :] *= on_every_path(plan.mortality_factor)
        mx = every_year[..., projected, :]
        px, lived = mortality.survival(mx)
        if health is None:
            return Life(mx, px, lived, None, every_year)
        old = slice(health.first_row, None)
        p = health.linked(every_year, baseline, region, self.draws, self.noting and region is None)
        if (shift := self.shifts.of(region, "health", self._years)) is not None:
            p = with_odds_moved(p, shift[old], health.grid.exclusive)
        p[..., projected, :] = plan.proportions(p[..., projected, :], lambda: kernel.survivors(px[old]) * lived[old])
        # A total from before the base year has seen the movement up to its own year.
        moving = slice(0 if chain.carried.totals else chain.earlier_years, self._years)
        p[..., moving, :] = health.moved(p[..., moving, :], mortality.years[moving], region, self.draws)
        return Life(mx, px, lived, p[..., projected, :], every_year, p)
