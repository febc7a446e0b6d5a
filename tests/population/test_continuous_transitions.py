"""Against a differential equation solved by SciPy, for made-up intensities."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import projection as pj
from projection.population.states import StateModel, StateProjection, TransitionChange
from projection.population.transitions import ContinuousTransitions

# The log intensity at 80, and its rise with each year of age. State 3 is death.
MOVES = {
    (0, 1): (-2.0, 0.06),
    (0, 3): (-3.2, 0.09),
    (1, 0): (-0.3, -0.03),
    (1, 2): (-1.5, 0.04),
    (1, 3): (-2.2, 0.06),
    (2, 1): (-1.0, 0.0),
    (2, 3): (-0.9, 0.04),
}
SETS = np.array([[False, False, True], [False, True, True]])
ENTRANTS = np.array([0.9, 0.1, 0.0])
CHANGES = [TransitionChange(), TransitionChange(0.7, 1.3, 2.5)]


@pytest.fixture(scope="module")
def model():
    rows = [(*move, *term) for move, row in MOVES.items() for term in zip(("intercept", "age"), row, strict=True)]
    return pj.model_from_coefficients(
        pd.DataFrame(rows, columns=["from", "to", "term", "estimate"]), centres={"age": 80}
    )


@pytest.fixture(scope="module")
def moves(model):
    schedule = model.schedule(model.parameters.estimate[:, None], np.zeros((0, 1)))
    return ContinuousTransitions([schedule], np.arange(65, 101), SETS)


def solved(start, ages, change, members, stop=False, deaths=1):
    """The years in each state and the entries into a set; the first entries alone if nobody leaves it."""

    def slopes(age, y):
        q = np.zeros((4, 4))
        for (origin, to), (level, slope) in MOVES.items():
            worse = origin < to < 3
            at = max(age - change.delay, 65) if worse else age
            factor = change.incidence if worse else change.recovery if to < origin else deaths
            q[origin, to] = 0 if stop and members[origin] else factor * np.exp(level + slope * (at - 80))
        entering = (y[:3] * ~members) @ q[:3, :3] @ members
        return [*(y[:3] @ q[:3, :3] - y[:3] * q[:3].sum(axis=1)), *y[:3], entering]

    end = solve_ivp(slopes, ages, [*start, 0, 0, 0, 0], rtol=1e-8, atol=1e-10).y[:, -1]
    return end[3:6], end[6]


@pytest.mark.parametrize("change", CHANGES)
def test_lifetime_risk_and_years_count_spells_within_a_year(moves, change):
    years, risk = moves.lifetime(change, ENTRANTS[None, :, None], None)
    assert_allclose(years.sum(axis=0).ravel(), solved(ENTRANTS, (65, 120), change, SETS[0])[0], rtol=3e-3)
    first = [ENTRANTS @ members + solved(ENTRANTS, (65, 120), change, members, stop=True)[1] for members in SETS]
    assert_allclose(risk.ravel(), first, rtol=2e-3)


def test_years_by_state_are_those_of_state_expectancies(moves, model):
    expected = pj.state_expectancies(model, 65, draws=0)["value"].sel(age="65", start="0", state=["0", "1", "2"])
    years = moves.lifetime(TransitionChange(), np.array([[[1.0], [0], [0]]]), None)[0]
    assert_allclose(years.sum(axis=0).ravel(), expected, rtol=1e-3)


@pytest.mark.parametrize("change", CHANGES)
def test_new_cases_hold_those_who_recover_or_die_within_the_year(moves, change):
    mix = np.broadcast_to(ENTRANTS[:, None], (36, 1, 3, 1))
    walk = StateProjection(StateModel(0, mix, mix[0], lambda _: moves.annual(change), SETS, align=False), 1, 1)
    walk.step(0, np.ones((36, 1, 1)), np.ones((36, 1, 1)))
    assert_allclose(walk.new_cases[15].ravel(), [solved(ENTRANTS, (80.5, 81.5), change, s)[1] for s in SETS], rtol=5e-3)


def test_alignment_to_doubled_mortality_is_the_model_with_its_deaths_doubled(moves, model):
    doubled = model.parameters.estimate + np.log(2) * np.array([e[1:] == ("3", "intercept") for e in model.effects])
    heavier = ContinuousTransitions([model.schedule(doubled[:, None], np.zeros((0, 1)))], np.arange(65, 111), SETS)
    start = ENTRANTS[None, :, None]
    years, risk = heavier.lifetime(TransitionChange(), start, None)
    # The life table of those years, with survivors at each age as the mean of the years on either side.
    lived = years.sum(axis=2)
    lx = np.concatenate([np.ones((1, 1, 1)), np.sqrt(lived[:-2] * lived[1:-1])])[:36]
    px, in_year = np.append(lx[1:] / lx[:-1], 0), np.append(lived[:35] / lx[:35], lived[35:].sum() / lx[35])
    aligned_years, aligned_risk = moves.lifetime(TransitionChange(), start, (px[:, None, None], in_year[:, None, None]))
    assert aligned_years.sum() == pytest.approx(years.sum())
    assert_allclose(aligned_years.sum(axis=0), years.sum(axis=0), atol=0.01)
    assert_allclose(aligned_risk, risk, rtol=0.01)
