"""Proportions from death rates, through a link."""

from typing import Any

import numpy as np
import xarray as xr

from projection.core.arrays import Array, require_dims
from projection.core.errors import InputError, listing
from projection.core.notes import repair
from projection.health.links import Form, Links
from projection.health.proportions import check_proportions
from projection.health.smoothing import smooth_proportions
from projection.lifetable.ages import AgeGroups
from projection.lifetable.table import death_rates

# Past this, a shift changes no proportion that matters, and its exponential would overflow.
_LARGEST_SHIFT = 200.0
_STATE = 2


def link_shift(log_mx: Any, base_log_mx: Any, slope: Any, carry_over: Any, intercept: Any = None) -> Any:
    """c b (ln m - ln m(base)), the change from the base year's rates; for a fitted link, added to a + b ln m(base)."""
    change = carry_over * slope * (log_mx - base_log_mx)
    return change if intercept is None else change + (intercept + slope * base_log_mx)


def shifted(start: Array | float, shift: Array, form: Form) -> Array:
    """The proportions whose log, or logit, is that of `start` plus `shift`."""
    scaled = start * np.exp(np.minimum(shift, _LARGEST_SHIFT))
    return np.asarray(scaled if form == "log" else scaled / (1 - start + scaled))


def unit_proportion(form: Form) -> float:
    """The proportion that is 0 on a link's scale."""
    return 1.0 if form == "log" else 0.5


def excess(proportions: Array, axis: int, exclusive: bool) -> Array:
    """What to divide by so that no proportion, and no sum of exclusive ones, passes 1."""
    return np.asarray(np.maximum(proportions.sum(axis=axis, keepdims=True) if exclusive else proportions, 1))


def bounded(p: Array, *, exclusive: bool, complete: bool, noting: bool = False) -> Array:
    """Proportions (age, sex, state, ...) held to 1, in place. Exclusive states gain one for those in none of them."""
    if complete:
        return np.asarray(p / p.sum(axis=_STATE, keepdims=True))
    divisor = excess(p, _STATE, exclusive)
    if noting:
        note_excess(divisor)
    p /= divisor
    if not exclusive:
        return p
    rest = np.maximum(1 - p.sum(axis=_STATE, keepdims=True), 0)
    return np.concatenate([p, rest], axis=_STATE)


def note_excess(divisor: Array) -> None:
    """Say how often proportions were scaled back to 1."""
    if np.any(over := divisor > 1 + 1e-9):
        repair(
            "links.passed_one",
            "Linked proportions passed 1 in {count} cells (at most {largest:.2f}) and were scaled back to 1.",
            count=int(over.sum()),
            largest=divisor.max(),
        )


def project_proportions(
    links: Links,
    mortality: xr.DataArray | xr.Dataset,
    *,
    anchor: xr.DataArray | None = None,
    link_year: float | None = None,
    first_age: int = 60,
    exclusive: bool = True,
) -> xr.DataArray:
    """The proportion in each state at the given death rates.

    As fitted, ln p = intercept + slope ln m. With an anchor, p(t) = p(base) (m(t) / m(base))^slope, which keeps the
    base year's level and takes only the slope from the link. A logit link does the same with odds.

    Parameters
    ----------
    links
        The lines, from `fit_links` or `Links.from_table`.
    first_age
        The youngest age to give proportions for, in years.
    mortality
        Deaths per person-year by sex, age and year. Other dimensions, such as `path`, broadcast.
    anchor
        Proportions for one year that the mortality also holds, on the same or coarser age groups.
    link_year
        Whose coefficients to use; by default the latest.
    exclusive
        Whether a person is in one state at most. Sums past 1 are then scaled back, with a note.

    Returns
    -------
    Fractions from 0 to 1, by `state` and the mortality's labels.
    """
    mx = death_rates(mortality)
    require_dims(mx, ["sex", "age"], "Mortality")
    mx = mx.isel(age=AgeGroups.of(mx).starts >= first_age)
    if not (mx > 0).all():
        raise InputError("A link needs death rates above 0 at every age. Pool ages, or use a model's fitted rates.")
    line = links.of_year(link_year).drop_vars("year")
    _require_labels(line, "sex", mx, "links")
    log_mx = xr.DataArray(np.log(mx))
    if anchor is None:
        start = xr.DataArray(unit_proportion(links.form))
        shift = link_shift(log_mx, log_mx, line["slope"], 1, line["intercept"])
    else:
        start, year = _anchor_on(anchor, mx, exclusive)
        _require_labels(start, "state", line, "anchor")
        shift = link_shift(log_mx, log_mx.sel(year=year, drop=True), line["slope"], 1)
    p = xr.apply_ufunc(shifted, start, shift, kwargs={"form": links.form}, join="right").transpose(
        "state", *mx.dims, ...
    )
    divisor = excess(p.values, 0, exclusive)
    note_excess(divisor)
    return xr.DataArray(p / divisor).rename("proportion")


def _anchor_on(anchor: xr.DataArray, mx: xr.DataArray, exclusive: bool) -> tuple[xr.DataArray, float]:
    if "year" not in anchor.coords or anchor["year"].size != 1:
        raise InputError("The anchor must hold one year. Select it, as in proportions.sel(year=2020).")
    year = anchor["year"].item()
    if "year" not in mx.dims or year not in mx["year"]:
        raise InputError(f"The mortality lacks the anchor's year, {year}. Join that year's rates to the forecast.")
    check_proportions(anchor, exclusive=exclusive)
    _require_labels(anchor, "sex", mx, "anchor")
    ages = AgeGroups.of(mx)
    anchor = anchor.squeeze("year", drop=True) if "year" in anchor.dims else anchor.drop_vars("year")
    single = smooth_proportions(anchor, method="none", first_age=ages.starts[0], open_age=ages.starts[-1])
    if not set(AgeGroups.of(anchor).starts.tolist()) & set(range(ages.starts[0], ages.starts[-1])) <= set(ages.starts):
        raise InputError("The anchor has finer ages than the mortality. Split the rates with ungroup_rates first.")
    return single.isel(age=ages.starts - ages.starts[0]).assign_coords(age=mx["age"]), year


def _require_labels(have: xr.DataArray | xr.Dataset, dim: str, want: xr.DataArray | xr.Dataset, what: str) -> None:
    require_dims(have, [dim], f"The {what}")
    if absent := [label for label in want[dim].values if label not in have[dim]]:
        raise InputError(f"No {dim} {listing(absent)} in the {what}. Add it, or leave it out of the other input.")
