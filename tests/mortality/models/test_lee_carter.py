import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.lifetable.table import life_expectancy
from projection.mortality.models.lee_carter import lee_carter

ADJUSTMENTS = {"none": "none", "deaths": "dt", "poisson": "dxt", "life-expectancy": "e0"}


def simulated_rates(years, kt):
    ages = ["60-69", "70-79", "80-89", "90+"]
    log_rates = np.log([0.01, 0.03, 0.1, 0.3])[:, None] + np.outer([0.4, 0.3, 0.2, 0.1], kt)
    return xr.DataArray(np.exp(log_rates), {"age": ages, "year": years})


@pytest.mark.parametrize("adjust", ADJUSTMENTS)
@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
def test_matches_r_demography_on_france(france, reference, adjust, jump_off):
    fit = lee_carter(france, adjust=adjust, jump_off=jump_off)
    forecast = fit.forecast(2026).life_expectancy([0, 65], paths=0)["value"]
    for sex in ("female", "male"):
        expected = reference("lca_france")["results"][sex][ADJUSTMENTS[adjust]]
        ours = fit.parameters.sel(sex=sex)
        assert_allclose(ours["ax"], expected["ax"], atol=1e-8, rtol=0)
        assert_allclose(ours["bx"], expected["bx"], atol=1e-8, rtol=0)
        assert_allclose(ours["kt"], expected["kt"], atol=1e-3, rtol=0)
        future = expected["forecast"]["fit" if jump_off == "fitted" else "actual"]
        assert_allclose(forecast.sel(sex=sex), [future["e0"], future["e65"]], atol=0.005, rtol=0)
        index = fit.forecast_index(2026).sel(sex=sex)
        assert_allclose([index["lower"], index["upper"]], [future["kt_lo95"], future["kt_hi95"]], atol=2e-3)


def test_simulated_limits_match_r_demography(france, reference):
    limits = lee_carter(france).forecast(2026).life_expectancy(0, paths=10_000).sel(sex="male", age=0)
    expected = reference("lca_france")["results"]["male"]["dt"]["forecast"]["fit"]
    assert_allclose([limits["lower"], limits["upper"]], [expected["e0_lo95"], expected["e0_hi95"]], atol=0.12)


@pytest.mark.parametrize(("adjust", "order"), [("none", (1, 1, 0)), ("deaths", (0, 1, 1))])
def test_arima_matches_r_forecast(france, reference, adjust, order):
    expected = reference("kt_timeseries")["results"]["female"][ADJUSTMENTS[adjust]]["auto_arima"]
    fit = lee_carter(france.sel(sex="female"), adjust=adjust, order=order)
    index = fit.forecast_index(2026)
    assert_allclose(index["value"], expected["mean"], atol=5e-3)
    assert_allclose(fit.parameters["sigma"] ** 2, expected["sigma2"], rtol=1e-3)
    # R leaves the drift's error out, so adding it to R's margin must give ours.
    drift_margin = stats.norm.ppf(0.975) * float(fit.parameters["drift_se"]) * np.arange(1, 21)
    margin = np.hypot(np.subtract(expected["hi95"], expected["mean"]), drift_margin)
    assert_allclose(index["upper"] - index["value"], margin, rtol=1e-3)


def test_aicc_chooses_the_order_that_r_chooses(france):
    assert "ARIMA(0, 1, 1)" in lee_carter(france.sel(sex="female"), order="auto").summary()


@pytest.mark.parametrize("order", [(0, 1, 0), (1, 1, 1)])
def test_simulated_index_agrees_with_its_closed_form(order):
    kt = np.cumsum(np.random.default_rng(1).normal(-0.05, 0.04, 15))
    fit = lee_carter(simulated_rates(np.arange(2000, 2015), kt), order=order)
    p, index = fit.parameters.isel(age=0), fit.forecast_index(2030)
    limits = fit.forecast(2030).rate_limits(paths=40_000).isel(age=0)
    for side in ("lower", "value", "upper"):
        simulated = (np.log(limits[side]) - p["ax"]) / p["bx"]
        assert (abs(simulated - index[side]) <= 0.02 * (index["upper"] - index["lower"])).all()


def test_uneven_years_give_drift_per_calendar_year_and_t_limits():
    fit = lee_carter(simulated_rates([2000, 2005, 2010, 2020], [0, -0.6, -0.9, -2.0]))
    assert float(fit.parameters["drift"]) == pytest.approx(-0.1)
    variance = (0.1**2 / 5 + 0.2**2 / 5 + 0.1**2 / 10) / 2
    index = fit.forecast_index(2030).sel(year=2030)
    assert float(index["upper"] - index["value"]) == pytest.approx(stats.t.ppf(0.975, 2) * np.sqrt(variance * 15))


def test_two_dates_give_a_point_forecast_and_no_interval():
    with collect_notes() as notes:
        result = lee_carter(simulated_rates([2010, 2020], [0, -1])).forecast(2030).life_expectancy()
    assert result["value"].notnull().all() and result["lower"].isnull().all()
    assert "no prediction interval" in notes[0].text


def test_an_excluded_shock_leaves_the_drift_and_the_jump_off():
    rates = simulated_rates(np.arange(2016, 2021), [0, -0.1, -0.2, -0.3, 1.0])
    forecast = lee_carter(rates, exclude_years=[2020], jump_off="observed").forecast(2021).mx
    assert_allclose(forecast, simulated_rates([2020, 2021], [-0.4, -0.5]))


def test_the_sexes_are_forecast_with_correlated_errors(france):
    fit = lee_carter(france)
    paths = np.log(fit.forecast(2007).sample(4000).sel(age="70", year=2007))
    expected = np.corrcoef(fit.parameters["kt"].diff("year"))[0, 1]
    assert np.corrcoef(paths)[0, 1] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("adjust", ADJUSTMENTS)
def test_a_simulated_population_of_50_000_gives_a_sensible_forecast(france, adjust):
    share = 50_000 / float(france["exposure"].sel(year=2006).sum())
    deaths = france["deaths"].copy(data=np.random.default_rng(3).poisson(france["deaths"].fillna(0) * share))
    with collect_notes() as notes:
        fit = lee_carter(xr.Dataset({"deaths": deaths, "exposure": france["exposure"] * share}), adjust=adjust)
    assert any("no log rate" in note.text for note in notes)
    assert_allclose(life_expectancy(fit.forecast(2016).mx.sel(year=2016)), [86.3, 79.0], atol=2.5)


def test_negative_bx_is_flagged():
    rates = simulated_rates([2000, 2010, 2020], [0, -1, -2.2])
    rates.loc["90+"] = [0.3, 0.31, 0.32]
    with collect_notes() as notes:
        lee_carter(rates)
    assert "negative" in notes[0].text and "90+" in notes[0].text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": "deaths"}, "needs deaths and exposure"),
        ({"first_year": 2020}, "two years or more"),
        ({"exclude_years": [1999]}, "not in the data"),
        ({"order": (0, 2, 2)}, "one difference"),
        ({"order": (1, 1, 0)}, "too few"),
        ({"jump_off": "observd"}, "Did you mean 'observed'"),
    ],
)
def test_bad_options_name_their_remedy(options, message):
    with pytest.raises(InputError, match=message):
        lee_carter(simulated_rates([2000, 2010, 2020], [0, -1, -2.2]), **options)
