"""Compression of morbidity, expansion or dynamic equilibrium: whether the healthy share of life rose, fell or held."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.errors import InputError, listing
from projection.lifetable.ages import age_bounds
from projection.transitions.comparisons.groups import ComparisonBasis
from projection.transitions.covariates import label_column, number_column, require_columns
from projection.transitions.model import TransitionModel
from projection.transitions.parameters import Z95

TOLERANCE = 1.0
_KEYS = ("scenario", "region", "measure", "group", "sex", "year")


def morbidity_trend(
    expectancies: pd.DataFrame | xr.Dataset, *, years: Iterable[float] = (), tolerance: float = TOLERANCE
) -> pd.DataFrame:
    """The change in the healthy share of life between successive dates, in percentage points, with its verdict.

    Parameters
    ----------
    expectancies
        `year`, `age`, and in years `life_expectancy`, `healthy_years` (healthy life expectancy) and optionally its
        standard error `se`, taken as independent between dates. `scenario`, `region`, `measure`, `group` and `sex` set
        series apart.
    years
        The calendar years that bound the phases. By default every one in the table.
    tolerance
        A change of no more than this many percentage points either way is dynamic equilibrium.

    Returns
    -------
    A table with the change from `from_year` to `to_year` as `value`, in percentage points, and `lower` and `upper`, the
    bounds of its 95% confidence interval. `verdict` is `compression`, `expansion` or `dynamic equilibrium`, and
    `certain` says whether both bounds give the same one.
    """
    source, table, chosen = "The table of expectancies", as_table(expectancies), sorted(set(years))
    require_columns(table, ["year", "age", "life_expectancy", "healthy_years"], source)
    year, total, healthy = (number_column(table[name], source) for name in ("year", "life_expectancy", "healthy_years"))
    se = number_column(table["se"], source) if "se" in table else np.nan * total
    if (bad := ~((healthy >= 0) & (healthy <= total) & (total > 0)) | year.isna() | (se < 0)).any():
        raise InputError(
            f"{source}, rows {listing(table.index[bad])}: a value is missing or negative, or healthy years exceed life "
            "expectancy. Give both in years."
        )
    ages = [age_bounds(age)[0] for age in table["age"]]
    table = table.assign(year=year, age=ages, percent=100 * healthy / total, variance=(100 * se / total) ** 2)
    rows = []
    for group, series in named_series(table, apart="year"):
        for age, dated in series.groupby("age"):
            if (twice := dated.duplicated("year", keep=False)).any():
                raise InputError(
                    f"{source}, rows {listing(dated.index[twice])}: {group} at {age} has the same year twice. Remove "
                    "one, or set the series apart with a column named 'group'."
                )
            by_year = dated.set_index("year").sort_index()
            if lacking := [f"{date:g}" for date in chosen if date not in by_year.index]:
                raise InputError(f"{source} has no {listing(lacking)} for {group} at {age}. Choose years that it has.")
            for earlier, later in pairwise(chosen or by_year.index):
                change = by_year["percent"][later] - by_year["percent"][earlier]
                margin = Z95 * np.sqrt(by_year["variance"][later] + by_year["variance"][earlier])
                keys: dict[str, object] = {"comparison": "compression", "measure": "healthy_percent", "group": group}
                keys |= {"from_year": earlier, "to_year": later, "age": age}
                rows.append(keys | {"value": change, "lower": change - margin, "upper": change + margin})
    return _with_verdicts(pd.DataFrame(rows), tolerance)


def cohort_trend(
    model: TransitionModel,
    birth_years: Iterable[float],
    basis: ComparisonBasis,
    *,
    birth_year: str = "birth_year",
    tolerance: float = TOLERANCE,
) -> pd.DataFrame:
    """The change in the healthy share of life between successive birth cohorts, with its verdict.

    Parameters
    ----------
    model
        A transition model, from `fit_panel`, `fit_two_waves`, `model_from_coefficients` or `load_model`.
    birth_years
        Two birth cohorts or more, as values of the covariate `birth_year`.
    basis
        A `ComparisonBasis`: the ages, the people compared and the draws.
    birth_year
        The name of the covariate that holds the year of birth.
    tolerance
        A change of no more than this many percentage points either way is dynamic equilibrium.

    Returns
    -------
    A table with the change from `from_year` to `to_year` as `value`, in percentage points, and `lower` and `upper`, the
    bounds of its 95% confidence interval. `verdict` is `compression`, `expansion` or `dynamic equilibrium`, and
    `certain` says whether both bounds give the same one.
    """
    cohorts = {year: basis.measures(model, {birth_year: year}) for year in sorted(set(birth_years))}
    tables = [
        basis.rows(cohorts[later] - cohorts[earlier], "compression", "all", from_year=earlier, to_year=later)
        for earlier, later in pairwise(cohorts)
    ]
    table = pd.concat(tables).query("measure == 'healthy_percent'") if tables else pd.DataFrame()
    return _with_verdicts(table.reset_index(drop=True), tolerance)


def as_table(data: pd.DataFrame | xr.Dataset) -> pd.DataFrame:
    """A dataset as a long table; a table as it is."""
    return data.to_dataframe().reset_index() if isinstance(data, xr.Dataset) else data


def named_series(table: pd.DataFrame, apart: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The table's series, each with a name such as `adl, female`. They do not differ by the column `apart`."""
    keys = [label_column(table[key]).fillna("") for key in _KEYS if key in table and key != apart]
    names = [", ".join(filter(None, values)) or "all" for values in zip(*keys, strict=True)] or ["all"] * len(table)
    yield from table.groupby(np.array(names), sort=False)


def _with_verdicts(table: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    if not 0 <= tolerance < 100:
        raise InputError(f"The tolerance is {tolerance:g}. Give it in percentage points, from 0 to 100.")
    if table.empty:
        raise InputError("A trend needs two dates or more. Add a later year.")

    def verdict(change: pd.Series) -> pd.Series:
        kinds = np.select(
            [change > tolerance, change < -tolerance], ["compression", "expansion"], "dynamic equilibrium"
        )
        return pd.Series(kinds, index=change.index)

    certain = table["lower"].notna() & (verdict(table["lower"]) == verdict(table["upper"]))
    return table.assign(tolerance=tolerance, verdict=verdict(table["value"]), certain=certain)
