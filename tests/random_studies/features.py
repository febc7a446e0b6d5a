"""What a random study may hold. Each function in FEATURES adds one table, with a random few of its keys.

A new key goes into its table's function, and a new table gets a function of its own. A `file` is given as a function,
so that the keys of many seeds can be listed without making their data.
"""

from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from tests.random_studies import bulletins, made_up
from tests.random_studies.choices import Choices
from tests.random_studies.made_up import REGIONS, SEXES, WHOLE, by_region

BASE, FINAL = 2020, 2029
BANDS = ["0+", "0-14", "15-64", "60+", "65+", "65-79", "80+"]


@dataclass
class Draft:
    """A study as it is being drawn. `detail` has the age groups of each input."""

    choices: Choices
    keys: dict = field(default_factory=dict)
    detail: dict = field(default_factory=dict)
    regions: tuple = ()

    def add(self, name, file, **keys):
        self.keys[name] = {"file": file, "illustrative": True, "source": "Made up for a test.", **keys}

    def ages_of(self, name, *others):
        self.detail[name] = self.choices.pick(f"ages of {name}", "single", "coarse", *others)
        return self.detail[name]

    def own_regions(self, name):
        """The regions that have rows of their own in an input."""
        return self.choices.pick(f"regions of {name}", (), (), REGIONS[:1], REGIONS) if self.regions else ()

    def study(self):
        """The keys, with each file as a DataFrame. The totals come last, as they are set near the rest's results."""
        keys = {name: _with_data(value) for name, value in self.keys.items() if name != "totals"}
        if "totals" in self.keys:
            keys["totals"] = self.keys["totals"] | {"file": self.keys["totals"]["file"](keys)}
        return keys


def _with_data(value):
    if isinstance(value, dict):
        return {key: _with_data(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_data(item) for item in value]
    return value() if callable(value) else value


def top_level(draft, choices):
    draft.keys |= {"title": "A made-up study", "region": WHOLE, "to": FINAL, "paths": 0, "ages": [0, 60, 65]}
    # The results hold the regions' single ages in the headline year, so that is the year of the next census.
    draft.keys["headline_year"] = choices.pick("headline_year", 2023, 2022, 2021)
    draft.keys |= choices.keys("study", seed=7)


def population(draft, choices):
    if choices.chance("no population", 0.05):
        return
    draft.regions = REGIONS if choices.chance("regions", 0.45) else ()
    detail = draft.ages_of("population")
    keys = choices.keys("population", 0.7, date=("01-01", "11-01", "12-31", "04-01"))
    keys |= choices.keys("population", quality=("register", 0.02))
    draft.add("population", partial(made_up.population, BASE, detail, draft.regions), **keys)
    draft.keys["bands"] = BANDS
    if draft.regions:
        draft.keys["regions"] = choices.keys("regions", 0.4, rake=True) | choices.keys("regions", 0.1, year_step=2)


def mortality(draft, choices):
    last = choices.pick("last year of mortality", BASE, BASE, BASE - 1, BASE + 1, FINAL + 1)
    detail, counts = draft.ages_of("mortality"), choices.chance("exposures", 0.3)
    few_regional_years = choices.chance("few regional years", 0.5)

    def table_of(region):
        years = [BASE - 1] if region != WHOLE and few_regional_years else range(2011, last + 1)
        return made_up.mortality(years, detail, region, counts=counts)

    keys = choices.keys("mortality", 0.5, model=("no-change", "no-change", "drift", "lee-miller"))
    if "model" not in keys:
        keys |= choices.keys(
            "mortality", 0.15, jump_off="observed", adjust="life-expectancy", order=[0, 1, 0], rotate=True
        )
        keys |= choices.keys("mortality", 0.15, exclude_shocks=True)
    keys |= choices.keys("mortality", 0.15, first_year=2012, exclude_years=[2014], quality=("register", 0.03))
    keys |= choices.keys("mortality", 0.05, closure="kannisto", max_age=95, last_year=BASE - 1)
    correction = choices.keys("mortality", 0.1, completeness=0.9)
    correction = correction or choices.keys("mortality", 0.1, calibrate={BASE - 1: {"female": 77.5, "male": 74.0}})
    if correction:
        keys |= correction | choices.keys("mortality", fade_ages=[40, 80])
    if last > FINAL:
        keys |= choices.keys("mortality", 0.4, last_observed_year=BASE - 1)
    draft.add("mortality", partial(by_region, table_of, draft.own_regions("mortality")), backtest=False, **keys)


def fertility(draft, choices):
    if "population" not in draft.keys or choices.chance("no fertility", 0.1):
        return
    years = choices.pick("years of fertility", (BASE,), (2016, 2018, BASE), (BASE, BASE + 1), (BASE, 2025, 2030))
    detail = draft.ages_of("fertility", "total")

    def table_of(region):
        level = 1.2 if region == "Hill" else 1
        return made_up.fertility({year: level * (1.6 - 0.02 * (year - BASE)) for year in years}, detail)

    keys = choices.keys("fertility", 0.2, sex_ratio_at_birth=1.1, spread=(0.03, 0), forecast=True)
    if years[-1] > FINAL:
        keys |= choices.keys("fertility", last_observed_year=BASE)
    draft.add("fertility", partial(by_region, table_of, draft.own_regions("fertility")), **keys)


def migration(draft, choices):
    if "population" not in draft.keys or not choices.chance("migration", 0.5):
        return
    years = choices.pick("years of migration", (BASE,), (2018, 2019, BASE), (BASE, 2025, 2030))
    table_of = partial(made_up.migration, years, draft.ages_of("migration", "total"))
    keys = choices.keys("migration", 0.2, spread=(0.002, 0), forecast=True)
    if years[-1] > FINAL:
        keys |= choices.keys("migration", last_observed_year=BASE)
    draft.add("migration", partial(by_region, table_of, draft.own_regions("migration")[:1]), **keys)


def control_totals(draft, choices):
    can_be_scaled = "population" in draft.keys and (not draft.regions or draft.keys["regions"].get("rake"))
    if not can_be_scaled or not choices.chance("control totals", 0.2):
        return
    years = choices.pick("years of control totals", (2025,), (2022, 2027), tuple(range(BASE, FINAL + 1)))
    people = {"female": 350_000, "male": 220_000}
    rows = [(year, sex, "80+", people[sex] * 1.01 ** (year - BASE)) for year in years for sex in SEXES]
    table = partial(pd.DataFrame, rows, columns=["year", "sex", "age", "population"])
    draft.add("control_totals", table, unit="persons")


def health(draft, choices):
    if not choices.chance("health", 0.7):
        return
    years = (2013, 2016, choices.pick("last survey", 2019, 2018, BASE))
    keys = choices.keys("health", 0.4, link=("constant", "constant", "fitted"))
    if "link" not in keys and choices.chance("automatic link", 0.3):
        keys["link"] = "auto"
    keys |= choices.keys("health", 0.2, smooth=("logit", "log-linear", "interpolate"), first_age=60, carry_over=0.5)
    keys |= choices.keys("health", 0.1, movement=False, carry_over_error=False, anchor_surveys=2, breaks=[2016])
    keys |= choices.keys("health", 0.1, exclude_years=[2013], last_year=2019, states=["dependent"], exclusive=False)
    if "exclusive" not in keys and "states" not in keys:
        keys |= choices.keys("health", groups={"independent": ["healthy", "other"]})
    if keys.get("link") != "constant" and choices.chance("published links", 0.5):
        draft.add("links", partial(made_up.links, 2016), **choices.keys("links", year=2016, form="logit", in_odds=True))
    else:
        keys |= choices.keys("health", form="logit")
    table_of = partial(made_up.health, years, draft.ages_of("health"))
    draft.add("health", partial(by_region, table_of, draft.own_regions("health")), **keys)


def transitions(draft, choices):
    if "population" not in draft.keys or not choices.chance("transitions", 0.5):
        return
    keys = choices.keys("transitions", 0.3, align=False, groups={"impaired": ["mild", "severe"]})
    keys |= choices.keys("transitions", 0.2, smooth=True, effective_sample_size=5000, rename={"intact": "able"})
    draft.add("transitions", partial(made_up.transitions, draft.ages_of("transitions")), **keys)
    year = choices.pick("year of the mix", BASE, BASE, BASE - 2)
    draft.add("state_mix", partial(made_up.state_mix, year, draft.ages_of("state_mix")))
    if choices.chance("entrants", 0.3):
        draft.add("entrant_mix", partial(made_up.entrant_mix, BASE))


def care(draft, choices):
    states = [state for table, state in (("health", "dependent"), ("transitions", "severe")) if table in draft.keys]
    if "population" not in draft.keys or not states or not choices.chance("care", 0.65):
        return
    supply = {"capacity": {"institution": 20_000}, "actual": {"year": BASE, "beds": 20_000, "recipients": 50_000}}
    keys = choices.keys("care", price_year=2018, cost_growth=0.02, inflation=0.03, beds=["institution"], **supply)
    keys |= choices.keys("care", gdp={BASE: 2e11, FINAL: 3e11}, use_error=False)
    if draft.regions:
        keys |= choices.keys("care", regions={"Hill": {"capacity": {"institution": 8000}}})
    draft.add("care", partial(made_up.care, states[choices.pick("care on", 0, -1)]), **keys)
    if choices.chance("recipients", 0.4):
        keys = choices.keys("recipients", 0.5, year=(BASE, BASE + 1, BASE - 1))
        draft.add("recipients", partial(made_up.recipients, 25_000, 14_000), **keys)


def insurance(draft, choices):
    if "care" not in draft.keys or not choices.chance("fund", 0.6):
        return
    keys = {"illustrative": True, "contributor_ages": "20-59", "rate": 0.008}
    keys |= choices.keys("insurance", 0.1, premium=400) or {"income": 50_000}
    keys |= choices.keys("insurance", payer="household", first_year=(2022, 2025), opening_balance=3e9, interest=0.03)
    keys |= choices.keys("insurance", participation={BASE: 0.8, 2024: 0.9}, income_growth=0.02, subsidy=1e8)
    keys |= choices.keys("insurance", waiting_share=0.1, benefit_cap=15_000, administration=0.03)
    keys |= choices.keys("insurance", groups={"pensioners": {"contributor_ages": "65+", "premium": 60}})
    if draft.regions:
        keys |= choices.keys("insurance", regions={"Hill": {"rate": 0.01, "opening_balance": 1e8}})
    draft.keys["insurance"] = keys


def totals(draft, choices):
    if not choices.chance("totals", 0.8):
        return
    rows = bulletins.labels(draft, "totals", choices.pick("years of totals", *bulletins.YEARS))
    if rows:
        keys = choices.keys("totals", 0.5, date=("07-01", "01-01", "11-01")) | choices.keys("totals", optional=True)
        draft.add("totals", partial(bulletins.near_the_study, rows), **keys)


def scenarios(draft, choices):
    draft.keys["scenarios"] = {"empty": {}}
    if not choices.chance("scenario", 0.4):
        return
    has, draw = draft.keys.__contains__, partial(choices.keys, "scenario", 0.3)
    # It starts after every census that a refresh brings, so that the refresh is no news to it either.
    keys = {"start_year": 2026} | draw(phase_in_years=2)
    keys |= draw(life_expectancy_shift=1.0, life_expectancy_age=60) or draw(
        life_expectancy_target={"female": {FINAL: 81.0}}
    )
    if has("fertility"):
        keys |= draw(fertility_shift=0.2, migration_shift=5000)
    if has("health") and draw(constant_prevalence=True):
        keys["constant_prevalence"] = True
    else:
        if has("health") and not {"states", "exclusive"} & set(draft.keys["health"]):
            gains = {"healthy_share_of_gains": 0.8, "healthy_state": "healthy"}
            keys |= gains if choices.chance("healthy gains", 0.3) else draw(onset_delay=2)
        if has("transitions"):
            keys |= draw(incidence_trend=-0.02, recovery_trend=0.02)
    if has("care"):
        keys |= draw(coverage_change=0.1, cost_growth=0.04, payer_shares={"insurance": 0.7})
        keys |= draw(care_shifts=[{"from": "institution", "to": "home", "share": 0.2}])
    if "income" in draft.keys.get("insurance", {}):
        keys |= draw(contribution_rate=0.012)
    draft.keys["scenarios"]["other"] = keys


FEATURES = [
    top_level,
    population,
    mortality,
    fertility,
    migration,
    control_totals,
    health,
    transitions,
    care,
    insurance,
    totals,
    scenarios,
]


def drawn(choices):
    draft = Draft(choices)
    for feature in FEATURES:
        feature(draft, choices)
    return draft
