"""Putting a projection's inputs on its single ages and calendar years. Each change is noted."""

import numpy as np
import xarray as xr

from projection.core.arrays import Array, Labelled, cells, labels, require_dims
from projection.core.errors import InputError, listing
from projection.core.notes import assumption
from projection.lifetable.ages import AgeGroups


def for_sexes(array: Labelled, sexes: list[str], what: str) -> Labelled:
    """An input for each sex, in order; one given for both sexes together serves for each."""
    require_dims(array, ["sex"], what)
    if labels(array, "sex") == ["total"] and sexes != ["total"]:
        assumption(
            "study.both_sexes_values", "{input}: the values for both sexes together are used for each sex.", input=what
        )
        return array.isel(sex=[0] * len(sexes)).assign_coords(sex=sexes)
    if absent := [sex for sex in sexes if sex not in labels(array, "sex")]:
        raise InputError(f"{what}: no values for {listing(absent)}. Add them, or keep the projection to one sex.")
    return array.sel(sex=sexes)


def given_years(array: xr.DataArray, what: str) -> xr.DataArray:
    """The years that an input has, in order."""
    array = array.dropna("year", how="all").sortby("year")
    if (missing := array.isnull()).any():
        raise InputError(f"{what}: values are missing at {cells(missing)}. Supply them.")
    return array


def years_after(array: xr.DataArray, to: int) -> Array:
    """The whole years after an input's last, up to a final one."""
    return np.arange(int(array["year"].values[-1]) + 1, to + 1)


def for_years(array: xr.DataArray, years: Array, what: str) -> xr.DataArray:
    """An input for each year: straight lines between the years given, and the nearest outside them."""
    if "year" not in array.dims:
        return array.drop_vars("year", errors="ignore").expand_dims(year=years)
    array = given_years(array, what)
    given = array["year"].values
    if years[0] < given[0] or years[-1] > given[-1]:
        assumption(
            "study.nearest_years",
            "{input}: given for {first:g} to {last:g}; other years keep the nearest of these.",
            input=what,
            first=given[0],
            last=given[-1],
        )
    if not np.isin(years[(years >= given[0]) & (years <= given[-1])], given).all():
        assumption("study.years_interpolated", "{input}: years between those given are interpolated.", input=what)
    weights = np.array([np.interp(years, given, unit) for unit in np.eye(len(given))])
    return xr.DataArray(xr.dot(array.rename(year="given"), xr.DataArray(weights, {"given": given, "year": years})))


def rates_for_years(rates: xr.DataArray, years: Array, what: str) -> xr.DataArray:
    """Death rates for each year. Between those given they change geometrically, or linearly where one is 0."""
    straight = for_years(rates, years, what)
    if np.isin(years, rates["year"]).all():
        return straight
    positive = (rates > 0).all("year")
    geometric = np.exp(for_years(xr.DataArray(np.log(rates.where(positive, 1))), years, what))
    return straight.where(~positive, geometric)


def known_cohorts(ages: AgeGroups, years: Array, births: bool) -> Array:
    """Which ages (age, year) are projected. Without births, only those who were there at the start are."""
    return np.asarray(births | (np.arange(len(ages))[:, None] >= np.arange(len(years))))


def known_deaths(ages: AgeGroups, known: Array) -> Array:
    """Which ages' deaths (age, step) are projected. Those at age 0 hold the newborn's, so they need the births."""
    at_start = known[:, :-1].copy()
    if ages.starts[0] == 0:
        at_start[0] = known[0, 1:]
    return at_start


def only_known(counts: Array, known: Array) -> Array:
    """Counts (age, sex, year, path), missing where `known` (age, year) is false."""
    return np.where(known[:, np.newaxis, :, np.newaxis], counts, np.nan)


def whole_years_since(last_observed: float, years: Array) -> Array:
    """How far each year lies after the last observed one, rounded up; 0 if it does not."""
    return np.asarray(np.maximum(np.ceil(years - last_observed), 0).astype(int))
