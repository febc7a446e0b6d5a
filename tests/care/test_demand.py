import pandas as pd
import pytest
import xarray as xr

import projection as pj

HEADS = xr.DataArray(
    [[[100.0, 200.0]], [[10.0, 50.0]]], {"state": ["mild", "severe"], "sex": ["female"], "age": ["65-79", "80+"]}
)
# Illustrative values, small enough to check on paper.
TABLE = pd.DataFrame(
    {
        "state": ["mild", "severe", "severe"],
        "setting": ["home", "home", "institution"],
        "share": [0.1, 0.5, 0.3],
        "occupancy": [1, 1, 0.9],
        "cost": [10, 20, 100],
        "staff_nurse": [0, 0.1, 0.5],
        "payer_public": [0, 0.5, 1],
        "payer_household": [1, 0.5, 0],
    }
)


def test_demand_matches_a_calculation_on_paper():
    demand = pj.care_demand(HEADS, TABLE).sum(["state", "sex", "age"])
    assert demand["recipients"].values.tolist() == pytest.approx([60, 18])
    assert demand["places"].values.tolist() == pytest.approx([60, 20])
    assert demand["staff"].sum().item() == pytest.approx(12)
    assert demand["cost"].values.tolist() == pytest.approx([900, 1800])
    assert demand["cost_by_payer"].sum("setting").values.tolist() == pytest.approx([2100, 600])


def test_assumptions_may_differ_by_age():
    table = pd.DataFrame({"state": "mild", "setting": "home", "age": ["65-79", "80+"], "share": [0.1, 0.5]})
    assert pj.care_demand(HEADS, table)["recipients"].sum().item() == pytest.approx(110)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": ["dependent", "severe", "severe"]}, "overlap"),
        ({"share": [0.1, 0.8, 0.3]}, "sum past 1"),
        ({"share": [10, 50, 30]}, "write 0.25"),
        ({"setting": "home"}, "Rows 1 and 2"),
        ({"cost": [10, None, 100]}, "Rows 1: cost is missing"),
        ({"payer_public": 0.9}, "do not sum to 1"),
        ({"ocupancy": 1}, "Did you mean 'occupancy'"),
        ({"age": "70+"}, "does not fit"),
    ],
)
def test_bad_assumptions_are_named(change, message):
    with pytest.raises(pj.InputError, match=message):
        pj.care_demand(HEADS, TABLE.assign(**change))
