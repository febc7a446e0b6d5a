"""Death rates for periods, the first of which starts in the base year."""

import pandas as pd
import pytest

import projection as pj


def with_rates_for(province, labels):
    rates = pd.read_csv(province / "mortality.csv")
    rates["year"] = rates["year"].map(dict(zip(range(2015, 2021), labels, strict=True)))
    return pj.run(province, changes={"mortality": {"file": rates}})


@pytest.mark.parametrize(("step", "to_last"), [(1, 1), (5, 5), (5, 4)])
def test_the_first_periods_rates_are_those_of_the_base_year(province, step, to_last):
    results = with_rates_for(province, [f"{year}-{year + to_last}" for year in range(2020, 2020 + 6 * step, step)])
    single_years = with_rates_for(province, range(2020, 2026))
    ours, expected = (one.select("life_expectancy", year=2020)["value"].to_numpy() for one in (results, single_years))
    assert ours == pytest.approx(expected, rel=1e-9)
    assert "mortality.first_period_held" in {note.code for note in results.notes}


@pytest.mark.parametrize(
    "labels", [range(2021, 2027), [f"{year}-{year + 5}" for year in range(2021, 2051, 5)], range(2024, 2084, 10)]
)
def test_rates_that_do_start_after_the_base_year_are_refused(province, labels):
    with pytest.raises(pj.InputError, match="needs rates for 2020"):
        with_rates_for(province, labels)
