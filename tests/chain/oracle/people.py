"""The population, carried from one census date to the next."""

from dataclasses import dataclass, field
from functools import cache
from itertools import product
from math import exp

from tests.chain.oracle import made_up, states
from tests.chain.oracle.common import ages_in, between, phased, start_of
from tests.chain.oracle.made_up import AGES, BASE, OPEN_AGE, SEX_RATIO, SEXES, STATES_AGE, YEARS


@dataclass
class Census:
    """People and their mix of states by (sex, age), and the flows of the twelve months before, by age at the start."""

    people: dict
    mix: dict
    births: dict = field(default_factory=dict)
    deaths: dict = field(default_factory=dict)
    state_deaths: dict = field(default_factory=dict)
    new_cases: dict = field(default_factory=dict)


def project(study, scenario, tables):
    """A census for each year, from life tables by year and sex."""
    people = {cell: made_up.base_population(*cell) for cell in product(SEXES, AGES)}
    censuses = {BASE: Census(people, {cell: made_up.state_mix(*cell) for cell in product(SEXES, AGES[STATES_AGE:])})}
    for year in YEARS:
        if year > BASE:
            censuses[year] = _Step(study, scenario, tables, year).taken_from(censuses[year - 1])
        if study.controls:
            _scale_to_controls(censuses[year].people, year)
    return censuses


def _scale_to_controls(people, year):
    for sex, band in product(SEXES, made_up.CONTROLLED_BANDS):
        factor = made_up.control_total(sex, band, year) / sum(people[sex, age] for age in ages_in(band))
        for age in ages_in(band):
            people[sex, age] *= factor


def _older(age):
    return min(age + 1, OPEN_AGE)


@dataclass
class _Step:
    """The twelve months up to the date in `year`."""

    study: made_up.Study
    scenario: dict
    tables: dict
    year: int

    def taken_from(self, start):
        end = Census(dict.fromkeys(start.people, 0.0), {})
        for sex in SEXES:
            self._survive(sex, start, end)
            for age in AGES[1:]:
                end.people[sex, age] = max(end.people[sex, age] + self._migrants(sex, age), 0)
        if self.study.births:
            self._be_born(start, end)
        return end

    def _weighted(self, value_in):
        """The two calendar years' values, weighted by the months in each."""
        months_in_later_year = self.study.month - 1
        return ((12 - months_in_later_year) * value_in(self.year - 1) + months_in_later_year * value_in(self.year)) / 12

    def _survive(self, sex, start, end):
        held = self.scenario.get("constant_prevalence") and self.year > start_of(self.scenario)
        arrivals = {age: [0.0 for _ in states.EACH] for age in AGES[STATES_AGE + 1 :]}
        for age in AGES:
            cell, count = (sex, age), start.people[sex, age]
            forecast = self._weighted(lambda year, age=age: self.tables[year][sex].survival(age))
            alive = count * forecast
            if age >= STATES_AGE:
                mix = start.mix[cell]
                survival = states.survival_by_state(self.study, sex, age, mix, forecast)
                moves = states.survivors_moves(self.study, self.scenario, sex, age, self.year)
                after = states.moved(mix, survival, moves)
                alive = count * sum(after)
                # A cohort that has emigrated to the last person still has a mix, for later migrants to take.
                weight = count if _older(age) == OPEN_AGE else 1
                arrivals[_older(age)] = [
                    n + weight * more for n, more in zip(arrivals[_older(age)], after, strict=True)
                ]
                end.state_deaths[cell] = [count * mix[i] * (1 - survival[i]) for i in states.EACH]
                if not held:
                    end.new_cases[cell] = {
                        name: count * states.entering(mix, survival, moves, members)
                        for name, members in states.ENTERED.items()
                    }
            end.deaths[cell] = count - alive
            end.people[sex, _older(age)] += alive
        for age, arrived in ({STATES_AGE: states.entrants(self.study, sex)} | arrivals).items():
            end.mix[sex, age] = start.mix[sex, age] if held else [n / sum(arrived) for n in arrived]

    def _migrants(self, sex, age):
        """By age at the end: half are a year older than when they moved."""

        def moving_at(age):
            given = {year: made_up.net_migrants(sex, age, year) for year in made_up.MIGRATION_YEARS}
            added = self.scenario.get("migration_shift", 0) / 2 * _rogers_castro(age) / sum(map(_rogers_castro, AGES))
            return self._weighted(lambda year: between(given, year) + added * phased(self.scenario, year))

        return moving_at(age) * (1 if age == OPEN_AGE else 0.5) + (moving_at(age - 1) / 2 if age else 0)

    def _be_born(self, start, end):
        def rate_at(age):
            given = {year: made_up.fertility(age, year) for year in made_up.FERTILITY_YEARS}
            return self._weighted(lambda year: between(given, year))

        rates = {age: rate_at(age) for age in made_up.FERTILE_AGES}
        added = self.scenario.get("fertility_shift", 0) * self._weighted(lambda year: phased(self.scenario, year))
        born = sum(rate * (start.people["female", age] + end.people["female", age]) / 2 for age, rate in rates.items())
        born *= 1 + added / sum(rates.values())
        for sex in SEXES:
            end.births[sex] = born * (SEX_RATIO if sex == "male" else 1) / (1 + SEX_RATIO)
            alive = end.births[sex] * self._weighted(lambda year, sex=sex: self.tables[year][sex].L[0])
            end.deaths[sex, 0] += end.births[sex] - alive
            end.people[sex, 0] = alive + self._migrants(sex, 0)


@cache
def _rogers_castro(age):
    middle = age + 0.5
    return 0.02 * exp(-0.1 * middle) + 0.06 * exp(-0.1 * (middle - 20) - exp(-0.4 * (middle - 20)))
