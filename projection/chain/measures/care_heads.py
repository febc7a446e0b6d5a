"""The central head counts that care and the fund rest on, kept for the planner's workbook."""

import numpy as np
import xarray as xr

from projection.chain.build import Chain
from projection.chain.parts.care import CarePart
from projection.chain.population_paths import Counts

# Of more regions than this, those without assumptions of their own are added up, under the name of the whole.
_MOST_KEPT_APART = 40


def add_for_care(kept: dict[str, Counts], chain: Chain, care: CarePart, region: str, by_single_age: Counts) -> None:
    """Keep a region's people, and those in the states that receive care, by segment."""
    own = region in care.rates or bool(chain.fund and region in chain.fund.terms)
    name = region if own or len(chain.geography.names) <= _MOST_KEPT_APART else chain.geography.total
    counts = {
        "population": np.add.reduceat(by_single_age["population"], care.segments.starts - care.segments.starts[0]),
        "in_state": np.add.reduceat(by_single_age[care.basis], care.ages.starts - care.ages.starts[0])[:, care.columns],
    }
    kept[name] = {key: kept.get(name, {}).get(key, 0) + count[..., 0] for key, count in counts.items()}


def care_arrays(kept: dict[str, Counts], chain: Chain, care: CarePart) -> xr.Dataset:
    """`population` by segment, `in_state` by `age` group, each region's `share` of the people, and existing `beds`."""
    dims = {"population": ["segment"], "in_state": ["age", "state"]}
    arrays = {
        name: (["region", *own, "sex", "year"], np.stack([counts[name] for counts in kept.values()]))
        for name, own in dims.items()
    }
    coords = {"region": list(kept), "segment": care.segments.labels, "age": care.ages.labels, "sex": care.sexes}
    data = xr.Dataset(arrays, coords | {"state": care.table.states, "year": chain.years})
    beds = {name or chain.geography.total: one.beds for name, one in care.capacity.items()}
    stated = [np.full(len(chain.years), np.nan) if one is None else one for one in beds.values()]
    data["beds"] = xr.DataArray(stated, {"place": list(beds), "year": chain.years})
    if chain.population and chain.geography.names:
        shares = {name: chain.population.base.share_of(name) for name in kept if name != chain.geography.total}
        return data.assign(share=("region", [shares.get(name, 1 - sum(shares.values())) for name in kept]))
    return data.assign(share=("region", [1.0]))
