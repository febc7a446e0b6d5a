"""The first page gives each change its right unit and its right cause."""

import pandas as pd
import pytest

import projection as pj
from projection.report.compose import compose
from projection.report.view import View

STAYS, BOTH, MODELLED = "stays as it is in every region", "and in the mix of regions", "The modelled fall"


def text(results, language="en"):
    return compose(View(results, language)).text()


def test_a_difference_of_rates_is_in_percentage_points(province):
    results = pj.run(province, changes={"scenarios": {"generous": {"payer_shares": {"insurance": 0.9}}}})
    usual, generous = results.select("fund_balancing_rate", year=2030, scenario=None)["value"]
    points = f"{100 * (generous - usual):.2f}"
    english = text(results)
    assert f"is {points} percentage points higher" in english and f"by {points} percentage points" in english
    assert "% higher" not in english and "(percentage points)" in english
    assert f"{points}个百分点" in text(results, "zh")


@pytest.mark.parametrize(
    ("regions_differ", "falls", "rake", "cause"),
    [
        (True, False, False, STAYS),
        (True, True, False, BOTH),
        (False, True, False, MODELLED),
        (False, True, True, MODELLED),
    ],
)
def test_a_shift_between_regions_is_not_called_a_modelled_change(province, regions_differ, falls, rake, cause):
    health = pd.read_csv(province / "health.csv")
    if regions_differ:
        factors = {"Town": 0.1, "Country": 3}
        health = pd.concat(
            health.assign(region=name, proportion=health["proportion"] * f) for name, f in factors.items()
        )
    if falls:
        earlier = [
            health.assign(year=year, proportion=health["proportion"] * f) for year, f in ((2015, 1.2), (2018, 1.05))
        ]
        health = pd.concat([*earlier, health])
    # The town's people are younger, so it takes over the oldest ages.
    people = pd.read_csv(province / "population.csv")
    people.loc[(people["region"] == "Town") & people["age"].isin(["50-54", "55-59", "60-64"]), "population"] *= 5
    changes = {
        "health": {"file": health, "link": "anchored" if falls else "constant"},
        "population": {"file": people},
        "regions": {"rake": rake},
    }
    # A total that says nothing of health does not change the cause.
    row = {"year": 2021, "measure": "population", "sex": "total", "age": "0+", "value": people["population"].sum()}
    changes["totals"] = {"file": pd.DataFrame([row])}
    english = text(pj.run(province, changes=changes))
    assert [said for said in (STAYS, BOTH, MODELLED) if said in english] == [cause]
