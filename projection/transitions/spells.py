"""What happens within a year of age in continuous time: the years lived in each state, and every move made."""

from dataclasses import dataclass, replace

import numpy as np

from projection.core.arrays import Array
from projection.transitions.schedule import MOST_LOG_HAZARD, Schedule, half_steps, product


@dataclass(frozen=True)
class YearSteps:
    """A year from each of some ages: ln q(age + t) = log_rate + slope t, both (move, age, path)."""

    schedule: Schedule
    log_rate: Array
    slope: Array

    @classmethod
    def of(cls, schedule: Schedule, ages: Array, incidence: float, recovery: float, delay: float) -> "YearSteps":
        """With factors on the moves to worse and to better states, and the worsening of those `delay` years younger."""
        slope = 0 * schedule.level[:, 0] if schedule.slope is None else schedule.slope
        delayed = np.maximum(ages - delay, ages[0])
        levels, delayed_levels, log_rates = schedule.levels(ages, 1.0), schedule.levels(delayed, 1.0), []
        for move, (origin, target) in enumerate(schedule.moves):
            worse = origin < target < schedule.states
            at, level = (delayed, delayed_levels[move]) if worse else (ages, levels[move])
            factor = incidence if worse else recovery if target < origin else 1
            log_rates.append(level + np.outer(at, slope[move]) + np.log(factor))
        log_rate = np.array(log_rates)
        return cls(schedule, log_rate, np.broadcast_to(slope[:, np.newaxis], log_rate.shape))

    def with_deaths_scaled(self, factor: Array) -> "YearSteps":
        """With every intensity of death multiplied by a factor (age, path)."""
        dying = np.array([target == self.schedule.states for _, target in self.schedule.moves])
        return replace(self, log_rate=self.log_rate + np.multiply.outer(dying, np.log(factor)))

    def stopped_in(self, members: Array) -> "YearSteps":
        """With nobody leaving these states, even by death. Those in them at the year's end have then entered them."""
        log_rate = self.log_rate.copy()
        log_rate[[members[origin] for origin, _ in self.schedule.moves]] = -np.inf
        return replace(self, log_rate=log_rate)

    def follow(self, sets: Array) -> tuple[Array, Array, Array]:
        """Where the living end and the years they live (from, to, age, path), and entries (from, set, age, path)."""
        halves = []
        for log_hazard in half_steps(self.log_rate, self.slope, np.ones(1)):
            moved, lived = self.schedule.constant(log_hazard, np.array(0.5))
            halves.append((moved, lived, product(lived, self._entry_rates(log_hazard, sets))))
        (moved, lived, entries), (moved_later, lived_later, entries_later) = halves
        return product(moved, moved_later), lived + product(moved, lived_later), entries + product(moved, entries_later)

    def _entry_rates(self, log_hazard: Array, sets: Array) -> Array:
        """The yearly intensity (state, set, age, path) of entering each set, from the log hazards of half a year."""
        rates = np.zeros((self.schedule.states, len(sets), *log_hazard.shape[1:]))
        for (origin, target), hazard in zip(self.schedule.moves, log_hazard, strict=True):
            if target < self.schedule.states:
                rates[origin, sets[:, target] & ~sets[:, origin]] += 2 * np.exp(np.minimum(hazard, MOST_LOG_HAZARD))
        return rates
