import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import projection as pj
from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.measures.by_region import rows_by_region
from projection.chain.measures.keys import Key
from projection.chain.scenarios import plans_of
from projection.core.draws import Draws
from projection.study.inputs import read_inputs
from projection.study.study_file import load_study

NO_STATES = {"transitions": None, "state_mix": None, "care": None}
INPUTS = pj.example() / "inputs"


@pytest.fixture(scope="module")
def results(china):
    return china(paths=200)


@pytest.fixture(scope="module")
def on_log_links(china):
    return china({"links": {"in_odds": False}})


def rows_on_paths(changes, paths=60):
    study = load_study(pj.example()).changed(
        {"scenarios": None, "totals": None, "population": {"date": "07-01"}, **changes}
    )
    chain = Chain.build(study.settings, read_inputs(study))
    ((_, rows),) = rows_by_region(Batch(chain, plans_of(chain)["baseline"], Draws(1, 0, paths)))
    return rows


def test_demo_agrees_with_an_independent_rough_calculation(on_log_links, value):
    results = on_log_links
    for sex, life, healthy in (("male", 20.8, 9.2), ("female", 25.1, 8.4)):
        assert value(results, "life_expectancy", sex=sex, age=60) == pytest.approx(life, abs=0.15)
        assert value(results, "health_expectancy", sex=sex, age=60, state="healthy") == pytest.approx(healthy, abs=0.15)
    assert 255e6 < value(results, "population", age="65+", state="all") < 262e6
    assert 32e6 < value(results, "population", age="65+", state="impaired") < 35e6
    assert value(results, "prevalence", 2020, age="60+", state="dependent") == pytest.approx(0.029, abs=0.001)


def test_on_every_path_states_and_their_deaths_add_up_to_the_population_without_states():
    rows, plain = rows_on_paths({}), rows_on_paths(NO_STATES)
    for measure in ("population", "deaths"):
        total = sum(rows[Key(measure, state, "65+")] for state in ("intact", "mild", "moderate", "severe"))
        assert_allclose(total, plain[Key(measure, "all", "65+")], rtol=1e-9)
    assert plain[Key("population", "all", "65+")][-1, -1].std() > 1e6


def test_on_every_path_expectancies_add_to_life_expectancy():
    rows = rows_on_paths({})
    life = rows[Key("life_expectancy", "all", "65")]
    assert_allclose(
        sum(rows[Key("health_expectancy", state, "65")] for state in ("healthy", "dependent", "other")), life
    )
    in_states = sum(rows[Key("state_expectancy", state, "65")] for state in ("intact", "impaired"))
    assert_allclose(in_states[:, [0, 10, 30]], life[:, [0, 10, 30]])


def test_limits_are_the_quantiles_of_totals_summed_within_paths(results):
    paths = rows_on_paths({"to": 2032}, 200)[Key("population", "impaired", "65+")][-1]
    limits = results.select("population", state="impaired", age="65+", sex="total")[["lower", "upper"]]
    assert_allclose(limits.T, np.quantile(paths, [0.025, 0.975], axis=-1), rtol=1e-7)


@pytest.mark.parametrize(("workers", "chunk_size"), [(1, 200), (2, 37)])
def test_results_do_not_depend_on_workers_or_chunk_size(china, results, workers, chunk_size):
    assert_frame_equal(china(paths=200, workers=workers, chunk_size=chunk_size).table, results.table, check_exact=True)


def test_another_seed_moves_the_limits_but_not_the_values(china, results):
    other = china({"seed": 2}, paths=200).table
    assert other["value"].equals(results.table["value"]) and not other["lower"].equals(results.table["lower"])


def test_the_study_agrees_with_the_public_functions(on_log_links):
    results = on_log_links
    arrays = {
        name: results.arrays[name].to_dataset().sel(scenario="baseline") for name in ("mortality", "states", "health")
    }
    mx = arrays["mortality"]["mx"]
    projected = pj.project_population(
        pj.read_population(INPUTS / "population.csv"),
        mx,
        to=2032,
        fertility=pj.read_fertility(INPUTS / "fertility.csv"),
        sex_ratio_at_birth=1.076,
        migration=pj.read_migration(INPUTS / "migration.csv"),
        matrices=pj.read_transitions(INPUTS / "transitions.csv"),
        state_mix=pj.read_prevalence(INPUTS / "state_mix.csv")["proportion"],
    )
    states = arrays["states"]["population"]
    assert abs(projected["states"] / states - 1).max() < 1e-3
    anchor = pj.smooth_proportions(
        pj.read_prevalence(INPUTS / "health.csv")["proportion"],
        population=results.arrays["population"]["population"].sel(scenario="baseline", year=2020),
    )
    proportions = pj.project_proportions(pj.Links.from_table(pd.read_csv(INPUTS / "links.csv")), mx, anchor=anchor)
    assert abs(proportions - arrays["health"]["proportion"]).max() < 1e-10
    years = pj.sullivan(mx, proportions)["expectancy"].sel(age="60", sex="male", state="healthy")
    assert_allclose(results.select("health_expectancy", age=60, sex="male", state="healthy")["value"], years)
    cost = pj.care_demand(states, pd.read_csv(INPUTS / "care.csv"))["cost"].sum(["state", "sex", "age", "setting"])
    expected = cost * xr.DataArray(1.02 ** np.arange(13), dims="year")
    assert_allclose(results.select("care_cost", age="65+", sex="total", state="all")["value"], expected)


def test_published_matrices_part_from_the_forecast(china, value):
    aligned, published = (china({"to": 2050, "transitions": {"align": align}}) for align in (True, False))
    assert value(aligned, "population", 2050, age="65+", state="all") == pytest.approx(393e6, rel=0.01)
    assert value(published, "population", 2050, age="65+", state="all") == pytest.approx(363e6, rel=0.01)


def test_care_breakdowns_add_up(china, value):
    results = china({"care": {"gdp": {2020: 1e14, 2040: 4e14}}})
    cost = value(results, "care_cost", state="all", age="65+")
    for measure in ("care_cost_by_state", "care_cost_by_payer"):
        assert results.select(measure, year=2030, sex="total")["value"].sum() == pytest.approx(cost)
    assert value(results, "care_cost_share_of_gdp") == pytest.approx(cost / 2e14)
    assert value(results, "care_cost_current_prices") == pytest.approx(cost * 1.02**10)
    assert value(results, "care_capacity_gap") == pytest.approx(
        value(results, "care_places", state="institution", age="65+") - 5.077e6
    )
    years = {state: value(results, "state_expectancy", state=state) for state in ("mild", "moderate", "severe")}
    assert value(results, "lifetime_care_years", state="all") == pytest.approx(
        np.dot(list(years.values()), [0.16, 0.55, 0.8])
    )


def test_care_on_dependency_and_never_on_both(china, value, tmp_path):
    care = {"file": tmp_path / "care.csv", "capacity": None, "inflation": None}
    care["file"].write_text("state,setting,share\ndependent,home,0.5\n")
    results = china({"care": care})
    assert value(results, "care_recipients", state="all", age="60+") == pytest.approx(
        value(results, "population", state="dependent", age="60+") / 2
    )
    assert value(results, "lifetime_care_years", state="all") == pytest.approx(
        value(results, "health_expectancy", state="dependent", age=65) / 2
    )
    care["file"].write_text("state,setting,share\ndependent,home,0.5\nimpaired,home,0.5\n")
    with pytest.raises(pj.InputError, match=r"care\.csv.*overlap"):
        china({"care": care})


def test_variance_is_put_down_to_the_sources_that_can_cause_it(results):
    shares = results.tables["variance"].query("sex == 'total' and year == 2030")
    shares = shares.pivot(index=["measure", "state", "age"], columns="source", values="share")
    assert_allclose(shares.sum(axis=1), 1)
    causes = {key: set(row.index[row > 0]) for key, row in shares.iterrows()}
    life, people = {"mortality", "mortality_data"}, {"population_data", "migration"}
    assert causes["life_expectancy", "all", "60"] == life
    assert causes["population", "all", "65+"] == life | people
    assert causes["population", "all", "0+"] == life | people | {"fertility"}
    assert causes["population", "impaired", "65+"] == life | people | {"transitions"}
    assert causes["health_expectancy", "healthy", "60"] == life | {"links", "carry_over", "movement"}


def test_diagnostics_follow_the_inputs(china, results, tmp_path):
    assert any("slope near 1 (1.03, 1.01)" in note.text for note in results.notes)
    links = pd.read_csv(INPUTS / "links.csv")
    links.assign(slope=links["slope"] / 2).to_csv(tmp_path / "links.csv", index=False)
    other = china({"links": {"file": tmp_path / "links.csv"}, "transitions": {"smooth": True}})
    assert not any("slope near 1" in note.text for note in other.notes)
    implied = [
        next(note for note in one.notes if "Left to run" in note.text).values["implied"] for one in (results, other)
    ]
    assert implied[0] != implied[1]


def test_what_the_intervals_leave_out_follows_the_study(china, results):
    bare = china({"transitions": {"effective_sample_size": None}})
    assert [note.text for note in bare.left_out if note not in results.left_out] == [
        "Sampling error in the transition matrices."
    ]


def test_without_fertility_only_the_cohorts_alive_are_reported(china, results, value):
    partial = china({"fertility": None})
    assert partial.select("population", age="0+")["year"].max() == 2020
    assert value(partial, "population", age="65+", state="impaired") == value(
        results, "population", age="65+", state="impaired"
    )


def test_two_dates_of_mortality_give_no_limits(china):
    table = china({"mortality": {"first_year": 2010}}, paths=50).table
    assert table["value"].notna().all() and table["lower"].isna().all()


def test_mortality_after_last_year_cannot_reach_the_forecast(china, tmp_path):
    rates = pd.read_csv(INPUTS / "mortality.csv")
    rates.loc[rates["year"] == 2020, "mx"] *= 2
    rates.to_csv(tmp_path / "mortality.csv", index=False)
    altered = china({"mortality": {"last_year": 2010, "file": tmp_path / "mortality.csv"}})
    assert_frame_equal(altered.table, china({"mortality": {"last_year": 2010}}).table)


def test_calibration_sets_the_base_years_life_expectancy(china, value):
    results = china({"mortality": {"calibrate": {"male": 74, "female": 79}}})
    assert value(results, "life_expectancy", 2020, "male", age=0) == pytest.approx(74, abs=0.03)


def test_links_are_fitted_and_observed_years_get_standard_errors(shared, tmp_path):
    survey = pd.read_csv(shared / "data/france/limitation_prevalence.csv").query(
        "incap == 'gali_incl_moderate' and year <= 2013"
    )
    # The sample size is illustrative; the file gives none.
    survey = survey.set_axis(["year", "sex", "age", "state", "proportion"], axis=1).assign(sample_size=500)
    survey.to_csv(tmp_path / "health.csv", index=False)
    mortality = (shared / "data/france/mortality.csv").as_posix()
    (tmp_path / "study.toml").write_text(
        f'to = 2019\n[mortality]\nfile = "{mortality}"\nlast_year = 2013\n[health]\nfile = "health.csv"'
    )
    results = pj.run(tmp_path, paths=50, changes={"mortality": {"backtest": False}})
    assert len(results.tables["links"]) == 18
    observed = results.tables["observed"].query(
        "year == 2013 and sex == 'male' and age == '65' and measure == 'health_expectancy'"
    )
    limited = observed.set_index("state").loc["gali_incl_moderate"]
    assert limited["lower"] < limited["value"] < limited["upper"]
    assert results.select("health_expectancy", year=2013, sex="male", age=65)["value"].tolist() == pytest.approx(
        observed["value"].tolist()
    )


@pytest.mark.parametrize("model", ["lee-miller", "li-lee", "drift", "no-change", "auto"])
@pytest.mark.slow
def test_other_mortality_models_run_through_the_chain(china, model):
    row = china({"mortality": {"model": model, "jump_off": None}}, paths=50).select(
        "population", state="impaired", age="65+", year=2030, sex="total"
    )
    assert 25e6 < row["lower"].item() < row["value"].item() < row["upper"].item() < 42e6


def test_pooling_the_oldest_rates_keeps_the_oldest_states(china, results, value):
    cell = {"year": 2020, "age": "65+", "state": "impaired"}
    assert value(china({"mortality": {"max_age": 75}}), "population", **cell) == pytest.approx(
        value(results, "population", **cell)
    )


def test_closure_keeps_the_counts_that_a_poisson_model_needs(shared, china, value):
    census = {"file": shared / "data/china/census_deaths_2010_2020.csv", "model": "poisson-lee-carter"}
    raw, closed = (china({"mortality": census | {"closure": closure}}) for closure in ("none", "kannisto"))
    # The census's rates fall at the oldest ages, so the closure shortens life there.
    assert 0.05 < value(raw, "life_expectancy", 2020, age=80) - value(closed, "life_expectancy", 2020, age=80) < 1
