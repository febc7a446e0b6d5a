"""Tables in memory as CSV, so that the one reader checks them and they give the numbers that their file would."""

import re
from typing import TypeAlias

import pandas as pd
import xarray as xr

from projection.io.cells.sheets import clean
from projection.io.write import as_text

Table: TypeAlias = pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset


def is_table(value: object) -> bool:
    """Whether a value is a table. A Series is one only if its index says what its labels are."""
    return all(value.index.names) if isinstance(value, pd.Series) else isinstance(value, Table)


def long_frame(table: Table, measure: str = "value") -> pd.DataFrame:
    """A table with all its labels in columns. `measure` heads numbers that have no name."""
    if isinstance(table, xr.DataArray | xr.Dataset):
        return _from_array(table, measure)
    frame = table.to_frame(measure if table.name is None else table.name) if isinstance(table, pd.Series) else table
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        return frame.reset_index(levels)
    # Whole numbers without a name only count the rows.
    counting = pd.api.types.is_integer_dtype(frame.index) or any(frame.index.names)
    return frame if counting else frame.reset_index(names=[""] * frame.index.nlevels, allow_duplicates=True)


def as_csv(table: Table, measure: str = "value") -> bytes:
    """A table as the text of a file, with every digit of its numbers."""
    frame = long_frame(table, measure)
    cells = frame.astype(object).where(frame.notna(), None).map(_text)
    # pandas makes up these headings for the columns that had none.
    cells = cells.rename(columns=lambda heading: re.sub(r"^Unnamed: \d+\w*$", "", _text(heading)))
    return bytes(cells.to_csv(index=False, header=not isinstance(frame.columns, pd.RangeIndex)).encode())


def _from_array(array: xr.DataArray | xr.Dataset, measure: str) -> pd.DataFrame:
    data = array.to_dataset(name=array.name or measure) if isinstance(array, xr.DataArray) else array
    if "only_region" in array.attrs and "region" not in data.coords:
        data = data.assign_coords(region=array.attrs["only_region"])
    # Positions along a dimension without labels must not pass for ages or years.
    labels = [name for name in dict.fromkeys([*data.dims, *data.coords]) if name in data.coords]
    rows = (data if data.dims else data.expand_dims("row")).to_dataframe().reset_index()
    # An array has a cell for every combination of labels, where its table had no row.
    return rows[[*labels, *data.data_vars]].dropna(how="all", subset=list(data.data_vars))


def _text(cell: object) -> str:
    return str(as_text(cell)) if isinstance(cell, str) else clean(cell)
