"""`auto`: its rule by hand, its limits, its shocks, and its scores on real countries."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from projection.core.draws import Draws
from projection.core.notes import collect_notes
from projection.lifetable.table import life_expectancy
from projection.mortality.catalogue import fit_mortality
from projection.mortality.models.auto_errors import summed_sd
from projection.mortality.models.experience import AGES, EXPERIENCE

ROOT = Path(__file__).parents[3]
AGE = xr.DataArray(np.arange(101), {"age": [*map(str, range(100)), "100+"]})
YEAR = xr.DataArray(np.arange(1980, 2020), {"year": np.arange(1980, 2020)})


def steady(level, change=-0.03):
    """Rates without noise that end at a multiple of a schedule with a life expectancy of about 80."""
    return (level * (0.0002 + 0.000025 * np.exp(0.095 * AGE)) * np.exp(change * (YEAR - 2019))).rename("mx")


def usual(regime, age):
    return np.interp(age + 0.5, AGES, regime.pace) / 100


def in_2050(data, **options):
    return life_expectancy(fit_mortality(data, "auto", **options).forecast(2050).mx.sel(year=2050))


@pytest.mark.parametrize(("level", "regime"), [(1, EXPERIENCE.low), (5, EXPERIENCE.high)])
@pytest.mark.parametrize("change", [-0.04, 0.0])
def test_a_share_of_the_recent_trend_fades_into_the_usual_pace(level, regime, change):
    rates = steady(level, change)
    forecast = fit_mortality(rates, "auto").forecast(2200).mx.sel(age="50")
    pace, steps = usual(regime, 50), np.log(forecast).diff("year")
    assert_allclose(steps.sel(year=2021), pace + 0.95 * EXPERIENCE.carried * (change - pace), atol=3e-4)
    assert_allclose(steps.sel(year=2200), pace, atol=1e-5)
    assert_allclose(np.log(forecast[0] / rates.sel(age="50", year=2019)), steps[0], atol=1e-3)


@pytest.mark.parametrize("first", [0, 40, 60])
def test_a_table_that_starts_late_finds_its_level_too(first):
    for level, regime in ((0.7, EXPERIENCE.low), (5, EXPERIENCE.high)):
        pace = fit_mortality(steady(level).isel(age=slice(first, None)), "auto").parameters["long_run_drift"]
        assert_allclose(pace.sel(age="70"), usual(regime, 70))


def test_few_deaths_give_a_recent_trend_little_say():
    def departure(exposure):
        rates = steady(1, -0.06).sel(year=[2017, 2019])
        fit = fit_mortality(xr.Dataset({"deaths": rates * exposure, "exposure": exposure + 0 * rates}), "auto")
        return float((fit.parameters["recent_drift"] - fit.parameters["long_run_drift"]).sel(age="70"))

    assert departure(1e6) < 10 * departure(200) < 0


def test_limits_widen_with_past_errors(simulate):
    calm, wild = (fit_mortality(simulate(sigma=sigma), "auto", exclude_shocks=False) for sigma in (0.002, 0.08))
    for name in ("trend_sd", "yearly_sd"):
        assert (wild.parameters[name] > 1.5 * calm.parameters[name]).sel(age="70").all()


def test_paths_have_the_variance_that_the_calibration_assumes(simulated):
    fit = fit_mortality(simulated, "auto")
    p, horizons = fit.parameters.sel(sex="male", age="70"), np.arange(1, 21)
    paths = np.log(fit.forecast(2039)._rates(Draws(0, 0, 2000))[70, 1])
    expected = np.hypot(float(p["yearly_sd"]), float(p["trend_sd"]) * summed_sd(horizons))
    assert_allclose(paths.std(axis=1), expected, rtol=0.05)


def test_two_dates_take_the_errors_of_other_countries():
    with collect_notes() as notes:
        fit = fit_mortality(steady(1).sel(year=[2009, 2019]), "auto")
    assert "its errors in other countries" in notes[-1].text
    expected = np.interp(50.5, AGES, EXPERIENCE.low.trend_sd) / 100
    assert_allclose(fit.parameters["trend_sd"].sel(age="50"), expected, rtol=0.06)


def test_no_threshold_decides_what_a_shock_does():
    excesses = [*np.linspace(0, 0.14, 15).tolist(), 0.4]
    rates = [steady(1, -0.02) * (1 + excess * (YEAR >= 2018)) for excess in excesses]
    weighed = np.array([in_2050(each) for each in rates])
    assert np.abs(np.diff(weighed[:-1])).max() < 0.25
    assert weighed[0] - 0.7 < weighed[-1] < weighed[0]
    assert in_2050(rates[-1], exclude_shocks=False) < weighed[0] - 3


def test_the_united_states_keep_2016_to_2019(tidy):
    us = tidy("hmd/USA.csv.gz")
    with collect_notes() as notes:
        whole = in_2050(us)
    assert [note.values["years"] for note in notes if note.kind == "repair"] == ["2020, 2021"]
    # Life expectancy fell by over two years from 2019 to 2021, and little of that is left in 2050.
    loss = in_2050(us, last_year=2019) - whole
    assert ((loss > 0) & (loss < 0.75)).all()


# On two dates, part of the last date's noise stays in the jump-off.
@pytest.mark.parametrize(("years", "allowed"), [(slice(None), 0.5), ([0, -1], 3)])
def test_noise_among_centenarians_does_not_reach_the_limits(years, allowed):
    rates = steady(1, -0.02)
    noise = np.exp(np.random.default_rng(0).normal(0, 1.2, rates.shape))
    noisy = rates * (1 + (AGE == 100) * (rates.copy(data=noise) - 1))
    clean, found = (
        fit_mortality(each.isel(year=years), "auto").forecast(2070).life_expectancy(paths=200)["upper"].max()
        for each in (rates, noisy)
    )
    assert found < clean + allowed


def test_an_open_group_with_too_few_deaths_starts_from_the_ages_before_it():
    rates = steady(1, -0.02)
    with collect_notes() as notes:
        start = fit_mortality(rates.where(AGE < 100, 0.02), "auto").parameters["jump_off"]
    assert start.sel(age="92") < start.sel(age="100+") < start.sel(age="95") and "100+" in notes[-1].text


@pytest.mark.slow
def test_the_script_gives_the_shipped_constants(shared):
    script = runpy.run_path(ROOT / "scripts" / "estimate_auto.py")
    hmd, un = (script["histories"](countries.values()) for countries in script["read_countries"]())
    assert script["estimate"](hmd, un) == EXPERIENCE


@pytest.mark.slow
def test_scores_on_twenty_countries(shared):
    scores = runpy.run_path(ROOT / "benchmarks" / "backtests.py")["hmd_scores"](paths=200).set_index("origins")
    assert scores["forecasts"].tolist() == [2932, 338]
    assert_allclose(scores["mae"], [0.431, 0.227], atol=0.001)
    assert 0.92 <= scores.loc["1985-2005", "coverage"] <= 0.98 and scores.loc["1985-2005", "interval_score"] < 3.1
