"""Broad age bands, whose standardised death rates are steady enough to show shocks and changes of trend."""

from dataclasses import dataclass

import numpy as np

from projection.core.arrays import Array
from projection.lifetable import kernel
from projection.mortality.surface import Surface

# In a year, on average. With fewer, a band's log rate is mostly noise.
_FEWEST_DEATHS = 25
# The open group lives 1 / m years, so noise in the last band can add decades to a path's life expectancy. From this
# age, a band that is rougher than this joins the one before.
_OLDEST = 95
_ROUGHEST = 0.1


def standard_population(surface: Surface) -> Array:
    """Weights by age: the mean exposure, or without it the person-years of the life table of the mean rates."""
    if surface.exposure is not None:
        return np.asarray(np.nan_to_num(surface.exposure).mean(axis=(1, 2)))
    known = np.isfinite(surface.mx)
    mean = np.where(known, surface.mx, 0).sum(axis=(1, 2)) / np.maximum(known.sum(axis=(1, 2)), 1)
    return kernel.person_years(mean, surface.ages)


def band_weights(surface: Surface, starts: tuple[int, ...]) -> Array:
    """The standard population (band, age) of each band; zeros for one that the surface does not reach."""
    band = np.searchsorted(starts, surface.ages.starts, side="right")
    in_band = band - 1 == np.arange(len(starts))[:, None]
    return np.asarray(in_band * standard_population(surface))


@dataclass(frozen=True)
class Bands:
    """`levels` (band, series, year), and weights `spread` (age, band) that interpolate them.

    A level is the log of a band's deaths over those expected at each age's mean rate. The bands are triangles ten
    years apart, with one more for infants, each placed at its mean age at death, its `centre`. A small population has
    fewer. `deaths` (band, series) are those of a mean year; with rates alone, those of a life table with a radix of 1.
    """

    levels: Array
    spread: Array
    centres: Array
    deaths: Array

    @classmethod
    def of(cls, surface: Surface, rates: Array, fewest_deaths: int = _FEWEST_DEATHS) -> "Bands":
        """The bands of a surface's positive rates."""
        x, population = surface.ages.midpoints, np.maximum(standard_population(surface), 1e-9)
        # Weighting each cell by its own exposure keeps a rate from a few person-years from swamping its band.
        exposure = population[:, None, None] if surface.exposure is None else np.nan_to_num(surface.exposure) + 1e-9
        exposure = np.broadcast_to(exposure, rates.shape)
        deaths = (exposure * rates).mean(axis=(1, 2))
        knots = np.arange(5.0, x[-1] + 5, 10)
        if surface.ages.bounds[0] == (0, 1):
            knots = np.concatenate([[0.5, 1.5], knots[1:]])
        fewest = 0 if surface.exposure is None else fewest_deaths
        while len(knots) > 1 and (yearly := deaths @ _interpolation(x, knots)).min() <= fewest:
            knots = np.delete(knots, yearly.argmin())
        bands = cls._at(knots, x, deaths, exposure, rates)
        while len(bands.levels) > 1 and knots[-1] >= _OLDEST and _roughness(bands.levels) > _ROUGHEST:
            knots = knots[:-1]
            bands = cls._at(knots, x, deaths, exposure, rates)
        return bands

    @classmethod
    def _at(cls, knots: Array, x: Array, deaths: Array, exposure: Array, rates: Array) -> "Bands":
        shares = _interpolation(x, knots).T
        # A wide age group can be all there is in two neighbouring bands, which are then the same.
        centres, distinct = np.unique((shares @ (deaths * x) / (shares @ deaths)).round(6), return_index=True)
        usual = np.average(rates, axis=2, weights=exposure, keepdims=True)
        observed, expected = (np.einsum("bx,xit->bit", shares[distinct], exposure * m) for m in (rates, usual))
        return cls(np.log(observed / expected), _interpolation(x, centres), centres, observed.mean(axis=2))

    def to_ages(self, values: Array, base: Array) -> Array:
        """`base` (age, ...) plus values (band, ...) interpolated, in an order that no batch size can change."""
        result = np.empty((len(self.spread), *values.shape[1:]))
        for row, shares in enumerate(self.spread):
            result[row] = base[row]
            for band in np.flatnonzero(shares):
                result[row] += shares[band] * values[band]
        return result


def _roughness(levels: Array) -> float:
    """The standard deviation of the last band's distance from the one before, in the series where it is largest."""
    return float(np.sqrt((np.diff(levels[-1] - levels[-2]) ** 2).mean(axis=1).max() / 2))


def _interpolation(x: Array, knots: Array) -> Array:
    """The weights (x, knot) of linear interpolation, level beyond the ends."""
    return np.stack([np.interp(x, knots, unit) for unit in np.eye(len(knots))], axis=1)
