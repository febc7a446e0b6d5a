"""The continuous-time fit, on simulated panels."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from projection.core.bundled import bundled
from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.transitions.expectancy import state_expectancies
from projection.transitions.fitting.continuous import fit_panel
from projection.transitions.histories import simulate_panel
from projection.transitions.intensity import model_from_coefficients
from projection.transitions.long_table import make_panel
from projection.transitions.microsimulation import microsimulate

MOVES = "healthy-disabled,healthy-dead,disabled-healthy,disabled-dead"
ERRORS = "healthy-disabled,disabled-healthy"


def simulate(model, people, seed=1, follow_ups=(2, 4, 7), **shares):
    rng = np.random.default_rng(seed)
    entry = pd.DataFrame(
        {"age": rng.uniform(65, 100, people), "state": rng.choice(["healthy", "disabled"], people, p=[0.75, 0.25])}
    )
    entry = entry.assign(**{name: (rng.random(people) < shares.get(name, 0.5)) * 1 for name in model.covariates.names})
    return simulate_panel(model, entry, follow_ups=follow_ups, seed=seed)


def fit(table, covariates="age,female", *, time="age", moves=MOVES, **options):
    keys = {"weight", "time_unit", "strata", "psu", "exact_ages"} & set(options)
    panel = make_panel(table, id="id", time=time, state="state", **{key: options.pop(key) for key in keys})
    return fit_panel(panel, moves, covariates=covariates, **{"exact_death": "dead"} | options)


def misread(table, share=0.1):
    wrong = table["state"].replace({"healthy": "disabled", "disabled": "healthy"})
    return table.assign(state=table["state"].mask(np.random.default_rng(2).random(len(table)) < share, wrong))


@pytest.fixture(scope="module")
def table(gompertz):
    return simulate(gompertz, 800)


@pytest.fixture(scope="module")
def plain(table):
    return fit(table)


@pytest.fixture(scope="module")
def awkward(gompertz):
    """Unknown states, undated deaths, a covariate that changes, and weights."""
    table, rng = simulate(gompertz, 120, seed=4), np.random.default_rng(0)
    hidden = table["id"].duplicated() & (rng.random(len(table)) < 0.25)
    table["state"] = table["state"].mask(hidden, np.where(table["state"] == "dead", "undated death", "unknown"))
    return table.assign(x=rng.normal(size=len(table)), w=1 + table["id"] % 3)


def forward(p, generator, start, end, steps=16):
    """The forward equations by Runge and Kutta's steps."""
    h = (end - start) / steps
    for at in start + h * np.arange(steps):
        middle = generator(at + h / 2)
        k2 = (p + h / 2 * (k1 := p @ generator(at))) @ middle
        k3 = (p + h / 2 * k2) @ middle
        p = p + h / 6 * (k1 + 2 * k2 + 2 * k3 + (p + h * k3) @ generator(at + h))
    return p


@pytest.mark.parametrize(("convention", "hidden"), [("continuous", False), ("msm", False), ("continuous", True)])
def test_likelihood_matches_the_forward_equations(awkward, convention, hidden):
    """The hidden case also has an interaction with age, a step at 85, and some rows that are certain."""
    table = awkward.assign(sure=awkward.index % 5 == 0).query("id <= 50")
    options = {"misclassify": ERRORS, "true_state": "sure", "change_at": [85]} if hidden else {}
    model = fit(table, "age*x" if hidden else "age,x", convention=convention, max_iterations=2, **options)
    rates, errors = np.split(model.parameters.estimate, [20 if hidden else 12])
    beta, total, seen_as = rates.reshape(4, -1), 0.0, np.eye(3)
    if hidden:
        seen_as[:2, :2] += expit(errors)[:, None] * [[-1, 1], [1, -1]]
    ends = {"healthy": [1, 0, 0], "disabled": [0, 1, 0], "unknown": [1, 1, 0], "undated death": [0, 0, 1]}

    def generator(age, row, late):
        age = age if convention == "continuous" else row.age
        a, b, c, d = np.exp(beta @ [1, age, row.x, late, age * row.x][: beta.shape[1]])
        return np.array([[-a - b, a, b], [c, -c - d, d], [0, 0, 0]])

    def fits(row):
        return np.array(ends[row.state]) if row.sure else seen_as @ ends[row.state]

    for _, visits in table.groupby("id"):
        first, *_ = rows = list(visits.itertuples())
        ill = expit(model.starting_mix.parameters.estimate @ [1, first.age, first.x])
        p = fits(first) * ([1 - ill, ill, 0] if hidden else 1)
        for row, later in pairwise(rows):
            for start, end in pairwise(np.unique(np.clip([0, 85, 200], row.age, later.age))):
                p = forward(p, partial(generator, row=row, late=start >= 85), start, end)
            p = p * (generator(later.age, row, later.age > 85)[:, 2] if later.state == "dead" else fits(later))
        total += np.log(p.sum())
    assert model.minus_2_log_likelihood == pytest.approx(-2 * total, abs=2e-3 if convention == "continuous" else 1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"only": {"x": "healthy-dead"}},
        {"only": {"x": "healthy-dead"}, "convention": "msm"},
        {"misclassify": ERRORS, "true_state": "female", "covariates": "age*x", "equal": {"x": MOVES}},
        {"exact_times": "female", "change_at": [85], "covariates": "age"},
    ],
)
def test_gradient_and_hessian_match_finite_differences(awkward, options):
    kept = fit(
        awkward.query("id <= 50"), **{"covariates": "age,x", "weight": "w", "max_iterations": 0} | options
    )._estimation
    theta = kept.start + 0.3 * np.random.default_rng(1).normal(size=len(kept.start))
    point = kept.likelihood(theta, True)
    for index, nudge in enumerate(1e-5 * np.eye(len(theta))):
        up, down = kept.likelihood(theta + nudge, False), kept.likelihood(theta - nudge, False)
        assert point.gradient[index] == pytest.approx((up.value - down.value) / 2e-5, abs=1e-5)
        np.testing.assert_allclose(point.information[index], (down.gradient - up.gradient) / 2e-5, atol=1e-3)


def test_published_hazard_ratios_come_back_from_a_panel_simulated_with_them():
    printed = pd.read_csv(bundled("papers", "dfle_hazard_ratios.csv"))
    truth = printed.assign(estimate=np.log(printed["hazard_ratio"]))
    # The paper prints no baseline intensities; these, at age 80, are illustrative.
    base = truth.drop_duplicates(["from", "to"]).assign(term="intercept", estimate=[-2.8, -3.2, -1.6, -1.5])
    model = model_from_coefficients(pd.concat([base, truth]), centres={"age": 80})
    fitted = fit(simulate(model, 8125, follow_ups=(3, 7), stress=0.2), ["age", *model.covariates.names])
    both = fitted.summary().merge(truth, on=["from", "to", "term"], suffixes=("", "_true"))
    z = (both["estimate"] - both["estimate_true"]) / both["se"]
    assert len(z) == 40 and z.abs().max() < 3.3 and 0.7 < z.std() < 1.3
    ratios = fitted.hazard_ratios().merge(printed, on=["from", "to", "term"], suffixes=("", "_true"))
    assert ratios["hazard_ratio_true"].between(ratios["lower"], ratios["upper"]).sum() >= 35


def test_time_in_days_or_dates_gives_the_same_expectancies(table, plain):
    days = table.assign(days=365.25 * (table["age"] - table.groupby("id")["age"].transform("first")))
    days["date"] = (pd.Timestamp("2002-03-01") + pd.to_timedelta(days["days"], unit="D")).astype(str)
    days["entry_age"] = days.groupby("id")["age"].transform("first")
    fits = [
        fit(days, time="days"),
        fit(days, time="days", time_unit="days"),
        fit(days, time="date"),
        fit(days, "female", time="date", age="entry_age"),
    ]
    expected = state_expectancies(plain, 70, profile={"female": 1}, draws=0)["value"]
    for other in fits:
        np.testing.assert_allclose(
            state_expectancies(other, 70, profile={"female": 1}, draws=0)["value"], expected, atol=2e-3
        )
    intercepts = (fits[0].parameters.estimate - plain.parameters.estimate)[::3]
    np.testing.assert_allclose(intercepts, -np.log(365.25), atol=0.01)


def test_an_age_that_cannot_run_is_said_so(table):
    timed = table.assign(t=table["age"])
    with pytest.raises(InputError, match="not an age in years"):
        fit(timed.assign(age=table["age"] / 3), time="t")
    with collect_notes() as notes:
        fixed = fit(timed.assign(age=table.groupby("id")["age"].transform("first")), time="t")
        fit(timed.assign(t=table["age"] * 365), "female", time="t")
    assert fixed.age is None
    assert any("does not change between" in note.text for note in notes)
    assert any("`time_unit`" in note.text for note in notes)


def test_whole_weights_act_as_copies_and_errors_are_sandwiches(table, plain):
    weighted = fit(table.assign(w=1 + table["id"] % 2 * 2), weight="w")
    odd = table[table["id"] % 2 == 1]
    copied = fit(pd.concat([table, odd.assign(id=-odd["id"]), odd.assign(id=odd["id"] + 10**5)]))
    np.testing.assert_allclose(weighted.parameters.estimate, copied.parameters.estimate, atol=0.02)
    # Weights of 1 and 3 have Kish's design effect of 1.25.
    assert np.median(weighted.parameters.se / plain.parameters.se) == pytest.approx(1.25**0.5, abs=0.08)
    assert (weighted.aic - weighted.minus_2_log_likelihood) / 24 == pytest.approx(1.25, abs=0.12)
    scaled = fit(table.assign(w=1000 + table["id"] % 2 * 2000), weight="w")
    np.testing.assert_allclose(scaled.parameters.se, weighted.parameters.se, rtol=1e-4)
    simpler = fit(table.assign(w=1 + table["id"] % 2 * 2), "age", weight="w")
    naive = simpler.minus_2_log_likelihood - weighted.minus_2_log_likelihood
    assert naive / weighted.covariate_tests()["statistic"][1] == pytest.approx(1.25, abs=0.15)


def test_categories_are_indicators_against_their_reference(table, plain):
    named = table.assign(sex=table["female"].map({0: "man", 1: "woman"}))
    text, flipped = fit(named, "age,sex"), fit(named, "age,female", categorical={"female": "1"})
    assert text.effects[2][2] == "sex=woman" and flipped.effects[2][2] == "female=0"
    np.testing.assert_allclose(text.parameters.estimate, plain.parameters.estimate, atol=1e-6)
    np.testing.assert_allclose(flipped.parameters.estimate[2::3], -plain.parameters.estimate[2::3], atol=2e-3)
    with pytest.raises(InputError, match="Did you mean 'woman'"):
        state_expectancies(text, 70, profile={"sex": "women"})


def test_likelihood_ratio_tests(table, plain):
    simpler = fit(table, "age")
    test = plain.likelihood_ratio_test(simpler)
    assert test["statistic"] == pytest.approx(simpler.minus_2_log_likelihood - plain.minus_2_log_likelihood)
    assert test["degrees_of_freedom"] == 4
    assert test["p_value"] == pytest.approx(np.exp(-test["statistic"] / 2) * (1 + test["statistic"] / 2))
    assert plain.covariate_tests().set_index("covariate")["statistic"]["female"] == pytest.approx(
        test["statistic"], abs=1e-4
    )
    with pytest.raises(InputError, match="only some"):
        simpler.likelihood_ratio_test(plain)
    with pytest.raises(InputError, match="differ in their intervals"):
        plain.likelihood_ratio_test(fit(table[table["id"] > 5], "age"))


def test_prevalence_accepts_the_true_model_and_exposes_one_without_age(gompertz):
    table = simulate(gompertz, 2000)
    right, wrong = fit(table).prevalence(), fit(table, "female").prevalence()
    assert right["observed"].between(right["lower"], right["upper"]).mean() > 0.8
    assert wrong["observed"].between(wrong["lower"], wrong["upper"]).mean() < 0.5
    np.testing.assert_allclose(right.groupby("age")[["observed", "expected"]].sum(), 1)


def test_a_transition_that_never_happens_is_named(table):
    ever = (table["state"] == "disabled").groupby(table["id"]).cummax()
    no_recovery = table.assign(state=table["state"].mask(ever & (table["state"] == "healthy"), "disabled"))
    assert fit(no_recovery, ()).unidentified == ("disabled-healthy: intercept",)
    among_women = table.mask(table["female"] == 1, no_recovery)
    found = fit(among_women, convention="msm")
    assert found.converged and found.unidentified == ("disabled-healthy: female",)
    with collect_notes() as notes:
        years = state_expectancies(found, 70, profile={"female": 1})
    assert np.isfinite(years["upper"]).all() and any("did not identify" in note.text for note in notes)


def test_covariates_that_repeat_each_other_are_named(table, plain):
    found = fit(table.assign(twin=table["female"], constant=0.3), "age,female,twin")
    assert {name.split(": ")[1] for name in found.unidentified} == {"female", "twin"}
    np.testing.assert_allclose(found.summary().query("term == 'age'")["se"], plain.parameters.se[1::3], rtol=1e-3)
    assert "healthy-dead: constant" in fit(table.assign(constant=0.3), "constant").unidentified


def test_a_fit_that_stops_early_says_so(table):
    with collect_notes() as notes:
        assert not fit(table, max_iterations=1).converged
    assert any("not converged" in note.text and "age" in note.text for note in notes)


def test_missing_covariates_drop_their_intervals_by_id(table):
    with collect_notes() as notes:
        holed = fit(table.assign(female=table["female"].mask(table["id"] == 7)))
    assert any("want of female" in note.text and "id 7." in note.text for note in notes)
    with collect_notes() as notes:
        fit(
            table.assign(female=table["female"].mask((table["state"].shift(-1) == "dead") & (table["id"] < 99))),
            "female",
        )
    assert any("100% end in death" in note.text for note in notes)
    assert holed.minus_2_log_likelihood == pytest.approx(fit(table[table["id"] != 7]).minus_2_log_likelihood)


def test_covariates_are_carried_through_visits_in_an_unknown_state(awkward):
    timed = awkward.assign(t=awkward["age"])
    silent = timed.assign(**{name: timed[name].mask(timed["state"] == "unknown") for name in ("age", "female")})
    full, carried = (fit(each, time="t", convention="msm", max_iterations=1) for each in (timed, silent))
    assert carried.minus_2_log_likelihood == pytest.approx(full.minus_2_log_likelihood)


def test_two_causes_of_death_have_the_closed_form_of_competing_risks():
    rows = [(1, 0, "well"), (1, 2, "heart"), (2, 0, "well"), (2, 3, "other"), (3, 0, "well"), (3, 1, "heart")]
    table = pd.DataFrame([*rows, (4, 0, "well"), (4, 4, "well")], columns=["id", "age", "state"])
    found = fit(table, (), moves="well-heart,well-other", exact_death=["heart", "other"])
    np.testing.assert_allclose(np.exp(found.parameters.estimate), [0.2, 0.1], rtol=1e-3)
    np.testing.assert_allclose(found.parameters.se, [0.5**0.5, 1], rtol=1e-3)
    np.testing.assert_allclose(found.annual_matrices([0]).squeeze(), [np.exp(-0.3), 1 - np.exp(-0.3)], rtol=1e-3)


@pytest.mark.slow
def test_bootstrap_intervals_agree_with_normal_draws(table):
    model = fit(table, "age", convention="msm")
    resampled = model.bootstrap(60, seed=3)
    np.testing.assert_allclose(resampled.parameters.se, model.parameters.se, rtol=0.35)
    np.testing.assert_array_equal(
        model.bootstrap(3, seed=3).parameters.replicates, resampled.parameters.replicates[:, :3]
    )
    normal, other = (state_expectancies(each, 70).sel(start="all", state="healthy") for each in (model, resampled))
    assert other["value"] == normal["value"]
    assert (other["upper"] - other["lower"]).item() == pytest.approx(
        (normal["upper"] - normal["lower"]).item(), rel=0.35
    )


def healthy_years(model, **options):
    return state_expectancies(model, 70, **{"profile": {"female": 1}} | options).sel(age="70", start="healthy")


def test_misclassified_states_give_true_and_observed_years(gompertz):
    table = misread(simulate(gompertz, 1500, follow_ups=(1.5, 3, 4.5, 6)))
    hidden, naive = fit(table, misclassify=ERRORS), fit(table)
    truth, years = healthy_years(gompertz)["value"], healthy_years(hidden)
    assert ((years["lower"] < truth) & (truth < years["upper"])).all()
    assert healthy_years(naive)["lower"][1] > truth[1]
    chances = hidden.misclassification()
    assert chances["lower"].lt([0.9, 0.1, 0.1, 0.9]).all() and chances["upper"].gt([0.9, 0.1, 0.1, 0.9]).all()
    observed = healthy_years(hidden, observed=True)["value"]
    np.testing.assert_allclose(observed[:2], years["value"].values[:2] @ chances["value"].to_numpy().reshape(2, 2))
    shares = hidden.prevalence()
    assert shares["observed"].between(shares["lower"], shares["upper"]).mean() > 0.8
    # The first true state is estimated together with the errors, so their draws must go together.
    own, mix = hidden.sample(3000, 0)
    sizes = np.outer(hidden.starting_mix.parameters.se, hidden.parameters.se)
    assert np.abs(hidden.starting_mix.with_model / sizes).max() > 0.15
    np.testing.assert_allclose(np.corrcoef(mix, own)[:3, 3:], hidden.starting_mix.with_model / sizes, atol=0.07)
    with collect_notes() as notes:
        fit(table.groupby("id").head(2)[:200], (), misclassify=ERRORS, max_iterations=0)
    assert any("Nobody is seen three times" in note.text for note in notes)
    with pytest.raises(InputError, match="no misclassification"):
        healthy_years(naive, observed=True)


def test_an_interaction_is_a_fit_to_each_group_whatever_the_origin_of_its_terms(table, plain):
    both, women = fit(table, "age*female"), fit(table[table["female"] == 1], "age")
    np.testing.assert_allclose(healthy_years(both)["value"], healthy_years(women, profile={})["value"], atol=0.01)
    tests = both.covariate_tests().set_index("covariate")
    assert tests["degrees_of_freedom"].to_dict() == {"age": 8, "female": 8, "age:female": 4}
    assert tests["statistic"]["age:female"] == pytest.approx(both.likelihood_ratio_test(plain)["statistic"], abs=1e-3)
    born = table.assign(born=1920 + table["id"] % 20)
    crossed, by_hand = fit(born, "born*female"), fit(born.eval("both = (born - 1930) * female"), "born,female,both")
    assert not crossed.unidentified
    np.testing.assert_allclose(
        healthy_years(crossed, profile={"born": 1935, "FEMALE": 1})["value"],
        healthy_years(by_hand, profile={"born": 1935, "female": 1, "both": 5})["value"],
        atol=0.01,
    )


def test_equal_effects_are_tested_by_the_parameters_that_they_save(table, plain):
    equal = fit(table, equal={"female": ["healthy-dead", "disabled-dead"]})
    assert equal.parameters.estimate[5] == pytest.approx(equal.parameters.estimate[11])
    assert plain.likelihood_ratio_test(equal)["degrees_of_freedom"] == 1
    with pytest.raises(InputError, match="only some"):
        equal.likelihood_ratio_test(fit(table, only={"female": "healthy-dead"}))


def test_intensities_that_step_with_age_are_deaths_over_years_lived():
    rows = [(1, 70, "well"), (1, 78, "dead"), (2, 76, "well"), (2, 83, "dead"), (3, 81, "well"), (3, 82, "dead")]
    table = pd.DataFrame(rows, columns=["id", "age", "state"])
    found = fit(table, (), moves="well-dead", change_at=[80], exact_ages=True)
    assert found.summary()["term"].tolist() == ["intercept", "period=80+"]
    years = state_expectancies(found, [74, 80], draws=0)["value"][:, 0, 0]
    np.testing.assert_allclose(years, [12 - 10 * np.exp(-0.5), 2], rtol=1e-3)


def test_whole_year_ages_give_the_expectancies_of_exact_ones(table, plain):
    whole = table.assign(age=np.floor(table["age"]))
    assert whole.duplicated(["id", "age"]).sum() > 30
    np.testing.assert_allclose(healthy_years(fit(whole))["value"], healthy_years(plain)["value"], atol=0.15)


def test_design_errors_have_their_closed_form():
    # With one constant rate, a unit's influence on the log rate is (its deaths - rate x its years) / all deaths.
    years = np.array([1.5, 2, 4, 3, 5, 2.5, 6, 1, 3, 2])
    people = pd.DataFrame({"id": range(10), "stratum": list("aaaabbbbbb"), "unit": [1, 1, 2, 2, 1, 1, 2, 2, 3, 3]})
    table = pd.concat([people.assign(age=0.0, state="well"), people.assign(age=years, state="dead")])
    found = fit(table, (), moves="well-dead", strata="stratum", psu="unit")
    z = (2 - years.reshape(5, 2).sum(axis=1) * 10 / years.sum()) / 10
    se = np.sqrt(2 * z[:2].var(ddof=1) + 3 * z[2:].var(ddof=1))
    assert found.parameters.se[0] == pytest.approx(se, rel=1e-3)
    assert found.parameters.z95 == pytest.approx(3.1824, abs=1e-4)
    assert found.parameters.sample(4000, 0, "x").std() == pytest.approx(se * 3.1824 / 1.96, rel=0.05)
    counts = np.array([found._sampling.counts(np.random.default_rng(seed)) for seed in range(1500)])
    assert (counts[:, ::2] == counts[:, 1::2]).all() and (counts[:, ::2] @ z).std() == pytest.approx(se, rel=0.05)
    with collect_notes() as notes:
        lone = fit(
            table.assign(stratum=table["stratum"].mask(table["id"] > 7, "c")),
            (),
            moves="well-dead",
            strata="stratum",
            psu="unit",
        )
    assert lone.parameters.degrees_of_freedom == 3 and any("c, a were joined" in note.text for note in notes)


def test_a_weak_intensity_is_named_and_its_intervals_are_near_the_bootstraps(shared):
    table = pd.read_csv(shared / "faults" / "panels" / "weak_move.csv")
    with collect_notes() as notes:
        found = fit(table, (), time="years", moves="1-2,2-3,1-4,2-4,3-4", exact_death=4)
        years = state_expectancies(found, 0).sel(age="0", start="1", state=["2", "all"])
    assert sum("2-4" in note.text for note in notes if note.kind == "finding") == 2
    # From 300 bootstrap samples. Plain normal draws have lower limits of 0.02 and 2.8.
    np.testing.assert_allclose([years["lower"], years["upper"]], [[1.06, 5.53], [1.39, 6.49]], rtol=0.03)


def test_the_healthy_state_is_named_and_doubted_if_it_dies_faster(table):
    with collect_notes() as notes:
        swapped = fit(table, "age", moves=MOVES.split(",")[::-1])
    assert any("'disabled' is taken as healthy, but dies faster than 'healthy'" in note.text for note in notes)
    with collect_notes() as notes:
        microsimulate(swapped, 70, unhealthy="Disabled", lives=10)
    about_health = [note.text for note in notes if "as healthy" in note.text]
    assert about_health == ["'healthy' is taken as healthy, and 'disabled' as not."]


def test_starting_mix_matches_statsmodels(table, plain):
    from statsmodels.api import Logit, add_constant

    first = table.drop_duplicates("id")
    expected = Logit(first["state"] == "disabled", add_constant(first[["age", "female"]])).fit(disp=0)
    np.testing.assert_allclose(plain.starting_mix.parameters.estimate, expected.params, atol=1e-3)
    np.testing.assert_allclose(plain.starting_mix.parameters.se, expected.bse, rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moves": "healthy-dead"}, "no allowed transition names"),
        ({"moves": "healthy,dead"}, "is not a transition"),
        ({"exact_death": "disabled"}, "cannot be the exact death"),
        ({"covariates": "femal"}, "Did you mean 'female'"),
        ({"only": {"female": "dead-healthy"}}, "not an allowed transition"),
        ({"only": {"sex": "healthy-dead"}}, "Unknown covariate"),
        ({"categorical": {"female": "2"}}, "is never '2'"),
        ({"convention": "start"}, "Unknown convention"),
        ({"misclassify": "healthy-dead"}, "cannot be a misclassification"),
        ({"true_state": "female"}, "Add `misclassify`"),
        ({"misclassify": ERRORS, "true_state": "id"}, "neither 0 nor 1"),
        ({"equal": {"female": "healthy-dead"}}, "two transitions or more"),
        ({"change_at": [20]}, "cannot change at 20"),
        ({"exact_times": "all", "moves": MOVES.replace("healthy-dead,", "")}, "healthy-dead is not an allowed one"),
        ({"psu": "simulated"}, "one sampling unit"),
    ],
)
def test_bad_options_are_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        fit(table, **options)


def test_text_among_numbers_is_not_taken_for_categories(table):
    with pytest.raises(InputError, match=r"rows 3: 'female' holds \?"):
        fit(table.assign(female=table["female"].astype(object).mask(table.index == 3, "?")))
