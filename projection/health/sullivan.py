"""Sullivan's method: the years of a life table that are lived in each state."""

import numpy as np
import xarray as xr

from projection.core.arrays import Array, cells, column
from projection.core.errors import InputError
from projection.health.proportions import check_proportions
from projection.lifetable.ages import AgeGroups
from projection.lifetable.sullivan import years_in_states
from projection.lifetable.table import table_of_rates


def sullivan(
    mortality: xr.DataArray | xr.Dataset,
    proportions: xr.DataArray,
    *,
    sample_size: xr.DataArray | None = None,
    deaths: xr.DataArray | None = None,
    open_width: float | None = None,
) -> xr.Dataset:
    """Years in a state from each age: e_s(x) = sum p_i L_i / l_x over the groups from x on.

    With the prevalence of good health this is healthy life expectancy, and with that of no disability it is
    disability-free life expectancy.

    Parameters
    ----------
    mortality
        Deaths per person-year, or a life table.
    proportions
        The fraction in the state, from 0 to 1, on the table's age groups or coarser ones. Other dimensions
        broadcast.
    sample_size
        The effective sample size behind each proportion, for its share of the standard error.
    deaths
        The deaths behind each of the table's rates, for theirs.
    open_width
        By default the open group's rate has the error of a Poisson count. The Sullivan guide instead takes the group
        to be ten years wide; give 10 to follow it.

    Returns
    -------
    `expectancy` in years, its `share` of life expectancy, and where there are sample sizes or deaths, its `se`.

    Examples
    --------
    >>> inputs = pj.example() / "inputs"
    >>> mx = pj.ungroup_rates(pj.read_mortality(inputs / "mortality.csv").sel(year=[2020]))
    >>> health = pj.smooth_proportions(pj.read_prevalence(inputs / "health.csv")["proportion"])
    >>> years = pj.sullivan(mx, health)["expectancy"]
    >>> round(years.sel(state="healthy", sex="female", age="60").item(), 1)
    7.3
    """
    table = mortality if isinstance(mortality, xr.Dataset) and "Lx" in mortality else table_of_rates(mortality)
    check_proportions(proportions)
    if (missing := proportions.isnull()).any():
        raise InputError(f"Proportions are missing at {cells(missing)}. Fill them with smooth_proportions.")
    bands = AgeGroups.of(proportions)
    bands.require_complete("Proportions")
    kept = AgeGroups.of(table).starts >= bands.starts[0]
    table = table.isel(age=kept)
    ages = AgeGroups.of(table)
    band = bands.containing(ages.starts, "Proportions")
    if np.any(ages.ends > bands.ends[band]):
        raise InputError(
            "The proportions have finer age groups than the life table. Split the death rates with ungroup_rates, "
            "or give the proportions on the table's groups."
        )

    def by_table_age(values: xr.DataArray) -> xr.DataArray:
        return values.isel(age=band).assign_coords(age=table["age"])

    p, lx = xr.broadcast(*xr.align(by_table_age(proportions), table["lx"]))
    if not p.size:
        raise InputError("The proportions and the mortality have no sex, year or region in common. Check the labels.")
    like = p.transpose("age", ...)

    def plain(values: xr.DataArray) -> Array:
        shared = {dim: like[dim] for dim in values.dims if dim in like.coords}
        return np.asarray(values.sel(shared).broadcast_like(like).transpose(*like.dims).values, dtype=float)

    share, survivors, years, qx = like.values, plain(lx), plain(table["Lx"]), plain(table["qx"])
    expectancy = years_in_states(1 - qx, years / survivors, share)
    columns = {"expectancy": expectancy, "share": expectancy / plain(table["ex"])}
    variances = []
    if sample_size is not None:
        if not (sample_size > 0).all():
            raise InputError("A sample size is missing or not above 0. Give one for every proportion.")
        variances.append(_prevalence_variance(share, years, plain(by_table_age(sample_size)), band))
    if deaths is not None:
        counted = plain(deaths.isel(age=kept).assign_coords(age=table["age"]))
        terms = _closed_group_variances(share, qx, plain(table["ax"]), counted, expectancy, ages)
        terms[-1] = _open_group_variance(share[-1], plain(table["mx"])[-1], counted[-1], open_width)
        variances.append(_from_here_on(survivors**2 * terms))
    if variances:
        columns["se"] = np.sqrt(sum(variances)) / survivors
    return xr.Dataset({name: (like.dims, values) for name, values in columns.items()}, like.coords).transpose(*p.dims)


def _prevalence_variance(p: Array, years: Array, size: Array, band: Array) -> Array:
    """sum L^2 p (1 - p) / N. The ages of one survey band share an error, so their L is added before squaring."""
    variance = np.empty_like(p)
    later = np.zeros_like(p[0])
    for index in np.unique(band)[::-1]:
        rows = np.flatnonzero(band == index)
        variance[rows] = later + _from_here_on(years[rows]) ** 2 * p[rows] * (1 - p[rows]) / size[rows]
        later = variance[rows[0]].copy()
    return variance


def _closed_group_variances(p: Array, qx: Array, ax: Array, deaths: Array, expectancy: Array, ages: AgeGroups) -> Array:
    """[(n - a) p + e_s(x + n)]^2 Var(q), with Var(q) = q^2 (1 - q) / deaths."""
    terms = np.divide(qx**2 * (1 - qx), deaths, out=np.zeros_like(qx), where=deaths != 0)
    terms[:-1] *= ((column(ages.widths[:-1], p.ndim) - ax[:-1]) * p[:-1] + expectancy[1:]) ** 2
    return np.asarray(terms)


def _open_group_variance(p: Array, mx: Array, deaths: Array, width: float | None) -> Array:
    if width is None:
        return np.asarray((p / mx) ** 2 / deaths)
    qx = width * mx / (1 + width / 2 * mx)
    if np.any(qx > 1):
        raise InputError(f"The open group's rate is too high for a group {width:g} years wide. Leave open_width out.")
    return np.asarray((width / 2 * p) ** 2 * qx**2 * (1 - qx) / deaths)


def _from_here_on(values: Array) -> Array:
    return np.asarray(values[::-1].cumsum(axis=0)[::-1])
