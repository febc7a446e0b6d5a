"""Every row of a made-up study, against a second implementation in plain loops."""

import re
from dataclasses import replace
from functools import cache
from math import exp, isclose
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import projection as pj
from tests.chain.oracle.made_up import STATES
from tests.chain.oracle.measures import expected_rows
from tests.chain.oracle.studies import STUDIES

KEY = ["scenario", "year", "sex", "age", "measure", "state"]
# The product follows the open group for ten years only, and the oracle until nobody is left.
TOLERANCES = {"lifetime_risk": 1e-3} | dict.fromkeys(
    ["state_expectancy", "lifetime_care_years", "lifetime_care_cost"], 1e-4
)


def expected(name):
    return expected_rows(STUDIES[name])


def values(table):
    assert not table.duplicated(KEY).any()
    return dict(zip(table[KEY].itertuples(index=False, name=None), table["value"], strict=True))


def disagreements(got, wanted, tolerance=1e-8):
    """The first row of each measure that differs, as (row, product, oracle)."""
    found = {}
    for key, value in wanted.items():
        measure = key[KEY.index("measure")]
        if not isclose(got[key], value, rel_tol=TOLERANCES.get(measure, tolerance), abs_tol=1e-9):
            found.setdefault(measure, (key, got[key], value))
    return list(found.values())


@pytest.mark.parametrize("name", STUDIES)
def test_the_results_are_the_oracles_rows_with_the_oracles_values(made_up_results, name):
    results = made_up_results(name)
    got, wanted = set(values(results.table)), set(expected(name))
    assert (sorted(got - wanted)[:5], sorted(wanted - got)[:5]) == ([], [])
    assert not disagreements(values(results.table), expected(name))


def test_the_oracle_computes_every_documented_measure():
    page = (Path(__file__).parents[2] / "docs" / "results.md").read_text()
    table = page.partition("| measure |")[2].partition("\n\n")[0]
    documented = {name for line in table.splitlines()[2:] for name in re.findall(r"`([a-z]\w+)`", line.split("|")[1])}
    computed = {key[KEY.index("measure")].removesuffix("_by_state") for key in expected("everything")}
    # The states as a survey sees them are checked in test_with_a_panel.py.
    assert computed == documented - {"observed_population", "observed_expectancy"}


# Made-up Gompertz intensities: the log at age 80, its rise with each year of age, and the effect of being a woman.
INTENSITIES = {
    ("intact", "mild"): (-2.8, 0.07, 0.2),
    ("intact", "dead"): (-3.2, 0.09, -0.4),
    ("mild", "intact"): (-1.8, -0.04, 0.0),
    ("mild", "severe"): (-2.0, 0.05, 0.1),
    ("mild", "dead"): (-2.6, 0.07, -0.3),
    ("severe", "dead"): (-1.6, 0.04, -0.2),
}


@cache
def matrix_by_expm(sex, age):
    """People aged x are x + 1/2 on average, so their year runs from there to x + 3/2. It is taken month by month."""
    order, matrix = [*STATES, "dead"], np.eye(len(STATES) + 1)
    for month in range(12):
        q = np.zeros_like(matrix)
        for (origin, to), (level, slope, female) in INTENSITIES.items():
            exact_age = age + 0.5 + (month + 0.5) / 12
            q[order.index(origin), order.index(to)] = exp(level + slope * (exact_age - 80) + female * (sex == "female"))
        matrix = matrix @ expm((q - np.diag(q.sum(axis=1))) / 12)
    return matrix[:-1].tolist()


def test_a_saved_models_matrices_move_head_counts_from_the_middle_of_each_age(tmp_path):
    terms = ("intercept", "age", "female")
    rows = [(*move, *term) for move, row in INTENSITIES.items() for term in zip(terms, row, strict=True)]
    table = pd.DataFrame(rows, columns=["from", "to", "term", "estimate"])
    pj.save_model(pj.model_from_coefficients(table, centres={"age": 80}), tmp_path / "model.json")
    study = replace(STUDIES["as published"], matrix=matrix_by_expm)
    model = {"file": "model.json", "profiles": {"female": {"female": 1}, "male": {"female": 0}}}
    got = values(pj.run(study.write(tmp_path), changes={"transitions": model}).table)
    counts = {key: value for key, value in expected_rows(study).items() if key[4] in ("population", "deaths")}
    # Half a year's slip in age would move the deaths by 4%.
    assert counts and not disagreements(got, counts, tolerance=2e-3)
