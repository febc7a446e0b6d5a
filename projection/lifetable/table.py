"""Period and cohort life tables on labelled arrays."""

import numpy as np
import xarray as xr

from projection.core.arrays import Array, cells, column, require_dims
from projection.core.errors import InputError, listing
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.kernel import GroupRule, InfantRule, Rules
from projection.lifetable.sampling_error import has_counted_deaths, with_confidence_interval


def death_rates(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The central death rates in an array, or in a dataset with `mx`, `deaths` and `exposure`, or `qx`."""
    if isinstance(data, xr.DataArray):
        return mx_from_qx(data) if data.name == "qx" else data.astype(float)
    if "mx" in data:
        return data["mx"]
    if "deaths" in data and "exposure" in data:
        return (data["deaths"] / data["exposure"].where(data["exposure"] > 0)).rename("mx")
    if "qx" in data:
        return mx_from_qx(data["qx"])
    raise InputError(f"No mortality among the variables {listing(data)}. Give mx, qx, or deaths and exposure.")


def male_weights(array: xr.DataArray) -> Array | float:
    """The weight of the male a0 rule for one age's slice of an array that has age first."""
    if "sex" not in array.coords:
        return 0.5
    weights = array["sex"].copy(data=kernel.male_weight(array["sex"].values))
    first = array.isel(age=0, drop=True)
    return weights.broadcast_like(first).transpose(*first.dims).values


def life_table(
    mortality: xr.DataArray | xr.Dataset,
    *,
    a0: InfantRule | float = "coale-demeny",
    ax: GroupRule = "greville",
    radix: float = 100_000,
) -> xr.Dataset:
    """Period life tables: q = n m / (1 + (n - a) m), and L = l / m in the open group.

    Parameters
    ----------
    mortality
        Death rates per person-year, or `deaths` and `exposure` in person-years, by `age` from any first age to an open
        group. Other dimensions broadcast.
    a0
        The part of their first year that infants who die have lived: `coale-demeny`, `andreev-kingkade`, or a fraction.
    ax
        The same for groups wider than a year: `greville` or `midpoint`. Single ages use one half.
    radix
        Survivors at the first age.

    Returns
    -------
    A dataset with `mx` per person-year, `ax` in years, `qx`, `lx` and `dx` in persons, `Lx` and `Tx` in person-years,
    and `ex` in years.

    With deaths and exposure, it also has the standard error `ex_se` and the 95% confidence interval `ex_lower` to
    `ex_upper`, in years, by Chiang's method with the variance of the open group. Deaths that were corrected for
    completeness give none. All three are missing at and below an age whose rate is not its deaths over its exposure,
    and the bounds are missing where the lower would be negative.

    Examples
    --------
    >>> china = pj.read_mortality(pj.example("china") / "inputs/mortality.csv")
    >>> table = pj.life_table(china.sel(sex="female", year=2020))
    >>> round(table["ex"].sel(age="65-69").item(), 1)
    19.5
    """
    table = table_of_rates(mortality, Rules(a0, ax), radix)
    if isinstance(mortality, xr.Dataset) and has_counted_deaths(mortality):
        return with_confidence_interval(table, mortality)
    return table


def table_of_rates(
    mortality: xr.DataArray | xr.Dataset, rules: Rules = kernel.DEFAULT_RULES, radix: float = 100_000
) -> xr.Dataset:
    """`life_table` without the confidence interval."""
    rates = death_rates(mortality)
    ages = AgeGroups.of(rates)
    ages.require_complete("Death rates")
    mx = rates.transpose("age", ...)
    _check_rates(mx)
    px, lived = kernel.survival(mx.values, ages, male_weights(mx), rules)
    qx, lx, ex = 1 - px, radix * kernel.survivors(px), kernel.remaining(px, lived)
    n = column(np.where(np.isinf(ages.widths), 0, ages.widths), mx.ndim)
    in_group = np.divide(lived - n * px, qx, out=np.broadcast_to(n / 2, qx.shape).copy(), where=qx > 0)
    columns = {"mx": mx.values, "ax": in_group, "qx": qx, "lx": lx, "dx": lx * qx}
    columns |= {"Lx": lx * lived, "Tx": lx * ex, "ex": ex}
    table = xr.Dataset({name: (mx.dims, values) for name, values in columns.items()}, coords=mx.coords)
    return table.assign_coords(age=ages.labels).transpose(*rates.dims)


def life_expectancy(mortality: xr.DataArray | xr.Dataset, at_age: int | None = None) -> xr.DataArray:
    """Period life expectancy in years at an exact age, by default the first.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age` up to an open group. Other
        dimensions broadcast.
    at_age
        An age in years at which a group starts.

    Returns
    -------
    Years of life that remain, by the other dimensions of `mortality`.

    Examples
    --------
    >>> china = pj.read_mortality(pj.example("china") / "inputs/mortality.csv")
    >>> round(pj.life_expectancy(china, at_age=60).sel(sex="male", year=2020).item(), 1)
    19.6
    """
    ex = table_of_rates(mortality)["ex"]
    row = 0 if at_age is None else AgeGroups.of(ex).position(at_age)
    return ex.isel(age=row, drop=True).rename("life_expectancy")


def cohort_life_expectancy(mortality: xr.DataArray | xr.Dataset, at_age: int, year: int) -> xr.DataArray:
    """Life expectancy of the people aged `at_age` in `year`, who meet the rate of age x + k in year t + k.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by single `age` and by `year`, for every
        year until the cohort reaches the open group.
    at_age
        The cohort's exact age in years.
    year
        The calendar year in which it has that age.

    Returns
    -------
    Years of life that remain, by any `sex` and `region`.
    """
    rates = death_rates(mortality)
    require_dims(rates, ["age", "year"], "Death rates")
    ages = AgeGroups.of(rates)
    if not ages.is_single:
        raise InputError("A cohort life table needs single ages. Split the groups with ungroup_rates first.")
    rates = rates.isel(age=slice(ages.position(at_age), None))
    years = year + np.arange(rates.sizes["age"])
    if missing := sorted(set(years.tolist()) - set(rates["year"].values.tolist())):
        raise InputError(
            f"People aged {at_age} in {year} need rates for every year to {years[-1]}, and there are none for "
            f"{listing(missing, 3)}. Forecast that far, and join the forecast to the observed years."
        )
    diagonal = rates.sel(year=xr.DataArray(years, coords={"age": rates["age"]}))
    return life_expectancy(diagonal.drop_vars("year"))


def mx_from_qx(qx: xr.DataArray) -> xr.DataArray:
    """The death rates whose life table has these probabilities of dying.

    A probability says nothing of an open group's rate, so that comes back missing.
    """
    ages = AgeGroups.of(qx)
    ordered = qx.transpose("age", ...).astype(float)
    q, male = ordered.values, male_weights(ordered)
    if (bad := (ordered < 0) | (ordered > 1)).any():
        raise InputError(f"qx lies outside 0 to 1 at {cells(bad)}. If it is per 1,000, divide by 1,000.")
    n = column(np.where(np.isinf(ages.widths), 1.0, ages.widths), q.ndim)
    closed = AgeGroups(tuple((start, end if np.isfinite(end) else start + 1.0) for start, end in ages.bounds))
    # q rises with m, so bisect. No finite rate gives q = 1: it gets the upper end, where about 1 in 10^7 survives.
    low, high = q / n, np.maximum(q / n, 1e-300) * 8
    for _ in range(56):
        mx = (low + high) / 2
        px, _lived = kernel.survival(mx, closed, male)
        above = 1 - px >= q
        low, high = np.where(above, low, mx), np.where(above, mx, high)
    mx = np.where(np.isinf(column(ages.widths, q.ndim)), np.nan, low)
    return ordered.copy(data=mx).transpose(*qx.dims).rename("mx")


def _check_rates(mx: xr.DataArray) -> None:
    if (bad := ~((mx >= 0) & (mx < np.inf))).any():
        raise InputError(
            f"Death rates are missing or negative at {cells(bad)}. Supply them, or, if they are at the oldest "
            "ages, pool those with prepare_mortality."
        )
    if (bad := mx.isel(age=[-1]) == 0).any():
        raise InputError(
            f"Nobody dies in the open age group at {cells(bad)}, so life would never end. "
            "Pool it into a lower open group with prepare_mortality."
        )
