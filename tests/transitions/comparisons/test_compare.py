import numpy as np
import pandas as pd
import pytest
import xarray as xr

from projection.core.errors import InputError
from projection.health.sullivan import sullivan
from projection.transitions.comparisons.decomposition import decompose_gap, decompose_groups
from projection.transitions.comparisons.groups import ComparisonBasis, compare_groups, remove_risk_factors
from projection.transitions.comparisons.trends import cohort_trend, morbidity_trend
from projection.transitions.intensity import model_from_coefficients

AGES = ["65-74", "75-84", "85+"]
SEXES = {"men": {"female": 0}, "women": {"female": 1}}


@pytest.fixture(scope="module")
def model():
    """Constant hazards and no recovery, so that healthy years are 1 / (the sum of the two ways out)."""
    rows = [
        ("well", "ill", "intercept", np.log(0.1), 0.1),
        ("well", "ill", "smoker", np.log(2), 0),
        ("well", "ill", "birth_year", -0.02, 0),
        ("well", "dead", "intercept", np.log(0.1), 0),
        ("well", "dead", "female", np.log(0.5), 0),
        ("well", "dead", "stress", np.log(3), 0),
        ("ill", "dead", "intercept", np.log(0.5), 0.1),
    ]
    return model_from_coefficients(
        pd.DataFrame(rows, columns=["from", "to", "term", "estimate", "se"]), centres={"birth_year": 1940}
    )


def basis(**options):
    profile = {"smoker": 0, "stress": 0, "birth_year": 1940, "female": 0}
    return ComparisonBasis(**{"profile": profile, "start": "well", "max_age": 240, "draws": 0} | options)


def test_group_gaps_have_the_confidence_interval_of_the_difference_itself(model):
    table = compare_groups(model, SEXES, basis(draws=1000), birth_years=[1940, 1950])
    healthy = table.query("measure == 'healthy_years'").set_index(["quantity", "group", "birth_year"])

    def gap(incidence):
        return 1 / (incidence + 0.05) - 1 / (incidence + 0.1)

    assert healthy["value"]["level", "men", 1940] == pytest.approx(5)
    assert healthy["value"]["difference", "women", 1950] == pytest.approx(gap(0.1 * np.exp(-0.2)))
    found = healthy.loc[("difference", "women", 1940), ["value", "lower", "upper"]].astype(float)
    np.testing.assert_allclose(found, gap(0.1 * np.exp([0, 0.196, -0.196])), rtol=0.025)


def test_years_gained_follow_how_common_the_risks_are(model):
    cohort = pd.DataFrame({"smoker": [0, 1, 1], "stress": [0, 0, 1], "share": [0.5, 0.3, 0.2]})
    people = basis(profile={"female": 0, "birth_year": 1940}, cohort=cohort)
    table = remove_risk_factors(model, {"smoking": {"smoker": 0}, "stress": {"stress": 0}}, people)
    gains = table.query("measure == 'healthy_years'").set_index("group")["value"]
    now = 0.5 / 0.2 + 0.3 / 0.3 + 0.2 / 0.5
    assert gains.to_dict() == pytest.approx(
        {"smoking": 0.8 / 0.2 + 0.2 / 0.4 - now, "stress": 0.5 / 0.2 + 0.5 / 0.3 - now, "all together": 5 - now}
    )


def test_verdicts_follow_the_tolerance_and_say_when_the_bounds_straddle_it():
    table = pd.DataFrame(
        {
            "year": [2000, 2005, 2010, 2015],
            "age": "65",
            "life_expectancy": 20,
            "healthy_years": [16, 17, 17.1, 16.8],
            "se": 0.1,
        }
    )
    trend = morbidity_trend(table)
    assert trend["value"].tolist() == pytest.approx([5, 0.5, -1.5])
    assert trend["verdict"].tolist() == ["compression", "dynamic equilibrium", "expansion"]
    assert trend["certain"].tolist() == [True, False, False]
    assert trend["upper"][0] == pytest.approx(5 + 1.96 * 0.5 * 2**0.5, abs=1e-3)
    assert morbidity_trend(table, years=[2005, 2015], tolerance=2)["verdict"].tolist() == ["dynamic equilibrium"]
    for bad, message in (
        (table.assign(healthy_years=80), "exceed"),
        (table.assign(year=2000), "same year twice"),
        (table[:1], "two dates"),
    ):
        with pytest.raises(InputError, match=message):
            morbidity_trend(bad)


def test_trend_between_birth_cohorts(model):
    trend = cohort_trend(model, [1940, 1960], basis())
    assert trend["value"].item() == pytest.approx(100 / (1 + 0.2 * np.exp(-0.4)) - 100 / 1.2)
    assert trend["verdict"].item() == "compression"


@pytest.fixture
def dated():
    coords = {"year": [2010, 2020], "age": AGES}
    mx = xr.DataArray([[0.02, 0.06, 0.18], [0.015, 0.05, 0.16]], coords)
    return xr.Dataset({"mx": mx, "unhealthy": xr.DataArray([[0.05, 0.15, 0.4], [0.04, 0.12, 0.42]], coords)})


def split(data, **options):
    table = decompose_gap(data, **{"between": "year", "first": 2010, "second": 2020} | options)
    return table.query("measure == 'healthy_years'").set_index("effect")


def test_effects_are_the_mean_of_changing_each_first(dated):
    def years(mortality, health):
        return sullivan(dated["mx"][mortality].drop_vars("year"), 1 - dated["unhealthy"][health].drop_vars("year"))[
            "expectancy"
        ][1].item()

    effects = split(dated, at_age=75)["value"]
    assert effects["total"] == pytest.approx(years(1, 1) - years(0, 0))
    assert effects["mortality"] == pytest.approx((years(1, 0) - years(0, 0) + years(1, 1) - years(0, 1)) / 2)
    np.testing.assert_allclose(split(dated, first=2020, second=2010)["value"], -split(dated)["value"])
    assert split(dated.assign(unhealthy=dated["unhealthy"][0].drop_vars("year")))["value"]["health"] == 0


def test_the_interval_of_the_total_matches_sullivans_standard_errors(dated):
    size = xr.full_like(dated["mx"], 500)
    se = np.hypot(*sullivan(dated["mx"], 1 - dated["unhealthy"], sample_size=size)["se"].sel(age="65-74").values)
    total = split(dated.assign(sample_size=size), draws=4000).loc["total"]
    assert total["upper"] - total["lower"] == pytest.approx(2 * 1.96 * se, rel=0.05)
    counted = split(dated.assign(deaths=size)).loc["mortality"]
    assert counted["lower"] < counted["value"] - 0.3 and split(dated)["lower"].isna().all()
    with pytest.raises(InputError, match="out of range"):
        split(dated.assign(unhealthy=100 * dated["unhealthy"]))


def test_a_models_effects_add_up_to_its_gap(model):
    people = basis(ages=[65, 80], draws=50)
    effects = decompose_groups(model, SEXES, people).set_index(["effect", "measure", "age"])[
        ["value", "lower", "upper"]
    ]
    gaps = compare_groups(model, SEXES, people).query("quantity == 'difference'").set_index(["measure", "age"])
    total = effects.loc["total"]
    np.testing.assert_allclose(total, gaps.loc[total.index, total.columns], atol=1e-9)
    np.testing.assert_allclose(effects["value"]["mortality"] + effects["value"]["health"], total["value"])
