"""What a fit's user should know before publishing its forecast, each with its size and its remedy."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtrit

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, listing
from projection.core.notes import collect_notes, finding
from projection.lifetable import kernel
from projection.mortality.forecast import MortalityFit
from projection.mortality.shocks import shock_years
from projection.mortality.surface import Surface

# A fit does not know how far it will be asked to forecast, so sizes are given this far ahead.
_YEARS_AHEAD = 30
# A step in life expectancy of this many years, beyond chance, is more than a year's usual gain.
_SMALLEST_STEP = 0.25
# The standard error of a life expectancy is roughly this many years, over the square root of the deaths.
_SPREAD_OF_LIFETIMES = 15
_OLD_AGE = 65
# Shares of the last observed life expectancy. A lower bound under the first is doubtful, and under the second absurd.
_DOUBTFUL, _ABSURD = 0.85, 0.5


def flag_fitted_shocks(fit: MortalityFit, refit: Callable[[Surface], MortalityFit]) -> None:
    """Name the shock years in a fit, and what the same model forecasts without them."""
    surface = fit._surface
    if not (shocks := shock_years(surface)):
        return
    year = int(surface.years[-1]) + _YEARS_AHEAD
    try:
        with collect_notes():
            kept = _expectancy(fit, year)
            without = _expectancy(refit(surface.in_years(~np.isin(surface.years, shocks))), year)
    except InputError:
        finding(
            "mortality.shocks_needed",
            "The fit includes the shock years {years}, and cannot be made without them.",
            years=listing(shocks, 20),
        )
        return
    most = np.abs(without - kept).argmax()
    finding(
        "mortality.shocks_included",
        "The fit includes the shock years {years}, when mortality stood far above the years before. Life expectancy "
        "at age {age} in {year} ({series}) is forecast at {kept:.1f} years with them, and {without:.1f} without. To "
        "leave them out, set exclude_shocks or exclude_years.",
        years=listing(shocks, 20),
        age=surface.ages.starts[0],
        year=year,
        series=surface.names[most],
        kept=kept[most],
        without=without[most],
    )


def flag_fitted_jump_off(fit: MortalityFit) -> None:
    """Name the largest step in life expectancy, at the first age or near 65, from observed to fitted last rates."""
    surface = fit._surface
    starts = surface.ages.starts
    rows = [0, int(np.abs(starts - _OLD_AGE).argmin())]
    fitted = kernel.expectancy(fit._fitted_rates()[..., -1], surface.ages, surface.male)[rows]
    observed = _last_expectancy(surface)[rows]
    deaths = np.inf if surface.deaths is None else np.maximum(np.nansum(surface.deaths[..., -1], axis=0), 1)
    beyond_chance = np.abs(fitted - observed) - 2 * _SPREAD_OF_LIFETIMES / np.sqrt(deaths)
    row, series = np.unravel_index(beyond_chance.argmax(), fitted.shape)
    if beyond_chance[row, series] > _SMALLEST_STEP:
        finding(
            "mortality.opening_step",
            "The forecast opens with a step of {step:+.1f} years in life expectancy at age {age} ({series}): it starts "
            "from the fitted rates of {year:g}, which give {fitted:.1f} where {observed:.1f} was observed. To start "
            "from the observed rates, set jump_off to observed.",
            step=fitted[row, series] - observed[row, series],
            age=starts[rows[row]],
            series=surface.names[series],
            year=surface.years[-1],
            fitted=fitted[row, series],
            observed=observed[row, series],
        )


def check_lower_bound(surface: Surface, year: int, rates_at: Callable[[Array], Array], df: float) -> None:
    """Refuse a forecast whose life expectancy could collapse by `year`, and flag one where it could fall far.

    `rates_at` gives the rates (age, series, case) at so many standard deviations of the index. A bound that is low
    only through Student's t is the true price of few dates, and is never refused.
    """

    def lower_bound(deviations: Array) -> Array:
        # Where b(x) has both signs, both tails of the index can shorten life.
        expectancy = kernel.expectancy(rates_at(deviations), surface.ages, surface.male[:, None])[0]
        return np.asarray(np.quantile(expectancy, 0.025, axis=1, method="hazen"))

    shares, observed = (np.arange(100) + 0.5) / 100, _last_expectancy(surface)[0]
    normal = lower_bound(ndtri(shares))
    lower = normal if np.isinf(df) else lower_bound(stdtrit(df, shares))
    worst = (lower / observed).argmin()
    age, series = surface.ages.starts[0], surface.names[worst]
    if (normal < _ABSURD * observed).any():
        raise InputError(
            f"One index cannot describe these data: the lower bound of life expectancy at age {age} ({series}) would "
            f"fall from {observed[worst]:.1f} years to {lower[worst]:.1f} by {year}. Use the model auto, or set "
            "first_year to the start of a steadier period. With no paths, the central forecast alone is given."
        )
    if lower[worst] < _DOUBTFUL * observed[worst]:
        finding(
            "mortality.falling_interval",
            "The lower bound of life expectancy at age {age} ({series}) falls from {observed:.0f} years to about "
            "{lower:.0f} by {year}, as the fitted years are few, erratic or worsening. The model auto is steadier.",
            age=age,
            series=series,
            observed=observed[worst],
            lower=lower[worst],
            year=year,
        )


def _last_expectancy(surface: Surface) -> Array:
    """Observed life expectancy (age, series) in the last year."""
    rates = surface.mx[..., -1]
    if np.isnan(rates).any() or not rates[-1].all():
        # The fit has already said how it pools such cells.
        with collect_notes():
            rates = surface.positive_rates()[..., -1]
    return kernel.expectancy(rates, surface.ages, surface.male)


def _expectancy(fit: MortalityFit, year: int) -> Array:
    """Each series' central life expectancy at the first age."""
    surface = fit._surface
    rates = fit._unchecked_forecast(year)._rates(Draws.central())[..., -1, 0]
    return np.asarray(kernel.expectancy(rates, surface.ages, surface.male)[0])
