"""Proportions of people in each state: their checks."""

import xarray as xr

from projection.core.arrays import cells
from projection.core.errors import InputError, listing
from projection.core.notes import finding
from projection.lifetable.ages import AgeGroups, age_bounds

# Published shares are rounded, so their sum may miss 1 by this much.
ROUNDING = 0.005


def check_proportions(proportions: xr.DataArray, *, exclusive: bool = False) -> None:
    """Refuse proportions outside 0 to 1, and exclusive states that sum past 1."""
    if (bad := (proportions < 0) | (proportions > 1)).any():
        raise InputError(f"Proportions lie outside 0 to 1 at {cells(bad)}. If they are percentages, divide by 100.")
    if exclusive and "state" in proportions.dims and (bad := proportions.sum("state") > 1 + ROUNDING).any():
        raise InputError(
            f"The states' proportions sum past 1 at {cells(bad)}. "
            "If a person can be in two of them, set exclusive to false; otherwise correct the proportions."
        )


def covers_everyone(proportions: xr.DataArray) -> bool:
    """Whether the states sum to 1 wherever they are all given."""
    total = proportions.sum("state", skipna=False)
    return bool(total.notnull().any() and not (abs(total - 1) > ROUNDING).any())


def note_flat_groups(what: str, groups: AgeGroups, first_age: int) -> None:
    """Say so if one proportion has to stand for the young and the old of a wide group."""
    if wide := [label for label in groups.too_wide if age_bounds(label)[1] > first_age]:
        finding(
            "health.wide_group",
            "{input}: one figure stands for every age in {ages}, so ageing within the group is lost. Its oldest get "
            "the same share as its youngest, and growth is understated as they become more. To add an age curve, give "
            "two or more narrower groups (another survey's, scaled to this level, will do) and set `smooth`.",
            input=what,
            ages=listing(wide),
        )
