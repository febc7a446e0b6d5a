"""A small made-up province with a town and a countryside, for the tests of care and the fund. Nothing in it is real."""

from math import exp

import pandas as pd
import tomli_w

AGES = [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"]
SEXES = ["female", "male"]
CARE = """\
region,state,setting,sex,age,share,occupancy,cost,staff_nurse,staff_aide,payer_insurance,payer_household
,dependent,home,total,60-79,0.4,1,9000,0.02,0.1,0.5,0.5
,dependent,home,total,80+,0.45,1,12000,0.03,0.15,0.6,0.4
,dependent,institution,female,60+,0.1,0.8,40000,0.1,0.3,0.7,0.3
,dependent,institution,male,60+,0.08,0.8,42000,0.1,0.3,0,1
Town,dependent,institution,total,60+,0.3,0.9,60000,0.12,0.35,0.7,0.3
"""
FUND = {
    "contributor_ages": "20-59",
    "participation": 0.5,
    "income": 40000,
    "income_growth": 0.02,
    "rate": {"2020": 0.004, "2024": 0.005},
    "groups": {"pensioners": {"contributor_ages": "65+", "participation": 0.3, "income": 20000, "rate": 0.001}},
    "subsidy": 2e6,
    "waiting_share": 0.05,
    "benefit_cap": 43000,
    "administration": 0.03,
    "interest": 0.02,
    "opening_balance": 3e7,
    "regions": {"Country": {"premium": 60, "participation": 0.9, "benefit_cap": 20000, "subsidy": 5e6}},
}


def write_province(folder):
    people = [
        (region, 2020, sex, age, size * exp(-((5 * i / old) ** 5)))
        for region, size, old in (("Town", 30000, 72), ("Country", 20000, 79))
        for sex in SEXES
        for i, age in enumerate(AGES)
    ]
    rates = [
        (year, sex, age, 0.0003 + 0.00004 * (1.4 if sex == "male" else 1) * exp(0.46 * (i + 0.5) + level))
        for year, level in {2015: 0.1, 2016: 0.07, 2017: 0.065, 2018: 0.03, 2019: 0.02, 2020: 0}.items()
        for sex in SEXES
        for i, age in enumerate(AGES)
    ]
    health = [(2020, sex, age, "dependent", 0.015 * 1.6**i) for sex in SEXES for i, age in enumerate(AGES[12:])]
    for name, header, rows in (
        ("population", "region,year,sex,age,population", people),
        ("mortality", "year,sex,age,mx", rates),
        ("health", "year,sex,age,state,proportion", health),
    ):
        pd.DataFrame(rows, columns=header.split(",")).to_csv(folder / f"{name}.csv", index=False)
    (folder / "care.csv").write_text(CARE)
    capacity = {"Town": {"capacity": {"institution": 2000}}, "Country": {"capacity": {"institution": 800}}}
    keys = {
        "title": "A made-up province",
        "region": "Province",
        "to": 2030,
        "paths": 0,
        "mortality": {"file": "mortality.csv", "backtest": False},
        "population": {"file": "population.csv"},
        "health": {"file": "health.csv", "link": "constant"},
        "care": {
            "file": "care.csv",
            "illustrative": True,
            "price_year": 2019,
            "cost_growth": 0.02,
            "regions": capacity,
        },
        "insurance": FUND,
    }
    (folder / "study.toml").write_text(tomli_w.dumps(keys))
    return folder
