"""A table of published totals, such as a yearly bulletin's."""

import pandas as pd

from projection.core.dates import part_of_year
from projection.core.errors import InputError, listing, suggestion
from projection.core.measures import declared, expectancies
from projection.core.text import spelt_as
from projection.io.vocabulary.ages_years_sexes import parse_age, parse_sex

LABELS = ["region", "year", "date", "measure", "sex", "age", "state"]
# Each measure, with the age that a blank stands for.
MEASURES = {
    "population": "0+",
    "births": "0",
    "life_expectancy": "0",
    "deaths": "0+",
    "prevalence": None,
    "health_expectancy": None,
}
STOCKS = [name for name in MEASURES if declared(name).timing == "stock"]
_REQUIRED = ["year", "measure", "value"]


def checked_totals(rows: pd.DataFrame, day: str) -> pd.DataFrame:
    """The rows with every label filled in. Stocks without a date are of this `day`; other rows have the date ''."""
    for name in rows.columns.difference([*LABELS, "value"]):
        raise InputError(f"Unknown column '{name}'. {suggestion(name, [*LABELS, 'value', 'note'])}")
    if absent := [name for name in _REQUIRED if name not in rows]:
        raise InputError(f"No column {listing(absent)}. Totals need year, measure, sex, age, state and value.")
    given = rows.reindex(columns=LABELS).map(_text)
    measure = given["measure"].map(lambda name: spelt_as("_".join(name.split()), MEASURES))
    age = given["age"].map(lambda text: parse_age(text) if text.casefold() not in ("", "all") else "total")
    table = pd.DataFrame(
        {
            "region": given["region"],
            "year": pd.to_numeric(rows["year"], errors="coerce"),
            "date": given["date"].replace("", day).where(measure.isin(STOCKS), ""),
            "measure": measure,
            "sex": given["sex"].map(lambda text: parse_sex(text) if text else "total"),
            "age": age.mask(age == "total", measure.map(MEASURES)),
            "state": given["state"].replace("", "all"),
            "value": pd.to_numeric(rows["value"], errors="coerce").astype(float),
        }
    )
    by_state, in_years = measure.isin(["prevalence", "health_expectancy"]), measure.isin(expectancies())
    exact_age = table["age"].map(lambda label: str(label).isdigit())
    problems = {
        f"the measure is not one of {listing(MEASURES)}": ~measure.isin(MEASURES),
        "the year is not a whole number": ~(table["year"] % 1 == 0),
        "the value is not a number above 0": ~table["value"].between(0, float("inf"), "neither"),
        "the sex is not female, male or total": table["sex"].isna(),
        "the age is missing, or is not written as 60, 60-64 or 60+": ~table["age"].map(lambda a: str(a)[0].isdigit()),
        "an expectancy needs an exact age, such as 60": in_years & ~exact_age,
        "births have the age 0, or none": (measure == "births") & (table["age"] != "0"),
        "the measure needs a state": by_state & (table["state"] == "all"),
        "the measure takes no state; write all": ~by_state & (measure != "population") & (table["state"] != "all"),
        "a prevalence lies below 1; write 0.06 for 6%": (measure == "prevalence") & (table["value"] >= 1),
        'the date is not a month and day, such as "12-31"': ~table["date"].map(_is_a_day),
        "the same total is given twice": table.duplicated(LABELS, keep=False),
    }
    for problem, wrong in problems.items():
        if wrong.any():
            raise InputError(f"Rows {listing(table.index[wrong.astype(bool)])}: {problem}.")
    return table.astype({"year": int})


def _text(cell: object) -> str:
    return "" if pd.isna(cell) else f"{cell:g}" if isinstance(cell, float) else str(cell).strip()


def _is_a_day(text: str) -> bool:
    try:
        return not text or part_of_year(text) >= 0
    except ValueError:
        return False
