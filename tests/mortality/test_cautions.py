"""The notes on a fit are true, give their size, and do not contradict each other."""

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

import projection as pj
from projection.chain.run_study import check_study
from projection.cli.main import app
from projection.lifetable.table import death_rates
from projection.study.study_file import load_study


def noted(words, *arguments, fit=pj.fit_mortality, **options):
    with pj.collect_notes() as notes:
        fit(*arguments, **options)
    return [note for note in notes if words in note.text]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"model": "auto"}, ["less than half their weight"]),
        ({"exclude_shocks": True}, ["were left out"]),
        ({}, ["The fit includes"]),
        ({"model": "auto", "exclude_shocks": False}, ["The fit includes"]),
        ({"exclude_years": [2020, 2021, 2022]}, []),
    ],
)
def test_a_study_has_one_true_note_on_its_shock_years(shared, tmp_path, keys, expected):
    mortality = {"file": str(shared / "data" / "france" / "mortality.csv"), **keys}
    (tmp_path / "study.toml").write_text(tomli_w.dumps({"to": 2030, "mortality": mortality}))
    texts = [note.text for note in check_study(load_study(tmp_path)) if "exclude_shocks" in note.text]
    assert len(texts) == len(expected) and all(words in text for words, text in zip(expected, texts, strict=True))


@pytest.mark.parametrize("fit", [pj.fit_mortality, pj.lee_carter])
def test_a_fit_through_the_pandemic_says_what_that_costs(tidy, fit):
    us = tidy("hmd/USA.csv.gz")
    (note,) = noted("shock years", us, fit=fit)
    men = {"sex": "male", "year": 2051}
    for name, options in (("kept", {}), ("without", {"exclude_shocks": True})):
        expected = pj.life_expectancy(pj.fit_mortality(us, **options).forecast(2051).mx.sel(men))
        assert note.values[name] == pytest.approx(float(expected))
    assert (note.values["series"], note.values["year"]) == ("male", 2051)
    assert note.values["years"] == "2020, 2021"
    assert (note.values["kept"], note.values["without"]) == pytest.approx((77.2, 80.7), abs=0.1)


@pytest.mark.parametrize("fit", [pj.fit_mortality, pj.lee_carter])
def test_the_fall_that_opens_french_mens_forecast_is_named(shared, fit):
    france = pj.read_mortality(shared / "data" / "france" / "mortality.csv").sel(sex=["female", "male"])
    (note,) = noted("opens with a step", france, fit=fit)
    men, last = pj.fit_mortality(france.sel(sex="male")), france["year"].values[-1]
    observed, fitted = (float(pj.life_expectancy(mx.sel(year=last))) for mx in (men.observed, men.fitted))
    assert pj.life_expectancy(men.forecast(last + 1).mx) < observed - 0.4
    expected = {"series": "male", "age": 0, "year": last, "fitted": fitted, "observed": observed}
    assert note.values == pytest.approx(expected | {"step": fitted - observed})
    assert not noted("opens with a step", france, fit=fit, jump_off="observed")


def test_a_step_within_chance_or_in_a_model_that_starts_from_observed_rates_is_not_named(simulate):
    small = simulate(exposure=500)
    assert not noted("opens with a step", small, "poisson-lee-carter")
    assert not noted("opens with a step", death_rates(small), "lee-miller")


@pytest.mark.parametrize("country", ["RUS", "UKR"])
def test_absurd_limits_are_refused_and_the_remedies_work(shared, country):
    file = shared / "data" / "hmd" / f"{country}.csv.gz"
    result = CliRunner().invoke(app, ["forecast", str(file), "--to", "2050"])
    assert result.exit_code == 2 and "Use the model auto" in " ".join(result.stderr.split())
    data = pj.read_mortality(file)
    forecast = pj.fit_mortality(data, bootstrap=2).forecast(2050)
    assert forecast.life_expectancy(paths=0)["value"].min() > 50
    with pytest.raises(pj.InputError, match="lower bound"):
        forecast.life_expectancy()
    for options in ({"model": "auto"}, {"first_year": 2000}):
        assert pj.fit_mortality(data, **options).forecast(2050).life_expectancy(paths=200)["lower"].min() > 50
    assert pj.backtest(data, models=["lee-carter"], origins=[1995], paths=50)["width"].notna().all()


@pytest.mark.parametrize("years", [slice(None), [0, 30, 39]])
@pytest.mark.slow
def test_a_doubtful_lower_limit_is_named_with_its_size(simulate, years):
    fit = pj.fit_mortality(simulate(sigma=0.08, drift=0, exposure=5e6).isel(year=years))
    (note,) = noted("lower bound", 2050, fit=fit.forecast)
    lower = fit.forecast(2050).life_expectancy(paths=20_000)["lower"].sel(year=2050, sex=note.values["series"])
    assert note.values["lower"] == pytest.approx(lower.item(), abs=2)


@pytest.mark.parametrize("name", ["LVA", "HUN", "short/HRV"])
def test_drift_has_an_interval_in_small_countries(tidy, name):
    limits = pj.fit_mortality(tidy(f"hmd/{name}.csv.gz"), "drift").forecast(2030).life_expectancy(paths=200)
    assert (limits["upper"] - limits["lower"]).sel(year=2030).max(skipna=False) < 12


def test_drift_without_an_interval_says_why(simulated):
    rates = death_rates(simulated).isel(age=slice(40, 90))
    assert "on 4 dates" in noted("no prediction interval", rates.isel(year=slice(4)), "drift")[0].text
    rates.loc[{"sex": "male", "age": slice("40", "49"), "year": slice(None, None, 2)}] *= 2
    (note,) = noted("no prediction interval", rates, "drift")
    assert note.values["series"] == "male" and 40 < note.values["age"] < 50
    assert note.values["sd"] == pytest.approx(np.log(2), abs=0.03)
    (note,) = noted("to have a prediction", rates, fit=pj.backtest, models=["drift", "auto"], origins=[2010], paths=50)
    assert note.values["models"] == "drift"
