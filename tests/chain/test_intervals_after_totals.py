"""A total narrows what it measures and no more, and the intervals allow for what it leaves open."""

import numpy as np
import pytest

from projection.core.spreads import TOTALS
from tests.chain.small_studies import HEALTH, STATES, series, study, totals, value, width

PATHS = 200
AT_BIRTH = (2025, "life_expectancy", "total", "0", "all", 79.5)


@pytest.fixture(scope="module")
def free():
    return study(paths=PATHS, health={"file": HEALTH, "link": "constant"})


def test_published_deaths_have_no_interval_and_life_expectancy_keeps_one():
    held = study(paths=PATHS, totals=totals((2025, "deaths", "total", "0+", "all", 11.3e6)))
    assert width(held, "deaths", 2025, "0+") == 0
    assert width(held, "life_expectancy", 2025, 0) > 0.005


def test_a_total_of_women_leaves_the_men_as_uncertain_as_they_were(free):
    held = study(paths=PATHS, totals=totals((2025, "life_expectancy", "female", "0", "all", 82)))
    assert width(held, "life_expectancy", 2025, 0, sex="female") == 0
    for year in (2025, 2028):
        assert width(held, "life_expectancy", year, 0, sex="male") == pytest.approx(
            width(free, "life_expectancy", year, 0, sex="male")
        )


def test_a_total_of_health_leaves_the_other_ages_as_uncertain_as_they_were(free):
    rows = totals((2025, "prevalence", "total", "80+", "dependent", 0.25))
    held = study(paths=PATHS, health={"file": HEALTH, "link": "constant"}, totals=rows)
    assert width(held, "prevalence", 2025, "80+", "dependent") == 0
    labels = "prevalence", 2025, "65-79", "dependent"
    assert width(held, *labels) == pytest.approx(width(free, *labels))


def test_life_expectancy_at_birth_does_not_settle_mortality_in_old_age():
    held = study(paths=PATHS, ages=[0, 85], mortality={"quality": 0}, totals=totals(AT_BIRTH))
    assert width(held, "life_expectancy", 2025, 0) == 0
    # Remaining life at 85 answers to about two thirds of a change in the rates.
    assert 0.5 < width(held, "life_expectancy", 2025, 85) / (2 * 1.96 * TOTALS.old_age_step * np.sqrt(5)) < 1


def test_a_total_settles_the_error_in_the_level_of_the_death_rates():
    poor, exact = (study(paths=PATHS, mortality={"quality": sd}, totals=totals(AT_BIRTH)) for sd in (0.1, 0))
    assert width(study(paths=PATHS, mortality={"quality": 0.1}), "life_expectancy", 2026, 0) > 0.04
    assert width(poor, "life_expectancy", 2026, 0) == pytest.approx(width(exact, "life_expectancy", 2026, 0), rel=0.15)


def test_where_deaths_and_life_expectancy_disagree_either_may_be_right():
    expected = value(study(totals=totals(AT_BIRTH)), "deaths", 2025, "0+")
    deaths = (2025, "deaths", "total", "0+", "all", 0.88 * expected)
    held, by_deaths = study(paths=PATHS, totals=totals(AT_BIRTH, deaths)), study(totals=totals(deaths))
    row = series(held, "deaths", "0+").loc[2025]
    assert row["lower"] < 0.88 * expected and row["value"] == pytest.approx(expected) and expected < row["upper"]
    life = series(held, "life_expectancy", 0).loc[2025]
    assert life["lower"] == pytest.approx(79.5, abs=1e-3)
    # To meet the deaths alone, the rates fall a little further, as the earlier years leave more survivors.
    assert life["upper"] == pytest.approx(value(by_deaths, "life_expectancy", 2025, 0), abs=0.25)


def test_births_that_have_jumped_about_are_expected_to_again():
    def next_year(*births):
        rows = [(year, "births", "total", "0", "all", count * 1e6) for year, count in enumerate(births, 2021)]
        return width(study(paths=PATHS, totals=totals(*rows)), "births", 2025)

    steady, jumpy = next_year(10.6, 10.5, 10.4, 10.3), next_year(10.6, 9.2, 10.6, 9.2)
    assert 0.12 < steady < 0.2 and jumpy > 2 * steady


def test_a_band_that_has_been_missed_shows_that_single_ages_are_off(free):
    def held(*errors):
        rows = [
            (year, "population", "total", "65+", "all", value(free, "population", year, "65+") * (1 + error))
            for year, error in enumerate(errors, 2021)
        ]
        return study(paths=PATHS, totals=totals(*rows))

    exact, missed = held(0, 0, 0), held(0, 0.02, 0)
    assert width(missed, "population", 2024, "65+") > 3 * width(exact, "population", 2024, "65+")
    # The groups that were counted are no less certain for it.
    assert width(missed, "population", 2020, "80+") == pytest.approx(width(free, "population", 2020, "80+"), rel=0.03)


def test_the_noise_of_a_states_total_lasts_as_its_level_does():
    held = study(paths=PATHS, **STATES, totals=totals((2022, "prevalence", "total", "65+", "impaired", 0.2)))
    first, last = (width(held, "prevalence", year, "65+", "impaired") for year in (2023, 2030))
    assert width(held, "prevalence", 2022, "65+", "impaired") == 0
    assert first > 0.1 and last == pytest.approx(first, rel=0.15)


@pytest.mark.parametrize("order", [1, -1])
def test_only_the_sex_whose_deaths_disagree_is_in_doubt(order):
    lives = [(2025, "life_expectancy", sex, "0", "all", years) for sex, years in (("female", 82), ("male", 76.5))]
    met = study(totals=totals(*lives))
    deaths = [
        (2025, "deaths", sex, "0+", "all", times * value(met, "deaths", 2025, "0+", sex=sex))
        for sex, times in (("female", 0.8), ("male", 1))
    ]
    held = study(paths=40, totals=totals(*lives, *deaths[::order]))
    assert width(held, "life_expectancy", 2025, 0, sex="female") > 0.02
    assert width(held, "life_expectancy", 2025, 0, sex="male") == 0


def test_a_later_total_of_infants_does_not_narrow_the_old():
    first = (2021, "life_expectancy", "total", "65", "all", 18)
    alone, both = (
        study(paths=PATHS, totals=totals(first, *more))
        for more in ([], [(2025, "deaths", "total", "0", "all", 45_000)])
    )
    assert width(both, "life_expectancy", 2022, 65) == pytest.approx(
        width(alone, "life_expectancy", 2022, 65), rel=1e-3
    )


def test_repeating_the_census_as_a_total_does_not_make_later_years_certain(free):
    held = study(
        paths=PATHS, totals=totals((2020, "population", "total", "0+", "all", value(free, "population", 2020, "0+")))
    )
    assert width(held, "population", 2020, "0+") == 0
    assert width(held, "population", 2030, "0+") == pytest.approx(width(free, "population", 2030, "0+"), rel=0.25)


def test_deaths_that_begin_just_after_the_last_life_expectancy_show_a_gap_that_stands():
    life = (2021, "life_expectancy", "total", "0", "all", 78.2)
    alone, both = study(totals=totals(life)), study(totals=totals(life, (2022, "deaths", "total", "0+", "all", 9.5e6)))
    assert value(both, "life_expectancy", 2022, 0) == pytest.approx(value(alone, "life_expectancy", 2022, 0))
