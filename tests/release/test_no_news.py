"""A refresh of the China study: no news, no change; and newer data win."""

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import projection as pj
from tests.chain.small_studies import INPUTS, codes, series, totals, value

KEY = ["year", "sex", "age", "measure", "state"]
KEYS = {"to": 2036, "mortality": {"backtest": False}, "scenarios": None}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("no_news")


@pytest.fixture(scope="module")
def old(folder):
    return pj.run(pj.example(), folder / "old", paths=0, changes=KEYS, report=False)


@pytest.fixture
def refreshed(old, folder, tmp_path):
    def refresh(release=folder / "old", name="new", **inputs):
        return pj.refresh(release, tmp_path / name, inputs=inputs, report=False, workers=1)

    return refresh


def own_population(results, year):
    return results.arrays["population"]["population"].sel(scenario="baseline", year=[year], drop=True)


def largest_change(old, new):
    """Over the later rows that mean the same from either base year. A gap is judged by the size of its series."""
    before, after = (one.table.set_index(KEY)["value"] for one in (old, new))
    after = after.drop(["standardised_prevalence", "fund_level_rate"], level="measure")
    size = before.abs().groupby(level=KEY[1:]).transform("max")
    change = ((after - before) / size).dropna().abs()
    assert len(change) > 2000
    return change.max()


@pytest.mark.parametrize("year", [2023, 2026, 2030])
def test_its_own_forecast_of_the_population_is_no_news(old, refreshed, year):
    new = refreshed(population=own_population(old, year))
    assert new.facts.base_year == year
    assert largest_change(old, new) < 0.005
    assert {"totals.carried", "states.mix_carried"} <= codes(new)
    assert ("fund.balance_carried" in codes(new)) == (year > 2026)


def test_nor_is_a_second_census_and_each_release_runs_alone(old, refreshed, tmp_path):
    refreshed(name="first", population=own_population(old, 2027))
    second = refreshed(tmp_path / "first", population=own_population(old, 2031))
    assert largest_change(old, second) < 0.005
    (tmp_path / "first").rename(tmp_path / "gone")
    assert_allclose(pj.run(tmp_path / "new").table["value"], second.table["value"], rtol=1e-9, atol=1e-3)


def test_a_census_that_differs_is_the_cause_of_the_change_in_counts_and_of_no_other(old, refreshed):
    new = refreshed(population=1.03 * own_population(old, 2026))
    assert value(new, "population", 2030, "65+") == pytest.approx(
        1.03 * value(old, "population", 2030, "65+"), rel=1e-4
    )
    parts = new.tables["revision"].query("change != 0")
    assert set(parts["cause"]) == {"base_population"}
    assert parts.query("measure == 'health_expectancy'")["change"].abs().lt(0.01).all()


def test_a_later_survey_takes_the_place_of_the_totals_level(old, refreshed):
    own = old.arrays["health"]["proportion"].sel(
        scenario="baseline", year=[2025], state=["healthy", "dependent"], drop=True
    )
    new = refreshed(health=own * xr.DataArray([0.85, 0.7], dims="state"))
    for state, times in (("healthy", 0.85), ("dependent", 0.7)):
        assert value(new, "population", 2025, "60+", state) == pytest.approx(
            times * value(old, "population", 2025, "60+", state), rel=0.005
        )
    assert value(new, "health_expectancy", 2020, 60, "healthy", "male") == pytest.approx(11.61)


def at_rate_one(*years):
    pattern = pd.read_csv(INPUTS / "fertility.csv").query("year == 2025")
    return pd.concat(pattern.assign(year=year, asfr=pattern["asfr"] / (5 * pattern["asfr"].sum())) for year in years)


def test_a_new_path_of_fertility_is_taken_as_given_until_a_later_total(old, refreshed, tmp_path):
    new = refreshed(fertility=at_rate_one(2026, 2050))
    before, after = (series(one, "total_fertility_rate")["value"] for one in (old, new))
    assert_allclose(after.loc[2026:], 1)
    assert_allclose(after.loc[:2024], before.loc[:2024], rtol=1e-3)
    births = totals((2026, "births", "total", "0", "all", 7e6))["file"].drop(columns="region")
    later = series(refreshed(tmp_path / "new", "later", totals=births), "total_fertility_rate")["value"]
    assert later[2026] < 0.95 and later[2035] == pytest.approx(later[2026])


def test_the_years_that_a_new_path_leaves_alone_keep_the_totals_level(old, refreshed):
    new = refreshed(fertility=at_rate_one(2028, 2030))
    before, after = (series(one, "total_fertility_rate")["value"] for one in (old, new))
    assert_allclose(after[[2028, 2029, 2030]], 1)
    assert_allclose(after[[2026, 2027, 2031, 2036]], before[[2026, 2027, 2031, 2036]])


def test_new_death_rates_win_over_the_totals_of_their_year(old, refreshed):
    rates = pd.read_csv(INPUTS / "mortality.csv").query("year == 2020").assign(year=2025)
    new = refreshed(mortality=rates)
    assert value(new, "life_expectancy", 2025, 0, sex="male") == pytest.approx(
        pj.life_expectancy(rates).sel(sex="male").item(), abs=0.02
    )
    outcomes = new.tables["totals"].query("measure == 'life_expectancy'").set_index("year")["outcome"]
    assert outcomes[2025] == "superseded" and outcomes[2024] == "met"


@pytest.mark.parametrize("dated", [True, False])
def test_counted_recipients_outlast_a_later_census(tmp_path, dated):
    counted = pd.DataFrame(
        {
            "age": "65+",
            "setting": ["institution", "home"],
            "recipients": [2.2e6, 5e6],
            **({"year": 2022} if dated else {}),
        }
    )
    old = pj.run(
        pj.example(), tmp_path / "old", paths=0, changes=KEYS | {"recipients": {"file": counted}}, report=False
    )
    new = pj.refresh(tmp_path / "old", tmp_path / "new", inputs={"population": own_population(old, 2023)}, report=False)
    assert value(old, "care_recipients", 2022 if dated else 2020, "65+", "institution") == pytest.approx(2.2e6)
    assert largest_change(old, new) < 0.005


def test_recipients_that_lag_the_only_census_are_used_with_a_finding(china):
    counted = pd.DataFrame({"age": "65+", "setting": ["institution"], "recipients": [2.2e6], "year": 2018})
    results = china({"recipients": {"file": counted}})
    assert "care.recipients_before_base" in codes(results)
    assert value(results, "care_recipients", 2020, "65+", "institution") == pytest.approx(2.2e6)


def test_a_note_on_totals_gives_its_year_as_a_whole_number(old):
    (note,) = (note for note in old.notes if note.code == "totals.deaths_not_met")
    assert "those of 2022 are" in note.text
