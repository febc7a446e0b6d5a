"""The two-wave method, generators and the multi-state life table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, logm
from scipy.optimize import least_squares
from scipy.special import expit

from projection.core.bundled import bundled
from projection.core.draws import Draws
from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.io.panel import example_panel
from projection.lifetable.table import life_table
from projection.transitions.expectancy import state_expectancies
from projection.transitions.fitting.two_wave import fit_two_waves
from projection.transitions.generators import matrices_for_interval, transition_generator
from projection.transitions.histories import simulate_panel
from projection.transitions.life_table import multistate_life_table
from projection.transitions.long_table import make_panel
from projection.transitions.microsimulation import microsimulate

STATES = ["intact", "mild", "moderate", "severe"]
PRINTED = pd.read_csv(bundled("papers", "liu_chen_regressions.csv")).query("model == 'ordered_logit_coefficient'")
TERMS = [term for term in PRINTED["term"].unique() if not term.startswith(("from_", "cut_"))]


def simulate(per_band, seed=0):
    """Survivors follow Liu and Chen's ordered logit. The covariates and the logit for death are illustrative."""
    rng, parts = np.random.default_rng(seed), []
    for band, rows in PRINTED.groupby("age"):
        beta, before = rows.set_index("term")["estimate"], rng.choice(4, per_band, p=[0.55, 0.2, 0.15, 0.1])
        x = pd.DataFrame({term: rng.integers(2, size=per_band) for term in TERMS})
        x = x.assign(education_years=rng.poisson(3, per_band), chronic_conditions=rng.poisson(1, per_band))
        index = x @ beta[TERMS] + np.r_[0, beta[[f"from_{state}" for state in STATES[1:]]]][before]
        after = np.searchsorted(beta[["cut_1", "cut_2", "cut_3"]], index + rng.logistic(size=per_band))
        after[rng.random(per_band) < expit(-1.5 + 0.4 * before + 0.3 * x["male"])] = 4
        x = x.assign(id=[f"{band}/{k}" for k in range(per_band)], age=int(band[:2]) + rng.uniform(0, 10, per_band))
        names = np.array([*STATES, "dead"])
        parts += [x.assign(state=names[before]), x.assign(state=names[after], age=x["age"] + 3)]
    return pd.concat(parts, ignore_index=True)


def panel(table, **options):
    return make_panel(table, id="id", time="age", state="state", state_names=[*STATES, "dead"], **options)


def labelled(matrix):
    living = [str(k) for k in range(len(matrix))]
    return xr.DataArray(np.array(matrix, dtype=float), coords={"from": living, "to": [*living, "dead"]})


@pytest.fixture(scope="module")
def table():
    return simulate(2200)


@pytest.fixture(scope="module")
def small(table):
    return fit_two_waves(panel(table), covariates="male,education_years", bands=[65, 85])


def test_liu_and_chens_coefficients_come_back(table):
    fitted = fit_two_waves(panel(table), covariates=TERMS).summary().query("equation == 'state'")
    both = fitted.merge(PRINTED, on=["age", "term"], suffixes=("", "_true"))
    z = (both["estimate"] - both["estimate_true"]) / both["se"]
    assert len(z) == 64 and z.abs().max() < 3.3 and 0.7 < z.std() < 1.3


def test_estimates_errors_and_marginal_effects_match_statsmodels_own_fits(table, small):
    from statsmodels.api import Logit, add_constant
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    before = table.drop_duplicates("id").query("age >= 85").set_index("id")
    after = table.drop_duplicates("id", keep="last").set_index("id")["state"][before.index]
    x = pd.get_dummies(before["state"])[STATES[1:]].join(before[["male", "education_years"]]).astype(float)
    death = Logit(after == "dead", add_constant(x)).fit(disp=0)
    alive = after != "dead"
    state = OrderedModel(after[alive].map(STATES.index), x[alive], distr="logit").fit(method="newton", disp=0)
    np.testing.assert_allclose(small.parameters.estimate[14:], np.r_[death.params, state.params], atol=1e-4)
    np.testing.assert_allclose(small.parameters.se[14:], np.r_[death.bse, state.bse], rtol=1e-3)
    margins, effects = death.get_margeff(dummy=True), small.marginal_effects().query("age == '85+'")
    ours = effects.query("outcome == 'dead'")[3:]
    np.testing.assert_allclose(ours["effect"], margins.margeff[3:], atol=1e-5)
    np.testing.assert_allclose(ours["se"], margins.margeff_se[3:], rtol=0.01)
    np.testing.assert_allclose(effects.query("outcome != 'dead'").groupby("term")["effect"].sum(), 0, atol=1e-9)
    row = small.wave_matrices(sexes={"male": {"male": 1, "education_years": 2}}).sel(age="85+")[0, 1]
    dying = death.predict([[1, 1, 0, 0, 1, 2]])[0]
    np.testing.assert_allclose(
        row, [*((1 - dying) * state.predict(np.array([[1.0, 0, 0, 1, 2]]))[0]), dying], atol=1e-4
    )


def test_weights_act_as_copies_and_widen_the_errors(table, small):
    heavy, options = table["id"].str[-1].isin(list("13579")), {"covariates": "male,education_years", "bands": [65, 85]}
    weighted = fit_two_waves(panel(table.assign(w=1 + 2 * heavy), weight="w"), **options)
    copies = [table[heavy].assign(id=table["id"] + suffix) for suffix in "ab"]
    copied = fit_two_waves(panel(pd.concat([table, *copies])), **options)
    np.testing.assert_allclose(weighted.parameters.estimate, copied.parameters.estimate, atol=1e-3)
    assert np.median(weighted.parameters.se / small.parameters.se) == pytest.approx(1.25**0.5, abs=0.04)


@pytest.mark.slow
def test_bootstrap_errors_agree_with_the_information():
    fit = fit_two_waves(example_panel(), bands=[65])
    np.testing.assert_allclose(fit.bootstrap(40).parameters.se, fit.parameters.se, rtol=0.35)


def test_paths_do_not_depend_on_the_chunk_and_centre_on_the_estimate(small):
    profile, ages, draws = {"male": 1, "education_years": 2}, np.array([65.5, 85.5, 86.5]), Draws(4, 0, 130)
    paths = small.matrix_paths(ages, profile, draws)
    chunks = [small.matrix_paths(ages, profile, chunk) for chunk in draws.chunks(43)]
    np.testing.assert_array_equal(paths, np.concatenate(chunks, axis=-1))
    central = small.matrix_paths(ages, profile, Draws.central())[..., 0]
    np.testing.assert_allclose(paths.mean(axis=-1), central, atol=0.015)
    with pytest.raises(InputError, match="no values for ages 60"):
        small.matrix_paths(np.array([60]), profile, draws)


def test_a_bands_intensities_are_those_of_its_middle_age_and_half_the_interval(small):
    sexes, model = {"male": {"male": 1, "education_years": 2}}, replace(small, observed_ages=(65, 95))
    annual = matrices_for_interval(model.wave_matrices(sexes=sexes), years=3)
    np.testing.assert_allclose(model.annual_matrices([76, 77, 91, 92], sexes=sexes)[:, ::2], annual, atol=1e-9)
    np.testing.assert_allclose(model.annual_matrices(sexes=sexes)[:, 1], annual[:, 1], atol=1e-9)
    young, old = transition_generator(annual, years=1).values[0, :, :, -1]
    between = transition_generator(model.annual_matrices([81, 82], sexes=sexes), years=1).values[0, 0, :, -1]
    np.testing.assert_allclose(between, young ** (2 / 3) * old ** (1 / 3), rtol=1e-6)


def test_microsimulation_life_table_and_integral_agree_on_a_two_wave_model(small):
    profile = {"male": 0, "education_years": 2}
    integral = state_expectancies(small, 70, profile=profile, draws=0, max_age=200)["value"].sel(age="70", start="mild")
    lives = (
        microsimulate(small, 70, profile=profile, start="mild", lives=30_000, max_age=200)
        .summary()
        .set_index("measure")
    )
    lives = lives.loc[[f"years_in_{state}" for state in STATES]]
    assert (abs(lives["mean"] - integral.values[:4]) < 3 * lives["monte_carlo_se"]).all()
    table = multistate_life_table(small.annual_matrices(range(65, 101), sexes={"female": profile}), "mild", at_age=70)
    np.testing.assert_allclose(table["ex"].sel(sex="female", age="70"), integral[:4], atol=0.1)


def test_thin_or_unordered_data_are_refused_or_named(table):
    with pytest.raises(InputError, match=r"Nobody aged 110\+"):
        fit_two_waves(panel(table), bands=[65, 110])
    with pytest.raises(InputError, match="best to worst"):
        fit_two_waves(make_panel(table, id="id", time="age", state="state"))
    doomed = table["id"].isin(table.query("state == 'dead'")["id"][:50])
    found = fit_two_waves(panel(table.assign(doomed=doomed)), covariates="doomed", bands=[65])
    assert found.unidentified == ("65+, death: doomed", "65+, state: doomed")


@given(st.integers(1, 5), st.integers(0, 10**6))
def test_a_valid_generator_is_recovered_without_a_note(size, seed):
    rates = np.random.default_rng(seed).uniform(0.001, 0.15, (size + 1, size + 1))
    rates[-1] = 0
    rates -= np.diag(rates.sum(axis=1))
    three = labelled(expm(3 * rates)[:-1])
    with collect_notes() as notes:
        np.testing.assert_allclose(transition_generator(three, years=3), rates[:-1], atol=1e-8)
        np.testing.assert_allclose(matrices_for_interval(three, years=3, to_years=5), expm(5 * rates)[:-1], atol=1e-8)
    assert not notes


@pytest.mark.parametrize("size", [2, 3, 5])
def test_any_matrix_gives_a_valid_generator(size):
    rows = np.random.default_rng(size).dirichlet(np.full(size + 1, 0.5), (20, size))
    rates = transition_generator(xr.concat(map(labelled, rows), "case"), years=2).values
    np.testing.assert_allclose(rates.sum(axis=2), 0, atol=1e-9)
    assert (rates[:, ~np.eye(size, size + 1, dtype=bool)] >= 0).all()


def test_a_repair_keeps_the_probabilities_of_dying_and_is_reported():
    matrix = np.array([[0.8, 0.1, 0.0, 0.1], [0.2, 0.4, 0.2, 0.2], [0.0, 0.2, 0.4, 0.4]])
    assert logm(np.vstack([matrix, [0, 0, 0, 1]]))[0, 2] < 0
    with collect_notes() as notes:
        again = matrices_for_interval(labelled(matrix), years=3, to_years=3).values
    np.testing.assert_allclose(again[:, -1], matrix[:, -1], atol=1e-4)
    assert notes[0].kind == "repair" and notes[0].values["largest"] == pytest.approx(abs(again - matrix).max())


@pytest.mark.parametrize(
    ("rows", "dying"), [([[0.5, 0.3, 0.2], [0.1, 0.05, 0.85]], 0.29), ([[0.5, 0.2, 0.3], [0, 0, 1]], 0.35)]
)
def test_a_repair_is_as_near_as_scipys_least_squares(rows, dying):
    def misses(hazards):
        a, b, c, d = hazards
        return (expm(np.array([[-a - b, a, b], [c, -c - d, d], [0, 0, 0]]))[:2] - rows).ravel()

    again = matrices_for_interval(labelled(rows), years=3, to_years=3).values
    np.testing.assert_allclose((again - rows).ravel(), least_squares(misses, [1] * 4, bounds=(0, 99)).fun, atol=1e-3)
    assert again[0, 2] == pytest.approx(dying, abs=0.005)


def test_two_wave_expectancies_are_those_of_the_model_behind_the_panel(gompertz):
    people = pd.DataFrame(
        {"age": np.linspace(65, 100, 40_000), "state": ["healthy"] * 3 * 10_000 + ["disabled"] * 10_000}
    )
    people = people.assign(age=np.random.default_rng(0).permutation(people["age"]), female=1)
    table = simulate_panel(gompertz, people, follow_ups=[4])
    visits = make_panel(table, id="id", time="age", state="state", state_names=["healthy", "disabled", "dead"])
    found = state_expectancies(fit_two_waves(visits), 70, draws=0)["value"][0, 0]
    np.testing.assert_allclose(found, state_expectancies(gompertz, 70, profile={"female": 1})["value"][0, 0], atol=0.4)


def test_sampling_units_of_copies_give_the_errors_of_one_copy(table):
    few = table[table["id"].str[-1] == "1"]
    twice = pd.concat([few, few.assign(id=few["id"] + "b")]).assign(unit=np.tile(few["id"], 2))
    once, copied = (fit_two_waves(panel(each, psu=unit), bands=[65]) for each, unit in ((few, "id"), (twice, "unit")))
    np.testing.assert_allclose(copied.parameters.se, once.parameters.se, rtol=1e-3)


def test_equal_exit_rates_and_certain_death_have_generators():
    rates = np.array([[-0.2, 0.15, 0.05], [0, -0.2, 0.2], [0, 0, 0]])
    np.testing.assert_allclose(transition_generator(labelled(expm(3 * rates)[:2]), years=3), rates[:2], atol=1e-8)
    assert matrices_for_interval(labelled([[0.7, 0, 0.3], [0, 0, 1]]), years=3)[1, 2] > 0.999
    with pytest.raises(InputError, match="do not sum to 1"):
        transition_generator(labelled([[0.5, 0.6]]), years=3)


def test_life_table_of_one_matrix_has_its_closed_form():
    matrices = labelled([[0.8, 0.1, 0.1], [0, 0.5, 0.5]]).expand_dims(age=["65-69", "70+"])
    table = multistate_life_table(matrices, "0")
    np.testing.assert_allclose(table["ex"][0], [4.5, 1.0])
    np.testing.assert_allclose(table["lx"][2], [0.64, 0.13])


def test_adjusted_life_table_has_the_national_life_expectancy_and_keeps_hazard_ratios(example_fit):
    matrices = example_fit.annual_matrices(range(65, 101), sexes={"female": {"female": 1}, "male": {"female": 0}})
    ages = ["60-64", "65-69", "70-74", "75-79", "80-84", "85+"]
    mx = xr.DataArray(np.outer([1, 1.4], 0.008 * np.exp(0.55 * np.arange(6))), {"sex": ["female", "male"], "age": ages})
    table = multistate_life_table(matrices, {"healthy": 0.9, "disabled": 0.1}, mortality=mx)
    np.testing.assert_allclose(
        table["ex"].sum("state").sel(age=["65", "75", "85+"]), life_table(mx)["ex"][:, 1::2], rtol=1e-10
    )
    p = matrices.values[0, 0]
    kept = np.linalg.solve((p[:, :2] / (1 - p[:, 2:])).T, table["lx"].values[0, 1]) / [0.9, 0.1]
    assert np.log(kept[1]) / np.log(kept[0]) == pytest.approx(np.log1p(-p[1, 2]) / np.log1p(-p[0, 2]))
    with pytest.raises(InputError, match="same sexes"):
        multistate_life_table(matrices, "healthy", mortality=mx.sel(sex=["male"]))
