"""The real series that health forecasts are estimated on and scored against, from the reference data."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special

from projection.core.arrays import Array

DATA = Path(os.environ.get("PROJECTION_REFERENCE_DIR", Path(__file__).resolve().parents[2] / "shared")) / "data"
SEXES = ["female", "male"]
FIRST_AGE = 60
# Forecasts are scored from this many years ahead, up to the last year before the pandemic.
LEAST_HORIZON, LAST_YEAR = 5, 2019

CARE_MEASURES = {"beds_per_1000_aged_65": ("beds", 1000), "recipients_percent_of_65": ("recipients", 100)}
# The first years after likely changes of definition. The copy of the OECD's series has lost its own flags.
CARE_BREAKS = {
    "beds": {"AUS": 2007, "CAN": 2016, "DNK": 2017, "ESP": 2011, "EST": 2014}
    | {"LUX": 2014, "LVA": 2014, "NLD": 2012, "POL": 2008},
    "recipients": {"DEU": 2017, "FIN": 2016, "NLD": 2015, "NZL": 2013},
}
# A system of care is established if, in the year that a forecast starts from, it has this much for each person of 65+.
ESTABLISHED = {"beds": 0.03, "recipients": 0.08}


@cache
def limitation() -> pd.DataFrame:
    """The surveys of any activity limitation, from the first age on."""
    rows = pd.read_csv(DATA / "health/limitation.csv")
    return rows[rows["age"].str[:2].astype(int) >= FIRST_AGE]


@cache
def survey_breaks(country: str) -> list[int]:
    """The first year of each new kind of survey."""
    rows = pd.read_csv(DATA / "health/limitation_breaks.csv")
    return rows.loc[rows["country"] == country, "year"].tolist()


def deaths_file(country: str) -> Path:
    """The Human Mortality Database's deaths and exposure."""
    return next((DATA / "hmd").rglob(f"{country}.csv.gz"))


@cache
def care_use() -> pd.DataFrame:
    """Beds and recipients `per_person` aged 65 and over, in the countries and years that have a population."""
    rows = pd.read_csv(DATA / "health/oecd_care.csv").query("2000 <= year <= @LAST_YEAR")
    rows = rows[rows["country"].isin(_oecd_population().index.unique("country"))]
    names, units = zip(*rows["measure"].map(CARE_MEASURES), strict=True)
    return rows.assign(measure=list(names), per_person=rows["value"] / np.array(units)).drop(columns="value")


def care_outcomes(country: str, measure: str, origin: int) -> pd.Series:
    """Use per person by year, from an origin up to any break; empty unless the system was then established."""
    rows = care_use()
    series = rows[(rows["country"] == country) & (rows["measure"] == measure)].set_index("year")["per_person"]
    if series.get(origin, 0) < ESTABLISHED[measure]:
        return series.iloc[:0]
    next_break = CARE_BREAKS[measure].get(country, 0)
    return series.loc[origin : next_break - 1 if next_break > origin else LAST_YEAR]


@cache
def older_people(country: str, year: int) -> pd.DataFrame:
    """The UN's people by single age from 60 to 100+ (rows) and sex."""
    return _oecd_population().loc[country, year].T.rename(index=int)[SEXES]


@cache
def un_death_rates(country: str) -> pd.DataFrame:
    """The UN's death rates by year (rows), sex and first age of the group, interpolated between its periods."""
    rows = _un_mortality().query("country == @country")
    middle = rows["period"].str[:4].astype(int) + 2
    log_mx = np.log(rows.assign(year=middle).pivot(index="year", columns="age", values=SEXES))
    return np.exp(log_mx.reindex(range(middle.min(), middle.max() + 1)).interpolate())


@cache
def care_curve() -> pd.DataFrame:
    """The share of France's people who lived in institutions in 2011, by first age of the group (rows) and sex.

    The OECD gives no ages, so every country borrows this shape.
    """
    rows = pd.read_csv(DATA / "france/institution_residents.csv").query("year == 2011 and age >= @FIRST_AGE")
    sums = rows.groupby([rows["age"].clip(upper=90) // 5 * 5, "sex"])[["nb", "poptot"]].sum()
    return (sums["nb"] / sums["poptot"]).unstack()[SEXES]


@cache
def people_in_care_groups(country: str, year: int) -> Array:
    """The people (age, sex) in the age groups of the curve."""
    return np.add.reduceat(older_people(country, year).to_numpy(), care_curve().index - FIRST_AGE)


def care_shares(country: str, year: int, per_person: float) -> pd.DataFrame:
    """The curve, with its odds scaled to give a country's use per person aged 65 and over."""
    people, log_odds = people_in_care_groups(country, year)[1:], special.logit(care_curve())
    from_65 = log_odds.to_numpy()[1:]

    def excess(shift: float) -> float:
        return np.average(special.expit(from_65 + shift), weights=people) - per_person

    return special.expit(log_odds + optimize.brentq(excess, -10, 10))


@cache
def _oecd_population() -> pd.DataFrame:
    return pd.read_csv(DATA / "health/oecd_population.csv.gz").set_index(["country", "year", "sex"]).sort_index()


@cache
def _un_mortality() -> pd.DataFrame:
    return pd.read_csv(DATA / "un/mortality_5x5.csv.gz")
