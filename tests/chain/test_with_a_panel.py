from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import projection as pj
from projection.core.bundled import bundled
from projection.study.panel_settings import PanelSettings
from projection.study.panels import transition_model

FILE = bundled("panels", "simulated_panel.csv")
PANEL = {
    "id": "id",
    "time": "age",
    "state": "state",
    "state_names": {"1": "healthy", "2": "disabled", "3": "dead"},
    "transitions": "1-2,2-1,1-3,2-3",
    "covariates": ["age", "female"],
    "exact_death": 3,
}
TRANSITIONS = {
    "profiles": {"female": {"female": 1}, "male": {"female": 0}},
    "rename": {"healthy": "able"},
    "groups": None,
    "effective_sample_size": None,
}


@pytest.fixture
def keys(tmp_path):
    mix = pd.DataFrame(
        {"year": 2020, "sex": "total", "age": "65+", "state": ["healthy", "disabled"], "proportion": [0.9, 0.1]}
    )
    mix.to_csv(tmp_path / "illustrative_mix.csv", index=False)
    transitions = TRANSITIONS | {"file": FILE, "panel": PANEL}
    return {"transitions": transitions, "state_mix": {"file": tmp_path / "illustrative_mix.csv"}, "care": None}


def test_a_panel_and_its_saved_model_feed_the_projector_with_their_covariance(china, keys, tmp_path):
    results = china(keys, paths=50)
    row = results.select("population", state="disabled", age="65+", sex="total", year=2030).iloc[0]
    assert row["lower"] < 0.95 * row["value"] < 1.05 * row["value"] < row["upper"]
    assert results.facts.states == ["able", "disabled"]
    assert any("simulated" in note.text for note in results.notes)
    settings = PanelSettings(**PANEL)
    pj.save_model(transition_model(FILE, settings), tmp_path / "model.json")
    saved = china(keys | {"transitions": TRANSITIONS | {"file": tmp_path / "model.json"}}, paths=50, chunk_size=20)
    assert_frame_equal(saved.table, results.table)


def test_a_model_with_misclassification_gives_true_and_observed_states(china, keys, tmp_path, value):
    model = pj.load_model(Path(__file__).parents[1] / "io" / "transition_model_format_2.json")
    pj.save_model(model, tmp_path / "hidden.json")
    profiles = {sex: {"sex": sex, "rural": 0} for sex in ("female", "male")}
    keys["transitions"] = TRANSITIONS | {"file": tmp_path / "hidden.json", "profiles": profiles, "observed_mix": True}
    results, right = china(keys), model.misclassification()["value"].iloc[-1]
    base = {name: value(results, name, 2020, state="disabled", age="65+") for name in ("prevalence", "population")}
    assert base["prevalence"] == pytest.approx(0.1 / right)
    seen = value(results, "observed_population", 2020, state="disabled", age="65+")
    assert seen == pytest.approx(right * base["population"])
    years = [value(results, name, state="disabled") for name in ("state_expectancy", "observed_expectancy")]
    assert years[1] == pytest.approx(right * years[0])


def test_a_state_that_health_also_has_must_be_renamed(china, keys):
    keys["transitions"]["rename"] = None
    with pytest.raises(pj.InputError, match=r"rename = \{ healthy ="):
        china(keys)


def test_a_comparison_travels_in_the_release(china, tmp_path):
    groups = {"women": {"female": 1}, "men": {"female": 0}}
    comparison = {
        "title": "Simulated",
        "kind": "groups",
        "file": str(FILE),
        "panel": PANEL,
        "groups": groups,
        "draws": 20,
    }
    results = china({"comparisons": [comparison]}, out=tmp_path / "release")
    again = pj.run(tmp_path / "release", report=False)
    assert_frame_equal(again.tables["comparison_1"], results.tables["comparison_1"])
    assert len(pj.open_release(tmp_path / "release").tables["comparison_1"]) == len(again.tables["comparison_1"]) > 0
