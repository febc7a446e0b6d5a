"""A total moves only what it is about, until later data supersede it, and the results say whether it is met."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import projection as pj
from tests.chain.small_studies import HEALTH, INPUTS, PEOPLE, STATES, TWO_REGIONS, codes, series, study, totals, value


@pytest.fixture(scope="module")
def free():
    return study()


def rates(results):
    return results.arrays["mortality"]["mx"].sel(scenario="baseline")


@pytest.mark.parametrize(
    ("row", "moved"),
    [
        ((2025, "deaths", "total", "0", "all", 35_000), {"age": ["0"]}),
        ((2025, "deaths", "male", "85+", "all", 1e6), {"sex": ["male"], "age": [*map(str, range(85, 100)), "100+"]}),
        (
            (2025, "life_expectancy", "female", "95", "all", 3.5),
            {"sex": ["female"], "age": ["95", "96", "97", "98", "99", "100+"]},
        ),
    ],
)
def test_only_the_death_rates_of_a_totals_own_ages_and_sex_move(free, row, moved):
    held = study(totals=totals(row))
    ratio = (rates(held) / rates(free)).sel(year=2028)
    assert abs(ratio.sel(moved) - 1).min() > 0.01
    assert int((abs(ratio - 1) > 1e-12).sum()) == ratio.sel(moved).size
    assert held.tables["totals"]["outcome"].item() == "met"


@pytest.mark.parametrize("date", ["07-01", "12-31"])
def test_deaths_are_by_age_at_death(date):
    """Rates times the people at mid-year are deaths by age at death, so a total of those is no news."""
    plain = study(population={"file": PEOPLE, "date": date})
    people = plain.arrays["population"]["population"].sel(scenario="baseline")
    at_mid_year = people.sel(year=2025) if date == "07-01" else people.sel(year=[2024, 2025]).mean("year")
    deaths = float((at_mid_year * rates(plain).sel(year=2025)).isel(age=slice(85, None)).sum())
    held = study(
        population={"file": PEOPLE, "date": date}, totals=totals((2025, "deaths", "total", "85+", "all", deaths))
    )
    assert held.tables["totals"]["unadjusted"].item() == pytest.approx(deaths, rel=0.005)
    assert value(plain, "deaths", 2025, "80+") != pytest.approx(deaths, rel=0.05)


def test_later_deaths_keep_the_gap_that_stands_between_them_and_life_expectancy(free):
    first = [(2024, "life_expectancy", "total", "0", "all", 79), (2024, "deaths", "total", "0+", "all", 1e7)]
    before = study(totals=totals(*first))
    growth = value(before, "deaths", 2025, "0+") / value(before, "deaths", 2024, "0+")
    same, more = (
        study(totals=totals(*first, (2025, "deaths", "total", "0+", "all", 1e7 * growth * f))) for f in (1, 1.05)
    )
    assert value(same, "life_expectancy", 2030, 0) == pytest.approx(value(before, "life_expectancy", 2030, 0), abs=1e-4)
    assert value(more, "deaths", 2025, "0+") == pytest.approx(1.05 * value(before, "deaths", 2025, "0+"))
    assert more.tables["totals"]["outcome"].tolist() == ["met", "not met", "not met"]
    assert "totals.deaths_not_met" in codes(more)


def test_under_raking_a_region_meets_its_total_and_the_others_make_up_the_nation():
    rows = (2025, "population", "total", "0+", "all", 600e6, "A"), (2025, "population", "total", "0+", "all", 1405e6)
    results = study(population=TWO_REGIONS, regions={"rake": True}, totals=totals(*rows))
    assert_allclose([value(results, "population", 2025, "0+", region=name) for name in "AB"], [600e6, 805e6])


@pytest.mark.parametrize(
    ("rake", "outcomes"), [(True, ["not met", "not met", "met"]), (False, ["met", "met", "not met"])]
)
def test_regions_that_contradict_the_nation_are_said_to(rake, outcomes):
    counts = {"A": 570e6, "B": 860e6, "": 1405e6}
    rows = [(2025, "population", "total", "0+", "all", count, name) for name, count in counts.items()]
    results = study(population=TWO_REGIONS, regions={"rake": rake}, totals=totals(*rows))
    table = results.tables["totals"]
    assert table["outcome"].tolist() == outcomes and "totals.not_met" in codes(results)
    assert_allclose(
        table["projected"], [value(results, "population", 2025, "0+", region=name) for name in table["region"]]
    )


def test_deaths_that_the_matrices_set_are_said_not_to_be_met():
    own_deaths = STATES | {"transitions": STATES["transitions"] | {"align": False}}
    results = study(**own_deaths, totals=totals((2025, "deaths", "total", "0+", "all", 12.5e6)))
    assert results.tables["totals"]["projected"].item() == pytest.approx(value(results, "deaths", 2025, "0+"))
    assert "totals.deaths_of_matrices" in codes(results) and "totals.scaled" not in codes(results)


def test_a_national_prevalence_is_met_by_regions_that_have_their_own_health():
    health = pd.concat(
        [HEALTH.assign(region="total"), HEALTH.assign(region="A", proportion=HEALTH["proportion"] * 1.5)]
    )
    rows = totals((2025, "prevalence", "total", "60+", "dependent", 0.07))
    results = study(population=TWO_REGIONS, health={"file": health, "link": "constant"}, totals=rows)
    assert value(results, "prevalence", 2025, "60+", "dependent") == pytest.approx(0.07)


def test_a_region_with_a_total_of_its_own_still_follows_the_nations():
    own, national = (
        (2021, "life_expectancy", "total", "0", "all", 79, "A"),
        (2025, "life_expectancy", "total", "0", "all", 81),
    )
    alone, both = (study(population=TWO_REGIONS, totals=totals(*rows)) for rows in ([own], [own, national]))
    assert value(both, "life_expectancy", 2021, 0, region="A") == pytest.approx(79)
    gains = [
        value(both, "life_expectancy", 2025, 0, region=name) - value(alone, "life_expectancy", 2025, 0, region=name)
        for name in "AB"
    ]
    # A fifth of the nation's gap had opened by the year of the region's own total.
    assert gains[1] > 1 and gains[0] / gains[1] == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("date", ["01-01", "04-01", "07-01", "11-01", "12-31"])
@pytest.mark.parametrize("year", [2020, 2024])
def test_a_lone_total_raises_the_later_years_by_its_gap_and_no_more(date, year):
    keys = {"population": {"file": PEOPLE, "date": date}}
    plain = series(study(**keys), "population", "0+")["value"]
    elapsed = (int(date[:2]) - 1 + (int(date[3:]) - 1) / 31) / 12
    at_year_end = np.interp(year + 371 / 372, plain.index + elapsed, plain)
    held = study(**keys, totals=totals((year, "population", "total", "0+", "all", 1.05 * at_year_end)))
    assert_allclose((series(held, "population", "0+")["value"] / plain).loc[year + 1 :], 1.05, atol=3e-4)


def test_a_level_set_for_a_state_lasts_and_its_new_cases_sustain_it():
    plain, held = study(**STATES), study(**STATES, totals=totals((2023, "prevalence", "total", "65+", "impaired", 0.2)))
    odds = [(p := series(one, "prevalence", "65+", "impaired")["value"]) / (1 - p) for one in (plain, held)]
    assert odds[1][2023] == pytest.approx(0.25)
    assert_allclose((odds[1] / odds[0]).loc[2024:], (odds[1] / odds[0])[2023], rtol=0.02)
    assert value(held, "new_cases", 2028, "65+", "impaired") > 1.2 * value(plain, "new_cases", 2028, "65+", "impaired")
    assert value(held, "lifetime_risk", 2030, 65, "impaired") > value(plain, "lifetime_risk", 2030, 65, "impaired")


@pytest.mark.parametrize(
    ("rows", "suspect"),
    [
        ([(2021, "life_expectancy", "total", "0", "all", 97.8)], True),
        ([(2021, "life_expectancy", "total", "0", "all", 76)], False),
        ([(2021, "births", "total", "0", "all", 1.06e7), (2022, "births", "total", "0", "all", 1.59e7)], True),
        ([(2021, "births", "total", "0", "all", 1.06e7), (2022, "births", "total", "0", "all", 0.9e7)], False),
        (
            [(2021, "population", "total", "0+", "all", 1.41e9), (2022, "population", "total", "0+", "all", 1.14e9)],
            True,
        ),
    ],
)
def test_an_implausible_step_is_a_finding(rows, suspect):
    assert ("totals.implausible_step" in codes(study(totals=totals(*rows)))) == suspect


def test_a_later_survey_supersedes_a_total_and_an_earlier_one_does_not():
    rows = totals((2022, "prevalence", "total", "60+", "dependent", 0.09))
    for year, lasting in ((2025, False), (2021, True)):
        health = {"file": HEALTH.assign(year=year), "link": "constant"}
        plain, held = (
            series(study(health=health, totals=own), "prevalence", "60+", "dependent")["value"] for own in (None, rows)
        )
        assert held[2022] == pytest.approx(0.09)
        assert np.allclose(held.loc[2025:], plain.loc[2025:]) != lasting


def test_a_census_supersedes_the_head_counts_before_it(free):
    held = study(totals=totals((2020, "population", "total", "0+", "all", 1.5e9)) | {"date": "01-01"})
    assert held.tables["totals"]["outcome"].item() == "superseded"
    pd.testing.assert_frame_equal(held.table, free.table)


def test_totals_before_the_only_census_still_set_their_levels():
    rows = totals((2022, "births", "total", "0", "all", 8e6), (2022, "life_expectancy", "total", "0", "all", 80))
    first = study(totals=rows)
    own = first.arrays["population"]["population"].sel(scenario="baseline", year=[2025], drop=True)
    later = study(population={"file": own, "date": "12-31"}, totals=rows)
    assert value(later, "life_expectancy", 2030, 0) == pytest.approx(value(first, "life_expectancy", 2030, 0))
    assert value(later, "births", 2030) == pytest.approx(value(first, "births", 2030), rel=2e-3)
    assert {"totals.carried", "totals.population_carried_back"} <= codes(later)


def test_a_later_mix_of_states_holds_in_its_own_year():
    mix = pd.read_csv(INPUTS / "state_mix.csv")
    now, later = (study(**STATES | {"state_mix": {"file": mix.assign(year=year)}}) for year in (2020, 2025))
    first, again = (
        (people := one.arrays["states"]["population"].sel(year=year)) / people.sum("state")
        for one, year in ((now, 2020), (later, 2025))
    )
    assert_allclose(again, first)


def test_the_demo_runs_when_its_totals_reach_the_final_year():
    keys = {
        "to": 2025,
        "headline_year": 2025,
        "scenarios": {"low": {"fertility_shift": -0.2}},
        "mortality": {"backtest": False},
    }
    results = pj.run(pj.example(), paths=0, changes=keys)
    assert "scenarios.no_years_left" in codes(results)
    assert not results.tables["differences"].query("scenario == 'low'")["value"].any()


def test_the_demos_totals_stand_aside_beside_another_places_population():
    province = {"to": 2030, "population": {"file": PEOPLE.assign(population=PEOPLE["population"] / 20)}}
    notes = pj.check(pj.example(), changes=province)
    assert "totals.stood_aside" in [note.code for note in notes]
    with pytest.raises(pj.InputError, match="of the study's country"):
        pj.check(pj.example(), changes=province | {"totals": {"optional": False}})


def test_no_result_depends_on_the_clock():
    """Rates that end within two years of the last known one are observed, and longer ones projected."""
    given = pd.read_csv(INPUTS / "mortality.csv")
    for last, projected_after in ((2026, None), (2030, 2020)):
        longer = pd.concat([given, given.query("year == 2020").assign(year=last, mx=lambda rows: rows["mx"] * 0.9)])
        assert study(mortality={"file": longer}).facts.projected_after == projected_after
