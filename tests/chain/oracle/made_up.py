"""A made-up study. Every number is invented, and describes no real population.

Inputs differ by age, sex and year, and no two first ages or key years coincide, so that a slipped index shows.
"""

import csv
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from math import exp, sin

import tomli_w

SEXES = ("female", "male")
OPEN_AGE = 100
AGES = range(OPEN_AGE + 1)
BASE, HEADLINE, FINAL = 2020, 2023, 2025
YEARS = range(BASE, FINAL + 1)
SEX_RATIO = 1.12

# Lee and Carter's k(t). The death rates below follow their model exactly, so its forecast is known.
INDEX = {2015: 0.0, 2016: -0.7, 2017: -2.1, 2018: -2.9, 2019: -4.4, 2020: -5.5}

HEALTH_AGE, SURVEYS = 55, (2015, 2018)
HEALTH_GROUPS = {"independent": ["healthy", "other"]}

STATES_AGE, STATES = 62, ("intact", "mild", "severe")
STATE_GROUPS = {"impaired": ["mild", "severe"]}
ENTRANTS = {"female": (0.93, 0.05, 0.02), "male": (0.9, 0.07, 0.03)}

FERTILE_AGES, FERTILITY_YEARS, MIGRATION_YEARS = range(15, 50), (2020, 2024), (2021, 2024)
CONTROLLED_BANDS = ("70-79", "80+")

CARE_COLUMNS = ("state", "setting", "sex", "age", "share", "occupancy", "cost")
CARE_COLUMNS += ("staff_nurse", "staff_aide", "payer_public", "payer_household")
CARE_ON_STATES = [
    ("impaired", "day", "total", "62+", 0.05, 0.7, 4000, 0.01, 0.06, 0.9, 0.1),
    ("mild", "home", "total", "62-74", 0.1, 1, 6000, 0.02, 0.05, 0.3, 0.7),
    ("mild", "home", "total", "75+", 0.2, 1, 7000, 0.03, 0.08, 0.4, 0.6),
    ("severe", "home", "total", "62+", 0.35, 0.95, 21000, 0.12, 0.1, 0.5, 0.5),
    ("severe", "institution", "female", "62+", 0.3, 0.85, 52000, 0.2, 0.35, 0.65, 0.35),
    ("severe", "institution", "male", "75+", 0.22, 0.8, 56000, 0.4, 0.3, 0.55, 0.45),
]
CARE_ON_HEALTH = [
    ("dependent", "home", "total", "55-71", 0.3, 1, 9000, 0.04, 0.09, 0.3, 0.7),
    ("dependent", "home", "total", "72+", 0.4, 0.9, 11000, 0.11, 0.07, 0.45, 0.55),
    ("dependent", "institution", "female", "55+", 0.25, 0.85, 48000, 0.2, 0.3, 0.6, 0.4),
    ("dependent", "institution", "male", "55+", 0.15, 0.8, 50000, 0.3, 0.25, 0.7, 0.3),
    ("other", "home", "total", "80+", 0.04, 1, 2000, 0.0, 0.02, 0.1, 0.9),
]
PRICE_YEAR, COST_GROWTH, INFLATION = 2018, 0.02, 0.03
GDP = {2021: 4.0e10, 2024: 5.2e10}
CAPACITY = {"home": 9000.0, "institution": {2020: 3000.0, 2024: 4200.0}}
FUND = {
    "payer": "public",
    "first_year": 2021,
    "contributor_ages": "22-57",
    "participation": {2021: 0.5, 2024: 0.6},
    "income": 52000,
    "income_growth": 0.04,
    "rate": {2019: 0.004, 2023: 0.005},
    "groups": {
        "pensioners": {"contributor_ages": "67+", "participation": 0.4, "income": 21000, "rate": 0.002},
        "residents": {"contributor_ages": "18-66", "participation": 0.3, "premium": 45, "income_growth": 0.01},
        "farmers": {"contributor_ages": "30-49", "participation": 0.1, "income": 9000},
    },
    "subsidy": {2021: 9e6, 2022: 4e6},
    "waiting_share": 0.07,
    "benefit_cap": 33000,
    "administration": 0.03,
    "interest": 0.025,
    "opening_balance": 6e7,
}


@cache
def death_rate(sex, age, index):
    male = sex == "male"
    level = 0.02 * exp(-2.0 * age) + 0.0004 + 0.00003 * exp(0.096 * age)
    return level * (1.4 - 0.002 * age if male else 1) * exp((0.03 - 0.0002 * age - 0.004 * male) * index)


def base_population(sex, age):
    return (9000 if sex == "male" else 8600) * exp(-((age / (76 if sex == "male" else 81)) ** 5)) * (1 + sin(age) / 12)


def fertility(age, year):
    return (0.11 if year == BASE else 0.095) * exp(-(((age - 28 - (year - BASE) / 2) / 9) ** 2))


def net_migrants(sex, age, year):
    if (sex, age) == ("male", 97):
        return -900.0  # more than are there
    return (45 if sex == "male" else 30) * (1 + (year - BASE) / 5) * (exp(-age / 30) - 0.1) * (1 + sin(2 * age) / 3)


def control_total(sex, band, year):
    return {"70-79": 41000, "80+": 30000}[band] * (0.8 if sex == "male" else 1.1) * 1.02 ** (year - BASE)


def surveyed(sex, age, year):
    older, male, later = age - HEALTH_AGE, sex == "male", year - SURVEYS[0]
    return {
        "healthy": (0.7 if male else 0.62) * exp(-(0.035 + 0.001 * later) * older + sin(age + year) / 40),
        "dependent": (0.012 if male else 0.01) * exp((0.07 + 0.002 * later) * older + sin(3 * age + year) / 15),
    }


@cache
def matrix(sex, age):
    """Rows from each state; the columns are the states and then death."""
    worse, male = exp(0.05 * (age - STATES_AGE)), sex == "male"
    dying = (0.012 if male else 0.008) * exp(0.075 * (age - STATES_AGE))
    rows = [
        [0, (0.02 if male else 0.026) * worse, 0.004 * worse, dying],
        [0.2 / worse, 0, 0.04 * worse, 1.5 * dying],
        [0.02 / worse, (0.09 if male else 0.07) / worse, 0, 0.04 + 2.2 * dying],
    ]
    for state, row in enumerate(rows):
        row[state] = 1 - sum(row)
    return rows


def state_mix(sex, age):
    mild, severe = (0.04 if sex == "male" else 0.05) * 1.04 ** (age - STATES_AGE), 0.01 * 1.08 ** (age - STATES_AGE)
    return [1 - mild - severe, mild, severe]


@dataclass(frozen=True, eq=False)
class Study:
    """The choices in which the tests' studies differ. `scenarios` hold the keys of a study file."""

    month: int = 11
    births: bool = True
    controls: bool = True
    link: str = "anchored"
    form: str = "log"
    align: bool = True
    entrants: bool = True
    care_on: str = "states"
    matrix: Callable = matrix
    scenarios: dict = field(default_factory=dict)

    @property
    def sex_ratio(self):
        return SEX_RATIO if self.births else 1.05

    @property
    def care(self):
        rows = CARE_ON_STATES if self.care_on == "states" else CARE_ON_HEALTH
        return [dict(zip(CARE_COLUMNS, row, strict=True)) for row in rows]

    def write(self, folder):
        """Write the study and its inputs into a folder, and return the folder."""
        keys = {"to": FINAL, "headline_year": HEADLINE, "title": "A made-up study", "paths": 0}
        for name, (header, rows) in self._files().items():
            with (folder / f"{name}.csv").open("w", newline="") as file:
                csv.writer(file).writerows([header.split(","), *rows])
            keys[name] = {"file": f"{name}.csv", "illustrative": True} | self._options().get(name, {})
        keys["insurance"] = FUND | {"illustrative": True}
        (folder / "study.toml").write_text(tomli_w.dumps(_with_text_keys(keys | {"scenarios": self.scenarios})))
        return folder

    def _options(self):
        prices = {"price_year": PRICE_YEAR, "cost_growth": COST_GROWTH, "inflation": INFLATION}
        health = {"link": self.link, "form": self.form, "smooth": "none", "first_age": HEALTH_AGE}
        return {
            "mortality": {"model": "lee-carter", "backtest": False},
            "population": {"date": f"{self.month:02}-01"},
            "fertility": {"sex_ratio_at_birth": SEX_RATIO},
            "health": health | {"groups": HEALTH_GROUPS},
            "transitions": {"align": self.align, "groups": STATE_GROUPS},
            "care": prices | {"gdp": GDP, "capacity": CAPACITY},
        }

    def _files(self):
        def by_age(years, value, first=0):
            return [(y, s, _label(a), value(s, a, y)) for y, s, a in product(years, SEXES, AGES[first:])]

        def by_state(rows):
            return "year,sex,age,state,proportion", [(*row[:-1], *share) for row in rows for share in row[-1].items()]

        def named(shares):
            return dict(zip(STATES, shares, strict=True))

        matrices = [
            (sex, _label(age), state, *row)
            for sex, age in product(SEXES, AGES[STATES_AGE:])
            for state, row in named(self.matrix(sex, age)).items()
        ]
        files = {
            "mortality": ("year,sex,age,mx", by_age(INDEX, lambda s, a, y: death_rate(s, a, INDEX[y]))),
            "population": ("year,sex,age,population", by_age([BASE], lambda s, a, _: base_population(s, a))),
            "migration": ("year,sex,age,net_migration", by_age(MIGRATION_YEARS, net_migrants)),
            "health": by_state(by_age(SURVEYS, surveyed, HEALTH_AGE)),
            "transitions": (f"sex,age,from,{','.join(STATES)},dead", matrices),
            "state_mix": by_state(by_age([BASE], lambda s, a, _: named(state_mix(s, a)), STATES_AGE)),
            "care": (",".join(CARE_COLUMNS), [row.values() for row in self.care]),
        }
        if self.births:
            rates = [(year, age, fertility(age, year)) for year, age in product(FERTILITY_YEARS, FERTILE_AGES)]
            files["fertility"] = ("year,age,asfr", rates)
        if self.entrants:
            files["entrant_mix"] = by_state([(BASE, sex, f"{STATES_AGE}+", named(ENTRANTS[sex])) for sex in SEXES])
        if self.controls:
            totals = [(y, s, b, control_total(s, b, y)) for y, s, b in product(YEARS, SEXES, CONTROLLED_BANDS)]
            files["control_totals"] = ("year,sex,age,population", totals)
        return files


def _label(age):
    return f"{age}+" if age == OPEN_AGE else str(age)


def _with_text_keys(value):
    return {str(key): _with_text_keys(item) for key, item in value.items()} if isinstance(value, dict) else value
