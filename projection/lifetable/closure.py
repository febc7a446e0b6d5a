"""Kannisto's closure of the life table at old ages."""

import numpy as np
import xarray as xr
from scipy.special import expit, log_expit

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError
from projection.core.messages import Message
from projection.core.notes import repair
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import as_open, mortality_dataset, regroup_mortality
from projection.lifetable.table import table_of_rates

_LAST_AGE = 130
_USUAL_OPEN_AGE = 110
_USUAL_FIT_FROM = 80
# Data that end too early for that are fitted on this many years before their last group.
_YEARS_FITTED = 10
_FIT_LOWER = Message("Fit it from a lower age (", option.FIT_FROM, ")")


def close_kannisto(
    mortality: xr.DataArray | xr.Dataset,
    *,
    fit_from: int | None = None,
    replace_from: int | None = None,
    open_age: int | None = None,
) -> xr.DataArray:
    """Death rates carried to `open_age` by logit m(x) = ln c + d x.

    The curve is fitted by Poisson likelihood at the midpoints of the closed groups from `fit_from`, with one slope for
    both sexes so that they cannot cross. Without exposures, the life table's person-years are the weights.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age`. Each year and region has its own
        curve.
    fit_from
        The youngest age that the curve is fitted to: 80 by default or, if that leaves fewer than two closed groups, ten
        years below the last group.
    replace_from
        The age from which the curve replaces the rates. A group must start there. By default the last group alone is
        replaced.
    open_age
        The first age of the new open group, below 130: 110 by default, or the first age replaced if that is higher.

    Returns
    -------
    Death rates per person-year. The new groups are as wide as the last closed one.
    """
    data = mortality_dataset(mortality)
    ages = AgeGroups.of(data)
    is_closed = np.isfinite(ages.widths)
    if fit_from is None:
        reaches = np.sum(is_closed & (ages.starts >= _USUAL_FIT_FROM)) >= 2
        fit_from = _USUAL_FIT_FROM if reaches else min(_USUAL_FIT_FROM, int(ages.starts[-1]) - _YEARS_FITTED)
    fitted = is_closed & (ages.starts >= fit_from)
    if fitted.sum() < 2:
        raise InputError(
            f"Kannisto's curve needs two closed age groups from {fit_from} on, and there are {fitted.sum()}. ",
            _FIT_LOWER,
            ".",
        )
    start = int(ages.starts[-1] if replace_from is None else replace_from)
    open_age = max(_USUAL_OPEN_AGE, start) if open_age is None else open_age
    if not start <= open_age < _LAST_AGE:
        raise InputError(f"The closure's open age is {open_age}. Give one from {start} to {_LAST_AGE - 1}.")
    kept = data["mx"].isel(age=slice(ages.position(start)))
    # A missing rate has no weight in the fit, and must not take away the weights of the ages after it.
    exposure = data["exposure"] if "exposure" in data else table_of_rates(as_open(data).fillna(0))["Lx"]
    single = AgeGroups.single(start, _LAST_AGE)
    core = ["sex", "age"] if "sex" in data.dims else ["age"]
    curve = xr.apply_ufunc(
        lambda mx, weight: _curve(mx, weight, ages.midpoints[fitted], single.starts + 0.5),
        data["mx"].isel(age=fitted),
        exposure.assign_coords(age=ages.labels).isel(age=fitted),
        input_core_dims=[core, core],
        output_core_dims=[core],
        exclude_dims={"age"},
        vectorize=True,
    ).assign_coords(age=single.labels)
    groups = AgeGroups.from_starts([*range(start, open_age, int(ages.widths[fitted][-1])), open_age])
    repair(
        "lifetable.kannisto",
        "Death rates from age {start} were replaced by a Kannisto curve fitted from age {fit_from}.",
        start=start,
        fit_from=ages.starts[fitted][0],
    )
    closed = xr.concat([kept, regroup_mortality(curve.rename("mx"), groups)["mx"]], "age")
    return closed.transpose(*data["mx"].dims)


def close_with_counts(data: xr.Dataset, open_age: int) -> xr.Dataset:
    """Mortality closed from age 90, with its counts."""
    starts = AgeGroups.of(data).starts
    first = int(starts[starts <= 90][-1])
    fit_from = min(_USUAL_FIT_FROM, first - _YEARS_FITTED)
    return with_counts(close_kannisto(data, fit_from=fit_from, replace_from=first, open_age=open_age), data, first)


def with_counts(mx: xr.DataArray, data: xr.Dataset, first: int) -> xr.Dataset:
    """Closed rates with the data's counts. The ages from `first` share their exposure as the life table does."""
    if "exposure" not in data:
        return mortality_dataset(mx)
    starts = AgeGroups.of(data).starts
    lived = table_of_rates(mx.isel(age=AgeGroups.of(mx).starts >= first))["Lx"]
    old = data["exposure"].isel(age=starts >= first).sum("age") * lived / lived.sum("age")
    return mortality_dataset(
        xr.Dataset({"mx": mx, "exposure": xr.concat([data["exposure"].isel(age=starts < first), old], "age")})
    )


def _curve(mx: Array, exposure: Array, x: Array, new_x: Array) -> Array:
    from scipy.optimize import minimize

    weight = np.atleast_2d(np.where(np.isfinite(mx * exposure), exposure, 0))
    if np.any((weight > 0).sum(axis=1) < 2):
        raise InputError("Kannisto's curve has fewer than two ages with data to go on. ", _FIT_LOWER, ".")
    weight = weight / weight.sum()
    deaths = weight * np.nan_to_num(mx)
    centre = x.mean()

    def logit(parameters: Array, at: Array) -> Array:
        return np.asarray(parameters[1:, None] + parameters[0] * (at - centre) / 10)

    def loss(parameters: Array) -> tuple[float, Array]:
        eta = logit(parameters, x)
        m = expit(eta)
        slope = (weight * m - deaths) * (1 - m)
        gradient = np.concatenate([[np.sum(slope * (x - centre) / 10)], slope.sum(axis=1)])
        return float(np.sum(weight * m - deaths * log_expit(eta))), gradient

    best = minimize(loss, np.array([1.0] + [-1.5] * len(weight)), jac=True, method="BFGS", options={"gtol": 1e-11}).x
    if best[0] <= 0:
        raise InputError(
            "Death rates fall with age over the range of Kannisto's curve, so it cannot close the table. ",
            _FIT_LOWER,
            ", or pool the oldest ages first.",
        )
    return np.asarray(expit(logit(best, new_x)).reshape(*mx.shape[:-1], -1))
