"""Short studies on the bundled China inputs, with made-up totals and a made-up survey."""

import pandas as pd

import projection as pj

INPUTS = pj.example() / "inputs"
PEOPLE = pd.read_csv(INPUTS / "population.csv")
TWO_REGIONS = {
    "file": pd.concat(
        PEOPLE.assign(region=name, population=PEOPLE["population"] * part) for name, part in (("A", 0.4), ("B", 0.6))
    ),
    "date": "12-31",
}
STATES = {
    "transitions": {"file": INPUTS / "transitions.csv", "groups": {"impaired": ["mild", "moderate", "severe"]}},
    "state_mix": {"file": INPUTS / "state_mix.csv"},
}
HEALTH = pd.DataFrame(
    [
        (2020, sex, age, "dependent", p)
        for sex in ("female", "male")
        for age, p in (("60-69", 0.02), ("70-79", 0.06), ("80+", 0.22))
    ],
    columns=["year", "sex", "age", "state", "proportion"],
)


def study(out=None, **keys):
    """To 2030, with people counted at the year's end, so that a total is a row of the results."""
    usual = {
        "to": 2030,
        "paths": 0,
        "mortality": {"file": INPUTS / "mortality.csv", "jump_off": "observed", "backtest": False},
        "population": {"file": PEOPLE, "date": "12-31"},
        "fertility": {"file": INPUTS / "fertility.csv"},
    }
    usual["mortality"] |= keys.pop("mortality", {})
    return pj.run(usual | keys, out, workers=1, report=False)


def totals(*rows):
    """Rows of year, measure, sex, age, state and value, and then any region."""
    columns = ["year", "measure", "sex", "age", "state", "value", "region"]
    return {"file": pd.DataFrame([(*row, "")[:7] for row in rows], columns=columns)}


def series(results, measure, age=None, state="all", sex="total", **labels):
    return results.select(measure, age=age, state=state, sex=sex, **labels).set_index("year")


def value(results, measure, year, *labels, **more):
    return series(results, measure, *labels, **more)["value"][year]


def width(results, measure, year, *labels, **more):
    """That of the interval, as a share of the value; 0 if there is none."""
    row = series(results, measure, *labels, **more).loc[year]
    return 0 if pd.isna(row["lower"]) else (row["upper"] - row["lower"]) / row["value"]


def codes(results):
    return {note.code for note in results.notes}
