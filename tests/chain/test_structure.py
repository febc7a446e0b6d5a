"""The standard measures where they meet paths, totals and regions. The oracle checks their central values."""

import numpy as np
import pandas as pd
import pytest

import projection as pj
from projection.population.structure import median_age

PEOPLE = pd.read_csv(pj.example() / "inputs" / "population.csv")
HEALTH = pd.read_csv(pj.example() / "inputs" / "health.csv")


@pytest.mark.parametrize(
    ("people", "median"),
    [([1, 1, 1, 1], 2), ([10, 0, 30, 0], 2 + 1 / 3), ([1, 1, 9], np.nan), ([np.nan, 1, 1], np.nan), ([0, 0], np.nan)],
)
def test_the_median_age_by_hand(people, median):
    np.testing.assert_allclose(median_age(np.array(people, float)[:, None]), [median])


def test_fertility_follows_the_published_births_and_has_an_interval_after_them():
    plain, with_totals = (
        pj.run(pj.example(), paths=paths, changes={"to": 2030, "mortality": {"backtest": False}} | more)
        for paths, more in ((0, {"totals": None}), (20, {}))
    )
    rates = [one.select("total_fertility_rate").set_index("year") for one in (plain, with_totals)]
    births = with_totals.tables["totals"].query("measure == 'births' and year == 2025").iloc[0]
    # The totals also move the number of women a little.
    assert rates[1]["value"][2025] / rates[0]["value"][2025] == pytest.approx(
        births.published / births.unadjusted, rel=0.03
    )
    assert rates[1]["lower"][2030] < rates[1]["value"][2030] < rates[1]["upper"][2030]


def test_constant_prevalence_is_constant_once_standardised(china):
    results = china({"scenarios": {"held": {"constant_prevalence": True}}})
    for state in ("dependent", "impaired"):
        crude, standard = (
            results.select(measure, scenario="held", state=state, age="65+", sex="total")["value"]
            for measure in ("prevalence", "standardised_prevalence")
        )
        np.testing.assert_allclose(standard, crude[0], rtol=1e-12)
        assert abs(crude.iloc[-1] / crude[0] - 1) > 0.001


@pytest.mark.parametrize("rake", [False, True])
def test_the_whole_of_unlike_regions_is_that_of_its_own_arrays(china, rake):
    older = PEOPLE["age"].str.extract(r"(\d+)")[0].astype(int) / 150 + 0.2
    parts = {"A": older, "B": 1 - older}
    people = pd.concat(
        PEOPLE.assign(region=name, population=PEOPLE["population"] * part) for name, part in parts.items()
    )
    health = pd.concat(
        HEALTH.assign(region=name, proportion=HEALTH["proportion"] * times) for name, times in (("A", 0.5), ("B", 1))
    )
    results = china({"population": {"file": people}, "health": {"file": health}, "regions": {"rake": rake}})
    arrays = {name: results.arrays[name]["population"].sel(scenario="baseline") for name in ("population", "health")}
    old = arrays["population"].sel(age=arrays["health"]["age"])
    prevalence, standard = arrays["health"].sel(state="dependent") / old, old.sel(year=2020, drop=True)
    got = results.select("standardised_prevalence", state="dependent", age="60+", sex="total")["value"]
    np.testing.assert_allclose(got, (prevalence * standard).sum(["age", "sex"]) / standard.sum(), rtol=1e-10)
    medians = results.select("median_age", region=None, sex="total", year=2030).set_index("region")["value"]
    cumulative = arrays["population"].sel(year=2030).sum("sex").cumsum().values
    assert medians["China"] == pytest.approx(np.interp(cumulative[-1] / 2, cumulative, np.arange(1, 102)))
    assert medians["B"] < medians["China"] < medians["A"]
