"""Array types, and the step between labelled arrays and plain ones."""

from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
import numpy.typing as npt
import xarray as xr

from projection.core.errors import InputError, listing

Array = npt.NDArray[Any]
Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def require_dims(array: xr.DataArray | xr.Dataset, dims: Iterable[str], what: str) -> None:
    """Refuse an array that lacks a labelled dimension."""
    missing = [dim for dim in dims if dim not in array.dims or dim not in array.coords]
    if missing:
        raise InputError(
            f"{what}: no labelled dimension {listing(missing)} (found {listing(array.dims) or 'none'}). "
            "Give a table that column. In an array, add it with expand_dims, or select with a list, as in "
            ".sel(year=[2020]), to keep it."
        )


def labels(array: xr.DataArray | xr.Dataset, dim: Hashable) -> list[str]:
    """The coordinate of a dimension, as plain strings."""
    return [str(label) for label in np.atleast_1d(array[dim].values)]


def cells(mask: xr.DataArray, most: int = 3) -> str:
    """Name the first few cells where a mask is true, for an error message."""
    found = np.argwhere(mask.values)
    names = [
        "(" + ", ".join(f"{dim} {mask[dim].values[i]}" for dim, i in zip(mask.dims, index, strict=True)) + ")"
        for index in found[:most]
    ]
    return ", ".join(names) + (f" and {len(found) - most} more" if len(found) > most else "")


def column(values: npt.ArrayLike, ndim: int) -> Array:
    """A vector shaped to broadcast along the first of `ndim` axes."""
    return np.reshape(values, (-1,) + (1,) * (ndim - 1))


def tidy_years(years: npt.ArrayLike) -> Array:
    """Years as integers when they are all whole; midpoints of periods stay fractional."""
    values = np.asarray(years, dtype=float)
    return values.astype(int) if np.all(values == np.round(values)) else values


def on_every_path(values: Array) -> Array:
    """Values that are the same on every path, with a last axis to broadcast over the paths."""
    return values[..., np.newaxis]


def in_every_year(values: Array) -> Array:
    """Values (..., path) that are the same in every year, with an axis before the path to broadcast over the years."""
    return values[..., np.newaxis, :]


def for_each_state(values: Array) -> Array:
    """Values (age, sex, ...) that are the same in every state, with a third axis to broadcast over the states."""
    return values[:, :, np.newaxis]


def sum_in_order(values: Array) -> Array:
    """The sum over the first axis. cumsum adds in the same order for one path as for many, which sum does not."""
    return np.asarray(values.cumsum(axis=0)[-1])
