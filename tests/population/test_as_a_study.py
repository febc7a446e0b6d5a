"""The step-by-step functions give what a study gives."""

import numpy as np
import pandas as pd
import pytest

import projection as pj

INPUTS = pj.example() / "inputs"


def made_up_rates():
    """Gompertz rates by single age to 120, in 2020 and 2030 alone."""
    ages = np.arange(121)
    labels = [*map(str, ages[:-1]), "120+"]
    return pd.concat(
        pd.DataFrame({"year": year, "sex": sex, "age": labels, "mx": np.minimum(level * np.exp(0.085 * ages), 0.9)})
        for sex, times in (("female", 1), ("male", 1.5))
        for year, level in ((2020, times * 5e-5), (2030, times * 3e-5))
    )


@pytest.mark.parametrize("max_age", [85, 100, 120])
def test_a_projection_and_its_healthy_years_are_those_of_a_study(max_age):
    rates, files = made_up_rates(), {name: INPUTS / f"{name}.csv" for name in ("population", "fertility", "migration")}
    health = {"file": INPUTS / "health.csv", "link": "constant", "smooth": "log-linear"}
    mortality = {"file": rates, "max_age": max_age, "last_observed_year": 2030, "backtest": False}
    tables = {name: {"file": file} for name, file in files.items()}
    study = pj.run({"to": 2030, "paths": 0, "mortality": mortality, "health": health, **tables})
    steps = pj.project_population(
        pj.read_population(files["population"]),
        rates,
        to=2030,
        fertility=pj.read_fertility(files["fertility"]),
        migration=pj.read_migration(files["migration"]),
        max_age=max_age,
    )
    baseline = {
        name: group.to_dataset().sel(scenario="baseline")
        for name, group in study.arrays.items()
        if "scenario" in group.dims
    }
    assert steps["age"][-1] == f"{max(max_age, 100)}+"
    for name in ("population", "deaths"):
        np.testing.assert_allclose(steps[name], baseline["population"][name], rtol=1e-7)
    years = pj.sullivan(baseline["mortality"]["mx"], baseline["health"]["proportion"])["expectancy"]
    reported = study.select("health_expectancy", state="dependent", age=60, sex="male")
    np.testing.assert_allclose(years.sel(state="dependent", age="60", sex="male"), reported["value"], rtol=1e-12)


def test_a_rate_of_nothing_is_interpolated_in_a_straight_line():
    rates = made_up_rates()
    rates.loc[(rates["age"] == "8") & (rates["year"] == 2030), "mx"] = 0
    deaths = pj.project_population(pj.read_population(INPUTS / "population.csv"), rates, to=2030)["deaths"]
    assert (deaths.sel(age="20", year=slice(2021, None)) > 0).all()
    assert np.isfinite(deaths.sel(age="8", year=2025)).all()


def test_an_open_age_that_a_study_refuses_is_refused():
    with pytest.raises(pj.InputError, match="from 70 to 120"):
        pj.project_population(pj.read_population(INPUTS / "population.csv"), made_up_rates(), to=2030, max_age=130)
