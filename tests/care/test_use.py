"""The uncertain use of care: alone, and in a short study with made-up care."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from projection.care.use import use_factors, within_everyone
from projection.core.draws import Draws
from projection.core.spreads import CARE
from tests.chain.small_studies import HEALTH, series, study

TABLE = pd.DataFrame(
    {"state": "dependent", "setting": ["home", "institution"], "share": [0.2, 0.1], "cost": [1e4, 5e4]}
).assign(staff_nurse=0.1, payer_insurance=1)
FUND = {"contributor_ages": "20-59", "income": 5e4, "rate": 0.003}


def with_care(table=TABLE, use_error=True, **keys):
    health = {"file": HEALTH, "link": "constant", "movement": False}
    return study(paths=200, health=health, care={"file": table, "use_error": use_error}, insurance=FUND, **keys)


def log_width(results, measure, year, **labels):
    row = series(results, measure, **labels).loc[year]
    return np.log(row["upper"] / row["lower"])


@pytest.mark.parametrize("known_in", [2017, 2020, 2024])
def test_use_strays_as_the_root_of_the_years_from_those_it_is_known_in(known_in):
    years = np.arange(2020, 2031)
    logs = np.log(use_factors(years, known_in, Draws(1, 0, 20_000)))
    # Student's t on four degrees of freedom has 95% within 1.963 standard deviations.
    bounds = np.quantile(np.abs(logs), 0.95, axis=1)
    assert_allclose(bounds, 1.963 * CARE.step * np.sqrt(np.abs(years - known_in)), rtol=0.05)
    assert (use_factors(years, known_in, Draws.central()) == 1).all()


def test_shares_keep_their_order_and_never_pass_everyone():
    in_care, factor = np.linspace(0, 1, 21)[:, np.newaxis], np.array([0.5, 1, 1.3, 2, 50])
    moved = in_care * within_everyone(factor, in_care)
    assert moved.max() <= 1 + 1e-9 and (np.diff(moved, axis=0) > -1e-9).all() and (np.diff(moved) > -1e-9).all()
    assert_allclose(moved[:, :2], in_care * factor[:2])
    assert_allclose(moved[1, :4], 0.05 * factor[:4], rtol=0.02)


def test_use_widens_all_of_care_and_the_fund_and_moves_no_central_figure():
    drawn, given = with_care(), with_care(use_error=False)
    assert_allclose(drawn.table["value"], given.table["value"])
    measures = ["care_recipients", "care_places", "care_beds", "care_staff", "care_cost"]
    for measure, age in [*((name, "60+") for name in measures), ("fund_spending", None), ("lifetime_care_cost", "65")]:
        added = log_width(drawn, measure, 2030, age=age) ** 2 - log_width(given, measure, 2030, age=age) ** 2
        assert np.sqrt(added) == pytest.approx(2 * 1.963 * CARE.step * np.sqrt(10), rel=0.25), measure
    for measure, year, age in [("care_recipients", 2020, "60+"), ("fund_income", 2030, None)]:
        assert log_width(drawn, measure, year, age=age) == pytest.approx(log_width(given, measure, year, age=age))


def test_counted_recipients_are_as_certain_in_their_year_as_the_people():
    counts = pd.DataFrame({"year": 2024, "age": "60+", "setting": ["home", "institution"], "recipients": [3e6, 1e6]})
    results = with_care(recipients={"file": counts})
    people, recipients = (
        [log_width(results, measure, year, age="60+", state=state) for year in (2020, 2024)]
        for measure, state in (("population", "dependent"), ("care_recipients", "all"))
    )
    assert recipients[0] > 1.5 * people[0] and recipients[1] == pytest.approx(people[1])


def test_recipients_never_outnumber_the_people_in_need():
    results = with_care(TABLE.assign(share=[0.7, 0.28]))
    people, recipients = series(results, "population", "60+", "dependent"), series(results, "care_recipients", "60+")
    assert (recipients["upper"] <= people["upper"]).all()


def test_a_scenario_shares_the_draws_so_its_difference_is_as_sure_as_the_level():
    results = with_care(scenarios={"more": {"coverage_change": 0.02, "phase_in_years": 1}})
    wanted = "measure == 'care_cost' and state == 'all' and age == '60+' and sex == 'total' and year == 2030"
    difference = results.tables["differences"].query(wanted).iloc[0]
    width = np.log(difference["upper"] / difference["lower"])
    assert width == pytest.approx(log_width(results, "care_cost", 2030, age="60+"), rel=0.1)
