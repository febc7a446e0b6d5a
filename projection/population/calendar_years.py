"""A projection's births and deaths as registers count them: by calendar year, and deaths by age at death."""

import numpy as np

from projection.core.arrays import Array
from projection.core.dates import at_time
from projection.population.cohort import PeriodTables, between_dates, survival_ratios

# Twelve months that start within this part of a year from 1 January are taken as the calendar year.
_NEW_YEAR = 0.01


def by_age_at_death(deaths: Array, births: Array | None, tables: PeriodTables, elapsed: float) -> Array:
    """Deaths (age, sex, step, path) by age at a step's start, with those of its `births` at age 0, by age at death.

    Of a cohort's L(x) - L(x + 1) deaths in a step, l(x + 1) - L(x + 1) come after its birthday.
    """
    newborn, survival = survival_ratios(*tables)
    after_birthday = between_dates(tables.px[:-1] / tables.lived[:-1] - survival[:-1], elapsed)
    of_cohorts = deaths[:-1].copy()
    if births is not None:
        of_cohorts[0] -= births * (1 - between_dates(newborn, elapsed))
    older = of_cohorts * after_birthday / np.maximum(1 - between_dates(survival[:-1], elapsed), 1e-300)
    at_death = deaths.copy()
    at_death[:-1] -= older
    at_death[1:] += older
    return at_death


def in_calendar_year(events: Array, rates: Array, elapsed: float, year: int) -> Array:
    """One calendar year's events, from those of the steps (..., step, path) and their `rates` (..., year, path).

    Each step's events over its rate are its exposure. The year has its own rate, and the exposure of its middle.
    """
    step = round(year - elapsed)
    if abs(year - elapsed - step) < _NEW_YEAR and 0 <= step < events.shape[-2]:
        return events[..., step, :]
    exposure = events / np.maximum(between_dates(rates, elapsed), 1e-300)
    in_year = at_time(exposure, year - elapsed) if exposure.shape[-2] > 1 else exposure[..., 0, :]
    return np.asarray(rates[..., year, :] * in_year)
