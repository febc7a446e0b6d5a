"""Proportions by age group as a curve over single ages that gives each group's figure back."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from projection.core.arrays import Array, cells
from projection.core.errors import InputError, listing, require_choice
from projection.core.limits import USUAL_OPEN_AGE
from projection.core.notes import assumption, repair
from projection.health.proportions import check_proportions
from projection.lifetable.ages import NARROW, AgeGroups
from projection.lifetable.regroup import with_ages
from projection.lifetable.ungroup import ungroup_counts
from projection.lifetable.within_groups import from_birth, group_weights

Smoothing = Literal["none", "interpolate", "log-linear", "logit"]

# Without a population, wide groups are weighted by the survivors of this Gompertz law: ln mx = level + slope x.
# Its life expectancy is about 21 years at 60.
_STANDARD_LEVEL, _STANDARD_SLOPE = -10.5, 0.098
_ROUNDS = 200


def smooth_proportions(
    proportions: xr.DataArray,
    *,
    method: Smoothing = "log-linear",
    first_age: int | None = None,
    open_age: int = USUAL_OPEN_AGE,
    population: xr.DataArray | None = None,
) -> xr.DataArray:
    """Proportions for every single age from `first_age` (by default the data's) to an open group.

    Parameters
    ----------
    proportions
        Fractions from 0 to 1, by age group and any other labels.
    first_age, open_age
        The youngest single age, and the start of the open group, in years.
    method
        `log-linear` joins the groups by straight lines in ln(p), and goes on beyond them with their least-squares
        slope; `logit` does so in logit(p). `interpolate` is `logit` with the end values held. Each fills gaps and
        missing values, and gives back every group's figure as the mean over its people. The first two pool single
        ages into five-year groups. `none` gives each age its group's value.
    population
        The people by age, and if you have it by sex, whom the proportions are of. Without it, the figure of a group of
        up to five years is that of its middle, and wider groups are weighted by a standard life table.

    Returns
    -------
    Fractions from 0 to 1, with the same other labels.
    """
    require_choice(method, ["none", "interpolate", "log-linear", "logit"], "smoothing")
    check_proportions(proportions)
    groups = AgeGroups.of(proportions)
    single = AgeGroups.single(groups.starts[0] if first_age is None else first_age, open_age)
    ordered = proportions.transpose("age", ...)
    if method == "none":
        return with_ages(ordered, _stepped(ordered, groups, single), single).transpose(*proportions.dims)
    grid = AgeGroups.single(0, max(open_age, USUAL_OPEN_AGE))
    known = ordered.where(xr.DataArray(groups.starts <= grid.starts[-1], dims="age"))
    usable = (known > 0) & ((known < 1) | (method == "log-linear"))
    if (few := usable.sum("age") < 2).any():
        raise InputError(
            f"Smoothing needs two ages with a proportion between 0 and 1, and there are fewer at {cells(few)}. "
            "Add ages, or do without smoothing."
        )
    if (extreme := known.notnull() & ~usable).any():
        repair(
            "health.extremes_pooled",
            "{count} proportions of exactly 0 or 1 were pooled with the next ages to be smoothed.",
            count=int(extreme.sum()),
        )
    people = _people(population, groups, grid, ordered)
    given = known.values.reshape(len(groups), -1)
    curves = [_curve(p, groups, grid, own, method) for p, own in zip(given.T, people.T, strict=True)]
    values = np.stack(curves, axis=-1)
    if (passed := np.count_nonzero(values[single.starts[0] :] > 1)) > 0:
        repair("health.smoothed_passed_one", "{count} smoothed proportions passed 1 and were set to 1.", count=passed)
    values = np.minimum(values, 1)
    values[open_age] = np.average(values[open_age:], axis=0, weights=people[open_age:] + 1e-9)
    values = values[single.starts].reshape(len(single), *ordered.shape[1:])
    return with_ages(ordered, values, single).transpose(*proportions.dims)


def _stepped(proportions: xr.DataArray, groups: AgeGroups, single: AgeGroups) -> Array:
    if (missing := proportions.isnull()).any():
        raise InputError(f"Proportions are missing at {cells(missing)}. Supply them, or choose a smoothing.")
    if single.starts[-1] < groups.starts[-1] <= USUAL_OPEN_AGE:
        raise InputError(
            f"The proportions go on to {groups.labels[-1]}, past the open group {single.labels[-1]}, so the oldest "
            "would be lost. Raise the open age, as with ungroup_rates(mx, open_age=100)."
        )
    return np.asarray(proportions.values[groups.containing(single.starts, "Proportions, without smoothing")])


def _people(population: xr.DataArray | None, groups: AgeGroups, grid: AgeGroups, like: xr.DataArray) -> Array:
    """Weights (age of the grid, series of `like`)."""
    standard = np.exp(-np.exp(_STANDARD_LEVEL + _STANDARD_SLOPE * (grid.starts + 0.5)) / _STANDARD_SLOPE)
    if population is None:
        if wide := [label for label, width in zip(groups.labels, groups.widths, strict=True) if width > NARROW]:
            assumption(
                "health.standard_weights",
                "Without a population, ages {ages} are weighted by a standard life table.",
                ages=listing(wide),
            )
        for start, end in (bounds for bounds in groups.bounds if bounds[1] - bounds[0] <= NARROW):
            in_group = slice(start, int(end))
            standard[in_group] = np.abs(grid.starts[in_group] + 0.5 - (start + end) / 2) < 1
        return np.repeat(standard[:, np.newaxis], like[0].size, axis=1)
    single = ungroup_counts(_matching(population, like))
    ages = AgeGroups.of(single)
    counts = from_birth(single.values.reshape(len(ages), -1), ages.starts[0])
    top = min(ages.starts[-1], grid.starts[-1])
    in_open_group = np.outer(standard[top:] / standard[top:].sum(), counts[top:].sum(axis=0))
    return np.concatenate([counts[:top], in_open_group])


def _matching(population: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """A population with the dimensions of the proportions: by the labels that they share, and summed over others."""
    for dim in (dim for dim in population.dims if dim != "age"):
        if dim in like.coords and np.isin(like[dim], population[dim]).all():
            population = population.sel({dim: like[dim]})
        else:
            population = population.sum([dim], skipna=False)
    series = like.isel(age=0, drop=True)
    return population.reset_coords(drop=True).broadcast_like(series).transpose("age", *series.dims)


def _curve(p: Array, groups: AgeGroups, grid: AgeGroups, people: Array, method: Smoothing) -> Array:
    """Lines between knots at the groups' mean ages, with the knots moved until each group's mean is its figure."""
    known, x = np.isfinite(p), grid.midpoints
    p, weights = p[known], group_weights(groups, grid.starts, people)[known]
    pool = _pools(p, groups.starts[known], groups.widths[known], method)
    sizes = (weights > 0) @ (people + 1e-9)
    pooling = (np.unique(pool)[:, np.newaxis] == pool) * sizes
    pooling /= pooling.sum(axis=1, keepdims=True)
    p, weights = pooling @ p, pooling @ weights
    scale: Callable[[Array], Array] = np.log if method == "log-linear" else logit
    inverse: Callable[[Array], Array] = np.exp if method == "log-linear" else expit
    knots, heights = weights @ x, scale(p)
    beyond = x - np.clip(x, knots[0], knots[-1])
    to_slope = 0 * knots if method == "interpolate" else np.linalg.pinv(np.vander(knots, 2))[0]
    for _ in range(_ROUNDS):
        curve = inverse(np.interp(x, knots, heights) + (to_slope @ heights) * beyond)
        miss = scale(p) - scale(weights @ np.minimum(curve, 1))
        if np.abs(miss).max() < 1e-12:
            break
        heights = heights + miss
    return curve


def _pools(p: Array, starts: Array, widths: Array, method: Smoothing) -> Array:
    """Each group's pool. Single ages join in fives, and a pool with no finite logarithm joins the nearest with one."""
    usable = (p > 0) & ((p < 1) | (method == "log-linear"))
    pool = np.arange(len(p))
    fives = np.cumsum(np.r_[False, (np.diff(starts // NARROW) > 0) | (widths[1:] > 1) | (widths[:-1] > 1)])
    if method != "interpolate" and len(set(fives[usable])) > 1:
        pool = fives
    sound = np.unique(pool[usable])
    return np.asarray(sound[np.abs(pool[:, np.newaxis] - sound).argmin(axis=1)])
