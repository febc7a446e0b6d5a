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
