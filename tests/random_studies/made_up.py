"""The input tables of a made-up country. Every number is invented."""

from itertools import pairwise, product
from math import exp, sin

import pandas as pd

SEXES = ("female", "male")
WHOLE, REGIONS = "Madeupia", ("Hill", "Shore")
HEALTH_STATES, STATES = ("healthy", "dependent"), ("intact", "mild", "severe")
FIRST_OLD_AGE = 60
_SIZE = {WHOLE: 1, "Hill": 0.35, "Shore": 0.65}


def groups(detail, first=0):
    """The label and the single ages of each group: `single` to 100+, or `coarse` fives to 85+."""
    starts = list(range(first, 101)) if detail == "single" else list(range(first, 86, 5))
    closed = [range(start, end) for start, end in pairwise(starts)]
    labelled = [(str(ages[0]) if len(ages) == 1 else f"{ages[0]}-{ages[-1]}", ages) for ages in closed]
    return [*labelled, (f"{starts[-1]}+", range(starts[-1], 101))]


def by_region(table_of, regions):
    """The nation's table, with those of the regions that have their own."""
    if not regions:
        return table_of(WHOLE)
    return pd.concat([table_of(name).assign(region=name) for name in (WHOLE, *regions)], ignore_index=True)


def _people(sex, age, region):
    older = 1 + 0.004 * (age - 40) * (region == "Hill")
    return 90_000 * _SIZE[region] * older * exp(-((age / (77 if sex == "male" else 82)) ** 5)) * (1 + sin(age / 2) / 12)


def _death_rate(sex, age, year, region):
    level = 0.01 * exp(-2.0 * age) + 0.0004 + 0.00003 * exp(0.096 * age)
    trend = -(0.025 - 0.00018 * age) * (year - 2020 + 0.4 * sin(2 * year)) + 0.004 * sin(age * year)
    return level * (1.4 - 0.002 * age if sex == "male" else 1) * exp(trend) * (1.15 if region == "Hill" else 1)


def mortality(years, detail, region=WHOLE, level=1.0, counts=False):
    """Death rates, or with `counts` the deaths and exposures."""
    bands = groups(detail)
    if detail == "coarse":
        bands = [("0", range(1)), ("1-4", range(1, 5)), *bands[1:]]
    rows = []
    for year, sex, (label, ages) in product(years, SEXES, bands):
        exposure = sum(_people(sex, age, region) for age in ages)
        deaths = level * sum(_people(sex, age, region) * _death_rate(sex, age, year, region) for age in ages)
        rows.append((year, sex, label, *((deaths, exposure) if counts else (deaths / exposure,))))
    return pd.DataFrame(rows, columns=["year", "sex", "age", *(["deaths", "exposure"] if counts else ["mx"])])


def population(year, detail, regions=(), level=1.0):
    def table_of(region):
        rows = [
            (year, sex, label, level * sum(_people(sex, age, region) for age in ages))
            for sex, (label, ages) in product(SEXES, groups(detail))
        ]
        return pd.DataFrame(rows, columns=["year", "sex", "age", "population"])

    if not regions:
        return table_of(WHOLE)
    return pd.concat([table_of(name).assign(region=name) for name in regions], ignore_index=True)


def fertility(rates, detail):
    """Fertility with these total rates by year, and the same age pattern in every year."""
    if detail == "total":
        return pd.DataFrame({"year": list(rates), "tfr": list(rates.values())})
    width = 1 if detail == "single" else 5
    pattern = {age: exp(-(((age + width / 2 - 29) / 8) ** 2)) for age in range(15, 50, width)}
    rows = [
        (year, str(age) if width == 1 else f"{age}-{age + 4}", rate * weight / sum(pattern.values()) / width)
        for (year, rate), (age, weight) in product(rates.items(), pattern.items())
    ]
    return pd.DataFrame(rows, columns=["year", "age", "asfr"])


def migration(years, detail, region=WHOLE, level=1.0):
    level *= -0.5 if region == "Hill" else 1
    if detail == "total":
        return pd.DataFrame({"year": list(years), "net_migration": 20_000 * level})
    rows = [
        (year, sex, label, level * sum(400 * exp(-(((age - 25) / 18) ** 2)) for age in ages))
        for year, sex, (label, ages) in product(years, SEXES, groups(detail))
    ]
    return pd.DataFrame(rows, columns=["year", "sex", "age", "net_migration"])


def _by_state(years, detail, shares_at):
    rows = [
        (year, sex, label, state, share)
        for year, sex, (label, ages) in product(years, SEXES, groups(detail, FIRST_OLD_AGE))
        for state, share in shares_at(year, sex, ages[min(2, len(ages) - 1)] - FIRST_OLD_AGE).items()
    ]
    return pd.DataFrame(rows, columns=["year", "sex", "age", "state", "proportion"])


def health(years, detail, region=WHOLE, level=1.0):
    level *= 1.2 if region == "Hill" else 1

    def shares_at(year, sex, older):
        healthy = (0.66 if sex == "male" else 0.6) * exp(-0.035 * older + sin(older + year) / 50)
        return {"healthy": healthy, "dependent": level * 0.02 * exp(0.065 * older + sin(3 * older + year) / 25)}

    return _by_state(years, detail, shares_at)


def links(year):
    lines = {"healthy": (-2.1, -0.35), "dependent": (-0.5, 0.7)}
    rows = [(state, year, sex, *line) for (state, line), sex in product(lines.items(), SEXES)]
    return pd.DataFrame(rows, columns=["state", "year", "sex", "intercept", "slope"])


def state_mix(year, detail, level=1.0):
    def shares_at(_, sex, older):
        mild, severe = (0.04 if sex == "male" else 0.05) * 1.04**older, level * 0.012 * 1.075**older
        return dict(zip(STATES, (1 - mild - severe, mild, severe), strict=True))

    return _by_state([year], detail, shares_at)


def entrant_mix(year):
    rows = [(year, sex, "60+", *share) for sex in SEXES for share in zip(STATES, (0.93, 0.05, 0.02), strict=True)]
    return pd.DataFrame(rows, columns=["year", "sex", "age", "state", "proportion"])


def transitions(detail, level=1.0):
    rows = []
    for sex, (label, ages) in product(SEXES, groups(detail, FIRST_OLD_AGE)):
        older = ages[min(2, len(ages) - 1)] - FIRST_OLD_AGE
        worse, dying = level * exp(0.05 * older), (0.012 if sex == "male" else 0.008) * exp(0.075 * older)
        matrix = [
            [0, 0.02 * worse, 0.004 * worse, dying],
            [0.2 / worse, 0, 0.03 * worse, 1.5 * dying],
            [0.02 / worse, 0.08 / worse, 0, 0.04 + 2.2 * dying],
        ]
        for index, row in enumerate(matrix):
            row[index] = 1 - sum(row)
            rows.append((sex, label, STATES[index], *row))
    return pd.DataFrame(rows, columns=["sex", "age", "from", *STATES, "dead"])


def care(state, level=1.0):
    rows = [
        (state, "home", 0.3, 1, 9000 * level, 0.1, 0.6, 0.4),
        (state, "institution", 0.15, 0.85, 40_000 * level, 0.3, 0.5, 0.5),
    ]
    columns = "state setting share occupancy cost staff_nurse payer_insurance payer_household"
    return pd.DataFrame(rows, columns=columns.split())


def recipients(home, institution):
    return pd.DataFrame({"age": "60+", "setting": ["home", "institution"], "recipients": [home, institution]})
