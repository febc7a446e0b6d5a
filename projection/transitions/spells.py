"""What happens within a year of age in continuous time: the years lived in each state, and every transition made."""

from dataclasses import dataclass, replace

import numpy as np

from projection.core.arrays import Array
from projection.transitions.schedule import MOST_LOG_HAZARD, Schedule, half_steps, product


@dataclass(frozen=True)
class YearSteps:
    """A year from each of some ages: ln q(age + t) = log_intensity + slope t, both (transition, age, path)."""

    schedule: Schedule
    log_intensity: Array
    slope: Array

    @classmethod
    def of(cls, schedule: Schedule, ages: Array, incidence: float, recovery: float, delay: float) -> "YearSteps":
        """With factors on transitions to worse and better states, and the worsening of those `delay` years younger."""
        slope = np.zeros_like(schedule.level[:, 0]) if schedule.slope is None else schedule.slope
        delayed = np.maximum(ages - delay, ages[0])
        levels, delayed_levels, log_intensities = schedule.levels(ages, 1.0), schedule.levels(delayed, 1.0), []
        for transition, (origin, target) in enumerate(schedule.transitions):
            worse = origin < target < schedule.states
            at, level = (delayed, delayed_levels[transition]) if worse else (ages, levels[transition])
            factor = 1.0
            if worse:
                factor = incidence
            elif target < origin:
                factor = recovery
            log_intensities.append(level + np.outer(at, slope[transition]) + np.log(factor))
        log_intensity = np.array(log_intensities)
        return cls(schedule, log_intensity, np.broadcast_to(slope[:, np.newaxis], log_intensity.shape))

    def with_deaths_scaled(self, factor: Array) -> "YearSteps":
        """With every intensity of death multiplied by a factor (age, path)."""
        dying = np.array([target == self.schedule.states for _, target in self.schedule.transitions])
        return replace(self, log_intensity=self.log_intensity + np.multiply.outer(dying, np.log(factor)))

    def stopped_in(self, members: Array) -> "YearSteps":
        """With nobody leaving these states, even by death. Those in them at the year's end have then entered them."""
        log_intensity = self.log_intensity.copy()
        log_intensity[[members[origin] for origin, _ in self.schedule.transitions]] = -np.inf
        return replace(self, log_intensity=log_intensity)

    def follow(self, sets: Array) -> tuple[Array, Array, Array]:
        """Where the living end and the years they live (from, to, age, path), and entries (from, set, age, path)."""
        halves = []
        for log_hazard in half_steps(self.log_intensity, self.slope, np.ones(1)):
            probabilities, lived = self.schedule.constant(log_hazard, np.array(0.5))
            halves.append((probabilities, lived, product(lived, self._entry_intensities(log_hazard, sets))))
        (probabilities, lived, entries), (probabilities_later, lived_later, entries_later) = halves
        return (
            product(probabilities, probabilities_later),
            lived + product(probabilities, lived_later),
            entries + product(probabilities, entries_later),
        )

    def _entry_intensities(self, log_hazard: Array, sets: Array) -> Array:
        """The yearly intensity (state, set, age, path) of entering each set, from the log hazards of half a year."""
        intensities = np.zeros((self.schedule.states, len(sets), *log_hazard.shape[1:]))
        for (origin, target), hazard in zip(self.schedule.transitions, log_hazard, strict=True):
            if target < self.schedule.states:
                intensities[origin, sets[:, target] & ~sets[:, origin]] += 2 * np.exp(
                    np.minimum(hazard, MOST_LOG_HAZARD)
                )
        return intensities
