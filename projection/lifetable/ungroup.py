"""Single ages from age groups, keeping each group's total or rate."""

import numpy as np
import xarray as xr

from projection.core.arrays import Array, cells, column
from projection.core.errors import InputError
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.cut_short import OLD_AGE_SLOPE
from projection.lifetable.regroup import with_ages
from projection.lifetable.table import male_weights, table_of_rates

# Weak enough to follow the groups' totals closely; counts are scaled to a million first, so it suits any population.
_PENALTY = 1e3


def ungroup_counts(counts: xr.DataArray) -> xr.DataArray:
    """Counts by single age, by a penalised composite link model, with each group's total restored.

    The open group stays as it is. Smoothing erases real notches between cohorts: use single ages if you have them.

    Parameters
    ----------
    counts
        People or events by `age` group, without gaps and up to an open group. Each series is split apart.

    Returns
    -------
    Counts in the same unit, by single age up to the same open group.
    """
    ages = AgeGroups.of(counts)
    ages.require_complete("Counts")
    if (bad := ~(counts >= 0)).any():
        raise InputError(f"Counts are missing or negative at {cells(bad)}. Supply them before ungrouping.")
    if ages.is_single:
        return counts
    single = AgeGroups.single(ages.starts[0], ages.starts[-1])
    group = ages.containing(single.starts[:-1], "Counts")
    ordered = counts.transpose("age", ...).astype(float)
    closed = np.apply_along_axis(_composite_link, 0, ordered.values[:-1], group)
    return with_ages(ordered, np.concatenate([closed, ordered.values[-1:]]), single).transpose(*counts.dims)


def ungroup_rates(mortality: xr.DataArray | xr.Dataset, *, open_age: int | None = None) -> xr.DataArray:
    """Death rates by single age whose life table has each group's rate, the open group's included.

    Log rates follow a shape-preserving cubic through the groups' midpoints. An `open_age` above the data's splits the
    open group along a logistic curve.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age` group up to an open group.
    open_age
        The age in years at which the new open group starts, if that is above the data's.

    Returns
    -------
    Death rates per person-year, by single age and the other dimensions of `mortality`.
    """
    rates = table_of_rates(mortality)["mx"]
    ages = AgeGroups.of(rates)
    single = AgeGroups.single(ages.starts[0], max(ages.starts[-1], open_age or 0))
    if single == ages:
        return rates
    ordered = rates.transpose("age", ...)
    group = ages.containing(single.starts, "Death rates")
    first = np.searchsorted(single.starts, ages.starts)
    target, male = ordered.values, male_weights(ordered)
    mx = _rate_shape(target, ages, single, group)
    for _ in range(200):
        px, lived = kernel.survival(mx, single, male)
        # Survivors restart in each group, so that the weights cannot underflow.
        lived *= np.concatenate([kernel.survivors(part) for part in np.split(px, first[1:])])
        ratio = target / (np.add.reduceat(mx * lived, first) / np.add.reduceat(lived, first))
        mx *= np.where(target > 0, ratio, 1)[group]
        if np.all((np.abs(ratio - 1) < 1e-12) | (target == 0)):
            break
    return with_ages(ordered, np.where(target[group] > 0, mx, 0.0), single).transpose(*rates.dims)


def _rate_shape(mx: Array, ages: AgeGroups, single: AgeGroups, group: Array) -> Array:
    """A smooth positive curve to be scaled within each group."""
    x = single.starts + 0.5
    # A group with no deaths ends up at zero whatever its shape; its neighbours are drawn toward the lowest real rate.
    positive = np.where(mx > 0, mx, np.where(mx > 0, mx, np.inf).min(axis=0))
    shape: Array = positive[group]
    # Infant mortality is no guide to the shape of the ages after it.
    starts_with_infants = ages.bounds[0] == (0, 1)
    closed = slice(1 if starts_with_infants else 0, -1)
    if len(knots := ages.midpoints[closed]) > 1:
        from scipy.interpolate import PchipInterpolator

        curve = PchipInterpolator(knots, np.log(positive[closed]))
        inside = np.clip(x, knots[0], knots[-1])
        shape = np.exp(curve(inside) + curve(inside, 1) * column(np.clip(x - inside, -5, 5), mx.ndim))
    tail = group == len(ages) - 1
    rise = column(np.exp(OLD_AGE_SLOPE * (x[tail] - ages.starts[-1])), mx.ndim) * mx[-1] * 0.7
    shape[tail] = rise / (1 + rise)
    return shape


def _composite_link(totals: Array, group: Array) -> Array:
    """y ~ Poisson(C exp(t)) with a second-difference penalty on t, by iteratively reweighted least squares."""
    if totals.sum() == 0:
        return np.zeros(len(group))
    composition = (group == np.arange(len(totals))[:, None]).astype(float)
    y = totals * (1e6 / totals.sum())
    differences = np.diff(np.eye(len(group)), 2, axis=0)
    penalty = _PENALTY * differences.T @ differences + 1e-8 * np.eye(len(group))
    t = np.log((y + 1) / composition.sum(axis=1))[group]
    for _ in range(100):
        gamma = np.exp(t)
        mu = composition @ gamma
        slope = composition * gamma
        step = np.linalg.solve(slope.T @ (slope / mu[:, None]) + penalty, slope.T @ (y / mu - 1) - penalty @ t)
        t += np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-9:
            break
    gamma = np.exp(t)
    return np.asarray(gamma * (totals / (composition @ gamma))[group])
