"""The care that people in a state need."""

from collections import Counter, defaultdict

from tests.chain.oracle.common import ages_in, phased, years_into
from tests.chain.oracle.made_up import COST_GROWTH, FUND, PRICE_YEAR, STATE_GROUPS


def needs(study, scenario, year, sex, people):
    """What people (or person-years) by age and state need, as {(measure, state column): {age: amount}}."""
    since_start = years_into(scenario, year)
    prices = (1 + COST_GROWTH) ** (year - PRICE_YEAR - since_start)
    prices *= (1 + scenario.get("cost_growth", COST_GROWTH)) ** since_start
    table, result = study.care, defaultdict(Counter)
    for age, by_state in people.items():
        for state, count in by_state.items():
            rows = {row["setting"]: row for row in table if _applies(row, sex, age, state)}
            for setting, share in _shares(rows, scenario, year).items():
                row = _with_payers(rows[setting], scenario, year)
                for key, amount in _of_recipients(count * share, row, state, prices).items():
                    result[key][age] += amount
    return dict(result)


def _applies(row, sex, age, state):
    states = STATE_GROUPS.get(row["state"], [row["state"]])
    return state in states and row["sex"] in (sex, "total") and age in ages_in(row["age"])


def _shares(rows, scenario, year):
    before = {setting: row["share"] for setting, row in rows.items()}
    after = {setting: share * (1 + scenario.get("coverage_change", 0)) for setting, share in before.items()}
    for shift in scenario.get("care_shifts", []):
        if shift["from"] in after:
            after[shift["to"]] += after[shift["from"]] * shift["share"]
            after[shift["from"]] *= 1 - shift["share"]
    return {setting: share + phased(scenario, year) * (after[setting] - share) for setting, share in before.items()}


def _with_payers(row, scenario, year):
    wanted = scenario.get("payer_shares", {}).get("public", row["payer_public"])
    public = row["payer_public"] + phased(scenario, year) * (wanted - row["payer_public"])
    return row | {"payer_public": public, "payer_household": 1 - public}


def _of_recipients(recipients, row, state, prices):
    cost = recipients * row["cost"] * prices
    staff = {kind: recipients * row[f"staff_{kind}"] for kind in ("nurse", "aide")}
    amounts = {("care_staff_by_type", kind): amount for kind, amount in staff.items()}
    amounts |= {("care_cost_by_payer", payer): cost * row[f"payer_{payer}"] for payer in ("public", "household")}
    amounts["care_beds", "all"] = recipients / row["occupancy"] * (row["setting"] == "institution")
    amounts["benefits", "all"] = recipients * min(row["cost"] * prices * row["payer_public"], FUND["benefit_cap"])
    for measure, amount in {
        "care_recipients": recipients,
        "care_places": recipients / row["occupancy"],
        "care_staff": sum(staff.values()),
        "care_cost": cost,
    }.items():
        amounts |= {(measure, "all"): amount, (measure, row["setting"]): amount, (f"{measure}_by_state", state): amount}
    return amounts
