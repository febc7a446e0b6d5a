"""Completeness of death reporting from two censuses: Hill's (1987) generalised growth balance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.arrays import Array, Labelled, cells, labels, require_dims
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, finding
from projection.core.plotting import charts
from projection.core.user_facing import UserFacing
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import mortality_dataset, prepare_mortality, regroup_counts, regroup_mortality

_WIDTH = 5
_LONGEST_INTERVAL = 20
_FEWEST_POINTS = 4
# Estimates from the younger and the older half of the points that differ by more than this are not one line.
_LARGEST_DRIFT = 0.15


@dataclass(frozen=True)
class GrowthBalance(UserFacing):
    """A fitted growth balance.

    `completeness` is the share of deaths reported, relative to the population as the censuses count it, and
    `coverage` the first census's coverage over the second's; both are by sex. `points` holds, for the people above
    each age, the reported `death_rate`, the `residual_rate` (entries less growth), and the `fitted` line.
    """

    years: tuple[float, float]
    ages: tuple[int, int]
    completeness: xr.DataArray
    coverage: xr.DataArray
    points: xr.Dataset

    def table(self) -> pd.DataFrame:
        """The estimates, one row for each sex."""
        return xr.Dataset({"completeness": self.completeness, "coverage": self.coverage}).to_dataframe().reset_index()

    def summary(self) -> str:
        """The estimates as text."""
        lines = [
            f"Generalised growth balance, {self.years[0]:g} to {self.years[1]:g}, "
            f"ages {self.ages[0]}+ to {self.ages[1]}+"
        ]
        lines += [
            f"  {row.sex}: completeness {row.completeness:.3f}; coverage of the first census over the second "
            f"{row.coverage:.3f}"
            for row in self.table().itertuples()
        ]
        return "\n".join(lines)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the points and the fitted line, and return the Matplotlib axes.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on; by default those of a new figure.
        """
        return charts().plot_balance(self, ax)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        return self.summary().splitlines()[0], self.table()


def growth_balance(
    population: xr.DataArray,
    mortality: xr.DataArray | xr.Dataset,
    *,
    years: tuple[float, float] | None = None,
    interval: float | None = None,
    ages: tuple[int, int] = (30, 75),
) -> GrowthBalance:
    """Estimate the share of deaths reported between two censuses.

    In a closed population, b(x+) - r(x+) = a + d(x+) / c for the people above every age x, where b is the rate at
    which people reach x, r the growth rate and d the reported death rate. The slope of the line gives the completeness
    c, and its intercept the change in census coverage, exp(a t). Both are taken as equal at all the fitted ages.

    Parameters
    ----------
    population
        Census counts by sex, age (single or five-year) and year. With regions, their total is used.
    mortality
        Reported death rates per person-year, or deaths and exposure, for one or more years from the first census to
        the second.
    years
        The two censuses; by default the last two years of `population`.
    interval
        The exact years between the census dates; by default the difference of `years`.
    ages
        The lowest and the highest x in the fit. The default leaves out the ages at which most people migrate.

    Returns
    -------
    The fit, with the `completeness` of deaths as a share and the relative `coverage` of the censuses, by sex.
    """
    require_dims(population, ["sex", "age", "year"], "Population")
    census = _total(population)
    first, second = _census_years(census, years)
    t = second - first if interval is None else interval
    if not 0 < t <= _LONGEST_INTERVAL:
        raise InputError(f"The censuses are {t:g} years apart. Give two that are at most {_LONGEST_INTERVAL} apart.")
    rates = _between(_total(mortality_dataset(mortality).assign_attrs(mortality.attrs)), first, second)
    if lacking := sorted(set(labels(census, "sex")) - set(labels(rates, "sex"))):
        raise InputError(
            f"Mortality has no rates for {listing(lacking)}, which the censuses count. Give the same sexes."
        )
    groups = _five_year_groups(AgeGroups.of(census), AgeGroups.of(rates))
    counts = regroup_counts(census.sel(year=[first, second]), groups).transpose("year", "sex", "age")
    if (empty := ~(counts > 0)).any():
        raise InputError(f"The censuses count nobody at {cells(empty)}. Supply those ages, or pool the oldest.")
    mx = _mean_over_time(regroup_mortality(rates, groups)["mx"].sel(sex=counts["sex"]), first, second)
    death_rate, residual_rate = _partial_rates(counts.values[0], counts.values[1], mx, t)
    x = groups.starts[1:-1]
    fitted = (x >= ages[0]) & (x <= ages[1])
    if fitted.sum() < _FEWEST_POINTS:
        raise InputError(
            f"The ages {ages[0]} to {ages[1]} give {fitted.sum()} points, and the line needs {_FEWEST_POINTS}. "
            f"Choose a wider range, within {x[0]} to {x[-1]}."
        )
    d, y = death_rate[:, fitted], residual_rate[:, fitted]
    slope = _slope(d, y)
    if not np.all(slope > 0):
        raise InputError("The censuses imply no rise of mortality with age. Check that they cover the same population.")
    intercept = y.mean(axis=1) - slope * d.mean(axis=1)
    _note_fit(labels(counts, "sex"), d, y)
    sex = {"sex": counts["sex"].values}
    series = {
        "death_rate": death_rate,
        "residual_rate": residual_rate,
        "fitted": intercept[:, None] + slope[:, None] * death_rate,
    }
    return GrowthBalance(
        (first, second),
        (int(x[fitted][0]), int(x[fitted][-1])),
        xr.DataArray(1 / slope, sex, name="completeness"),
        xr.DataArray(np.exp(intercept * t), sex, name="coverage"),
        xr.Dataset(
            {name: (("sex", "age"), values) for name, values in series.items()},
            {**sex, "age": [f"{age}+" for age in x]},
        ),
    )


def _partial_rates(n1: Array, n2: Array, mx: Array, t: float) -> tuple[Array, Array]:
    """d(x+) and b(x+) - r(x+), by (sex, x), for every boundary x between two closed groups."""

    def above(counts: Array) -> Array:
        return np.asarray(np.cumsum(counts[:, ::-1], axis=1)[:, ::-1][:, 1:-1])

    exposed = np.sqrt(above(n1) * above(n2))
    entries = np.sqrt(n1[:, :-2] * n2[:, 1:-1]) / _WIDTH
    growth = np.log(above(n2) / above(n1)) / t
    return above(mx * np.sqrt(n1 * n2)) / exposed, entries / exposed - growth


def _slope(d: Array, y: Array) -> Array:
    """The ratio of the standard deviations, since both axes are measured with error."""
    covariance = np.mean((d - d.mean(axis=1, keepdims=True)) * y, axis=1)
    return np.asarray(np.sign(covariance) * y.std(axis=1) / d.std(axis=1))


def _note_fit(sexes: list[str], d: Array, y: Array) -> None:
    assumption(
        "growth_balance.assumptions",
        "The growth balance takes net migration as nil, and reporting as equally complete at all the fitted ages.",
    )
    half = d.shape[1] // 2
    younger, older = 1 / _slope(d[:, : half + 1], y[:, : half + 1]), 1 / _slope(d[:, half:], y[:, half:])
    for sex, low, high in zip(sexes, younger, older, strict=True):
        if abs(low - high) > _LARGEST_DRIFT:
            finding(
                "growth_balance.not_straight",
                "The growth balance ({sex}) is not a straight line: completeness is {younger:.2f} at the younger ages "
                "and {older:.2f} at the older. Migration, misreported ages or uneven cohorts make the estimate rough.",
                sex=sex,
                younger=low,
                older=high,
            )


def _total(data: Labelled) -> Labelled:
    if "region" not in data.dims:
        return data
    if data.sizes["region"] > 1 and "total_region" not in data.attrs:
        raise InputError("The growth balance is for one closed population. Select one region, or add their total.")
    return data.sel(region=data.attrs.get("total_region", data["region"].values[0]), drop=True)


def _census_years(census: xr.DataArray, years: tuple[float, float] | None) -> tuple[float, float]:
    held = sorted(census.dropna("year", how="all")["year"].values.tolist())
    chosen = held[-2:] if years is None else sorted(years)
    if len(set(chosen)) != 2 or not set(chosen) <= set(held):
        raise InputError(
            f"The growth balance needs two censuses, and the population has {listing(held)}. Choose two of its years."
        )
    return chosen[0], chosen[1]


def _between(mortality: xr.Dataset, first: float, second: float) -> xr.Dataset:
    require_dims(mortality, ["sex", "age", "year"], "Mortality")
    known = mortality.dropna("year", how="all", subset=["mx"]).sortby("year")
    inside = known.sel(year=slice(first, second))
    if not inside.sizes["year"]:
        raise InputError(
            f"Mortality has no year from {first:g} to {second:g}. Give deaths for the time between the censuses."
        )
    return prepare_mortality(inside)


def _five_year_groups(census: AgeGroups, rates: AgeGroups) -> AgeGroups:
    census.require_complete("Population")
    lowest, highest = max(census.starts[0], rates.starts[0]), min(census.starts[-1], rates.starts[-1])
    starts = range(int(np.ceil(lowest / _WIDTH)) * _WIDTH, highest + 1, _WIDTH)
    if len(starts) < _FEWEST_POINTS + 2:
        raise InputError(f"Population and mortality share only the ages {lowest} to {highest}. Give all adult ages.")
    return AgeGroups.from_starts(starts)


def _mean_over_time(mx: xr.DataArray, first: float, second: float) -> Array:
    """Rates (sex, age) averaged over the interval: straight between the years given, level outside them."""
    if (missing := mx.isnull()).any():
        raise InputError(f"Death rates are missing at {cells(missing)}. Supply them, or leave that year out.")
    times = first + (second - first) * (np.arange(200) + 0.5) / 200
    weights = [np.interp(times, mx["year"].values, one).mean() for one in np.eye(mx.sizes["year"])]
    return np.asarray(mx.transpose("sex", "age", "year").values @ weights)
