"""Years of war, famine, disaster or pandemic: mortality far above the trend of the years before them."""

from statistics import median

import numpy as np
import xarray as xr

from projection.core.arrays import Array, tidy_years
from projection.core.errors import listing
from projection.core.notes import collect_notes, finding
from projection.mortality.bands import band_weights
from projection.mortality.surface import Surface

# Children, the ages of soldiers, and the old.
BANDS = (0, 15, 50)
# Among the young, rises of under a tenth are lasting turns, such as overdoses, more often than shocks.
_SMALLEST_RISES = np.log([1.10, 1.10, 1.05])
_FEWEST_YEARS = 10
# The usual change and its scatter are local, because both have shrunk over the decades.
_LOCAL_YEARS = 30
_BASE_YEARS = 3
_LONGEST = 7
_STANDARD_DEVIATIONS = 3.5
_SMALLEST_EXCESS = np.log(1.06)


def find_shock_years(mortality: xr.DataArray | xr.Dataset) -> list[int]:
    """The years in which mortality stands far above its local trend, with a finding if there are any.

    A year is a shock if the standardised death rate at ages 0-14, 15-49 or 50+, over all sexes and regions, rises by
    10% (5% at 50+), and exceeds the trend from the three ordinary years before it by 6% and by 3.5 standard deviations
    of the yearly change. A series of fewer than ten years, or one that is not mostly annual, gives none.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age` and `year`, and by any `sex` or
        `region`.

    Returns
    -------
    The calendar years, in order.
    """
    if mortality.sizes.get("year", 0) < _FEWEST_YEARS:
        return []
    # The fit that follows reports how it pooled the oldest ages; this search changes nothing.
    with collect_notes():
        surface = Surface.of(mortality)
    years = shock_years(surface)
    if years:
        finding(
            "mortality.shock_years",
            "Mortality in {years} stands far above the years before it, as in a war, famine or pandemic. "
            "To keep such years out of the trend and the jump-off, set exclude_shocks or exclude_years.",
            years=listing(years, 20),
        )
    return years


def shock_years(surface: Surface) -> list[int]:
    """The shock years of a surface, without a note."""
    years = surface.years
    if not can_show_shocks(years):
        return []
    shocked = np.zeros(len(years), dtype=bool)
    for level, rise in _levels(surface):
        shocked |= _outliers(level, years, rise)
    return list(tidy_years(years[shocked]).tolist())


def can_show_shocks(years: Array) -> bool:
    """Whether the dates are many and close enough to tell a shock from a change of trend."""
    return len(years) >= _FEWEST_YEARS and bool(np.median(np.diff(years)) <= 1)


def local_steps(levels: Array, years: Array) -> tuple[Array, Array]:
    """The median and a robust standard deviation of the yearly changes around each year, which is the last axis."""
    steps = np.diff(levels) / np.diff(years)
    nearest = np.argsort(np.abs(np.subtract.outer(years, years[1:])), axis=1, kind="stable")[:, :_LOCAL_YEARS]
    drift = np.median(steps[..., nearest], axis=-1)
    return drift, 1.4826 * np.median(np.abs(steps[..., nearest] - drift[..., None]), axis=-1)


def _levels(surface: Surface) -> list[tuple[Array, float]]:
    """Log standardised rates and the smallest rise, for each band with deaths in every year. Gaps are interpolated."""
    mx = surface.mx.reshape(-1, len(surface.years)).copy()
    for row in np.flatnonzero(np.isnan(mx).any(axis=1)):
        known = np.isfinite(mx[row])
        mx[row] = np.interp(surface.years, surface.years[known], mx[row, known]) if known.any() else 0
    rates = band_weights(surface, BANDS) @ mx.reshape(surface.mx.shape).mean(axis=1)
    return [(np.log(band), rise) for band, rise in zip(rates, _SMALLEST_RISES, strict=True) if (band > 0).all()]


def _outliers(level: Array, years: Array, rise: float) -> Array:
    """Each year is compared with the last ordinary ones, so the first years of a war do not hide the rest."""
    drift, sd = local_steps(level, years)
    # After a gap in the data, ordinary change has had longer to build up.
    threshold = np.maximum(_STANDARD_DEVIATIONS * sd * np.sqrt(np.diff(years, prepend=years[0])), _SMALLEST_EXCESS)
    found, ordinary = np.zeros(len(years), dtype=bool), [0]
    for t in range(1, len(years)):
        before = ordinary[-_BASE_YEARS:]
        lasted = t - 1 - before[-1]
        if lasted >= _LONGEST:
            # Mortality has moved to a new level, and the search starts again from there.
            later = _outliers(level[t:], years[t:], rise) if len(years) - t > 2 else found[t:]
            return np.concatenate([found[:t], later])
        excess = level[t] - median(level[one] + drift[t] * (years[t] - years[one]) for one in before)
        # A decline that merely slows is no shock: mortality must have risen.
        found[t] = excess > threshold[t] and level[t] - level[before[-1]] > (0 if lasted else rise)
        if not found[t]:
            ordinary.append(t)
    return found
