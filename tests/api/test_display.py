"""How results, fits and forecasts show and draw themselves; and the example notebook."""

import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import projection as pj

NOTEBOOK = Path(__file__).parents[2] / "examples" / "care_forecast.ipynb"


@pytest.fixture(scope="module")
def rates():
    return pj.read_mortality(pj.example() / "inputs" / "mortality.csv")


@pytest.fixture(scope="module")
def notebook():
    """The notebook's variables, once its cells have run in order."""
    variables = {"__name__": "__main__"}
    plt.switch_backend("agg")
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), variables)
    plt.close("all")
    return variables


def axes():
    return Figure().subplots()


def test_the_notebook_goes_from_frames_to_care(notebook):
    places = notebook["demand"]["places"].sum(["state", "sex", "age"]).sel(setting="institution")
    assert places.sel(year=2040) > places.sel(year=2020) > 1e6


def test_results_show_their_headlines_and_mark_the_illustrative(notebook):
    results = notebook["results"]
    value = results.select("life_expectancy", year=2040, sex="total", age=0)["value"].item()
    for text in (repr(results), results._repr_html_()):
        assert f"{value:.4g}" in text
        assert "care_recipients*" in text
        assert "life_expectancy*" not in text
    assert len(repr(results).splitlines()) <= 22
    drawn = results.plot("population", age="65+", ax=axes()).lines[0].get_ydata()
    assert_allclose(drawn, results.select("population", age="65+", state="all", sex="total")["value"])


def test_a_forecast_draws_and_shows_its_own_numbers(rates):
    forecast = pj.lee_carter(rates).forecast(2050)
    expected = forecast.life_expectancy(60, paths=100).sel(sex="male", age=60)
    ax = forecast.plot(60, ax=axes(), paths=100, sex="male")
    assert_allclose(ax.lines[0].get_ydata(), pj.life_expectancy(rates, 60).sel(sex="male"))
    assert_allclose(ax.lines[1].get_ydata(), expected["value"])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (expected["lower"].min(), expected["upper"].max())
    assert f"{pj.life_expectancy(forecast.mx).sel(sex='male', year=2050).item():.4g}" in repr(forecast).splitlines()[-1]


def test_a_fit_draws_its_life_expectancy_or_a_parameter(rates):
    fit = pickle.loads(pickle.dumps(pj.lee_carter(rates)))
    assert_allclose(fit.plot(ax=axes()).lines[1].get_ydata(), pj.life_expectancy(fit.fitted).sel(sex="female"))
    assert_allclose(fit.plot("kt", ax=axes()).lines[1].get_ydata(), fit.parameters["kt"].sel(sex="male"))
    with pytest.raises(pj.InputError, match="Did you mean 'female'"):
        fit.plot(ax=axes(), sex="femal")


def test_many_series_stay_short_and_names_are_not_markup(rates):
    fit = pj.lee_carter(rates.expand_dims(region=[f"<b>{number}" for number in range(12)]))
    for shown in (fit, fit.forecast(2030)):
        assert len(repr(shown).splitlines()) <= 20
        assert "&lt;b&gt;0" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()


def test_a_transition_model_draws_its_moves_or_its_effects():
    rows = [("well", "dead", "intercept", -3.0), ("well", "dead", "female", -0.5)]
    model = pj.model_from_coefficients(pd.DataFrame(rows, columns=["from", "to", "term", "estimate"]))
    assert_allclose(model.plot({"female": 1}, ax=axes()).lines[0].get_ydata(), 1 - np.exp(-np.exp(-3.5)))
    assert list(model.plot(ax=axes()).lines[0].get_xdata()) == [-0.5]
    assert repr(model).splitlines()[-1].split() == ["well", "dead", "female", "-0.5"]


def test_links_draw_their_lines():
    links = pj.Links.from_table(pd.read_csv(pj.example() / "inputs" / "links.csv"))
    (line,) = links.plot(ax=axes(), state="healthy", sex="male", year=2010).lines
    assert_allclose(np.log(line.get_ydata()), -2.645 - 0.514 * np.log(line.get_xdata()))
    assert ["healthy", "male", "2010", "-2.645", "-0.514"] in [row.split() for row in repr(links).splitlines()]
