"""Net migration: its forecast, its error, and its place on a projection's single ages and steps."""

from dataclasses import replace

import numpy as np
import xarray as xr

from projection.core.arrays import Array, labels, on_every_path
from projection.core.draws import Draws, autoregression
from projection.core.errors import InputError
from projection.core.notes import assumption, repair, suspicion
from projection.core.spreads import DEGREES_OF_FREEDOM, MIGRATION
from projection.lifetable.ages import AgeGroups
from projection.lifetable.within_groups import group_weights
from projection.population.cohort import Cohorts, Components, between_dates, project
from projection.population.schedules import for_sexes, for_years, given_years, years_after

_UNUSUAL_MIGRATION = 0.05
_MANY_LEAVERS = 0.003
_BROAD_GROUPS = [0, 20, 40, 60]
# A group of very few people has a rate that means nothing.
_HIGHEST_RELATIVE_RATE = 4


def standard_pattern(ages: Array) -> Array:
    """Each single age's share of migrants: the children's and workers' curves of Rogers and Castro's schedule."""
    x = ages + 0.5
    rates = 0.02 * np.exp(-0.1 * x) + 0.06 * np.exp(-0.1 * (x - 20) - np.exp(-0.4 * (x - 20)))
    return np.asarray(rates / rates.sum())


def relative_rates(people: Array, migrants: Array) -> Array:
    """How an error in the rate of all `people` (age from 0) falls on each age.

    It follows the size of the rates of the `migrants` (age from 0, year) in broad groups, whose sums lose the noise of
    single cohorts, together with a little of the standard pattern.
    """
    ages, people = np.arange(len(people)), people + 1e-9
    moving = np.abs(np.add.reduceat(migrants, _BROAD_GROUPS)).mean(axis=1)
    moving += MIGRATION.least_volume * people.sum() * np.add.reduceat(standard_pattern(ages), _BROAD_GROUPS)
    rates = moving / np.add.reduceat(people, _BROAD_GROUPS) / (moving.sum() / people.sum())
    return np.asarray(np.minimum(rates, _HIGHEST_RELATIVE_RATE)[np.digitize(ages, _BROAD_GROUPS) - 1])


def forecast_migration(migration: xr.DataArray, to: int) -> xr.DataArray:
    """Net migrants carried on to a final year. At each age they fade from their recent level to part of their usual."""
    migration = given_years(migration, "Migration")
    if not (future := years_after(migration, to)).size:
        return migration
    recent, usual = (_last_years(migration, span) for span in (MIGRATION.recent_years, MIGRATION.usual_years))
    since = xr.DataArray(future - recent["year"].values.mean(), {"year": future})
    kept = MIGRATION.persistence**since
    later = recent.mean("year") * kept + usual.mean("year") * MIGRATION.lasting * (1 - kept)
    return xr.concat([migration, later], "year")


def relative_volume(migration: xr.DataArray, people: float, last_year: float) -> float:
    """The mean size of the net migration rate in the years up to the last, over that of a typical country."""
    totals = given_years(migration, "Migration").sum(["sex", "age"])
    history = totals.sel(year=slice(None, max(last_year, totals["year"].values[0])))
    volume = np.abs(_last_years(history, MIGRATION.usual_years).values).mean() / max(people, 1) + MIGRATION.least_volume
    return float(min(volume, MIGRATION.most_volume) / MIGRATION.typical_volume)


def usual_spread(volume: float, size: float) -> float:
    """The error that a year's net migrants per person settle at, for a volume and size relative to the typical."""
    return float(MIGRATION.spread * volume**MIGRATION.by_volume * size**MIGRATION.by_size)


def migration_errors(elapsed: Array, draws: Draws) -> Array:
    """Errors (year, path) these whole numbers of years after the last observed one. They settle at a size of 1."""
    shocks = draws.normal("migration/steps", elapsed.max()) * np.sqrt(1 - MIGRATION.persistence**2)
    errors = autoregression(shocks, MIGRATION.persistence) * draws.heavy_tails("migration/size", DEGREES_OF_FREEDOM)
    return np.concatenate([np.zeros((1, draws.count)), errors])[elapsed]


def migrants_from(
    migration: xr.DataArray, sexes: list[str], ages: AgeGroups, years: Array, elapsed: float, people: Array
) -> Array:
    """Net migrants (age at a step's end, sex, step, path).

    A group's are spread like its `people` (age from 0, sex).
    """
    if labels(migration, "sex") == ["total"] and sexes != ["total"]:
        assumption(
            "migration.sexes_shared", "Migration is given for both sexes together, and is shared equally between them."
        )
        migration = (migration / 2).isel(sex=[0] * len(sexes)).assign_coords(sex=sexes)
    groups, first = AgeGroups.of(migration), ages.starts[0]
    given = for_years(for_sexes(migration, sexes, "Migration"), years, "Migration")
    counts = given.transpose("age", "sex", "year", ...).values.reshape(len(groups), len(sexes), len(years), -1)
    if groups.gaps or not groups.is_open or groups.starts[0] > first:
        assumption("migration.missing_ages", "There is no net migration at ages that the migration table lacks.")
    if straddling := [label for label, (a, b) in zip(groups.labels, groups.bounds, strict=True) if a < first < b]:
        repair(
            "migration.shared_like_population",
            "Migrants aged {ages} were shared out like the population, and those under {age} are left out.",
            ages=straddling[0],
            age=first,
        )
    weights = group_weights(groups, np.arange(len(people)), people)
    # Groups that start inside the projection's open group belong to it.
    weights[groups.starts >= len(people), -1] = 1
    single, base = np.einsum("gas,gsyp->asyp", weights, counts)[first:], people[first:]
    if (leaving := -single[:, :, 1:].sum(axis=(0, 1, 2)).min()) > base.sum():
        raise InputError(
            f"Net emigration adds up to {leaving:,.0f} by {years[-1]}, more than the whole base population of "
            f"{base.sum():,.0f}. One of the two is probably in other units: if the population is in thousands, say so "
            'with unit = "thousands".'
        )
    if (largest := np.abs(single.sum(axis=(0, 1))).max() / max(base.sum(), 1)) > _UNUSUAL_MIGRATION:
        suspicion(
            "migration.very_large",
            "Net migration reaches {share:.0%} of the base population in a year. Check the units of both.",
            share=largest,
        )
    return _in_steps(single, elapsed)


def standard_migrants(ages: AgeGroups, sexes: int, counts: Array, elapsed: float) -> Array:
    """Each year's count of net migrants, half of each sex, in the standard pattern: (age, sex, step, 1)."""
    pattern = standard_pattern(np.arange(ages.starts[-1] + 1))[ages.starts[0] :]
    return _in_steps(on_every_path(np.einsum("a,s,y->asy", pattern, np.full(sexes, 1 / sexes), counts)), elapsed)


def _in_steps(single: Array, elapsed: float) -> Array:
    # Half of those who move at an age have a birthday before the step ends.
    at_end = single / 2
    at_end[1:] += single[:-1] / 2
    at_end[-1] += single[-1] / 2
    return between_dates(at_end, elapsed)


def many_leave(migrants: Array | None, base: Array) -> bool:
    """Whether some year's net emigrants (age, sex, step, path) are so many that a fixed count of them would matter."""
    return migrants is not None and bool(-np.minimum(migrants, 0).sum(axis=(0, 1)).min() > _MANY_LEAVERS * base.sum())


def with_leavers_as_rates(components: Components, central: Cohorts) -> Components:
    """Net emigrants as the share of each cohort that they are in the central projection.

    Where most of a cohort leaves, as in the Gulf, a fixed count would empty it on every path that has fewer people.
    """
    if central.migrants is None:
        return components
    leavers = np.minimum(central.migrants, 0)
    unscaled = central.population - (0 if central.adjustment is None else central.adjustment)
    if central.scaling is not None:
        unscaled[:, :, : central.scaling.shape[2]] /= central.scaling
    there = unscaled[:, :, 1:] - leavers
    staying = 1 + np.divide(leavers, there, out=np.zeros_like(there), where=there > 0)
    errors = 0 if components.migration_rate is None else components.migration_rate
    return replace(components, migrants=central.migrants - leavers, migration_rate=staying * (1 + errors) - 1)


def shared_out(migrants: Array, regions: list[tuple[Array, Components]], together: Components) -> list[Array]:
    """Net migrants divided among regions, each a base population with its rates, by their people in each cell."""
    pooled = on_every_path(np.sum([base for base, _ in regions], axis=0))
    whole = project(pooled, replace(together, migrants=migrants))
    stayed = whole.population[..., 1:, :] - migrants
    # A rate of -1 would leave nobody to weight the leavers by.
    rate = np.maximum(np.divide(migrants, stayed, out=np.zeros_like(stayed), where=stayed > 0), -0.99)
    people = [
        project(on_every_path(base), replace(rates, migration_rate=rate)).population[..., 1:, :] + 1e-9
        for base, rates in regions
    ]
    each = migrants / np.sum(people, axis=0)
    return [each * count for count in people]


def _last_years(migration: xr.DataArray, span: int) -> xr.DataArray:
    return migration.isel(year=migration["year"].values > migration["year"].values[-1] - span)
