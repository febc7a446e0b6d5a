import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from projection.core.draws import Draws
from projection.core.errors import InputError
from projection.io.panel import example_panel
from projection.io.saved_model import load_model, save_model
from projection.transitions.expectancy import state_expectancies
from projection.transitions.fitting.continuous import fit_panel
from projection.transitions.fitting.two_wave import fit_two_waves

FORMAT_1 = Path(__file__).with_name("transition_model_format_1.json")
FORMAT_2 = FORMAT_1.with_name("transition_model_format_2.json")


def test_format_2_keeps_its_meaning(tmp_path):
    model, profile = load_model(FORMAT_2), {"sex": "male", "rural": 1}
    staying = model.matrix_paths(np.array([70, 80]), profile, Draws.central())[..., 0]
    np.testing.assert_allclose(staying[:, 0, 0], np.exp(-np.exp(-3) - np.exp([-3.5 + 0.25, -3.5 + 0.25 + 0.5])))
    assert staying[1, 1, 1] == pytest.approx(np.exp(-np.exp(-5 + 0.05 * 80) * np.expm1(0.05) / 0.05))
    assert model.misclassification()["value"].tolist() == pytest.approx([1, 1 / (1 + np.e**2), 1 / (1 + np.e**-2)])
    assert model.parameters.z95 == pytest.approx(2.0423, abs=1e-4) and model.starting_mix.with_model[0, 0] == 0.005
    save_model(model, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(FORMAT_2.read_text())


def test_format_1_keeps_its_meaning():
    model = load_model(FORMAT_1)
    matrix = model.matrix_paths(np.array([80]), {"sex": "male"}, Draws.central())[0, :, :, 0]
    assert model.living_states == ["healthy", "disabled"]
    assert matrix[0, 0] == pytest.approx(np.exp(-2 * np.exp(-3)))
    assert matrix[1, 1] == pytest.approx(np.exp(-np.exp(-1.8) * np.expm1(0.04) / 0.04))
    years = state_expectancies(model, 80, profile={"sex": "male"})["value"][0]
    np.testing.assert_allclose(years.sel(start="all"), years[:2].mean("start"))


@pytest.mark.parametrize("bootstrap", [False, True])
@pytest.mark.parametrize("method", ["continuous-time", "two-wave"])
def test_a_saved_model_gives_the_same_numbers(tmp_path, method, bootstrap):
    panel, options = example_panel(), {"covariates": "age,female", "categorical": {"female": None}}
    panel = panel.select((panel.visits["person"] < 600).to_numpy())
    fit = (
        fit_two_waves(panel, bands=[65, 85], **options)
        if method == "two-wave"
        else fit_panel(panel, "1-2,2-1,1-3,2-3", **options)
    )
    fit = fit.bootstrap(3) if bootstrap else fit
    save_model(fit, tmp_path / "model.json")
    model, request = load_model(tmp_path / "model.json"), (np.array([70, 90]), {"female": 1}, Draws(1, 0, 20))
    np.testing.assert_array_equal(model.matrix_paths(*request), fit.matrix_paths(*request))
    assert (np.unique(model.matrix_paths(*request)[0, 0, 0]).size == 3) == bootstrap
    xr.testing.assert_identical(
        *(state_expectancies(each, 70, profile={"female": 1}, draws=20) for each in (model, fit))
    )
    pd.testing.assert_frame_equal(model.summary(), fit.summary())
    assert model.simulated


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "Upgrade"),
        ({"changes": [80, 70]}, "should rise"),
        ({"interactions": [["sex", "place"]]}, "interaction does not fit"),
        ({"format": "other"}, "not a saved transition model"),
        ({"kind": "spline"}, "damaged"),
        ({"states": ["healthy", "dead"]}, "does not fit the states"),
        ({"parameters": {"estimate": [1], "covariance": [[1]]}}, "should be 5 estimates"),
        ({"parameters": {"estimate": [0] * 5, "covariance": (-np.eye(5)).tolist()}}, "positive semi-definite"),
        ({"parameters": {"estimate": [np.nan] * 5, "covariance": np.eye(5).tolist()}}, "finite"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    (tmp_path / "model.json").write_text(json.dumps(json.loads(FORMAT_1.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "model.json")


def test_a_file_that_is_not_json_is_refused(tmp_path):
    (tmp_path / "model.json").write_bytes(b"\x80\x04\x95")
    with pytest.raises(InputError, match="not a saved transition model"):
        load_model(tmp_path / "model.json")
