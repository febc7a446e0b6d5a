"""Files to labelled arrays, one function for each kind of input."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from projection.core.arrays import tidy_years
from projection.core.errors import InputError
from projection.lifetable.ages import age_bounds
from projection.lifetable.regroup import mortality_dataset

_DIMS = ("region", "state", "sex", "age", "year")


def read_table(path: str | Path, *, sheet: str | None = None) -> pd.DataFrame:
    """A plain table, indexed by each row's number in the file."""
    table = pd.read_csv(path).rename(columns=str.strip)
    return table.set_axis(table.index + 2)


def read_tidy(path: str | Path, kind: str, **options: Any) -> pd.DataFrame:
    """A file as a tidy table."""
    table = read_table(path)
    if "period" in table:
        table["year"] = table.pop("period").str.split("-", expand=True).astype(float).mean(axis=1)
    for key in ("year", "sex", "region"):
        if (value := options.get(key)) is not None:
            table = table[table[key] == value] if key in table else table.assign(**{key: value})
    if "age" not in table or table.empty:
        raise InputError(f"{path}: no {kind} by age was found.")
    return table.astype({"age": str})


def _dataset(table: pd.DataFrame) -> xr.Dataset:
    if "region" in table and table["region"].nunique() == 1:
        table = table.drop(columns="region")
    data: xr.Dataset = table.set_index([dim for dim in _DIMS if dim in table]).to_xarray()
    order = {dim: list(table[dim].unique()) for dim in ("region", "state") if dim in table}
    data = data.sel(order).sel(age=sorted(table["age"].unique(), key=age_bounds))
    return data.assign_coords(year=tidy_years(data["year"]))


def read_population(path: str | Path, **options: Any) -> xr.DataArray:
    """People by [region], sex, age and year."""
    return _dataset(read_tidy(path, "population", **options))["population"].astype(float)


def read_mortality(path: str | Path, **options: Any) -> xr.Dataset:
    """`mx`, with `deaths` and `exposure` when they are known."""
    return mortality_dataset(_dataset(read_tidy(path, "mortality", **options)).astype(float))


def read_prevalence(path: str | Path, **options: Any) -> xr.Dataset:
    """`proportion`, and `sample_size` if given, by [region], state, sex, age and year."""
    return _dataset(read_tidy(path, "prevalence", **options))


def read_fertility(path: str | Path, **options: Any) -> xr.DataArray:
    """Births per woman per year by [region], age and year."""
    return _dataset(read_tidy(path, "fertility", **options))["asfr"]


def read_migration(path: str | Path, **options: Any) -> xr.DataArray:
    """Net migrants by [region], sex, age and year."""
    return _dataset(read_tidy(path, "migration", **options))["net_migration"].astype(float)


def read_transitions(path: str | Path, **options: Any) -> xr.DataArray:
    """Transition probabilities by sex, age, from and to."""
    table = read_tidy(path, "transitions", **options)
    wide = table.set_index(["sex", "age", "from"]).rename_axis(columns="to")
    array: xr.DataArray = wide.stack().to_xarray()
    ages = sorted(table["age"].unique(), key=age_bounds)
    array = array.sel({"from": list(table["from"].unique()), "to": list(wide.columns), "age": ages})
    return (array / array.sum("to")).rename("probability")
