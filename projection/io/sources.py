"""What the reader reads: a file on disk, a file that a study holds, or a table in memory."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import xarray as xr

from projection.core.errors import InputError
from projection.core.expected_types import wrong_type
from projection.core.held_files import File, HeldFile

Table: TypeAlias = pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset
FileOrTable: TypeAlias = str | File | Table


@dataclass(frozen=True, eq=False)
class NamedTable:
    """A table with all its labels in columns, and what messages call it."""

    name: str
    frame: pd.DataFrame

    def __str__(self) -> str:
        return self.name

    @property
    def header_rows(self) -> int:
        """The rows that its headings take up: none if the columns are only numbered."""
        return 0 if isinstance(self.frame.columns, pd.RangeIndex) else int(self.frame.columns.nlevels)


Source: TypeAlias = str | File | NamedTable


def as_source(given: FileOrTable | NamedTable, argument: str = "path") -> Source:
    """A reader's argument as something to read. Messages call a table by its type, or as `exposure`."""
    if isinstance(given, str | HeldFile | NamedTable):
        return given
    if isinstance(given, os.PathLike):
        return Path(given)
    if not is_table(given):
        raise wrong_type(argument, given, "the path of a file, or a DataFrame")
    return named_table(given, f"The {type(given).__name__}" if argument == "path" else f"`{argument}`")


def named_table(table: Table, name: str) -> NamedTable:
    """A table that has rows, under a name."""
    frame = long_frame(table)
    if frame.empty:
        raise InputError(f"{name} has no rows. Check how they were selected.")
    return NamedTable(name, frame)


def short_name(source: Source) -> str:
    """A source's name, without any folder."""
    return source.name if isinstance(source, HeldFile | NamedTable) else Path(source).name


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


def _from_array(array: xr.DataArray | xr.Dataset, measure: str) -> pd.DataFrame:
    data = array.to_dataset(name=array.name or measure) if isinstance(array, xr.DataArray) else array
    if "only_region" in array.attrs and "region" not in data.coords:
        data = data.assign_coords(region=array.attrs["only_region"])
    # Positions along a dimension without labels must not pass for ages or years.
    labels = [name for name in dict.fromkeys([*data.dims, *data.coords]) if name in data.coords]
    rows = (data if data.dims else data.expand_dims("row")).to_dataframe().reset_index()
    # An array has a cell for every combination of labels, where its table had no row.
    return rows[[*labels, *data.data_vars]].dropna(how="all", subset=list(data.data_vars))
