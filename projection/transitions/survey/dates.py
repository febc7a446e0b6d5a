"""Times in years, from numbers or from dates as people write them."""

import re
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.errors import InputError, listing
from projection.core.notes import assumption
from projection.core.text import plain_text
from projection.transitions.covariates import as_numbers, label_column, number_column

DAY = 1 / 365.25
YEARS_PER_UNIT = {"years": 1.0, "months": 1 / 12, "weeks": 7 * DAY, "days": DAY}
DATE_ORDERS = ("dmy", "mdy")

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: number + 1 for number, name in enumerate(_MONTH_NAMES.split()) for length in (3, 4, 9)}


class Times(NamedTuple):
    """Times in years. Each stands for a period that is `within` years long: a day, a month, a whole year, or 0."""

    years: pd.Series
    within: pd.Series
    middle: pd.Series


def times_in_years(values: pd.Series, unit: str, order: str | None, source: str) -> Times:
    """A column of numbers in some unit, or of dates. `order` says how to read a date such as 03/04/2014."""
    if pd.api.types.is_datetime64_any_dtype(values):
        years = _from_timestamps(values)
        return Times(years, _wherever_known(years, DAY), years)
    numbers = as_numbers(values)
    if numbers.count() >= label_column(values[numbers.isna().to_numpy()]).count() and not _are_dates(numbers):
        years = number_column(values, source) * YEARS_PER_UNIT[unit]
        whole_units = (numbers.dropna() % 1 == 0).all()
        within = _wherever_known(years, YEARS_PER_UNIT[unit] if whole_units else 0.0)
        return Times(years, within, years + within / 2)
    texts = label_column(values)
    found = _from_texts(pd.Series(texts.dropna().unique()), order, values.name, source)
    years, within = (texts.map(found[name]).astype(float) for name in ("years", "within"))
    if len(bad := texts[years.isna().to_numpy()].dropna()):
        raise InputError(
            f"{source}, rows {listing(bad.index)}: '{values.name}' holds {listing(bad.unique(), 3)}. Give times "
            "as numbers, or as dates such as 2014-06-30, with all four digits of the year."
        )
    if count := (within > DAY).sum():
        assumption(
            "panel.dates_without_day",
            "{count} dates in '{name}' have no day, and were put in the middle of their month or year.",
            count=count,
            name=values.name,
        )
    return Times(years, within, years)


def _wherever_known(years: pd.Series, value: float) -> pd.Series:
    return pd.Series(np.where(years.notna(), value, np.nan), index=years.index, name=years.name)


def _are_dates(numbers: pd.Series) -> bool:
    """Whether numbers are dates without separators, such as 20140630 or 201406."""
    if not numbers.min() > 180000:
        return False
    months = numbers.where(numbers < 1e7, numbers // 100).dropna()
    return bool(((months < 220100) & (months % 100).isin(range(1, 13))).all())


def _from_timestamps(stamps: pd.Series) -> pd.Series:
    return 1970 + (stamps.dt.tz_localize(None) - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=365.25)


def _from_texts(texts: pd.Series, order: str | None, name: object, source: str) -> pd.DataFrame:
    """`years` and `within` by text; missing for a text that is no date."""
    standard = texts.where(texts.str.match(r"\d{4}-\d\d-\d\d"))
    years = _from_timestamps(pd.to_datetime(standard, format="ISO8601", errors="coerce", utc=True))
    found = pd.DataFrame({"years": years, "within": DAY}).set_axis(texts)
    others = list(texts[years.isna()])
    readings = [
        np.array([_date(text, each) for text in others]).reshape(-1, 2) for each in ([order] if order else DATE_ORDERS)
    ]
    best, *rest = sorted(readings, key=lambda reading: np.isnan(reading).sum())
    for other in rest:
        differ = np.abs(best - other)[:, 0] > 0
        if differ.any() and np.isnan(other).sum() == np.isnan(best).sum():
            raise InputError(
                f"{source}: in '{name}', {others[differ.argmax()]} may have the day or the month first. Say which "
                "with ",
                option.DATE_ORDER.to("dmy"),
                " or ",
                option.DATE_ORDER.to("mdy"),
                ", or write dates such as 2014-06-30.",
            )
    found.loc[others] = best
    return found


def _date(text: str, order: str) -> tuple[float, float]:
    """The middle of the day, month or year that a text names, and its length. Both are missing if it names none."""
    text = re.sub(r"[ t]\d{1,2}:\d\d.*$|(?<=\d)(st|nd|rd|th)\b", "", plain_text(text).casefold())
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):
        text = " ".join(filter(None, compact.groups()))
    words = re.findall(r"\d+|[^\W\d年月日号]+", text)
    named = [_MONTHS[word] for word in words if word in _MONTHS]
    digits = [word for word in words if word not in _MONTHS]
    with suppress(ValueError, IndexError, OverflowError):
        year_first = len(digits[0]) == 4
        year = int(digits.pop(0 if year_first else -1))
        month_and_day = named + [int(word) for word in (digits if year_first or order == "mdy" else digits[::-1])]
        if not month_and_day:
            middle, length = date(year, 7, 2), 1.0
        elif len(month_and_day) == 1:
            middle, length = date(year, month_and_day[0], 15), 1 / 12
        else:
            month, day = month_and_day
            middle, length = date(year, month, day), DAY
        if year > 999 and len(named) < 2:
            return 1970 + (middle - date(1970, 1, 1)).days * DAY, length
    return np.nan, np.nan


def ages_from_births(times: Times, births: Times, people: pd.Series, source: str) -> pd.Series:
    """The age at each visit. A person's date of birth need stand on one row only."""
    born = births.middle.groupby(people.to_numpy(), dropna=False)
    if (bad := born.transform("max") - born.transform("min") > DAY).any():
        raise InputError(
            f"{source}: the date of birth differs between the rows of id {listing(people[bad.to_numpy()].unique())}. "
            "Give each person one."
        )
    if (births.within == 1).all():
        assumption(
            "panel.birth_year_only",
            "Only the year of birth is known, so everyone is taken as born in the middle of it.",
        )
    ages = (times.middle - born.transform("first").to_numpy()).rename("age")
    if (bad := ~ages.between(-1, 130) & ages.notna()).any():
        raise InputError(
            f"{source}, rows {listing(ages.index[bad])}: the dates give an age of {ages[bad].iloc[0]:.0f}. The "
            "time and the birth must both be dates or calendar years. For a spreadsheet's day numbers give ",
            option.TIME_UNIT.to("days"),
            ", and declare any code for no answer with ",
            option.MISSING,
            ".",
        )
    return ages
