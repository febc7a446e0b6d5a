"""Coarser age groups, and an open group that every year can support."""

import numpy as np
import xarray as xr

from projection.core import option
from projection.core.arrays import Array, cells, labels
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, finding, repair
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.cut_short import SMALLEST_EXCESS, level_and_rising, reported_row
from projection.lifetable.sampling_error import CORRECTED_DEATHS
from projection.lifetable.table import death_rates, male_weights

# Below this age, missing rates are a hole in the data rather than a thin old-age tail.
_LOWEST_POOLED_AGE = 70
# From this age any missing rate marks the tail; below it, only one with none after it.
_THIN_FROM = 90
# Rates missing from above this age hardly change life expectancy.
_FEW_ALIVE_FROM = 95


def mortality_dataset(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Mortality as a dataset with `mx`, and `deaths` and `exposure` when they are known."""
    mx = death_rates(data)
    counts = {}
    if isinstance(data, xr.Dataset) and "exposure" in data:
        counts = {"exposure": data["exposure"], "deaths": data["deaths"] if "deaths" in data else mx * data["exposure"]}
    elif isinstance(data, xr.Dataset) and "deaths" in data and bool((mx > 0).all()):
        counts = {"deaths": data["deaths"], "exposure": data["deaths"] / mx}
    # The arrays share their labels, and aligning them would take longer than fitting a model.
    arrays = {"mx": mx} | counts
    coords = max(arrays.values(), key=np.ndim).coords
    dataset = xr.Dataset({name: array.variable for name, array in arrays.items()}, coords)
    return dataset.assign_coords(age=AgeGroups.of(mx).labels)


def membership(fine: AgeGroups, coarse: AgeGroups) -> Array:
    """A 0/1 matrix (coarse, fine) of which groups lie in which; refuses groups that do not nest."""
    inside = (fine.starts >= coarse.starts[:, None]) & (fine.ends <= coarse.ends[:, None])
    for row, label in enumerate(coarse.labels):
        if fine.widths[inside[row]].sum() != coarse.widths[row] or coarse.starts[row] not in fine.starts:
            raise InputError(
                f"Age group {label} cannot be made from the groups {listing(fine.labels)}. "
                "Choose groups with the same boundaries, or ungroup to single ages first."
            )
    return np.asarray(inside)


def regroup_counts(counts: xr.DataArray, ages: AgeGroups) -> xr.DataArray:
    """Counts added up into coarser groups. A missing part makes its group missing."""
    ordered = counts.transpose("age", ...)
    sums = np.stack([ordered.values[rows].sum(axis=0) for rows in membership(AgeGroups.of(counts), ages)])
    return with_ages(ordered, sums, ages).transpose(*counts.dims)


def regroup_mortality(data: xr.DataArray | xr.Dataset, ages: AgeGroups) -> xr.Dataset:
    """Mortality in coarser groups: deaths over exposure, or dx over Lx where there are only rates.

    Cells without data are skipped. Rates alone cannot be followed past a missing one, so there the last known rate
    stands for the ages above it.
    """
    dataset = mortality_dataset(data)
    fine = AgeGroups.of(dataset)
    mx = dataset["mx"].transpose("age", ...)
    groups = membership(fine, ages)
    if "exposure" in dataset:
        known = dataset["deaths"].notnull() & dataset["exposure"].notnull()
        counts = {name: regroup_counts(dataset[name].where(known, 0), ages) for name in ("deaths", "exposure")}
        return mortality_dataset(xr.Dataset(counts))
    male = male_weights(mx)
    pooled = [_pooled_rate(mx.values[rows], AgeGroups.parse(np.array(fine.labels)[rows]), male) for rows in groups]
    return xr.Dataset({"mx": with_ages(mx, np.stack(pooled), ages).transpose(*dataset["mx"].dims)})


def as_open(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Mortality with its last group labelled as open. There is no note: this is for a closure, which replaces it."""
    return _labelled_open(mortality_dataset(data))


def prepare_mortality(
    data: xr.DataArray | xr.Dataset, *, max_age: int | None = None, both_sexes: bool = False
) -> xr.Dataset:
    """Mortality that ends in an open group with deaths in every year; each change is noted.

    A closed last group is taken as open. Ages above `max_age`, and oldest ages with no exposure, no rate or no
    deaths, are pooled into a lower open group.

    Parameters
    ----------
    data
        Death rates per person-year, or deaths and exposure in person-years, by `age` and any other dimensions.
    max_age
        The highest age in years at which the open group may start. By default the data's own.
    both_sexes
        Whether the deaths and exposure of women and men are first added into one sex, `total`.

    Returns
    -------
    A dataset with `mx` per person-year, and `deaths` and `exposure` if they are known.
    """
    given = _sexes_added(mortality_dataset(data)) if both_sexes else mortality_dataset(data)
    dataset = _labelled_open(given)
    ages = AgeGroups.of(dataset)
    ages.require_complete("Death rates")
    highest = len(ages) - 1 if max_age is None else int(np.searchsorted(ages.starts, max_age, side="right")) - 1
    if highest < 0:
        raise InputError(f"max_age is {max_age}, below the first age in the data, {ages.starts[0]}. Raise it.")
    missing = dataset["mx"].isnull().transpose("age", ...).values.reshape(len(ages), -1)
    to_the_end = np.logical_and.accumulate(missing[::-1])[::-1].any(axis=1)
    thin = np.flatnonzero(
        np.where(ages.starts >= _THIN_FROM, missing.any(axis=1), to_the_end & (ages.starts > _LOWEST_POOLED_AGE))
    )
    for last in range(min([highest, *thin[:1]]), -1, -1):
        groups = AgeGroups.from_starts(ages.starts[: last + 1])
        pooled = dataset if last == len(ages) - 1 else regroup_mortality(dataset, groups)
        empty = ~(pooled["mx"].isel(age=[-1]) > 0)
        if not empty.any():
            break
        if groups.starts[-1] <= _LOWEST_POOLED_AGE or last == 0:
            raise InputError(
                f"There are no deaths, or no data, at {cells(empty)}, so the life table has no end. "
                "Supply them, or leave that year out."
            )
    if not AgeGroups.of(given).is_open:
        _note_taken_as_open(given["mx"], pooled["mx"])
    unseen = to_the_end & (ages.starts <= _FEW_ALIVE_FROM)
    if unseen[last + 1 :].any():
        finding(
            "lifetable.open_group_too_young",
            "Some years have no death rates from age {age} on, so their open group, {group}, has the rate of younger "
            "people and life expectancy is overstated. Supply the oldest ages.",
            age=ages.starts[unseen][0],
            group=groups.labels[-1],
        )
    if last < highest:
        repair(
            "lifetable.oldest_lack_data",
            "The oldest ages lack exposure, rates or deaths, and were pooled into {age}.",
            age=groups.labels[-1],
        )
    elif last < len(ages) - 1:
        repair("lifetable.oldest_pooled", "The oldest ages were pooled into {age}.", age=groups.labels[-1])
    if CORRECTED_DEATHS in data.attrs:
        return pooled.assign_attrs({CORRECTED_DEATHS: data.attrs[CORRECTED_DEATHS]})
    return pooled


def with_ages(like: xr.DataArray, values: Array, ages: AgeGroups) -> xr.DataArray:
    """Values labelled like an array that has age first, on other age groups."""
    coords = {name: coord for name, coord in like.coords.items() if "age" not in coord.dims}
    return xr.DataArray(values, {**coords, "age": ages.labels}, like.dims, like.name)


def _labelled_open(dataset: xr.Dataset) -> xr.Dataset:
    ages = AgeGroups.of(dataset)
    return dataset if ages.is_open else dataset.assign_coords(age=[*ages.labels[:-1], f"{ages.starts[-1]}+"])


def _sexes_added(data: xr.Dataset) -> xr.Dataset:
    sexes = labels(data, "sex") if "sex" in data.dims else []
    if sexes == ["total"]:
        return data
    if not {"female", "male"} <= set(sexes):
        raise InputError("A table for both sexes needs the mortality of women and of men. Supply or select both.")
    if "exposure" not in data:
        raise InputError(
            "A table for both sexes is made from their deaths and exposure, and the data hold rates alone. Supply "
            "exposures, or the rates of both sexes together."
        )
    counts = data[["deaths", "exposure"]].sel(sex=["female", "male"])
    # A sex with nobody left at an age has no rate there, and the other sex is everyone.
    counts["deaths"] = counts["deaths"].where(counts["deaths"].notnull() | (counts["exposure"] != 0), 0)
    total = counts.sum("sex", skipna=False).expand_dims(sex=["total"])
    return mortality_dataset(total.transpose(*data["mx"].dims))


def _note_taken_as_open(given: xr.DataArray, pooled: xr.DataArray) -> None:
    """Say how far life expectancy is overstated if the rates in truth go on rising after a closed last group."""
    ages, groups = AgeGroups.of(given), AgeGroups.of(pooled)
    mx = given.transpose("age", ...)
    row = reported_row(groups)
    level, rising = level_and_rising(mx.values, ages, row)
    # Pooling by counts changes life expectancy too, so the size is taken from the table that is returned.
    excess = kernel.expectancy(pooled.transpose(*mx.dims).values, groups)[row] - rising
    if (largest := np.max(excess, where=level - rising >= SMALLEST_EXCESS, initial=0)) < SMALLEST_EXCESS:
        assumption(
            "lifetable.last_group_open",
            "The last age group, {age}, is taken to hold everyone from that age on.",
            age=ages.labels[-1],
        )
        return
    finding(
        "lifetable.cut_short",
        "The last age group, {age}, is taken to hold everyone from that age on, so death rates stop rising there. If "
        "older people were left out, life expectancy at {at} is too high, by up to about {excess:.1f} years in the "
        "data and by more as mortality falls. Supply the older ages, or close the table ({option}). If the group does "
        "hold everyone, label it {label}.",
        age=ages.labels[-1],
        at=groups.starts[row],
        excess=largest,
        label=f"{ages.starts[-1]}+",
        option=option.CLOSE_TABLE,
    )


def _pooled_rate(mx: Array, ages: AgeGroups, male: Array | float) -> Array:
    if len(ages) == 1:
        return np.asarray(mx[0])
    mx = mx.copy()
    if ages.is_open:
        # Zeros with no deaths after them are the end of the data, not ages at which nobody dies.
        spent = ~np.logical_or.accumulate(mx[::-1] > 0)[::-1]
        for row in range(1, len(mx)):
            mx[row] = np.where(np.isnan(mx[row]) | spent[row], mx[row - 1], mx[row])
        mx[-1] = np.where(mx[-1] == 0, np.nan, mx[-1])
    lived = kernel.person_years(mx, ages, male)
    return np.asarray((mx * lived).sum(axis=0) / lived.sum(axis=0))
