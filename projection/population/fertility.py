"""Fertility: its forecast, its error, and its place on a projection's single ages and steps."""

import numpy as np
import xarray as xr

from projection.core.arrays import Array
from projection.core.draws import Draws, autoregression
from projection.core.errors import InputError, listing
from projection.core.notes import assumption
from projection.core.spreads import FERTILITY
from projection.lifetable.ages import AgeGroups
from projection.population.cohort import Births
from projection.population.schedules import for_years, given_years, years_after

_CHILDBEARING_AGES = (10, 65)


def forecast_fertility(fertility: xr.DataArray, to: int) -> xr.DataArray:
    """Rates (age, year) carried on to a final year, with the last year's age pattern.

    ln TFR changes each year as it usually has at that level, plus, while fertility is high, a fading part of the
    country's own recent pace.
    """
    fertility = given_years(fertility, "Fertility")
    given, future = fertility["year"].values, years_after(fertility, to)
    if not future.size:
        return fertility
    starts, ends = _childbearing(AgeGroups.of(fertility))
    tfr = (ends - starts) @ fertility.transpose("age", "year").values
    if not np.all(tfr > 0):
        raise InputError("Fertility is 0 in some year, so it cannot be forecast. Leave that year out.")
    recent = np.linspace(max(given[-1] - FERTILITY.recent_years, given[0]), given[-1], 11)
    past, span = np.interp(recent, given, np.log(tfr)), recent[-1] - recent[0]
    own_pace = (past[-1] - past[0]) / span - _usual_change(past).mean() if span else 0
    log_tfr = [past[-1]]
    for width, ahead in zip(np.diff(future, prepend=given[-1]), future - given[-1], strict=True):
        kept = FERTILITY.momentum**ahead * np.interp(np.exp(log_tfr[-1]), FERTILITY.levels[:2], [0, 1])
        log_tfr.append(log_tfr[-1] + width * (_usual_change(log_tfr[-1]) + own_pace * kept))
    later = fertility.isel(year=-1, drop=True) * xr.DataArray(np.exp(log_tfr[1:]) / tfr[-1], {"year": future})
    return xr.concat([fertility, later], "year")


def fertility_errors(elapsed: Array, draws: Draws) -> Array:
    """Errors (year, path) in ln TFR, these whole numbers of years after the last observed one.

    A year's change partly repeats the last, and the error fades slowly, so its interval levels off in some decades.
    """
    steps = autoregression(FERTILITY.step * draws.normal("fertility/steps", elapsed.max()), FERTILITY.step_persistence)
    return np.concatenate([np.zeros((1, draws.count)), autoregression(steps, FERTILITY.persistence)])[elapsed]


def births_from(fertility: xr.DataArray, sexes: list[str], ages: AgeGroups, years: Array, sex_ratio: float) -> Births:
    """Fertility by single age and calendar year. Each age takes its group's rate, which keeps the total."""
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
    starts, ends = _childbearing(groups)
    if np.any((ends - starts != groups.widths) & rates.reshape(len(groups), -1).any(axis=1)):
        assumption(
            "fertility.ages",
            "Fertility is taken to apply from age {first} to {last}.",
            first=starts[0],
            last=ends[-1] - 1,
        )
    asfr = np.zeros((ends[-1], len(years), rates[0, 0].size))
    for start, end, rate in zip(starts, ends, rates, strict=True):
        asfr[start:end] = rate.reshape(len(years), -1)
    boys = sex_ratio / (1 + sex_ratio)
    shares = np.array([boys if sex == "male" else 1 - boys for sex in sexes])
    return Births(asfr, sexes.index("female"), shares)


def _childbearing(groups: AgeGroups) -> Array:
    """The exact ages at which each group's births start and end."""
    ends = groups.ends.copy()
    if groups.is_open:
        ends[-1] = groups.starts[-1] + (groups.widths[-2] if len(groups) > 1 else 5)
    return np.asarray(np.clip([groups.starts, ends], *_CHILDBEARING_AGES).astype(int))


def _usual_change(log_tfr: Array) -> Array:
    return np.asarray(np.interp(np.exp(log_tfr), FERTILITY.levels, FERTILITY.falls))
