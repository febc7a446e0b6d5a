"""The insurance fund's accounts."""

from tests.chain.oracle.common import ages_in
from tests.chain.oracle.made_up import FINAL, FUND, PRICE_YEAR, SEXES

YEARS = range(FUND["first_year"], FINAL + 1)


def accounts(scenario, censuses, benefits):
    """Each item by (year, name)."""
    items = {}
    spending = {y: benefits[y] * (1 - FUND["waiting_share"]) * (1 + FUND["administration"]) for y in YEARS}

    def balance(last, rate_in):
        money = FUND["opening_balance"]
        for year in range(YEARS[0], last + 1):
            money = money * (1 + FUND["interest"]) + _income(censuses[year], year, rate_in(year)) - spending[year]
        return money

    for year in YEARS:
        census = censuses[year]
        items[year, "contributors"] = sum(_members(census, group, year) for group in [FUND, *FUND["groups"].values()])
        items[year, "income"], items[year, "spending"] = _income(census, year, _rate(scenario, year)), spending[year]
        items[year, "balance"] = balance(year, lambda y: _rate(scenario, y))
        items[year, "balancing_rate"] = _root(*(_income(census, year, rate) - spending[year] for rate in (0, 1)))
        items[year, "level_rate"] = _root(balance(year, lambda _: 0), balance(year, lambda _: 1))
    return items


def _root(at_zero, at_one):
    """Where a straight line crosses 0."""
    return at_zero / (at_zero - at_one)


def _in_force(value, year):
    return value[max(given for given in value if given <= year)] if isinstance(value, dict) else value


def _rate(scenario, year):
    new = scenario.get("contribution_rate")
    waiting = new is None or year <= scenario.get("start_year", 0) or (isinstance(new, dict) and year < min(new))
    return _in_force(FUND["rate"] if waiting else new, year)


def _members(census, group, year):
    people = sum(census.people[sex, age] for sex in SEXES for age in ages_in(group["contributor_ages"]))
    return people * _in_force(group["participation"], year)


def _income(census, year, rate):
    total = _in_force(FUND["subsidy"], year)
    for group in [FUND, *FUND["groups"].values()]:
        each = group.get("premium") or group["income"] * (rate if group is FUND else group.get("rate", rate))
        growth = (1 + group.get("income_growth", FUND["income_growth"])) ** (year - PRICE_YEAR)
        total += _members(census, group, year) * each * growth
    return total
