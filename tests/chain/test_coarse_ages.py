"""Inputs in wide or open age groups, made by regrouping the bundled study's."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import projection as pj
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import regroup_counts

INPUTS = pj.example() / "inputs"
# On the log scale, a state moves alike whichever others the survey names.
SHORT = {"to": 2025, "headline_year": None, "links": {"in_odds": False}}
NO_STATES = SHORT | dict.fromkeys(["transitions", "state_mix", "care"])
PEOPLE_ONLY = NO_STATES | dict.fromkeys(["health", "links"])


@pytest.fixture(scope="module")
def fine(china):
    return china(SHORT)


@pytest.fixture
def saved(tmp_path):
    def save(name, values):
        table = values.rename(name).to_series().reset_index() if isinstance(values, xr.DataArray) else values
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        return {"file": tmp_path / f"{name}.csv"}

    return save


def in_2020(results, group):
    return results.arrays[group]["population"].sel(scenario="baseline", year=[2020], drop=True)


def shares(counts, starts):
    grouped = regroup_counts(counts, AgeGroups.from_starts(starts))
    return grouped / grouped.sum("state")


def said(results, words):
    return [note.text for note in results.notes if words in note.text]


@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    edges=st.sets(st.sampled_from([70, 75, 80, 85, 90]), min_size=1),
    smooth=st.sampled_from(["log-linear", "logit", "interpolate", "none"]),
    coarse=st.sets(st.sampled_from([5, 15, 30, 45]), min_size=1),
)
def test_regrouping_the_inputs_keeps_their_totals_in_the_base_year(china, fine, saved, value, edges, smooth, coarse):
    population = regroup_counts(
        in_2020(fine, "population"), AgeGroups.from_starts([0, *sorted(coarse), *range(60, 101, 5)])
    )
    survey = shares(in_2020(fine, "health"), [60, *sorted(edges)]).sel(state=["healthy", "dependent"])
    mix = shares(in_2020(fine, "states"), [65, *sorted(edges)])
    regrouped = china(
        SHORT
        | {
            "population": saved("population", population),
            "health": saved("proportion", survey) | {"smooth": smooth},
            "state_mix": saved("prevalence", mix),
            "transitions": {"smooth": smooth != "none"},
        }
    )
    for state, band in (("all", "0+"), ("healthy", "60+"), ("dependent", "60+"), ("severe", "65+")):
        cell = {"year": 2020, "state": state, "age": band}
        assert value(regrouped, "population", **cell) == pytest.approx(value(fine, "population", **cell), rel=1e-7)


def test_a_survey_that_ends_at_75_gives_the_oldest_their_share_but_not_as_observed(china, fine, saved, value):
    survey = shares(in_2020(fine, "health"), [60, 65, 70, 75]).sel(state=["dependent"])
    results = china(NO_STATES | {"health": saved("proportion", survey)})
    cell = {"year": 2025, "state": "dependent", "age": "80+"}
    assert value(results, "population", **cell) == pytest.approx(value(fine, "population", **cell), rel=0.005)
    assert set(results.tables["observed"].query("measure == 'health_expectancy'")["age"]) == {"60", "65"}


def test_a_curve_through_two_groups_is_not_filed_as_observed(fine):
    assert set(fine.tables["observed"]["measure"]) == {"life_expectancy", "population"}


def test_one_figure_for_a_wide_group_is_a_finding(china, fine, saved):
    survey = shares(in_2020(fine, "health"), [60]).sel(state=["dependent"])
    results = china(NO_STATES | {"health": saved("proportion", survey) | {"smooth": "none"}})
    assert said(results, "every age in 60+, so ageing within the group is lost") and not said(fine, "is lost")


def test_a_group_that_straddles_the_first_age_of_health_is_left_out_aloud_or_shared_out(china, fine, saved, value):
    survey = saved("proportion", shares(in_2020(fine, "health"), [60, 70, 80]).sel(state=["dependent"]))
    left_out, shared = (
        china(NO_STATES | {"health": survey | {"first_age": 65, "smooth": how}}) for how in ("none", "log-linear")
    )
    assert said(left_out, "ages 60-69 straddle age 65")
    cell = {"year": 2020, "state": "dependent", "age": "65+"}
    assert value(shared, "population", **cell) == pytest.approx(value(fine, "population", **cell), rel=1e-4)


def test_a_study_from_60_takes_only_its_part_of_a_wide_group_of_migrants(china, saved, value):
    groups = {"0-14": -2e4, "15-64": -2.5e5, "65+": -5e3}
    rows = [(2020, sex, age, count) for sex in ("female", "male") for age, count in groups.items()]
    keys = PEOPLE_ONLY | {"fertility": None}
    keys["migration"] = saved("migration", pd.DataFrame(rows, columns=["year", "sex", "age", "net_migration"]))
    rates = pj.read_mortality(INPUTS / "mortality.csv")["mx"].sel(age=slice("60-64", None))
    every_age, from_60 = china(keys), china(keys | {"mortality": saved("mx", rates)})
    cell = {"year": 2025, "state": "all", "age": "65+"}
    assert value(from_60, "population", **cell) == pytest.approx(value(every_age, "population", **cell), rel=2e-3)
    effects = [
        value(one, "population", **cell) - value(china(keys | more | {"migration": None}), "population", **cell)
        for one, more in ((every_age, {}), (from_60, {"mortality": saved("mx", rates)}))
    ]
    assert effects == pytest.approx([-0.136e6] * 2, rel=0.01)
    assert "population_share" not in set(from_60.table["measure"]) and said(from_60, "no shares of all ages")


def test_figures_inside_an_open_group_are_called_modelled_and_not_filed_as_observed(china, fine, saved):
    population = regroup_counts(in_2020(fine, "population"), AgeGroups.from_starts(range(0, 66, 5)))
    results = china(PEOPLE_ONLY | {"population": saved("population", population), "mortality": {"max_age": 70}})
    ages = results.tables["observed"].groupby("measure")["age"].agg(set)
    assert ages.to_dict() == {"life_expectancy": {"0", "60", "65"}, "population": {"0+", "0-14", "15-64", "60+", "65+"}}
    assert len(said(results, "no age group starts at 80, so figures from there on are modelled")) == 2
    assert not said(fine, "are modelled")


def test_smoothed_matrices_give_back_each_bands_deaths(china):
    stepped, smoothed = (china(SHORT | {"transitions": {"smooth": smooth, "align": False}}) for smooth in (False, True))
    bands = AgeGroups.from_starts([65, 75, 85, 95])

    def chances(results):
        states = results.arrays["states"].to_dataset().sel(scenario="baseline")
        return regroup_counts(states["deaths"].sel(year=2021), bands) / regroup_counts(
            states["population"].sel(year=2020), bands
        )

    assert_allclose(chances(smoothed), chances(stepped), rtol=1e-4)


@pytest.mark.parametrize(("state", "dying"), [("intact", 0), ("severe", 0), ("moderate", 1)])
def test_a_state_without_deaths_or_survivors_does_not_upset_the_others(china, fine, saved, state, dying):
    table = pd.read_csv(INPUTS / "transitions.csv")
    rows, living = (table["age"] == "65-74") & (table["from"] == state), ["intact", "mild", "moderate", "severe"]
    table.loc[rows, living] = table.loc[rows, living].div(1 - table.loc[rows, "dead"], axis=0) * (1 - dying)
    table.loc[rows, "dead"] = dying
    results = china(SHORT | {"transitions": saved("transitions", table)})

    def at_72(one):
        states = one.arrays["states"].to_dataset().sel(scenario="baseline", sex="male", age="72")
        return (states["deaths"].sel(year=2021) / states["population"].sel(year=2020)).to_series()

    assert np.abs(np.log(at_72(results) / at_72(fine))).drop(state).max() < np.log(1.6)
    assert 0.02 < at_72(results)[state] < 0.3 and said(results, f"{state}, male, 65-74")


def test_a_state_with_hardly_any_deaths_is_a_finding(china, fine, saved):
    table = pd.read_csv(INPUTS / "transitions.csv")
    rows = (table["age"] == "65-74") & (table["from"] == "intact")
    table.loc[rows, ["intact", "dead"]] = np.column_stack([table["intact"] + table["dead"] - 1e-4, 1e-4 * rows])[rows]
    assert said(china(SHORT | {"transitions": saved("transitions", table)}), "Alignment multiplies")
    assert not said(fine, "Alignment multiplies")
