"""Correct death rates for under-reporting: by a stated completeness, or to match an official life expectancy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from projection.core.arrays import labels, require_dims
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, collect_notes, finding, repair
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import mortality_dataset, prepare_mortality
from projection.lifetable.sampling_error import CORRECTED_DEATHS
from projection.lifetable.table import life_expectancy as expectancy_of

# A completeness outside this range is a slip, such as 85 for 0.85, rather than a registration system.
_LOWEST, _HIGHEST = 0.05, 2.0

FadeAges = Sequence[float] | None


def adjust_for_completeness(
    mortality: xr.DataArray | xr.Dataset, completeness: float | Mapping[str, float], *, fade_ages: FadeAges = None
) -> xr.Dataset:
    """Mortality with deaths and rates divided by the share of deaths that were reported, in every year.

    Parameters
    ----------
    mortality
        Reported death rates per person-year, or deaths and exposure, by sex, age and year.
    completeness
        The share, such as 0.85, or one for each sex.
    fade_ages
        Two ages, such as (40, 80). The share then holds up to the first, and rises geometrically to 1 at the second.
        By default it holds at every age.

    Returns
    -------
    The corrected dataset, with the factors in `completeness` (sex, year).
    """
    data = _checked(mortality, fade_ages)
    shares = _by_sex(completeness, data, "completeness")
    for sex, share in shares.items():
        if not _LOWEST <= share <= _HIGHEST:
            raise InputError(
                f"The completeness for {sex} is {share:g}. Give the share of deaths that were reported, such as 0.85, "
                f"between {_LOWEST:g} and {_HIGHEST:g}."
            )
    factors = np.array(list(shares.values()))[:, None] * np.ones(data.sizes["year"])
    if (nation := _nation(data)) is not None:
        latest = nation.isel(year=[-1])
        for sex, share in shares.items():
            _note_correction(latest.sel(sex=[sex]), share, fade_ages)
    else:
        for sex, share in shares.items():
            repair(
                "completeness.divided",
                "Deaths ({sex}) were divided by a completeness of {completeness:.3f}.",
                sex=sex,
                completeness=share,
            )
    return _divided(data, factors, fade_ages)


def calibrate_mortality(
    mortality: xr.DataArray | xr.Dataset, life_expectancy: float | Mapping[Any, Any], *, fade_ages: FadeAges = None
) -> xr.Dataset:
    """Mortality scaled by a factor for each sex, so that its life expectancy is the official one.

    Parameters
    ----------
    mortality
        Reported death rates per person-year, or deaths and exposure, by sex, age and year. With regions, the target
        is that of their total.
    life_expectancy
        Years of life at the table's first age: by sex, for the last year; or by year and then sex. Other years take
        the completeness of the nearest calibrated year, or, between two of them, a straight line.
    fade_ages
        As in `adjust_for_completeness`. By default one factor holds at all ages.

    Returns
    -------
    The corrected dataset, with the implied share of deaths reported in `completeness` (sex, year).
    """
    data = _checked(mortality, fade_ages)
    nation = _nation(data)
    if nation is None:
        raise InputError("Calibration needs the total of the regions. Add it, give exposures, or select one region.")
    targets = _by_year(life_expectancy, nation)
    years = sorted(targets)
    solved = np.array(
        [
            [_solve(nation.sel(sex=[sex], year=[year]), targets[year][sex], fade_ages) for year in years]
            for sex in labels(data, "sex")
        ]
    )
    if len(years) < data.sizes["year"]:
        assumption(
            "completeness.years_interpolated",
            "Completeness was calibrated in {years}; other years take that of the nearest, or a straight line "
            "between two.",
            years=listing(f"{year:g}" for year in years),
        )
    if solved.max() > 1.02:
        finding(
            "completeness.deaths_removed",
            "The life expectancy given is above that of the reported rates, so calibration removed deaths. That suits "
            "rates borrowed from a shorter-lived population; otherwise check the figure.",
        )
    factors = np.array([np.interp(data["year"].values, years, row) for row in solved])
    return _divided(data, factors, fade_ages)


def divide_deaths(data: xr.Dataset, completeness: float | xr.DataArray, fade_ages: FadeAges) -> xr.Dataset:
    """Deaths and rates over c^s(x), where s falls in a straight line from 1 to 0 between the two ages."""
    if fade_ages is not None:
        share = np.interp(AgeGroups.of(data).midpoints, fade_ages, [1, 0])
        completeness = completeness ** xr.DataArray(share, {"age": data["age"]})
    return data.assign({name: data[name] / completeness for name in ("mx", "deaths") if name in data})


def _checked(mortality: xr.DataArray | xr.Dataset, fade_ages: FadeAges) -> xr.Dataset:
    if isinstance(mortality, xr.Dataset) and "completeness" in mortality:
        raise InputError("This mortality was already corrected for completeness. Start from the reported data.")
    data = mortality_dataset(mortality).assign_attrs(mortality.attrs)
    require_dims(data, ["sex", "age", "year"], "Mortality")
    if fade_ages is not None:
        _check_fade(fade_ages, AgeGroups.of(data))
    return data.sortby("year")


def _check_fade(fade_ages: Sequence[float], ages: AgeGroups) -> None:
    given = np.asarray(fade_ages)
    if given.shape != (2,) or given.dtype.kind not in "iuf" or not 0 <= given[0] < given[1] < np.inf:
        raise InputError(f"fade_ages is {fade_ages}. Give two ages, the younger first, such as 40 and 80.")
    if ages.midpoints[0] >= given[1]:
        raise InputError(
            f"The correction of deaths ends at age {given[1]:g}, and the data start at {ages.labels[0]}, so it would "
            "change nothing. Raise fade_ages, or leave it out."
        )
    assumption(
        "completeness.fades",
        "The completeness of deaths holds up to age {first:g}, and the correction fades to nothing at age {last:g}.",
        first=given[0],
        last=given[1],
    )


def _nation(data: xr.Dataset) -> xr.Dataset | None:
    """The series that a national figure refers to, in the years it has; None if there are only regions' rates."""
    if data.sizes.get("region") == 1:
        data = data.isel(region=0, drop=True)
    elif "region" in data.dims and "total_region" in data.attrs:
        data = data.sel(region=data.attrs["total_region"], drop=True)
    elif "region" in data.dims and "exposure" in data:
        data = mortality_dataset(data[["deaths", "exposure"]].sum("region", min_count=1))
    elif "region" in data.dims:
        return None
    return data.dropna("year", how="all", subset=["mx"])


def _by_sex(given: Any, data: xr.Dataset, what: str) -> dict[str, float]:
    sexes = labels(data, "sex")
    values = given if isinstance(given, Mapping) else dict.fromkeys(sexes, given)
    if lacking := [sex for sex in sexes if sex not in values]:
        raise InputError(f"No {what} is given for {listing(lacking)} (only for {listing(values) or 'nobody'}). Add it.")
    try:
        return {sex: float(values[sex]) for sex in sexes}
    except (TypeError, ValueError):
        raise InputError(f"The {what} must be a number for each sex, not {given}.") from None


def _by_year(given: float | Mapping[Any, Any], data: xr.Dataset) -> dict[float, dict[str, float]]:
    years = data["year"].values.tolist()
    if not isinstance(given, Mapping) and data.sizes["sex"] > 1:
        raise InputError("Give a life expectancy for each sex, such as female = 80.88 and male = 75.37.")
    if not isinstance(given, Mapping) or not any(isinstance(value, Mapping) for value in given.values()):
        return {years[-1]: _by_sex(given, data, "life expectancy")}
    known = {f"{year:g}": year for year in years}
    targets = {}
    for year, by_sex in given.items():
        label = str(year).removesuffix(".0")
        if label not in known:
            raise InputError(
                f"A life expectancy is given for {year}, but mortality has only {listing(known)}. Use one of those."
            )
        targets[known[label]] = _by_sex(by_sex, data, f"life expectancy in {year}")
    return targets


def _expectancy(series: xr.Dataset, completeness: float, fade_ages: FadeAges = None) -> float:
    # Whoever uses the result closes the table and reports on it; here that is only a step of the search.
    with collect_notes():
        return float(expectancy_of(prepare_mortality(divide_deaths(series, completeness, fade_ages))).item())


def _solve(series: xr.Dataset, target: float, fade_ages: FadeAges) -> float:
    from scipy.optimize import brentq

    low, high = (_expectancy(series, share, fade_ages) for share in (_LOWEST, _HIGHEST))
    if not low <= target <= high:
        raise InputError(
            f"A life expectancy of {target:g} for {series['sex'].item()} in {series['year'].item():g} is out of reach: "
            f"the reported rates give {_expectancy(series, 1):.2f} at age {AgeGroups.of(series).starts[0]}. "
            "Check the figure, and that it is for that age."
        )
    share = float(brentq(lambda share: _expectancy(series, share, fade_ages) - target, _LOWEST, _HIGHEST, xtol=1e-12))
    _note_correction(series, share, fade_ages)
    return share


def _note_correction(series: xr.Dataset, share: float, fade_ages: FadeAges) -> None:
    values = {
        "sex": series["sex"].item(),
        "completeness": share,
        "age": AgeGroups.of(series).starts[0],
        "year": f"{series['year'].item():g}",
        "before": _expectancy(series, 1),
        "after": _expectancy(series, share, fade_ages),
    }
    if fade_ages is None:
        repair(
            "completeness.corrected",
            "Deaths ({sex}) were divided by a completeness of {completeness:.3f}, which takes life expectancy at age "
            "{age} in {year} from {before:.2f} to {after:.2f} years.",
            **values,
        )
    else:
        repair(
            "completeness.corrected_when_young",
            "Deaths ({sex}) were divided by a completeness of {completeness:.3f} at the younger ages, which takes "
            "life expectancy at age {age} in {year} from {before:.2f} to {after:.2f} years.",
            **values,
        )


def _divided(data: xr.Dataset, factors: np.ndarray, fade_ages: FadeAges) -> xr.Dataset:
    completeness = xr.DataArray(factors, {"sex": data["sex"], "year": data["year"]}, ("sex", "year"))
    corrected = divide_deaths(data, completeness, fade_ages).assign(completeness=completeness)
    return corrected.assign_attrs({CORRECTED_DEATHS: "for completeness"})
