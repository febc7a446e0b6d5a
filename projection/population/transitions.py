"""The two sources of transitions between states, on a batch of paths: annual matrices, and a continuous-time model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from projection.core.arrays import Array, for_each_state
from projection.population.lifetime import LifeTable, lifetime, year_of_age
from projection.population.states import AnnualTransitions, TransitionChange, after_transitions, state_survival
from projection.transitions.expectancy import MAX_AGE
from projection.transitions.schedule import Schedule, with_deaths
from projection.transitions.spells import YearSteps

NO_CHANGE = TransitionChange()


@dataclass(frozen=True)
class MatrixTransitions:
    """Annual matrices, which know nothing of spells that begin and end within a year."""

    baseline: AnnualTransitions
    sets: Array

    def annual(self, change: TransitionChange) -> AnnualTransitions:
        """The transitions of a population's people in a year."""
        return self.baseline if change == NO_CHANGE else self.baseline.changed(change)

    def lifetime(self, change: TransitionChange, entrants: Array, life_table: LifeTable | None) -> tuple[Array, Array]:
        """Years lived (age, sex, state, path) and lifetime risk (sex, set, path), as in `lifetime`."""
        return lifetime(entrants, self.annual(change), self.sets, life_table)


@dataclass(frozen=True)
class ContinuousTransitions:
    """A model's intensities for each sex, at single `ages` that end in an open group."""

    schedules: list[Schedule]
    ages: Array
    sets: Array

    def annual(self, change: TransitionChange) -> AnnualTransitions:
        """The transitions of a population's people in a year."""
        return self._baseline if change == NO_CHANGE else self._annual(change)

    def lifetime(self, change: TransitionChange, entrants: Array, life_table: LifeTable | None) -> tuple[Array, Array]:
        """Years lived (age, sex, state, path) and lifetime risk (sex, set, path), from exact ages.

        With a life table, the intensities of death are scaled to it, and the years add up to its life expectancy.
        """
        exact_ages = np.arange(self.ages[0], max(MAX_AGE, self.ages[-1] + 1))
        steps = [YearSteps.of(schedule, exact_ages, *change) for schedule in self.schedules]
        # The factor for annual survival is only near that for the intensities, so a second round corrects it.
        for table in [life_table] * 2 if life_table else []:
            factor = _alignment(self._transitions(steps), entrants, table)
            steps = [one.with_deaths_scaled(factor[:, sex]) for sex, one in enumerate(steps)]
        moved, lived, _ = _follow(steps, self.sets[:0])
        years = np.array(
            [after_transitions(alive, step) for alive, step in zip(_survivors(entrants, moved), lived, strict=False)]
        )
        top = len(self.ages) - 1
        years = np.concatenate([years[:top], years[top:].sum(axis=0, keepdims=True)])
        if life_table:
            px, lived_in_table = life_table
            lx = np.cumprod(np.concatenate([np.ones_like(px[:1]), px[:-1]]), axis=0)
            years *= for_each_state(lx * lived_in_table / np.maximum(years.sum(axis=2), 1e-300))
        risk = np.zeros((len(steps), len(self.sets), years.shape[-1]))
        for index, members in enumerate(self.sets):
            stopped, _, _ = _follow([one.stopped_in(members) for one in steps], self.sets[:0])
            risk[:, index] = _survivors(entrants, stopped)[-1][:, members].sum(axis=1)
        return years, risk

    @cached_property
    def _baseline(self) -> AnnualTransitions:
        return self._annual(NO_CHANGE)

    def _annual(self, change: TransitionChange) -> AnnualTransitions:
        # People aged x on the population's date are x + 1/2 on average.
        return self._transitions([YearSteps.of(schedule, self.ages + 0.5, *change) for schedule in self.schedules])

    def _transitions(self, steps: list[YearSteps]) -> AnnualTransitions:
        moved, _, entries = _follow(steps, self.sets)
        from_first = np.moveaxis(moved, (2, 3), (0, 1))
        return AnnualTransitions.of(np.moveaxis(with_deaths(from_first), (0, 1), (2, 3)), entries)


def _follow(steps: list[YearSteps], sets: Array) -> list[Array]:
    """What `YearSteps.follow` gives for each sex, as (age, sex, from, to or set, path)."""
    by_sex = [one.follow(sets) for one in steps]
    return [np.stack([np.moveaxis(one, 2, 0) for one in arrays], axis=1) for arrays in zip(*by_sex, strict=True)]


def _survivors(entrants: Array, moved: Array) -> list[Array]:
    """Those alive (sex, state, path) at each exact age, and at the end of the last year."""
    alive = [entrants]
    for step in moved:
        alive.append(after_transitions(alive[-1], step))
    return alive


def _alignment(transitions: AnnualTransitions, shares: Array, life_table: LifeTable) -> Array:
    """The factor (age, sex, path) on every state's hazard of death that gives a cohort the life table's survival."""
    factors = []
    for age, (hazard, step) in enumerate(zip(transitions.hazard, transitions.probabilities, strict=True)):
        px = year_of_age(life_table, age)[0]
        survival = state_survival(shares, hazard, px)
        # Every state has the same factor, and the one that survives best gives it without underflow.
        factors.append(np.maximum(-np.log(survival.max(axis=1)), 1e-300) / hazard.min(axis=1))
        alive = shares * survival
        shares = after_transitions(alive, step) / alive.sum(axis=1, keepdims=True)
    return np.array(factors)
