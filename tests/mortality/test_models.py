"""What every model must do, and the inputs that break the established tools."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from projection.core.draws import Draws
from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import regroup_mortality
from projection.lifetable.table import death_rates, life_expectancy
from projection.mortality.catalogue import MODELS, fit_mortality
from projection.mortality.models.experience import EXPERIENCE

WITH_COHORTS = ["apc", "m7", "plat", "renshaw-haberman"]
ON_ANY_GRID = [model for model in MODELS if model not in WITH_COHORTS]
ON_RATES = ["lee-carter", "lee-miller", "weighted-lee-carter", "li-lee", "no-change", "drift", "auto"]
ABRIDGED = AgeGroups.from_starts([0, 1, *range(5, 86, 5)])


@pytest.fixture(scope="module")
def large(simulate):
    """So many deaths that chance does not hide what the sexes share."""
    return simulate(exposure=5e6)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_meets_what_a_study_needs(large, model):
    fit = fit_mortality(large, model)
    forecast = fit.forecast(2030)
    paths = forecast._rates(Draws(1, 0, 200))
    assert paths.shape == (101, 2, 11, 200) and forecast.has_limits and np.all((paths > 0) & (paths < np.inf))
    assert_array_equal(
        paths, np.concatenate([forecast._rates(Draws(1, *ends)) for ends in [(0, 1), (1, 73), (73, 200)]], -1)
    )
    assert_array_equal(forecast._rates(Draws(1, 0, 200).only("mortality")), paths)
    assert_array_equal(forecast._rates(Draws(1, 0, 1).only("fertility")), forecast._rates(Draws.central()))
    assert_allclose(fit.forecast(2025)._rates(Draws(1, 0, 200)), paths[:, :, :6])
    assert np.corrcoef(np.log(paths[70, :, -1]))[0, 1] > 0.3
    limits = forecast.life_expectancy(60, paths=200)
    assert ((limits["lower"] < limits["value"]) & (limits["value"] < limits["upper"])).all()
    gain = limits["value"].sel(year=2030, age=60) - life_expectancy(large.sel(year=2019), 60)
    assert_allclose(gain, 0 if model == "no-change" else 1.4, atol=0.8)
    assert abs(fit.residuals).median() < 0.2 and "sex" in fit.parameters.dims and "female" in fit.summary()


@pytest.mark.parametrize("model", [model for model in MODELS if "jump_off" in MODELS[model].options])
def test_an_observed_jump_off_starts_from_the_last_rates(large, model):
    # An age that the fit cannot match shows where the forecast starts.
    old = large.isel(age=slice(50, 85)).copy(deep=True)
    old["deaths"].loc[{"age": ["52", "70"], "year": 2019}] *= 1.2
    step = np.log(fit_mortality(old, model, jump_off="observed").forecast(2020).mx.isel(year=0))
    step = step - np.log(death_rates(old).sel(year=2019)).values
    assert abs(step + 0.015).max() < 0.04


@pytest.mark.parametrize("model", MODELS)
def test_rates_alone_work_or_are_refused_with_the_reason(simulated, model):
    if model in ON_RATES:
        assert fit_mortality(death_rates(simulated), model).forecast(2030).sample(5).notnull().all()
    else:
        with pytest.raises(InputError, match="needs deaths and exposure"):
            fit_mortality(death_rates(simulated), model)


@pytest.fixture(scope="module")
def thinned(france):
    share = 50_000 / float(france["exposure"].sel(year=2006).sum())
    deaths = france["deaths"].copy(data=np.random.default_rng(3).poisson(france["deaths"].fillna(0) * share))
    return xr.Dataset({"deaths": deaths, "exposure": france["exposure"] * share})


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_a_simulated_population_of_50_000(thinned, model):
    if model in WITH_COHORTS:
        with pytest.raises(InputError, match="cohort effect from chance"):
            fit_mortality(thinned, model)
        return
    result = fit_mortality(thinned, model).forecast(2016).life_expectancy(paths=200).sel(year=2016, age=0)
    # All of France forecasts 86.0 and 78.8.
    assert_allclose(result["value"], [86.0, 78.8], atol=3)
    assert (result["lower"] > 60).all() and (result["upper"] < 100).all()


@pytest.fixture(scope="module")
def censuses(tidy):
    first = tidy("china/census_deaths_2000.csv")
    first["exposure"] = first["deaths"] / first["mx"]
    return xr.concat([first, regroup_mortality(tidy("china/census_deaths_2010_2020.csv"), AgeGroups.of(first))], "year")


@pytest.mark.parametrize("model", MODELS)
def test_three_chinese_censuses(censuses, model):
    if model in WITH_COHORTS:
        with pytest.raises(InputError, match="single ages and annual data"):
            fit_mortality(censuses, model)
        return
    forecast = fit_mortality(censuses, model).forecast(2030)
    gain = life_expectancy(forecast.mx.sel(year=2030)) - life_expectancy(censuses.sel(year=2020))
    # Other countries gain less than these censuses show, and auto goes half way to them.
    assert_allclose(gain, {"no-change": 0, "auto": 2.5}.get(model, 3.4), atol=1)
    assert np.isfinite(forecast.sample(100)).all()


@pytest.mark.parametrize("model", ON_ANY_GRID)
@pytest.mark.parametrize("years", [[2000, 2005, 2010, 2019], [1982.5, 1987.5, 1992.5, 1997.5, 2002.5], [2000, 2019]])
def test_age_groups_and_gaps_between_years_keep_the_drift_per_calendar_year(simulate, model, years):
    data = (
        regroup_mortality(simulate(exposure=5e6, sigma=0), ABRIDGED).sel(year=np.floor(years)).assign_coords(year=years)
    )
    fit = fit_mortality(data, model)
    mx = fit.forecast(2030).mx.sel(age="70-74")
    expected = 0 if model == "no-change" else -0.018 * (1.6 - 72 / 90)
    if model == "auto":
        pace = fit.parameters["long_run_drift"].sel(age="70-74")
        expected = pace + (expected - pace) * EXPERIENCE.carried * 0.95 ** (2027 - years[-1])
    assert_allclose(
        np.log(mx.sel(year=2030) / mx.sel(year=2025)) / 5, expected, atol=0.001 if model == "auto" else 0.004
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("first", "last"), [(20, 80), (60, 85)])
@pytest.mark.slow
def test_a_table_may_start_late_and_end_early(simulated, model, first, last):
    mx = fit_mortality(simulated.isel(age=slice(first, None)), model, max_age=last).forecast(2020).mx
    observed = regroup_mortality(simulated, AgeGroups.single(first, last)).sel(year=2019)
    assert mx["age"].values[[0, -1]].tolist() == [str(first), f"{last}+"]
    assert_allclose(life_expectancy(mx.isel(year=0)), life_expectancy(observed), atol=0.6)


@pytest.mark.parametrize("model", ["lee-carter", "poisson-lee-carter", "m7", "auto"])
def test_oldest_ages_without_exposure_in_some_years_are_pooled(simulated, model):
    data = simulated.copy(deep=True)
    for name in data:
        data[name].loc[{"age": slice("96", None), "year": slice(1980, 1989)}] = 0
    with collect_notes() as notes:
        assert fit_mortality(data, model).forecast(2025).mx["age"][-1] == "95+"
    assert "pooled into 95+" in notes[0].text


@pytest.mark.parametrize(("model", "link"), [("lee-miller", None), ("poisson-lee-carter", "logit"), ("cbd", None)])
def test_rates_above_one_keep_life_expectancy_finite(simulated, model, link):
    data = simulated.assign(exposure=simulated["exposure"] / 4)
    assert death_rates(data).max() > 2
    limits = fit_mortality(data, model, link=link).forecast(2030).life_expectancy([0, 99], paths=100)
    assert (limits["lower"] > 0).all() and (limits["upper"] < 80).all()


def test_the_open_groups_rate_comes_out_as_it_went_in(simulated):
    mx = fit_mortality(simulated, "no-change").forecast(2025).mx.sel(age="100+", year=2025)
    assert_allclose(mx, death_rates(simulated).sel(age="100+", year=2019))


@pytest.mark.parametrize("model", ["poisson-lee-carter", "li-lee", "cbd", "drift"])
def test_ages_where_mortality_rises_for_ever_are_flagged(simulated, model):
    data = simulated.copy(deep=True)
    data["deaths"].loc[{"age": slice("15", "35")}] *= np.exp(0.04 * np.arange(40))
    with collect_notes() as notes:
        fit_mortality(data, model)
    assert any("rises for ever" in note.text and "22" in note.text for note in notes)


def test_regions_and_sexes_keep_their_labels_in_any_order_of_dimensions(simulated):
    data = xr.concat([simulated, simulated.assign(deaths=2 * simulated["deaths"])], xr.Variable("region", ["a", "b"]))
    data = (
        data.assign_coords(region=["a", "b"]).transpose("year", "sex", "age", "region").isel(year=slice(None, None, -1))
    )
    # The pace of auto depends on the level of mortality.
    for model, tolerance in (("plat", 1e-3), ("li-lee", 1e-3), ("auto", 0.06)):
        mx = fit_mortality(data, model).forecast(2025).mx.sel(age=slice("60", None))
        assert_allclose(mx.sel(region="b"), 2 * mx.sel(region="a"), rtol=tolerance)


def test_drift_by_age_by_hand():
    rates = xr.DataArray([[0.04, 0.03, 0.01], [0.4, 0.3, 0.2]], {"age": ["60-79", "80+"], "year": [2000, 2004, 2010]})
    assert_allclose(fit_mortality(rates, "drift").forecast(2020).mx.sel(year=2020), [0.0025, 0.1])


def test_booth_maindonald_smith_starts_where_the_trend_last_changed(simulate):
    data = simulate(years=range(1960, 2020), exposure=5e6, sigma=0)
    data["deaths"] *= np.exp(-0.015 * np.maximum(1985 - data["year"], 0))
    with collect_notes() as notes:
        first = int(fit_mortality(data, "booth-maindonald-smith").observed["year"][0])
    assert 1984 <= first <= 1999 and str(first) in notes[0].text
    assert fit_mortality(data, "booth-maindonald-smith", first_year=1965).observed["year"][0] == 1965


def test_lee_miller_starts_in_1950(simulate):
    assert fit_mortality(simulate(years=range(1930, 1980)), "lee-miller").observed["year"][0] == 1950


@pytest.mark.parametrize("options", [{}, {"model": "poisson-lee-carter", "link": "logit", "rotate": True}])
@pytest.mark.parametrize("one_age_rises", [False, True])
def test_the_fast_limits_match_quantiles_of_the_paths(simulated, options, one_age_rises):
    data = simulated.copy(deep=True)
    data["deaths"].loc[{"age": "20"}] *= np.exp(0.05 * one_age_rises * np.arange(40))
    forecast = fit_mortality(data, **options).forecast(2025)
    assert forecast._ages_move_together() != one_age_rises
    paths = forecast.sample(400, seed=2)
    for limits, values in [
        (forecast.rate_limits(paths=400, seed=2), paths),
        (forecast.life_expectancy(65, paths=400, seed=2).sel(age=65), life_expectancy(paths, 65)),
    ]:
        assert_allclose([limits["lower"], limits["upper"]], values.quantile([0.025, 0.975], "path"), rtol=1e-11)


@pytest.mark.parametrize("ages", [AgeGroups.single(0, 100), ABRIDGED, AgeGroups.from_starts([1, 5, 60, 61])])
def test_expectancy_at_chosen_ages_matches_the_full_table(ages):
    mx = np.exp(np.random.default_rng(0).uniform(-7, 0, (len(ages), 2, 30)))
    mx[-2] *= 6
    male = np.array([[0.0], [1.0]])
    for rows in ([2, 0], [1], [len(ages) - 1]):
        assert_allclose(kernel.expectancy_at(mx, ages, rows, male), kernel.expectancy(mx, ages, male)[rows], rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("lee-mille", {}, "Did you mean 'lee-miller'"),
        ("lee-carter", {"min_age": 60}, "choose from cbd"),
        ("lee-carter", {"jumpoff": "fitted"}, "no option 'jumpoff'"),
        ("auto", {"bootstrap": 100}, "no option 'bootstrap'"),
        ("lee-carter", {"resample": "poisson"}, "Set bootstrap too"),
        ("lee-carter", {"bootstrap": 1}, "Give 2 to"),
    ],
)
def test_bad_options_name_their_remedy(simulated, model, options, message):
    with pytest.raises(InputError, match=message):
        fit_mortality(simulated, model, **options)


def test_an_option_that_is_off_suits_every_model(simulated):
    off = fit_mortality(simulated, "drift", rotate=False, bootstrap=0, jump_off="observed", exclude_years=[])
    assert off.parameters.equals(fit_mortality(simulated, "drift").parameters)


@pytest.mark.parametrize("model", [model for model in MODELS if model not in ("no-change", "drift", "auto")])
def test_the_same_rates_in_every_year_are_refused(simulated, model):
    flat = simulated.isel(year=[0] * 30).assign_coords(year=np.arange(1990, 2020))
    with pytest.raises(InputError, match="same in every year"):
        fit_mortality(flat, model)
