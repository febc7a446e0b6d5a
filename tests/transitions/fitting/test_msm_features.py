"""Misclassification and the other features against R's msm 1.7. benchmarks/msm_cases.R gives the figures."""

import numpy as np
import pytest

from projection.transitions.fitting.continuous import fit_panel
from projection.transitions.long_table import make_panel

FORWARD, SKIPPING, ERRORS = "1-2,1-4,2-3,2-4,3-4", "1-2,1-3,1-4,2-3,2-4,3-4", "1-2,2-1,2-3,3-2"


@pytest.fixture(scope="module")
def cav(panels):
    table = panels("cav")
    table = table.assign(visit=table.groupby("PTNUM").cumcount() + 1, old_donor=(table["dage"] > 30) * 1)
    return table.assign(age=table["age"] - 50)


def fit(table, state, moves=FORWARD, censored=None, **options):
    panel = make_panel(table, id="PTNUM", time="years", state=state, censored=censored)
    return fit_panel(panel, moves, **{"exact_death": 4, "convention": "msm"} | options)


def assert_is(found, deviance, estimates, errors, order=slice(None)):
    """`order` gives the place among ours of each of msm's parameters."""
    assert found.converged and not found.unidentified
    assert found.minus_2_log_likelihood == pytest.approx(deviance, abs=0.002)
    np.testing.assert_allclose(found.parameters.estimate[order], estimates, atol=0.002)
    np.testing.assert_allclose(found.parameters.se[order], errors, rtol=0.01)


def test_misclassified_states_with_a_certain_first_one(cav):
    found = fit(cav, "state", misclassify=ERRORS, true_state="firstobs")
    estimates = [-2.4121, -3.1855, -1.3521, -3.4033, -1.1789, -3.5881, -1.4716, -2.4900, -2.0397]
    assert_is(found, 3933.738, estimates, [0.0858, 0.1115, 0.1533, 0.8038, 0.1207, 0.2763, 0.2622, 0.2805, 0.3881])
    odds = np.exp([-1.4716, 0, -2.4900])
    np.testing.assert_allclose(found.misclassification().query("true == '2'")["value"], odds / odds.sum(), atol=1e-3)
    assert found.aic == pytest.approx(3933.738 + 18, abs=0.002)


def test_misclassified_states_with_an_estimated_start(cav):
    later = cav[cav["visit"] > 2]
    found = fit(later, "state", misclassify=ERRORS)
    # msm's own climb stops at 2637.056, with the errors below. Its likelihood at these estimates is 2637.046.
    estimates = [-2.0642, -3.3286, -1.4746, -2.6331, -1.2260, -3.3693, -1.7009, -2.3764, -2.1331, -1.5448, -2.3028]
    errors = [0.1250, 0.2595, 0.1989, 0.4992, 0.1322, 0.3191, 0.3113, 0.3058, 0.3959, 0.1933, 0.2370]
    own, start = found.parameters, found.starting_mix.parameters
    assert found.minus_2_log_likelihood == pytest.approx(2637.046, abs=0.002)
    np.testing.assert_allclose(np.r_[own.estimate, start.estimate[::2]], estimates, atol=0.002)
    np.testing.assert_allclose(np.r_[own.se, start.se[::2]], errors, rtol=0.06)


def test_censoring_to_some_states(cav):
    vague = cav["statemax"].mask((cav["visit"] % 3 == 0) & cav["statemax"].isin([2, 3]), 23)
    vague = vague.mask((cav["visit"] % 4 == 0) & vague.isin([1, 2]), 12)
    found = fit(cav.assign(vague=vague), "vague", censored={12: [1, 2], 23: "2,3"})
    assert_is(found, 3290.261, [-2.3120, -3.1929, -1.3750, -3.2097, -1.2933], [0.0683, 0.1098, 0.1204, 0.5337, 0.1157])


def test_exact_times_for_everyone_and_for_some(cav):
    found = fit(cav, "statemax", SKIPPING, exact_times="all", exact_death=None)
    estimates = [-2.7495, -4.2810, -3.0354, -2.1997, -2.2591, -1.5524]
    assert_is(found, 3905.382, estimates, [0.0735, 0.1581, 0.0848, 0.1387, 0.1429, 0.1260])
    found = fit(cav.assign(watched=1 - cav["PTNUM"] % 2), "statemax", SKIPPING, exact_times="watched")
    estimates = [-2.6054, -4.3254, -3.1014, -2.0308, -2.4481, -1.4932]
    assert_is(found, 3713.622, estimates, [0.0731, 0.1877, 0.0932, 0.1348, 0.1663, 0.1191])


def test_effects_held_equal(cav):
    found = fit(cav, "statemax", covariates="old_donor", equal={"old_donor": "1-2,2-3;1-4,2-4,3-4"})
    estimates = [-2.4496, -3.2343, -1.5867, -3.2485, -1.3686, 0.3049, 0.1534]
    errors = [0.0822, 0.1169, 0.1250, 0.4396, 0.1270, 0.1104, 0.1295]
    assert_is(found, 3510.175, estimates, errors, [0, 2, 4, 6, 8, 5, 9])
    assert found.aic == pytest.approx(3510.175 + 14, abs=0.002)


def test_intensities_that_change_at_a_time(cav):
    found = fit(cav, "statemax", change_at=[5])
    estimates = [-2.5021, 0.6490, -3.1958, -0.0926, -1.3184, -0.4010, -3.7459, 1.3303, -1.7864, 0.5606]
    errors = [0.0818, 0.1481, 0.1158, 0.3246, 0.1409, 0.2280, 0.8753, 0.9318, 0.3019, 0.3268]
    assert_is(found, 3490.472, estimates, errors)
    staying = [found.annual_matrices([0], sexes={"total": {"period": at}}).values[0, 0, 2, 2] for at in (4.9, 5)]
    np.testing.assert_allclose(np.log(-np.log(staying)), [-1.7864, -1.7864 + 0.5606], atol=0.003)


def test_an_interaction(cav):
    table = cav.assign(ill=cav["statemax"].map({1: 1, 2: 2, 3: 2, 4: 3}))
    found = fit(table, "ill", "1-2,1-3,2-3", covariates="age*old_donor", exact_death=3)
    estimates = [-2.4167, 0.0064, 0.3797, -0.0064, -3.6277, 0.0842, 0.5871, -0.0398, -1.8566, -0.0042, -0.1040, 0.0119]
    errors = [0.0956, 0.0079, 0.1365, 0.0132, 0.2377, 0.0293, 0.2967, 0.0373, 0.1187, 0.0122, 0.1804, 0.0184]
    assert_is(found, 3015.717, estimates, errors)
