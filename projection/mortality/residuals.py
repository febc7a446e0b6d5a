"""Residuals of a mortality fit, and their patterns by age, year and cohort."""

from typing import Literal

import numpy as np
import xarray as xr
from scipy.special import lambertw, xlogy

from projection.core.arrays import Array, tidy_years
from projection.core.errors import require_choice
from projection.mortality.surface import Surface

Grouping = Literal["age", "year", "cohort"]


def poisson_deviances(deaths: Array, expected: Array) -> Array:
    """Each cell's deviance, 2 [D ln(D / E) - (D - E)]."""
    return np.asarray(2 * (xlogy(deaths, deaths) - xlogy(deaths, expected) - deaths + expected))


def raw_residuals(surface: Surface, fitted: Array) -> Array:
    """Deviance residuals if there are counts, otherwise ln(observed / fitted); missing where there is none."""
    if surface.deaths is None or surface.exposure is None:
        return np.asarray(np.log(np.where(surface.mx > 0, surface.mx, np.nan) / fitted))
    expected = np.where(np.isfinite(surface.mx), surface.exposure * fitted, np.nan)
    size = np.sqrt(np.maximum(poisson_deviances(surface.deaths, expected), 0))
    return np.asarray(np.sign(surface.deaths - expected) * size)


def deaths_with_residuals(residuals: Array, expected: Array) -> Array:
    """The deaths that have these deviance residuals, or 0 where even that is not low enough.

    With u = D / E, u ln u - u + 1 = r^2 / 2E = s, so u = exp(1 + W((s - 1) / e)), on the branch of r's sign.
    """
    s = np.maximum(residuals**2 / (2 * expected), 1e-14)
    none = (residuals < 0) & (s >= 1)
    w = lambertw((np.where(none, 0.5, s) - 1) / np.e, np.where(residuals < 0, -1, 0)).real
    return np.asarray(np.where(none, 0, expected * np.exp(1 + w)))


def grouped_residuals(surface: Surface, fitted: Array, by: Grouping) -> xr.Dataset:
    """The mean, root mean square and count of the standardised residuals in each group."""
    require_choice(by, ["age", "year", "cohort"], "grouping of residuals")
    residuals = raw_residuals(surface, fitted)
    known = np.isfinite(residuals)
    residuals = np.where(known, residuals, 0)
    dispersion = (residuals**2).sum(axis=(0, 2)) / known.sum(axis=(0, 2))
    # A perfect fit leaves only rounding, which must not be blown up into a pattern.
    residuals /= np.sqrt(np.maximum(dispersion, 1e-12))[:, None]
    ages, years = np.meshgrid(surface.ages.starts, surface.years, indexing="ij")
    # An age group is dated by the birth of its middle age.
    births = years - np.floor(surface.ages.midpoints)[:, None]
    labels, group = np.unique({"age": ages, "year": years, "cohort": births}[by].ravel(), return_inverse=True)

    def total(values: Array) -> Array:
        return np.stack([np.bincount(group, series.ravel()) for series in values.swapaxes(0, 1)])

    cells = total(known)
    divisor = np.where(cells > 0, cells, np.nan)
    table = {"mean": total(residuals) / divisor, "rms": np.sqrt(total(residuals**2) / divisor), "cells": cells}
    coords = {"cohort": tidy_years(labels)} if by == "cohort" else {}
    return xr.Dataset({name: surface.label(values, "series", by, **coords) for name, values in table.items()})
