import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit

import projection as pj
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import regroup_mortality
from projection.papers.wang import published_links

AGES = AgeGroups.from_starts(range(60, 91, 5))
MX = xr.DataArray(4e-5 * np.exp(0.09 * AGES.midpoints), {"age": AGES.labels}).expand_dims(sex=["male"]) * xr.DataArray(
    [1, 0.8], {"year": [2020, 2030]}
)


def simulated_proportions():
    noise = np.exp(np.random.default_rng(0).normal(0, 0.05, len(AGES)))
    return (0.9 * MX.sel(year=[2020]) ** 1.1 * xr.DataArray(noise, dims="age")).expand_dims(state=["dependent"])


@pytest.mark.parametrize(("form", "scale"), [("log", np.log), ("logit", logit)])
def test_fit_matches_scipy_linregress(form, scale):
    p = simulated_proportions()
    fit = pj.fit_links(p, MX, form=form).table().iloc[0]
    expected = stats.linregress(np.log(MX.sel(year=2020)).squeeze(), scale(p.values.ravel()))
    assert_allclose(
        fit[["intercept", "slope", "intercept_se", "slope_se", "r_squared"]].astype(float),
        [expected.intercept, expected.slope, expected.intercept_stderr, expected.stderr, expected.rvalue**2],
    )


def test_mean_relative_error_is_that_of_the_projected_proportions():
    p = simulated_proportions()
    links = pj.fit_links(p, MX)
    error = abs(pj.project_proportions(links, MX) / p - 1).mean()
    assert links.table()["mean_relative_error"].item() == pytest.approx(error.item())


def test_wangs_2010_links_give_the_2010_census_shares(shared, tidy):
    census = regroup_mortality(tidy("china/census_deaths_2010_2020.csv").sel(year=2010), AGES)
    p = pj.project_proportions(published_links(), census, link_year=2010)
    ours = (p * census["exposure"]).sum("age") / census["exposure"].sum("age")
    counts = pd.read_csv(shared / "data/china/census_health_60plus_2010.csv").query("region == '全国'")
    counts = counts.set_index(["sex", "state"])["sample_count"].to_xarray()
    shares = counts / counts.sum("state")
    assert_allclose(ours.sel(state="healthy"), shares.sel(state="healthy"), atol=0.003)
    assert_allclose(ours.sel(state="dependent"), shares.sel(state="cannot_self_care"), atol=0.0002)


def test_anchored_link_keeps_the_base_year_and_follows_the_slope():
    base = simulated_proportions()
    links = pj.fit_links(base, MX)
    p = pj.project_proportions(links, MX, anchor=base)
    assert_allclose(p.sel(year=[2020]), base)
    assert_allclose(p.sel(year=2030) / p.sel(year=2020), 0.8 ** links.table()["slope"].item())


def test_a_log_link_past_one_is_scaled_back_with_a_note_and_a_logit_link_never_gets_there():
    table = pd.DataFrame([{"state": "healthy", "sex": "male", "year": 2015, "intercept": -3.185, "slope": -0.588}])
    with pj.collect_notes() as notes:
        assert pj.project_proportions(pj.Links.from_table(table, form="logit"), MX / 100).max() < 1
        assert not notes
        assert pj.project_proportions(pj.Links.from_table(table), MX / 100).max() == 1
    assert "passed 1" in notes[0].text


@given(st.floats(0.01, 10))
def test_exclusive_states_never_sum_past_one(level):
    assert pj.project_proportions(published_links(), MX * level).sum("state").max() <= 1 + 1e-12


def test_log_linear_smoothing_fills_between_and_beyond_two_ages():
    p = pj.smooth_proportions(xr.DataArray([0.01, 0.04], {"age": ["60-64", "80-84"]}))
    assert_allclose(p.sel(age=["62", "72", "82", "92"]), [0.01, 0.02, 0.04, 0.08])


@pytest.mark.parametrize("method", ["logit", "interpolate"])
def test_other_smoothings_fill_a_missing_group(method):
    p = pj.smooth_proportions(xr.DataArray([0.2, np.nan, 0.8], {"age": ["60-64", "65-69", "70-74"]}), method=method)
    assert p.sel(age="67").item() == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"slop": 1}, "Did you mean 'slope'"), ({"slope": "x"}, "not a number"), ({"slope": None}, "missing")],
)
def test_bad_published_links_are_named(change, message):
    row = {"state": "healthy", "sex": "male", "year": 2015, "intercept": -3, "slope": -0.5} | change
    with pytest.raises(pj.InputError, match=message):
        pj.Links.from_table(pd.DataFrame([row]))


def test_a_misspelt_state_in_published_links_is_flagged():
    table = published_links().table()
    table.loc[0, "state"] = "Healthy"
    with pj.collect_notes() as notes:
        pj.Links.from_table(table)
    assert "Check the spelling" in notes[0].text
