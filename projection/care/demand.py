"""Care demand from head counts by state."""

import numpy as np
import pandas as pd
import xarray as xr

from projection.care.assumptions import EVERYWHERE, CareTable
from projection.core.arrays import labels, require_dims
from projection.core.errors import InputError, listing
from projection.lifetable.ages import AgeGroups


def care_demand(head_counts: xr.DataArray, assumptions: pd.DataFrame) -> xr.Dataset:
    """Recipients, places, staff and cost, by state and care setting.

    Parameters
    ----------
    head_counts
        Persons by `state`, `sex` and `age`, in one set of exclusive states. People who are dependent and people who are
        cognitively impaired overlap: size care on one of the two, and never add the results.
    assumptions
        A row for each `state` and `setting` (and optionally `sex` and `age`), with the `share` of people cared for
        there, from 0 to 1. Optional: `occupancy`, the proportion of places that are filled; `cost` per recipient and
        year; `staff_<type>` per recipient; and `payer_<name>`, shares of the cost that sum to 1.

    Returns
    -------
    By the dimensions of the head counts and `setting`: the numbers of `recipients` and `places`; and as far as the
    table allows, `staff` by `staff_type`, and the yearly `cost` and `cost_by_payer` in the table's currency.

    Examples
    --------
    Made-up figures: 1,000 dependent women, 18% of whom live in institutions that are 90% full.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"state": ["dependent"], "sex": "female", "age": "80+", "population": 1000})
    >>> care = pd.DataFrame({"state": ["dependent"], "setting": "institution", "share": 0.18, "occupancy": 0.9})
    >>> round(pj.care_demand(people, care)["places"].sum().item())
    200
    """
    require_dims(head_counts, ["state", "sex", "age"], "Head counts")
    table = CareTable.checked(assumptions)
    if absent := [state for state in table.states if state not in labels(head_counts, "state")]:
        raise InputError(
            f"There are no head counts for {listing(absent)}; they have {listing(labels(head_counts, 'state'))}. "
            "Base care on one set of states: two sets overlap, and cannot be added."
        )
    if table.regions != [EVERYWHERE]:
        raise InputError("The assumptions differ by region. Give one region's rows without the column, or run a study.")
    rates = table.rates(AgeGroups.of(head_counts), labels(head_counts, "sex"))
    coords = {"age": head_counts["age"], "sex": head_counts["sex"], "state": rates.states, "setting": rates.settings}
    payers = {payer: share[..., np.newaxis] for payer, share in rates.payers.items()}
    people, per_person = head_counts.sel(state=rates.states), rates.per_person(rates.share[..., np.newaxis], payers)
    needs = {name: people * xr.DataArray(need[..., 0], coords, list(coords)) for name, need in per_person.items()}
    demand = xr.Dataset({name: needs[name] for name in ("recipients", "places", "cost") if name in needs})
    for name, prefix, dim in (("staff", "staff_", "staff_type"), ("cost_by_payer", "payer_", "payer")):
        if parts := {key.removeprefix(prefix): value for key, value in needs.items() if key.startswith(prefix)}:
            demand[name] = xr.concat(list(parts.values()), xr.DataArray(list(parts), dims=dim))
    return demand
