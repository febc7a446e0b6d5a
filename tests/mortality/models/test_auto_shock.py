"""`auto` when the last years stand above the trend: on simulated rates, and on the years after 2020."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from projection.core.draws import Draws
from projection.core.notes import collect_notes
from projection.io.read import read_mortality
from projection.mortality.backtest import backtest, overall
from projection.mortality.catalogue import fit_mortality
from projection.mortality.models.auto_shock import Shock
from projection.mortality.models.experience import EXPERIENCE

AGE = xr.DataArray(np.arange(101), {"age": [*map(str, range(100)), "100+"]})
YEAR = xr.DataArray(np.arange(1980, 2020), {"year": np.arange(1980, 2020)})
# Simulated rates that fall by 2% a year, without noise.
ON_TREND = ((0.0002 + 0.000025 * np.exp(0.095 * AGE)) * np.exp(-0.02 * (YEAR - 2019))).rename("mx")


def raised(excess, first, last=2019):
    return ON_TREND * (1 + excess * ((first <= YEAR) & (last >= YEAR)))


def share_left(excess, first, last=2019, paths=0):
    """The forecast at 70 by year, and its bounds: 0 is the forecast without the shock, and 1 that plus all of it."""
    without = fit_mortality(ON_TREND, "auto").forecast(2049).mx
    rates = fit_mortality(raised(excess, first, last), "auto").forecast(2049).rate_limits(paths=paths)
    return np.log(rates / without).sel(age="70") / np.log1p(excess)


@pytest.mark.parametrize("duration", [1, 2, 3])
def test_the_central_forecast_keeps_more_of_a_shock_that_has_lasted_longer(duration):
    expected = duration / (duration + EXPERIENCE.shock_fading * np.arange(1, 31))
    assert_allclose(share_left(0.4, 2020 - duration)["value"], expected, atol=1e-3)


@pytest.mark.parametrize("excess", [0.04, 0.06, 0.1, 0.3])
def test_each_further_year_moves_the_central_forecast_until_the_excess_is_the_level(excess):
    shares = xr.concat([share_left(excess, first)["value"] for first in range(2019, 2015, -1)], "duration")
    assert (shares.diff("duration") > 0.02).all()
    assert share_left(excess, 2008)["value"].sel(year=2020) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("excess", [0.04, 0.1, 0.3])
@pytest.mark.parametrize("duration", [1, 2, 4, 6])
def test_the_interval_reaches_the_future_in_which_the_excess_stays(excess, duration):
    assert (share_left(excess, 2020 - duration, paths=400)["upper"] > 1).all()


def test_the_interval_of_a_new_shock_runs_from_a_full_rebound_to_a_worse_year_and_no_further():
    next_year = share_left(0.4, 2019, paths=2000).sel(year=2020)
    assert float(next_year["lower"]) == pytest.approx(0, abs=0.1)
    assert float(next_year["upper"]) == pytest.approx(2.5, abs=0.2)


def test_the_paths_have_the_stated_median_and_bounds():
    shock = Shock(excess=np.array([[0.1]]), duration=np.array([2.0]), fading=0.5)
    shares = shock.sample(np.array([0.1, 1, 6]), Draws(0, 0, 40_000))[0, 0] / 0.1
    expected = [[0, 0, 0], [2 / 2.05, 0.8, 0.4], [1.75, 1.75, 1.125]]
    assert_allclose(np.quantile(shares, [0.025, 0.5, 0.975], axis=1), expected, atol=0.02)


def test_a_shock_that_is_over_leaves_no_trace():
    after, without = (fit_mortality(rates, "auto") for rates in (raised(0.4, 2017, 2018), ON_TREND))
    assert_allclose(after.forecast(2030).mx, without.forecast(2030).mx, rtol=1e-3)
    assert_allclose(after.forecast(2030).sample(500).std("path"), without.forecast(2030).sample(500).std("path"), 0.1)


def test_a_series_without_a_shock_is_forecast_as_if_none_were_looked_for():
    with collect_notes() as notes:
        weighed, in_full = (
            fit_mortality(ON_TREND, "auto", exclude_shocks=choice).forecast(2030).sample(50) for choice in (None, False)
        )
    assert_array_equal(weighed, in_full)
    assert "auto.shock_carried" not in [note.code for note in notes]


def test_a_shock_among_the_old_leaves_the_young_alone():
    rates = raised(0.3, 2019).where(AGE >= 60, ON_TREND)
    shocked, without = (fit_mortality(each, "auto").forecast(2020).mx for each in (rates, ON_TREND))
    assert_allclose((shocked / without).sel(age="20"), 1, atol=0.002)
    assert (shocked / without).sel(age="80") > 1.2


def test_the_note_says_what_the_forecast_does():
    with collect_notes() as notes:
        left = share_left(0.4, 2018)["value"]
    (said,) = (note.values for note in notes if note.code == "auto.shock_carried")
    expected = [2019, 0.4, left.sel(year=2020), left.sel(year=2029)]
    assert_allclose([said[name] for name in ("year", "excess", "next_year", "in_ten_years")], expected, atol=1e-3)


@pytest.mark.parametrize("age", [0, 65])
def test_japan_after_2022_lies_inside_the_intervals(shared, age):
    formats = shared / "data" / "formats"
    japan = read_mortality(formats / "JPN_Deaths_1x1.txt", exposure=formats / "JPN_Exposures_1x1.txt")
    scores = backtest(japan.sel(sex=["female", "male"]), models=["auto"], origins=[2022, 2023], at_age=age, by=[])
    assert scores["forecasts"].item() == 6
    assert scores["coverage"].item() == 1
    assert scores["mae"].item() < 0.4 and scores["width"].item() < 1.8


@pytest.mark.slow
def test_scores_from_the_origins_with_a_shock(shared):
    benchmark = runpy.run_path(Path(__file__).parents[3] / "benchmarks" / "after_shock.py")
    series = benchmark["national_series"]()
    table = benchmark["scores"](series, 60, ["auto", "full rebound", "no-change"])
    shocked = benchmark["shocked_origins"](series)
    scores = overall(table[[case in shocked for case in zip(table["series"], table["origin"], strict=True)]])
    scores = scores.set_index("model")
    assert scores.loc["auto", "coverage"] > 0.92
    assert scores["mae"].idxmin() == scores["interval_score"].idxmin() == "auto"
