"""A tidy table as a dataset, with a dimension for each key."""

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.arrays import tidy_years
from projection.io import limits
from projection.io.tidy.series import coded
from projection.lifetable.ages import AgeGroups, age_bounds

_DIMS = ("region", "state", "sex", "age", "year")


def to_dataset(table: pd.DataFrame, file: str) -> xr.Dataset:
    """A variable for each measure. Regions and states keep the table's order, and absent cells are missing."""
    coords: dict[str, list[str] | np.ndarray] = {}
    found = {dim: coded(table[dim]) for dim in _DIMS if dim in table}
    for dim, (_, labels) in found.items():
        if dim == "age":
            coords[dim] = AgeGroups.parse(sorted(labels, key=age_bounds)).labels
        elif dim == "year":
            coords[dim] = tidy_years(sorted(labels))
        else:
            coords[dim] = sorted(labels) if dim == "sex" else labels
    shape = [len(labels) for labels in coords.values()]
    limits.check_cells(file, int(np.prod(shape, dtype=float)))
    index = tuple(pd.Index(coords[dim]).get_indexer(labels)[codes] for dim, (codes, labels) in found.items())
    data = xr.Dataset(coords=coords)
    for measure in (name for name in table if name not in coords):
        values = np.full(shape, np.nan)
        values[index] = table[measure]
        data[measure] = (list(coords), values)
    return data
