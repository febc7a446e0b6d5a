import numpy as np
import pandas as pd
import pytest

import projection as pj
from projection.care.fund import Accounts
from projection.chain.batch import Batch
from projection.chain.measures.by_region import rows_by_region
from projection.chain.measures.keys import fund_key
from projection.chain.run_study import checked_chain
from projection.core.draws import Draws
from projection.study.inputs import read_inputs
from projection.study.study_file import load_study


def series(results, measure, region="Province", scenario="baseline", **labels):
    rows = results.select(measure, region=region, scenario=scenario, sex="total", **labels)
    return rows.set_index("year")["value"]


@pytest.fixture(scope="module")
def results(province):
    return pj.run(province)


def test_the_accounts_match_a_case_worked_by_hand():
    base, other, spending = np.array([[[1000.0], [1000], [2000]], [[5], [5], [5]], [[20], [45], [65]]])
    accounts = Accounts(base, 0.02 * base, other, spending, opening_balance=10, interest=0.1)
    assert accounts.income.ravel() == pytest.approx([25, 25, 45])
    # 11 + 25 - 20, then 17.6 + 25 - 45, then -2.64 + 45 - 65.
    assert accounts.balance.ravel() == pytest.approx([16, -2.4, -22.64])
    assert accounts.balancing_rate.ravel() == pytest.approx([0.015, 0.04, 0.03])
    # Without contributions the balances are -4, -44.4 and -108.84; the incomes add up to 1,000, 2,100 and 4,310.
    assert accounts.level_rate.ravel() == pytest.approx([4 / 1000, 44.4 / 2100, 108.84 / 4310])
    assert accounts.has_run_out.ravel().tolist() == [False, True, True]


def test_a_fund_that_recovers_has_still_run_out():
    accounts = Accounts(np.ones((2, 1)), np.array([[1.0], [9]]), np.zeros((2, 1)), np.full((2, 1), 2.0), 0, 0)
    assert (accounts.balance.ravel().tolist(), accounts.has_run_out.ravel().tolist()) == ([-1, 6], [True, True])


def test_at_the_level_rate_the_final_balance_is_zero(province, results):
    level = results.tables["fund"].set_index("region")["level_rate"]
    scenarios = {name: {"contribution_rate": level[name]} for name in ("Province", "Town")}
    again = pj.run(province, changes={"scenarios": scenarios})
    for name in scenarios:
        assert abs(series(results, "fund_balance", name)[2030]) > 1e6
        assert series(again, "fund_balance", name, name)[2030] == pytest.approx(0, abs=1e-3)
    # The countryside pays flat premiums, so no rate balances it.
    assert np.isnan(level["Country"])


def test_a_region_has_its_own_terms_and_the_whole_is_the_sum(province, results):
    adults = series(pj.run(province, changes={"bands": ["20-59", "65+"]}), "population", "Country", age="20-59")
    old = series(results, "population", "Country", age="65+", state="all")
    income = (adults * 0.9 * 60 + old * 0.3 * 20000 * 0.001) * 1.02 ** (old.index - 2019) + 5e6
    assert series(results, "fund_income", "Country").values == pytest.approx(income.values)
    for measure in ("fund_contributors", "fund_income", "fund_spending", "fund_balance"):
        parts = series(results, measure, "Town") + series(results, measure, "Country")
        assert series(results, measure).values == pytest.approx(parts.values)
    first = series(results, "fund_balance")[2020] - series(results, "fund_income")[2020]
    assert first + series(results, "fund_spending")[2020] == pytest.approx(3e7 * 1.02)


def test_the_chance_and_the_years_are_those_of_the_paths(province):
    changes = {
        "insurance": {"rate": 0.0093, "opening_balance": 1e7},
        "paths": 80,
        "scenarios": {"more": {"coverage_change": 0.02}},
    }
    study = load_study(province).changed(changes)
    chain, plans = checked_chain(study, read_inputs(study))
    results = pj.run(province, changes=changes, chunk_size=30, workers=1)
    out = {}
    for name, plan in plans.items():
        balance = dict(rows_by_region(Batch(chain, plan, Draws(0, 0, 80))))["Town"][fund_key("balance")][-1]
        out[name] = pd.Series((np.minimum.accumulate(balance) < 0).mean(axis=1), chain.years)
        assert results.tables["chances"].query("region == 'Town' and scenario == @name")[
            "value"
        ].values == pytest.approx(out[name].values)
    assert 0.05 < out["baseline"][2030] < 0.95
    summary = results.tables["fund"].set_index(["scenario", "region"]).loc["more", "Town"]
    central = series(results, "fund_balance", "Town", "more")
    assert summary["run_out_year"] == (central < 0).idxmax() > 2020
    assert summary["run_out_earliest"] == (out["more"] >= 2 / 80).idxmax()
    assert summary["run_out_chance"] == out["more"][2030]


def test_without_births_the_accounts_end_with_the_last_cohort_known(province):
    results = pj.run(province, changes={"to": 2045})
    assert series(results, "fund_balance").index[-1] == results.tables["fund"]["last_year"].max() == 2040
    assert any("accounts end in 2040" in note.text for note in results.notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": 0.3}, "write 0.003 for 0.3%"),
        ({"rate": None}, "'rate' is missing"),
        ({"rate": {"2020": None}}, "insurance.rate begins in 2024"),
        ({"payer": "insurer"}, "Did you mean 'insurance'"),
        ({"premium": 100}, "an income or a flat premium"),
        ({"groups": {"others": {"premium": 9}}}, "insurance.groups.others.contributor_ages"),
        ({"regions": {"Tovn": {"rate": 0.01}}}, "Did you mean 'Town'"),
        ({"regions": {"Town": {"subsidy": 1}}}, "Every region has its own subsidy"),
        ({"first_year": 2031}, "up to 2030"),
        ({"first_year": 2015}, "before the base year"),
    ],
)
def test_bad_keys_are_named(province, change, message):
    with pytest.raises(pj.InputError, match=message):
        pj.check(province, changes={"insurance": change})


def test_a_fund_needs_care_but_an_illustrative_one_gives_way(province):
    with pytest.raises(pj.InputError, match=r"needs a \[care\]"):
        pj.check(province, changes={"care": None})
    notes = pj.check(province, changes={"care": None, "insurance": {"illustrative": True}})
    assert any("fund is left out" in note.text for note in notes)


@pytest.mark.parametrize(
    ("own", "in_town", "growth"),
    [({}, {}, 0.02), ({"income_growth": 0}, {}, 0), ({}, {"income_growth": 0.05}, 0.05)],
)
def test_a_groups_premium_grows_as_the_funds_incomes_unless_it_has_its_own_growth(province, own, in_town, growth):
    pensioners = {"participation": 1, "income": None, "rate": None, "premium": 100} | own
    fund = {"rate": 0, "subsidy": 0, "groups": {"pensioners": pensioners}, "regions": {"Town": in_town}}
    results = pj.run(province, changes={"insurance": fund})
    people = series(results, "population", "Town", age="65+", state="all")
    assert series(results, "fund_income", "Town")[2030] / people[2030] == pytest.approx(100 * (1 + growth) ** 11)
