"""Every measure of docs/results.md."""

from functools import cache
from itertools import product
from math import exp, log

from tests.chain.oracle import care, fund, health, made_up, people, states
from tests.chain.oracle.common import ages_in, between, phased
from tests.chain.oracle.made_up import AGES, BASE, HEALTH_AGE, SEXES, STATES, STATES_AGE, YEARS
from tests.chain.oracle.mortality import for_both_sexes, life_tables

EXACT_AGES = (0, HEALTH_AGE, 60, 65, 80)
BANDS = ("0+", "0-14", "15-64", f"{HEALTH_AGE}+", "60+", f"{STATES_AGE}+", "65+", "65-79", "80+")
BANDS_OF = {"health": (f"{HEALTH_AGE}+", "60+", "65+", "65-79", "80+"), "states": BANDS[-4:]}
MEMBERS_OF = {
    "health": {state: [state] for state in health.HEALTH_STATES} | made_up.HEALTH_GROUPS,
    "states": {state: [state] for state in STATES} | made_up.STATE_GROUPS,
}


@cache
def expected_rows(study):
    """The central values by (scenario, year, sex, age, measure, state)."""
    rows = {}
    for name, scenario in {"baseline": {}, **study.scenarios}.items():
        tables = {year: life_tables(study, scenario, year) for year in YEARS}
        censuses = people.project(study, scenario, tables)
        shares = {sex: health.proportions(study, scenario, sex, {y: tables[y][sex] for y in YEARS}) for sex in SEXES}
        benefits = {}
        for year in YEARS:
            one = _Year(study, scenario, year, tables[year], censuses[year], {sex: shares[sex][year] for sex in SEXES})
            one.standardise_to(censuses[BASE].people)
            rows |= {(name, year, *key): value for key, value in one.rows.items()}
            benefits[year] = one.benefits
        accounts = fund.accounts(scenario, censuses, benefits)
        rows |= {(name, year, "total", "0+", f"fund_{item}", "all"): value for (year, item), value in accounts.items()}
    return rows


class _Year:
    """The rows (sex, age, measure, state) of one scenario and year."""

    def __init__(self, study, scenario, year, tables, census, health_shares):
        self.study, self.scenario, self.year, self.tables, self.census = study, scenario, year, tables, census
        mix = {sex: {a: dict(zip(STATES, census.mix[sex, a], strict=True)) for a in AGES[STATES_AGE:]} for sex in SEXES}
        self.shares, self.rows = {"health": health_shares, "states": mix}, {}
        self._expectancies()
        self._head_counts()
        self._structure()
        if year > BASE:
            self._flows()
        self._care()
        if year in (BASE, made_up.HEADLINE, made_up.FINAL):
            self._lifetimes()

    def _expectancy(self, measure, state, age, by_sex):
        for sex, value in (by_sex | {"total": for_both_sexes(self.study, by_sex, self.tables, age)}).items():
            self.rows[sex, str(age), measure, state] = value

    def _count(self, measure, state, band, by_sex):
        for sex, value in (by_sex | {"total": sum(by_sex.values())}).items():
            self.rows[sex, band, measure, state] = value

    def _ratio(self, measure, state, age, part, whole):
        for sex in (*SEXES, "total"):
            self.rows[sex, age, measure, state] = self.rows[sex, *part] / self.rows[sex, *whole]

    def _is_projected(self, band, year):
        """Without births, only the bands that people of the base year fill."""
        return self.study.births or ages_in(band)[0] >= year - BASE

    def _years_in_health(self, sex, first):
        table, shares = self.tables[sex], self.shares["health"][sex]
        return {a: {state: p * table.L[a] / table.l[first] for state, p in shares[a].items()} for a in AGES[first:]}

    def _heads(self, basis, sex):
        return {
            age: {state: p * self.census.people[sex, age] for state, p in shares.items()}
            for age, shares in self.shares[basis][sex].items()
        }

    def _expectancies(self):
        for age in EXACT_AGES:
            self._expectancy("life_expectancy", "all", age, {sex: self.tables[sex].expectancy(age) for sex in SEXES})
            if age < HEALTH_AGE:
                continue
            years = {sex: self._years_in_health(sex, age) for sex in SEXES}
            for name, members in MEMBERS_OF["health"].items():
                self._expectancy("health_expectancy", name, age, _summed(years, AGES[age:], members))
                part, whole = (str(age), "health_expectancy", name), (str(age), "life_expectancy", "all")
                self._ratio("health_expectancy_share", name, str(age), part, whole)

    def _head_counts(self):
        for band in BANDS:
            if self._is_projected(band, self.year):
                self._count("population", "all", band, _in_band(band, lambda cell: self.census.people[cell]))
            if band != "0+" and self._is_projected("0+", self.year):
                self._ratio("population_share", "all", band, (band, "population", "all"), ("0+", "population", "all"))
        for basis, bands in BANDS_OF.items():
            heads = {sex: self._heads(basis, sex) for sex in SEXES}
            for band in bands:
                for name, members in MEMBERS_OF[basis].items():
                    self._count("population", name, band, _summed(heads, ages_in(band), members))
                    self._ratio("prevalence", name, band, (band, "population", name), (band, "population", "all"))

    def _structure(self):
        people, year = self.census.people, self.year
        for sex, sexes in {**{sex: [sex] for sex in SEXES}, "total": SEXES}.items():
            by_age = [sum(people[one, age] for one in sexes) for age in AGES]
            if self._is_projected("15-64", year):
                self.rows[sex, "65+", "old_age_dependency_ratio", "all"] = sum(by_age[65:]) / sum(by_age[15:65])
            if self._is_projected("0+", year):
                age = next(age for age in AGES if sum(by_age[: age + 1]) >= sum(by_age) / 2)
                self.rows[sex, "0+", "median_age", "all"] = age + (sum(by_age) / 2 - sum(by_age[:age])) / by_age[age]
        if self.study.births:
            given = {y: sum(made_up.fertility(a, y) for a in made_up.FERTILE_AGES) for y in made_up.FERTILITY_YEARS}
            added = self.scenario.get("fertility_shift", 0) * phased(self.scenario, year)
            self.rows["total", "0+", "total_fertility_rate", "all"] = between(given, year) + added

    def standardise_to(self, standard):
        for basis, bands in BANDS_OF.items():
            for band, (name, members) in product(bands, MEMBERS_OF[basis].items()):
                for sex, sexes in {**{sex: [sex] for sex in SEXES}, "total": SEXES}.items():
                    cells = list(product(sexes, ages_in(band)))
                    cases = sum(standard[s, a] * self.shares[basis][s][a][state] for s, a in cells for state in members)
                    self.rows[sex, band, "standardised_prevalence", name] = cases / sum(standard[c] for c in cells)

    def _flows(self):
        census, old = self.census, BANDS_OF["states"][0]
        if self.study.births:
            self._count("births", "all", "0", census.births)
        for band in BANDS:
            # Deaths at age 0 include those of the year's births, so they need the same cohorts as the year's end.
            if self._is_projected(band, self.year if ages_in(band)[0] == 0 else self.year - 1):
                self._count("deaths", "all", band, _in_band(band, lambda cell: census.deaths[cell]))
        for name, members in states.MEMBERS.items():
            deaths = {cell: sum(by_state[i] for i in members) for cell, by_state in census.state_deaths.items()}
            self._count("deaths", name, old, _in_band(old, deaths.get))
        for name in states.ENTERED if census.new_cases else []:
            self._count("new_cases", name, old, _in_band(old, lambda cell, name=name: census.new_cases[cell][name]))

    def _needs(self, people_by_sex):
        return {sex: care.needs(self.study, self.scenario, self.year, sex, people_by_sex[sex]) for sex in SEXES}

    def _care(self):
        bands, year = BANDS_OF[self.study.care_on], self.year
        needs, whole = self._needs({sex: self._heads(self.study.care_on, sex) for sex in SEXES}), bands[0]
        self.benefits = sum(sum(needs[sex].pop(("benefits", "all")).values()) for sex in SEXES)
        for key in needs["female"]:
            for band in [whole] if "_by_" in key[0] or key[0] == "care_beds" else bands:
                self._count(*key, band, _in_band(band, lambda cell, key=key: needs[cell[0]][key][cell[1]]))
        cost = {sex: self.rows[sex, whole, "care_cost", "all"] for sex in SEXES}
        prices = (1 + made_up.INFLATION) ** (year - made_up.PRICE_YEAR)
        self._count("care_cost_current_prices", "all", whole, {sex: cost[sex] * prices for sex in SEXES})
        if min(made_up.GDP) <= year <= max(made_up.GDP):
            gdp = exp(between({given: log(value) for given, value in made_up.GDP.items()}, year))
            self._count("care_cost_share_of_gdp", "all", whole, {sex: cost[sex] / gdp for sex in SEXES})
        for setting, given in made_up.CAPACITY.items():
            by_year = given if isinstance(given, dict) else dict.fromkeys(YEARS, given)
            if min(by_year) <= year <= max(by_year):
                places, recipients = (self.rows["total", whole, f"care_{n}", setting] for n in ("places", "recipients"))
                self.rows["total", whole, "care_capacity_gap", setting] = places - between(by_year, year)
                self.rows["total", whole, "care_occupancy", setting] = recipients / between(by_year, year)
                if setting == "institution":
                    self.rows["total", whole, "care_beds_existing", "all"] = between(by_year, year)
                    self.rows["total", whole, "care_beds_gap", "all"] = places - between(by_year, year)

    def _lifetimes(self):
        if self.study.care_on == "health":
            self._lifetime_care(65, {sex: self._years_in_health(sex, 65) for sex in SEXES})
        if self.scenario.get("constant_prevalence"):
            return
        years, risks = {}, {}
        for sex in SEXES:
            years[sex], risks[sex] = states.lifetime(self.study, self.scenario, sex, self.year, self.tables[sex])
        for name, members in MEMBERS_OF["states"].items():
            self._expectancy("state_expectancy", name, STATES_AGE, _summed(years, AGES[STATES_AGE:], members))
        for name in states.ENTERED:
            self._expectancy("lifetime_risk", name, STATES_AGE, {sex: risks[sex][name] for sex in SEXES})
        if self.study.care_on == "states":
            self._lifetime_care(STATES_AGE, years)

    def _lifetime_care(self, age, years):
        needs, names = self._needs(years), {"care_recipients": "lifetime_care_years", "care_cost": "lifetime_care_cost"}
        for measure, setting in needs["female"]:
            if measure in names:
                by_sex = {sex: sum(needs[sex][measure, setting].values()) for sex in SEXES}
                self._expectancy(names[measure], setting, age, by_sex)


def _in_band(band, value_of):
    return {sex: sum(value_of((sex, age)) for age in ages_in(band)) for sex in SEXES}


def _summed(by_sex_age_and_state, ages, members):
    return {sex: sum(by_sex_age_and_state[sex][age][state] for age in ages for state in members) for sex in SEXES}
