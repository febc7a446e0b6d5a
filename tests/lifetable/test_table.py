import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.closure import close_kannisto
from projection.lifetable.regroup import prepare_mortality, regroup_counts, regroup_mortality
from projection.lifetable.table import cohort_life_expectancy, life_expectancy, life_table, mx_from_qx
from projection.lifetable.ungroup import ungroup_counts, ungroup_rates

ABRIDGED = AgeGroups.from_starts([0, 1, *range(5, 101, 5)])
SINGLE = AgeGroups.single(0, 100)


def rates(values, ages):
    return xr.DataArray(np.array(values, dtype=float), {"age": ages})


def gompertz(ages, level=3e-5):
    return rates(0.0003 + level * np.exp(0.095 * ages.midpoints), ages.labels)


@pytest.mark.parametrize("sex", ["female", "male"])
def test_matches_r_demography_on_france(france, reference, sex):
    table = life_table(prepare_mortality(france.sel(year=2006, sex=sex), max_age=100), radix=1)
    for name in ("mx", "qx", "lx", "dx", "Lx", "Tx", "ex"):
        assert_allclose(table[name], reference("lifetable_france_2006")["results"][sex][name], rtol=1e-8)


def test_abridged_table_is_close_to_the_single_age_one(france):
    single = life_table(prepare_mortality(france, max_age=100))
    abridged = regroup_mortality(single["mx"], ABRIDGED)
    assert_allclose(life_expectancy(abridged), single["ex"].sel(age="0"), atol=0.03)


@pytest.mark.parametrize(
    ("sex", "m0", "a0"), [("male", 0.01, 0.1293355), ("female", 0.05, 0.2407145), ("male", 0.1, 0.29915)]
)
def test_andreev_kingkade_rule(sex, m0, a0):
    table = life_table(rates([m0, 0.02], ["0", "1+"]).assign_coords(sex=sex), a0="andreev-kingkade")
    assert float(table["ax"][0]) == pytest.approx(a0)


@given(st.integers(0, 10_000), st.sampled_from([ABRIDGED, SINGLE, AgeGroups.from_starts(range(60, 86, 5))]))
def test_lower_mortality_never_shortens_life(seed, ages):
    rng = np.random.default_rng(seed)
    high = gompertz(ages) * rng.uniform(0.5, 1.5, len(ages))
    low = high * np.where(rng.random(len(ages)) < 0.3, rng.uniform(0.2, 1, len(ages)), 1)
    assert (life_table(low)["ex"] >= life_table(high)["ex"] - 1e-12).all()


@pytest.mark.parametrize(
    "mx",
    [rates([0.3, 0.6, 3, 0.9], ["85-89", "90-94", "95-99", "100+"]), rates([1.2, 2.5, 0, 4], [97, 98, 99, "100+"])],
)
def test_extreme_rates_keep_the_table_valid(mx):
    table = life_table(mx)
    assert ((table["qx"] >= 0) & (table["qx"] <= 1) & (table["lx"] > 0) & np.isfinite(table["ex"])).all()
    assert_allclose(table["dx"] / table["Lx"], mx)


@pytest.mark.parametrize("ax", ["greville", "midpoint"])
@pytest.mark.parametrize("a0", ["coale-demeny", "andreev-kingkade", 0.99])
def test_survivors_and_life_expectancy_fall_without_a_jump_as_any_rate_rises(a0, ax):
    rng = np.random.default_rng(0)
    rising = np.geomspace(1e-3, 30, 4000)
    for starts in ([0, 1, 5, 10, 60, 90, 95, 96], [0, 5, 15, 25, 65, 67]):
        ages = AgeGroups.from_starts(starts)
        for row, width in enumerate(ages.widths[:-1]):
            mx = np.outer(rng.uniform(0.001, 0.03, len(ages)), np.ones_like(rising))
            mx[row] = rising
            px, lived = kernel.survival(mx, ages, rng.choice([0, 0.5, 1]), kernel.Rules(a0, ax))
            fall = -np.diff(kernel.survivors(px))
            assert (fall > -1e-15).all() and (fall <= 2 * width * np.diff(rising)).all()
            assert (np.diff(kernel.remaining(px, lived)[0]) < 1e-12).all()


@pytest.mark.parametrize(
    ("a0", "m0"), [("coale-demeny", 0.107), *(("andreev-kingkade", m0) for m0 in (0.01724, 0.023, 0.06891, 0.08307))]
)
def test_survivors_do_not_jump_at_the_breaks_of_the_infant_rules(a0, m0):
    mx = np.array([[m0 - 1e-12, m0 + 1e-12], [0.02, 0.02], [0.02, 0.02]])
    for male in (0, 1):
        px, _ = kernel.survival(mx, AgeGroups.from_starts([0, 1, 5]), male, kernel.Rules(a0))
        assert_allclose(px[:, 0], px[:, 1], rtol=1e-10)


def test_the_floor_on_survivors_leaves_the_formula_alone_below_it():
    table = life_table(rates([0.38, 0.39, 1.9, 2, 1], ["90-94", "95-99", 100, 101, "102+"]), ax="midpoint")
    assert_allclose(1 - table["qx"][:-1], [0.05 / 1.95, np.exp(-3.9), 0.05 / 1.95, np.exp(-4)])


def test_expectancy_for_many_paths_has_the_same_floor():
    ages, mx = AgeGroups.single(99, 100), np.array([[1.95], [0.5]])
    assert_allclose(kernel.expectancy_at(mx, ages, [0]), kernel.expectancy(mx, ages)[:1])


def test_rates_under_the_floor_come_back_from_their_probabilities():
    mx = rates([0.9, 2.5, 1], ["95-99", 100, "101+"])
    assert_allclose(mx_from_qx(life_table(mx)["qx"])[:-1], mx[:-1], rtol=1e-9)


@pytest.mark.parametrize("ages", [ABRIDGED, SINGLE])
def test_rates_come_back_from_their_probabilities(ages):
    mx = gompertz(ages)
    assert_allclose(mx_from_qx(life_table(mx)["qx"])[:-1], mx[:-1], rtol=1e-9)


def test_a_table_from_60_equals_the_end_of_the_whole_one():
    mx = gompertz(ABRIDGED)
    assert float(life_expectancy(mx.sel(age=slice("60-64", None)))) == pytest.approx(float(life_expectancy(mx, 60)))


def test_cohort_expectancy_follows_the_diagonal():
    mx = xr.DataArray([[0.2, 9], [9, 0.5]], {"age": ["99", "100+"], "year": [2020, 2021]})
    assert float(cohort_life_expectancy(mx, 99, 2020)) == pytest.approx(1 / 1.1 + 0.9 / 1.1 / 0.5)
    with pytest.raises(InputError, match="2022"):
        cohort_life_expectancy(mx, 99, 2021)


@pytest.mark.parametrize(
    ("mx", "message"),
    [
        (rates([0.1, 0.2], ["60-64", "70+"]), "65-69"),
        (rates([0.1, 0.2], ["60-64", "65-69"]), "not open"),
        (rates([0.1, 0.2], ["60-64", "62+"]), "overlaps"),
        (rates([np.nan, 0.2], ["60-64", "65+"]), "age 60-64"),
        (rates([0.1, 0], ["60-64", "65+"]), "Nobody dies"),
    ],
)
def test_bad_rates_are_named(mx, message):
    with pytest.raises(InputError, match=message):
        life_table(mx)


def test_empty_oldest_ages_are_pooled_with_a_note():
    ages = ["85-89", "90-94", "95-99", "100+"]
    data = xr.Dataset({"deaths": rates([10, 6, 0, 0], ages), "exposure": rates([100, 20, 4, 0], ages)})
    with collect_notes() as notes:
        pooled = prepare_mortality(data)
    assert pooled["mx"].to_series().to_dict() == {"85-89": 0.1, "90+": 0.25}
    assert "90+" in notes[0].text


def test_an_open_group_that_rests_on_younger_ages_is_flagged():
    with collect_notes() as notes:
        prepare_mortality(rates([0.03, 0.06, np.nan, np.nan], ["75-79", "80-84", "85-89", "90+"]))
    assert "from age 85 on" in notes[0].text and "overstated" in notes[0].text


def test_both_sexes_add_their_counts_even_where_one_has_died_out():
    def by_sex(*values):
        return xr.DataArray(np.array(values), {"sex": ["female", "male"], "age": ["90-94", "95-99", "100+"]})

    data = xr.Dataset({"mx": by_sex([0.1, 0.3, 0.5], [0.2, 0.6, np.nan]), "exposure": by_sex([30, 20, 4], [10, 10, 0])})
    assert_allclose(prepare_mortality(data, both_sexes=True)["mx"].sel(sex="total"), [0.125, 0.4, 0.5])
    data["mx"][1, 0] = np.nan
    assert prepare_mortality(data.assign_coords(age=["60-94", "95-99", "100+"]), both_sexes=True)["mx"][0, 0].isnull()
    for lacking, message in [(data["mx"], "rates alone"), (data.sel(sex=["male"]), "of women and of men")]:
        with pytest.raises(InputError, match=message):
            prepare_mortality(lacking, both_sexes=True)


def test_trailing_zero_rates_are_pooled_and_a_hole_lower_down_is_not():
    pooled = prepare_mortality(rates([np.nan, 0.1, 0.5, 0, 0], ["75-79", "80-99", "100-104", "105-109", "110+"]))["mx"]
    assert pooled["age"].values.tolist() == ["75-79", "80-99", "100+"] and pooled[-1] == pytest.approx(0.5)


def test_pooling_rates_keeps_life_expectancy():
    mx = gompertz(SINGLE)
    assert float(life_expectancy(prepare_mortality(mx, max_age=85))) == pytest.approx(float(life_expectancy(mx)))


def test_kannisto_recovers_its_own_curve_with_one_slope():
    def curve(ages):
        odds = np.outer([0.04, 0.06], np.exp(0.11 * (ages.starts + 0.5 - 80)))
        return xr.DataArray(odds / (1 + odds), {"sex": ["female", "male"], "age": ages.labels})

    closed = close_kannisto(curve(AgeGroups.single(70, 90)))
    assert_allclose(closed[:, :-1], curve(AgeGroups.single(70, 110))[:, :-1], rtol=1e-5)


def test_kannisto_closes_rates_with_a_hole_and_a_closed_last_age():
    odds = 0.05 * np.exp(0.11 * np.arange(31))
    whole = rates(odds / (1 + odds), AgeGroups.single(80, 110).labels)
    closed = close_kannisto(whole.where(whole["age"] != "83")[:10])
    assert_allclose(closed[4:-1], whole[4:-1], rtol=1e-5)


def test_kannisto_closes_a_table_that_ends_above_110():
    assert close_kannisto(gompertz(AgeGroups.single(80, 115), level=1e-5))["age"][-1] == "115+"


def test_kannisto_tolerates_zeros_and_rates_above_one():
    ages = ["80", "81", "82", "83", "84", "85+"]
    data = xr.Dataset({"deaths": rates([9, 11, 0, 14, 3, 1], ages), "exposure": rates([99, 90, 5, 80, 2, 1], ages)})
    closed = close_kannisto(data, replace_from=80)
    assert ((closed > 0) & (closed < 1)).all() and (closed.diff("age") > 0).all()


def test_ungrouped_rates_keep_each_group_and_recover_france(france):
    single = life_table(prepare_mortality(france.sel(year=2006), max_age=100))["mx"]
    groups = AgeGroups.from_starts([0, 1, *range(5, 86, 5)])
    grouped = regroup_mortality(single, groups)["mx"]
    ungrouped = ungroup_rates(grouped, open_age=100)
    assert_allclose(regroup_mortality(ungrouped, groups)["mx"], grouped, rtol=1e-9)
    error = abs(np.log(ungrouped / single))
    assert error.isel(age=slice(40, 85)).mean() < 0.03
    assert error.isel(age=slice(85, 100)).mean() < 0.1


def test_ungrouped_counts_keep_totals_and_recover_a_smooth_shape():
    single = rates(1e5 * np.exp(-(((SINGLE.starts - 35) / 30) ** 2)), SINGLE.labels)
    grouped = regroup_counts(single, ABRIDGED)
    ungrouped = ungroup_counts(grouped)
    assert_allclose(regroup_counts(ungrouped, ABRIDGED), grouped)
    assert_allclose(ungrouped, single, rtol=0.02)
