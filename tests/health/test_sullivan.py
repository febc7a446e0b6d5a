import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import projection as pj
from projection.lifetable.ages import AgeGroups


def guide(shared, name):
    """A worked example of the Sullivan guide, and our life table under its conventions."""
    rows = pd.read_csv(shared / "data" / "sullivan" / f"{name}.csv")
    example = rows.assign(age=AgeGroups.from_starts(rows["age"]).labels).set_index("age").to_xarray()
    # The guide takes q0 as an input, with L0 = 0.2 l0 + 0.8 l1.
    q0, mx = example["qx"][0].item(), (example["deaths"] / example["population"]).copy()
    mx[0] = q0 / (1 - 0.8 * q0)
    return example, pj.life_table(mx, a0=0.2, ax="midpoint")


@pytest.mark.parametrize(
    ("name", "prevalence"),
    [
        ("sullivan_ex1_single_year", "prevalence"),
        ("sullivan_ex3_ex4_abridged_se", "prevalence"),
        ("sullivan_ex6_institutions", "prevalence_total"),
    ],
)
def test_expectancies_match_the_sullivan_guide(shared, name, prevalence):
    example, table = guide(shared, name)
    result = pj.sullivan(table, 1 - example[prevalence])
    assert_allclose(table["ex"], example["ex"], atol=1e-6, rtol=0)
    assert_allclose(result["expectancy"], example["dfle"], atol=1e-6, rtol=0)
    assert_allclose(100 * result["share"], example["pct_dfle"], atol=1e-6, rtol=0)


def test_standard_errors_match_the_sullivan_guide(shared):
    example, table = guide(shared, "sullivan_ex3_ex4_abridged_se")
    free, size = 1 - example["prevalence"], example["n_survey"]
    assert_allclose(pj.sullivan(table, free, sample_size=size)["se"], example["se_dfle_prev"], atol=1e-6, rtol=0)
    # In the variance alone, the guide gives infants a = 0.5.
    table["ax"][0] = example["ax"][0].item()
    both = pj.sullivan(table, free, sample_size=size, deaths=example["deaths"], open_width=10)
    assert_allclose(both["se"], np.sqrt(example["var_dfle_total"]), atol=1e-6, rtol=0)


def test_limits_of_life_expectancy_match_public_health_england(shared):
    rows = pd.read_csv(shared / "data/sullivan/phe_life_expectancy_expected.csv")
    example = rows.assign(age=AgeGroups.from_starts(rows["age"]).labels).set_index("age").to_xarray()
    table = pj.life_table(example["deaths"] / example["population"], a0=0.1, ax="midpoint")
    result = pj.sullivan(table, xr.ones_like(table["ex"]), deaths=example["deaths"])
    assert_allclose(result["expectancy"] + 1.96 * result["se"], example["upper95"], atol=1e-6, rtol=0)


def simulated_rates(ages):
    return xr.DataArray(4e-5 * np.exp(0.095 * ages.midpoints), {"age": ages.labels})


def test_ages_in_one_survey_band_share_their_error():
    mx = simulated_rates(AgeGroups.single(60, 100))
    p = xr.DataArray([0.3], {"age": ["60+"]})
    result = pj.sullivan(mx, p, sample_size=xr.full_like(p, 400))
    assert_allclose(result["se"], pj.life_table(mx)["ex"] * np.sqrt(0.3 * 0.7 / 400))


@given(st.integers(0, 10_000))
def test_state_expectancies_add_to_life_expectancy(seed):
    rng = np.random.default_rng(seed)
    ages, bands = AgeGroups.single(50, 100), AgeGroups.from_starts([60, 65, 80])
    mx = simulated_rates(ages) * xr.DataArray(rng.uniform(0.5, 2, (3, len(ages))), dims=["path", "age"])
    p = xr.DataArray(rng.dirichlet([1, 1, 1], len(bands)), {"age": bands.labels, "state": list("abc")})
    total = pj.sullivan(mx, p)["expectancy"].sum("state")
    assert_allclose(total, pj.life_table(mx)["ex"].sel(age=total["age"]).transpose(*total.dims))


@pytest.mark.parametrize(
    ("values", "ages", "message"),
    [
        ([30, 50], ["60-79", "80+"], "divide by 100"),
        ([0.3, 0.5], ["60-64", "80+"], "65-79"),
        ([0.3, 0.5], ["60-61", "62+"], "finer"),
    ],
)
def test_bad_proportions_are_named(values, ages, message):
    with pytest.raises(pj.InputError, match=message):
        pj.sullivan(simulated_rates(AgeGroups.from_starts(range(60, 91, 5))), xr.DataArray(values, {"age": ages}))
