"""The transitions between a study's states, under one scenario and on one batch of paths."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from projection.chain.parts.states import StatePart
from projection.chain.parts.totals.shifts import Shifts
from projection.chain.scenarios import ScenarioPlan
from projection.core.arrays import Array, on_every_path
from projection.core.draws import Draws
from projection.health.odds import with_odds_moved
from projection.population.lasting_mix import factors_for_shift
from projection.population.lifetime import LifeTable, lifetime
from projection.population.states import AnnualTransitions, StateModel, TransitionChange
from projection.population.transitions import NO_CHANGE, ContinuousTransitions, MatrixTransitions


@dataclass(frozen=True)
class StatePaths:
    """The totals' `shifts` move the mix of each path. The `central` ones also change the transitions, to make it last.

    After the last total, each path's own shift is made to last. The shifts' years start `earlier_years` before the base
    year.
    """

    part: StatePart
    plan: ScenarioPlan
    draws: Draws
    shifts: Shifts
    central: Shifts
    earlier_years: int
    _factors: dict[str | None, Array | None] = field(default_factory=dict)
    _final_factors: dict[str | None, Array] = field(default_factory=dict)
    _changed: dict[tuple[str | None, int], AnnualTransitions] = field(default_factory=dict)

    def transitions(self, year: int, region: str | None = None) -> AnnualTransitions:
        """The transitions of the twelve months that start at this index of the years."""
        return self._at_level_of(year, self.plan.transition_change(year), region)

    def _as_of(self, year: int) -> AnnualTransitions:
        """The nation's transitions on a year's date: a scenario's of the year up to it, at the date's level."""
        return self._at_level_of(year, self.plan.transition_change(year - 1), None)

    def _at_level_of(self, year: int, change: TransitionChange, region: str | None) -> AnnualTransitions:
        if (factors := self._lasting(region)) is None:
            return self._source.annual(change)
        index = min(max(year, 0), factors.shape[-1] - 1)
        if year > index and self.shifts is not self.central and (own := self._final(region)) is not None:
            index, factors = index + 1, own
        else:
            factors = factors[..., [index]]
        if change != NO_CHANGE:
            return self._source.annual(change).towards(factors, self._source.sets)
        if (region, index) not in self._changed:
            self._changed.clear()
            self._changed[region, index] = self._source.annual(change).towards(factors, self._source.sets)
        return self._changed[region, index]

    def level(self, region: str | None) -> Array | None:
        """The central shift (age, sex, state, year, 1) of a region's log odds, with what was carried, as it changes."""
        return self._with_carried(self._shift(self.central, region), region)

    def _with_carried(self, shift: Array | None, region: str | None) -> Array | None:
        carried = self.part.carried_shift
        if (before := carried.get(region, carried.get(None))) is None:
            return shift
        return before[..., np.newaxis] + (0 if shift is None else shift)

    def lifetime(self, year: int, life_table: LifeTable | None) -> tuple[Array, Array]:
        """An entrant's years (age, sex, state, path) and risks (sex, set, path), as of a year's date."""
        if self._lasting(None) is None:
            return self._source.lifetime(self.plan.transition_change(year - 1), self._entrants(year), life_table)
        return lifetime(self._entrants(year), self._as_of(year), self._source.sets, life_table)

    def lifetimes(self, years: list[int], life_tables: LifeTable | None) -> tuple[Array, Array]:
        """`lifetime` in several years, which are an axis before the path, as they are in the life tables."""
        source = self._source
        if not (life_tables and isinstance(source, MatrixTransitions)):
            tables = [life_tables and (life_tables[0][:, :, i], life_tables[1][:, :, i]) for i in range(len(years))]
            by_year = zip(*map(self.lifetime, years, tables), strict=True)
            lived, risk = (np.stack(np.broadcast_arrays(*each), axis=-2) for each in by_year)
            return lived, risk

        # A year of age is little work, so the years go through together, as if they were more paths.
        def as_paths(each: Iterable[Array]) -> Array:
            return np.concatenate([np.broadcast_to(one, (*one.shape[:-1], self.draws.count)) for one in each], axis=-1)

        each = [self._as_of(year) for year in years]
        hazard, probabilities = as_paths(one.hazard for one in each), as_paths(one.probabilities for one in each)
        px, lived = (values.reshape(*values.shape[:2], -1) for values in life_tables)
        entrants = as_paths(map(self._entrants, years))
        lived, risk = lifetime(entrants, AnnualTransitions(hazard, probabilities), source.sets, (px, lived))
        return lived.reshape(*lived.shape[:-1], len(years), -1), risk.reshape(*risk.shape[:-1], len(years), -1)

    def model(self, region: str | None) -> StateModel:
        """What a projection needs to carry a region's states."""
        shift = self._shift(self.shifts, region)
        odds = None if shift is None else np.diff(shift, axis=-2, prepend=0)
        hold_from = self.plan.start if self.plan.scenario.constant_prevalence else None
        return replace(self.part.model(partial(self.transitions, region=region), region, odds), hold_from=hold_from)

    def _entrants(self, year: int) -> Array:
        """The nation's mix (sex, state, any path) of those who reach the first age, at an index of the years."""
        entrants = on_every_path(self.part.entrants_in(year))
        if (level := self.level(None)) is None:
            return entrants
        shift = level[:1, :, :, min(year, level.shape[-2] - 1)]
        return np.asarray(with_odds_moved(entrants[np.newaxis], shift, exclusive=True)[0])

    def _shift(self, shifts: Shifts, region: str | None) -> Array | None:
        shift = shifts.of(region, "states", shifts.years_of(region, "states"))
        return None if shift is None else shift[-len(self.part.mix) :, :, :, self.earlier_years :]

    def _lasting(self, region: str | None) -> Array | None:
        """The factors (age, sex, destination, year) under which each year's shift of the mix does not drain away."""
        if region not in self._factors:
            level = self.level(region)
            self._factors[region] = None if level is None else self._factors_for(level[..., 0])
        return self._factors[region]

    def _final(self, region: str | None) -> Array | None:
        """The factors (age, sex, destination, path) that keep each path's last shift."""
        if region not in self._final_factors:
            if (level := self._with_carried(self._shift(self.shifts, region), region)) is None:
                return None
            self._final_factors[region] = self._factors_for(level[..., -1, :])
        return self._final_factors[region]

    def _factors_for(self, level: Array) -> Array:
        plain = self.part.transitions(Draws.central()).annual(NO_CHANGE)
        return factors_for_shift(plain, on_every_path(self.part.mix), level)

    @cached_property
    def _source(self) -> MatrixTransitions | ContinuousTransitions:
        return self.part.transitions(self.draws)
