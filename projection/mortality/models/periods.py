"""The years that two named variants of Lee-Carter choose to fit."""

import numpy as np

from projection.core.arrays import Array
from projection.core.notes import assumption, collect_notes
from projection.mortality.models.adjust import adjusted_index
from projection.mortality.models.lee_carter import first_component
from projection.mortality.residuals import poisson_deviances
from projection.mortality.surface import Surface

_MODERN = 1950
_SHORTEST_SPAN = 20


def modern_period(surface: Surface) -> Surface:
    """Lee and Miller start in 1950, after which the age pattern of decline is steadier, if that leaves 20 years."""
    if surface.years[0] >= _MODERN or surface.years[-1] < _MODERN + _SHORTEST_SPAN or surface.years[-2] < _MODERN:
        return surface
    assumption(
        "mortality.lee_miller_start",
        "Lee-Miller is fitted from {year}. Set first_year to choose another start.",
        year=_MODERN,
    )
    return surface.in_years(surface.years >= _MODERN)


def linear_period(surface: Surface) -> Surface:
    """Booth, Maindonald and Smith start where a straight k(t) loses least against a free one.

    Of the periods that end in the last year and span 20 years or more, this is the one with the lowest ratio of the
    two deviances, averaged over the series.
    """
    surface.counts("Booth-Maindonald-Smith")
    starts = [year for year in surface.years[:-3] if year <= surface.years[-1] - _SHORTEST_SPAN]
    if len(starts) < 2:
        return surface
    # The fit to the chosen years makes its own notes.
    with collect_notes():
        rates = surface.positive_rates()
        best = min(starts, key=lambda year: _loss_of_fit(surface, rates, surface.years >= year))
    assumption(
        "mortality.bms_start",
        "Booth-Maindonald-Smith is fitted from {year:g}, since when the decline is most nearly linear. Set first_year "
        "to choose another start.",
        year=best,
    )
    return surface.in_years(surface.years >= best)


def _loss_of_fit(surface: Surface, rates: Array, keep: Array) -> float:
    surface, rates = surface.in_years(keep), rates[..., keep]
    deaths, exposure = surface.counts("Booth-Maindonald-Smith")
    ax, bx, kt, _ = first_component(np.log(rates))
    kt = adjusted_index(surface, rates, ax, bx, kt, "poisson")
    time = surface.years - surface.years.mean()
    line = kt.mean(axis=1, keepdims=True) + (kt[:, -1:] - kt[:, :1]) / (time[-1] - time[0]) * time
    straight, free = (
        poisson_deviances(deaths, exposure * np.exp(ax[..., None] + bx[..., None] * k)).sum(axis=(0, 2))
        for k in (line, kt)
    )
    return float(np.mean(straight / np.maximum(free, 1e-9)))
