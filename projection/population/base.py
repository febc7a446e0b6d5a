"""A base population by single age."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from projection.core.arrays import Array, cells
from projection.core.errors import InputError
from projection.core.notes import repair
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import regroup_counts
from projection.lifetable.ungroup import ungroup_counts
from projection.lifetable.within_groups import from_birth
from projection.population.cohort import PeriodTables


@dataclass(frozen=True)
class AgeSplit:
    """A population's `groups`, and each single age's share (age, sex) of the group that holds it."""

    groups: AgeGroups
    shares: Array

    @classmethod
    def of(cls, population: xr.DataArray, ages: AgeGroups, stationary: Array) -> "AgeSplit":
        """`stationary` is the life table's Lx (age, sex) on the projection's `ages`. It shapes a low open group."""
        given = AgeGroups.of(population)
        given.require_complete("Population")
        top = min(given.starts[-1], ages.starts[-1])
        if top < ages.starts[0]:
            raise InputError(
                f"The population's open group, {given.labels[-1]}, starts below the mortality's first age."
            )
        groups = AgeGroups.from_starts(given.starts[given.starts <= top])
        if not groups.is_single:
            repair(
                "population.single_ages",
                "The population's age groups were split into single ages, keeping each group's total.",
            )
        if groups.starts[-1] < ages.starts[-1]:
            repair(
                "population.open_group_split",
                "The population aged {age} was split by age as in the life table.",
                age=groups.labels[-1],
            )
        if groups.starts[0] < ages.starts[0]:
            repair(
                "population.young_left_out",
                "People under {age} are left out, as there is no mortality for them.",
                age=ages.starts[0],
            )
        grouped = regroup_counts(population, groups).transpose("age", "sex")
        closed = ungroup_counts(grouped).values[:-1]
        tail = stationary[ages.starts >= groups.starts[-1]]
        group = groups.containing(np.arange(groups.starts[0], groups.starts[-1]), "Population")
        shares = np.divide(closed, grouped.values[group], out=np.zeros_like(closed), where=closed > 0)
        return cls(groups, np.concatenate([shares, tail / tail.sum(axis=0)]))

    def by_single_age(self, population: xr.DataArray) -> Array:
        """Counts (age, sex, ...) from age 0. Those under the projection's first age serve only as weights."""
        if (bad := ~(population >= 0)).any():
            raise InputError(f"The population is missing or negative at {cells(bad)}. Supply it.")
        grouped = regroup_counts(population, self.groups).transpose("age", "sex", ...).values
        first = self.groups.starts[0]
        group = self.groups.containing(first + np.arange(len(self.shares)), "Population")
        return from_birth(np.einsum("as...,as->as...", grouped[group], self.shares), first)


def carried_back(people: Array, tables: PeriodTables, years: int) -> Array:
    """People (age, sex) some years before, by reverse survival at one year's life table (age, sex, 1, 1).

    The cohorts that have since entered the open group take the life table's shape beside the oldest that has not.
    """
    stationary = (kernel.survivors(tables.px) * tables.lived)[..., 0, 0]
    years = min(years, len(people) - 2)
    births = people[years:-1] / stationary[years:-1]
    return np.asarray(np.concatenate([births, np.repeat(births[-1:], years + 1, axis=0)]) * stationary)
