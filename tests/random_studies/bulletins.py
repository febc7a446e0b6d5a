"""Made-up published totals, a little off what a study gives without them."""

from math import sin

import pandas as pd

import projection as pj
from tests.random_studies.figures import Figures

COLUMNS = ["region", "year", "measure", "sex", "age", "state"]
YEARS = ((2022,), (2021, 2022), (2020, 2021, 2022, 2023), (2020,), (2021, 2024), (2018, 2019, 2021))
# Each series: the table that it needs, its measure, sex, age and state, and how far it is off.
SERIES = {
    "people": ("fertility", "population", "total", "0+", "all", 0.01),
    "old people": ("population", "population", "total", "65+", "all", -0.02),
    "oldest women": ("population", "population", "female", "80+", "all", 0.03),
    "births": ("fertility", "births", "total", "0", "all", -0.12),
    "deaths": ("fertility", "deaths", "total", "0+", "all", 0.05),
    "deaths of children": ("fertility", "deaths", "total", "0-14", "all", -0.1),
    "life expectancy": ("mortality", "life_expectancy", "total", "0", "all", 0.008),
    "life of men at 65": ("mortality", "life_expectancy", "male", "65", "all", 0.03),
    "dependent people": ("health population", "population", "total", "60+", "dependent", 0.2),
    "dependent years": ("health", "health_expectancy", "female", "65", "dependent", 0.15),
    "severe prevalence": ("transitions", "prevalence", "total", "60+", "severe", -0.15),
    "mild people": ("transitions", "population", "male", "60+", "mild", 0.2),
}
_REGIONAL = ("people", "births", "life expectancy", "dependent people", "severe prevalence")


def labels(draft, name, years):
    """The rows of a bulletin, each with how far it is off in place of its value."""
    rows, choices = [], draft.choices
    for series, (needs, *label, gap) in SERIES.items():
        if not set(needs.split()) <= set(draft.keys):
            continue
        regions = [""] if choices.chance(f"{name}: {series}", 0.3) else []
        if draft.regions and series in _REGIONAL and choices.chance(f"{name}: {series} of Hill", 0.15):
            regions.append("Hill")
        for region in regions:
            rows += [(region, year, *label, gap * (1 + sin(year) / 8) * (1.3 if region else 1)) for year in years]
    return rows


def near(rows, results):
    """The table of totals, each off the nearest year of some results by its own gap."""
    figures, table = Figures(results), []
    for region, year, measure, sex, age, state, gap in rows:
        by_year = figures.series(measure, region, sex, age, state).dropna()
        nearest = min(by_year.index, key=lambda given: abs(given - year))
        table.append((region, year, measure, sex, age, state, by_year[nearest] * (1 + gap)))
    return pd.DataFrame(table, columns=[*COLUMNS, "value"])


def near_the_study(rows, keys):
    plain = {
        name: table for name, table in keys.items() if name not in ("care", "recipients", "insurance", "scenarios")
    }
    return near(rows, pj.run(plain, workers=1))
