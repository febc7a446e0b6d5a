"""Fits and expectancies against R's msm and elect, and against a published cohort."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from projection.core.notes import collect_notes
from projection.transitions.expectancy import state_expectancies
from projection.transitions.fitting.continuous import fit_panel
from projection.transitions.intensity import model_from_coefficients
from projection.transitions.long_table import make_panel

CAV = "1-2,1-4,2-1,2-3,2-4,3-2,3-4"


def coefficients(parameters):
    table = pd.DataFrame(parameters)
    return table.assign(**{"from": table["transition"].str[1], "to": table["transition"].str[2]})


def beside(fit, parameters):
    both = fit.summary().merge(coefficients(parameters), on=["from", "to", "term"], suffixes=("", "_msm"))
    assert len(both) == len(fit.effects)
    return both


def assert_matches(fit, expected):
    both = beside(fit, expected["parameters"])
    assert fit.converged and not fit.unidentified
    assert fit.minus_2_log_likelihood == pytest.approx(expected["minus2LL"], abs=0.01)
    np.testing.assert_allclose(both["estimate"], both["estimate_msm"], atol=0.01)
    np.testing.assert_allclose(both["se"], both["se_msm"], rtol=0.03)


@pytest.fixture(scope="module")
def cav(panels):
    return panels("cav")


@pytest.fixture(scope="module")
def simulated(panels):
    table = panels("sim_panel").eval("age = age - 85\ncohort = cohort - 1915")
    panel, terms = make_panel(table, id="id", time="age", state="state"), "age,cohort,female,rural"
    return lambda convention: fit_panel(
        panel, "1-2,1-3,2-1,2-3", covariates=terms, exact_death=3, convention=convention
    )


def test_cav_without_covariates_matches_msm(cav, reference):
    fit = fit_panel(make_panel(cav, id="PTNUM", time="years", state="state"), CAV, exact_death=4)
    expected = reference("msm_cav")["no_covariates"]
    assert_matches(fit, expected)
    assert fit.aic == pytest.approx(expected["minus2LL"] + 14, abs=0.01)
    np.testing.assert_allclose(fit.annual_matrices([0]).squeeze(), expected["derived"]["P1"][:3], atol=1e-4)


@pytest.mark.parametrize("time", ["age", "years"])
def test_cav_with_an_effect_left_out_matches_msm(cav, reference, time):
    panel = make_panel(cav.assign(age=cav["age"] - 50), id="PTNUM", time=time, state="state")
    only = {"sex": CAV.replace("2-4,", "")}
    fit = fit_panel(panel, CAV, covariates="age,sex", exact_death=4, only=only, convention="msm")
    assert_matches(fit, reference("msm_cav")["age_sex_q24sex_fixed"])


@pytest.mark.slow
def test_cav_on_raw_age_runs_without_options_and_names_the_unidentified_effect(cav):
    with collect_notes() as notes:
        fit = fit_panel(
            make_panel(cav, id="PTNUM", time="age", state="state"), CAV, covariates="age,sex", exact_death=4
        )
    assert fit.converged
    assert fit.unidentified == ("2-4: sex",)
    assert any("cannot identify 2-4: sex" in note.text for note in notes)
    assert fit.summary()["se"].isna().sum() == 1


def test_large_panel_matches_msm(simulated, reference):
    assert_matches(simulated("msm"), reference("msm_sim_panel")["msm"])


@pytest.mark.slow
def test_large_panel_with_continuous_age_finds_the_truth_and_the_limit_of_fine_steps(simulated, panels, reference):
    fit, expected = simulated("continuous"), reference("msm_sim_panel")
    both = beside(fit, expected["msm"]["parameters"])
    assert (abs(both["estimate"] - both["true"]) < 3 * both["se"]).all()
    np.testing.assert_allclose(both["estimate"], both["own_continuous"], atol=0.001)

    # The reference cuts each interval into 12 constant pieces, which is itself 0.77 short of convergence.
    table = panels("sim_panel").eval("age = age - 85\ncohort = cohort - 1915")
    twelve, twenty_four = (mid_step_deviance(fit, table, pieces) for pieces in (12, 24))
    assert twelve == pytest.approx(expected["own_likelihood"]["continuous"]["minus2LL"], abs=0.01)
    assert fit.minus_2_log_likelihood == pytest.approx((4 * twenty_four - twelve) / 3, abs=0.03)


def mid_step_deviance(fit, table, pieces):
    """-2 log L of the three-state model, with the closed form of a 2 by 2 exponential."""
    after = table.groupby("id")[["age", "state"]].shift(-1).dropna()
    before = table.loc[after.index]
    beta = fit.parameters.estimate.reshape(4, 5)
    level = beta[:, :1] + beta[:, 2:] @ before[["cohort", "female", "rural"]].to_numpy().T
    start, end, seen = before["age"].to_numpy(), after["age"].to_numpy(), after["state"].to_numpy()
    p1, p2 = (before["state"].to_numpy() == state for state in (1, 2))
    h = (end - start) / pieces
    for piece in range(pieces):
        q12, q13, q21, q23 = h * np.exp(level + beta[:, 1:2] * (start + (piece + 0.5) * h))
        mean, half = -(q12 + q13 + q21 + q23) / 2, (q21 + q23 - q12 - q13) / 2
        root = np.sqrt(half**2 + q12 * q21)
        c, s = np.exp(mean) * np.cosh(root), np.exp(mean) * np.sinh(root) / root
        p1, p2 = p1 * (c + s * half) + p2 * s * q21, p1 * s * q12 + p2 * (c - s * half)
    _, q13, _, q23 = np.exp(level + beta[:, 1:2] * end)
    return -2 * np.log(np.select([seen == 1, seen == 2], [p1, p2], p1 * q13 + p2 * q23)).sum()


def assert_converged_expectancies(model, case):
    states, profile = model.living_states, {k: v for k, v in case["covariates"].items() if k != "age"}
    start = dict(zip(states, case["start_distribution"], strict=True))
    years = state_expectancies(model, 0, profile=profile, start=start, max_age=case["age_max"], draws=0)["value"][0]
    for name, value in case["runs"]["converged"]["LE"].items():
        origin, state = (code.replace(".", "all") for code in name[1:] or "..")
        assert years.sel(start=origin, state=state) == pytest.approx(value, abs=0.001), name


def test_fit_and_expectancies_match_elects_example(panels, reference):
    expected = reference("elect")["electData"]
    panel = make_panel(panels("electData"), id="id", time="age", state="state")
    fit = fit_panel(panel, "1-2,1-3,2-3", covariates="age,x", exact_death=3, convention="msm")
    assert_matches(fit, expected["model"])
    for case in expected["cases"]:
        assert_converged_expectancies(fit, case)
    years = state_expectancies(fit, 0, profile={"x": 0}, max_age=50, draws=2000).sel(age="0", start="1", state="1")
    simulated = expected["simulation"][0]
    assert (years["upper"] - years["lower"]).item() == pytest.approx(simulated["q975"] - simulated["q025"], rel=0.15)


def test_cav_expectancies_match_the_converged_integral(reference):
    model = model_from_coefficients(coefficients(reference("msm_cav")["age_sex"]["parameters"]))
    for case in [*reference("elect")["cav_baseline"], reference("elect")["cav_all_living"]]:
        assert_converged_expectancies(model, case)


def test_constant_intensities_give_the_inverse_of_the_generator(reference):
    expected = reference("msm_cav")["no_covariates"]
    model = model_from_coefficients(coefficients(expected["parameters"]))
    years = state_expectancies(model, 0, max_age=300, draws=0)["value"][0, :, :3]
    np.testing.assert_allclose(years, expected["derived"]["totlos_exact_minus_inv_Q"], atol=1e-6)
    np.testing.assert_allclose(model.annual_matrices([0]).squeeze(), expm(expected["derived"]["Q"])[:3], atol=1e-10)


def test_paquid_dementia_free_years_lie_within_the_published_intervals(panels):
    people = panels("paq1000")
    ill, died = people["dementia"] == 1, people["death"] == 1
    last = np.select([died, ill], ["dead", "demented"], "unknown")
    visits = [
        people.assign(age=people["e"], state="healthy"),
        people.assign(age=people["l"], state="healthy"),
        people.assign(age=people["r"], state="demented")[ill],
        people.assign(age=people["t"], state=last),
    ]
    panel = make_panel(pd.concat(visits).drop_duplicates(["id", "age"]), id="id", time="age", state="state")
    moves = "healthy-demented,healthy-dead,demented-dead"
    fit = fit_panel(panel, moves, covariates="age,certif,gender", exact_death="dead")
    years = state_expectancies(fit, 80, profile={"certif": 1, "gender": 0}).sel(start="healthy", state="healthy")
    assert 7.89 < years["value"].item() < 9.78
    assert years["lower"].item() < 8.87 < years["upper"].item()
