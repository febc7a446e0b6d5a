"""The cohort-component method on plain arrays (age, sex, year, path), by single age to an open group."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from projection.core.arrays import Array, sum_in_order
from projection.core.errors import InputError
from projection.population.controls import ControlTotals
from projection.population.states import StateModel, StateProjection


class PeriodTables(NamedTuple):
    """Each calendar year's life table (age, sex, year, path): mx, px and Lx / lx."""

    mx: Array
    px: Array
    lived: Array

    def from_row(self, row: int) -> "PeriodTables":
        """The tables without their youngest ages."""
        return PeriodTables(self.mx[row:], self.px[row:], self.lived[row:])


def survival_ratios(mx: Array, px: Array, lived: Array) -> tuple[Array, Array]:
    """The survival of a year's births, L(0) / l(0), and of each age for a year, L(x + 1) / L(x).

    The open group has a constant hazard, so that its stationary size is the life table's l / m.
    """
    ratios = np.empty_like(px)
    np.multiply(px[:-2], lived[1:-1], out=ratios[:-2])
    ratios[-2] = px[-2] * -np.expm1(-mx[-1]) / mx[-1]
    ratios[:-1] /= lived[:-1]
    ratios[-1] = np.exp(-mx[-1])
    return lived[0], ratios


def between_dates(values: Array, elapsed: float) -> Array:
    """Calendar years' values as those of the twelve months from a date when `elapsed` of the year has passed."""
    blend = values[..., :-1, :] * (1 - elapsed)
    blend += elapsed * values[..., 1:, :]
    return np.asarray(blend)


@dataclass(frozen=True)
class Births:
    """Fertility (age, year or step, path), the mothers' place on the sex axis, and each sex's share of births."""

    asfr: Array
    mothers: int
    shares: Array

    def in_steps(self, elapsed: float) -> "Births":
        """Calendar years' fertility as that of the steps from one date to the next."""
        return replace(self, asfr=between_dates(self.asfr, elapsed))

    def varied(self, shift: Array, log_error: Array | float) -> "Births":
        """With `shift` (step, 1) added to the total fertility rate, and then an error (step, path) to its log."""
        asfr = self.asfr
        if shift.any():
            total = asfr.sum(axis=0)
            wanted = total + shift
            if np.any(wanted < 0) or np.any(total == 0):
                raise InputError("fertility_shift takes the total fertility rate below 0. Make it smaller.")
            asfr = asfr * (wanted / total)
        return replace(self, asfr=asfr * np.exp(log_error))


@dataclass(frozen=True)
class Components:
    """What changes a population in each step. Migration is by age at the step's end, as persons and then as a rate."""

    newborn_survival: Array
    survival: Array
    births: Births | None = None
    migrants: Array | None = None
    migration_rate: Array | None = None
    controls: ControlTotals | None = None
    # What published totals multiply the people (age, sex, year, path) of the first years by.
    scaling: Array | None = None

    @classmethod
    def of(
        cls,
        life_table: PeriodTables,
        elapsed: float,
        *,
        births: Births | None = None,
        migrants: Array | None = None,
        migration_rate: Array | None = None,
        controls: ControlTotals | None = None,
    ) -> "Components":
        """The components of the steps between the dates when `elapsed` of each year has passed.

        Every projection is put together here. `life_table` is by calendar year, and the rest by step.
        """
        newborn, ratios = (between_dates(values, elapsed) for values in survival_ratios(*life_table))
        return cls(newborn, ratios, births, migrants, migration_rate, controls)


@dataclass(frozen=True)
class Cohorts:
    """A projection. Deaths are by age at a step's start, the newborn's at age 0; other flows by age at its end."""

    population: Array
    births: Array
    deaths: Array
    migrants: Array | None
    adjustment: Array | None
    survival: Array
    states: StateProjection | None
    scaling: Array | None


def project(base: Array, components: Components, states: StateModel | None = None) -> Cohorts:
    """Carry a base population (age, sex, path) through every step. Without births, nobody enters the first age."""
    if components.controls and components.controls.has_gaps:
        free = project(base, replace(components, controls=None), None if states and states.align else states)
        since = 0 if components.scaling is None else components.scaling.shape[2] - 1
        components = replace(components, controls=components.controls.with_gaps_filled(free.population, since))
    ages, sexes, steps, paths = components.survival.shape
    survival = components.survival.copy() if states and not states.align else components.survival
    population = np.empty((ages, sexes, steps + 1, paths))
    deaths, births = np.empty_like(survival), np.zeros((sexes, steps, paths))
    migrants = None if components.migrants is None else np.empty_like(survival)
    adjustment = np.zeros_like(population) if components.controls else None
    mix = StateProjection(states, steps, paths) if states else None

    def scaling_in(year: int) -> Array | float:
        scaling = components.scaling
        return 1 if scaling is None or year >= scaling.shape[2] else scaling[:, :, year]

    def migrate(people: Array, rows: slice, step: int) -> None:
        if components.migrants is not None and migrants is not None:
            # No more can leave than are there.
            people[rows] += np.maximum(components.migrants[rows, :, step], -people[rows], out=migrants[rows, :, step])
        if components.migration_rate is not None:
            people[rows] *= 1 + components.migration_rate[rows, :, step]

    def store(people: Array, year: int) -> None:
        people *= scaling_in(year)
        if components.controls and adjustment is not None:
            adjustment[:, :, year] = components.controls.adjustment(people, year)
            people += adjustment[:, :, year]
        population[:, :, year] = people

    start = np.broadcast_to(base, (ages, sexes, paths)).copy()
    store(start, 0)
    for step in range(steps):
        if mix:
            old = slice(mix.model.first_row, None)
            together = mix.step(step, start[old], components.survival[old, :, step])
            if not mix.model.align:
                survival[old, :, step] = together
        alive = start * survival[:, :, step]
        np.subtract(start, alive, out=deaths[:, :, step])
        end = np.empty_like(start)
        end[0], end[1:] = 0, alive[:-1]
        end[-1] += alive[-1]
        migrate(end, slice(1, None), step)
        if fertility := components.births:
            fertile = slice(len(fertility.asfr))
            at_end = end * scaling_in(step + 1)
            women = (start[fertile, fertility.mothers] + at_end[fertile, fertility.mothers]) / 2
            births[:, step] = fertility.shares[:, None] * sum_in_order(fertility.asfr[:, step] * women)
            end[0] = births[:, step] * components.newborn_survival[:, step]
            deaths[0, :, step] += births[:, step] - end[0]
        migrate(end, slice(0, 1), step)
        store(end, step + 1)
        start = end
    return Cohorts(population, births, deaths, migrants, adjustment, survival, mix, components.scaling)
