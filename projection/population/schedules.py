"""Putting a projection's inputs on its single ages and calendar years. Each change is noted."""

import numpy as np
import xarray as xr

from projection.core.arrays import Array, Labelled, cells, labels, require_dims
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, finding, repair
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import regroup_counts
from projection.lifetable.ungroup import ungroup_counts
from projection.population.cohort import Births, ControlTotals, between_dates

_CHILDBEARING_AGES = (10, 65)
_UNUSUAL_MIGRATION = 0.05


def for_sexes(array: Labelled, sexes: list[str], what: str) -> Labelled:
    """An input for each sex, in order; one given for both sexes together serves for each."""
    require_dims(array, ["sex"], what)
    if labels(array, "sex") == ["total"] != sexes:
        assumption("{input}: the values for both sexes together are used for each sex.", input=what)
        return array.isel(sex=[0] * len(sexes)).assign_coords(sex=sexes)
    if absent := [sex for sex in sexes if sex not in labels(array, "sex")]:
        raise InputError(f"{what}: no values for {listing(absent)}. Add them, or keep the projection to one sex.")
    return array.sel(sex=sexes)


def for_years(array: xr.DataArray, years: Array, what: str) -> xr.DataArray:
    """An input for each year: straight lines between the years given, and the nearest outside them."""
    if "year" not in array.dims:
        return array.drop_vars("year", errors="ignore").expand_dims(year=years)
    array = array.dropna("year", how="all").sortby("year")
    if (missing := array.isnull()).any():
        raise InputError(f"{what}: values are missing at {cells(missing)}. Supply them.")
    given = array["year"].values
    if years[0] < given[0] or years[-1] > given[-1]:
        assumption(
            "{input}: given for {first:g} to {last:g}; other years keep the nearest of these.",
            input=what,
            first=given[0],
            last=given[-1],
        )
    if not np.isin(years[(years >= given[0]) & (years <= given[-1])], given).all():
        assumption("{input}: years between those given are interpolated.", input=what)
    weights = np.array([np.interp(years, given, unit) for unit in np.eye(len(given))])
    return xr.DataArray(xr.dot(array.rename(year="given"), xr.DataArray(weights, {"given": given, "year": years})))


def single_age_shares(population: xr.DataArray, ages: AgeGroups, stationary: Array) -> tuple[AgeGroups, Array]:
    """A population's groups, and each single age's share (age, sex) of the group that holds it.

    `stationary` is the life table's Lx (age, sex), which shapes an open group that starts below that of `ages`.
    """
    given = AgeGroups.of(population)
    given.require_complete("Population")
    top = min(given.starts[-1], ages.starts[-1])
    if top < ages.starts[0]:
        raise InputError(f"The population's open group, {given.labels[-1]}, starts below the mortality's first age.")
    groups = AgeGroups.from_starts(given.starts[given.starts <= top])
    if not groups.is_single:
        repair("The population's age groups were split into single ages, keeping each group's total.")
    if groups.starts[-1] < ages.starts[-1]:
        repair("The population aged {age} was split by age as in the life table.", age=groups.labels[-1])
    if groups.starts[0] < ages.starts[0]:
        repair("People under {age} are left out, as there is no mortality for them.", age=ages.starts[0])
    grouped = regroup_counts(population, groups).transpose("age", "sex")
    closed = ungroup_counts(grouped).values[:-1]
    tail = stationary[ages.starts >= groups.starts[-1]]
    group = groups.containing(np.arange(groups.starts[0], groups.starts[-1]), "Population")
    shares = np.divide(closed, grouped.values[group], out=np.zeros_like(closed), where=closed > 0)
    return groups, np.concatenate([shares, tail / tail.sum(axis=0)])[-len(ages) :]


def single_age_population(population: xr.DataArray, ages: AgeGroups, groups: AgeGroups, shares: Array) -> Array:
    """Counts (age, sex, ...) by single age."""
    if (bad := ~(population >= 0)).any():
        raise InputError(f"The population is missing or negative at {cells(bad)}. Supply it.")
    grouped = regroup_counts(population, groups).transpose("age", "sex", ...).values
    return np.asarray(
        grouped[groups.containing(ages.starts, "Population")] * shares[(..., *[None] * (grouped.ndim - 2))]
    )


def births_from(
    fertility: xr.DataArray, sexes: list[str], ages: AgeGroups, years: Array, elapsed: float, sex_ratio: float
) -> Births:
    """Fertility by single age and step. Each age takes its group's rate, which keeps the total fertility rate."""
    if "female" not in sexes or ages.starts[0] > 0:
        raise InputError(
            "Births need women, and mortality and population from age 0. Add them, or leave fertility out."
        )
    if not 0.8 <= sex_ratio <= 1.5:
        raise InputError(f"The sex ratio at birth is {sex_ratio:g}. Give boys per girl, such as 1.05.")
    groups = AgeGroups.of(fertility)
    rates = for_years(fertility, years, "Fertility").transpose("age", "year", ...).values
    if np.any(rates < 0) or np.any(rates > 1):
        raise InputError("Fertility rates lie outside 0 to 1. Give births per woman and year, not per 1,000.")
    if groups.gaps:
        raise InputError(f"Fertility: no values for ages {listing(groups.gaps)}. Add the missing ages.")
    starts, ends = groups.starts.copy(), groups.ends.copy()
    if groups.is_open:
        ends[-1] = starts[-1] + (groups.widths[-2] if len(groups) > 1 else 5)
    starts, ends = np.clip([starts, ends], *_CHILDBEARING_AGES).astype(int)
    if np.any((ends - starts != groups.widths) & rates.reshape(len(groups), -1).any(axis=1)):
        assumption("Fertility is taken to apply from age {first} to {last}.", first=starts[0], last=ends[-1] - 1)
    asfr = np.zeros((ends[-1], len(years), rates[0, 0].size))
    for start, end, rate in zip(starts, ends, rates, strict=True):
        asfr[start:end] = rate.reshape(len(years), -1)
    boys = sex_ratio / (1 + sex_ratio)
    shares = np.array([boys if sex == "male" else 1 - boys for sex in sexes])
    return Births(between_dates(asfr, elapsed), sexes.index("female"), shares)


def migrants_from(
    migration: xr.DataArray, sexes: list[str], ages: AgeGroups, years: Array, elapsed: float, base: Array
) -> Array:
    """Net migrants (age at a step's end, sex, step, path). A group's are spread like its base population (age, sex)."""
    if labels(migration, "sex") == ["total"] != sexes:
        raise InputError("Migration is for both sexes together. Give it for women and men apart.")
    groups = AgeGroups.of(migration)
    given = for_years(for_sexes(migration, sexes, "Migration"), years, "Migration")
    counts = given.transpose("age", "sex", "year", ...).values.reshape(len(groups), len(sexes), len(years), -1)
    if groups.gaps or not groups.is_open or groups.starts[0] > ages.starts[0]:
        assumption("There is no net migration at ages that the migration table lacks.")
    single = np.zeros((len(ages), *counts.shape[1:]))
    for (start, end), count in zip(groups.bounds, counts, strict=True):
        rows = (ages.ends > start) & (ages.starts < end)
        weight = base[rows] + 1e-9
        single[rows] += (weight / weight.sum(axis=0))[..., None, None] * count
    if (leaving := -single[:, :, 1:].sum(axis=(0, 1, 2)).min()) > base.sum():
        raise InputError(
            f"Net emigration adds up to {leaving:,.0f} by {years[-1]}, more than the whole base population of "
            f"{base.sum():,.0f}. One of the two is probably in other units: if the population is in thousands, say so "
            'with unit = "thousands".'
        )
    if (largest := np.abs(single.sum(axis=(0, 1))).max() / max(base.sum(), 1)) > _UNUSUAL_MIGRATION:
        finding(
            "Net migration reaches {share:.0%} of the base population in a year. Check the units of both.",
            share=largest,
        )
    # Half of those who move at an age have a birthday before the step ends.
    at_end = single / 2
    at_end[1:] += single[:-1] / 2
    at_end[-1] += single[-1] / 2
    return between_dates(at_end, elapsed)


def controls_from(totals: xr.DataArray, sexes: list[str], ages: AgeGroups, years: Array, known: Array) -> ControlTotals:
    """Control totals by band, sex and year. `known` (age, year) marks the cohorts that are being projected."""
    require_dims(totals, ["age", "sex", "year"], "Control totals")
    if absent := [sex for sex in labels(totals, "sex") if sex not in sexes]:
        raise InputError(f"Control totals: sex {listing(absent)} is not projected. Give totals for {listing(sexes)}.")
    values = totals.reindex(sex=sexes, year=years).transpose("age", "sex", "year").values
    if np.all(np.isnan(values)) or np.any(values < 0):
        raise InputError(f"Control totals must be 0 or more, for some of the years {years[0]} to {years[-1]}.")
    bounds = AgeGroups.of(totals).bounds
    bands = [slice(ages.position(start), None if np.isinf(end) else ages.position(int(end))) for start, end in bounds]
    for rows, band in zip(bands, values, strict=True):
        if np.any(np.isfinite(band) & ~known[rows].all(axis=0)):
            raise InputError("Control totals cover people who are not projected. Add fertility, or younger ages.")
    return ControlTotals(bands, values)


def known_cohorts(ages: AgeGroups, years: Array, births: bool) -> Array:
    """Which ages (age, year) are projected. Without births, only those who were there at the start are."""
    return np.asarray(births | (np.arange(len(ages))[:, None] >= np.arange(len(years))))
