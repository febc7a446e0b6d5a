"""The standard error and confidence interval of life expectancy, from the deaths behind a life table."""

import numpy as np
import xarray as xr
from scipy.special import ndtri

from projection.core.arrays import Array, column
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups

# The attribute of a dataset whose deaths were corrected for completeness, and so are no longer counts of events.
CORRECTED_DEATHS = "corrected_deaths"
INTERVAL_COLUMNS = ("ex_se", "ex_lower", "ex_upper")
# A rate that is further than this share from deaths over exposure was not merely rounded.
_ROUNDING = 0.01


def has_counted_deaths(mortality: xr.Dataset) -> bool:
    """Whether mortality has deaths as they were counted, and their exposure."""
    return "deaths" in mortality and "exposure" in mortality and CORRECTED_DEATHS not in mortality.attrs


def with_confidence_interval(table: xr.Dataset, counts: xr.Dataset) -> xr.Dataset:
    """A life table with the standard error and 95% confidence interval of `ex`, from its deaths and exposure."""
    dims = ("age", *(dim for dim in table["mx"].dims if dim != "age"))
    # Counts by a dimension that the rates lack are not the counts behind them.
    if not {*counts["deaths"].dims, *counts["exposure"].dims} <= set(dims):
        return table
    mx, qx, ax, ex = (table.variables[name].transpose(*dims).values for name in ("mx", "qx", "ax", "ex"))
    like = table["mx"].drop_vars("age")
    deaths, exposure = (counts[name].broadcast_like(like).transpose(*dims).values for name in ("deaths", "exposure"))
    is_observed = (exposure > 0) & np.isclose(mx * exposure, deaths, rtol=_ROUNDING, atol=0)
    se = np.sqrt(expectancy_variance(mx, qx, ax, ex, np.where(is_observed, deaths, np.nan), AgeGroups.of(table)))
    margin = ndtri(0.975) * se
    # An interval that reaches below zero shows that the deaths are too few for the normal approximation.
    margin = np.where(margin < ex, margin, np.nan)
    columns = zip(INTERVAL_COLUMNS, (se, ex - margin, ex + margin), strict=True)
    return table.assign({name: xr.Variable(dims, values).transpose(*table["mx"].dims) for name, values in columns})


def expectancy_variance(mx: Array, qx: Array, ax: Array, ex: Array, deaths: Array, ages: AgeGroups) -> Array:
    """Chiang's variance of e(x), with Silcocks's term for the open group. Age is the first axis.

    Var e(x) = (n - a + e(x + n))^2 Var q + (1 - q)^2 Var e(x + n), where Var q = q^2 (1 - q) / deaths, or 0 if nobody
    died. In the open group e = 1 / m, and the deaths are a Poisson count, so Var e = 1 / (m^2 deaths).
    """
    n = column(ages.widths[:-1], mx.ndim)
    qx_variance = np.divide(qx**2 * (1 - qx), deaths, out=np.zeros_like(qx), where=deaths != 0)
    closed_groups = (n - ax[:-1] + ex[1:]) ** 2 * qx_variance[:-1]
    open_group = 1 / (mx[-1:] ** 2 * deaths[-1:])
    return kernel.remaining((1 - qx) ** 2, np.concatenate([closed_groups, open_group]))
