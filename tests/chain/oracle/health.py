"""Health proportions from death rates."""

from math import exp, log
from statistics import linear_regression

from projection.core.spreads import HEALTH
from tests.chain.oracle.common import phased, start_of, when_younger
from tests.chain.oracle.made_up import AGES, HEALTH_AGE, SURVEYS, YEARS, surveyed
from tests.chain.oracle.mortality import LifeTable

OLD_AGES = AGES[HEALTH_AGE:]
HEALTH_STATES = ("healthy", "dependent", "other")


def proportions(study, scenario, sex, tables):
    """Shares by year, age and state, from one sex's life tables by year."""
    linked = {year: _linked(study, sex, tables[year]) for year in YEARS}
    result, start = {}, start_of(scenario)
    for year in YEARS:
        if year > start and scenario.get("constant_prevalence"):
            result[year] = linked[start]
        elif year > start and "healthy_share_of_gains" in scenario:
            result[year] = _sharing(linked[start], tables[start], tables[year], scenario["healthy_share_of_gains"])
        else:
            result[year] = _delayed(linked[year], scenario.get("onset_delay", 0) * phased(scenario, year))
    return result


def _linked(study, sex, table):
    if study.link == "auto":
        return _auto(sex, table)

    def scaled(p):
        return log(p) if study.form == "log" else log(p / (1 - p))

    then, shares = LifeTable(sex, SURVEYS[-1]), {age: {} for age in OLD_AGES}
    for state in HEALTH_STATES[:-1]:
        seen = {age: scaled(surveyed(sex, age, SURVEYS[-1])[state]) for age in OLD_AGES}
        b, a = linear_regression([log(then.m[age]) for age in OLD_AGES], list(seen.values()))
        for age in OLD_AGES:
            value = {
                "fitted": a + b * log(table.m[age]),
                "anchored": seen[age] + b * log(table.m[age] / then.m[age]),
                "constant": seen[age],
            }[study.link]
            shares[age][state] = exp(value) if study.form == "log" else 1 / (1 + exp(-value))
    return {age: named | {"other": 1 - sum(named.values())} for age, named in shares.items()}


def _auto(sex, table):
    """The states compete in odds. Ill health has its slope capped, and health gains only what ill health loses."""
    then = LifeTable(sex, SURVEYS[-1])
    seen = {age: surveyed(sex, age, SURVEYS[-1]) for age in OLD_AGES}
    seen = {age: named | {"other": 1 - sum(named.values())} for age, named in seen.items()}
    alive = {age: exp(-sum(then.m[x] for x in OLD_AGES if x <= age)) for age in OLD_AGES}
    overall = {k: sum(alive[age] * seen[age][k] for age in OLD_AGES) / sum(alive.values()) for k in HEALTH_STATES}
    log_m = [log(then.m[age]) for age in OLD_AGES]
    b = {k: linear_regression(log_m, [log(seen[age][k]) for age in OLD_AGES]).slope for k in HEALTH_STATES[:-1]}
    b["other"] = -sum(overall[k] * b[k] for k in b) / overall["other"]
    assert b["healthy"] < 0 < b["other"] and b["dependent"] > HEALTH.steepest_slope
    b = {k: min(b[k], HEALTH.steepest_slope) for k in ("dependent", "other")}
    b["healthy"] = -sum(overall[k] * b[k] for k in b) / overall["healthy"]
    weights = {age: {k: seen[age][k] * (table.m[age] / then.m[age]) ** b[k] for k in b} for age in OLD_AGES}
    return {age: {k: own[k] / sum(own.values()) for k in own} for age, own in weights.items()}


def _delayed(shares, years):
    def one(age, state):
        return when_younger(lambda then: shares[then][state], age, years, HEALTH_AGE)

    return {age: {state: one(age, state) for state in HEALTH_STATES} for age in OLD_AGES}


def _sharing(shares, before, now, healthy_share):
    """Whichever of health and ill health must give way does so by one factor at all ages."""

    def healthy_years(table):
        return sum(shares[age]["healthy"] * table.L[age] for age in OLD_AGES) / table.l[HEALTH_AGE]

    life, held = now.expectancy(HEALTH_AGE), healthy_years(now)
    wanted = healthy_years(before) + healthy_share * (life - before.expectancy(HEALTH_AGE))
    result = {}
    for age in OLD_AGES:
        old = shares[age]["healthy"]
        new = 1 - (1 - old) * (life - wanted) / (life - held) if wanted > held else old * wanted / held
        result[age] = {state: p * (1 - new) / (1 - old) for state, p in shares[age].items()} | {"healthy": new}
    return result
