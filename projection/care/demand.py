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
        Persons by `state`, `sex` and `age`, in one set of exclusive states. People who are dependent and people who
        are cognitively impaired overlap: size care on one of the two, and never add the results.
    assumptions
        A row for each `state` and `setting` (and optionally `sex` and `age`), with the `share` of people cared for
        there. Optional: `occupancy` of places, `cost` a recipient and year, `staff_<type>` for each recipient, and
        `payer_<name>` shares of the cost.

    Returns
    -------
    `recipients` and `places`; and as far as the table allows, `staff` by `staff_type`, `cost`, and `cost_by_payer`.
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
