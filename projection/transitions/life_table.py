"""The multi-state life table from one-year matrices: l(x + 1) = l(x) P(x) and L(x) = (l(x) + l(x + 1)) / 2."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from projection.core.arrays import Array, labels, require_dims
from projection.core.errors import InputError, listing
from projection.core.notes import assumption
from projection.lifetable.ages import AgeGroups
from projection.lifetable.table import death_rates, life_table
from projection.transitions.cohort import state_shares
from projection.transitions.generators import checked_matrices

# How long the open group is followed year by year when it is tied to a national table.
_OPEN_YEARS = 40


def multistate_life_table(
    matrices: xr.DataArray,
    start: str | Mapping[str, float] | xr.DataArray,
    *,
    at_age: int | None = None,
    mortality: xr.DataArray | xr.Dataset | None = None,
) -> xr.Dataset:
    """Survivors, years lived and expectancies by state, for people who start in a given mix.

    Parameters
    ----------
    matrices
        One-year transition probabilities by `age`, `from` and `to`, in any age groups; the last is open. Other
        dimensions broadcast. Turn matrices over a longer interval into annual ones with `matrices_for_interval`.
    start
        A state, proportions by state that sum to 1, or an array of them with a `state` dimension.
    at_age
        The age at the start, in whole years. By default the first.
    mortality
        National death rates per person-year, by `age`. Each state's survival S becomes S^theta, with one theta an age,
        so that survivors and years of life are those of the national table; the ratios of the states' hazards are kept.

    Returns
    -------
    `lx` (from a radix of 1), `Lx` (person-years) and `ex` (years) by single `age` and `state`. `ex` is the years in a
    state that remain to everyone alive at that age: healthy life expectancy for the healthy state. It sums over states
    to life expectancy.
    """
    ordered, bands = checked_matrices(matrices), AgeGroups.of(matrices)
    bands.require_complete("Transition matrices")
    living, first = labels(ordered, "from"), int(bands.starts[0] if at_age is None else at_age)
    inputs = [ordered, _starting_shares(start, living)]
    last, national = max(int(bands.starts[-1]), first), None
    if mortality is not None:
        inputs.append(_national_table(mortality, first))
        national = AgeGroups.of(inputs[-1])
        last = int(national.starts[-1])
        assumption(
            "multistate.aligned",
            "The matrices' probabilities of dying were rescaled at each age to agree with the national life table.",
        )
    ages = AgeGroups.single(first, last)
    followed = np.arange(first, last + 1 + (_OPEN_YEARS if national else 0))
    band = bands.containing(followed, "Transition matrices")

    def one_table(p: Array, shares: Array, table: Array | None = None) -> Array:
        if national is None or table is None:
            lx, Lx = _as_given(p[band], shares)
        else:
            lx, Lx = _aligned_to_national(
                p[band], shares, national.containing(followed, "Death rates"), national, *table
            )
        lx, Lx = lx[: len(ages)], np.add.reduceat(Lx, np.arange(len(ages)))
        Tx, alive = np.cumsum(Lx[::-1], axis=0)[::-1], lx.sum(axis=1, keepdims=True)
        return np.array([lx, Lx, np.divide(Tx, alive, out=np.full_like(Tx, np.nan), where=alive > 0)])

    cores = [["age", "from", "to"], ["state"], ["column", "age"]][: len(inputs)]
    try:
        aligned = xr.align(*inputs, join="exact", exclude={"age"})
    except ValueError as error:
        raise InputError(
            "The matrices, the starting shares and the death rates must have the same sexes, regions and years, in "
            "the same order, where they share a dimension. Select the same ones from each."
        ) from error
    result: xr.DataArray = xr.apply_ufunc(
        one_table,
        *aligned,
        input_core_dims=cores,
        output_core_dims=[["column", "age", "state"]],
        exclude_dims={"age", "column"},
        vectorize=True,
    )
    return result.assign_coords(column=["lx", "Lx", "ex"], age=ages.labels, state=living).to_dataset("column")


def _starting_shares(start: str | Mapping[str, float] | xr.DataArray, living: list[str]) -> xr.DataArray:
    if not isinstance(start, xr.DataArray):
        return xr.DataArray(state_shares(start, living), coords={"state": living})
    require_dims(start, ["state"], "The starting shares")
    valid = set(labels(start, "state")) == set(living) and "age" not in start.dims
    if not valid or not (start >= 0).all() or (abs(start.sum("state") - 1) > 1e-3).any():
        raise InputError(
            f"The starting shares must be for one age, cover {listing(living)} and sum to 1. Correct them."
        )
    return (start / start.sum("state")).sel(state=living).drop_vars("age", errors="ignore")


def _national_table(mortality: xr.DataArray | xr.Dataset, first: int) -> xr.DataArray:
    intensities = death_rates(mortality)
    table = life_table(intensities.isel(age=slice(AgeGroups.of(intensities).position(first), None)), radix=1)
    return table[["mx", "qx", "Lx"]].to_dataarray("column")


def _as_given(p: Array, shares: Array) -> tuple[Array, Array]:
    lx = [shares]
    for matrix in p[:, :, :-1]:
        lx.append(lx[-1] @ matrix)
    survivors = np.array(lx)
    Lx, staying = (survivors[:-1] + survivors[1:]) / 2, p[-1, :, :-1]
    if np.abs(np.linalg.eigvals(staying)).max() > 1 - 1e-9:
        raise InputError("In the open age group some people never die, so life has no end. Check the last matrix.")
    # The open group meets the same matrix for ever: its years are a geometric series.
    Lx[-1] = np.linalg.solve((np.eye(len(shares)) - staying).T, Lx[-1])
    return survivors[:-1], Lx


def _aligned_to_national(
    p: Array, shares: Array, group: Array, national: AgeGroups, mx: Array, qx: Array, lived: Array
) -> tuple[Array, Array]:
    yearly = np.append((1 - qx[:-1]) ** (1 / national.widths[:-1]), np.exp(-mx[-1]))
    lx = [shares]
    for matrix, target in zip(p, yearly[group], strict=True):
        survival = 1 - matrix[:, -1]
        if not ((survival > 0) & (survival < 1)).all():
            raise InputError(
                "A state's probability of dying is exactly 0 or 1, and cannot be rescaled to the national table. "
                "Pool that age group with another, or leave out the death rates."
            )
        scaled = survival ** _theta(lx[-1] / lx[-1].sum(), survival, target)
        lx.append((lx[-1] * scaled / survival) @ matrix[:, :-1])
    survivors = np.array(lx)
    Lx = (survivors[:-1] + survivors[1:]) / 2
    return survivors[:-1], Lx * (lived / np.bincount(group, Lx.sum(axis=1)))[group, None]


def _theta(shares: Array, survival: Array, target: float) -> float:
    """The power with sum(w S^theta) = target. The log of that sum is convex, so Newton's method from 0 is safe."""
    theta, logs = 0.0, np.log(survival)
    for _ in range(100):
        terms = shares * np.exp(theta * logs)
        miss = np.log(terms.sum() / target)
        if abs(miss) < 1e-14:
            break
        theta -= miss * terms.sum() / (terms @ logs)
    return theta
