"""Broad age bands, whose standardised death rates are steady enough to show shocks and changes of trend."""

import numpy as np

from projection.core.arrays import Array
from projection.lifetable import kernel
from projection.mortality.surface import Surface


def standard_population(surface: Surface) -> Array:
    """Weights by age: the mean exposure, or without it the person-years of the life table of the mean rates."""
    if surface.exposure is not None:
        return np.asarray(np.nan_to_num(surface.exposure).mean(axis=(1, 2)))
    known = np.isfinite(surface.mx)
    mean = np.where(known, surface.mx, 0).sum(axis=(1, 2)) / np.maximum(known.sum(axis=(1, 2)), 1)
    return kernel.person_years(mean, surface.ages)


def band_weights(surface: Surface, starts: tuple[int, ...]) -> Array:
    """The standard population (band, age) of each band that the surface reaches."""
    band = np.searchsorted(starts, surface.ages.starts, side="right")
    return np.asarray((band == np.unique(band)[:, None]) * standard_population(surface))


def overlapping_bands(surface: Surface, rates: Array) -> tuple[Array, Array]:
    """Weights (band, age) that standardise rates, and weights (age, band) that interpolate back from the bands.

    Infants have a band of their own. The others are triangles ten years apart, each placed at its mean age at death.
    """
    x = surface.ages.midpoints
    knots = np.arange(5, x[-1] + 5, 10) if x[-1] > 10 else x
    shares = _interpolation(x, knots).T
    if surface.ages.bounds[0] == (0, 1):
        shares = np.vstack([x < 1, shares * (x > 1)])
    weights = shares[shares.any(axis=1)] * np.maximum(standard_population(surface), 1e-9)
    weights /= weights.sum(axis=1, keepdims=True)
    deaths = weights * rates.mean(axis=(1, 2))
    # A wide age group can be all there is in two neighbouring bands, which are then the same.
    centres, distinct = np.unique((deaths @ x / deaths.sum(axis=1)).round(6), return_index=True)
    return weights[distinct], _interpolation(x, centres)


def _interpolation(x: Array, knots: Array) -> Array:
    """The weights (x, knot) of linear interpolation, level beyond the ends."""
    return np.stack([np.interp(x, knots, unit) for unit in np.eye(len(knots))], axis=1)
