"""The confidence interval of life expectancy. All data but the published example are simulated."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import projection as pj
from projection.lifetable.ages import AgeGroups

ABRIDGED = AgeGroups.from_starts([0, 1, *range(5, 91, 5)])
SINGLE = AgeGroups.single(0, 90)
COLUMNS = ["mx", "ax", "qx", "lx", "dx", "Lx", "Tx", "ex"]
INTERVAL = ["ex_se", "ex_lower", "ex_upper"]


def counts(deaths, exposure, ages=ABRIDGED):
    return xr.Dataset({"deaths": ("age", deaths), "exposure": ("age", exposure)}, {"age": ages.labels})


def stationary(people, ages=ABRIDGED):
    """The expected deaths, which are not whole numbers, of a stationary population with Makeham's rates."""
    mx = 0.0002 + 2e-5 * np.exp(0.098 * ages.midpoints)
    mx[0] = 0.004
    lived = pj.life_table(xr.DataArray(mx, {"age": ages.labels}))["Lx"].values
    exposure = people * lived / lived.sum()
    return counts(mx * exposure, exposure, ages)


def two_sexes():
    women = stationary(1e5)
    both = xr.concat([women, women.assign(deaths=women["deaths"] * 1.5)], "sex")
    return both.assign_coords(sex=["female", "male"]).expand_dims(year=[2020])


def test_matches_the_example_of_public_health_englands_calculator():
    # The example of phe_life_expectancy in the R package PHEindicatormethods, and the answers in its tests.
    deaths = [17, 9, 4, 8, 20, 15, 24, 33, 50, 71, 100, 163, 263, 304, 536, 872, 1390, 1605, 1936, 1937]
    exposure = [7060, 35059, 46974, 48489, 43219, 38561, 46009, 57208, 61435, 55601]
    exposure += [50209, 56416, 46411, 39820, 37978, 37039, 33288, 23306, 11936, 11936]
    published = {
        "0": [80.16960813, 79.88268548, 80.45653078],
        "1-4": [79.36245674, 79.0898816, 79.63503188],
        "65-69": [18.76856852, 18.57570352, 18.96143352],
        "85-89": [6.163942934, 5.978358351, 6.349527517],
        "90+": [6.16210635, 5.887683386, 6.436529314],
    }
    table = pj.life_table(counts(deaths, exposure), a0=0.1, ax="midpoint").to_dataframe()
    assert_allclose(table.loc[list(published), ["ex", "ex_lower", "ex_upper"]], list(published.values()), atol=1e-5)


# Chiang's deaths are binomial and his a(x) is fixed, which tells only where a wide group has a high rate.
@pytest.mark.parametrize(("ages", "tolerance"), [(SINGLE, 0.002), (ABRIDGED, 0.03)])
def test_matches_the_delta_method_for_poisson_deaths(ages, tolerance):
    data, step = stationary(1e5, ages), 1e-5
    mx = data["deaths"] / data["exposure"]
    nudge = xr.DataArray(step * np.eye(len(ages)), dims=["age", "nudged"])
    by_log_rate = (pj.life_table(mx * (1 + nudge))["ex"] - pj.life_table(mx * (1 - nudge))["ex"]) / (2 * step)
    variance = (by_log_rate.values**2 / data["deaths"].values).sum(axis=1)
    assert_allclose(pj.life_table(data)["ex_se"], np.sqrt(variance), rtol=tolerance)


def coverage(people, samples=20_000):
    """The share of Poisson samples whose interval holds the truth, by age, and the share of cells without deaths."""
    data = stationary(people)
    deaths = np.random.default_rng(24).poisson(data["deaths"].values, (samples, len(ABRIDGED)))
    # Without a death in the open group there is no life table.
    deaths = deaths[deaths[:, -1] > 0]
    table, truth = pj.life_table(data.assign(deaths=(("sample", "age"), deaths))), pj.life_table(data)["ex"]
    return ((table["ex_lower"] <= truth) & (truth <= table["ex_upper"])).mean("sample"), (deaths == 0).mean()


@pytest.mark.parametrize(
    ("people", "at_birth", "at_65", "without_deaths"),
    [
        (1_000_000, 0.951, 0.947, 0),
        (50_000, 0.947, 0.947, 0.13),
        (5000, 0.937, 0.951, 0.48),
        (1000, 0.927, 0.953, 0.69),
    ],
)
def test_coverage_is_as_the_manual_says(people, at_birth, at_65, without_deaths):
    covered, empty = coverage(people)
    assert covered.sel(age=["0", "65-69"]).values == pytest.approx([at_birth, at_65], abs=0.004)
    assert empty == pytest.approx(without_deaths, abs=0.01)


def test_the_interval_follows_the_other_columns_and_changes_none():
    data = two_sexes()
    table, plain = pj.life_table(data), pj.life_table(data["deaths"] / data["exposure"])
    assert list(table) == COLUMNS + INTERVAL and list(plain) == COLUMNS
    xr.testing.assert_identical(table[COLUMNS], plain)
    assert table["ex_se"].dims == table["ex"].dims


def test_each_series_has_its_own_error_whatever_the_radix_or_first_age():
    data = two_sexes()
    regions = xr.concat([data, data * 4], "region").transpose("sex", "age", "region", "year")
    se = pj.life_table(regions)["ex_se"].sel(sex="male", year=2020)
    alone = pj.life_table(data.sel(sex="male", year=2020).isel(age=slice(14, None)), radix=1)["ex_se"]
    assert_allclose(se.isel(age=slice(14, None)), np.outer(alone, [1, 0.5]))


def test_pooled_sexes_and_ages_have_the_error_of_their_summed_deaths():
    data = two_sexes()
    with pj.collect_notes():
        table = pj.life_table(pj.prepare_mortality(data, max_age=80, both_sexes=True))
    old = data.isel(age=slice(-3, None)).sum()
    assert table["ex_se"].sel(age="80+").item() == pytest.approx(float(old["exposure"] / old["deaths"] ** 1.5))


def test_a_group_without_deaths_adds_no_variance():
    table = pj.life_table(counts([0, 25], [100, 200], AgeGroups.from_starts([80, 85])))
    assert_allclose(table["ex_se"], [8 / 5, 8 / 5])


@pytest.mark.parametrize(("deaths", "has_bounds"), [(3, False), (4, True)])
def test_there_are_no_bounds_where_the_lower_would_be_negative(deaths, has_bounds):
    table = pj.life_table(counts([deaths], [10], AgeGroups.from_starts([90])))
    assert table["ex_se"].item() == pytest.approx(10 / deaths**1.5)
    assert table["ex_lower"].notnull().item() == table["ex_upper"].notnull().item() == has_bounds


@pytest.mark.parametrize("change", [{"mx": 0.5}, {"deaths": np.nan}, {"deaths": 0, "exposure": 0}])
def test_a_rate_that_was_not_observed_leaves_no_error_at_or_below_its_age(change):
    data = stationary(1e5)
    data["mx"] = data["deaths"] / data["exposure"]
    for name, value in change.items():
        data[name].loc["80-84"] = value
    assert pj.life_table(data)["ex_se"].dropna("age")["age"].values.tolist() == ["85-89", "90+"]


def test_modelled_rates_and_corrected_deaths_have_no_interval():
    data = two_sexes()
    with pj.collect_notes():
        corrected = pj.adjust_for_completeness(data, 0.8)
        for mortality in (
            pj.close_kannisto(data),
            pj.ungroup_rates(data),
            corrected.sel(sex="male"),
            pj.prepare_mortality(corrected, max_age=80, both_sexes=True),
            pj.calibrate_mortality(data, {"female": 78, "male": 73}),
        ):
            assert list(pj.life_table(mortality)) == COLUMNS
    assert list(pj.life_table(data)) == COLUMNS + INTERVAL
