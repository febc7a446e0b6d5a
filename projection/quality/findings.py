"""Things that look wrong in population and mortality data. Each is a note; nothing is changed or refused.

Every test allows for chance, so that a small population is not flagged for its noise.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from projection.core.arrays import labels, require_dims
from projection.core.errors import InputError
from projection.core.notes import collect_notes, finding, pass_on, suspicion
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import mortality_dataset, regroup_counts, regroup_mortality
from projection.mortality.shocks import find_shock_years
from projection.quality.heaping import MYERS_AGES, WHIPPLE_AGES, has_single_ages, myers_index, whipple_index

_CHANCE = 4.0  # standard errors
_WHIPPLE_THRESHOLD, _MYERS_THRESHOLD = 110, 5
# Males per 100 females that need no explanation, from each age on.
_USUAL_SEX_RATIOS = {0: (98, 110), 15: (80, 120), 60: (45, 115), 80: (10, 100), 95: (0, 100)}
_OLD_AGE = 70
# Past this age, rates level off and their noise is great, so a fall says little.
_PLATEAU_AGE = 100
_SMALLEST_FALL = 0.02
# A study's closure starts here, so it is no remedy for a fall up to this age, and leaves none after it.
_CLOSURE_AGE = 90
_SLIP = 3.0
_USUAL_YEARLY_FALL = 0.02


def population_findings(population: xr.DataArray) -> None:
    """Note age heaping, odd sex ratios, and jumps between years that suggest a change of source.

    Parameters
    ----------
    population
        Persons by `age`, and by any `sex`, `year` or `region`.

    Returns
    -------
    Nothing. The findings are notes, which `collect_notes` gathers.
    """
    require_dims(population, ["age"], "Population")
    _age_heaping(population)
    _slips(population, population, first_age=0)
    if "sex" in population.dims and {"female", "male"} <= set(labels(population, "sex")):
        _sex_ratios(regroup_counts(population, _five_year_groups(population)))
    if population.sizes.get("year", 0) > 1:
        _population_jump(population.sortby("year"))


def mortality_findings(mortality: xr.DataArray | xr.Dataset) -> None:
    """Note old-age rates that fall, women dying faster than men, shock years, and jumps between sources.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age`, and by any `sex`, `year` or
        `region`.

    Returns
    -------
    Nothing. The findings are notes, which `collect_notes` gathers.
    """
    findings_beside_fit(mortality, None)


def findings_beside_fit(mortality: xr.DataArray | xr.Dataset, fitted_years: Iterable[float] | None) -> None:
    """`mortality_findings`, for data that a model was fitted to in some years.

    Jumps are sought in those years alone. Shocks are left to the fit, whose own note says what it did with them.
    """
    data = mortality_dataset(mortality)
    with collect_notes():
        grouped = regroup_mortality(data, _five_year_groups(data["mx"]))
    _slips(data["mx"], data.get("deaths"), first_age=30)
    # With deaths, the noise of single ages is known; bare rates are steadier in groups.
    _falling_old_age_rates(data if "deaths" in data else grouped)
    if "sex" in data.dims and {"female", "male"} <= set(labels(data, "sex")):
        _sexes_reversed(grouped)
    if data.sizes.get("year", 0) > 1:
        if "region" in data.dims and "total_region" in mortality.attrs:
            data, grouped = (each.sel(region=mortality.attrs["total_region"], drop=True) for each in (data, grouped))
        with collect_notes() as shock_notes:
            ordinary = grouped.drop_sel(year=_shock_years(data))
        if fitted_years is None:
            pass_on(shock_notes)
        else:
            ordinary = ordinary.isel(year=np.isin(ordinary["year"], list(fitted_years)))
        _mortality_jump(ordinary.sortby("year"))


def _five_year_groups(array: xr.DataArray) -> AgeGroups:
    """The array's ages in groups that start at multiples of five, where its own groups allow."""
    ages = AgeGroups.of(array)
    if ages.gaps:
        return ages
    starts = [int(start) for start in ages.starts if start % 5 == 0 or start == ages.starts[0]]
    return AgeGroups(tuple(zip(starts, [*map(float, starts[1:]), float(ages.ends[-1])], strict=True)))


def _worst(score: xr.DataArray, flagged: xr.DataArray) -> tuple[dict[str, int], str]:
    """The position of the flagged cell with the highest score, and its labels."""
    masked = score.where(flagged)
    position = dict(
        zip(map(str, masked.dims), map(int, np.unravel_index(np.nanargmax(masked.values), masked.shape)), strict=True)
    )
    names = [str(masked[dim].values[position[dim]]) for dim in ("region", "year", "sex", "age") if dim in position]
    return position, ", ".join(names)


def _slips(values: xr.DataArray, counts: xr.DataArray | None, first_age: int) -> None:
    """An age far off the line through its neighbours, as when a digit is added or lost."""
    ages = AgeGroups.of(values)
    if len(ages) < 4:
        return
    x, widths = (xr.DataArray(each, {"age": values["age"]}) for each in (ages.midpoints, ages.widths))
    y = _log((values / widths if values is counts else values).where(lambda value: value > 0).where(widths < np.inf))
    before, after = y.shift(age=1), y.shift(age=-1)
    off = y - before - (after - before) * (x - x.shift(age=1)) / (x.shift(age=-1) - x.shift(age=1))
    chance = 0 if counts is None else _CHANCE / np.sqrt(counts.rolling(age=3, center=True).min().clip(min=1))
    if (flagged := (abs(off) > np.log(_SLIP) + chance) & (x > first_age) & (x < _PLATEAU_AGE - 10)).any():
        at, cell = _worst(abs(off), flagged)
        suspicion(
            "quality.outlying_cell",
            "{input}: the value for {cell} is {ratio:.2g} times what the ages beside it suggest. Check it for a slip.",
            input="Population" if values is counts else "Mortality",
            cell=cell,
            ratio=float(np.exp(off[at])),
        )


def _age_heaping(population: xr.DataArray) -> None:
    if not has_single_ages(population, WHIPPLE_AGES):
        return
    adults = population.sel(age=[str(age) for age in WHIPPLE_AGES]).sum("age").clip(min=1)
    whipple = whipple_index(population)
    if (flagged := whipple > np.maximum(_WHIPPLE_THRESHOLD, 100 + _CHANCE * 200 / np.sqrt(adults))).any():
        at, cell = _worst(whipple, flagged)
        finding(
            "quality.whipple",
            "Ages heap on 0 and 5: Whipple's index reaches {index:.0f} ({cell}), where 100 is no heaping. "
            "Five-year groups are safer than these single ages.",
            index=float(whipple[at]),
            cell=cell,
        )
    if has_single_ages(population, MYERS_AGES):
        myers = myers_index(population)
        if (flagged := myers > np.maximum(_MYERS_THRESHOLD, _CHANCE * 60 / np.sqrt(adults))).any():
            at, cell = _worst(myers, flagged)
            finding(
                "quality.myers",
                "Some last digits of age are preferred: Myers's index reaches {index:.1f} ({cell}), where 0 is no "
                "preference.",
                index=float(myers[at]),
                cell=cell,
            )


def _sex_ratios(population: xr.DataArray) -> None:
    women, men = (population.sel(sex=sex, drop=True).where(lambda count: count > 0) for sex in ("female", "male"))
    ratio = 100 * men / women
    band = np.searchsorted(list(_USUAL_SEX_RATIOS), AgeGroups.of(population).starts, side="right") - 1
    low, high = (
        xr.DataArray(bounds[band], {"age": ratio["age"]}) for bounds in np.array(list(_USUAL_SEX_RATIOS.values())).T
    )
    excess = _log(ratio / ratio.clip(low, high))
    if (flagged := abs(excess) > _CHANCE * np.sqrt(1 / men + 1 / women)).any():
        at, cell = _worst(abs(excess), flagged)
        finding(
            "quality.sex_ratio",
            "The sex ratio is unusual in {count} of the age groups; the furthest out is {ratio:.0f} males per 100 "
            "females ({cell}), against a usual {low} to {high}. Sex selection, migration, war or an undercount can "
            "cause this.",
            count=int(flagged.sum()),
            ratio=float(ratio[at]),
            cell=cell,
            low=low[at["age"]].item(),
            high=high[at["age"]].item(),
        )


def _population_jump(population: xr.DataArray) -> None:
    """The whole population cannot change by more than a few per cent a year."""
    total = population.sum("age").where(lambda count: count > 0)
    change = _log(total).diff("year")
    gaps = population["year"].diff("year")
    if (flagged := abs(change) > 0.03 + 0.04 * gaps + _CHANCE / np.sqrt(total)).any():
        at, cell = _worst(abs(change) / gaps, flagged)
        finding(
            "quality.population_jump",
            "The population changes by {change:+.0%} from {before} to the next date ({cell}). The two may come from "
            "different sources, units or territories.",
            change=float(np.expm1(change[at])),
            before=f"{population['year'].values[at['year']]:g}",
            cell=cell,
        )


def _log(values: xr.DataArray) -> xr.DataArray:
    return values.copy(data=np.log(values.where(values > 0).values))


def _log_rates(data: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Log rates and their variances; without deaths, rates are taken as exact."""
    log = _log(data["mx"])
    return log, 1 / data["deaths"].where(data["deaths"] > 0) if "deaths" in data else xr.zeros_like(log)


def _falling_old_age_rates(data: xr.Dataset) -> None:
    """Compare each old-age rate with the highest at the ages below it."""
    starts = AgeGroups.of(data).starts
    old = (starts >= _OLD_AGE) & (starts <= (_PLATEAU_AGE if "deaths" in data else _PLATEAU_AGE - 5))
    if old.sum() < 2:
        return
    log, variance = _log_rates(data.isel(age=old))
    falls = xr.concat([log.shift(age=lag) - log for lag in range(1, old.sum())], "lag")
    noise = xr.concat([(variance.shift(age=lag) + variance) ** 0.5 for lag in range(1, old.sum())], "lag")
    fall = falls.where(falls > _SMALLEST_FALL + _CHANCE * noise, 0).max("lag")
    if (flagged := fall > 0).any():
        at, cell = _worst(fall, flagged)
        if starts[old][at["age"]] > _CLOSURE_AGE:
            finding(
                "quality.oldest_rates_fall",
                "Death rates fall with age among the old, by up to {fall:.0%} from a younger age ({cell}). "
                "Overstated ages or unreported deaths are the usual cause; a Kannisto closure replaces such rates.",
                fall=float(-np.expm1(-fall[at])),
                cell=cell,
            )
        else:
            finding(
                "quality.old_rates_fall",
                "Death rates fall with age among the old, by up to {fall:.0%} from a younger age ({cell}). "
                "Overstated ages or unreported deaths are the usual cause.",
                fall=float(-np.expm1(-fall[at])),
                cell=cell,
            )


def _level(data: xr.Dataset, first: int, last: int) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean log rate over a span of ages, and its variance."""
    starts = AgeGroups.of(data).starts
    log, variance = _log_rates(data.isel(age=(starts >= first) & (starts <= last)))
    count = log.sizes["age"] or np.nan
    return log.sum("age", skipna=False) / count, variance.sum("age", skipna=False) / count**2


def _sexes_reversed(data: xr.Dataset) -> None:
    level, variance = _level(data, 50, 75)
    excess = level.sel(sex="female", drop=True) - level.sel(sex="male", drop=True)
    if (flagged := excess > 0.05 + _CHANCE * np.sqrt(variance.sum("sex"))).any():
        at, cell = _worst(excess, flagged)
        suspicion(
            "quality.sexes_swapped",
            "Women aged 50 to 79 die up to {excess:.0%} faster than men ({cell}), which is rare. Check that the "
            "sexes are not swapped.",
            excess=float(np.expm1(excess[at])),
            cell=cell,
        )


def _shock_years(data: xr.Dataset) -> list[int]:
    try:
        return find_shock_years(data.dropna("year", how="all", subset=["mx"]))
    except InputError:
        # Data with holes cannot be searched; whatever fits a model to them names the holes.
        return []


def _mortality_jump(data: xr.Dataset) -> None:
    """A step in adult mortality that is far from the series' usual change, and is not undone the year after."""
    level, variance = _level(data, 40, 80)
    years = level["year"].values
    if len(years) < 2:
        return
    gaps, change = level["year"].diff("year"), level.diff("year")
    # A short series cannot show its own usual change, so it is held against that of most countries.
    usual = _median(change / gaps) if len(years) > 3 else -_USUAL_YEARLY_FALL
    step = change - usual * gaps
    surprise = abs(step)
    # A bad winter goes up and comes down again; a new source stays.
    undone = (gaps == 1) & (
        (abs(step + step.shift(year=1)) < surprise / 2) | (abs(step + step.shift(year=-1)) < surprise / 2)
    )
    noise = np.sqrt(variance + variance.shift(year=1))
    scatter = 1.4826 * _median(surprise) if len(years) > 6 else 0
    if (flagged := (surprise > 0.08 + 0.025 * gaps + _CHANCE * noise) & (surprise > _CHANCE * scatter) & ~undone).any():
        at, cell = _worst(surprise, flagged)
        finding(
            "quality.mortality_jump",
            "Adult death rates change by {change:+.0%} from {before} to the next date ({cell}), far from their trend. "
            "If the source or its completeness changes there, a forecast will take the jump for real change.",
            change=float(np.expm1(change[at])),
            before=f"{years[at['year']]:g}",
            cell=cell,
        )


def _median(values: xr.DataArray) -> xr.DataArray:
    """The median over years; zero for a series with none, which then flags nothing."""
    return values.where(values.notnull().any("year"), 0).median("year")
