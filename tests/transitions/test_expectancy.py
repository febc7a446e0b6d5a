"""Matrices, expectancies and simulated lives from a continuous-time model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from projection.core.draws import Draws
from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.transitions.expectancy import state_expectancies
from projection.transitions.intensity import model_from_coefficients
from projection.transitions.microsimulation import microsimulate
from projection.transitions.schedule import exponential

WOMAN = {"female": 1}


def constant(**rates):
    rows = [(*move.split("_"), "intercept", np.log(rate)) for move, rate in rates.items()]
    return model_from_coefficients(pd.DataFrame(rows, columns=["from", "to", "term", "estimate"]))


def forward(model, age, until):
    """P and its integral by a general solver."""
    beta = model.parameters.estimate.reshape(4, 3)

    def change(t, y):
        a, b, c, d = np.exp(beta @ [1, t, 1])
        return np.r_[(y[:4].reshape(2, 2) @ [[-a - b, a], [c, -c - d]]).ravel(), y[:4]]

    return solve_ivp(change, (age, until), np.eye(4, 2).ravel(), rtol=1e-10, atol=1e-12).y[:, -1].reshape(2, 2, 2)


@given(st.integers(1, 5), st.floats(1e-4, 1e3), st.integers(0, 10**6))
def test_batched_exponential_matches_scipy(size, scale, seed):
    rates = scale * np.random.default_rng(seed).random((size, size + 1))
    matrix = rates[:, :-1] - np.diag(rates.sum(axis=1))
    power, integral = exponential(matrix[..., None])
    expected = expm(np.block([[matrix, np.eye(size)], [np.zeros((size, 2 * size))]]))[:size]
    np.testing.assert_allclose(np.hstack([power[..., 0], integral[..., 0]]), expected, atol=1e-9)


def test_age_advances_along_the_way(gompertz):
    ages = [65, 80.25, 100]
    years = state_expectancies(gompertz, ages, profile=WOMAN)
    matrices = gompertz.matrix_paths(np.array(ages), WOMAN, Draws.central())
    for index, age in enumerate(ages):
        np.testing.assert_allclose(years["value"][index, :, :2], forward(gompertz, age, 120)[1], atol=5e-5)
        np.testing.assert_allclose(matrices[index, :, :2, 0], forward(gompertz, age, age + 1)[0], atol=2e-5)
    assert years["lower"].isnull().all() and list(years["age"].values) == ["65", "80.25", "100"]


def test_paths_carry_the_covariance_whatever_the_chunk(example_fit):
    ages, draws = np.array([65.0, 110.0]), Draws(7, 0, 2000)
    paths = example_fit.matrix_paths(ages, WOMAN, draws)
    chunks = [example_fit.matrix_paths(ages, WOMAN, chunk) for chunk in draws.chunks(1999)]
    np.testing.assert_array_equal(paths, np.concatenate(chunks, axis=-1))
    np.testing.assert_allclose(paths.sum(axis=2), 1)
    central = example_fit.matrix_paths(ages, WOMAN, Draws.central())
    np.testing.assert_array_equal(example_fit.matrix_paths(ages, WOMAN, draws.only("mortality"))[..., :1], central)
    drawn, se = example_fit.parameters.paths(draws, "transitions/parameters"), example_fit.parameters.se
    np.testing.assert_allclose((np.cov(drawn) - example_fit.parameters.covariance) / np.outer(se, se), 0, atol=0.1)


def test_a_cohort_is_the_weighted_mean_of_its_members(example_fit):
    cohort = pd.DataFrame({"female": [1, 0, 1], "share": [1, 2, 5], "state": ["disabled", "healthy", "healthy"]})
    women, men = (state_expectancies(example_fit, 70, profile={"female": k}, draws=0)["value"][0] for k in (1, 0))
    np.testing.assert_allclose(
        state_expectancies(example_fit, 70, cohort=cohort)["value"][0], 0.75 * women + 0.25 * men
    )
    own = state_expectancies(example_fit, 70, cohort=cohort, start="cohort")["value"][0].sel(start="all")
    np.testing.assert_allclose(own, (women[1].values + 2 * men[0].values + 5 * women[0].values) / 8)


def test_microsimulation_agrees_with_the_integral(example_fit):
    cohort = pd.DataFrame({"female": [1, 0], "share": [0.7, 0.3]})
    integral = state_expectancies(example_fit, 75, cohort=cohort, draws=0)["value"].sel(age="75", start="all")
    summary = microsimulate(example_fit, 75, cohort=cohort, seed=1).summary().set_index("measure")
    means = summary.loc[["healthy_years", "unhealthy_years", "years_of_life"]]
    assert (abs(means["mean"] - integral.values) < 3 * means["monte_carlo_se"]).all()


def test_risk_onset_and_episodes_have_their_closed_forms():
    model = constant(well_ill=0.1, well_dead=0.1, ill_well=0.2, ill_dead=0.3)
    simulation = microsimulate(model, 65, start="well", max_age=300)
    summary = simulation.summary().set_index("measure")
    # Half fall ill, after 5 years on average; a fifth of those come back for another episode.
    for measure, value in {
        "ever_unhealthy": 0.5,
        "age_at_onset": 70,
        "episodes": 0.5 / 0.8,
        "unhealthy_years_if_any": 2.5,
    }.items():
        assert summary["mean"][measure] == pytest.approx(value, abs=3 * summary["monte_carlo_se"][measure])
    shares = simulation.distribution()["share"]
    assert shares[:2].tolist() == pytest.approx([0.5, 0.5 * (1 - np.exp(-0.4))], abs=0.005)
    pd.testing.assert_frame_equal(simulation.lives, microsimulate(model, 65, start="well", max_age=300).lives)


def test_extrapolation_and_cut_off_lives_are_noted(example_fit):
    with collect_notes() as notes:
        state_expectancies(example_fit, 40, profile={"female": 2}, max_age=90, draws=0)
    texts = " ".join(note.text for note in notes)
    assert all(words in texts for words in ("outside the range", "youngest age observed", "still alive", "simulated"))


def test_draws_of_a_weak_slope_stay_within_what_the_data_allow_at_every_age(example_fit):
    own = example_fit.parameters
    (young, old), row = example_fit.observed_ages, example_fit.effects.index(("healthy", "dead", "intercept"))
    tilt = np.zeros(len(own.estimate))
    tilt[row : row + 2] = np.array([-young, 1]) * 5 / (old - young)
    weak = replace(example_fit, parameters=replace(own, covariance=np.outer(tilt, tilt)))
    schedule = weak.schedule(own.estimate[:, None] + np.outer(tilt, [0, 2]), np.ones((1, 1)))
    move = weak.moves.index(("healthy", "dead"))
    rise = np.diff(schedule.level[move, 0] + np.outer([young, old], schedule.slope[move])).ravel()
    # The variance at the oldest age is 25, and two standard errors there are a rise of 10.
    np.testing.assert_allclose(rise, [0, np.log1p(0.96 * 10) / 0.96], atol=1e-9)


def test_published_errors_follow_the_centring():
    table = pd.DataFrame(
        {"from": "a", "to": "dead", "term": ["intercept", "age"], "estimate": [-3, 0.1], "se": [0.1, 0.01]}
    )
    covariance = model_from_coefficients(table, centres={"age": 80}).parameters.covariance
    assert np.array([1, 80]) @ covariance @ [1, 80] == pytest.approx(0.01)
    with pytest.raises(InputError, match="no intercept for a-dead"):
        model_from_coefficients(table[1:])
    with pytest.raises(InputError, match="keep one"):
        model_from_coefficients(pd.concat([table, table]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"profile": {}}, "needs a value for female"),
        ({"profile": {"female": 1, "rural": 1}}, "no covariate 'rural'"),
        ({"profile": {"female": "yes"}}, "a number is needed"),
        ({"start": {"healthy": 90, "disabled": 10}}, "sum to 1"),
        ({"start": "dead"}, "Unknown starting state"),
        ({"start": None}, "no starting mix"),
        ({"age": 125}, "below the maximum age"),
        ({"unhealthy": "healthy,disabled"}, "must be healthy"),
        ({"lives": 10**9}, "the limit is"),
    ],
)
def test_bad_requests_are_refused(gompertz, options, message):
    with pytest.raises(InputError, match=message):
        microsimulate(gompertz, **{"age": 65, "profile": WOMAN, "start": "healthy"} | options)
