"""Links carried on in odds, and `auto`: on made-up proportions, and in short studies on China's death rates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import logit

import projection as pj
from projection.core.spreads import HEALTH
from projection.health.in_odds import carried_in_odds
from tests.chain.small_studies import HEALTH as SURVEY
from tests.chain.small_studies import INPUTS, TWO_REGIONS, codes, series, study, totals, value

AUTO = {"file": SURVEY, "link": "auto"}
PUBLISHED = {
    "health": {"file": INPUTS / "health.csv", "smooth": "log-linear"},
    "links": {"file": INPUTS / "links.csv"},
}


def carried(start, slopes, change, form="log", exclusive=True, steepest=np.inf):
    """The states' proportions at one age."""
    start, slopes = np.reshape(start, (1, 1, -1, 1, 1)), np.reshape(slopes, (1, -1, 1, 1))
    base, change = (np.full((1, 1, 1, 1, 1), one) for one in (-3.0, change))
    return carried_in_odds(start, base, change, slopes, form, exclusive=exclusive, steepest=steepest).ravel()


def prevalence(results, year, **labels):
    return results.arrays["health"]["proportion"].sel(scenario="baseline", year=year, **labels)


def test_in_odds_a_state_sets_off_at_the_pace_of_its_log_link_and_never_reaches_everyone():
    start, slopes = np.array([0.6, 0.05, 0.35]), [-0.5, 1.0]
    assert_allclose(np.log(carried(start, slopes, 1e-6) / start)[:2] / 1e-6, slopes, rtol=1e-4)
    far = carried(start, slopes, -2)
    assert 0.6 * np.exp(0.5 * 2) > 1 and 0.6 < far[0] < 0.96 and far.sum() == pytest.approx(1)


@pytest.mark.parametrize(("start", "exclusive"), [([0.3, 0.7], True), ([0.3], False)])
def test_a_logit_link_of_one_state_is_kept_as_it_is(start, exclusive):
    assert logit(carried(start, [0.8], -1, "logit", exclusive)[0]) == pytest.approx(logit(0.3) - 0.8)


@pytest.mark.parametrize(("slope", "kept"), [(1.2, 0.3), (0.2, 0.2)])
def test_a_slope_is_capped_alike_whether_the_state_or_the_rest_is_named(slope, kept):
    of_the_well = [-slope * 0.1 / 0.9]
    ill = [
        carried([0.1, 0.9], [slope], -0.5, steepest=0.3)[0],
        carried([0.9, 0.1], of_the_well, -0.5, steepest=0.3)[1],
        carried([0.1, 0.9], [slope, *of_the_well], -0.5, steepest=0.3)[0],
        carried([0.1], [slope], -0.5, exclusive=False, steepest=0.3)[0],
        1 - carried([0.9], of_the_well, -0.5, exclusive=False, steepest=0.3)[0],
    ]
    assert_allclose(logit(ill), logit(0.1) - 0.5 * kept / 0.9)


def test_a_sliver_of_people_in_no_state_stays_a_sliver():
    assert carried([0.6, 0.39, 0.01], [-0.4, 0.8], -0.5)[2] < 0.025


def test_auto_lies_between_the_full_link_and_constant_prevalence_and_only_the_full_link_is_warned_of():
    runs = {link: study(to=2050, health=AUTO | {"link": link}) for link in ("anchored", "auto", "constant")}
    full, auto, held = (value(one, "population", 2050, "60+", "dependent") for one in runs.values())
    assert full < 0.8 * held < auto < 0.95 * held
    assert ["links.steep_fall" in codes(one) for one in runs.values()] == [True, False, False]
    note = next(note for note in runs["anchored"].notes if note.code == "links.steep_fall")
    assert note.values["state"] == "dependent" and 0.25 < note.values["fall"] < 0.5 and '"auto"' in str(note)
    assert "links.steep_fall" not in codes(study(to=2024, health={"file": SURVEY}))


def test_auto_gives_a_small_state_nearly_the_same_forecast_when_it_is_only_the_remainder():
    well = SURVEY.assign(state="healthy", proportion=1 - SURVEY["proportion"])
    named = value(study(to=2050, health=AUTO), "population", 2050, "60+", "dependent")
    left_over = value(study(to=2050, health=AUTO | {"file": well}), "population", 2050, "60+", "other")
    assert left_over == pytest.approx(named, rel=0.005)


def test_auto_holds_prevalence_when_there_are_too_few_ages_for_a_slope():
    results = study(health=AUTO | {"file": SURVEY.query("age != '70-79'").replace("60-69", "60-79")})
    assert "links.auto_is_constant" in codes(results)
    assert_allclose(prevalence(results, 2030), prevalence(results, 2020))


@pytest.mark.parametrize(
    ("noise", "keys", "pooled"),
    [(0, {}, False), (0.3, {}, True), (0.3, {"anchor_surveys": 1}, False), (0.3, {"breaks": [2020]}, False)],
)
def test_auto_pools_noisy_surveys_unless_told_otherwise(noise, keys, pooled):
    surveys = pd.concat(SURVEY.assign(year=year) for year in range(2016, 2021))
    surveys["proportion"] *= np.exp(np.random.default_rng(0).normal(0, noise, len(surveys)))
    assert ("health.mean_of_surveys" in codes(study(health=AUTO | {"file": surveys} | keys))) == pooled


def test_auto_starts_from_the_death_rates_of_a_survey_before_the_base_year():
    results = study(health=AUTO | {"file": SURVEY.assign(year=2010)})
    assert 0.02 * 0.6**HEALTH.steepest_slope < prevalence(results, 2020, state="dependent", age="62").min() < 0.0199


def test_auto_meets_a_total_and_its_regions_add_up_from_their_own_surveys():
    sicker = SURVEY.assign(proportion=1.5 * SURVEY["proportion"], region="A")
    keys = {"population": TWO_REGIONS, "health": AUTO | {"file": pd.concat([SURVEY.assign(region="total"), sicker])}}
    results = study(**keys, totals=totals((2023, "population", "total", "60+", "dependent", 2.6e7)))
    whole, a, b = (
        series(results, "population", "60+", "dependent", **where)["value"]
        for where in ({}, {"region": "A"}, {"region": "B"})
    )
    assert whole[2023] == pytest.approx(2.6e7, rel=1e-3)
    assert_allclose(a + b, whole)
    assert (a / 0.4 / (b / 0.6))[2030] == pytest.approx(1.5, rel=0.03)


def test_a_refresh_of_auto_gives_what_a_new_run_would(tmp_path):
    later = SURVEY.assign(year=2023, proportion=0.9 * SURVEY["proportion"])
    study(tmp_path / "old", health=AUTO)
    pj.refresh(tmp_path / "old", tmp_path / "new", inputs={"health": later}, report=False)
    refreshed, anew = pj.open_release(tmp_path / "new"), study(health=AUTO | {"file": pd.concat([SURVEY, later])})
    assert_allclose(*(series(one, "population", "60+", "dependent")["value"] for one in (refreshed, anew)))


def test_a_log_link_is_carried_on_in_odds_if_asked_or_if_it_would_reach_the_ceiling():
    asked = study(to=2070, **PUBLISHED | {"links": PUBLISHED["links"] | {"in_odds": True}})
    forced, short = study(to=2070, **PUBLISHED), study(to=2030, **PUBLISHED)
    assert ["links.carried_in_odds" in codes(one) for one in (asked, forced, short)] == [False, True, False]
    assert_allclose(prevalence(forced, 2070), prevalence(asked, 2070))
    assert prevalence(forced, 2070, state="healthy").max() < 0.97 and "links.passed_one" not in codes(forced)
    mx = short.arrays["mortality"]["mx"].sel(scenario="baseline", sex="male", age="60")
    healthy = [prevalence(short, year, state="healthy", sex="male", age="60") for year in (2020, 2030)]
    assert healthy[1] / healthy[0] == pytest.approx(float(mx.sel(year=2030) / mx.sel(year=2020)) ** -0.588)
