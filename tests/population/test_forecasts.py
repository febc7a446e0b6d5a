import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from projection.core.draws import Draws
from projection.core.spreads import FERTILITY, MIGRATION
from projection.population.cohort import Components, project
from projection.population.fertility import fertility_errors, forecast_fertility
from projection.population.migration import (
    forecast_migration,
    many_leave,
    migration_errors,
    relative_volume,
    standard_pattern,
    usual_spread,
    with_leavers_as_rates,
)

DRAWS = Draws(1, 0, 20_000)


def forecast_tfr(history, to=2060):
    pattern = xr.DataArray([0.06, 0.04], {"age": ["20-29", "30-39"]})
    rates = forecast_fertility(pattern * xr.DataArray(list(history.values()), {"year": list(history)}), to)
    assert_allclose(rates[0] / rates[1], 1.5)
    return 10 * rates.sum("age").to_series()


def test_low_fertility_does_not_return_to_replacement():
    assert_allclose(forecast_tfr({2010: 1.2, 2020: 1.2}), 1.2)


def test_high_fertility_falls_at_the_usual_pace_and_levels_off():
    tfr = forecast_tfr({2020: 3.5}, to=2200)
    assert np.log(tfr[2021] / 3.5) == pytest.approx(FERTILITY.falls[2])
    assert tfr.is_monotonic_decreasing and tfr[2200] == pytest.approx(1.7, abs=0.01)


def test_a_countrys_own_pace_fades_and_counts_only_while_fertility_is_high():
    assert_allclose(forecast_tfr({2007.5: 1.6, 2017.5: 1.3})[2060], 1.3)
    slow, usual = (forecast_tfr({2010: before, 2020: 3.3}) for before in (3.3, 3.3 * np.exp(0.21)))
    keep = FERTILITY.momentum
    assert np.log(slow[2030] / usual[2030]) == pytest.approx(0.021 * keep * (1 - keep**10) / (1 - keep), rel=0.12)


def test_a_country_that_has_fallen_at_the_usual_pace_has_none_of_its_own():
    usual = FERTILITY.falls[FERTILITY.levels.index(3.5)]
    tfr = forecast_tfr({2019: 3.5 * np.exp(-usual), 2020: 3.5})
    assert np.log(tfr[2021] / 3.5) == pytest.approx(usual, rel=0.01)


def test_fertility_strays_about_as_far_as_the_uns_series_have():
    """Measured on those series below 2.1, over 1, 5, 10 and 20 years."""
    errors = fertility_errors(np.array([0, 1, 5, 10, 20]), DRAWS)
    assert_allclose(errors.std(axis=1), [0, 0.036, 0.115, 0.172, 0.217], rtol=0.08)


def migrants(by_year):
    return xr.DataArray(list(by_year.values()), {"year": list(by_year)}).expand_dims(sex=["female"], age=["0+"])


def test_migration_fades_from_its_recent_level_to_part_of_its_usual_one():
    history = migrants({1950: 9e9, 1997.5: 100.0, 2002.5: 100.0, 2007.5: 700.0})
    forecast = forecast_migration(history, 2200).squeeze().to_series()
    lasting = MIGRATION.lasting * 300
    assert forecast[[2007.5, 2010, 2200]].tolist() == pytest.approx(
        [700, lasting + (700 - lasting) * MIGRATION.persistence**2.5, lasting]
    )


def test_the_spread_of_migration_follows_the_observed_volume_and_the_size():
    typical = migrants({2010: 3000.0, 2015: -3000.0, 2040: 9e9})
    assert [relative_volume(typical * factor, 1e6, 2020) for factor in (1, 5)] == pytest.approx([1, 4])
    assert usual_spread(4, 10) == pytest.approx(MIGRATION.spread * 4**MIGRATION.by_volume * 10**MIGRATION.by_size)


def test_errors_of_migration_start_from_nothing_and_settle():
    upper = np.quantile(migration_errors(np.array([0, 1, 40]), DRAWS), 0.975, axis=1)
    assert_allclose(upper, [0, 1.96 * np.sqrt(1 - MIGRATION.persistence**2), 1.96], rtol=0.06)


def test_standard_migrants_are_young_adults_and_their_children():
    pattern = standard_pattern(np.arange(101))
    assert pattern.sum() == pytest.approx(1) and pattern.argmax() == 23
    assert pattern[0] > 3 * pattern[13] and pattern[65:].sum() < 0.02


@pytest.mark.parametrize("scaled", [False, True])
def test_leavers_are_the_same_share_of_a_smaller_cohort(scaled):
    survival, migrants = np.full((4, 1, 2, 1), 0.9), np.zeros((4, 1, 2, 1))
    migrants[1, 0, 0], migrants[2, 0, 0] = -72, 30
    scaling = np.full((4, 1, 2, 1), 1.25) if scaled else None
    components = Components(survival[0], survival, migrants=migrants, scaling=scaling)
    base = np.full((4, 1, 1), 100.0)
    assert many_leave(migrants, base) and not many_leave(migrants, 100 * base)
    central = project(base, components)
    as_rates = with_leavers_as_rates(components, central)
    assert_allclose(project(base, as_rates).population, central.population)
    leaving, joined = project(base / 2, as_rates).population[1:3, 0, 1, 0]
    assert leaving == pytest.approx(central.population[1, 0, 1, 0] / 2)
    assert joined == pytest.approx((1.25 * (62.5 * 0.9 + 30)) if scaled else 45 + 30)
